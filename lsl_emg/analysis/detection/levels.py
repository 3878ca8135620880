"""The level of each frame in decibels, with spikes and the combs' echoes taken out."""

import numpy as np
from numpy.typing import NDArray

from lsl_emg.analysis.conditioning.filters import decibels
from lsl_emg.analysis.detection.combs import MAX_PASSES
from lsl_emg.analysis.detection.front_end import Activity
from lsl_emg.analysis.timeline.sample_buffer import SampleBuffer
from lsl_emg.model.signals import Floats

_MEDIAN_REACH = 2
LOOK_AHEAD_FRAMES = MAX_PASSES + _MEDIAN_REACH

_ECHO_MARGIN_DB = 4.0  # so that chance alone lowers no level
_ROUNDING_NOISE = 0.1  # the power that rounding alone leaves in the band, in squared steps


class Levels:
    """A frame's level is known `LOOK_AHEAD_FRAMES` later. NaN is unknown, and -inf is flat."""

    def __init__(self, n_channels: int) -> None:
        self._levels_db, self._steps = SampleBuffer(n_channels), SampleBuffer(n_channels)
        self._echoes = SampleBuffer(n_channels, np.intp)
        for buffer, unknown in ((self._levels_db, np.nan), (self._steps, 0), (self._echoes, 0)):
            buffer.append(np.full((n_channels, _MEDIAN_REACH), unknown))

    def feed(self, activity: Activity) -> tuple[Floats, Floats, NDArray[np.intp]]:
        """The next levels, the least that the converter resolves, and the comb's passes."""
        power = activity.frame_power
        is_flat = activity.frame_is_flat & ~np.isnan(power)
        self._levels_db.append(np.where(is_flat, -np.inf, decibels(power)))
        self._steps.append(activity.frame_step)
        self._echoes.append(activity.frame_echo)
        start, stop = self._levels_db.start, self._levels_db.stop
        n_levels = stop - start - _MEDIAN_REACH - LOOK_AHEAD_FRAMES
        if n_levels <= 0:
            return power[:, :0], power[:, :0], activity.frame_echo[:, :0]
        levels_db, steps = self._levels_db.view(start, stop), self._steps.view(start, stop)
        echoes = self._echoes.view(start, stop - MAX_PASSES)
        for buffer in (self._levels_db, self._steps, self._echoes):
            buffer.take(n_levels)
        later_db = np.take_along_axis(levels_db, echoes + np.arange(echoes.shape[1]), axis=1)
        shortened_db = np.fmin(levels_db[:, :-MAX_PASSES], later_db + _ECHO_MARGIN_DB)
        smooth_db = _median_of_five(*(shortened_db[:, k : k + n_levels] for k in range(5)))
        own = slice(_MEDIAN_REACH, _MEDIAN_REACH + n_levels)
        smooth_db[np.isnan(levels_db[:, own])] = np.nan
        step = np.max(
            [steps[:, k : k + n_levels] for k in range(stop - start - n_levels + 1)], axis=0
        )
        return smooth_db, decibels(_ROUNDING_NOISE * step**2), echoes[:, own]


def _median_of_five(a: Floats, b: Floats, c: Floats, d: Floats, e: Floats) -> Floats:
    """Beside a NaN, its neighbour counts twice."""
    low = np.fmax(np.fmin(a, b), np.fmin(d, e))
    high = np.fmin(np.fmax(a, b), np.fmax(d, e))
    return np.fmax(np.fmin(low, high), np.fmin(np.fmax(low, high), c))
