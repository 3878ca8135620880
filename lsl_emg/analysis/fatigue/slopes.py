"""Robust slopes over a whole run, and the joint reading of amplitude and spectrum."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from lsl_emg.model.signals import Floats

SLOPE_MEASURES = ("rms", "mnf", "mdf")
CONFIDENCE = 0.95
# Smaller changes over the whole run are not read, however certain they are.
LEAST_SPECTRAL_CHANGE_PERCENT = 3.0
LEAST_AMPLITUDE_CHANGE_PERCENT = 10.0

_LARGE_FALL_PERCENT = 10.0
_MAX_BINS = 512
_LEAST_WINDOWS = 10
_MIN_BLOCKS = 5
_MAX_BLOCKS = 40
_BLOCK_WINDOWS = 4.0


@dataclass(frozen=True)
class Slope:
    """A line's slope and confidence limits, in % a minute of its value at the first activity."""

    percent_per_min: float
    low: float
    high: float
    initial: float


class History:
    """Each channel's measures over a run. Neighbouring bins merge, so memory stays the same."""

    def __init__(self, n_channels: int) -> None:
        # For each channel and bin: the weight, then weighted sums of the time and the measures.
        self._sums = np.zeros((n_channels, _MAX_BINS, 2 + len(SLOPE_MEASURES)))
        self._n_seen = np.zeros(n_channels, dtype=np.int64)
        self._windows_per_bin = np.ones(n_channels, dtype=np.int64)

    def add(self, time_s: float, weight: Floats, measures: Floats) -> None:
        """Add a window. `measures` is (n_channels, len(SLOPE_MEASURES))."""
        channels = weight.nonzero()[0]
        entry = np.empty((len(weight), self._sums.shape[2]))
        entry[:, 0], entry[:, 1], entry[:, 2:] = 1.0, time_s, measures
        entry *= weight[:, None]
        bins = self._n_seen // self._windows_per_bin
        for full in (bins == _MAX_BINS).nonzero()[0]:
            sums, half = self._sums[full], _MAX_BINS // 2
            sums[:half], sums[half:] = sums[0::2] + sums[1::2], 0.0
            self._windows_per_bin[full] *= 2
            bins[full] = half
        self._sums[channels, bins[channels]] += entry[channels]
        self._n_seen[channels] += 1

    def slopes(self, channel: int, start_s: float) -> dict[str, Slope | None]:
        """The slope of each of SLOPE_MEASURES; None with too little activity."""
        sums = self._sums[channel]
        sums = sums[sums[:, 0] > 0]
        weight = sums[:, 0]
        n_blocks = int(np.clip(weight.sum() / _BLOCK_WINDOWS, _LEAST_WINDOWS, _MAX_BLOCKS))
        if weight.sum() < _LEAST_WINDOWS:
            return dict.fromkeys(SLOPE_MEASURES)
        # Blocks of equal activity scatter alike, and depend less on each other than windows do.
        block = ((weight.cumsum() - weight / 2) / weight.sum() * n_blocks).astype(int)
        blocks = np.add.reduceat(sums, np.unique(block, return_index=True)[1])
        times_s, *measures = (blocks[:, 1:] / blocks[:, :1]).T
        return {
            name: fit_slope(times_s - start_s, values)
            for name, values in zip(SLOPE_MEASURES, measures, strict=True)
        }


def fit_slope(times_s: Floats, values: Floats) -> Slope | None:
    """The Theil-Sen line, with Sen's interval widened for residuals that follow each other.

    >>> times_s = np.arange(0.0, 60.0, 6.0)
    >>> fit_slope(times_s, np.where(times_s == 12, 900, 120 - times_s / 2))
    Slope(percent_per_min=-25.0, low=-25.0, high=-25.0, initial=120.0)
    """
    n = len(times_s)
    earlier, later = np.triu_indices(n, 1)
    spans_s = times_s[later] - times_s[earlier]
    if n < _MIN_BLOCKS or not spans_s.all():
        return None
    pair_slopes = (values[later] - values[earlier]) / spans_s
    slope = float(np.median(pair_slopes))
    residuals = values - slope * times_s
    # A steep line may start near or under 0, which would make its percentages absurd.
    initial = max(np.median(residuals), 0.8 * values.min())
    if initial <= 0:
        return None
    ranks = residuals.argsort().argsort() - (n - 1) / 2
    # The sample's autocorrelation about a fitted line is too low by about 2 / n.
    correlation = np.clip(ranks[1:] @ ranks[:-1] / (ranks @ ranks) + 2 / n, 0.0, 0.5)
    variance = n * (n - 1) * (2 * n + 5) / 18 * (1 + correlation) / (1 - correlation)
    reach = special.ndtri((1 + CONFIDENCE) / 2) * np.sqrt(variance) / len(pair_slopes) / 2
    low, high = np.quantile(pair_slopes, np.clip([0.5 - reach, 0.5 + reach], 0, 1))
    slope, low, high = (float(6000 * each / initial) for each in (slope, low, high))
    return Slope(slope, low, high, float(initial))


def joint_reading(slopes: dict[str, Slope | None], duration_s: float, *, has_fallen: bool) -> str:
    """Force moves amplitude and spectrum the same way; fatigue and recovery move them apart.

    `has_fallen` is the fatigue index's word, for a large fall whose course is far from a line.
    """
    amplitude = _direction([slopes["rms"]], duration_s, LEAST_AMPLITUDE_CHANGE_PERCENT)
    frequencies = [slopes["mnf"], slopes["mdf"]]
    spectrum = _direction(frequencies, duration_s, LEAST_SPECTRAL_CHANGE_PERCENT)
    if has_fallen and all(_change(each, duration_s) < -_LARGE_FALL_PERCENT for each in frequencies):
        spectrum = -1
    if spectrum and spectrum != amplitude:
        return "fatigue" if spectrum < 0 else "recovery"
    return {1: "more force", -1: "less force", 0: "no clear change"}[amplitude]


def _direction(slopes: list[Slope | None], duration_s: float, least_percent: float) -> int:
    """The sign that all share by `least_percent` over the run, if one of them is sure of it."""
    for sign in (1, -1):
        if all(sign * _change(slope, duration_s) >= least_percent for slope in slopes):
            return sign * any(slope and slope.low * slope.high > 0 for slope in slopes)
    return 0


def _change(slope: Slope | None, duration_s: float) -> float:
    return slope.percent_per_min * duration_s / 60 if slope else 0.0
