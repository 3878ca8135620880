"""`analyze_file`: a file's results for a Python program."""

import functools
import os
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from lsl_emg.analysis.settings import Settings, load_settings
from lsl_emg.errors import InputError, import_optional
from lsl_emg.files.reading import read_file
from lsl_emg.files.results_writer import check_not_replaced
from lsl_emg.model.events import Table
from lsl_emg.model.findings import BURST_COLUMNS, TREND_COLUMNS, Burst, Span, TrendPoint
from lsl_emg.model.settings_file import suggest
from lsl_emg.model.signals import Marker
from lsl_emg.workflows.file_analysis import FileAnalysis, plan_analyses
from lsl_emg.workflows.mne_raw import to_raw
from lsl_emg.workflows.mvc_loading import load_mvc
from lsl_emg.workflows.options import Options, PathLike
from lsl_emg.workflows.reference_loading import load_reference
from lsl_emg.workflows.results_folder import ResultsFolder

_NAMED_WITH_UNIT = {"rate": "rate_hz", "band": "band_hz", "start": "start_s", "stop": "stop_s"}


@dataclass(frozen=True, eq=False)
class Results:
    """What `analyze_file` found. `tables` has each CSV file's columns as arrays, by its name."""

    bursts: list[Burst]
    trend: list[TrendPoint]
    summary: dict[str, Any]
    tables: dict[str, Table] = field(repr=False)
    # Not the plan itself, which holds the file open and cannot be pickled.
    _reopen: Callable[[], FileAnalysis] = field(repr=False)

    def to_pandas(self, table: str = "bursts") -> Any:
        """One of `tables` as a `pandas.DataFrame`."""
        if table not in self.tables:
            raise InputError(
                f"There is no table {table!r}; trials need cue= and cycles need cycle=. "
                f"{suggest(table, self.tables)}"
            )
        pandas = import_optional("pandas", extra="interop", purpose="A DataFrame")
        return pandas.DataFrame(self.tables[table])

    def to_mne(self) -> Any:
        """The EMG as an `mne.io.Raw`, with bursts, markers and gaps as its annotations.

        The file is read again.
        """
        return to_raw(self._reopen(), self.bursts)


def analyze_file(
    path: PathLike,
    settings: Settings | None = None,
    *,
    rate_hz: float | None = None,
    unit: str | None = None,
    channels: Sequence[str] | None = None,
    signal: str | None = None,
    mvc: PathLike | None = None,
    reference: PathLike | None = None,
    markers: PathLike | Sequence[PathLike | Marker | tuple[float, str]] = (),
    mechanics: PathLike | None = None,
    bursts: PathLike | Sequence[Burst | tuple[str, float, float]] | None = None,
    start_s: float | None = None,
    stop_s: float | None = None,
    jobs: int | None = None,
    out: PathLike | None = None,
    report: bool = True,
    **overrides: Any,
) -> Results:
    """Analyse a file as `lsl-emg analyze` does. Only with `out`, a folder, is anything written.

    `signal` names one of several EMG signals. `overrides` are settings, such as `cue="go"`. The
    other options are those of the command. Warnings are in `summary["warnings"]`.
    """
    for flag in overrides.keys() & _NAMED_WITH_UNIT:
        raise InputError(f"There is no argument {flag!r}. Give {_NAMED_WITH_UNIT[flag]}=.")
    settings = load_settings(settings, **overrides)
    sources = [markers] if isinstance(markers, str | os.PathLike) else markers
    described: dict[str, Any] = {"rate_hz": rate_hz, "unit": unit, "channels": channels}
    given: PathLike | list[Burst | Span] | None
    if bursts is None or isinstance(bursts, str | os.PathLike):
        given = bursts
    else:
        given = [each if isinstance(each, Burst) else Span(*each) for each in bursts]
    options = Options(
        settings=settings,
        mvc=None if mvc is None else load_mvc(Path(mvc), settings, **described),
        reference=None if reference is None else load_reference(Path(reference)),
        markers=[Marker(*each) if isinstance(each, tuple) else each for each in sources],
        mechanics=mechanics,
        bursts=given,
        start_s=start_s,
        stop_s=stop_s,
        jobs=jobs,
    )
    plan = _plan(Path(path), signal, described, options)
    if out is not None:
        inputs = (path, mechanics, bursts, *options.markers)
        check_not_replaced(
            [Path(x) for x in inputs if isinstance(x, str | os.PathLike)], [Path(out)]
        )
    for_raw = Options(markers=plan.markers, start_s=start_s, stop_s=stop_s)
    reopen = functools.partial(_plan, Path(path).absolute(), signal, described, for_raw)
    return Results(*_run(plan, out, with_report=report), reopen)


def _plan(
    path: Path, signal: str | None, described: dict[str, Any], options: Options
) -> FileAnalysis:
    recording = read_file(path, streams=None if signal is None else [signal], **described)
    plan, *others = plan_analyses(recording, options)
    if others:
        names = [each.signal.info.name for each in (plan, *others)]
        raise InputError(f"Name an EMG signal of {path} with signal=. {suggest('', names)}")
    return plan


def _run(
    plan: FileAnalysis, out: PathLike | None, *, with_report: bool
) -> tuple[list[Burst], list[TrendPoint], dict[str, Any], dict[str, Table]]:
    analyzer, bursts, trend, folder = plan.analyzer(), [], [], None
    with ExitStack() as stack:
        if out is not None:
            folder = ResultsFolder(Path(out), analyzer, with_report=with_report)
            stack.enter_context(closing(folder))
        for findings in plan.run(analyzer):
            bursts += findings.bursts
            trend += findings.trend
            if folder is not None:
                folder.add(findings)
        summary = plan.summary(analyzer)
        if folder is not None:
            folder.finish(summary)
    tables = {
        "bursts": _burst_table(bursts, analyzer.parameter_names),
        "trend": _trend_table(trend, plan.signal.info.labels),
    }
    return bursts, trend, summary, tables | analyzer.tables()


def _burst_table(bursts: Sequence[Burst], parameter_names: Sequence[str]) -> Table:
    return {
        "channel": np.array([burst.label for burst in bursts], dtype=object),
        **{name: np.array([getattr(b, name) for b in bursts]) for name in BURST_COLUMNS[1:]},
        **{name: np.array([b.parameters[name] for b in bursts]) for name in parameter_names},
    }


def _trend_table(points: Sequence[TrendPoint], labels: Sequence[str]) -> Table:
    values = np.array([point.values for point in points]).reshape(-1, len(TREND_COLUMNS))
    return {
        "time_s": np.repeat([point.time_s for point in points], len(labels)),
        "channel": np.tile(np.array(labels, dtype=object), len(points)),
        **dict(zip(TREND_COLUMNS, values.T, strict=True)),
    }
