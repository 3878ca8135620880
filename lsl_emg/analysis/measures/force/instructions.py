"""What the pacer has told the subject, at the time that a watcher has reached."""

import heapq
import math
from collections.abc import Iterable

from lsl_emg.model import cues
from lsl_emg.model.signals import Marker

_MAX_WAITING = 1 << 20
# After this many periods, and a marker's longest usual delay, the cues have broken off.
_LAPSE_PERIODS, _LAPSE_S = 1.5, 0.5


class Instructions:
    """Cues may be added early and in any order. One that comes late counts from then on."""

    def __init__(self) -> None:
        self.task: str | None = None  # cues.SQUEEZE or cues.HOLD, while one is asked for
        self.asked_s = -math.inf  # when it last was
        self.period_s: float | None = None  # between this set's latest squeeze cues
        self._waiting: list[tuple[float, str]] = []

    @property
    def is_let_off(self) -> bool:
        """Until a pacer has asked for work, `end` may be any program's word, and does not last."""
        return self.task is None and self.asked_s > -math.inf

    def add(self, markers: Iterable[Marker]) -> None:
        for marker in markers:
            asks = cues.asks_for_work(marker.text)
            if asks is not None and len(self._waiting) < _MAX_WAITING:
                task = marker.text.partition("/")[0] if asks else ""
                heapq.heappush(self._waiting, (marker.time_s, task))

    def advance(self, time_s: float) -> bool:
        """Take in the cues up to `time_s`. Return whether a set has ended."""
        has_ended = False
        while self._waiting and self._waiting[0][0] <= time_s:
            cue_s, task = heapq.heappop(self._waiting)
            if not task:
                has_ended, self.period_s = True, None
            elif self.task == task == cues.SQUEEZE and cue_s - self.asked_s > 0.1:
                self.period_s = cue_s - self.asked_s
            elif task != cues.SQUEEZE:
                self.period_s = None
            self.task = task or None
            self.asked_s = cue_s if task else self.asked_s
        if self.period_s and time_s > self.asked_s + _LAPSE_PERIODS * self.period_s + _LAPSE_S:
            # A subject whose pacer has frozen has not failed. They go on as if there were none.
            self.task, self.asked_s, self.period_s = None, -math.inf, None
            return True
        return has_ended
