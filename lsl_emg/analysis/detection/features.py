"""What the network sees of each step of 0.1 s. Only differences of levels, so scale is lost."""

from typing import NamedTuple

import numpy as np

from lsl_emg.analysis.conditioning.filters import FRAME_S, LeakyMean, in_groups
from lsl_emg.analysis.detection.rhythm import Rhythm
from lsl_emg.model.signals import Bools, Floats

STEP_FRAMES = 5
STEP_S = STEP_FRAMES * FRAME_S
UNIT_DB = 10.0  # of the features
N_FRAME_FEATURES = 3 * STEP_FRAMES  # they come first
N_FEATURES = N_FRAME_FEATURES + 21

_MEANS_S = (0.3, 1.5, 6.0, 30.0)
# The highest and lowest levels so far are each forgotten at three speeds.
_HIGHS_FALL_DB_PER_S = (4.0, 0.5, 0.05)
_LOWS_RISE_DB_PER_S = (3.0, 0.3, 0.01)
_SCATTER_S = 4.0
_LIKENESS_S = 1.5
_AGES_S = (1.0, 8.0, 60.0)
_MOST_DB = 60.0
_SHARE_RANGE_DB = (-30.0, 3.0)


class Frames(NamedTuple):
    """Frames of 20 ms. Each array is (n_rows, n_frames)."""

    level_db: Floats  # of the detector's band; NaN where it is missing or flat
    share_db: Floats  # that band's part of all the power: small in a heartbeat or a movement
    is_flat: Floats
    n_passes: Floats  # of the comb against hum, each of which prolongs everything by a frame


class Steps(NamedTuple):
    features: Floats  # (n_steps, n_rows, N_FEATURES), all 0 before a row has begun
    reference_db: Floats  # (n_rows, n_steps): the level just before each step
    age: Floats  # (n_rows, n_steps): 1 in the step of the first frame that is not missing, 0 before


def frame_features(frames: Frames, reference_db: Floats) -> Floats:
    """(n_rows, n_steps, N_FRAME_FEATURES): each frame's level, its share, and why it is unknown."""
    level_db, share_db, is_flat = (in_groups(x, STEP_FRAMES) for x in frames[:3])
    is_unknown = np.isnan(level_db)
    rise_db = (level_db - reference_db[..., None]).clip(-_MOST_DB, _MOST_DB)
    parts = (
        np.where(np.isnan(rise_db), 0, rise_db) / UNIT_DB,
        np.where(is_unknown, 0, share_db.clip(*_SHARE_RANGE_DB)) / UNIT_DB,
        is_unknown * (1 - 2 * is_flat),
    )
    return np.concatenate(parts, axis=2, dtype=np.float32)


