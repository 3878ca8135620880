"""Lines and smooth courses through weighted values, for all channels at once."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre
from scipy import special

from lsl_emg.analysis.measures.trend.set_record import Singles, mean
from lsl_emg.model.signals import Floats

CONFIDENCE = 0.95
N_POINTS = 21  # of a course, from its start to its end

_ALIKE_ENTRIES = 6  # the windows of one repetition scatter together
_N_FITTED = 6  # a cubic, and about two more for the weights that the bands were given
_USUAL_SCATTER = 0.12  # of a window's shift; it counts as one more degree of freedom
_OUTLIER_SD = 3.0
_DEGREES = np.arange(6)
_AT_POINTS = legendre.legvander(np.linspace(-1, 1, N_POINTS), _DEGREES[-1])
# Three priors, equally likely, for the log shift over a set: a muscle that is steady, one that
# tires, and one that may do anything. The first keeps chance from making a change.
_MEAN_CHANGES, _CHANGE_SDS = np.array([0.0, -0.15, -0.3]), np.array([0.01, 0.15, 0.4])
_TIRING_S = 60.0  # a shorter set is expected to change by less, in proportion
# The SD of each term, as a share of the linear one. The mean is free.
_TERM_SHARES = np.array([1e3, 1.0, *(0.2 * _DEGREES[1:-1] ** -1.5)])


@dataclass(frozen=True, eq=False)
class Lines:
    """Each line's value at time 0, its slope, and the half width of the slope's interval."""

    initial: Singles
    slope: Singles
    half_width: Floats


@dataclass(frozen=True, eq=False)
class Course:
    """Arrays of (n_channels, N_POINTS), and then three with a value for each channel.

    `change` counts from the mean. `errors` is (n_channels, N_POINTS, n_terms): the square of
    any difference between points, summed over the terms, is that difference's variance.
    """

    change: Floats
    errors: Floats
    linear_change: Floats
    scatter: Floats
    degrees_of_freedom: Floats


def about_lines(times: Singles, values: Singles, weight: Singles) -> tuple[Singles, ...]:
    """Weighted least squares through each column of `values` (n_channels, n, n_columns).

    Returns the residuals, the values at time 0, the slopes, and the times' sum of squares.
    """
    centre, middle = mean(times, weight)[:, None], mean(values, weight)
    times, residuals = times - centre, values - middle[:, None]
    spread = np.einsum("ij,ij,ij->i", weight, times, times)[:, None] + 1e-9
    slope = ((weight * times)[:, None] @ residuals)[:, 0] / spread
    residuals -= times[..., None] * slope[:, None]
    return residuals, middle - slope * centre, slope, spread


def fit_lines(times_s: Singles, values: Singles, weight: Singles) -> Lines:
    residuals, initial, slope, spread = about_lines(times_s, values, weight)
    variance, degrees_of_freedom = _long_run_variance(residuals, weight, 2)
    return Lines(
        initial, slope, t_quantile(degrees_of_freedom)[:, None] * np.sqrt(variance / spread)
    )


def fit_course(progress: Singles, values: Singles, weight: Singles, work_s: Floats) -> Course:
    """A Bayesian average of polynomial fits over `progress`, which runs from -1 to 1.

    The terms t are Legendre polynomials, made orthonormal. Under a prior of mean m and variance p,
    and the noise variance n, each becomes m + (t - m) · p / (p + n). The priors count by their
    likelihood.
    """
    values = values - mean(values, weight)[:, None]
    basis = np.ascontiguousarray(legendre.legvander(progress, _DEGREES[-1]).swapaxes(1, 2))
    # Taking up and dropping the load give outliers at the very ends, where they pull hardest.
    misses = abs(_least_squares(basis[:, :3], values, weight)[2])
    sd = np.sqrt(np.pi / 2) * mean(misses * np.sqrt(np.maximum(weight, 1)), weight) + 1e-6
    weight = weight / (1 + np.minimum(misses / (_OUTLIER_SD * sd[:, None]), 1e3) ** 8)
    weight = weight.astype(np.float32)
    middle = mean(values, weight)[:, None]
    terms, turn, _ = _least_squares(basis, values - middle, weight)
    residuals = _least_squares(basis[:, :4], values - middle, weight)[2]
    variance, degrees_of_freedom = _long_run_variance(residuals[..., None], weight, _N_FITTED)
    noise = (degrees_of_freedom[:, None] * variance + _USUAL_SCATTER**2) / (
        degrees_of_freedom[:, None] + 1
    )

    total = weight.sum(axis=1, dtype=np.float64)[:, None] + 1e-9
    # A term, if its polynomial were to change by 1 over the set.
    size = np.sqrt(total / (2 * _DEGREES + 1)) / 2
    changes = _MEAN_CHANGES[:, None] * np.minimum(work_s / _TIRING_S, 1)
    expected = changes[..., None] * size * (_DEGREES == 1)
    prior = (_CHANGE_SDS[:, None, None] * size * _TERM_SHARES) ** 2
    misfit = ((terms - expected) ** 2 / (prior + noise) + np.log(prior + noise))[..., 1:]
    posterior = special.softmax(-misfit.sum(axis=2) / 2, axis=0)[..., None]
    shares = prior / (prior + noise)
    shrunk = expected + shares * (terms - expected)
    terms = (posterior * shrunk).sum(axis=0)
    variances = (posterior * (shares * noise + (shrunk - terms) ** 2)).sum(axis=0)
    at_points = _AT_POINTS @ turn.swapaxes(1, 2)
    return Course(
        change=middle + (at_points @ terms[..., None])[..., 0],
        errors=at_points * np.sqrt(variances)[:, None],
        linear_change=2 * turn[:, 1, 1] * terms[:, 1],
        scatter=np.sqrt(mean(residuals * residuals, weight) + _USUAL_SCATTER**2 / total[:, 0]),
        degrees_of_freedom=degrees_of_freedom + 1,
    )


def _least_squares(
    basis: np.ndarray, values: Singles, weight: Singles
) -> tuple[Floats, Floats, Singles]:
    """The orthonormal terms, the matrix that makes `basis` orthonormal, and the residuals."""
    weighted = basis * weight[:, None]
    ridge = 1e-4 * (weight.sum(axis=1, dtype=np.float64) + 1)
    gram = weighted @ basis.swapaxes(1, 2) + ridge[:, None, None] * np.eye(basis.shape[1])
    turn = np.linalg.inv(np.linalg.cholesky(gram))
    terms = (turn @ (weighted @ values[..., None]))[..., 0]
    return terms, turn, (values - (terms[:, None] @ turn @ basis)[:, 0]).astype(np.float32)


def t_quantile(degrees_of_freedom: Floats) -> Floats:
    """The confidence interval's half width, in standard errors."""
    quantile: Floats = special.stdtrit(np.maximum(degrees_of_freedom, 1), (1 + CONFIDENCE) / 2)
    return quantile


def _long_run_variance(residuals: Singles, weight: Singles, n_terms: int) -> tuple[Floats, Floats]:
    """What one window adds to the variance of a long sum (Bartlett), and its degrees of freedom."""
    n_entries = weight.shape[1]
    lag = int(np.clip(n_entries // 8, 1, _ALIKE_ENTRIES))
    running = (residuals * weight[..., None]).cumsum(axis=1)
    sums = running[:, lag:] - running[:, :-lag]
    squares = np.einsum("ijk,ijk->ik", sums, sums) + (running[:, :lag] ** 2).sum(axis=1)
    n_blocks = np.minimum(np.count_nonzero(weight, axis=1), n_entries / lag)
    left = np.maximum(1 - n_terms / np.maximum(n_blocks, 1), 0.1)
    variance = squares / (lag * left * weight.sum(axis=1) + 1e-9)[:, None]
    return variance, np.maximum(n_blocks - n_terms, 0) * (1.5 if lag > 1 else 1.0)
