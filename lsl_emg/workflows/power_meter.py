"""The work of each cued repetition, from force and displacement alone."""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from lsl_emg.analysis.measures.force.work import GRAVITY_M_S2, closing_work
from lsl_emg.model.signals import Floats

_STEP_S = 0.005  # finer steps add nothing to the work
_MAX_ROWS = 40_000
_LEAD_S = 0.3


@dataclass(frozen=True)
class Repetition:
    work_j: float
    travel_cm: float

    @property
    def force_kg(self) -> float:
        """The mean over the travel."""
        return 100 * self.work_j / GRAVITY_M_S2 / self.travel_cm if self.travel_cm else math.nan


class PowerMeter:
    """Measures from one `begin` to the next. One thread may feed it while another asks."""

    def __init__(self, rate_hz: float) -> None:
        self._stride = max(1, int(_STEP_S * rate_hz))
        self._rows: deque[list[float]] = deque(maxlen=_MAX_ROWS)
        self._from_s = math.inf
        self._votes_cm = self._reach_cm = 0.0

    def feed(self, times_s: Floats, force_and_displacement: Floats) -> None:
        """In kg and cm."""
        rows = np.column_stack([times_s, force_and_displacement])[:: self._stride]
        self._rows.extend(rows[np.isfinite(rows).all(axis=1)].tolist())
        while self._rows and self._rows[0][0] < min(self._from_s, self._rows[-1][0] - 1.0):
            self._rows.popleft()

    def begin(self, cue_s: float) -> None:
        self._from_s = cue_s - _LEAD_S  # people anticipate a steady beat
        self._votes_cm += self._reach_cm
        self._reach_cm = 0.0

    def so_far(self) -> Repetition:
        rows = np.array(self._rows.copy()).reshape(-1, 3)
        times_s, force_kg, place_cm = rows[rows[:, 0] >= self._from_s].T
        if len(times_s) < 2:
            return Repetition(0.0, 0.0)
        # The bars are open at most cues, so they close the way that they mostly go from there.
        moves_cm = place_cm - place_cm[0]
        self._reach_cm = float(moves_cm[np.abs(moves_cm).argmax()])
        sign = math.copysign(1.0, self._votes_cm + self._reach_cm)
        # What comes after the tightest point is the release, or the next repetition.
        closed = int(np.argmax(sign * moves_cm >= 0.995 * (sign * moves_cm).max())) + 1
        return Repetition(
            *closing_work(times_s[:closed], force_kg[:closed], sign * place_cm[:closed])
        )
