"""The level of each frame in decibels, with spikes and the combs' echoes taken out."""

from functools import reduce
from typing import NamedTuple

import numpy as np

from lsl_emg.analysis.conditioning.combs import MAX_PASSES
from lsl_emg.analysis.conditioning.filters import decibels, mean_squares, moving_sums
from lsl_emg.analysis.conditioning.prompt import STEP_FRAMES, Prompt
from lsl_emg.analysis.sample_buffer import SampleBuffer
from lsl_emg.model.signals import Bools, Floats

_MEDIAN_REACH = 2
LOOK_AHEAD_FRAMES = MAX_PASSES + _MEDIAN_REACH

_ECHO_MARGIN_DB = 4.0  # so that chance alone lowers no level
_SPIKE_DB = 11.0  # beside a frame this far over its neighbours, the filters still ring
_ROUNDING_NOISE = 0.1  # the power that rounding alone leaves in the band, in squared steps
_LEADING_FLAT_FRAMES = 15  # many devices send zeros for a moment before their first sample
_LEAST_BAND_SHARE = 0.04  # a heartbeat or a movement has less of its power in the band
# A narrow band scatters more by chance, and each pass of a comb narrows it.
_FULL_BANDWIDTH_HZ = 340.0
_BAND_LEFT_BY_PASSES = np.array([1.0, 0.67, 0.51, 0.43])
_CAUTION_POWER = 0.25


class Frames(NamedTuple):
    """Whole steps of frames, each array (n_channels, n_frames)."""

    level_db: Floats  # NaN is unknown
    least_db: Floats  # the least that the converter resolves
    is_flat: Floats
    is_slow_wave: Bools
    caution: Floats  # 1 for the full band, and more where a level scatters more by chance
    n_passes: Floats


class Levels:
    """A frame's level is known `LOOK_AHEAD_FRAMES` later.

    A spike is what lasts less than three frames or, with `keeps_brief`, less than two.
    """

    def __init__(
        self, n_channels: int, frame: int, bandwidth_hz: float, *, keeps_brief: bool = False
    ) -> None:
        self._keeps_brief = keeps_brief
        self._n_channels, self._frame = n_channels, frame
        narrowing = _FULL_BANDWIDTH_HZ / bandwidth_hz / _BAND_LEFT_BY_PASSES
        self._cautions = (narrowing**_CAUTION_POWER).astype(np.float32)
        self._wide = SampleBuffer(n_channels, np.float32)
        self._frames = SampleBuffer(5 * n_channels, np.float32)
        unknown = np.repeat([np.nan, np.nan, 0, 0, 0], n_channels)[:, None]
        self._frames.append(np.repeat(unknown, _MEDIAN_REACH, axis=1))
        self._is_leading = np.ones((n_channels, 1), dtype=bool)

    def feed(self, activity: Prompt) -> Frames | None:
        """None until a step is whole."""
        wide_power = mean_squares(self._wide.regroup(activity.wide, self._frame), self._frame)
        if wide_power.shape[1] == 0:
            return None
        power, is_flat = activity.frame_power, activity.frame_is_flat
        if (n_early := _LEADING_FLAT_FRAMES + _MEDIAN_REACH - self._frames.stop) > 0:
            is_leading = np.logical_and.accumulate(is_flat, axis=1) & self._is_leading
            self._is_leading = is_leading[:, -1:]
            power = np.where(is_leading & (np.arange(power.shape[1]) < n_early), np.nan, power)
        parts = (power, wide_power, is_flat, activity.frame_step, activity.frame_echo)
        self._frames.append(np.concatenate(parts, dtype=np.float32))
        n_ready = len(self._frames) - _MEDIAN_REACH - LOOK_AHEAD_FRAMES
        if (n_ready := n_ready - n_ready % STEP_FRAMES) <= 0:
            return None
        start = self._frames.start
        frames = self._frames.view(start, start + _MEDIAN_REACH + n_ready + LOOK_AHEAD_FRAMES)
        self._frames.take(n_ready)
        return self._levels(n_ready, *frames.reshape(5, self._n_channels, -1))

    def _levels(
        self, n: int, power: Floats, wide_power: Floats, flat: Floats, step: Floats, echo: Floats
    ) -> Frames:
        own, n_near = slice(_MEDIAN_REACH, _MEDIAN_REACH + n), 2 * _MEDIAN_REACH + 1
        raw_db = decibels(power * (1 - flat))
        n_passes = echo[:, :-MAX_PASSES].astype(np.intp)
        later_db = np.take_along_axis(raw_db, n_passes + np.arange(n_passes.shape[1]), axis=1)
        shortened_db = np.fmin(raw_db[:, :-MAX_PASSES], later_db + _ECHO_MARGIN_DB)
        near_db = [shortened_db[:, k : k + n] for k in range(n_near)]
        if self._keeps_brief:
            level_db = _median_of_three(*near_db[1:-1])
        else:
            level_db = _median_of_five(*near_db)
            near_db = [raw_db[:, k : k + n] for k in range(n_near)]
            is_ringing = reduce(np.fmax, near_db) > level_db + _SPIKE_DB
            level_db = np.where(is_ringing, reduce(np.fmin, near_db, level_db), level_db)
        coarsest = reduce(np.maximum, (step[:, k : k + n] for k in range(step.shape[1] - n + 1)))
        least_db = decibels(_ROUNDING_NOISE * coarsest**2)
        level_db = np.maximum(level_db, least_db)
        level_db[np.isnan(raw_db[:, own])] = np.nan
        n_terms = power.shape[1] - n + 1
        is_slow = moving_sums(power, n_terms) < _LEAST_BAND_SHARE * moving_sums(wide_power, n_terms)
        caution = self._cautions[n_passes[:, own]]
        return Frames(level_db, least_db, flat[:, own], is_slow, caution, echo[:, own])


def _median_of_five(a: Floats, b: Floats, c: Floats, d: Floats, e: Floats) -> Floats:
    """Beside a NaN, its neighbour counts twice."""
    low = np.fmax(np.fmin(a, b), np.fmin(d, e))
    high = np.fmin(np.fmax(a, b), np.fmax(d, e))
    return _median_of_three(low, high, c)


def _median_of_three(a: Floats, b: Floats, c: Floats) -> Floats:
    return np.fmax(np.fmin(a, b), np.fmin(np.fmax(a, b), c))
