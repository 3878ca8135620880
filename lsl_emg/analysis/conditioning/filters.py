"""Causal filters for arrays shaped (n_channels, n_samples). Chunking changes no result."""

import itertools
import math
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from lsl_emg.analysis.conditioning.sections import butterworth, filter_in_place
from lsl_emg.model.signals import Floats

FRAME_S = 0.02  # hum, envelope and detection all go by frames of this length
TINY_POWER = 1e-37  # stands for none, and fits a float32

_DB_PER_E = 10 / math.log(10)
# On a flat channel the state would decay to subnormal numbers, which are very slow.
_KEEP_NORMAL, _KEEP_NORMAL_EVERY = 1e-100, 64
_MANY_VALUES = 300  # from so many on, a loop over rows beats the one in NumPy over columns
BRIDGED_S = 0.05  # over a hole this short the offset has not moved, and the step is EMG


class OffsetFreeFilter:
    """A Butterworth high-pass of even order, followed by the sections in `then`.

    It works on the steps between samples. So it starts at rest on any offset, and takes no
    step across a long stretch of missing samples. Missing samples stay NaN.
    """

    def __init__(
        self, rate_hz: float, n_channels: int, edge_hz: float, order: int, *then: Floats
    ) -> None:
        sections = butterworth(order, edge_hz, rate_hz, is_high=True)
        sections[0, :3] = sections[0, 0] * np.array([1.0, -1.0, 0.0])
        self._sections = np.vstack([sections, *then])
        self._state = np.zeros((n_channels, len(self._sections), 2))
        self._last = np.full(n_channels, np.nan)
        self._n_missing = np.zeros(n_channels, dtype=int)  # since the last known sample
        self._is_unbroken = False  # the last sample was there in all channels
        self._n_fed = 0
        self._n_bridged = round(BRIDGED_S * rate_hz)

    def feed(self, samples: Floats) -> Floats:
        if samples.shape[1] == 0:
            return samples
        steps = self.steps(samples)
        return self._filtered(steps) if self._is_unbroken else self.feed_steps(steps)

    def steps(self, samples: Floats) -> Floats:
        """The first half of `feed`: each sample less the last known one."""
        steps = differences(samples, self._last, np.float64)
        if not self._is_unbroken:
            is_cut = (self._n_missing > self._n_bridged) | np.isnan(self._last)
            steps[is_cut, 0] = 0.0 * samples[is_cut, 0]
        if has_nan(steps):
            self._bridge(samples, steps)
            self._is_unbroken = False
            return steps
        if not self._is_unbroken:
            self._n_missing, self._is_unbroken = 0 * self._n_missing, True
        self._last = samples[:, -1].astype(np.float64)
        return steps

    def feed_steps(self, steps: Floats) -> Floats:
        """The second half of `feed`. It changes `steps`."""
        if not has_nan(steps):
            return self._filtered(steps)
        is_missing = np.isnan(steps)
        steps[is_missing] = 0.0
        filtered = self._filtered(steps)
        filtered[is_missing] = np.nan
        return filtered

    def _filtered(self, steps: Floats) -> Floats:
        if (first := -self._n_fed % _KEEP_NORMAL_EVERY) < steps.shape[1]:
            steps[:, first::_KEEP_NORMAL_EVERY] += _KEEP_NORMAL
        self._n_fed += steps.shape[1]
        return filter_in_place(self._sections, steps, self._state)

    def _bridge(self, samples: Floats, steps: Floats) -> None:
        known = np.hstack([self._last[:, None], samples])
        places = np.arange(known.shape[1])
        latest = np.maximum.accumulate(np.where(np.isnan(known), 0, places), axis=1)
        n_missing = places - latest + np.where(latest == 0, self._n_missing[:, None], 0)
        held = np.take_along_axis(known, latest, axis=1)
        np.subtract(samples, held[:, :-1], out=steps)
        steps[np.isnan(steps) | (n_missing[:, :-1] > self._n_bridged)] = 0.0
        steps[np.isnan(samples)] = np.nan
        self._last, self._n_missing = held[:, -1], n_missing[:, -1]

    def restart(self) -> None:
        self._state[:] = 0.0
        self._last[:] = np.nan
        self._is_unbroken = False


