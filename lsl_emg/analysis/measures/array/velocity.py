"""Conduction velocity by maximum likelihood in the frequency domain (Farina and others, 2001).

Five electrodes in a column are a stretch, and give three double differentials X₁, X₂, X₃. These
are free of what all electrodes share. If each is the one before it delayed by θ, θ maximises

    Σ over pairs i < k of  Re Σ over f of  Xᵢ*(f) · Xₖ(f) · exp(2πj · f · (k - i) · θ)

and the velocity is the spacing over θ. Each pair is weighted by how well it has correlated
of late, and the sums of all stretches that can be trusted are added.
"""

import math
from array import array
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lsl_emg.model.signals import Bools, Floats

RANGE_M_PER_S = (2.0, 7.0)
LEAST_CORRELATION = 0.55

# Delays are kept as slowness, in s/m: positive for waves that run down the rows.
_SLOWNESS = np.linspace(-0.7, 0.7, 141)
_MIDDLE = len(_SLOWNESS) // 2
_MEMORY_WINDOWS = 20
_FIRST_MARGIN = 0.25  # more correlation is asked of the first window, and ever less as more come
_CORRELATION_SCATTER = 0.05  # of one window
# By these factors an estimate may leave the range: anywhere, and beside the innervation zone.
_SCATTER, _SCATTER_AT_ZONE = 1.1, 2.0
_CLEAR_OF_ZONE_ROWS = 2.5  # from a stretch's middle. A nearer one is used only if there is no other
# A pattern that stands still fits both directions alike. A wave leaves at most this share of
# the misfit that the other direction has.
_MOST_MISFIT = 0.7
_MOST_UNEVEN = 1.5  # the ratio of a stretch's two delays
_MOST_FROM_MEDIAN = 0.1
_MOST_KEPT_VALUES = 1 << 23  # a day of work under a grid of 64


class Estimate(NamedTuple):
    velocity_m_per_s: float = math.nan
    correlation: float = math.nan


class Peaks(NamedTuple):
    """The slowness that fits best, and the neighbours' correlation at it and the other way."""

    slowness: Floats
    correlation: Floats
    opposite: Floats

    def is_wave(self, least: float | Floats = LEAST_CORRELATION) -> Bools:
        is_one_way = 1 - self.correlation < _MOST_MISFIT * (1 - self.opposite)
        return (self.correlation >= least) & is_one_way

    def is_plausible(self, scatter: float = 1.0) -> Bools:
        low, high = RANGE_M_PER_S[0] / scatter, RANGE_M_PER_S[1] * scatter
        return (abs(self.slowness) * high >= 1) & (abs(self.slowness) * low <= 1)

    def holds_in_a_window(self) -> Bools:
        return self.is_wave(LEAST_CORRELATION - _CORRELATION_SCATTER) & self.is_plausible(_SCATTER)


