"""The one analyzer, for live streams and files alike. It knows no clock, thread or file."""

import dataclasses
import json
import math
from collections import defaultdict, deque
from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lsl_emg.analysis.bursts.finder import BurstFinder
from lsl_emg.analysis.doubts import RateDoubt, UnitDoubt, some_of
from lsl_emg.analysis.events.record import EventRecord
from lsl_emg.analysis.fatigue.forecast import Reference
from lsl_emg.analysis.fatigue.sets import SET_COLUMNS
from lsl_emg.analysis.fatigue.trend import Trend
from lsl_emg.analysis.mechanics.join import MechanicsJoin
from lsl_emg.analysis.mvc.calibration import Mvc
from lsl_emg.analysis.settings import Settings
from lsl_emg.analysis.timeline.gaps import Timeline
from lsl_emg.errors import InputError
from lsl_emg.model.channels.units import factors_to_uv, has_arbitrary_units, microvolts_per
from lsl_emg.model.cues import asks_for_work
from lsl_emg.model.events import Events, Table, table_of
from lsl_emg.model.findings import SUMMARY_FORMAT_VERSION, Findings
from lsl_emg.model.signals import BIPOLAR, Chunk, Floats, Gap, Marker, SignalInfo
from lsl_emg.version import __version__

MAX_CHANNELS = 4096
MAX_RATE_HZ = 200_000.0

_MAX_LISTED = 10_000  # gaps and warnings in the summary
_MAX_CUES = 100_000
_GAPS_WARNED_OF = 5
_SHORTEST_RUN_S = 5.0


