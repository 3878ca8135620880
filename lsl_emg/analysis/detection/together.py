"""Pools all channels into one, as an armband needs.

A channel counts by how far it has risen over its level at the start. So idle ones, noisy ones and
those that are tense at rest count for next to nothing. Levels are averaged in decibels, where no
single channel can outweigh the others.
"""

import numpy as np

from lsl_emg.analysis.conditioning.filters import LeakyMean, in_groups
from lsl_emg.analysis.conditioning.prompt import STEP_FRAMES, STEP_S
from lsl_emg.analysis.detection.levels import Frames
from lsl_emg.analysis.sample_buffer import SampleBuffer
from lsl_emg.model.signals import Floats

_FIRST_STEPS = 10
_SUSTAINED_S = 1.0  # an antagonist's brief peaks are no work
_FORGETTING_DB = 0.05 * STEP_S
_PRESENT_SHARE = 0.8  # so that a channel counts at once when it first works
_LEAST_RISE_DB, _MOST_RISE_DB = 4.0, 25.0
_SHARPNESS = 6


class Pool:
    def __init__(self, n_channels: int, frame: int) -> None:
        self._step = STEP_FRAMES * frame
        self._sum_db, self._n_known = np.zeros((2, n_channels, 1))
        self._first_db = np.full((n_channels, 1), np.nan)
        self._sustained_db = LeakyMean((n_channels,), _SUSTAINED_S / STEP_S)
        self._highest_db, self._n_steps = np.zeros((n_channels, 1)), 0
        self._scales = np.ones((n_channels, 1), np.float32)
        self.restart()

    def restart(self) -> None:
        self._n_samples = 0
        # A step's level is known one step after it, and its scale serves from the next one on.
        self._step_scales = SampleBuffer(len(self._scales), np.float32)
        self._step_scales.append(np.repeat(self._scales, 2, axis=1))

    def pool_frames(self, frames: Frames, likeness_db: Floats) -> tuple[Frames, Floats]:
        level_db = np.where(frames.is_flat * (frames.least_db < -300), np.nan, frames.level_db)
        weights, first_db = self._weigh(in_groups(level_db, STEP_FRAMES).mean(axis=2))
        usual_db = _mean(first_db, np.ones_like(weights))
        scales = np.nan_to_num(10 ** ((usual_db - first_db) / 10), nan=1).astype(np.float32)
        self._step_scales.append(scales)
        self._scales = scales[:, -1:]
        by_frame, shift_db = (
            np.repeat(x, STEP_FRAMES, axis=1) for x in (weights, usual_db - first_db)
        )
        pooled = Frames(
            _mean(level_db + shift_db, by_frame),
            frames.least_db.min(axis=0, keepdims=True),
            frames.is_flat.min(axis=0, keepdims=True),
            _mean(frames.is_slow_wave.astype(float), by_frame) > 0.5,
            _mean(frames.caution, by_frame),
            _mean(frames.n_passes, by_frame).round(),
        )
        return pooled, _mean(likeness_db, weights)

    def pool_samples(self, *bands: Floats) -> list[Floats]:
        """Each band as one row: the RMS over the channels, brought to one level at the start."""
        start, step = self._n_samples, self._step
        self._n_samples += bands[0].shape[1]
        scales = self._step_scales.view(start // step, (self._n_samples - 1) // step + 1)
        scales = np.repeat(scales, step, axis=1)[:, start % step :][:, : bands[0].shape[1]]
        self._step_scales.forget_before(self._n_samples // step)
        return [np.sqrt(_mean(band**2 * scales, np.ones_like(band))) for band in bands]

    def _weigh(self, level_db: Floats) -> tuple[Floats, Floats]:
        """Each channel's weight at each step, and its level at the start."""
        is_known = ~np.isnan(level_db)
        sums_db = np.hstack([self._sum_db, np.nan_to_num(level_db)]).cumsum(axis=1)[:, 1:]
        n_known = self._n_known + is_known.cumsum(axis=1)
        self._sum_db, self._n_known = sums_db[:, -1:], n_known[:, -1:]
        mean_db = sums_db / np.where(n_known, n_known, np.nan)
        is_first = n_known <= _FIRST_STEPS
        latest = np.maximum.accumulate(is_first * np.arange(1, level_db.shape[1] + 1), axis=1)
        first_db = np.take_along_axis(np.hstack([self._first_db, mean_db]), latest, axis=1)
        self._first_db = first_db[:, -1:]
        # One that began in a contraction rises over its mean, if not over its start.
        rise_db = np.nan_to_num(level_db - np.minimum(first_db, mean_db))
        forgotten_db = _FORGETTING_DB * (self._n_steps + np.arange(level_db.shape[1]))
        self._n_steps += level_db.shape[1]
        highest_db = np.maximum(self._sustained_db.feed(rise_db) + forgotten_db, self._highest_db)
        highest_db = np.maximum.accumulate(highest_db, axis=1)
        self._highest_db = highest_db[:, -1:]
        rise_db = np.maximum(highest_db - forgotten_db, _PRESENT_SHARE * rise_db)
        return np.clip(rise_db, _LEAST_RISE_DB, _MOST_RISE_DB) ** _SHARPNESS, first_db


def _mean(values: Floats, weights: Floats) -> Floats:
    """The mean over the channels that are known, as one row."""
    weights = np.where(np.isnan(values), 0, weights)
    # Row by row, since the order of NumPy's own sum depends on the shape.
    total, weight = sum(np.nan_to_num(values) * weights), sum(weights)
    return (total / np.where(weight, weight, np.nan))[None]
