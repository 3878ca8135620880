"""The one analyzer, for live streams and files alike. It knows no clock, thread or file."""

import dataclasses
import json
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from lsl_emg.analysis.conditioning.envelope import Envelope
from lsl_emg.analysis.description import describe_recording
from lsl_emg.analysis.detection.given import GivenBursts
from lsl_emg.analysis.front_end import FrontEnd
from lsl_emg.analysis.input_checks import as_chunk, as_samples, check_signal
from lsl_emg.analysis.measures.array.layout import chosen_array
from lsl_emg.analysis.measures.bursts.columns import EDGES
from lsl_emg.analysis.measures.custom import CustomMeasures, Function
from lsl_emg.analysis.measures.measure import Arrivals, Measure, MeasureSettings, Run
from lsl_emg.analysis.measures.run_record import RunRecord
from lsl_emg.analysis.measures.trend.forecast import Reference
from lsl_emg.analysis.mvc.calibration import Mvc
from lsl_emg.analysis.preprocessor import Cut, Input, Preprocessed, Samples
from lsl_emg.analysis.quality.plausibility import RateCheck, UnitCheck
from lsl_emg.analysis.settings import Settings
from lsl_emg.analysis.timeline.input_times import findings_on_input_clock, results_on_input_clock
from lsl_emg.analysis.timeline.steady_clock import WaitingMarkers, WaitingMechanics
from lsl_emg.analysis.timeline.timeline import Timeline
from lsl_emg.errors import InputError
from lsl_emg.model.channels.units import factors_to_uv, has_arbitrary_units
from lsl_emg.model.cues import interrupted_for_s
from lsl_emg.model.findings import Findings
from lsl_emg.model.layout import BURSTS, ResultLayout
from lsl_emg.model.results import RunResults
from lsl_emg.model.signals import BIPOLAR, Chunk, Floats, Gap, Marker, SignalInfo
from lsl_emg.model.summary import SUMMARY_FORMAT_VERSION
from lsl_emg.model.tables import MICROVOLTS, Table, TableSpec
from lsl_emg.version import __version__

# What the preprocessor is to take, and what else arrives with the blocks that it then gives.
Turn: TypeAlias = tuple[Input, Arrivals]

_MAX_WARNINGS = 10_000  # of each origin, in the summary


