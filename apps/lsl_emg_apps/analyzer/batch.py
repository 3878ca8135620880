"""Analyses files and folders. One bad file does not stop the others."""

import argparse
import time
from contextlib import closing
from pathlib import Path
from typing import Any

from tqdm import tqdm

from lsl_emg.analysis.analyzer import Analyzer
from lsl_emg.files.safe_text import safe_file_name
from lsl_emg.offline import FileAnalysis, plan_analyses
from lsl_emg.reports.index import write_index
from lsl_emg_apps.analyzer.folders import plan_folders, unused
from lsl_emg_apps.analyzer.output import Output, show_summary
from lsl_emg_apps.console import StatusLine, complain, show_result, warn
from lsl_emg_apps.failures import explain
from lsl_emg_apps.opening import open_recording


def analyze_paths(args: argparse.Namespace, options: dict[str, Any]) -> int:
    """Return the exit status."""
    out = args.out or Path("results")
    folders = plan_folders(args.paths, out)
    written: list[Path] = []
    exit_codes: list[int] = []
    for number, (file, folder) in enumerate(folders.items(), start=1):
        title = f"[{number}/{len(folders)}] {file}" if len(folders) > 1 else str(file)
        try:
            written += _analyze_file(file, folder, title, args, options)
        except BrokenPipeError:
            raise
        except Exception as error:  # whatever is wrong with this file, the next may be fine
            message, exit_code = explain(error)
            complain(message if file.name in message else f"{file}: {message}")
            exit_codes.append(exit_code)
    is_collection = len(written) > 1 or any(path.is_dir() for path in args.paths)
    if written and is_collection and not args.no_report:
        write_index(out, written)
        show_result(f"All runs are listed in {out / 'index.html'}")
    if exit_codes and len(folders) > 1:
        complain(f"{len(exit_codes)} of {len(folders)} files could not be analysed; see above.")
    return min(exit_codes, default=0)


def _analyze_file(
    file: Path, folder: Path, title: str, args: argparse.Namespace, options: dict[str, Any]
) -> list[Path]:
    recording = open_recording(file, args)
    plans = plan_analyses(recording)
    taken: set[str] = set()
    folders = []
    for plan in plans:
        name = plan.signal.info.name
        is_alone = len(plans) == 1
        folders.append(folder if is_alone else unused(folder / safe_file_name(name), taken))
        subtitle = title if is_alone else f"{title}, {name}"
        analyzer = plan.analyzer(**options)
        with closing(Output(folders[-1], analyzer, with_report=not args.no_report)) as output:
            _run(plan, analyzer, output, subtitle)
            summary = plan.summary(analyzer)
            summary["warnings"][:0] = recording.warnings
            output.finish(summary)
        show_summary(subtitle, summary, folders[-1])
    return folders


def _run(plan: FileAnalysis, analyzer: Analyzer, output: Output, title: str) -> None:
    status, start_s = StatusLine(), time.monotonic()
    for n_samples, findings in plan.run_counting(analyzer):
        output.add(findings)
        for warning in findings.warnings:
            warn(f"{plan.path.name}: {warning}")
        if status.is_due:
            bar = tqdm.format_meter(
                min(n_samples, plan.signal.n_samples),
                plan.signal.n_samples,
                time.monotonic() - start_s,
                ascii=True,
                bar_format="{percentage:3.0f}% |{bar:20}| {remaining} left",
            )
            status.show(f"{bar}  {title}")
