"""`analyze_file`: a file's results for a Python program."""

import functools
import os
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

from lsl_emg.analysis.measures.custom import Function
from lsl_emg.analysis.settings import Settings, load_settings
from lsl_emg.errors import InputError, import_optional
from lsl_emg.files.reading import read_file
from lsl_emg.files.results_writer import check_not_replaced
from lsl_emg.model.findings import Burst, Findings, Span, TrendPoint
from lsl_emg.model.settings_file import suggest
from lsl_emg.model.signals import Marker
from lsl_emg.model.tables import Table
from lsl_emg.reports.runs_index import refresh_indexes
from lsl_emg.workflows.choices import Choices, PathLike
from lsl_emg.workflows.epochs import Epochs, burst_events, cut_epochs, trial_events
from lsl_emg.workflows.file_analysis import FileAnalysis, plan_analyses
from lsl_emg.workflows.mne_raw import to_raw
from lsl_emg.workflows.options import Options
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

    def epochs(
        self,
        of: Literal["trials", "bursts"] = "trials",
        *,
        start_s: float = 0.0,
        stop_s: float | None = None,
    ) -> Epochs:
        """The conditioned samples, (n_epochs, n_channels, n_samples), and each epoch's label.

        `start_s` and `stop_s` count from a trial's cue or a burst's onset. By default an epoch is
        as long as the shortest of them. The label is the trial's cue; for a burst in a run without
        trials, its channel. An epoch that lacks a sample is left out. The file is read again.
        """
        if of not in ("trials", "bursts"):
            raise InputError(f"There are no epochs of {of!r}. Ask for 'trials' or 'bursts'.")
        trials = self.tables.get("trials")
        events = trial_events(trials) if of == "trials" else burst_events(self.bursts, trials)
        return cut_epochs(self._reopen(), events, start_s, stop_s)


def analyze_file(
    path: PathLike,
    settings: Settings | None = None,
    *,
    rate_hz: float | None = None,
    unit: str | None = None,
    channels: Sequence[str] | None = None,
    signal: str | None = None,
    mvc: PathLike | Sequence[PathLike] | None = None,
    reference: PathLike | None = None,
    markers: PathLike | Sequence[PathLike | Marker | tuple[float, str]] = (),
    mechanics: PathLike | None = None,
    bursts: PathLike | Sequence[Burst | tuple[str, float, float]] | None = None,
    measures: Function | str | Sequence[Function | str] = (),
    start_s: float | None = None,
    stop_s: float | None = None,
    jobs: int | None = None,
    out: PathLike | None = None,
    report: bool = True,
    **overrides: Any,
) -> Results:
    """Analyse a file as `lsl-emg analyze` does. Only with `out`, a folder, is anything written.

    `signal` names one of several EMG signals. `measures` are functions of `(samples_uv, rate_hz)`,
    or what `--measure` takes. `overrides` are settings, such as `cue="go"`. The other options are
    those of the command. Warnings are in `summary["warnings"]`.
    """
    for flag in overrides.keys() & _NAMED_WITH_UNIT:
        raise InputError(f"There is no argument {flag!r}. Give {_NAMED_WITH_UNIT[flag]}=.")
    sources = [markers] if isinstance(markers, str | os.PathLike) else markers
    if not (bursts is None or isinstance(bursts, str | os.PathLike)):
        bursts = [each if isinstance(each, Burst) else Span(*each) for each in bursts]  # type: ignore[misc]
    choices = Choices(
        settings=load_settings(settings, **overrides),
        rate=rate_hz,
        unit=unit,
        channels=channels,
        stream=None if signal is None else [signal],
        mvc=mvc,
        reference=reference,
        markers=[Marker(*each) if isinstance(each, tuple) else each for each in sources],
        mechanics=mechanics,
        bursts=bursts,
        measures=[measures] if isinstance(measures, str) or callable(measures) else measures,
        start_s=start_s,
        stop_s=stop_s,
        jobs=jobs,
    )
    options = choices.options()
    plan = _plan(Path(path), choices.stream, choices.described, options)
    if out is not None:
        inputs = (path, mechanics, bursts, *options.markers)
        check_not_replaced(
            [Path(x) for x in inputs if isinstance(x, str | os.PathLike)], [Path(out)]
        )
    # The samples and markers again, without anything that cannot be pickled or may have moved.
    again = replace(options, markers=plan.markers, mechanics=None, bursts=None, measures=())
    reopen = functools.partial(
        _plan, Path(path).absolute(), choices.stream, choices.described, again
    )
    return Results(*_run(plan, out, with_report=report), reopen)


def _plan(
    path: Path, streams: Sequence[str] | None, described: dict[str, Any], options: Options
) -> FileAnalysis:
    plan, *others = plan_analyses(read_file(path, streams=streams, **described), options)
    if others:
        names = [each.signal.info.name for each in (plan, *others)]
        raise InputError(f"Name an EMG signal of {path} with signal=. {suggest('', names)}")
    return plan


def _run(
    plan: FileAnalysis, out: PathLike | None, *, with_report: bool
) -> tuple[list[Burst], list[TrendPoint], dict[str, Any], dict[str, Table]]:
    analyzer, kept, folder = plan.analyzer(), Findings(), None
    with ExitStack() as stack:
        if out is not None:
            folder = ResultsFolder(Path(out), analyzer, with_report=with_report)
            stack.enter_context(closing(folder))
        for findings in plan.run(analyzer):
            kept.extend(Findings(bursts=findings.bursts, trend=findings.trend, rows=findings.rows))
            if folder is not None:
                folder.add(findings)
        summary = plan.summary(analyzer)
        if folder is not None:
            folder.finish(summary, plan.path)
            refresh_indexes([folder.folder])
    return kept.bursts, kept.trend, summary, analyzer.layout.whole_tables(kept) | analyzer.tables()
