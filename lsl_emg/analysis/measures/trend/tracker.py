"""Follows the windows of a run: its sets, the index so far, and the forecast of failure."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lsl_emg.analysis.measures.force.task_failure import TaskFailure
from lsl_emg.analysis.measures.measure import Run
from lsl_emg.analysis.measures.trend.columns import TREND_COLUMNS
from lsl_emg.analysis.measures.trend.failure_warning import is_failure_near
from lsl_emg.analysis.measures.trend.forecast import (
    QUANTILES,
    Population,
    forecast_failure,
)
from lsl_emg.analysis.measures.trend.gestures import Gestures
from lsl_emg.analysis.measures.trend.live_index import LiveIndex
from lsl_emg.analysis.measures.trend.mechanical_decay import MechanicsDecay, Stroke, strokes_of
from lsl_emg.analysis.measures.trend.reliability import N_COUNTS, spoilt_by
from lsl_emg.analysis.measures.trend.set_fit import Fresh, fresh_for
from lsl_emg.analysis.measures.trend.set_record import MDF, MNF, RMS
from lsl_emg.analysis.measures.trend.sets import BurstSpan, Sets, WorkSet
from lsl_emg.analysis.measures.trend.spectral_shift import LogBands
from lsl_emg.analysis.measures.trend.summary import main_sets
from lsl_emg.analysis.measures.trend.windows import Windows
from lsl_emg.model.cues import FAILURE_NEAR
from lsl_emg.model.findings import Findings, TrendPoint
from lsl_emg.model.signals import Bools, Floats, Marker

_MAX_WAITING = 65536
_VALUES_AN_ITEM = 30  # as much memory as a small tuple takes
_FORECAST_COLUMNS = ("failure_in_s", "failure_in_low_s", "failure_in_high_s")  # of the QUANTILES


@dataclass(frozen=True, eq=False)
class Step:
    """All that the tracker needs of some findings, without their samples."""

    windows: Windows | None
    bursts: list[BurstSpan]
    strokes: list[Stroke]
    failures: list[tuple[float, float]]  # when each was known, and when it happened

    @classmethod
    def of(cls, windows: Windows | None, findings: Findings) -> "Step":
        return cls(
            windows,
            [(burst.onset_s, burst.offset_s, burst.channel) for burst in findings.bursts],
            strokes_of(findings.bursts),
            [
                (each.known_s if isinstance(each, TaskFailure) else each.time_s, each.time_s)
                for each in findings.failures
            ],
        )

    @property
    def n_values(self) -> int:
        n_items = len(self.bursts) + len(self.strokes) + len(self.failures)
        return _VALUES_AN_ITEM * n_items + (self.windows.measures.size if self.windows else 0)


class FatigueTracker:
    def __init__(self, n_channels: int, bands: LogBands, run: Run) -> None:
        self.sets = Sets(n_channels, bands)
        self.counts = np.zeros((n_channels, N_COUNTS), np.int64)  # over the run so far
        self._rate_hz = run.info.rate_hz
        self._reference_s = run.reference.duration_s if run.reference else None
        self._index = LiveIndex(n_channels)
        self._decay = MechanicsDecay(n_channels, run.settings.mechanics)
        self._followed_set: WorkSet | None = None
        self._fresh: Fresh | None = None
        self._is_work = self._has_warned = False
        self._failures: deque[tuple[float, float]] = deque(maxlen=_MAX_WAITING)

    def feed(
        self, step: Step, stops_s: Sequence[float], gestures: Gestures
    ) -> tuple[list[TrendPoint], list[Marker]]:
        """The points and the alerts. `stops_s` are the times at which the subject was let off."""
        self.sets.bursts += step.bursts
        self._decay.expect(step.strokes)
        self._failures += step.failures
        points: list[TrendPoint] = []
        alerts: list[Marker] = []
        for stretch in self.sets.feed(step.windows, stops_s) if step.windows else ():
            points += self._points(stretch, gestures, alerts)
            if (now := self.sets.now) is not None and now.n_until_fit <= 0:
                self.sets.refit(now)
                self._follow_fit(now, gestures)
        return points, alerts

    def finish(self) -> None:
        self._take_in_failures(math.inf)

    def _points(
        self, windows: Windows, gestures: Gestures, alerts: list[Marker]
    ) -> list[TrendPoint]:
        times_s, now = windows.times_s, self.sets.now
        if now is not self._followed_set:
            self._begin_set(now)
        share = windows.share * self._is_work
        counts = self.counts + windows.counts.cumsum(axis=0)
        self.counts, is_unreliable = counts[-1].copy(), spoilt_by(counts, self._rate_hz) != ""
        if now is not None:
            is_unreliable |= gestures.is_mixed(now.origin_s, times_s)[:, None]
        index, is_tiring = self._index.feed(times_s, share, windows.measures, is_unreliable)
        is_going = times_s < self._take_in_failures(times_s[-1])
        decay_left_s = self._decay.left_s(times_s)
        forecast_s = np.full((*index.shape, len(QUANTILES)), np.nan)
        if now is not None and self._is_work and is_going.any():
            start_s = now.origin_s if now.last_fit is None else now.last_fit.start_s
            elapsed_s = np.where(is_going, times_s - start_s, np.nan)
            self._forecast(elapsed_s, index, is_tiring, decay_left_s, forecast_s)
            if not self._has_warned:
                is_near = is_failure_near(elapsed_s, forecast_s[..., 0], index)
                is_near &= windows.share.any(axis=1)
                alerts += [Marker(s, FAILURE_NEAR) for s in times_s[is_near][:1].tolist()]
                self._has_warned = bool(is_near.any())
        measures = np.where(windows.measures > 0, windows.measures, np.nan)
        columns = {
            "active": windows.share > 0,
            "rms_uv": measures[..., RMS],
            "mnf_hz": measures[..., MNF],
            "mdf_hz": measures[..., MDF],
            "fatigue_index": index,
            **dict(zip(_FORECAST_COLUMNS, np.moveaxis(forecast_s, 2, 0), strict=True)),
        }
        values = np.stack([columns[name] for name in TREND_COLUMNS], axis=2)
        return list(map(TrendPoint, times_s.tolist(), values))

    def _begin_set(self, now: WorkSet | None) -> None:
        self._followed_set, self._is_work, self._has_warned = now, True, False
        self._decay.restart()
        if self._fresh is not None:
            self._index.begin_set(self._fresh)

    def _follow_fit(self, now: WorkSet, gestures: Gestures) -> None:
        sets = self.sets.of_work()
        self._is_work = now in sets[-1:]
        if self._is_work:
            tasks = [gestures.task(each.origin_s, each.last_work_s) for each in sets]
            sets = [each for each, task in zip(sets, tasks, strict=True) if task == tasks[-1]]
            fits, main, number = [each.fit for each in sets], main_sets(sets), len(sets) - 1
            self._fresh = Fresh(fits, main)
            self._index.follow(now.fit, fresh_for(fits, main, self._fresh, number), number)

    def _take_in_failures(self, until_s: float) -> float:
        """Return from when on the present set is known to have failed."""
        now = self.sets.now
        known_from_s = -math.inf if now and now.failure_s is not None else math.inf
        while self._failures and self._failures[0][0] <= until_s:
            known_s, time_s = self._failures.popleft()
            self.sets.fail(time_s)
            if now and now.failure_s is not None:
                known_from_s = min(known_from_s, known_s)
        return known_from_s

    def _forecast(
        self, elapsed_s: Floats, index: Floats, is_tiring: Bools, decay_left_s: Floats, out: Floats
    ) -> None:
        has_grounds = is_tiring | np.isfinite(decay_left_s) | (self._reference_s is not None)
        rows, channels = (has_grounds & (index + elapsed_s[:, None] < np.inf)).nonzero()
        if len(rows):
            out[rows, channels] = forecast_failure(
                elapsed_s=elapsed_s[rows],
                index=index[rows, channels],
                index_error=np.minimum(self._index.error[channels], 100.0),
                mechanics_left_s=decay_left_s[rows, channels],
                reference_s=self._reference_s,
                population=Population(),
            )
