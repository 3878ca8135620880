"""What the report draws, gathered from findings in memory that does not grow."""

from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lsl_emg.analysis.measures.trend.set_record import WINDOW_S
from lsl_emg.analysis.timeline.steady_clock import SteadyClock
from lsl_emg.model.findings import Block, Burst, Findings
from lsl_emg.model.layout import TREND, ResultLayout
from lsl_emg.model.signals import Floats, Marker

_EMG_MEASURES, _WORK_MEASURES = ("rms_uv", "mdf_hz"), ("work_j", "power_w")
_FORCE_MEASURES = ("force_mean", "force_cv_percent")

_N_SIGNAL_BINS = 1200
_MOST_ALERTS = 1000


class TimeBins:
    """Values reduced over equal spans of time, which double as the run outgrows them."""

    def __init__(
        self, n_bins: int, width_s: float, shape: tuple[int, ...], reduce: np.ufunc, empty: float
    ) -> None:
        self.width_s = width_s
        self.values = np.full((n_bins, *shape), empty)
        self._reduce, self._empty = reduce, empty

    @property
    def times_s(self) -> Floats:
        return (np.arange(len(self.values)) + 0.5) * self.width_s

    def add(self, times_s: Floats, values: NDArray[Any], shift_s: float = 0.0) -> None:
        """Add rows in time order. With `shift_s` added, times count from the run's start."""
        first, last = self._locate(times_s[[0, -1]] + shift_s)
        bins = np.arange(first, max(first, last) + 1)
        starts = np.append(0, times_s.searchsorted(bins[1:] * self.width_s - shift_s))
        is_filled = np.diff(starts, append=len(times_s)) > 0
        bins, starts = bins[is_filled], starts[is_filled]
        # Along the last axis, which is the one that conditioned EMG is stored by.
        reduced = self._reduce.reduceat(values.T, starts, axis=-1).T
        self.values[bins] = self._reduce(self.values[bins], reduced)

    def add_to_channels(self, times_s: Floats, channels: ArrayLike, values: Floats) -> None:
        """Add one row to each of `channels`, in any order."""
        self._reduce.at(self.values, (self._locate(times_s), np.asarray(channels)), values)

    def _locate(self, times_s: Floats) -> NDArray[np.intp]:
        half = len(self.values) // 2
        while times_s.max() >= 2 * half * self.width_s:
            self.values[:half] = self._reduce(self.values[0::2], self.values[1::2])
            self.values[half:] = self._empty
            self.width_s *= 2
        return (times_s / self.width_s).astype(np.intp).clip(0, 2 * half - 1)


