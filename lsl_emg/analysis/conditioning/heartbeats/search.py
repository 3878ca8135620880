"""Looks in each channel for a series of peaks that only a heart would make.

The peaks must be alike, come at a heart's pace, have the length and the spectrum of a QRS complex,
and bring no burst of EMG with them. Arrays are (n_channels, n_samples), at about 250 Hz.
"""

from collections import deque
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lsl_emg.analysis.conditioning.filters import TINY_POWER, in_groups
from lsl_emg.analysis.sample_buffer import SampleBuffer

STEP_S = 0.1
INTERVAL_RANGE_S = (0.3, 1.6)  # 200 to 38 beats a minute
MOST_PEAKS = 8

_STEPS_AROUND, _STEPS_BEFORE = 2, 14  # over which a peak is the highest, and is prominent
_PROMINENCE = 0.55
_SHARES_TO_BEAT = np.repeat(
    [_PROMINENCE, 1, 0, 1], [_STEPS_BEFORE - _STEPS_AROUND, _STEPS_AROUND, 1, _STEPS_AROUND]
)
_LEAST_PEAKS = 3
_LEAST_CORRELATION = 0.75  # of a peak with the one before
# The mean beat's power over the beats' scatter. A few peaks are alike by chance, so they need more.
_LEAST_LIKENESS_DB, _CHANCE_LIKENESS_DB = 7.5, 8.0
_MOST_INTERVAL_RATIO = 1.3
_STRIDE_S, _LEAST_SLOW_PEAKS = 1.15, 7  # peaks that are further apart may be footfalls
_LEAST_QRS_SHARE = 0.55  # of a whole cycle's energy
_LEAST_BAND_SHARE = 0.5  # of a beat's power; a motor unit's or an M-wave's lies higher
_LEAST_QRS_HZ = 8.5  # movement is slower
_MOST_EMG_RATIO = 2.5  # at the peaks over between them
_SHAPE_SCATTER = 0.1  # the share of power by which a sharp beat differs from the next


@dataclass(frozen=True)
class Series:
    """The samples of peaks in one channel, as it was known at the end of step number `step`."""

    step: int
    channel: int
    peaks: tuple[int, ...]


class PeakSearch:
    """Finds series of like peaks cheaply. Upward and downward peaks are searched apart."""

    def __init__(self, rate_hz: float, n_channels: int) -> None:
        self._n_channels, self._step = n_channels, round(STEP_S * rate_hz)
        self._intervals = [interval_s * rate_hz for interval_s in INTERVAL_RANGE_S]
        self._heights = np.zeros((2 * n_channels, _STEPS_BEFORE + _STEPS_AROUND))
        self._n_steps = 0
        self._last_shapes = np.zeros((2 * n_channels, self._step + 1))
        self._last_peaks = np.zeros(2 * n_channels, dtype=int)
        self._series: dict[int, deque[int]] = {}

    def feed(self, qrs_band: SampleBuffer) -> list[Series]:
        """Take the whole steps that are new in the buffer."""
        rows, steps = self._find_peaks(qrs_band)
        if len(rows) == 0:
            return []
        size, channels = self._step, rows % self._n_channels
        signs = np.where(rows < self._n_channels, 1, -1)[:, None]
        peaks = steps * size + (signs * qrs_band.windows(channels, steps * size, size)).argmax(1)
        shapes = qrs_band.windows(channels, peaks - size, 2 * size + 1)[:, ::2]
        shapes = shapes / np.sqrt(np.square(shapes).sum(axis=1, keepdims=True) + TINY_POWER)
        is_first = np.diff(rows, prepend=-1) != 0
        shapes_before, peaks_before = np.roll(shapes, 1, axis=0), np.roll(peaks, 1)
        shapes_before[is_first] = self._last_shapes[rows[is_first]]
        peaks_before[is_first] = self._last_peaks[rows[is_first]]
        is_last = np.roll(is_first, -1)
        self._last_shapes[rows[is_last]] = shapes[is_last]
        self._last_peaks[rows[is_last]] = peaks[is_last]
        intervals = peaks - peaks_before
        goes_on = (self._intervals[0] <= intervals) & (intervals <= self._intervals[1])
        goes_on &= (shapes * shapes_before).sum(axis=1) > _LEAST_CORRELATION
        found = []
        for row, step, before, peak in np.c_[rows, steps, peaks_before, peaks][goes_on].tolist():
            if row not in self._series or self._series[row][-1] != before:
                self._series[row] = deque([before], maxlen=MOST_PEAKS)
            self._series[row].append(peak)
            if len(series := self._series[row]) >= _LEAST_PEAKS:
                found.append(Series(step + _STEPS_AROUND, row % self._n_channels, tuple(series)))
        return sorted(found, key=lambda each: each.step)

    def _find_peaks(self, qrs_band: SampleBuffer) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """The rows and the steps that hold a peak."""
        new = in_groups(qrs_band.view(self._n_steps * self._step, qrs_band.stop), self._step)
        new = np.moveaxis(new, 2, 0).copy()  # maxima are fast along the first axis
        first, n_new = self._n_steps - _STEPS_AROUND, new.shape[2]
        heights = np.hstack([self._heights, np.vstack([new.max(axis=0), -new.min(axis=0)])])
        self._heights, self._n_steps = heights[:, n_new:], self._n_steps + n_new
        own = heights[:, _STEPS_BEFORE : _STEPS_BEFORE + n_new]
        is_top = (own > heights[:, _STEPS_BEFORE - 1 :][:, :n_new]) & (own > 0)
        rows, places = np.nonzero(is_top & (own > heights[:, _STEPS_BEFORE + 1 :][:, :n_new]))
        around = heights[rows, places + np.arange(len(_SHARES_TO_BEAT))[:, None]]
        is_peak = own[rows, places] > (around * _SHARES_TO_BEAT[:, None]).max(axis=0)
        return rows[is_peak], first + places[is_peak]