class Analyzer:
    """Finds bursts, their parameters and the fatigue trend in the EMG that `info` describes.

    Feed it samples in pieces of any size, then call `finish`. The findings do not depend on the
    pieces, and memory is bounded. `mechanics` describes force and displacement, if there are
    any: they give each burst its work and power. `given` takes the place of detection: for each
    channel, its bursts' onsets and offsets, shaped (n, 2).
    """

    _executor: Executor | None = None  # for a subclass to set

    def __init__(
        self,
        info: SignalInfo,
        settings: Settings | None = None,
        *,
        mvc: Mvc | None = None,
        reference: Reference | None = None,
        mechanics: SignalInfo | None = None,
        given: Sequence[Floats] | None = None,
    ) -> None:
        _check(info)
        if given is not None and len(given) != len(info.channels):
            raise InputError(f"given needs an array for each of the {len(info.channels)} channels.")
        self.info = info
        self.settings = settings or Settings()
        self._timeline = Timeline(info.rate_hz)
        self._finder = BurstFinder(
            info.labels, info.rate_hz, self.settings, mvc, given=given, executor=self._executor
        )
        maxima_uv = None if mvc is None else mvc.rms_for(info.labels)
        self._envelope_to_uv = None if maxima_uv is None else maxima_uv / 100
        self._record = EventRecord(info.labels, self.settings, self.envelope_rate_hz, maxima_uv)
        self._rate_doubt = RateDoubt(info.rate_hz, self._timeline)
        self._unit_doubt = UnitDoubt(info.labels, self.envelope_rate_hz)
        self._trend = Trend(
            info.labels, info.rate_hz, self.settings, reference, only_bursts=given is not None
        )
        self._new_to_trend = Findings()
        self._join: MechanicsJoin | None = None
        self._n_mechanics_channels = 0
        self._cues: deque[Marker] = deque(maxlen=_MAX_CUES)  # the pacer's, until there is a join
        self._events: Events | None = None
        self._untold: list[str] = []
        self._warnings: defaultdict[int, list[str]] = defaultdict(list)
        self._gaps: list[Gap] = []
        self._n_gaps = self._n_samples = 0
        self._counts = np.zeros((len(info.channels), 3), dtype=int)  # all, complete, artifact
        self._first_s = self._latest_s = math.nan
        self._range_s = (math.inf, -math.inf)  # differs from those if the clock was set back
        self._is_finished, self._is_given = False, given is not None
        self._mvc, self._has_reference = mvc, reference is not None
        to_uv = factors_to_uv(info)
        self._to_uv = None if (to_uv == 1).all() else to_uv
        self._is_arbitrary = has_arbitrary_units(info)
        if self._is_arbitrary:
            self._untold.append(
                "The unit of the EMG is unknown, so amplitudes are in arbitrary units. Times and "
                "frequencies are not affected. If you know it, give --unit V, mV or uV."
            )
        if mvc is not None:
            self._untold += mvc.doubts(
                info.labels, self.settings, arbitrary_units=self._is_arbitrary
            )
        if mechanics is not None:
            self.add_mechanics(mechanics)

    @property
    def parameter_names(self) -> tuple[str, ...]:
        """The keys of each burst's `parameters`, in the order of bursts.csv."""
        return tuple(self._finder.parameter_names)

    @property
    def envelope_rate_hz(self) -> float:
        return self._finder.envelope_rate_hz

    @property
    def envelope_unit(self) -> str | None:
        """None if it is arbitrary."""
        unit = self._finder.envelope_unit
        return None if self._is_arbitrary and microvolts_per(unit) else unit

    def feed(self, samples: ArrayLike, times_s: ArrayLike | None = None) -> Findings:
        """Analyse the next samples, shaped (n_samples, n_channels), in the channels' own units.

        Without `times_s`, samples are evenly spaced from 0. A lasting jump in the times is a
        gap; NaN is a gap in its channel alone.
        """
        if self._is_finished:
            raise InputError("This analyzer has finished. Make a new one for more samples.")
        values = _as_table(samples, len(self.info.channels))
        if times_s is None:
            times_s = (self._n_samples + np.arange(len(values))) / self.info.rate_hz
        # The finder's own copy makes doubles of float32, so microvolts need none here.
        if self._to_uv is not None or values.dtype not in (np.float32, np.float64):
            factors = 1.0 if self._to_uv is None else self._to_uv
            values = np.multiply(values, factors, dtype=np.float64)
        chunk = _with_times(values, times_s)
        self._n_samples += len(chunk)
        findings = self._find(self._timeline.feed(chunk))
        findings.trend = self._trend.feed(self._for_trend(findings))
        return self._account_for(findings)

    def add_mechanics(self, info: SignalInfo) -> None:
        """Take force and displacement from now on, for a stream that was not there at first."""
        self._join = MechanicsJoin(info, self.settings.mechanics)
        self._n_mechanics_channels = len(info.channels)
        self._untold += self._join.warnings
        self._hand_on_cues()

    def feed_mechanics(self, samples: ArrayLike, times_s: ArrayLike) -> None:
        """Take force and displacement, at any rate, with times on the EMG's clock."""
        if self._join is None:
            raise InputError("This analyzer has no mechanics. Describe them with mechanics=.")
        values = _as_table(samples, self._n_mechanics_channels)
        self._join.feed(_with_times(values.astype(np.float64), times_s))

    def feed_markers(self, markers: Iterable[Marker]) -> None:
        """Take markers with times on the EMG's clock, in any order, before or after their EMG."""
        markers = [marker for marker in markers if math.isfinite(marker.time_s)]
        self._record.add_markers(markers)
        self._trend.feed_markers(markers)
        self._cues.extend(each for each in markers if asks_for_work(each.text) is not None)
        self._hand_on_cues()
        self._events = None

    def unmatched_patterns(self) -> list[str]:
        """A sentence on each of cue, response and cycle that has matched no marker so far."""
        return self._record.unmatched()

    def events(self) -> Events:
        """The trials and cycles of all that was fed so far."""
        if self._events is None:
            self._events = self._record.events(*self._range_s)
        return self._events

    def tables(self) -> dict[str, Table]:
        """Those that are about the whole run, by their files' names without `.csv`."""
        return {"sets": table_of(self._trend.sets(), SET_COLUMNS)} | self.events().tables

    def interrupt(self) -> Findings:
        """What is held back, for when a gap is sure to follow: the sender has ended."""
        findings = self._find(self._timeline.finish())
        findings.extend(self._joined(self._finder.interrupt()))
        # Only later samples tell whether this was a gap, which gives trend rows, or the end.
        self._new_to_trend.extend(findings)
        return self._account_for(findings)

    def finish(self) -> Findings:
        """What is still held back. A burst that the end cuts is marked as not complete."""
        if self._is_finished:
            return Findings()
        self._is_finished = True
        findings = self._finder.catch_up()
        if findings.conditioned:  # as `feed` would have given them without an executor
            findings.trend = self._trend.feed(self._for_trend(findings))
        last = self._find(self._timeline.finish())
        last.extend(self._joined(self._finder.finish()))
        if self._join is not None:
            last.extend(self._join.finish())
        self._trend.finish(self._for_trend(last))
        findings.extend(last)
        return self._account_for(findings)

    def summary(self) -> dict[str, Any]:
        """The content of summary.json, for all that was fed so far."""
        units = {channel.unit for channel in self.info.channels}
        duration_s = self._timeline.span_s + 1 / self.info.rate_hz if self._n_samples else 0.0
        channels = zip(
            self.info.labels,
            self._counts.tolist(),
            self._finder.quality(),
            self._trend.summary(),
            strict=True,
        )
        return {
            "format_version": SUMMARY_FORMAT_VERSION,
            "version": __version__,
            "source": {
                "name": self.info.name,
                "file": None,
                "rate_hz": self.info.rate_hz,
                "true_rate_hz": self._timeline.true_rate_hz,
                "unit": units.pop() if len(units) == 1 else "mixed",
                "arbitrary_units": self._is_arbitrary,
                "n_samples": self._n_samples,
                "start_s": None if math.isnan(self._first_s) else self._first_s,
                "duration_s": duration_s,
                "notes": [],
                "bipolar": self.info.metadata.get(BIPOLAR, "").splitlines(),
            },
            "settings": dataclasses.asdict(self.settings),
            "mvc": None if self._mvc is None else json.loads(self._mvc.to_json()),
            "mains_hz": self._finder.mains_hz,
            "n_gaps": self._n_gaps,
            "gaps": [dataclasses.asdict(gap) for gap in self._gaps],
            "warnings": [text for _, texts in sorted(self._warnings.items()) for text in texts],
            "mechanics": None if self._join is None else self._join.summary(),
            "channels": [
                {"label": label}
                | dict(zip(("n_bursts", "n_complete", "n_artifact"), counts, strict=True))
                | {"quality": quality}
                | trend
                for label, counts, quality, trend in channels
            ],
            "sets": self._trend.sets(),
            "events": self.events().summary,
            "has_reference": self._has_reference,
            "part": None,
            "edited": None,
        }

    def _find(self, items: list[Chunk | Gap]) -> Findings:
        findings = Findings()
        for item in items:
            if isinstance(item, Gap):
                findings.extend(self._finder.interrupt())
                findings.gaps.append(item)
                findings.warnings += self._note_gap(item)
            else:
                findings.extend(self._finder.feed(item.samples, item.times_s))
                if math.isnan(self._first_s):
                    self._first_s = float(item.times_s[0])
                self._latest_s = float(item.times_s[-1])
                least_s, most_s = self._range_s
                self._range_s = min(least_s, float(item.times_s[0])), max(most_s, self._latest_s)
        return self._joined(findings) if items else findings

    def _hand_on_cues(self) -> None:
        if self._join is not None and self._cues:
            self._join.feed_markers(list(self._cues))
            self._cues.clear()

    def _for_trend(self, findings: Findings) -> Findings:
        all_new, self._new_to_trend = self._new_to_trend, Findings()
        all_new.extend(findings)
        return all_new

    def _joined(self, findings: Findings) -> Findings:
        return findings if self._join is None else self._join.join(findings, self._latest_s)

    def _note_gap(self, gap: Gap) -> list[str]:
        self._n_gaps += 1
        if len(self._gaps) < _MAX_LISTED:
            self._gaps.append(gap)
        if self._n_gaps > _GAPS_WARNED_OF:
            is_first_untold = self._n_gaps == _GAPS_WARNED_OF + 1
            return ["There are more gaps; summary.json lists them."] * is_first_untold
        if gap.n_lost is None:
            return [
                f"The timestamps jump at {gap.time_s:.3f} s: the sender's clock was reset or set. "
                "A new segment starts there, and the jump counts as no time."
            ]
        return [f"There is a gap at {gap.time_s:.3f} s. Samples missing: {gap.n_lost}."]

    def _account_for(self, findings: Findings) -> Findings:
        if bursts := findings.bursts:
            counted = [(1, burst.complete, burst.artifact) for burst in bursts]
            np.add.at(self._counts, [burst.channel for burst in bursts], counted)
            self._record.add_bursts(bursts)
        for chunk in findings.envelope:
            to_uv = self._envelope_to_uv
            envelope_uv = chunk.samples if to_uv is None else chunk.samples * to_uv
            self._record.add_envelope(envelope_uv, chunk.times_s)
            if not self._is_arbitrary:
                self._unit_doubt.add(envelope_uv)
        self._events = None
        findings.alerts += self._trend.take_alerts()
        is_end = self._is_finished
        # The summary lists them by origin, since their order in time depends on the pieces.
        by_origin = (
            self._untold,
            self._rate_doubt.take_warnings(is_end=is_end),
            self._unit_doubt.take_warnings(is_end=is_end),
            findings.warnings,
            self._trend.take_warnings(),
            [*self._doubt_rest(), *self.events().warnings] if is_end else [],
        )
        self._untold, findings.warnings = [], []
        for origin, texts in enumerate(by_origin):
            if texts:
                findings.warnings += texts
                self._warnings[origin] += texts[: _MAX_LISTED - len(self._warnings[origin])]
        return findings

    def _doubt_rest(self) -> list[str]:
        counts = zip(self.info.labels, self._counts[:, 0], strict=True)
        idle = [label for label, n_bursts in counts if not n_bursts]
        if not idle or self._is_given or self._timeline.span_s < _SHORTEST_RUN_S:
            return []
        where = f" in {some_of(idle)}" if self._counts.any() else ""
        return [
            f"No burst was found{where}, so this is rest, or a steady contraction that cannot be "
            "told from it. If the muscle worked throughout, give --hold."
        ]