class Features:
    """With `keeps_brief`, the network is told that 20 to 50 ms of activity are a burst."""

    def __init__(self, n_rows: int, *, keeps_brief: bool | Bools) -> None:
        self.reference_db = np.full((n_rows, 1), np.nan)  # for the next step
        self._keeps_brief = np.reshape(keeps_brief, (-1, 1))
        self._level_db, self._ages = np.full((n_rows, 1), np.nan), np.zeros((2, n_rows, 1))
        self._means = [_KnownMean(n_rows, span_s) for span_s in _MEANS_S]
        self._scatter, self._likeness = (_KnownMean(n_rows, s) for s in (_SCATTER_S, _LIKENESS_S))
        self._rhythm = Rhythm(n_rows)
        self._highs = FadingMaxima(n_rows, _HIGHS_FALL_DB_PER_S)
        self._lows = FadingMaxima(n_rows, _LOWS_RISE_DB_PER_S)

    def feed(self, frames: Frames, likeness_db: Floats) -> Steps:
        """Take the frames of whole steps, and each step's likeness to a muscle's spectrum."""
        by_frame = np.moveaxis(in_groups(frames.level_db, STEP_FRAMES), 2, 0)
        level_db = held(known_mean(by_frame), self._level_db)
        has_level, is_flat = ~np.isnan(level_db), in_groups(frames.is_flat, STEP_FRAMES).any(axis=2)
        has_begun = np.logical_or.accumulate(has_level | is_flat | (self._ages[1] > 0), axis=1)
        ages = self._ages + np.cumsum([has_level, has_begun], axis=2)
        age, row_age = ages  # A row that begins in silence is older than its first level.
        means_db = [mean.feed(level_db) for mean in self._means]
        reference_db = np.hstack([self.reference_db, means_db[0][:, :-1]])
        self._level_db, self._ages = level_db[:, -1:], ages[..., -1:]
        self.reference_db = means_db[0][:, -1:]

        past_db = [
            reference_db,
            *means_db,
            *self._highs.feed(level_db, age),
            *-self._lows.feed(-means_db[0], age),
        ]
        likeness_db = self._likeness.feed(likeness_db)
        rhythm, expected_db = self._rhythm.feed(means_db[0] - means_db[1])
        parts = [
            *((level_db - np.array(past_db)).clip(-_MOST_DB, _MOST_DB) / UNIT_DB),
            self._scatter.feed(known_mean(abs(np.diff(by_frame, axis=0)))) * 3 / UNIT_DB,
            rhythm,
            expected_db * 4 / UNIT_DB,
            likeness_db / UNIT_DB,
            np.isnan(likeness_db),
            *(span_s / (span_s + age * STEP_S) for span_s in _AGES_S),
            frames.n_passes[:, STEP_FRAMES - 1 :: STEP_FRAMES] / 2,
            np.broadcast_to(self._keeps_brief, age.shape),
        ]
        features = np.empty((*age.T.shape, N_FEATURES), np.float32)
        features[..., :N_FRAME_FEATURES] = frame_features(frames, reference_db).swapaxes(0, 1)
        features[..., N_FRAME_FEATURES:] = np.array(parts, np.float32).T
        features[np.isnan(features)] = 0
        features[~has_begun.T] = 0
        return Steps(features, reference_db, row_age)


def known_mean(values: Floats, weights: Floats | float = 1.0) -> Floats:
    """The mean along the first axis, of what is not NaN."""
    is_known = ~np.isnan(values)
    # Term by term, since the order of NumPy's own sum depends on the shape.
    total, weight = sum(np.where(is_known, values * weights, 0)), sum(is_known * weights)
    return total / np.where(weight, weight, np.nan)


def held(values: Floats, last: Floats) -> Floats:
    """Each NaN replaced by the latest value before it in its row, going on from `last`."""
    values = np.hstack([last, values])
    latest = np.maximum.accumulate(~np.isnan(values) * np.arange(values.shape[1]), axis=1)
    return np.take_along_axis(values, latest[:, 1:], axis=1)


class _KnownMean:
    """An exponential mean of the values that are not NaN. It is NaN when they are long past."""

    def __init__(self, n_rows: int, span_s: float) -> None:
        self._sums = LeakyMean((2, n_rows), span_s / STEP_S)

    def feed(self, values: Floats) -> Floats:
        is_known = ~np.isnan(values)
        total, weight = self._sums.feed(np.array([np.where(is_known, values, 0), is_known]))
        return total / np.where(weight > 1e-4, weight, np.nan)


class FadingMaxima:
    """The highest level so far, forgotten at each of these speeds. Ages are in steps."""

    def __init__(self, n_rows: int, falls_db_per_s: tuple[float, ...]) -> None:
        self._falls_db = STEP_S * np.reshape(falls_db_per_s, (-1, 1, 1))
        self._highest_db = np.full((len(falls_db_per_s), n_rows, 1), np.nan)

    def feed(self, level_db: Floats, age: Floats) -> Floats:
        fallen_db = self._falls_db * age
        highest_db = np.fmax.accumulate(np.fmax(level_db + fallen_db, self._highest_db), axis=2)
        self._highest_db = highest_db[..., -1:] if highest_db.size else self._highest_db
        return highest_db - fallen_db
