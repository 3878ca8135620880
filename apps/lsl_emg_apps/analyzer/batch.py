"""Analyses files and folders. One bad file or signal does not stop the others."""

import argparse
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from tqdm import tqdm

from lsl_emg.analysis.analyzer import Analyzer
from lsl_emg.files.safe_text import safe_file_name
from lsl_emg.reports.runs_index import write_index
from lsl_emg.workflows.file_analysis import FileAnalysis, plan_analyses
from lsl_emg_apps.analyzer.folders import plan_folders, unused
from lsl_emg_apps.analyzer.output import Output, show_summary
from lsl_emg_apps.console import StatusLine, complain, show_result, warn
from lsl_emg_apps.failures import explain
from lsl_emg_apps.flags.recording import open_recording


def analyze_paths(args: argparse.Namespace, options: dict[str, Any]) -> int:
    """Return the exit status."""
    out = args.out or Path("results")
    folders = plan_folders(args.paths, out)
    written: list[Path] = []
    exit_codes: list[int] = []
    for number, (file, folder) in enumerate(folders.items(), start=1):
        title = f"[{number}/{len(folders)}] {file}" if len(folders) > 1 else str(file)
        failures: list[int] = []
        with _going_on(file, failures):
            recording = open_recording(file, args)
            for plan, place, subtitle in _places(plan_analyses(recording), folder, title):
                with _going_on(file, failures):
                    analyzer = plan.analyzer(**options)
                    with closing(Output(place, analyzer, with_report=not args.no_report)) as output:
                        summary = _run(plan, analyzer, output, subtitle)
                        summary["warnings"][:0] = recording.warnings
                        output.finish(summary)
                    show_summary(subtitle, summary, place)
                    written.append(place)
        exit_codes += failures[:1]
    is_collection = len(written) > 1 or any(path.is_dir() for path in args.paths)
    if written and is_collection and not args.no_report:
        write_index(out, written)
        show_result(f"All runs are listed in {out / 'index.html'}")
    if exit_codes and len(folders) > 1:
        complain(f"{len(exit_codes)} of {len(folders)} files could not be analysed; see above.")
    return min(exit_codes, default=0)


@contextmanager
def _going_on(file: Path, exit_codes: list[int]) -> Iterator[None]:
    """Whatever is wrong with this file or signal, the next may be fine."""
    try:
        yield
    except Exception as error:
        message, exit_code = explain(error)
        complain(message if file.name in message else f"{file}: {message}")
        exit_codes.append(exit_code)


def _places(
    plans: list[FileAnalysis], folder: Path, title: str
) -> Iterator[tuple[FileAnalysis, Path, str]]:
    """Each analysis of a file, with its results folder and its title."""
    taken: set[str] = set()
    for plan in plans:
        name = plan.signal.info.name
        if len(plans) == 1:
            yield plan, folder, title
        else:
            yield plan, unused(folder / safe_file_name(name), taken), f"{title}, {name}"


def _run(plan: FileAnalysis, analyzer: Analyzer, output: Output, title: str) -> dict[str, Any]:
    """Return the summary."""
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
                ascii=" #",
                bar_format="{percentage:3.0f}% |{bar:20}| {remaining} left",
            )
            status.show(f"{bar}  {title}")
    return plan.summary(analyzer)
