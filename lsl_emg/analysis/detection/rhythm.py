"""Whether a level has a rhythm. Shallow repetitions differ from a wavering hold in nothing else.

A rhythmic level is more like itself one period ago than half a period ago. A step or a drift is
less so, and chance wavering neither.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from lsl_emg.analysis.conditioning.filters import LeakyMean, add_up
from lsl_emg.model.signals import Floats

_HALF_PERIODS = np.array([5, 6, 7, 8, 9, 10, 11, 12, 14, 16, 18, 21, 25])  # 1 to 5 s, in steps
_MEMORY_STEPS = 120
_MOST_SWING_DB = 5.0  # so that one large change cannot outweigh many repetitions


class Rhythm:
    def __init__(self, n_rows: int) -> None:
        self._past_db = np.zeros((n_rows, 2 * _HALF_PERIODS[-1]), np.float32)
        self._fits = LeakyMean((len(_HALF_PERIODS), n_rows), _MEMORY_STEPS, np.float32)
        self._power = LeakyMean((n_rows,), _MEMORY_STEPS, np.float32)

    def feed(self, swing_db: Floats) -> tuple[Floats, Floats]:
        """From the level less its mean: the rhythm's strength, 0 to 2, and the swing it expects."""
        now_db: Floats = swing_db.clip(-_MOST_SWING_DB, _MOST_SWING_DB).astype(np.float32)
        now_db[np.isnan(now_db)] = 0
        past_db, n_steps = np.hstack([self._past_db, now_db]), now_db.shape[1]
        self._past_db = past_db[:, n_steps:]
        earlier_db = sliding_window_view(past_db, n_steps, axis=1).swapaxes(0, 1)[::-1]
        change_db = earlier_db[2 * _HALF_PERIODS] - earlier_db[_HALF_PERIODS]
        fits = self._fits.feed(now_db * change_db) / (self._power.feed(now_db**2) + 0.1)
        weights = np.square(np.square(np.maximum(fits, 0.01)))
        strength = np.maximum(fits.max(axis=0), 0)
        expected_db, total = add_up(np.array([weights * change_db, weights]).swapaxes(0, 1))[-1]
        return strength, strength * expected_db / total / 2
