"""Analyses one file, in this process or a worker. One bad signal does not stop the others."""

import argparse
import functools
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from lsl_emg.files.reading import read_file
from lsl_emg.files.safe_text import safe_file_name
from lsl_emg.workflows.file_analysis import FileAnalysis, plan_analyses
from lsl_emg.workflows.options import Options
from lsl_emg.workflows.results_folder import ResultsFolder
from lsl_emg_apps.analyzer.folders import unused
from lsl_emg_apps.analyzer.jobs import Job, News, Tell
from lsl_emg_apps.analyzer.terminal_lines import describe_summary
from lsl_emg_apps.failures import explain
from lsl_emg_apps.flags.analysis import read_options


def analyze_job(job: Job, args: argparse.Namespace, options: Options, tell: Tell) -> None:
    with _going_on(job.file, tell):
        if job.args:
            args, options = job.args, replace(read_options(job.args), jobs=options.jobs)
        recording = read_file(
            job.file, rate_hz=args.rate, unit=args.unit, channels=args.channels, streams=args.stream
        )
        for warning in recording.warnings:
            tell(News(warning=_about(job.file, warning)))
        for note in recording.notes:
            tell(News(note=_about(job.file, note)))
        plans = plan_analyses(recording, options)
        sizes = [plan.signal.n_samples * len(plan.signal.info.channels) for plan in plans]

        def show_progress(number: int, share: float) -> None:
            tell(News(share=(sum(sizes[:number]) + share * sizes[number]) / sum(sizes)))

        for number, (plan, folder, title) in enumerate(_places(plans, job)):
            with _going_on(job.file, tell):
                on_progress = functools.partial(show_progress, number)
                summary = _run(plan, folder, not args.no_report, on_progress, tell)
                tell(News(result=describe_summary(title, summary, folder), folder=folder))


def _about(file: Path, text: str) -> str:
    return text if file.name in text else f"{file.name}: {text}"


@contextmanager
def _going_on(file: Path, tell: Tell) -> Iterator[None]:
    """Whatever is wrong with this file or signal, the next may be fine."""
    try:
        yield
    except Exception as error:
        message, exit_code = explain(error)
        message = message if file.name in message else f"{file}: {message}"
        tell(News(error=message, exit_code=exit_code))


def _places(plans: list[FileAnalysis], job: Job) -> Iterator[tuple[FileAnalysis, Path, str]]:
    """Each analysis of a file, with its results folder and its title."""
    taken: set[str] = set()
    for plan in plans:
        name = plan.signal.info.name
        if len(plans) == 1:
            yield plan, job.folder, job.title
        else:
            yield plan, unused(job.folder / safe_file_name(name), taken), f"{job.title}, {name}"


def _run(
    plan: FileAnalysis,
    folder: Path,
    with_report: bool,
    on_progress: Callable[[float], None],
    tell: Tell,
) -> dict[str, Any]:
    """Return the summary. Given bursts take a pass of detection first, to find the edits."""
    n_first = 0 if plan.given is None else plan.signal.n_samples
    n_in_all = n_first + plan.signal.n_samples
    analyzer = plan.analyzer(lambda n_samples: on_progress(min(n_samples / n_in_all, 0.5)))
    with closing(ResultsFolder(folder, analyzer, with_report=with_report)) as output:
        for n_samples, findings in plan.run_counting(analyzer):
            output.add(findings)
            for warning in findings.warnings:
                tell(News(warning=_about(plan.path, warning)))
            on_progress(min((n_first + n_samples) / n_in_all, 1.0))
        output.finish(summary := plan.summary(analyzer), plan.path)
    return summary