def _check(info: SignalInfo) -> None:
    if info.is_text:
        raise InputError(f"{info.name!r} holds text, not EMG. Choose a signal of numbers.")
    if not info.rate_hz > 0:
        raise InputError(f"{info.name!r} has no sampling rate. Give it with --rate HZ.")
    if info.rate_hz > MAX_RATE_HZ:
        raise InputError(
            f"{info.name!r} has a rate of {info.rate_hz:g} Hz, and the limit is "
            f"{MAX_RATE_HZ:g} Hz. If the rate is wrong, give --rate HZ."
        )
    if not 1 <= len(info.channels) <= MAX_CHANNELS:
        raise InputError(
            f"{info.name!r} has {len(info.channels)} channels, and one analyzer takes 1 to "
            f"{MAX_CHANNELS}. Choose some with --channels."
        )


def _as_table(samples: ArrayLike, n_channels: int) -> np.ndarray:
    values = np.asarray(samples)
    if values.size == 0:
        return np.empty((0, n_channels))
    if values.ndim == 1 and n_channels == 1:
        values = values[:, None]
    if values.ndim != 2 or values.shape[1] != n_channels or values.dtype.kind not in "iuf":
        raise InputError(
            f"The samples are {values.dtype}, shaped {values.shape}. They must be numbers, "
            f"shaped (n_samples, {n_channels})."
        )
    return values


def _with_times(samples: np.ndarray, times_s: ArrayLike) -> Chunk:
    times = np.array(times_s, dtype=np.float64)
    if times.shape != (len(samples),) or not np.isfinite(times).all():
        raise InputError(f"{len(samples)} samples need as many timestamps, each a finite number.")
    return Chunk(samples, times)
