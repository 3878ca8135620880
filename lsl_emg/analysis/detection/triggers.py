"""The earliest fair guess at an onset: the sample at which a burst becomes likely."""

from collections.abc import Sequence

import numpy as np

from lsl_emg.analysis.detection.features import held
from lsl_emg.analysis.detection.network import SHARE_LOG_ODDS_PER_DB, Forecast
from lsl_emg.model.signals import Floats

_TRIGGER_LOG_ODDS = 2.3
_READY_LOG_ODDS = -1.5  # a frame under this is rest, which must come between two triggers
_REFRACTORY_FRAMES = 8
_EARLY_FRAMES = 12  # a trigger this long before an onset is still that burst's
_MOST_DB = 100.0


class Triggers:
    """A frame's energy only grows, so it can pass the network's threshold before it is whole."""

    def __init__(self, n_rows: int, frame: int) -> None:
        self._frame, self._n_samples = frame, 0
        self._is_on = np.zeros((n_rows, 1))  # before the frame under way
        self._last = [-_EARLY_FRAMES * frame - 1] * n_rows

    def feed(
        self,
        energies: Floats,
        forecast: Forecast,
        reference_db: Floats,
        onsets: Sequence[tuple[int, int, int]],
        stop: int,
    ) -> list[tuple[int, int]]:
        """The (sample, row) of each trigger up to sample `stop`.

        `energies` are those of the band and of the whole signal so far in each frame, from the one
        that was under way. An onset that has had no trigger gets one at the sample that showed it.
        """
        band, wide = energies
        start, frame, self._n_samples = self._n_samples, self._frame, stop

        def energy_for(log_odds: float) -> Floats:
            rise_db = (log_odds - forecast.at_reference) / forecast.per_db
            return _power(reference_db + rise_db.clip(-_MOST_DB, _MOST_DB))

        needed = energy_for(_TRIGGER_LOG_ODDS)
        share_db = (_TRIGGER_LOG_ODDS - forecast.at_full_share) / SHARE_LOG_ODDS_PER_DB
        least_share = _power(share_db.clip(-_MOST_DB, _MOST_DB))
        is_over = band > np.maximum(needed[..., None], least_share[..., None] * wide)
        is_on, is_off = is_over.any(axis=2), band[..., -1] < energy_for(_READY_LOG_ODDS)
        states = np.hstack(
            [self._is_on, held(np.where(is_on | is_off, is_on, np.nan), self._is_on)]
        )
        self._is_on = states[:, stop // frame - start // frame, None]
        rows, frames = np.nonzero(np.diff(states) > 0)
        samples = (start // frame + frames) * frame + is_over[rows, frames].argmax(axis=1)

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


def _power(level_db: Floats) -> Floats:
    return 10 ** (level_db / 10)
