"""Finds the closing strokes of the grip in its displacement, as the samples come."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from lsl_emg.analysis.measures.force.work import closing_sign
from lsl_emg.model.signals import Floats

_N_RECENT_STEPS = 1500
_N_NOISE_STEPS = 50
_N_MOVES_FOR_SIGN = 4
_TURN_SHARE = 0.2


@dataclass(frozen=True)
class Stroke:
    """One movement between turning points. `start_s` is when it was clearly under way."""

    start_s: float
    first_level: float
    last_level: float


class Steps:
    """Means over fixed steps of time, whatever the rate and the chunk size."""

    def __init__(self, step_s: float) -> None:
        self._step_s = step_s
        self._open_rows = np.empty((0, 3))

    def feed(self, rows: Floats) -> Iterator[list[float]]:
        """Rows of time, force and displacement in; the same for each finished step out."""
        rows = np.concatenate([self._open_rows, rows])
        # The offset keeps round timestamps off the borders, where rounding would decide.
        steps = np.floor(rows[:, 0] / self._step_s + 0.013)
        borders = np.flatnonzero(np.diff(steps, prepend=-np.inf))
        self._open_rows = rows[borders[-1] :][-50_000:].copy() if len(rows) else rows
        if len(borders) > 1:
            sums = np.add.reduceat(rows[: borders[-1]], borders[:-1])
            yield from (sums / np.diff(borders)[:, None]).tolist()


class StrokeFinder:
    """Follows turning points. `sign` is 1 if displacement rises in closing, 0 while unknown."""

    def __init__(self, sign: int, smallest_move: float) -> None:
        self.sign = sign
        self.first_move: tuple[float, int] | None = None  # its time and direction
        self._smallest_move = smallest_move
        self._recent: deque[tuple[float, float]] = deque(maxlen=_N_RECENT_STEPS)
        self._sizes: deque[float] = deque(maxlen=40)
        self._turn = 0.0
        self._roughness = 0.0
        self._unsigned: list[Stroke] = []
        self.interrupt()

    @property
    def closing_since_s(self) -> float | None:
        """The start of the closing stroke that is under way, if there is one."""
        return self._start_s if self._direction == self.sign != 0 else None

    def interrupt(self) -> None:
        """Forget the movement under way: samples are missing."""
        self._direction = 0
        self._is_whole = False
        self._start_s = math.nan
        self._low, self._high = math.inf, -math.inf

    def step(self, time_s: float, force: float, level: float) -> list[Stroke]:
        """The closing strokes that are now over, with levels that rise as the grip closes."""
        self._recent.append((force, level))
        if len(self._recent) >= 3:
            bend = abs(level - 2 * self._recent[-2][1] + self._recent[-3][1])
            weight = 1 / min(len(self._recent) - 2, _N_NOISE_STEPS)
            self._roughness += weight * (bend - self._roughness)
        self._low, self._high = min(self._low, level), max(self._high, level)
        # Once strokes are known, their size is the better guard against noise.
        turn = max(self._smallest_move, self._turn or 5 * self._roughness)
        if len(self._recent) < 8:
            return []
        if self._direction <= 0 and level - self._low > turn:
            return self._reverse(time_s, level, 1)
        if self._direction >= 0 and self._high - level > turn:
            return self._reverse(time_s, level, -1)
        return []

    def _reverse(self, time_s: float, level: float, direction: int) -> list[Stroke]:
        ends = (self._high, self._low) if direction > 0 else (self._low, self._high)
        if self._direction:
            self._sizes.append(self._high - self._low)
            # A spike makes two moves, so the third largest is the first to be trusted.
            self._turn = _TURN_SHARE * sorted(self._sizes)[-3:][0]
            if self._is_whole:
                self._unsigned.append(Stroke(self._start_s, *ends))
        # After a gap, the first move may have begun unseen.
        self._is_whole = self._direction != 0 or self.first_move is None
        self.first_move = self.first_move or (time_s, direction)
        self._direction, self._start_s = direction, time_s
        self._low, self._high = sorted((ends[1], level))
        if not self.sign:
            if len(self._unsigned) < _N_MOVES_FOR_SIGN:
                return []
            self.sign = self._guess_sign(self.first_move[1])
        moves, self._unsigned = self._unsigned, []
        return [
            Stroke(move.start_s, self.sign * move.first_level, self.sign * move.last_level)
            for move in moves
            if self.sign * (move.last_level - move.first_level) > 0
        ]

    def _guess_sign(self, first_direction: int) -> int:
        force, levels = np.array(self._recent).T
        # The bars mostly start open and are mostly open, and most sensors rise as they close.
        is_mostly_low = np.median(levels) < (levels.min() + levels.max()) / 2
        return closing_sign(force, levels) or (1 if first_direction > 0 or is_mostly_low else -1)
