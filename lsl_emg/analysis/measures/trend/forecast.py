"""Forecasts the time left until task failure. Experimental: see docs/fatigue.md for its errors.

A distribution over the time left starts from the person's earlier run or, without one, from the
time so far alone. The fall of the spectrum and the decay of the mechanics then reweigh it.
"""

from dataclasses import dataclass

import numpy as np

from lsl_emg.model.signals import Floats

QUANTILES = (0.5, 0.1, 0.9)  # in the order of trend.csv's columns

# The time left, as a multiple of the time so far, in cells that grow by 12 %.
_EDGES = np.geomspace(0.005, 500.0, 101)
_LOG_EDGES = np.log(_EDGES)
_RATIOS = np.sqrt(_EDGES[1:] * _EDGES[:-1])
_PROGRESS = 1 / (1 + _RATIOS)
# Knowing nothing, we are as likely to be at one part of the run as at any other.
_UNINFORMED = -np.diff(1 / (1 + _EDGES))
_MECHANICS_LOG_SPREAD = 0.5


@dataclass(frozen=True, kw_only=True)
class Reference:
    """An earlier run to failure. Only its length counts: its last index foretells nothing."""

    duration_s: float


@dataclass(frozen=True, kw_only=True)
class Population:
    """How runs to failure vary. `tests.benchmarks.fatigue.holds` fits these to real sets."""

    index_at_failure: float = 26.0
    index_spread: float = 18.0
    log_duration_spread: float = 0.11  # logistic scale of a run's length over its reference's


def forecast_failure(
    *,
    elapsed_s: Floats,
    index: Floats,
    index_error: Floats,
    mechanics_left_s: Floats,
    reference_s: float | None,
    population: Population,
) -> Floats:
    """The QUANTILES of the seconds left, as (n, 3), for n cases.

    `mechanics_left_s` is where the decay of the mechanics points, NaN if there is none.
    """
    if reference_s is None:
        mass = _UNINFORMED
    else:
        elapsed_s = np.maximum(elapsed_s, reference_s / 100)  # or the cells would end too soon
        # A log-logistic length, given that the run has lasted until now.
        lengths = np.log(elapsed_s / reference_s)[:, None] + np.log1p(_EDGES)
        lasting = -np.logaddexp(0, lengths / population.log_duration_spread)
        mass = -np.diff(np.exp(lasting - lasting[:, :1]))
    # The index is taken to grow evenly toward a value at failure that varies widely.
    variance = (population.index_spread * _PROGRESS) ** 2 + (index_error**2 + 4.0)[:, None]
    miss = index[:, None] - population.index_at_failure * _PROGRESS
    mass = mass * _heavy_tailed(miss**2 / variance) / np.sqrt(variance)
    if (decays := np.isfinite(mechanics_left_s)).any():
        pointed = np.log(np.maximum(mechanics_left_s[decays] / elapsed_s[decays], 0.02))
        miss = (np.log(_RATIOS) - pointed[:, None]) / _MECHANICS_LOG_SPREAD
        mass[decays] *= _heavy_tailed(miss**2)
    running = mass.cumsum(axis=1)
    rows = np.arange(len(mass))
    left_s = np.empty((len(mass), len(QUANTILES)))
    for column, quantile in enumerate(QUANTILES):
        wanted = quantile * running[:, -1]
        cell = (running >= wanted[:, None]).argmax(axis=1)
        beyond = (running[rows, cell] - wanted) / mass[rows, cell]
        log_ratio = _LOG_EDGES[cell + 1] - beyond * (_LOG_EDGES[1] - _LOG_EDGES[0])
        left_s[:, column] = elapsed_s * np.exp(log_ratio)
    return left_s


def _heavy_tailed(z2: Floats) -> Floats:
    """Student's t with 5 degrees of freedom, unscaled, so that no one sign overrules the rest."""
    base = 1 + z2 / 5
    return 1 / (base * base * base)
