"""What is said of a group of people: their mean, and how well their sessions agree."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import fdtri, stdtrit

from lsl_emg.model.signals import Floats

_UPPER_QUANTILE = 0.975  # of a 95 % interval


class GroupMean(NamedTuple):
    """The limits are those of the mean's 95 % confidence interval. One person gives none."""

    n: int
    mean: float
    sd: float = math.nan
    low: float = math.nan
    high: float = math.nan


class Reliability(NamedTuple):
    n: int
    icc: float = math.nan
    icc_low: float = math.nan
    icc_high: float = math.nan
    sem: float = math.nan
    mdc95: float = math.nan


def group_mean(values: Floats) -> GroupMean:
    """mean ± t(0.975, n − 1) × SD / √n, of one value a person.

    >>> [round(each, 2) for each in group_mean(np.array([1.0, 2.0, 3.0]))]
    [3, 2.0, 1.0, -0.48, 4.48]
    """
    n, mean = len(values), float(values.mean())
    if n < 2:
        return GroupMean(n, mean)
    sd = float(values.std(ddof=1))
    half_width = float(stdtrit(n - 1, _UPPER_QUANTILE)) * sd / math.sqrt(n)
    return GroupMean(n, mean, sd, mean - half_width, mean + half_width)


def symmetry_percent(left: float, right: float) -> float:
    """100 × (left − right) / their mean. Opposite signs give none: the mean may be near 0.

    >>> symmetry_percent(110, 90), symmetry_percent(-1, 2)
    (20.0, nan)
    """
    return 200 * (left - right) / (left + right) if left * right >= 0 != left + right else math.nan


def reliability(values: Floats) -> Reliability:
    """ICC(2,1) of (n people, k sessions), with its 95 % interval (Shrout and Fleiss, 1979).

    With the mean squares of people, sessions and error from a two-way analysis of variance,
    ICC = (MSP − MSE) / (MSP + (k − 1) MSE + k (MSS − MSE) / n). The interval takes Satterthwaite's
    degrees of freedom. SEM = SD × √(1 − ICC), with the SD of all values, and
    MDC95 = 1.96 × √2 × SEM.
    """
    n, k = values.shape
    if n < 2 or k < 2 or np.ptp(values) == 0:
        return Reliability(n)
    sd = float(values.std(ddof=1))
    scores = (values - values.mean()) / sd
    people, sessions = scores.mean(axis=1), scores.mean(axis=0)
    ms_people, ms_sessions = k * people.var(ddof=1), n * sessions.var(ddof=1)
    ms_error = np.square(scores - people[:, None] - sessions).sum() / ((n - 1) * (k - 1))
    if (total := ms_people + (k - 1) * ms_error + k * (ms_sessions - ms_error) / n) < 1e-12:
        return Reliability(n)  # two people who have swapped their values
    if (icc := float((ms_people - ms_error) / total)) > 1 - 1e-12:
        return Reliability(n, 1.0, 1.0, 1.0, 0.0, 0.0)
    of_sessions = k * icc * ms_sessions
    of_error = (n * (1 + (k - 1) * icc) - k * icc) * ms_error
    rest = k * ms_sessions + (k * n - k - n) * ms_error
    with np.errstate(all="ignore"):
        degrees_of_freedom = (of_sessions + of_error) ** 2 / (
            of_sessions**2 / (k - 1) + of_error**2 / ((n - 1) * (k - 1))
        )
        f_ratios = fdtri(n - 1, degrees_of_freedom, [_UPPER_QUANTILE, 1 - _UPPER_QUANTILE])
        low, high = n * (ms_people - f_ratios * ms_error) / (f_ratios * rest + n * ms_people)
    sem = sd * math.sqrt(1 - icc)
    return Reliability(n, icc, float(low), float(high), sem, 1.96 * math.sqrt(2) * sem)
