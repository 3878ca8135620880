"""A device's rate, from its first few seconds of arrivals.

Two estimates must agree. The slope of the highest line under all arrivals is precise and ignores
stalls, but a pause of the device bends it. The median of the slopes between punctual arrivals half
a second apart is coarser, and ignores a pause.
"""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lsl_emg.model.signals import Floats

_BIN_S = 0.25
_MIN_BINS = 6
_AGREEMENT = 0.005


class RateEstimate(NamedTuple):
    rate_hz: float
    is_clear: bool


def estimate_rate(indices: NDArray[Any], arrivals_s: Floats) -> RateEstimate | None:
    """Sample `indices[i]` was here at `arrivals_s[i]`. None if that is too little to go by.

    >>> late_s = np.array([0.3, 0.2, 0.1, *[0.0] * 27])
    >>> estimate = estimate_rate(50.0 * np.arange(30), np.arange(30) / 10 + late_s)
    >>> round(estimate.rate_hz, 6), estimate.is_clear
    (500.0, True)
    """
    starts = np.flatnonzero(np.diff((arrivals_s - arrivals_s[0]) // _BIN_S, prepend=-1))
    if len(starts) < 3 or (period_s := _lower_hull_slope(indices, arrivals_s)) <= 0:
        return None
    late_s = arrivals_s - indices * period_s
    bins = pairwise([*starts, len(late_s)])
    best = [start + late_s[start:stop].argmin() for start, stop in bins]
    indices, arrivals_s = indices[best], arrivals_s[best]
    local_s = float(np.median((arrivals_s[2:] - arrivals_s[:-2]) / (indices[2:] - indices[:-2])))
    if abs(local_s / period_s - 1) < _AGREEMENT:
        return RateEstimate(1 / period_s, len(starts) >= _MIN_BINS)
    return RateEstimate(1 / local_s, False)


def _lower_hull_slope(x: Floats, y: Floats) -> float:
    """The slope of the points' lower convex hull at the middle of `x`, which rises (quickhull)."""
    left, right, middle = 0, len(x) - 1, (x[0] + x[-1]) / 2
    while True:
        slope = float((y[right] - y[left]) / (x[right] - x[left]))
        heights = y[left:right] - y[left] - slope * (x[left:right] - x[left])
        if (lowest := left + int(heights.argmin())) == left:
            return slope
        left, right = (lowest, right) if x[lowest] <= middle else (left, lowest)
