"""A file is only a fast source: this feeds its signals to the analyzer that also runs live."""

import math
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from lsl_emg.analysis.analyzer import Analyzer
from lsl_emg.analysis.settings import Settings
from lsl_emg.errors import InputError
from lsl_emg.files.reading import read_file
from lsl_emg.model.findings import Burst, Findings, TrendPoint
from lsl_emg.model.settings_file import suggest
from lsl_emg.model.signals import MECHANICS_SUFFIX, Chunk, Recording, Signal
from lsl_emg.workflows.mvc_loading import load_mvc
from lsl_emg.workflows.reference_loading import load_reference

# The analyzer keeps only the recent mechanics, so they must not run far ahead of the EMG.
_STEP_WITH_MECHANICS_S = 2.0


@dataclass(frozen=True)
class FileAnalysis:
    """One EMG signal of a file, and the force and displacement that go with it."""

    path: Path
    signal: Signal
    mechanics: Signal | None

    def analyzer(self, **options: Any) -> Analyzer:
        mechanics = None if self.mechanics is None else self.mechanics.info
        return Analyzer(self.signal.info, mechanics=mechanics, **options)

    def run(self, analyzer: Analyzer) -> Iterator[Findings]:
        """Feed it the whole signal, and finish it."""
        for _, findings in self.run_counting(analyzer):
            yield findings

    def run_counting(self, analyzer: Analyzer) -> Iterator[tuple[int, Findings]]:
        """`run`, with the number of samples read so far."""
        n_samples = 0
        mechanics = iter(()) if self.mechanics is None else _in_steps(self.mechanics)
        mechanics_end_s = -math.inf
        for chunk in self.signal.chunks() if self.mechanics is None else _in_steps(self.signal):
            while len(chunk) and mechanics_end_s < chunk.times_s[-1]:
                if (ahead := next(mechanics, None)) is None:
                    break
                analyzer.feed_mechanics(ahead.samples, ahead.times_s)
                mechanics_end_s = float(ahead.times_s[-1])
            n_samples += len(chunk)
            yield n_samples, analyzer.feed(chunk.samples, chunk.times_s)
        yield n_samples, analyzer.finish()

    def summary(self, analyzer: Analyzer) -> dict[str, Any]:
        summary = analyzer.summary()
        summary["source"]["file"] = self.path.name
        return summary


def plan_analyses(recording: Recording) -> list[FileAnalysis]:
    """One analysis for each EMG signal that has samples."""
    signals = [signal for signal in recording.signals if signal.n_samples]
    emg = [signal for signal in signals if signal.info.type.upper() == "EMG"]
    if not emg:
        held = ", ".join(f"{each.info.name} ({each.info.type})" for each in signals[:10])
        raise InputError(
            f"{recording.path} holds no EMG samples{f', only {held}' if held else ''}. See what "
            "is in it with `lsl-emg info`, and name the EMG with --channels."
        )
    forces = [each for each in signals if each.info.type == "Force" and not each.info.is_text]

    def mechanics_of(signal: Signal) -> Signal | None:
        named = [each for each in forces if each.info.name == signal.info.name + MECHANICS_SUFFIX]
        # In a recording of several devices, one's mechanics are not another's.
        has_owner = {each.info.name + MECHANICS_SUFFIX for each in emg}
        free = [each for each in forces if each.info.name not in has_owner]
        return named[0] if named else free[0] if len(free) == 1 else None

    return [FileAnalysis(recording.path, signal, mechanics_of(signal)) for signal in emg]


def _in_steps(signal: Signal) -> Iterator[Chunk]:
    step = max(1, round(_STEP_WITH_MECHANICS_S * (signal.info.rate_hz or 100)))
    for chunk in signal.chunks():
        for start in range(0, len(chunk), step):
            yield Chunk(chunk.samples[start : start + step], chunk.times_s[start : start + step])


@dataclass(frozen=True, eq=False)
class Results:
    """What `analyze_file` found: the content of bursts.csv, trend.csv and summary.json."""

    bursts: list[Burst]
    trend: list[TrendPoint]
    summary: dict[str, Any]


def analyze_file(
    path: str | os.PathLike[str],
    settings: Settings | None = None,
    *,
    rate_hz: float | None = None,
    unit: str | None = None,
    channels: Sequence[str] | None = None,
    signal: str | None = None,
    mvc: str | os.PathLike[str] | None = None,
    reference: str | os.PathLike[str] | None = None,
) -> Results:
    """Analyse a file as `lsl-emg analyze` does, and write nothing.

    `signal` names one of several EMG signals. The other options are those of the command.
    Warnings are in `summary["warnings"]`.
    """
    settings = settings or Settings()
    described: dict[str, Any] = {"rate_hz": rate_hz, "unit": unit, "channels": channels}
    recording = read_file(Path(path), **described)
    plans = {plan.signal.info.name: plan for plan in plan_analyses(recording)}
    name = next(iter(plans)) if signal is None and len(plans) == 1 else signal
    if name not in plans:
        raise InputError(f"Name an EMG signal of {path} with signal=. {suggest(name or '', plans)}")
    analyzer = plans[name].analyzer(
        settings=settings,
        mvc=None if mvc is None else load_mvc(Path(mvc), settings, **described),
        reference=None if reference is None else load_reference(Path(reference)),
    )
    bursts, trend = [], []
    for findings in plans[name].run(analyzer):
        bursts += findings.bursts
        trend += findings.trend
    summary = plans[name].summary(analyzer)
    summary["warnings"][:0] = recording.warnings
    return Results(bursts, trend, summary)
