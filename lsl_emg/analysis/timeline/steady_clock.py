"""The steady clock: the input's, without its jumps. All stages of the analyzer go by it.

Until a sender's clock is reset or set, the two are the same. A jump takes no steady time.
"""

import heapq
import math
from collections import deque
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from lsl_emg.model.signals import Chunk, Floats, Marker

_MOST_JUMPS = 1000  # times from before these are placed by the oldest that is kept
_MOST_WAITING = 1 << 22  # markers, or samples of mechanics
_STEP_BACK_S = 1.0  # overlapping chunks step back by less
_PATIENCE_S = 3.0  # how far apart two streams may show one jump


class SteadyClock:
    """Each stretch between jumps has its first and last input time, and a shift to steady time."""

    def __init__(self, rate_hz: float) -> None:
        self.first_s, self.last_s = math.inf, -math.inf  # steady
        self.stretches: deque[list[float]] = deque(maxlen=_MOST_JUMPS)
        self._period_s = 1 / rate_hz
        self._has_jumped = True

    @property
    def is_input_clock(self) -> bool:
        return len(self.stretches) <= 1

    def jump(self) -> None:
        self._has_jumped = True

    def advance(self, times_s: Floats) -> Floats:
        """Take the next input times, which rise since the last jump. Return them as steady ones."""
        if self._has_jumped:
            shift_s = self.last_s + self._period_s - times_s[0] if self.stretches else 0.0
            self.stretches.append([float(times_s[0]), math.nan, float(shift_s)])
            self._has_jumped = False
        stretch = self.stretches[-1]
        stretch[1], self.last_s = float(times_s[-1]), float(times_s[-1]) + stretch[2]
        self.first_s = min(self.first_s, stretch[0] + stretch[2])
        return times_s + stretch[2] if stretch[2] else times_s

    def to_steady(self, input_s: ArrayLike) -> Floats:
        """By the stretch that lies nearest; of several that hold a time, the latest."""
        times_s = np.asarray(input_s, dtype=np.float64)
        steady_s, least_s = times_s, np.full(times_s.shape, np.inf)
        for first_s, last_s, shift_s in () if self.is_input_clock else self.stretches:
            outside_s = np.maximum(first_s - times_s, times_s - last_s).clip(0)
            steady_s = np.where(outside_s <= least_s, times_s + shift_s, steady_s)
            least_s = np.minimum(least_s, outside_s)
        return steady_s

    def to_input(self, steady_s: ArrayLike, *, is_end: bool = False) -> Floats:
        """With `is_end`, the instant of a jump belongs to the stretch that it ends."""
        times_s = np.asarray(steady_s, dtype=np.float64)
        if self.is_input_clock:
            return times_s
        first_s, _, shifts_s = np.array(self.stretches).T
        starts_s = first_s + shifts_s + (0.5 if is_end else -0.5) * self._period_s
        return times_s - shifts_s[(starts_s.searchsorted(times_s) - 1).clip(0)]


class WaitingMarkers:
    """Holds markers until the EMG has reached them, since only then is their steady time known."""

    def __init__(self, clock: SteadyClock) -> None:
        self._clock = clock
        self._heap: list[tuple[float, str]] = []

    def add(self, markers: Iterable[Marker]) -> None:
        for marker in markers:
            if len(self._heap) < _MOST_WAITING:
                heapq.heappush(self._heap, (marker.time_s, marker.text))

    def take(self) -> list[Marker]:
        due = []
        while (
            self._heap
            and self._clock.stretches
            and self._heap[0][0] <= self._clock.stretches[-1][1]
        ):
            due.append(heapq.heappop(self._heap))
        times_s = self._clock.to_steady([time_s for time_s, _ in due]).tolist() if due else []
        return [Marker(time_s, text) for time_s, (_, text) in zip(times_s, due, strict=True)]


class WaitingMechanics:
    """Holds force and displacement until the EMG has reached them, and gives them rising times.

    Samples that the EMG's clock never comes to are dropped, once the mechanics' own has jumped.
    """

    def __init__(self, clock: SteadyClock) -> None:
        self._clock = clock
        self._chunks: deque[Chunk] = deque()
        self._n_waiting = 0
        self._last_fed_s = self._last_given_s = -math.inf
        self._stuck_since_s = math.inf

    def add(self, chunk: Chunk) -> None:
        jumps = np.flatnonzero(np.diff(chunk.times_s, prepend=self._last_fed_s) < -_STEP_BACK_S)
        parts = zip(np.split(chunk.samples, jumps), np.split(chunk.times_s, jumps), strict=True)
        for number, (samples, times_s) in enumerate(parts):
            if len(times_s):
                before_s = -math.inf if number else self._last_fed_s
                self._chunks.append(Chunk(samples, np.maximum.accumulate(times_s.clip(before_s))))
                self._last_fed_s = float(self._chunks[-1].times_s[-1])
                self._n_waiting += len(times_s)
        while self._n_waiting > _MOST_WAITING and len(self._chunks) > 1:
            self._n_waiting -= len(self._chunks.popleft())

    def take(self) -> list[Chunk]:
        due = []
        while self._chunks and self._clock.stretches:
            chunk = self._chunks.popleft()
            n_due, shift_s = self._place(chunk.times_s)
            if n_due:
                due.append(Chunk(chunk.samples[:n_due], chunk.times_s[:n_due] + shift_s))
                self._last_given_s, self._stuck_since_s = float(due[-1].times_s[-1]), math.inf
            elif self._is_in_vain(chunk):
                n_due = len(chunk)
            self._n_waiting -= n_due
            if n_due < len(chunk):
                self._chunks.appendleft(Chunk(chunk.samples[n_due:], chunk.times_s[n_due:]))
                if not n_due:
                    break
        return due

    def _place(self, times_s: Floats) -> tuple[int, float]:
        """How many of these lie in the first stretch that follows what was given, and its shift."""
        for number, (first_s, last_s, shift_s) in enumerate(self._clock.stretches):
            is_next = times_s[0] + shift_s >= self._last_given_s - _STEP_BACK_S
            is_next &= number == 0 or times_s[0] >= first_s - _PATIENCE_S
            if is_next and (n_due := int(times_s.searchsorted(last_s + _STEP_BACK_S))):
                return n_due, shift_s
        return 0, 0.0

    def _is_in_vain(self, chunk: Chunk) -> bool:
        self._stuck_since_s = min(self._stuck_since_s, self._clock.last_s)
        is_behind = chunk.times_s[-1] < self._clock.stretches[-1][1]
        has_jumped = self._last_fed_s < chunk.times_s[0]
        return (is_behind or has_jumped) and self._clock.last_s > self._stuck_since_s + _PATIENCE_S
