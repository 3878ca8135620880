"""Pools all channels into one, as an armband needs."""

import numpy as np

from lsl_emg.analysis.conditioning.filters import decibels
from lsl_emg.analysis.detection.front_end import Activity
from lsl_emg.model.signals import Floats

_QUIET_SHARE = 0.2  # a channel's noise is the level that it stays under for this share of the time
_STEP_DB = 0.2
_TOLERATED_DB = 6.0


class Pool:
    """Averages the channels' power. One that is much noisier than most counts for less."""

    def __init__(self, n_channels: int, frame: int) -> None:
        self._frame = frame
        self._noise_db = np.full(n_channels, np.nan)
        self._weights = np.ones(n_channels)
        self.restart()

    def restart(self) -> None:
        self._n_samples = 0

    def feed(self, activity: Activity) -> Activity:
        frame_weights = [self._weights]
        is_live = ~activity.frame_is_flat
        for level_db in np.where(is_live, decibels(activity.frame_power), np.nan).T:
            frame_weights.append(self._reweigh(level_db))
        weights = np.array(frame_weights).T
        n_new, skipped = activity.band.shape[1], self._n_samples % self._frame
        self._n_samples += n_new
        by_sample = np.repeat(weights, self._frame, axis=1)[:, skipped : skipped + n_new]
        return Activity(
            np.sqrt(_pooled(activity.band**2, by_sample)),
            np.sqrt(_pooled(activity.wide**2, by_sample)),
            _pooled(activity.frame_power, weights[:, :-1]),
            activity.frame_step.min(axis=0, keepdims=True),
            np.asarray(activity.frame_is_flat.all(axis=0, keepdims=True)),
            np.sort(activity.frame_echo, axis=0)[None, len(weights) // 2],
        )

    def _reweigh(self, level_db: Floats) -> Floats:
        noise_db = np.where(np.isnan(self._noise_db), level_db, self._noise_db)
        moved_db = noise_db + _STEP_DB * (_QUIET_SHARE - (level_db < noise_db))
        self._noise_db = np.where(np.isnan(level_db), noise_db, moved_db)
        known_db = np.sort(self._noise_db[~np.isnan(self._noise_db)])
        if len(known_db):
            excess_db = self._noise_db - known_db[(len(known_db) - 1) // 2] - _TOLERATED_DB
            self._weights = 10 ** (-np.fmax(excess_db, 0) / 10)
        return self._weights


def _pooled(power: Floats, weights: Floats) -> Floats:
    """The mean over the channels that are known, as one row."""
    is_known = ~np.isnan(power)
    # Row by row, since the order of NumPy's own sum depends on the shape.
    total = sum(np.where(is_known, power * weights, 0.0), np.zeros(power.shape[1]))
    n_known = is_known.sum(axis=0)
    return (total / np.where(n_known, n_known, np.nan))[None]