class Analyzer:
    """Finds bursts, their parameters and the fatigue trend in the EMG that `info` describes.

    Feed it samples in pieces of any size, then call `finish`. The findings do not depend on the
    pieces, and memory is bounded. `mechanics` describes force and displacement, if there are
    any: they give each burst its work and power. `given` takes the place of detection: for each
    channel, its bursts' onsets and offsets, shaped (n, 2), or None to detect them. `measures` are
    functions of `(samples_uv, rate_hz)`, each of which adds a column to the bursts and the trend.
    """

    def __init__(
        self,
        info: SignalInfo,
        settings: Settings | None = None,
        *,
        mvc: Mvc | None = None,
        reference: Reference | None = None,
        mechanics: SignalInfo | None = None,
        given: Sequence[Floats | None] | None = None,
        measures: Iterable[Function] = (),
    ) -> None:
        check_signal(info)
        labels, rate_hz = info.labels, info.rate_hz
        if given is not None and len(given) != len(labels):
            raise InputError(f"given needs an array for each of the {len(labels)} channels.")
        self.info = info
        settings = settings or Settings()
        if array := chosen_array(settings, info):  # it lies on one muscle
            settings = dataclasses.replace(settings, together=True)
        self.settings = settings
        self._timeline = Timeline(rate_hz)
        self.clock = clock = self._timeline.clock
        self._markers, self._mechanics = WaitingMarkers(clock), WaitingMechanics(clock)
        given_bursts = None if given is None else GivenBursts(given, rate_hz, clock)
        self._front_end = FrontEnd(labels, rate_hz, settings, mvc, given_bursts)
        preprocessor = self._front_end.preprocessor
        self._run = Run(
            info=info,
            settings=settings,
            record=RunRecord(labels, Envelope(rate_hz, len(labels), settings.envelope_hz), clock),
            mvc=mvc,
            reference=reference,
            has_given_bursts=given is not None,
            array=array,
        )
        self._measures = _start_measures(self._run, list(measures))
        self._screen = next(filter(None, (each.screen for each in self._measures)), None)
        is_arbitrary = has_arbitrary_units(info)
        self.layout = ResultLayout(
            labels=labels,
            tables=_declared_tables(self._measures),
            arbitrary_units=is_arbitrary,
            envelope_rate_hz=preprocessor.envelope.rate_hz,
            envelope_unit="% MVC" if mvc else None if is_arbitrary else MICROVOLTS,
            has_levels=bool(preprocessor.threshold or preprocessor.level_trigger),
            is_one_muscle=array is not None,
        )
        self._envelope_scale = None if mvc is None else 100 / mvc.rms_for(labels)
        self._rate_check = RateCheck(rate_hz, self._timeline.timestamps)
        self._unit_check = UnitCheck(
            labels, self.layout.envelope_rate_hz, is_known=not is_arbitrary
        )
        self._untold = Findings()
        if mvc is not None:
            self._untold.warnings = mvc.warnings_for(labels, settings, arbitrary_units=is_arbitrary)
        self._warnings: defaultdict[int, list[str]] = defaultdict(list)
        to_uv = factors_to_uv(info)
        self._to_uv = None if (to_uv == 1).all() else to_uv
        self._n_samples = self._n_mechanics_channels = 0
        self._is_finished = False
        self._results: RunResults | None = None
        if mechanics is not None:
            self.add_mechanics(mechanics)

    @property
    def parameter_names(self) -> tuple[str, ...]:
        """The keys of each burst's `parameters`, in the order of bursts.csv."""
        return self.layout.tables[BURSTS].names[len(EDGES) :]

    @property
    def mains_hz(self) -> int | None:
        return self._front_end.mains_hz

    def feed(self, samples: ArrayLike, times_s: ArrayLike | None = None) -> Findings:
        """Analyse the next samples, shaped (n_samples, n_channels), in the channels' own units.

        Without `times_s`, samples are evenly spaced from 0. A lasting jump in the times is a
        gap; NaN is a gap in its channel alone. A burst goes on across one of up to 0.25 s.
        """
        if self._is_finished:
            raise InputError("This analyzer has finished. Make a new one for more samples.")
        values = as_samples(samples, len(self.info.channels))
        if times_s is None:
            times_s = (self._n_samples + np.arange(len(values))) / self.info.rate_hz
        # The front end's own copy makes doubles of float32, so microvolts need none here.
        if self._to_uv is not None or values.dtype not in (np.float32, np.float64):
            factors = 1.0 if self._to_uv is None else self._to_uv
            values = np.multiply(values, factors, dtype=np.float64)
        chunk = as_chunk(values, times_s)
        if self.settings.latency_ms:
            chunk = Chunk(chunk.samples, chunk.times_s - self.settings.latency_ms / 1000)
        self._n_samples += len(chunk)
        return self._analyse(self._timeline.feed(chunk))

    def add_mechanics(self, info: SignalInfo) -> None:
        """Take force and displacement from now on, for a stream that was not there at first."""
        for measure in self._measures:
            measure.add_mechanics(info)
        self._n_mechanics_channels = len(info.channels)

    def feed_mechanics(self, samples: ArrayLike, times_s: ArrayLike) -> None:
        """Take force and displacement, at any rate, with times on the EMG's clock."""
        if not self._n_mechanics_channels:
            raise InputError("This analyzer has no mechanics. Describe them with mechanics=.")
        values = as_samples(samples, self._n_mechanics_channels)
        self._mechanics.add(as_chunk(values.astype(np.float64), times_s))

    def feed_markers(self, markers: Iterable[Marker]) -> None:
        """Take markers with times on the EMG's clock, in any order, before or after their EMG.

        Sets, trials and cycles are the same for any order. What has been returned stands: the
        trend's rows and task failure go by the markers that had been fed by then.
        """
        markers = [marker for marker in markers if math.isfinite(marker.time_s)]
        self._run.record.add_markers(markers)
        # A restarted pacer tells when the cues broke off, and the subject was let off from then.
        self._markers.add(
            [Marker(x.time_s - (interrupted_for_s(x.text) or 0.0), x.text) for x in markers]
        )
        if self.clock.stretches:
            late = Arrivals(now_s=self.clock.last_s, markers=self._due_markers(), may_be_last=True)
            self._untold.extend(self._measure(late, Findings()))
        self._results = None

    def unmatched_patterns(self) -> list[str]:
        """A sentence on each flag whose pattern has matched no marker so far."""
        return self._run.record.unmatched()

    def results(self) -> RunResults:
        """What the measures say of all that was fed so far."""
        if self._results is None:
            qualities = zip(self.info.labels, self._front_end.quality.summary(), strict=True)
            results = RunResults(
                channels=[{"label": label, "quality": quality} for label, quality in qualities],
                summary={"events": None, "array": None},
                methods=describe_recording(self.info, self.settings.electrodes),
                warnings=self._run.record.warnings(),
            )
            results.methods += self._front_end.describe()
            if trigger := self._front_end.preprocessor.level_trigger:
                results.methods.append(trigger.describe(self.layout.envelope_unit or "units"))
            if thresholds := self._front_end.account.thresholds:
                for channel, found in zip(results.channels, thresholds, strict=True):
                    channel["threshold"] = found
            for measure in self._measures:
                measure.conclude(results)
            self._results = results_on_input_clock(results, self.layout, self.clock)
        return self._results

    def tables(self) -> dict[str, Table]:
        """Those that are about the whole run, by their files' names without `.csv`."""
        return dict(self.results().tables)

    def interrupt(self) -> Findings:
        """What is held back, for when a gap is sure to follow: the sender has ended."""
        return self._analyse(self._timeline.finish(), may_be_last=True)

    def finish(self) -> Findings:
        """What is still held back. A burst that the end cuts is marked as not complete."""
        if self._is_finished:
            return Findings()
        self._is_finished = True
        return self._analyse(self._timeline.finish(), may_be_last=True)

    def summary(self) -> dict[str, Any]:
        """The content of summary.json, for all that was fed so far."""
        info, timestamps, results = self.info, self._timeline.timestamps, self.results()
        units, mvc = {channel.unit for channel in info.channels}, self._run.mvc
        return {
            "format_version": SUMMARY_FORMAT_VERSION,
            "version": __version__,
            "source": {
                "name": info.name,
                "file": None,
                "rate_hz": info.rate_hz,
                "true_rate_hz": timestamps.true_rate_hz,
                "unit": units.pop() if len(units) == 1 else "mixed",
                "arbitrary_units": self.layout.arbitrary_units,
                "n_samples": self._n_samples,
                "start_s": self.clock.first_s if self.clock.stretches else None,
                "duration_s": timestamps.span_s + 1 / info.rate_hz if self._n_samples else 0.0,
                "notes": [],
                "bipolar": info.metadata.get(BIPOLAR, "").splitlines(),
            },
            "settings": dataclasses.asdict(self.settings),
            "mvc": None if mvc is None else json.loads(mvc.to_json()),
            "mains_hz": self.mains_hz,
            "n_gaps": self._timeline.n_gaps,
            "gaps": [dataclasses.asdict(gap) for gap in self._timeline.gaps],
            "warnings": [
                *(text for _, texts in sorted(self._warnings.items()) for text in texts),
                *self._untold.warnings,
                *(results.warnings if self._is_finished else ()),
            ],
            "channels": [dict(channel) for channel in results.channels],
            **results.summary,
            "part": None,
            "edited": None,
            "tables": [spec.name for spec in self.layout.live_tables] + list(results.tables),
            "findings": list(results.findings),
            "methods": " ".join(results.methods),
        }

    def _analyse(self, items: list[Chunk | Gap], *, may_be_last: bool = False) -> Findings:
        return self._measure_all(self._preprocess(self._turns(items, may_be_last)))

    def _preprocess(self, turns: list[Turn]) -> Iterator[tuple[Arrivals, Preprocessed]]:
        return ((new, self._front_end.preprocessor.take(given)) for given, new in turns)

    def _turns(self, items: list[Chunk | Gap], may_be_last: bool) -> list[Turn]:
        """The first also brings the markers and mechanics that the samples have reached."""
        due: dict[str, Any] = {"markers": self._due_markers(), "mechanics": self._mechanics.take()}
        turns: list[Turn] = []

        def add(new: Input, **what: Any) -> None:
            what |= {} if turns else due
            turns.append((new, Arrivals(now_s=self.clock.last_s, may_be_last=may_be_last, **what)))

        for item in items:
            if isinstance(item, Gap):
                add(self._screened(None), has_gap=True)
                add(item)
            else:
                add(self._screened(item), raw=[item])
        if may_be_last and (rest := self._screened(None)):
            add(rest)
        if may_be_last:
            add(Cut.END if self._is_finished else Cut.INTERRUPTION, is_last=self._is_finished)
        elif not turns:
            add(None)
        return turns

    def _measure_all(self, turns: Iterable[tuple[Arrivals, Preprocessed]]) -> Findings:
        findings, self._untold = self._untold, Findings()
        of_threshold: list[str] = []
        for new, preprocessed in turns:
            found = self._front_end.judge(preprocessed)
            if found.blocks or preprocessed.is_cut:
                new = dataclasses.replace(new, blocks=found.blocks, is_cut=preprocessed.is_cut)
            findings.extend(self._measure(new, found))
            of_threshold += preprocessed.warnings
        self._results = None
        for chunk in findings.envelope:
            self._unit_check.add(chunk.samples)
        if (scale := self._envelope_scale) is not None:
            findings.envelope = [Chunk(c.samples * scale, c.times_s) for c in findings.envelope]
        self._gather_warnings(findings, of_threshold)
        return findings_on_input_clock(findings, self.layout, self.clock)

    def _due_markers(self) -> list[Marker]:
        markers = self._markers.take()
        if self._screen is not None:
            self._screen.add_markers(markers)
        return markers

    def _screened(self, chunk: Chunk | None) -> Samples | None:
        """None asks for what the screen still holds."""
        if self._screen is None:
            return Samples(chunk.samples, chunk.times_s) if chunk else None
        if (due := self._screen.feed(chunk)) is None:
            return None
        return Samples(due[0].samples, due[0].times_s, is_blanked=due[1])

    def _measure(self, new: Arrivals, findings: Findings) -> Findings:
        for measure in self._measures:
            measure.feed(new, findings)
        self._run.record.add(new, findings.bursts)
        return findings

    def _gather_warnings(self, findings: Findings, of_threshold: list[str]) -> None:
        """The summary lists them by origin, since their order in time depends on the pieces."""
        by_origin = (
            self._unit_check.take_warnings(is_end=self._is_finished),
            self._rate_check.take_warnings(is_end=self._is_finished),
            self._timeline.take_warnings(),
            findings.warnings,
            of_threshold,
        )
        findings.warnings = []
        for origin, texts in enumerate(by_origin):
            if texts:
                findings.warnings += texts
                self._warnings[origin] += texts[: _MAX_WARNINGS - len(self._warnings[origin])]
        if self._is_finished:
            findings.warnings += self.results().warnings


def _start_measures(run: Run, functions: Sequence[Function]) -> list[Measure]:
    parts = [part for part in Settings.__bases__ if issubclass(part, MeasureSettings)]
    measures = [measure for part in parts if (measure := part._start(run.settings, run))]
    if functions:
        live = [spec for spec in _declared_tables(measures).values() if spec.stream]
        taken = {name for spec in live for name in spec.names}
        measures.append(CustomMeasures(functions, run.info.rate_hz, taken))
    return measures


def _declared_tables(measures: Sequence[Measure]) -> dict[str, TableSpec]:
    tables = {spec.name: spec for measure in measures for spec in measure.tables}
    for measure in measures:
        for name, columns in measure.added_columns.items():
            tables[name] = dataclasses.replace(tables[name], added=(*tables[name].added, *columns))
    return tables