class Propagation:
    """Learns where waves travel from the recent windows, and takes each window's velocity there.

    `zone_row` is the row, from 1, from which they run both ways, or NaN. `direction` is 1 if all
    that were last used ran down the rows, -1 if up, and otherwise 0.
    """

    def __init__(self, places: NDArray[np.intp], spacing_mm: float, frequencies_hz: Floats) -> None:
        self.turns = np.exp(2j * np.pi * np.outer(frequencies_hz, _SLOWNESS * spacing_mm / 1000))
        self.zone_row, self.direction = math.nan, 0
        self._total_weights = np.zeros((len(places) - 4, places.shape[1]))
        self._kept = array("f")  # each stretch's velocity in each window that has one
        self._double_turns, self._places = self.turns**2, places
        n_rows, n_columns = places.shape
        self._near, self._far = _Memory(n_rows - 3, n_columns), _Memory(n_rows - 4, n_columns)

    def estimate(self, spectra: NDArray[np.complex128], *, is_active: bool) -> Estimate:
        """`spectra` has a row for each channel, NaN for a bad one, and a last row of NaN."""
        doubles = np.diff(spectra[self._places], 2, axis=0)
        with np.errstate(invalid="ignore", divide="ignore"):
            doubles /= np.linalg.norm(doubles, axis=2, keepdims=True)
        near = _correlations(doubles[:-1], doubles[1:], self.turns)
        far = _correlations(doubles[:-2], doubles[2:], self._double_turns)
        # Waves show that the muscle works, also in a hold that the detector cannot tell from rest.
        # Once they have been found, a window without any is an artefact, and teaches nothing.
        has_waves = _peaks(*_of_stretches(near, far)).holds_in_a_window().any()
        if not (has_waves or (is_active and not self._total_weights.any())):
            return Estimate()
        self._near.add(near)
        self._far.add(far)
        trust = [
            _inverse_variance(each.mean().max(axis=2, keepdims=True))
            for each in (self._near, self._far)
        ]
        usual = _peaks(*_of_stretches(self._near.mean(), self._far.mean(), *trust))
        curves = _of_stretches(near, far, *trust)
        weights = self._weights(usual, is_whole=np.isfinite(curves[0, ..., 0]))
        if not (used := weights > 0).any():
            return Estimate()
        is_upward = usual.slowness[used] < 0
        self.direction = int(not is_upward.any()) - int(is_upward.all())
        downward = np.where(is_upward[:, None], curves[:, used, ::-1], curves[:, used])
        found = _peaks(*np.average(downward, axis=1, weights=weights[used]))
        if not (found.slowness > 0 and found.holds_in_a_window()):
            return Estimate(correlation=float(found.correlation))
        if len(self._kept) < _MOST_KEPT_VALUES:
            each = _peaks(*curves)
            self._total_weights += weights / weights.sum()
            self._kept.extend(
                1 / abs(np.where(each.holds_in_a_window(), each.slowness, np.nan)).ravel()
            )
        return Estimate(1 / float(found.slowness), float(found.correlation))

    def relative_course(self) -> Floats:
        """Each velocity so far again, over its median, with one set of weights for the whole run.

        Stretches differ by several percent, so a change of their weights would pass for a slope.
        """
        is_used = self._total_weights.ravel() > 0
        kept = np.ma.masked_invalid(np.reshape(self._kept, (-1, len(is_used)))[:, is_used])
        if not kept.size:
            return np.empty(0)
        relative = kept / np.ma.median(kept, axis=0)
        mean = np.ma.average(relative, axis=1, weights=self._total_weights.ravel()[is_used])
        course: Floats = np.ma.filled(mean, np.nan)
        return course

    def clearest(self) -> Estimate:
        """Of the stretch whose signals were most alike, whether or not that is a wave."""
        usual = _peaks(*_of_stretches(self._near.mean(), self._far.mean()))
        if not np.isfinite(usual.correlation).any():
            return Estimate()
        best = np.unravel_index(np.nanargmax(usual.correlation), usual.correlation.shape)
        is_wave = usual.is_wave() & (abs(usual.slowness) < 0.9 * _SLOWNESS[-1])
        velocity = 1 / abs(usual.slowness[best]) if is_wave[best] else math.nan
        return Estimate(float(velocity), float(usual.correlation[best]))

    def _weights(self, usual: Peaks, is_whole: Bools) -> Floats:
        """Near the innervation zone and the tendon, delays are too short, and uneven."""
        pairs = _peaks(self._near.mean(), self._near.mean())
        zones = _zone_rows(pairs)
        self.zone_row = float(np.nanmedian(zones)) if np.isfinite(zones).any() else math.nan
        with np.errstate(invalid="ignore", divide="ignore"):
            is_even = abs(np.log(pairs.slowness[:-1] / pairs.slowness[1:])) < math.log(_MOST_UNEVEN)
            least = LEAST_CORRELATION + _FIRST_MARGIN / self._far.n_windows
        is_usable = is_whole & is_even & usual.is_wave(least) & usual.is_plausible(_SCATTER)
        if not is_usable.any():
            return np.zeros(is_usable.shape)
        from_zone = np.nan_to_num(abs(zones - np.arange(3, len(is_usable) + 3)[:, None]), nan=99)
        is_usable &= from_zone >= min(_CLEAR_OF_ZONE_ROWS, from_zone[is_usable].max())
        weights, sizes = (
            np.where(is_usable, _inverse_variance(usual.correlation), 0),
            abs(usual.slowness),
        )
        order = np.argsort(sizes[is_usable])
        below = weights[is_usable][order].cumsum()
        median = sizes[is_usable][order][below.searchsorted(below[-1] / 2)]
        return np.where(abs(sizes / median - 1) <= _MOST_FROM_MEDIAN, weights, 0)


