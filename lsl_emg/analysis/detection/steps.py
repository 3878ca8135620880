"""Sums up each step of 0.1 s for the segmenter."""

import numpy as np

from lsl_emg.analysis.conditioning.filters import in_groups, moving_sums
from lsl_emg.analysis.conditioning.prompt import STEP_FRAMES
from lsl_emg.analysis.detection.levels import Frames
from lsl_emg.analysis.detection.rhythm import Rhythm
from lsl_emg.analysis.sample_buffer import SampleBuffer
from lsl_emg.model.signals import Floats

_MEAN_FRAMES = 20
_SHORTER_FRAMES = (10, 5, 2)
_CHANCE_DB = 6.3  # how far one frame's level strays by chance; a mean of n strays 1/√n of it


class Steps:
    """The level is the mean of the last 0.4 s, unless a shorter mean clearly differs from that.

    So it is smooth in a hold and sharp at a twitch: a short, deep change counts like a long,
    shallow one.
    """

    def __init__(self, n_rows: int) -> None:
        self._past = SampleBuffer(2 * n_rows, np.float32)
        self._past.append(np.full((2 * n_rows, _MEAN_FRAMES - 1), np.nan))
        self._rhythm = Rhythm(n_rows)

    def feed(self, frames: Frames, likeness_db: Floats) -> Floats:
        """(n_rows, n_steps, n_values), in the order in which `Segmenter.feed` takes them."""
        n_frames = frames.level_db.shape[1]
        self._past.append(np.concatenate([frames.level_db, frames.is_flat]))
        past_db, was_flat = np.split(self._past.view(self._past.start, self._past.stop), 2)
        self._past.take(n_frames)
        is_known = ~np.isnan(past_db)
        past_db, weights = np.where(is_known, past_db, 0), is_known.astype(np.float32)

        def mean_and_margin(n_terms: int) -> tuple[Floats, Floats]:
            span = slice(_MEAN_FRAMES - n_terms, None)
            n_known = np.maximum(moving_sums(weights[:, span], n_terms), 1)
            margin_db = _CHANCE_DB * frames.caution / np.sqrt(n_known)
            return moving_sums(past_db[:, span], n_terms) / n_known, margin_db

        level_db = mean_db = mean_and_margin(_MEAN_FRAMES)[0]
        for n_terms in _SHORTER_FRAMES:
            short_db, margin_db = mean_and_margin(n_terms)
            level_db = np.minimum(level_db, short_db + margin_db)
            level_db = np.where(
                frames.is_slow_wave, level_db, np.maximum(level_db, short_db - margin_db)
            )
        level_db[np.isnan(frames.level_db)] = np.nan
        by_frame = np.moveaxis(in_groups(level_db, STEP_FRAMES), 2, 0).copy()
        high_db, low_db = np.fmax.reduce(by_frame), np.fmin.reduce(by_frame)
        last = np.s_[:, STEP_FRAMES - 1 :: STEP_FRAMES]
        mean_db = np.where(np.isnan(high_db), np.nan, np.maximum(mean_db, frames.least_db)[last])
        values = (
            np.where(np.isnan(by_frame[-1]), mean_db, by_frame[-1]),
            high_db,
            low_db,
            mean_db,
            frames.least_db[last],
            moving_sums(np.nan_to_num(was_flat), _MEAN_FRAMES)[last],
            frames.caution[last],
            self._rhythm.feed(mean_db),
            likeness_db,
        )
        return np.stack(values, axis=2)
