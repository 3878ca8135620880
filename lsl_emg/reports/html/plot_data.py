"""What the report draws, gathered from findings in memory that does not grow."""

from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lsl_emg.analysis.fatigue.estimator.record import WINDOW_S
from lsl_emg.model.findings import TREND_COLUMNS, Burst, Conditioned, Findings
from lsl_emg.model.signals import Floats, Marker

BURST_MEASURES = ("rms_uv", "mdf_hz", "work_j", "power_w", "force_mean", "force_cv_percent")

_N_SIGNAL_BINS = 1200
_MOST_KEPT = 1000  # of alerts, and of a clock's jumps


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
    """Times count from the first sample, which is at `start_s`. A clock's jump is no time.

    The trend is kept for all channels, and the rest for those in `plotted`, by their place there.
    """

    def __init__(self, n_channels: int, plotted: Sequence[int]) -> None:
        self.plotted = list(plotted)
        self.start_s: float | None = None
        self.duration_s = 0.0
        self.alerts: deque[Marker] = deque(maxlen=_MOST_KEPT)
        self._columns = slice(None) if len(plotted) == n_channels else self.plotted
        self._places = {channel: place for place, channel in enumerate(plotted)}
        # Between jumps: the first and last time on the input's axis, and the shift to ours.
        self._stretches: deque[list[float]] = deque(maxlen=_MOST_KEPT)
        self._jumps_s: deque[float] = deque(maxlen=_MOST_KEPT)

        def bins(shape: tuple[int, ...], reduce: np.ufunc, empty: float) -> TimeBins:
            return TimeBins(_N_SIGNAL_BINS, 0.004, shape, reduce, empty)

        shape = (len(plotted),)
        self.highest_uv, self.lowest_uv = bins(shape, np.fmax, np.nan), bins(shape, np.fmin, np.nan)
        self.active, self.artifact = (bins(shape, np.logical_or, False) for _ in range(2))
        self.onsets = bins(shape, np.fmin, np.nan)
        self.highest_force, self.lowest_force = (
            TimeBins(_N_SIGNAL_BINS, 0.1, (1,), reduce, np.nan) for reduce in (np.fmax, np.fmin)
        )
        # Each column's sum, then each one's count.
        self._bursts = bins((len(plotted), 2 * len(BURST_MEASURES)), np.add, 0.0)
        self._trend = TimeBins(400, WINDOW_S, (n_channels, 2 * len(TREND_COLUMNS)), np.add, 0.0)

    def add(self, findings: Findings) -> None:
        self._jumps_s.extend(gap.time_s for gap in findings.gaps if gap.n_lost is None)
        self.alerts.extend(findings.alerts)
        for piece in findings.conditioned:
            if len(piece.times_s):
                self._add_signal(piece)
        if self.start_s is None:
            return
        if bursts := [each for each in findings.bursts if each.channel in self._places]:
            self._add_bursts(bursts)
        for chunk in findings.force:
            times_s = self.since_start(chunk.times_s)
            for bins in (self.highest_force, self.lowest_force):
                bins.add_to_channels(times_s, 0, chunk.samples[:, 0])
        if findings.trend:
            times_s = self.since_start([point.time_s for point in findings.trend]) - WINDOW_S / 2
            values = _with_counts(np.array([point.values for point in findings.trend]))
            self._trend.add(np.maximum.accumulate(times_s), values)

    def since_start(self, input_s: ArrayLike) -> Floats:
        """Times of the input's axis on ours. Where a clock was set back, the latest that fits."""
        times_s = np.asarray(input_s, dtype=np.float64)
        if not self._stretches:
            return np.zeros_like(times_s)
        first_s, last_s, shifts_s = np.array(self._stretches)[::-1].T
        outside_s = np.maximum(first_s - times_s[..., None], times_s[..., None] - last_s).clip(0)
        return (times_s + shifts_s[outside_s.argmin(axis=-1)]).clip(0, self.duration_s + WINDOW_S)

    def trend(self, channel: int, column: str) -> tuple[Floats, Floats]:
        return _means(self._trend, channel, TREND_COLUMNS.index(column))

    def bursts(self, channel: int, column: str) -> tuple[Floats, Floats]:
        """At their middles. Those with artefacts are left out, and close ones are averaged."""
        return _means(self._bursts, self._places[channel], BURST_MEASURES.index(column))

    def _add_signal(self, piece: Conditioned) -> None:
        first_s, last_s = float(piece.times_s[0]), float(piece.times_s[-1])
        if self.start_s is None:
            self.start_s = first_s
        before_s = self._stretches[-1][1] if self._stretches else np.inf
        has_leapt = first_s > before_s + 1 and any(abs(s - before_s) < 1 for s in self._jumps_s)
        if first_s < before_s - 0.1 or has_leapt:
            self._stretches.append([first_s, last_s, self.duration_s - first_s])
        self._stretches[-1][1], shift_s = last_s, self._stretches[-1][2]
        self.duration_s = max(self.duration_s, last_s + shift_s)
        samples_uv = piece.samples_uv[:, self._columns]
        self.highest_uv.add(piece.times_s, samples_uv, shift_s)
        self.lowest_uv.add(piece.times_s, samples_uv, shift_s)
        self.active.add(piece.times_s, piece.active[:, self._columns], shift_s)
        self.artifact.add(piece.times_s, piece.artifact[:, self._columns], shift_s)

    def _add_bursts(self, bursts: Sequence[Burst]) -> None:
        places = [self._places[burst.channel] for burst in bursts]
        onsets_s = self.since_start([burst.onset_s for burst in bursts])
        self.onsets.add_to_channels(onsets_s, places, onsets_s)
        for place, onset_s, burst in zip(places, onsets_s, bursts, strict=True):
            if onset_s == 0:  # a hold from the first sample was marked as active only later
                self.active.values[self.active.times_s < burst.duration_s, place] = True
        values = np.array(
            [[burst.parameters.get(name, np.nan) for name in BURST_MEASURES] for burst in bursts]
        )
        values[[burst.artifact for burst in bursts], :2] = np.nan  # the EMG's own
        values[[not burst.complete for burst in bursts], 2:4] = np.nan  # a part of a stroke's work
        middles_s = onsets_s + np.array([burst.duration_s for burst in bursts]) / 2
        self._bursts.add_to_channels(middles_s, places, _with_counts(values))


def _with_counts(values: Floats) -> Floats:
    known = np.isfinite(values)
    return np.concatenate([np.where(known, values, 0.0), known], axis=-1)


def _means(bins: TimeBins, channel: int, column: int) -> tuple[Floats, Floats]:
    sums, counts = bins.values[:, channel].reshape(len(bins.values), 2, -1)[:, :, column].T
    return bins.times_s, np.divide(sums, counts, out=np.full(len(sums), np.nan), where=counts > 0)
