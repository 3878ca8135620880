"""Tells repetitions that never rest from a hold that wavers: repetitions have a rhythm.

A rhythmic level is more like itself one period ago than half a period ago. A step or a drift is
less so, and chance wavering neither.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from lsl_emg.analysis.conditioning.filters import LeakyMean
from lsl_emg.analysis.conditioning.prompt import STEP_S
from lsl_emg.analysis.sample_buffer import SampleBuffer
from lsl_emg.model.signals import Floats

_HALF_PERIODS = np.array([4, 5, 6, 7, 8, 9, 10, 11, 12, 14, 16, 18, 21, 25])  # 0.8 to 5 s, in steps
# A strong rhythm shows within two repetitions, and a faint one only over many.
_STRONG_DB, _RECENT_S = 2.5, 2.5
_FAINT_DB, _LASTING_S = 0.9, 15.0
_FADING = 0.8  # one that has lately shown less than this share of itself is over
_MOST_CHANGE_DB = 8.0  # so that one large change cannot outweigh many repetitions
_ONSET_DB = 16.0  # a change this large is the work's start or end, and says nothing of its rhythm


class Rhythm:
    def __init__(self, n_rows: int) -> None:
        self._n_past = 2 * int(_HALF_PERIODS[-1])
        self._past = SampleBuffer(n_rows, np.float32)
        self._past.append(np.full((n_rows, self._n_past), np.nan))
        self._recent_db, self._lasting_db = (
            LeakyMean((len(_HALF_PERIODS), n_rows), memory_s / STEP_S, dtype=np.float32)
            for memory_s in (_RECENT_S, _LASTING_S)
        )

    def feed(self, levels_db: Floats) -> Floats:
        """The period in seconds at each step, or infinity where there is no rhythm."""
        self._past.append(levels_db)
        past_db = self._past.view(self._past.start, self._past.stop)
        self._past.take(levels_db.shape[1])
        earlier_db = sliding_window_view(past_db, levels_db.shape[1], axis=1).swapaxes(0, 1)[::-1]
        half, whole = (abs(earlier_db[k * _HALF_PERIODS] - levels_db) for k in (1, 2))
        gain_db = np.minimum(half, _MOST_CHANGE_DB) - np.minimum(whole, _MOST_CHANGE_DB)
        gain_db[np.isnan(gain_db) | (whole > _ONSET_DB)] = 0
        recent_db, lasting_db = self._recent_db.feed(gain_db), self._lasting_db.feed(gain_db)
        lasting_db *= recent_db > _FADING * lasting_db
        strength = np.maximum(recent_db / _STRONG_DB, lasting_db / _FAINT_DB)
        periods_s = 2 * STEP_S * _HALF_PERIODS[strength.argmax(axis=0)]
        return np.where(strength.max(axis=0) > 1, periods_s, np.inf)
