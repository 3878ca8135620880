"""How far a task has come: its time so far, and the decay of its mechanics."""

import math
from collections import defaultdict, deque
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lsl_emg.analysis.fatigue.slopes import fit_slope
from lsl_emg.analysis.mechanics.settings import MechanicsSettings
from lsl_emg.analysis.mechanics.task_failure import TaskFailure
from lsl_emg.model.findings import Findings

SET_ENDING_REST_S = 20.0

_STROKE_DELAY_S = 3.0  # by then, a burst has been joined to its mechanics
_MAX_WAITING = 65536
_FRESH_STROKES = 5
_RECENT_STROKES = 10
_POWER_LEFT_AT_FAILURE = 0.5
_LEAST_FALLS = (0.03, 0.15)  # of travel and of power; less is the scatter of a steady subject


class _Stroke(NamedTuple):
    end_s: float
    channel: int
    travel_cm: float
    power_w: float


@dataclass
class _WorkSet:
    """Activity in any channel, without a long rest."""

    start_s: float
    end_s: float
    failure_s: float | None = None

    @property
    def rank(self) -> tuple[bool, float]:
        """A run's main set is one that ended in failure, or else the longest."""
        return self.failure_s is not None, self.end_s - self.start_s


class TaskProgress:
    """Strokes and failures count from a fixed time, however early or late they were handed in.

    `decay_ends_s` is when each channel's mechanics point to failure, NaN if they do not.
    """

    def __init__(self, n_channels: int, settings: MechanicsSettings) -> None:
        self.decay_ends_s = np.full(n_channels, np.nan)
        self._decays: defaultdict[int, _Decay] = defaultdict(lambda: _Decay(settings))
        self._strokes: deque[_Stroke] = deque()
        self._failures: deque[tuple[float, float]] = deque(maxlen=_MAX_WAITING)
        self._set: _WorkSet | None = None
        self._main_earlier_set: _WorkSet | None = None

    def expect(self, findings: Findings, shift_s: float) -> None:
        """Keep the strokes and failures in `findings` until their time, `shift_s` later."""
        strokes = [
            _Stroke(
                burst.offset_s + shift_s,
                burst.channel,
                burst.parameters["travel_cm"],
                burst.parameters["power_w"],
            )
            for burst in findings.bursts
            if burst.complete and burst.parameters.get("power_w", 0.0) > 0
        ]
        if strokes:
            self._strokes = deque(sorted([*self._strokes, *strokes]), maxlen=_MAX_WAITING)
        for failure in findings.failures:
            known_s = failure.known_s if isinstance(failure, TaskFailure) else failure.time_s
            self._failures.append((known_s + shift_s, failure.time_s + shift_s))

    def work(self, start_s: float, end_s: float, *, forget_earlier: bool) -> None:
        if self._set is None or forget_earlier or end_s - self._set.end_s > SET_ENDING_REST_S:
            if not forget_earlier:
                self._main_earlier_set = self._main_set()
            self._set = _WorkSet(start_s, end_s)
            self._decays.clear()
            self.decay_ends_s[:] = np.nan
        self._set.end_s = end_s

    def advance(self, time_s: float) -> float:
        """Return for how long the set has lasted, NaN if none is under way."""
        while self._strokes and self._strokes[0].end_s + _STROKE_DELAY_S <= time_s:
            stroke = self._strokes.popleft()
            self.decay_ends_s[stroke.channel] = self._decays[stroke.channel].add(stroke)
        self.take_in_failures(time_s)
        now = self._set
        if now is None or now.failure_s is not None or time_s - now.end_s >= SET_ENDING_REST_S:
            return math.nan
        return time_s - now.start_s

    def take_in_failures(self, until_s: float) -> None:
        while self._failures and self._failures[0][0] <= until_s:
            _, time_s = self._failures.popleft()
            for each in (self._main_earlier_set, self._set):
                if each and each.start_s < time_s < each.end_s + SET_ENDING_REST_S:
                    each.failure_s = time_s

    def summary(self) -> dict[str, float | bool] | None:
        if (main := self._main_set()) is None:
            return None
        end_s = main.end_s if main.failure_s is None else main.failure_s
        return {"start_s": main.start_s, "end_s": end_s, "failed": main.failure_s is not None}

    def _main_set(self) -> _WorkSet | None:
        sets = [each for each in (self._main_earlier_set, self._set) if each]
        return max(sets, key=lambda each: each.rank, default=None)


class _Decay:
    """Extends the recent fall of one channel's strokes, in travel and in power, to failure."""

    def __init__(self, settings: MechanicsSettings) -> None:
        self._left_at_failure = (1 - settings.tolerance_percent / 100, _POWER_LEFT_AT_FAILURE)
        self._first: list[tuple[float, float]] = []
        self._recent: deque[tuple[float, float, float]] = deque(maxlen=_RECENT_STROKES)

    def add(self, stroke: _Stroke) -> float:
        """Take in a stroke. Return the time to which the decay points, NaN if there is none."""
        if len(self._first) < _FRESH_STROKES:
            self._first.append((stroke.travel_cm, stroke.power_w))
        self._recent.append((stroke.end_s, stroke.travel_cm, stroke.power_w))
        times_s, *measures = np.array(self._recent).T
        failure_s = math.nan
        for values, fresh, left, least_fall in zip(
            measures,
            np.median(self._first, axis=0),
            self._left_at_failure,
            _LEAST_FALLS,
            strict=True,
        ):
            if not np.median(values[-3:]) < fresh * (1 - least_fall):
                continue
            slope = fit_slope(times_s - times_s[0], values / fresh)
            if slope and slope.high < 0:
                fall_per_s = -slope.percent_per_min / 6000 * slope.initial
                failure_s = np.fmin(failure_s, times_s[0] + (slope.initial - left) / fall_per_s)
        return failure_s
