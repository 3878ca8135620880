"""The level of each frame in decibels, with spikes and the combs' echoes taken out."""

import numpy as np

from lsl_emg.analysis.detection.combs import MAX_PASSES
from lsl_emg.analysis.detection.front_end import Activity
from lsl_emg.analysis.filters import decibels
from lsl_emg.analysis.tape import Tape
from lsl_emg.model import Floats

_MEDIAN_REACH = 2
LOOK_AHEAD_FRAMES = MAX_PASSES + _MEDIAN_REACH

_ROUNDING_NOISE = 1 / 6  # the power of a signal that flickers by one step, in squared steps


class Levels:
    """A frame's level is known `LOOK_AHEAD_FRAMES` later. NaN is unknown, and -inf is flat."""

    def __init__(self, n_channels: int) -> None:
        self._levels_db = Tape(n_channels, start=-_MEDIAN_REACH)
        self._levels_db.append(np.full((n_channels, _MEDIAN_REACH), np.nan))
        self._echoes = Tape(n_channels, np.intp, start=-_MEDIAN_REACH)
        self._echoes.append(np.zeros((n_channels, _MEDIAN_REACH), np.intp))

    def feed(self, activity: Activity) -> tuple[Floats, Floats]:
        """The next levels, and for each the least that the converter can resolve."""
        power = activity.frame_power
        is_flat = activity.frame_is_flat & ~np.isnan(power)
        self._levels_db.append(np.where(is_flat, -np.inf, decibels(power)))
        self._echoes.append(activity.frame_echo)
        start, stop = self._levels_db.start, self._levels_db.stop
        n_levels = stop - start - _MEDIAN_REACH - LOOK_AHEAD_FRAMES
        if n_levels <= 0:
            return power[:, :0], power[:, :0]
        levels_db = self._levels_db.view(start, stop)
        echoes = self._echoes.view(start, stop - MAX_PASSES)
        later_db = np.take_along_axis(levels_db, echoes + np.arange(echoes.shape[1]), axis=1)
        shortened_db = np.fmin(levels_db[:, :-MAX_PASSES], later_db)
        smooth_db = _median_of_five(*(shortened_db[:, k : k + n_levels] for k in range(5)))
        smooth_db[np.isnan(levels_db[:, _MEDIAN_REACH : _MEDIAN_REACH + n_levels])] = np.nan
        self._levels_db.take(n_levels)
        self._echoes.take(n_levels)
        step = activity.frame_step[:, -n_levels:]
        return smooth_db, decibels(np.where(np.isinf(step), 0, _ROUNDING_NOISE * step**2))


def _median_of_five(a: Floats, b: Floats, c: Floats, d: Floats, e: Floats) -> Floats:
    """Beside a NaN, its neighbour counts twice."""
    low = np.fmax(np.fmin(a, b), np.fmin(d, e))
    high = np.fmin(np.fmax(a, b), np.fmax(d, e))
    return np.fmax(np.fmin(low, high), np.fmin(np.fmax(low, high), c))