class PlotData:
    """Times are on the steady `clock`, and count from the first sample.

    The trend is kept for all channels, and the rest for those in `plotted`, by their place there.
    """

    def __init__(self, layout: ResultLayout, clock: SteadyClock, plotted: Sequence[int]) -> None:
        self.layout, self.clock, self.plotted = layout, clock, list(plotted)
        self.duration_s = 0.0
        self.alerts: deque[Marker] = deque(maxlen=_MOST_ALERTS)
        n_channels = len(layout.labels)
        self._columns = slice(None) if len(plotted) == n_channels else self.plotted
        self._places = {channel: place for place, channel in enumerate(plotted)}
        self._trend_names = layout.tables[TREND].names[2:]
        self._burst_names = (
            *_EMG_MEASURES,
            *_WORK_MEASURES,
            *_FORCE_MEASURES,
            *(each.name for each in layout.tables[TREND].added),
        )

        def bins(shape: tuple[int, ...], reduce: np.ufunc, empty: float) -> TimeBins:
            return TimeBins(_N_SIGNAL_BINS, 0.004, shape, reduce, empty)

        shape = (len(plotted),)
        self.highest_uv, self.lowest_uv = bins(shape, np.fmax, np.nan), bins(shape, np.fmin, np.nan)
        # Before heartbeats were subtracted, where any were.
        self.highest_before_uv = bins(shape, np.fmax, np.nan)
        self.lowest_before_uv = bins(shape, np.fmin, np.nan)
        self.active, self.artifact = (bins(shape, np.logical_or, False) for _ in range(2))
        self.onsets = bins(shape, np.fmin, np.nan)
        self.highest_force, self.lowest_force = (
            TimeBins(_N_SIGNAL_BINS, 0.1, (1,), reduce, np.nan) for reduce in (np.fmax, np.fmin)
        )
        # Each column's sum, then each one's count.
        self._bursts = bins((len(plotted), 2 * len(self._burst_names)), np.add, 0.0)
        self._trend = TimeBins(400, WINDOW_S, (n_channels, 2 * len(self._trend_names)), np.add, 0.0)

    def add(self, findings: Findings) -> None:
        self.alerts.extend(findings.alerts)
        for block in findings.blocks:
            if len(block.times_s):
                self._add_signal(block)
        if bursts := [each for each in findings.bursts if each.channel in self._places]:
            self._add_bursts(bursts)
        for chunk in findings.force:
            times_s = (chunk.times_s - self.start_s).clip(0)
            for bins in (self.highest_force, self.lowest_force):
                bins.add_to_channels(times_s, 0, chunk.samples[:, 0])
        if findings.trend:
            times_s = self.since_start([point.time_s for point in findings.trend]) - WINDOW_S / 2
            values = _with_counts(np.array([point.values for point in findings.trend]))
            self._trend.add(np.maximum.accumulate(times_s), values)

    @property
    def start_s(self) -> float:
        return self.clock.first_s if self.clock.stretches else 0.0

    def since_start(self, input_s: ArrayLike) -> Floats:
        """Times of the input's clock, on the plots' axis."""
        return (self.clock.to_steady(input_s) - self.start_s).clip(0, self.duration_s + WINDOW_S)

    def trend(self, channel: int, column: str) -> tuple[Floats, Floats]:
        return _means(self._trend, channel, self._trend_names.index(column))

    def bursts(self, channel: int, column: str) -> tuple[Floats, Floats]:
        """At their middles. Those with artefacts are left out, and close ones are averaged."""
        return _means(self._bursts, self._places[channel], self._burst_names.index(column))

    def _add_signal(self, block: Block) -> None:
        shift_s = -self.start_s
        self.duration_s = float(block.times_s[-1]) + shift_s
        samples_uv = block.samples_uv[:, self._columns]
        self.highest_uv.add(block.times_s, samples_uv, shift_s)
        self.lowest_uv.add(block.times_s, samples_uv, shift_s)
        if block.heartbeats_uv is not None:
            beats_uv = block.heartbeats_uv[:, self._columns]
            before_uv = np.where(beats_uv != 0, samples_uv + beats_uv, np.nan)
            self.highest_before_uv.add(block.times_s, before_uv, shift_s)
            self.lowest_before_uv.add(block.times_s, before_uv, shift_s)
        self.active.add(block.times_s, block.active[:, self._columns], shift_s)
        self.artifact.add(block.times_s, block.artifact[:, self._columns], shift_s)

    def _add_bursts(self, bursts: Sequence[Burst]) -> None:
        places = [self._places[burst.channel] for burst in bursts]
        onsets_s = self.since_start([burst.onset_s for burst in bursts])
        self.onsets.add_to_channels(onsets_s, places, onsets_s)
        for place, onset_s, burst in zip(places, onsets_s, bursts, strict=True):
            if onset_s == 0:  # a hold from the first sample was marked as active only later
                self.active.values[self.active.times_s < burst.duration_s, place] = True
        values = np.array(
            [[burst.parameters.get(name, np.nan) for name in self._burst_names] for burst in bursts]
        )
        is_spoilt, is_cut = np.array([(burst.artifact, not burst.complete) for burst in bursts]).T
        values[np.ix_(is_spoilt, np.isin(self._burst_names, _EMG_MEASURES))] = np.nan
        values[np.ix_(is_cut, np.isin(self._burst_names, _WORK_MEASURES))] = np.nan
        middles_s = onsets_s + np.array([burst.duration_s for burst in bursts]) / 2
        self._bursts.add_to_channels(middles_s, places, _with_counts(values))


def _with_counts(values: Floats) -> Floats:
    known = np.isfinite(values)
    return np.concatenate([np.where(known, values, 0.0), known], axis=-1)


def _means(bins: TimeBins, channel: int, column: int) -> tuple[Floats, Floats]:
    sums, counts = bins.values[:, channel].reshape(len(bins.values), 2, -1)[:, :, column].T
    return bins.times_s, np.divide(sums, counts, out=np.full(len(sums), np.nan), where=counts > 0)
