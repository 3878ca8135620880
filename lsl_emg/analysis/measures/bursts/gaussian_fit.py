"""Least-squares fits of a normal density, for many spectra at once.

Newton's method descends from each spectrum's own mean and standard deviation. A periodogram is
so noisy that the usual Gauss-Newton method, which takes the residuals to be small, would need
several times as many steps.
"""

import math

import numpy as np

from lsl_emg.analysis.measures.bursts.ragged import Ragged
from lsl_emg.model.signals import Floats

_MAX_STEPS = 60
_LONGEST_STEP = 0.4  # in standard deviations for the mean, and in its logarithm for the deviation
_FINAL_STEP = 1e-4  # Newton's error after a step is about the step's square
_MIN_SD_BINS = 1 / math.sqrt(2 * math.pi)  # at which one bin holds the whole area
_MAX_Z_SQUARED = 200.0  # keeps the tails clear of denormal numbers, which are slow


def normal_curve(z: Floats) -> Floats:
    """`exp(-z² / 2)`."""
    curve = z * z
    np.minimum(curve, _MAX_Z_SQUARED, out=curve)
    curve *= -0.5
    return np.exp(curve, out=curve)


def fit_normal(rows: Ragged, bins: Floats, shares: Floats) -> tuple[Floats, Floats]:
    """The mean and standard deviation, in bins, that fit each row of `shares`, which sums to 1.

    >>> bins = np.arange(200.0)
    >>> shares = np.exp(-0.5 * ((bins - 80) / 10) ** 2) / (10 * math.sqrt(2 * math.pi))
    >>> np.round(fit_normal(Ragged(np.array([200])), bins, shares), 6).ravel()
    array([80., 10.])
    """
    mean = rows.sum(bins * shares)
    sd = np.sqrt(rows.sum((bins - rows.spread(mean)) ** 2 * shares))
    fits = np.array([mean, np.maximum(sd, _MIN_SD_BINS)])

    unfinished = np.arange(len(mean))
    best, best_cost = fits.copy(), np.full(len(mean), np.inf)
    step = np.zeros_like(best)
    for _ in range(_MAX_STEPS):
        trial = _moved(best, step)
        cost, next_step = _newton_step(rows, bins, shares, trial)
        is_better = cost <= best_cost
        best, best_cost = np.where(is_better, trial, best), np.fmin(cost, best_cost)
        step = np.where(is_better, next_step, step / 4)
        goes_on = (np.abs(step).max(axis=0) > _FINAL_STEP) & (best[1] > _MIN_SD_BINS)
        if not goes_on.all():
            fits[:, unfinished] = _moved(best, np.where(np.abs(step) <= _FINAL_STEP, step, 0.0))
            if not goes_on.any():
                break
            kept = rows.spread(goes_on)
            rows, bins, shares = Ragged(rows.counts[goes_on]), bins[kept], shares[kept]
            unfinished, best_cost = unfinished[goes_on], best_cost[goes_on]
            best, step = best[:, goes_on], step[:, goes_on]
    else:
        fits[:, unfinished] = best
    return fits[0], fits[1]


def _moved(fits: Floats, step: Floats) -> Floats:
    mean, sd = fits
    return np.array([mean + step[0] * sd, np.maximum(sd * np.exp(step[1]), _MIN_SD_BINS)])


def _newton_step(rows: Ragged, bins: Floats, shares: Floats, fits: Floats) -> tuple[Floats, Floats]:
    """The squared error but for a constant, and the step in (mean / sd, log sd) that lowers it."""
    mean, sd = fits
    z = bins - rows.spread(mean)
    z *= rows.spread(1 / sd)
    curve = normal_curve(z)
    terms = np.empty((2, len(z)))
    np.multiply(curve, curve, out=terms[0])
    np.multiply(curve, shares, out=terms[1])
    sums = np.empty((5, 2, len(sd)))
    sums[0] = rows.sum(terms)
    for power in range(1, 5):
        terms *= z
        sums[power] = rows.sum(terms)

    # With g the density: g_k is the sum of g² z^k, and r_k that of (g - shares) g z^k.
    height = 1 / (math.sqrt(2 * math.pi) * sd)
    g = sums[:, 0] * height**2
    r = g - sums[:, 1] * height
    gradient = np.array([r[1], r[2] - r[0]])
    gauss_newton = np.array([g[2], g[3] - g[1], g[4] - 2 * g[2] + g[0]])
    newton = gauss_newton + np.array([gradient[1], r[3] - 3 * r[1], r[4] - 4 * r[2] + r[0]])
    is_convex = (newton[0] > 0) & (newton[0] * newton[2] > newton[1] ** 2)
    a, b, c = np.where(is_convex, newton, gauss_newton)
    step = np.array([b * gradient[1] - c * gradient[0], b * gradient[0] - a * gradient[1]])
    step /= a * c - b * b
    step /= np.maximum(np.abs(step).max(axis=0) / _LONGEST_STEP, 1.0)
    return 2 * r[0] - g[0], step
