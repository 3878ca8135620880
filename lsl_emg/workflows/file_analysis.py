"""A file is only a fast source: this feeds its signals to the analyzer that also runs live.

`analyze`, `view FILE`, `export`, `movie` and the Python API all go this way:

    for plan in plan_analyses(recording, options):
        analyzer = plan.analyzer()
        for findings in plan.run(analyzer): ...
        plan.summary(analyzer), analyzer.results()
"""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from lsl_emg.analysis.analyzer import Analyzer
from lsl_emg.analysis.preprocessor import PIECE_VALUES
from lsl_emg.errors import InputError
from lsl_emg.files.markers import recording_markers
from lsl_emg.model.findings import Findings, Span
from lsl_emg.model.markers import in_order, is_markers
from lsl_emg.model.signals import Chunk, Floats, Marker, Recording, Signal, join_chunks
from lsl_emg.workflows.contacts import contact_markers
from lsl_emg.workflows.cores import n_cores
from lsl_emg.workflows.file_analyzer import FileAnalyzer
from lsl_emg.workflows.given_bursts import (
    by_channel,
    count_edits,
    describe_edits,
    load_bursts,
    spans_of,
    within,
)
from lsl_emg.workflows.marker_checks import read_markers_of, stray_cue_warnings
from lsl_emg.workflows.mechanics import named_mechanics, own_mechanics
from lsl_emg.workflows.options import Options
from lsl_emg.workflows.second_process import LEAST_VALUES
from lsl_emg.workflows.time_span import cut, describe_part

# The analyzer keeps only the recent mechanics, so they must not run far ahead of the EMG.
_STEP_WITH_MECHANICS_S = 2.0


@dataclass(frozen=True, kw_only=True, eq=False)
class FileAnalysis:
    """One EMG signal of a file, and all that goes with it.

    `signal` is the part of `whole` that counts, from its sample `first_sample` on. `given` has
    each channel's onsets and offsets, if they are not to be detected. `warnings` are those of
    the other files that the options name.
    """

    recording: Recording
    whole: Signal
    signal: Signal
    first_sample: int = 0
    mechanics: Signal | None = None
    markers: Sequence[Marker] = ()
    given: Sequence[Floats] | None = None
    options: Options = field(default_factory=Options)
    warnings: tuple[str, ...] = ()
    _found: list[Floats] = field(default_factory=list, init=False)  # once it is needed

    @property
    def path(self) -> Path:
        return self.recording.path

    def analyzer(self, on_progress: Callable[[int], object] | None = None) -> FileAnalyzer:
        """Raises `InputError` for a pattern that matches no marker.

        Given bursts may take a pass of detection first, whose samples `on_progress` is told of.
        """
        options = self.options
        analyzer = FileAnalyzer(
            self.signal.info,
            options.settings,
            mvc=options.mvc,
            reference=options.reference,
            mechanics=None if self.mechanics is None else self.mechanics.info,
            given=None if self.given is None else self._edited_channels(on_progress),
            measures=options.measures,
        )
        analyzer.feed_markers(self.markers)
        if unmatched := analyzer.unmatched_patterns():
            raise InputError(f"{self.path}: {unmatched[0]}")
        return analyzer

    def run(self, analyzer: FileAnalyzer) -> Iterator[Findings]:
        """Feed it the whole signal, and finish it."""
        for _, findings in self.run_counting(analyzer):
            yield findings

    def run_counting(self, analyzer: FileAnalyzer) -> Iterator[tuple[int, Findings]]:
        """`run`, with the number of samples read so far."""
        if self.warnings:
            yield 0, Findings(warnings=list(self.warnings))
        n_values = self.signal.n_samples * len(self.signal.info.channels)
        with closing(analyzer):
            if n_cores(self.options.jobs) > 1 and n_values >= LEAST_VALUES:
                analyzer.use_second_core()
            yield from self._feed(analyzer)

    def _feed(self, analyzer: Analyzer) -> Iterator[tuple[int, Findings]]:
        n_samples = 0
        mechanics = iter(()) if self.mechanics is None else _in_steps(self.mechanics)
        mechanics_end_s = -math.inf
        for chunk in (_in_pieces if self.mechanics is None else _in_steps)(self.signal):
            while len(chunk) and mechanics_end_s < chunk.times_s[-1]:
                if (ahead := next(mechanics, None)) is None:
                    break
                mechanics_end_s = float(ahead.times_s[-1])
                start_s = -math.inf if self.options.start_s is None else self.options.start_s
                kept = ahead.times_s >= start_s
                analyzer.feed_mechanics(ahead.samples[kept], ahead.times_s[kept])
            n_samples += len(chunk)
            yield n_samples, self._in_file(analyzer.feed(chunk.samples, chunk.times_s))
        yield n_samples, self._in_file(analyzer.finish())

    def summary(self, analyzer: Analyzer) -> dict[str, Any]:
        summary, options = analyzer.summary(), self.options
        summary["source"] |= {"file": self.path.name, "notes": list(self.recording.notes)}
        summary["warnings"][:0] = [*self.recording.warnings, *self.warnings]
        if self.signal is not self.whole:
            summary["part"] = {"start_s": options.start_s, "stop_s": options.stop_s}
            summary["methods"] += f" {describe_part(options.start_s, options.stop_s)}"
        if self.given is not None:
            summary["edited"] = count_edits(*self._given_and_found(), self._tolerance_s)
            summary["methods"] += f" {describe_edits(summary['edited'])}"
        return summary

    def _in_file(self, findings: Findings) -> Findings:
        """Samples, like times, are counted as in the file."""
        if shift := self.first_sample:
            findings.bursts = [
                replace(b, start_sample=b.start_sample + shift, stop_sample=b.stop_sample + shift)
                for b in findings.bursts
            ]
        return findings

    @property
    def _tolerance_s(self) -> float:
        return max(1.01 / self.signal.info.rate_hz, 1e-3)

    def _edited_channels(self, on_progress: Callable[[int], object] | None) -> list[Floats | None]:
        """The given bursts, and None for a channel whose bursts are those that detection finds.

        A table cannot hold all that detection knows, such as when a hold showed. So only by
        detecting anew does such a channel keep every result.
        """
        if self.options.found is not None and self.signal is not self.whole:
            return list(self.given or ())  # those were found in more than this part
        pairs = zip(self.given or (), *self._given_and_found(on_progress), strict=True)
        half_sample_s = 0.5 / self.signal.info.rate_hz
        return [
            None
            if ours.shape == found.shape and (abs(ours - found) < half_sample_s).all()
            else given
            for given, ours, found in pairs
        ]

    def _given_and_found(
        self, on_progress: Callable[[int], object] | None = None
    ) -> tuple[list[Floats], list[Floats]]:
        """Each channel's edges of both, within the part that counts."""
        if not self._found:
            found = self.options.found
            self._found.extend(
                by_channel(self._detect(on_progress) if found is None else found, self.signal.info)
            )
        first_s, stop_s = next(filter(len, self.signal.chunks())).times_s[0], self.options.stop_s
        latency_s = (self.options.settings.latency_ms or 0.0) / 1000
        part_s = first_s - latency_s, None if stop_s is None else stop_s - latency_s
        return within(self.given or (), *part_s), within(self._found, *part_s)

    def _detect(self, on_progress: Callable[[int], object] | None) -> list[Span]:
        options = replace(self.options, measures=())
        plain, found = replace(self, given=None, mechanics=None, options=options), []
        for n_samples, findings in plain.run_counting(plain.analyzer()):
            found += spans_of(findings.bursts)
            if on_progress:
                on_progress(n_samples)
        return found


