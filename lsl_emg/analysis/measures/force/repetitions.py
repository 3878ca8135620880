"""The failure of repetitions: the bars no longer meet, or the pace is lost, time after time."""

import math
import statistics
from collections import deque
from typing import Any

from lsl_emg.analysis.measures.force.instructions import Instructions
from lsl_emg.analysis.measures.force.settings import MechanicsSettings
from lsl_emg.analysis.measures.force.strokes import Steps, Stroke, StrokeFinder
from lsl_emg.analysis.measures.force.task_failure import (
    BARS_NOT_CLOSED,
    PACE_LOST,
    TaskFailure,
)
from lsl_emg.model import cues
from lsl_emg.model.cues import SET_ENDING_REST_S
from lsl_emg.model.signals import Floats

SMALLEST_MOVE_CM = 0.2

_STEP_S = 0.02  # a mean over this also removes 50 Hz hum
_LATE_SHARE = 0.25  # of the period
_N_GOOD_TO_BEGIN = 3
_N_PACE_INTERVALS = 4
_SMALLEST_MOVE_UNSCALED = 0.05


class RepetitionWatcher:
    """Judges each repetition against the full stroke and the pace, from the past alone."""

    def __init__(self, settings: MechanicsSettings, *, is_in_cm: bool, max_hole_s: float) -> None:
        sign = {"auto": 0, "rising": 1, "falling": -1}[settings.closing]
        self.strokes = StrokeFinder(sign, SMALLEST_MOVE_CM if is_in_cm else _SMALLEST_MOVE_UNSCALED)
        self.instructions = Instructions()
        self.n_repetitions = 0
        self.full_stroke: float | None = None
        self._learnt_s: float | None = None  # the period
        self._settings = settings
        self._closed_cm = settings.closed_cm if is_in_cm else None
        self._max_hole_s = max_hole_s
        self._steps = Steps(_STEP_S)
        self._last_step_s = -math.inf
        self._last_start_s: float | None = None
        self._seen_from_s: float | None = None  # if that was in the midst of a set
        self._intervals_s: deque[float] = deque(maxlen=_N_PACE_INTERVALS)
        self._kept_intervals_s: deque[float] = deque(maxlen=100)
        self._open_levels: deque[float] = deque(maxlen=15)
        self._highest_levels: list[float] = []
        self._misses: list[tuple[float, str]] = []
        self._n_good = 0
        self._has_begun = self._has_ever_begun = self._has_failed = self._fell_short = False

    @property
    def pace_per_min(self) -> float | None:
        """That of the latest repetitions that were on time."""
        return 60 / statistics.median(self._kept_intervals_s) if self._kept_intervals_s else None

    @property
    def is_armed(self) -> bool:
        """Whether a failure would be found, now or as soon as the pacer asks for more."""
        task = self.instructions.task
        is_paced = task == cues.SQUEEZE or self.instructions.is_let_off
        return task != cues.HOLD and (self._has_begun or (is_paced and self._has_ever_begun))

    def learnt(self) -> dict[str, Any]:
        return {
            "sign": self.strokes.sign,
            "open_levels": list(self._open_levels),
            "highest_levels": self._highest_levels,
            "period_s": self._learnt_s,
            "progress": [self._has_ever_begun, self._has_begun, self._has_failed],
        }

    def resume(self, learnt: dict[str, Any]) -> None:
        """A tired subject's strokes would else be taken for full ones."""
        self.strokes.sign = learnt["sign"]
        self._open_levels.extend(learnt["open_levels"])
        self._highest_levels, self._learnt_s = learnt["highest_levels"], learnt["period_s"]
        self._has_ever_begun, self._has_begun, self._has_failed = learnt["progress"]

    def feed(self, rows: Floats) -> list[TaskFailure]:
        """Take rows of time, force and displacement, in time order."""
        failures = []
        for time_s, force, level in self._steps.feed(rows):
            if math.isnan(level):
                continue
            if self.instructions.advance(time_s):
                self._end_set()
            if not 0 <= time_s - self._last_step_s <= self._max_hole_s:
                # What was not seen is no miss.
                self.strokes.interrupt()
                self._last_start_s, self._seen_from_s = None, time_s
            self._last_step_s = time_s
            for stroke in self.strokes.step(time_s, force, level):
                self._judge(stroke)
            if self._is_watching and (failure := self._failure(time_s)):
                failures.append(failure)
        return failures

    @property
    def _period_s(self) -> float | None:
        pace_per_min = self._settings.pace_per_min
        return 60 / pace_per_min if pace_per_min else self.instructions.period_s or self._learnt_s

    @property
    def _is_watching(self) -> bool:
        if self._has_failed or self.instructions.is_let_off:
            return False
        # A subject who has shown that they can is held to it from a paced set's first stroke.
        return self._has_begun or (self.instructions.task == cues.SQUEEZE and self._has_ever_begun)

    def _end_set(self) -> None:
        self._misses, self._n_good = [], 0
        self._has_begun = self._has_failed = False
        self._last_start_s = self._learnt_s = None  # the next set may have another pace
        self._seen_from_s = None
        self._intervals_s.clear()

    def _judge(self, stroke: Stroke) -> None:
        self.n_repetitions += 1
        has_closed = self._has_closed(stroke)
        if self.instructions.is_let_off or self.instructions.task == cues.HOLD:
            return
        due_s = self._missed_beat_s(stroke.start_s)
        if has_closed and due_s is None:
            self._misses.clear()
            self._n_good += 1
            if self._n_good >= _N_GOOD_TO_BEGIN:
                self._has_begun = self._has_ever_begun = True
            return
        self._n_good = 0
        if self._is_watching:
            miss = (stroke.start_s, BARS_NOT_CLOSED) if due_s is None else (due_s, PACE_LOST)
            self._misses.append(miss)
            self._fell_short = not has_closed

    def _missed_beat_s(self, start_s: float) -> float | None:
        """When this repetition was due, if it is late. Learns the pace on the way."""
        last_s, period_s = self._last_start_s, self._period_s
        n_beats_of_pause = max(self._settings.n_misses, 3) + _LATE_SHARE
        pause_s = n_beats_of_pause * period_s if period_s else SET_ENDING_REST_S
        is_unasked = start_s - self.instructions.asked_s > pause_s
        if last_s is not None and start_s - last_s > pause_s and is_unasked:
            self._end_set()
            last_s = None
        self._last_start_s = start_s
        if last_s is None:
            return None
        interval_s = start_s - last_s
        if period_s is None:
            self._intervals_s.append(interval_s)
            typical_s = statistics.median(self._intervals_s)
            is_even = all(abs(s / typical_s - 1) < _LATE_SHARE for s in self._intervals_s)
            if is_even and len(self._intervals_s) == _N_PACE_INTERVALS:
                self._learnt_s = statistics.fmean(self._intervals_s)
            return None
        if interval_s > (1 + _LATE_SHARE) * period_s:
            return last_s + period_s
        self._kept_intervals_s.append(interval_s)
        return None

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
        misses, period_s = self._misses, self._period_s
        task, last_s = self.instructions.task, self._last_start_s
        if last_s is None and task == cues.SQUEEZE:
            last_s = self._seen_from_s  # the subject may have given up unseen
        if period_s and last_s is not None and task != cues.HOLD:
            # A stroke under way is judged when it ends, unless the bars are simply held.
            since_s = self.strokes.closing_since_s
            last_s = last_s if since_s is None else since_s
            n_skipped = (now_s - last_s) / period_s - _LATE_SHARE
            if task == cues.SQUEEZE or not (misses and self._fell_short):
                # Only a beat that a pacer asks for can be missed. With none, to stop after a full
                # stroke is to rest.
                n_asked = (self.instructions.asked_s - last_s) / period_s + 1 - _LATE_SHARE
                n_skipped = min(n_skipped, max(n_asked, 0))
            misses = misses + [(last_s + period_s, PACE_LOST)] * min(int(n_skipped), 100)
        if len(misses) < self._settings.n_misses:
            return None
        time_s, reason = misses[0]
        self._misses, self._has_failed = [], True
        return TaskFailure.of(reason, time_s, now_s)
