"""Task failure: the bars no longer meet, or the pace is lost, several times in a row."""

import math
import statistics
from collections import deque
from dataclasses import dataclass

from lsl_emg.analysis.mechanics.settings import MechanicsSettings
from lsl_emg.analysis.mechanics.strokes import Steps, Stroke, StrokeFinder
from lsl_emg.model.signals import Floats, Marker

BARS_NOT_CLOSED, PACE_LOST = "bars_not_closed", "pace_lost"
SMALLEST_MOVE_CM = 0.2

_LATE_SHARE = 0.25  # of the period
_N_GOOD_TO_BEGIN = 3
_N_GOOD_TO_RESUME = 5
_N_PACE_INTERVALS = 4
_SMALLEST_MOVE_UNSCALED = 0.05


@dataclass(frozen=True)
class TaskFailure(Marker):
    """Stamped with the first of the misses. `known_s` is when the last one showed."""

    known_s: float


class TaskFailureDetector:
    """Judges each repetition against the full stroke and the pace, from the past alone."""

    def __init__(self, settings: MechanicsSettings, *, is_in_cm: bool, max_hole_s: float) -> None:
        sign = {"auto": 0, "rising": 1, "falling": -1}[settings.closing]
        self.strokes = StrokeFinder(sign, SMALLEST_MOVE_CM if is_in_cm else _SMALLEST_MOVE_UNSCALED)
        self.n_repetitions = 0
        self.full_stroke: float | None = None
        self._period_s = 60 / settings.pace_per_min if settings.pace_per_min else None
        self._settings = settings
        self._closed_cm = settings.closed_cm if is_in_cm else None
        self._max_hole_s = max_hole_s
        self._steps = Steps()
        self._last_step_s = -math.inf
        self._last_start_s: float | None = None
        self._intervals_s: deque[float] = deque(maxlen=_N_PACE_INTERVALS)
        self._kept_intervals_s: deque[float] = deque(maxlen=100)
        self._open_levels: deque[float] = deque(maxlen=15)
        self._highest_levels: list[float] = []
        self._misses: list[tuple[float, str]] = []
        self._n_good = 0
        self._n_good_needed = _N_GOOD_TO_BEGIN
        self._is_watching = False

    @property
    def pace_per_min(self) -> float | None:
        """That of the latest repetitions that were on time."""
        return 60 / statistics.median(self._kept_intervals_s) if self._kept_intervals_s else None

    def feed(self, rows: Floats) -> list[TaskFailure]:
        """Take rows of time, force and displacement, in time order."""
        failures = []
        for time_s, force, level in self._steps.feed(rows):
            if math.isnan(level):
                continue
            if not 0 <= time_s - self._last_step_s <= self._max_hole_s:
                # What was not seen is no miss.
                self.strokes.interrupt()
                self._last_start_s = None
            self._last_step_s = time_s
            for stroke in self.strokes.step(time_s, force, level):
                self._judge(stroke)
            if self._is_watching and (failure := self._failure(time_s)):
                failures.append(failure)
        return failures

    def _judge(self, stroke: Stroke) -> None:
        self.n_repetitions += 1
        due_s = self._missed_beat_s(stroke.start_s)
        has_closed = self._has_closed(stroke)
        if has_closed and due_s is None:
            self._misses.clear()
            self._n_good += 1
            self._is_watching |= self._n_good >= self._n_good_needed
            return
        self._n_good = 0
        if self._is_watching:
            miss = (stroke.start_s, BARS_NOT_CLOSED) if due_s is None else (due_s, PACE_LOST)
            self._misses.append(miss)

    def _missed_beat_s(self, start_s: float) -> float | None:
        """When this repetition was due, if it is late. Learns the pace on the way."""
        last_s, self._last_start_s = self._last_start_s, start_s
        if last_s is None:
            return None
        interval_s = start_s - last_s
        if self._period_s is None:
            self._intervals_s.append(interval_s)
            typical_s = statistics.median(self._intervals_s)
            is_even = all(abs(s / typical_s - 1) < _LATE_SHARE for s in self._intervals_s)
            if is_even and len(self._intervals_s) == _N_PACE_INTERVALS:
                self._period_s = statistics.fmean(self._intervals_s)
            return None
        if interval_s <= (1 + _LATE_SHARE) * self._period_s:
            self._kept_intervals_s.append(interval_s)
            return None
        due_s = last_s + self._period_s
        is_pause = interval_s > (max(self._settings.n_misses, 3) + _LATE_SHARE) * self._period_s
        if is_pause and self._settings.pace_per_min is None:
            # The next run may have another pace.
            self._period_s = None
            self._intervals_s.clear()
        return due_s

    def _has_closed(self, stroke: Stroke) -> bool:
        self._open_levels.append(stroke.first_level)
        self._highest_levels = sorted([*self._highest_levels, stroke.last_level])[-3:]
        # The bars stop each full stroke at the same level; one or two knocks may go beyond it.
        closed = self._highest_levels[0]
        if self._closed_cm is not None:
            closed = self.strokes.sign * self._closed_cm
        full_stroke = closed - statistics.median(self._open_levels)
        self.full_stroke = max(full_stroke, 0.0)
        return closed - stroke.last_level <= self._settings.tolerance_percent / 100 * full_stroke

    def _failure(self, now_s: float) -> TaskFailure | None:
        misses = self._misses
        if self._period_s and self._last_start_s is not None:
            # A stroke under way is judged when it ends, unless the bars are simply held.
            since_s = self.strokes.closing_since_s
            last_s = self._last_start_s if since_s is None else since_s
            n_skipped = int((now_s - last_s) / self._period_s - _LATE_SHARE)
            misses = misses + [(last_s + self._period_s, PACE_LOST)] * n_skipped
        if len(misses) < self._settings.n_misses:
            return None
        time_s, reason = misses[0]
        self._misses, self._n_good, self._n_good_needed = [], 0, _N_GOOD_TO_RESUME
        self._is_watching = False
        return TaskFailure(time_s, f"task_failure/{reason}", now_s)