class _Memory:
    """The running mean of curves of correlation over slowness."""

    def __init__(self, n_rows: int, n_columns: int) -> None:
        self.n_windows = np.zeros((n_rows, n_columns))
        self._means = np.zeros((n_rows, n_columns, len(_SLOWNESS)))

    def add(self, curves: Floats) -> None:
        known = np.isfinite(curves[..., 0])
        self.n_windows = np.minimum(self.n_windows + known, _MEMORY_WINDOWS)
        self._means[known] += (curves[known] - self._means[known]) / self.n_windows[known, None]

    def mean(self) -> Floats:
        return np.where(self.n_windows[..., None] > 0, self._means, np.nan)


def _zone_rows(pairs: Peaks) -> Floats:
    """For each column: midway between the last pair whose waves run up and the first down."""
    is_clear = pairs.is_wave() & pairs.is_plausible(_SCATTER_AT_ZONE)
    ways = np.where(is_clear, np.sign(pairs.slowness) * pairs.correlation, 0)
    rows = np.full(ways.shape[1], np.nan)
    for column, own in enumerate(ways.T):
        split = int(np.cumsum(np.r_[0, own]).argmin())
        upward, downward = np.flatnonzero(own[:split] < 0), np.flatnonzero(own[split:] > 0)
        if len(upward) and len(downward):
            # The pair numbered 0 lies between the rows 2 and 3.
            rows[column] = (upward[-1] + split + downward[0]) / 2 + 2.5
    return rows


def _inverse_variance(correlation: Floats) -> Floats:
    """A delay's variance is about (1 - r²) / r²."""
    squares: Floats = correlation.clip(0.01, 0.995) ** 2
    return squares / (1 - squares)


def _of_stretches(
    near: Floats, far: Floats, near_weights: Floats | None = None, far_weights: Floats | None = None
) -> Floats:
    """The sum that is maximised, and the neighbours' mean correlation, by which it is judged."""
    neighbours = (near[:-1] + near[1:]) / 2
    if near_weights is None or far_weights is None:
        return np.array([2 * neighbours + far, neighbours])
    weighted, total = near * near_weights, near_weights[:-1] + near_weights[1:] + far_weights
    return np.array([(weighted[:-1] + weighted[1:] + far * far_weights) / total, neighbours])


def _correlations(
    a: NDArray[np.complex128], b: NDArray[np.complex128], turns: NDArray[np.complex128]
) -> Floats:
    products = a.conj() * b
    return (products.reshape(-1, len(turns)) @ turns).real.reshape(*products.shape[:2], -1)


def _peaks(curves: Floats, neighbours: Floats) -> Peaks:
    """A parabola through the three highest points places the top between them."""
    top = np.nan_to_num(curves).argmax(axis=-1).clip(1, len(_SLOWNESS) - 2)
    left, middle, right = np.moveaxis(
        np.take_along_axis(curves, top[..., None] + [-1, 0, 1], -1), -1, 0
    )
    shift = ((left - right) / np.minimum(2 * (left - 2 * middle + right), -1e-30)).clip(-1, 1)
    slowness = _SLOWNESS[top] + shift * (_SLOWNESS[1] - _SLOWNESS[0])
    return Peaks(slowness, _at(neighbours, slowness), _at(neighbours, -slowness))


def _at(curves: Floats, slowness: Floats) -> Floats:
    places = np.rint(np.nan_to_num(slowness) / (_SLOWNESS[1] - _SLOWNESS[0])).astype(int) + _MIDDLE
    values: Floats = np.take_along_axis(curves, np.asarray(places)[..., None], -1)[..., 0]
    return values