def plan_analyses(recording: Recording, options: Options | None = None) -> list[FileAnalysis]:
    """One analysis for each EMG signal that has samples."""
    options = options or Options()
    emg = _emg_signals(recording)
    markers = _markers(recording, emg, options)
    latency_ms = options.settings.latency_ms
    bursts = None if options.bursts is None else load_bursts(options.bursts, emg, latency_ms)
    plans = []
    for whole in emg:
        warnings = stray_cue_warnings(markers, whole, options.settings)
        if options.mechanics is None:
            mechanics = own_mechanics(whole, emg, recording)
        else:
            mechanics = named_mechanics(options, whole, recording, warnings)
        sensors = [*filter(None, [whole, mechanics]), *recording.signals]
        contacts = contact_markers(options.settings, sensors, markers, warnings)
        signal, first_sample = cut(whole, options.start_s, options.stop_s)
        plans.append(
            FileAnalysis(
                recording=recording,
                whole=whole,
                signal=signal,
                first_sample=first_sample,
                mechanics=mechanics,
                markers=in_order([*markers, *contacts]),
                given=None if bursts is None else by_channel(bursts, whole.info),
                options=options,
                warnings=tuple(warnings),
            )
        )
    return plans


def _emg_signals(recording: Recording) -> list[Signal]:
    emg = [signal for signal in recording.signals if signal.info.is_emg]
    if filled := [signal for signal in emg if signal.n_samples]:
        return filled
    if emg:
        raise InputError(
            f"{recording.path} has the EMG stream {emg[0].info.name!r}, but it holds no samples. "
            "Its sender sent none while this was recorded."
        )
    filled = [signal for signal in recording.signals if signal.n_samples]
    held = ", ".join(f"{each.info.name} ({each.info.type})" for each in filled[:10])
    raise InputError(
        f"{recording.path} holds no EMG samples{f', only {held}' if held else ''}. See what "
        "is in it with `lsl-emg info`, and name the EMG with --channels or --stream."
    )


def _markers(recording: Recording, emg: Sequence[Signal], options: Options) -> list[Marker]:
    markers = recording_markers(recording)
    own_names = {each.info.name for each in recording.signals if is_markers(each.info)}
    for source in options.markers:
        if isinstance(source, Marker):
            markers.append(source)
        elif source not in own_names:  # so a live run's flags also serve its recording
            markers += read_markers_of(source, emg)
    return in_order(dict.fromkeys(markers))  # one that two sources have is one


def _in_pieces(signal: Signal) -> Iterator[Chunk]:
    """Joins a reader's small chunks."""
    held: list[Chunk] = []
    n_values = 0
    for chunk in signal.chunks():
        held.append(chunk)
        if (n_values := n_values + chunk.samples.size) > PIECE_VALUES * 3 // 4:
            yield join_chunks(held)
            held, n_values = [], 0
    if held:
        yield join_chunks(held)


def _in_steps(signal: Signal) -> Iterator[Chunk]:
    step = max(1, round(_STEP_WITH_MECHANICS_S * (signal.info.rate_hz or 100)))
    for chunk in signal.chunks():
        for start in range(0, len(chunk), step):
            yield Chunk(chunk.samples[start : start + step], chunk.times_s[start : start + step])
