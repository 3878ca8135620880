"""Lines and smooth courses through weighted values, for all channels at once."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre
from scipy import special

from lsl_emg.analysis.measures.trend.set_record import Singles, mean
from lsl_emg.model.signals import Floats

CONFIDENCE = 0.95
N_POINTS = 21  # of a course, from its start to its end

_ALIKE_ENTRIES = 8  # the windows of one repetition scatter together
_N_FITTED = 6  # a cubic, and about two more for the weights that the bands were given
_DEGREE = 8
_AT_POINTS = legendre.legvander(np.linspace(-1, 1, N_POINTS), _DEGREE)
_DEGREES = np.arange(_DEGREE + 1)
# The priors: how far a course may bend, as a share of its change, and how fast it may move. A
# muscle may be steady, or tire in minutes or in seconds. That keeps chance from making a change.
_BENDS, _RATES_PER_S = np.repeat([0.08, 0.3, 1.0, 3.0], 3), np.tile([0.0002, 0.004, 0.02], 4)
_ODDS = np.outer([8.0, 2.0, 0.3, 0.03], [1.0, 3.0, 1.0]).ravel()
_BEND_DECAY = np.maximum(_DEGREES - 1, 1) ** -1.5
_LEAST_CHANGE = 0.02
_USUAL_SCATTER = 0.08


@dataclass(frozen=True, eq=False)
class Lines:
    """Each line's value at time 0, its slope, and the half width of the slope's interval."""

    initial: Singles
    slope: Singles
    half_width: Floats


@dataclass(frozen=True, eq=False)
class Course:
    """Arrays of (n_channels, N_POINTS), and for each channel `scatter` and `degrees_of_freedom`.

    `change` counts from the mean. `errors` is (n_channels, N_POINTS, n_terms): the square of
    any difference between points, summed over the terms, is that difference's variance.
    """

    change: Floats
    errors: Floats
    rate_per_s: Floats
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


def fit_course(progress: Singles, values: Singles, weight: Singles, span_s: Floats) -> Course:
    """A Bayesian average of polynomial fits over `progress`, which runs from -1 to 1.

    The terms t are Legendre polynomials, made orthonormal. Under a prior variance p and the noise
    variance n, each is shrunk to t · p / (p + n). The priors count by their marginal likelihood.
    """
    total = weight.sum(axis=1, dtype=np.float64)[:, None] + 1e-9
    values = values - mean(values, weight)[:, None]
    basis = np.ascontiguousarray(legendre.legvander(progress, _DEGREE).swapaxes(1, 2))
    weighted = basis * weight[:, None]
    gram = weighted @ basis.swapaxes(1, 2) + 1e-4 * (total[..., None] + 1) * np.eye(_DEGREE + 1)
    turn = np.linalg.inv(np.linalg.cholesky(gram))
    terms = (turn @ (weighted @ values[..., None]))[..., 0]
    cubic = (terms[:, None, :4] @ turn[:, :4]).astype(np.float32)
    residuals = (values - (cubic @ basis)[:, 0]).astype(np.float32, copy=False)
    variance, degrees_of_freedom = _long_run_variance(residuals[..., None], weight, _N_FITTED)
    noise = (degrees_of_freedom[:, None] * variance + _USUAL_SCATTER**2) / (
        degrees_of_freedom[:, None] + 1
    )

    size = total / (2 * _DEGREES + 1)  # a term's square, if its polynomial had a height of 1
    half_change = abs(terms[:, 1:2]) / np.sqrt(size[:, 1:2]) + _LEAST_CHANGE
    prior = size * (_BENDS[:, None, None] * half_change * _BEND_DECAY) ** 2
    prior[..., 0] = 1e9
    prior[..., 1] = size[:, 1] * (_RATES_PER_S[:, None] * span_s / 2) ** 2
    misfit = (terms**2 / (prior + noise) + np.log(prior + noise)).sum(axis=2)
    trust = _ODDS[:, None] * np.exp((misfit.min(axis=0) - misfit) / 2)
    trust = (trust / trust.sum(axis=0))[..., None]
    shares = prior / (prior + noise)
    kept = (trust * shares).sum(axis=0)
    variances = kept * noise + (trust * (shares - kept) ** 2).sum(axis=0) * terms**2
    at_points = _AT_POINTS @ turn.swapaxes(1, 2)
    return Course(
        change=(at_points @ (kept * terms)[..., None])[..., 0],
        errors=at_points * np.sqrt(variances)[:, None],
        rate_per_s=2 * turn[:, 1, 1] * kept[:, 1] * terms[:, 1] / np.maximum(span_s, 1),
        scatter=np.sqrt(mean(residuals * residuals, weight) + _USUAL_SCATTER**2 / total[:, 0]),
        degrees_of_freedom=degrees_of_freedom + 1,
    )


def t_quantile(degrees_of_freedom: Floats) -> Floats:
    """The confidence interval's half width, in standard errors."""
    reach: Floats = special.stdtrit(np.maximum(degrees_of_freedom, 1), (1 + CONFIDENCE) / 2)
    return reach


def _long_run_variance(residuals: Singles, weight: Singles, n_terms: int) -> tuple[Floats, Floats]:
    """What one window adds to the variance of a long sum (Bartlett), and its degrees of freedom."""
    n_entries = weight.shape[1]
    lag = int(np.clip(n_entries // 10, 1, _ALIKE_ENTRIES))
    running = (residuals * weight[..., None]).cumsum(axis=1)
    sums = running[:, lag:] - running[:, :-lag]
    squares = np.einsum("ijk,ijk->ik", sums, sums) + (running[:, :lag] ** 2).sum(axis=1)
    n_blocks = np.minimum(np.count_nonzero(weight, axis=1), n_entries / lag)
    left = np.maximum(1 - n_terms / np.maximum(n_blocks, 1), 0.1)
    variance = squares / (lag * left * weight.sum(axis=1) + 1e-9)[:, None]
    return variance, np.maximum(n_blocks - n_terms, 0) * (1.5 if lag > 1 else 1.0)
