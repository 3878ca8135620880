"""What the report draws, gathered from findings in memory that does not grow."""

import numpy as np

from lsl_emg.analysis.fatigue.trend import FRESH_SPECTRUM_WINDOWS, SpectralPoint
from lsl_emg.analysis.fatigue.windows import WINDOW_S, ForwardClock
from lsl_emg.model.findings import TREND_COLUMNS, Burst, Conditioned, Findings
from lsl_emg.model.signals import Floats

MECHANICS_COLUMNS = ("work_j", "power_w")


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

    def add(self, times_s: Floats, values: Floats) -> None:
        """Add rows in time order. Times count from the run's start."""
        bins = self._locate(times_s)
        starts = np.flatnonzero(np.diff(bins, prepend=-1))
        for start, stop in zip(starts, [*starts[1:], len(bins)], strict=True):
            slot = self.values[bins[start]]
            self._reduce(slot, self._reduce.reduce(values[start:stop]), out=slot)

    def add_one(self, time_s: float, channel: int, value: Floats) -> None:
        slot = self.values[self._locate(np.array([time_s]))[0], channel]
        self._reduce(slot, value, out=slot)

    def _locate(self, times_s: Floats) -> np.ndarray:
        half = len(self.values) // 2
        while times_s.max() >= 2 * half * self.width_s:
            self.values[:half] = self._reduce(self.values[0::2], self.values[1::2])
            self.values[half:] = self._empty
            self.width_s *= 2
        return (times_s / self.width_s).astype(int).clip(0, 2 * half - 1)


class Digest:
    """`start_s` is the time of the first sample; every other time counts from it."""

    def __init__(self, n_channels: int) -> None:
        self.start_s: float | None = None
        self.duration_s = 0.0
        self._clock = ForwardClock(0.0)
        self.highest_uv = TimeBins(1200, 0.004, (n_channels,), np.fmax, np.nan)
        self.lowest_uv = TimeBins(1200, 0.004, (n_channels,), np.fmin, np.nan)
        self.active = TimeBins(1200, 0.004, (n_channels,), np.maximum, False)
        self.artifact = TimeBins(1200, 0.004, (n_channels,), np.maximum, False)
        # Each column's sum, then each one's count.
        self._trend = TimeBins(400, WINDOW_S, (n_channels, 2 * len(TREND_COLUMNS)), np.add, 0.0)
        self._mechanics = TimeBins(400, 0.1, (n_channels, 2 * len(MECHANICS_COLUMNS)), np.add, 0.0)
        self.onsets = TimeBins(1200, 0.004, (n_channels, 1), np.fmin, np.nan)
        self.frequencies_hz: Floats = np.empty(0)
        self._first_power = self._last_power = np.zeros((FRESH_SPECTRUM_WINDOWS, n_channels, 0))
        self._n_spectra, self._n_later = np.zeros((2, n_channels), dtype=int)

    def add(self, findings: Findings) -> None:
        for piece in findings.conditioned:
            if len(piece.times_s):
                self._add_signal(piece)
        if self.start_s is None:
            return
        origin_s = self.start_s - self._clock.shift_s
        for burst in findings.bursts:
            self._add_burst(burst, burst.onset_s - origin_s)
        if findings.trend:
            times_s = np.array([point.time_s for point in findings.trend])
            values = np.array([point.values for point in findings.trend])
            self._trend.add(times_s - origin_s - WINDOW_S / 2, _with_counts(values))
        for point in findings.trend:
            if isinstance(point, SpectralPoint):
                self._add_spectrum(point)

    def trend(self, channel: int, column: str) -> tuple[Floats, Floats]:
        return _means(self._trend, channel, TREND_COLUMNS.index(column))

    def mechanics(self, channel: int, column: str) -> tuple[Floats, Floats]:
        return _means(self._mechanics, channel, MECHANICS_COLUMNS.index(column))

    def spectra(self, channel: int) -> tuple[Floats, Floats] | None:
        """The summed power of the first and the last active windows, unless the two overlap."""
        if self._n_later[channel] < FRESH_SPECTRUM_WINDOWS:
            return None
        return self._first_power[:, channel].sum(axis=0), self._last_power[:, channel].sum(axis=0)

    def _add_signal(self, piece: Conditioned) -> None:
        if self.start_s is None:
            self.start_s = float(piece.times_s[0])
        self._clock.advance(piece.times_s[0])
        self.duration_s = float(self._clock.advance(piece.times_s[-1]) - self.start_s)
        times_s = piece.times_s + (self._clock.shift_s - self.start_s)
        self.highest_uv.add(times_s, piece.samples_uv)
        self.lowest_uv.add(times_s, piece.samples_uv)
        self.active.add(times_s, piece.active)  # type: ignore[arg-type]
        self.artifact.add(times_s, piece.artifact)  # type: ignore[arg-type]

    def _add_burst(self, burst: Burst, onset_s: float) -> None:
        self.onsets.add_one(onset_s, burst.channel, np.array([onset_s]))
        values = np.array([burst.parameters.get(name, np.nan) for name in MECHANICS_COLUMNS])
        if burst.complete and np.isfinite(values).any():
            self._mechanics.add_one(onset_s, burst.channel, _with_counts(values))

    def _add_spectrum(self, point: SpectralPoint) -> None:
        if len(self.frequencies_hz) != len(point.frequencies_hz):
            self.frequencies_hz = point.frequencies_hz
            self._first_power = np.zeros((FRESH_SPECTRUM_WINDOWS, *point.power.shape))
            self._last_power = np.zeros_like(self._first_power)
        channels = np.flatnonzero(point.values[:, 0] > 0)
        slots = self._n_spectra[channels] % FRESH_SPECTRUM_WINDOWS
        fresh = point.is_fresh[channels]
        self._first_power[slots[fresh], channels[fresh]] = point.power[channels[fresh]]
        self._n_later[channels] = np.where(fresh, 0, self._n_later[channels] + 1)
        self._last_power[slots, channels] = point.power[channels]
        self._n_spectra[channels] += 1


def _with_counts(values: Floats) -> Floats:
    known = np.isfinite(values)
    return np.concatenate([np.where(known, values, 0.0), known], axis=-1)


def _means(bins: TimeBins, channel: int, column: int) -> tuple[Floats, Floats]:
    sums, counts = bins.values[:, channel].reshape(len(bins.values), 2, -1)[:, :, column].T
    return bins.times_s, np.divide(sums, counts, out=np.full(len(sums), np.nan), where=counts > 0)
