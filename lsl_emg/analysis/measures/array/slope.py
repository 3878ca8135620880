"""The velocity's slope over time, with an interval that allows for neighbours being alike."""

import math
from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter
from scipy.special import stdtrit

from lsl_emg.model.signals import Floats

LEAST_SPAN_S = 5.0

_N_BATCHES = 8
# A value is left out if it lies this many times as far from its neighbours' median as most do.
_WILD, _LEAST_WILD_SHARE, _N_NEIGHBOURS = 4.0, 0.02, 7


class Slope(NamedTuple):
    """In percent of the line's first value a minute, with the 95 % confidence interval."""

    percent_per_min: float
    low: float
    high: float
    initial: float


def fit_slope(times_s: Floats, values: Floats) -> Slope | None:
    """Least squares. The standard error comes from the means of consecutive batches.

    >>> round(fit_slope(np.arange(61.0), np.linspace(4, 3, 61)).percent_per_min, 6)
    -25.0
    """
    if len(values) >= _N_BATCHES:
        errors = abs(values / median_filter(values, _N_NEIGHBOURS, mode="mirror") - 1)
        is_kept = errors <= max(_WILD * np.quantile(errors, 0.8), _LEAST_WILD_SHARE)
        times_s, values = times_s[is_kept], values[is_kept]
    if len(values) < _N_BATCHES or np.ptp(times_s) < LEAST_SPAN_S:
        return None
    minutes = (times_s - times_s[0]) / 60
    slope, initial = np.polyfit(minutes, values, 1)
    batches = np.array_split(
        np.column_stack([minutes, values - initial - slope * minutes]), _N_BATCHES
    )
    centres, residuals = np.array([batch.mean(axis=0) for batch in batches]).T
    variance = (residuals**2).sum() / (_N_BATCHES - 2) / (_N_BATCHES * centres.var())
    half_width = stdtrit(_N_BATCHES - 2, 0.975) * math.sqrt(variance)
    limits = 100 / initial * np.array([slope, slope - half_width, slope + half_width])
    return Slope(*limits.tolist(), float(initial))  # type: ignore[call-arg]