def differences(samples: Floats, last: Floats, dtype: DTypeLike) -> Floats:
    """Each sample less the one before it in its row. Before the first ones come the `last`.

    >>> differences(np.array([[1, 3], [10, 30]]), np.array([0, 5]), int)
    array([[ 1,  2],
           [ 5, 20]])
    """
    steps, in_line = np.empty(samples.shape, dtype), samples.ravel()  # NumPy is slow on short rows
    np.subtract(in_line[1:], in_line[:-1], out=steps.ravel()[1:])
    np.subtract(samples[:, 0], last, out=steps[:, 0])
    return steps


def has_nan(values: Floats) -> bool:
    return math.isnan(np.minimum.reduce(values, axis=None))


def band_pass(rate_hz: float, n_channels: int, band_hz: tuple[float, float]) -> OffsetFreeFilter:
    """A Butterworth high-pass and low-pass, each of order 4."""
    low_hz, high_hz = usable_band_hz(rate_hz, band_hz)
    low_pass = [] if high_hz is None else [butterworth(4, high_hz, rate_hz)]
    return OffsetFreeFilter(rate_hz, n_channels, low_hz, 4, *low_pass)


def usable_band_hz(rate_hz: float, band_hz: tuple[float, float]) -> tuple[float, float | None]:
    """The edges that a filter at this rate can have. Half the rate needs no low-pass."""
    return min(band_hz[0], 0.45 * rate_hz), band_hz[1] if band_hz[1] < 0.495 * rate_hz else None


class LeakyMean:
    """An exponential mean along the last axis, over about `n_steps`, that starts at 0.

    >>> LeakyMean((), 2).feed(np.array([8.0, 0.0, 4.0]))
    array([4., 2., 3.])
    """

    def __init__(
        self, shape: tuple[int, ...], n_steps: float, dtype: DTypeLike = np.float64
    ) -> None:
        self._section = np.array([[1 / n_steps, 0, 0, 1, 1 / n_steps - 1, 0]], dtype)
        self._state = np.zeros((math.prod(shape), 1, 2), dtype)

    def feed(self, values: Floats) -> Floats:
        means = np.array(values, self._section.dtype, order="C")
        filter_in_place(self._section, means.reshape(len(self._state), -1), self._state)
        return means


def in_groups(samples: NDArray[Any], size: int) -> NDArray[Any]:
    """The last axis split into whole groups of `size`."""
    return samples.reshape(*samples.shape[:-1], samples.shape[-1] // size, size)


def mean_squares(samples: Floats, size: int) -> Floats:
    """The mean square of each group of `size` along the last axis."""
    groups = in_groups(samples, size)
    return np.einsum("...i,...i->...", groups, groups) / size


def known_mean_squares(samples: Floats, size: int) -> Floats:
    """Two arrays: as `mean_squares` with 0 for NaN, and the share of each group that is not NaN."""
    both = np.empty((2, *samples.shape[:-1], samples.shape[-1] // size), samples.dtype)
    both[0], both[1] = mean_squares(samples, size), 1
    if np.count_nonzero(has_holes := np.isnan(both[0])):
        groups = in_groups(samples, size)[has_holes]
        is_known = ~np.isnan(groups)
        both[0, has_holes] = mean_squares(np.where(is_known, groups, 0), size)[:, 0]
        both[1, has_holes] = is_known.mean(axis=1)
    return both


def decibels(power: Floats) -> Floats:
    return _DB_PER_E * np.log(np.maximum(power, TINY_POWER))  # far faster than log10


def moving_sums(values: NDArray[Any], n_terms: int) -> NDArray[Any]:
    """Each sum of `n_terms` neighbours along the last axis, always added in the same order."""
    n_sums = max(values.shape[-1] - n_terms + 1, 0)
    if n_terms == 1:
        return values
    half = n_terms // 2
    halves = moving_sums(values, half)
    total = halves[..., :n_sums] + halves[..., half : half + n_sums]
    if n_terms % 2:
        total += values[..., n_terms - 1 :]
    return total


def add_up(values: Floats) -> Floats:
    """Turns the values into their running sums along the first axis, which is short."""
    if values[0].size < _MANY_VALUES:
        return np.add.accumulate(values, out=values)
    for earlier, later in itertools.pairwise(values):
        later += earlier
    return values


def centred_means(values: Floats, n_terms: int) -> Floats:
    """The mean of an odd number of neighbours along the last axis, which is mirrored at its ends.

    >>> centred_means(np.array([0.0, 3.0, 9.0]), 3)
    array([1., 4., 7.])
    """
    margins = [(0, 0)] * (values.ndim - 1) + [(n_terms // 2, n_terms // 2)]
    return moving_sums(np.pad(values, margins, "symmetric"), n_terms) / n_terms