def is_heart(series: Series, qrs_band: SampleBuffer, wide: SampleBuffer, rate_hz: float) -> bool:
    """`wide` is the signal from which the QRS band was taken."""
    peaks, half = np.array(series.peaks), round(STEP_S * rate_hz)
    intervals, rows = np.diff(peaks), np.full(len(peaks), series.channel)
    if intervals.max() > _MOST_INTERVAL_RATIO * intervals.min():
        return False
    if intervals.max() > _STRIDE_S * rate_hz and len(peaks) < _LEAST_SLOW_PEAKS:
        return False
    beats = qrs_band.windows(rows, peaks - half, 2 * half)
    mean = beats.mean(axis=0)
    power = np.mean(mean**2)
    least_db = _LEAST_LIKENESS_DB + _CHANCE_LIKENESS_DB / len(intervals)
    if power <= 10 ** (least_db / 10) * beats.var(axis=0, ddof=1).mean():
        return False
    # Each cycle ends with its beat.
    length = int(intervals.min())
    cycles, wide_cycles = (
        each.windows(rows[1:], peaks[1:] + half - length, length) for each in (qrs_band, wide)
    )
    wide_beats, wide_between = wide_cycles[:, -2 * half :], wide_cycles[:, : -2 * half]
    wide_mean = wide_beats.mean(axis=0)
    wide_power = np.mean(wide_mean**2) - wide_beats.var(axis=0, ddof=1).mean() / len(intervals)
    # Differences between samples bring out the EMG.
    emg_at_beats, emg_between = (
        np.diff(each).var(axis=0, ddof=1).mean() for each in (wide_beats, wide_between)
    )
    emg_at_beats -= _SHAPE_SCATTER * np.mean(np.diff(wide_mean) ** 2)
    frequency_hz = np.sqrt(np.mean(np.diff(mean) ** 2) / power) * rate_hz / (2 * np.pi)
    return bool(
        np.sum(beats[1:, half // 3 : -half // 3] ** 2) > _LEAST_QRS_SHARE * np.sum(cycles**2)
        and power > _LEAST_BAND_SHARE * wide_power
        and frequency_hz > _LEAST_QRS_HZ
        and emg_at_beats < _MOST_EMG_RATIO * emg_between
    )
