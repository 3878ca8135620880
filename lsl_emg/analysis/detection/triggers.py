"""The earliest fair guess at an onset: the sample at which a burst becomes likely."""

import math
from collections.abc import Sequence

import numpy as np

from lsl_emg.analysis.detection.network import SHARE_LOG_ODDS_PER_DB, Forecast
from lsl_emg.model.signals import Floats

_TRIGGER_LOG_ODDS = 2.3
_READY_LOG_ODDS = -1.5  # a frame under this is rest, which must come between two triggers
_LOG_ODDS = np.array([_TRIGGER_LOG_ODDS, _READY_LOG_ODDS], np.float32).reshape(2, 1, 1)
_REFRACTORY_FRAMES = 8
_EARLY_FRAMES = 12  # a trigger this long before an onset is still that burst's
_MOST_DB = 100.0


class Triggers:
    """A frame's energy only grows, so it can pass the network's threshold before it is whole."""

    def __init__(self, n_rows: int, frame: int) -> None:
        self._frame = frame
        self._is_on = np.zeros((n_rows, 1), dtype=np.intp)  # before the frame under way
        self._last = [-_EARLY_FRAMES * frame - 1] * n_rows
        # From the frame under way on: the energy of a trigger, that of rest, and the least share.
        self._levels = np.empty((3, n_rows, 0))

    def expect(self, forecast: Forecast, reference_db: Floats) -> None:
        """Take the forecast for each frame that `feed` is about to complete, and for the next."""
        levels_db = np.empty((3, *reference_db.shape))
        levels_db[:2] = (_LOG_ODDS - forecast.at_reference) / forecast.per_db
        levels_db[2] = (_TRIGGER_LOG_ODDS - forecast.at_full_share) / SHARE_LOG_ODDS_PER_DB
        levels_db = np.minimum(np.maximum(levels_db, -_MOST_DB), _MOST_DB)
        levels_db[:2] += reference_db
        self._levels = np.exp(levels_db * (math.log(10) / 10))

    def feed(
        self, energies: Floats, onsets: Sequence[tuple[int, int, int]], start: int, stop: int
    ) -> list[tuple[int, int]]:
        """The (sample, row) of each trigger from sample `start` up to `stop`.

        `energies` are (sample, band or wide, row, frame): those so far in each frame, from the one
        that was under way. An onset that has had no trigger gets one at the sample that showed it.
        """
        band, wide, frame = energies[:, 0], energies[:, 1], self._frame
        n_whole, n_frames = stop // frame - start // frame, band.shape[2]
        needed, at_rest, least_share = self._levels[..., :n_frames]
        self._levels = self._levels[..., n_whole:]
        is_over = band > np.maximum(needed, least_share * wide)
        if not (n_whole or np.count_nonzero(is_over[..., 0] > self._is_on.T)):
            return []
        is_on, is_off = is_over.any(axis=0), band[-1] < at_rest
        # The latest frame that was either decides. Its number rises, and the lowest bit tells.
        calls = (is_on | is_off) * (np.arange(2, 2 * n_frames + 1, 2) + is_on)
        states = np.maximum.accumulate(np.concatenate([self._is_on, calls], axis=1), axis=1) & 1
        self._is_on = states[:, n_whole, None]
        rows, frames = (states[:, 1:] > states[:, :-1]).nonzero()
        if not (len(rows) or onsets):
            return []
        samples = (start // frame + frames) * frame + is_over[:, rows, frames].argmax(axis=0)

        # Each is its sample, its row, and the sample since which there must have been no other.
        wanted = [(shown, row, onset - _EARLY_FRAMES * frame) for onset, row, shown in onsets]
        wanted += [
            (sample, row, sample - _REFRACTORY_FRAMES * frame)
            for sample, row in zip(samples.tolist(), rows.tolist(), strict=True)
            if sample >= start
        ]
        found = []
        for sample, row, since in sorted(wanted):
            if self._last[row] < since:
                self._last[row] = sample
                found.append((sample, row))
        return found
