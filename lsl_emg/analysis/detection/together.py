"""Pools all channels into one, as an armband needs.

A channel counts by how far it has risen over its level at the start. So idle ones, noisy ones and
those that are tense at rest count for next to nothing. Levels are averaged in decibels, where no
single channel can outweigh the others.
"""

import numpy as np

from lsl_emg.analysis.conditioning.filters import FRAME_S, LeakyMean, decibels, in_groups
from lsl_emg.analysis.detection.features import STEP_FRAMES, FadingMaxima, Frames, held, known_mean
from lsl_emg.model.signals import Floats

_FIRST_FRAMES = 50
_SUSTAINED_S = 1.0  # an antagonist's brief peaks are no work
_PRESENT_S = 0.05  # so that a channel counts at once when it first works
_FORGETTING_DB_PER_S = 0.05
_LEAST_RISE_DB, _MOST_RISE_DB = 5.0, 15.0
_SHARPNESS = 4


class Pool:
    """Each frame is pooled with the weights of the one before, which are known as it begins."""

    def __init__(self, n_channels: int) -> None:
        self._sum_db, self._n_known = np.zeros((2, n_channels, 1))
        self._highest_db = FadingMaxima(n_channels, (_FORGETTING_DB_PER_S,))
        self._first_db = np.full((n_channels, 1), np.nan)
        self._sustained_db = LeakyMean((n_channels,), _SUSTAINED_S / FRAME_S)
        self._present_db = LeakyMean((n_channels,), _PRESENT_S / FRAME_S)
        # Of the latest frames and the next: the weight, and the shift to a common level.
        self._weights, self._shifts_db = np.ones((n_channels, 1)), np.zeros((n_channels, 1))
        self._n_frames = 0

    def pool_frames(self, frames: Frames, likeness_db: Floats) -> tuple[Frames, Floats]:
        steps_end = slice((-self._n_frames - 1) % STEP_FRAMES, -1, STEP_FRAMES)
        self._weigh(frames.level_db)
        weights = self._weights[:, :-1]
        pooled = (
            known_mean(frames.level_db + self._shifts_db[:, :-1], weights),
            known_mean(np.where(np.isnan(frames.level_db), np.nan, frames.share_db), weights),
            frames.is_flat.min(axis=0),
            known_mean(frames.n_passes, weights).round(),
        )
        likeness_db = known_mean(likeness_db, self._weights[:, steps_end])
        return Frames(*(each[None] for each in pooled)), likeness_db[None]

    def pool_samples(self, energies: Floats, sizes: Floats) -> tuple[Floats, Floats]:
        """After `pool_frames`. `sizes` are those of the whole frames."""
        frame, *_, n_frames = energies.shape
        weights, shifts_db = (x[:, None, None, :n_frames] for x in (self._weights, self._shifts_db))
        energies = energies.transpose(2, 0, 1, 3)
        levels_db = np.where(energies[:, :, :1] < 1e-30, np.nan, decibels(energies) + shifts_db)
        whole = np.s_[:, : sizes.shape[1] // frame, None]
        sizes = in_groups(sizes, frame) * 10 ** (self._shifts_db[whole] / 20)
        return (
            10 ** (known_mean(levels_db, weights)[:, :, None] / 10),
            known_mean(sizes, self._weights[whole]).reshape(1, -1),
        )

    def _weigh(self, level_db: Floats) -> None:
        sums_db = np.hstack([self._sum_db, np.nan_to_num(level_db)]).cumsum(axis=1)
        n_known = np.hstack([self._n_known, ~np.isnan(level_db)]).cumsum(axis=1)
        mean_db = (sums_db / np.where(n_known, n_known, np.nan))[:, 1:]
        first_db = held(np.where(n_known[:, 1:] <= _FIRST_FRAMES, mean_db, np.nan), self._first_db)
        # One that began in a contraction rises over its mean, if not over its start.
        rise_db = np.nan_to_num(level_db - np.minimum(first_db, mean_db))
        age = (self._n_frames + np.arange(level_db.shape[1])) / STEP_FRAMES
        (highest_db,) = self._highest_db.feed(self._sustained_db.feed(rise_db), age)
        rise_db = np.maximum(highest_db, self._present_db.feed(rise_db))
        weights = np.clip(rise_db, _LEAST_RISE_DB, _MOST_RISE_DB) ** _SHARPNESS
        shifts_db = np.nan_to_num(known_mean(first_db) - first_db)

        self._n_frames += level_db.shape[1]
        self._sum_db, self._n_known = sums_db[:, -1:], n_known[:, -1:]
        self._first_db = np.hstack([self._first_db, first_db])[:, -1:]
        self._weights = np.hstack([self._weights[:, -1:], weights])
        self._shifts_db = np.hstack([self._shifts_db[:, -1:], shifts_db])
