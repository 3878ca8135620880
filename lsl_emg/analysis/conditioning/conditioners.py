"""Takes offset, drift and mains hum out of EMG, and keeps what lies at 5 Hz and above."""

import copy

import numpy as np
from scipy.signal import iirnotch

from lsl_emg.analysis.conditioning.filters import BRIDGED_S, OffsetFreeFilter, band_pass
from lsl_emg.analysis.conditioning.hum import HumTracker
from lsl_emg.analysis.settings import Band, Mains
from lsl_emg.errors import InputError
from lsl_emg.model.signals import Floats

_EDGE_HZ = 4.0  # passes 93 % at 5 Hz
_ORDER = 4
_NOTCH_WIDTH_HZ = 3.0
_N_NOTCHES = 7


class LiveConditioner:
    """Removes offset and drift with no delay. With `mains_hz`, plain notches remove hum too."""

    def __init__(self, rate_hz: float, n_channels: int, mains_hz: float | None = None) -> None:
        lines_hz = [mains_hz * number for number in range(1, _N_NOTCHES + 1)] if mains_hz else []
        notches = [
            np.concatenate(iirnotch(line_hz, line_hz / _NOTCH_WIDTH_HZ, rate_hz))
            for line_hz in lines_hz
            if line_hz < rate_hz / 2
        ]
        self._n_channels = n_channels
        self._filter = OffsetFreeFilter(rate_hz, n_channels, _EDGE_HZ, _ORDER, *notches)

    def feed(self, samples_uv: Floats) -> Floats:
        return self._filter.feed(infinite_as_missing(samples_uv).T).T

    def flush(self) -> Floats:
        self._filter.restart()
        return np.empty((0, self._n_channels))


class BandPass:
    """The band that the user has asked for."""

    def __init__(self, rate_hz: float, n_channels: int, band_hz: Band) -> None:
        if band_hz[1] > rate_hz / 2:
            raise InputError(
                f"The band ends at {band_hz[1]:g} Hz, but a signal of {rate_hz:g} Hz holds nothing "
                f"above {rate_hz / 2:g} Hz. Give --band an upper edge of that or less."
            )
        self._n_channels = n_channels
        self._filter = band_pass(rate_hz, n_channels, band_hz)

    def feed(self, samples_uv: Floats) -> Floats:
        return self._filter.feed(samples_uv.T).T

    def flush(self) -> Floats:
        self._filter.restart()
        return np.empty((0, self._n_channels))


class DefaultConditioner:
    """Subtracts the hum that it finds, then removes offset and drift. It holds 0.7 s back.

    `hum_uv` is the hum that was found in the samples last returned, even with `mains` "off".
    """

    def __init__(self, rate_hz: float, n_channels: int, mains: Mains = "auto") -> None:
        self.hum_uv: Floats = np.empty((0, n_channels))
        self._mains = mains
        self._tracker = HumTracker(rate_hz, n_channels, mains)
        self._filter = self._broken_off = OffsetFreeFilter(rate_hz, n_channels, _EDGE_HZ, _ORDER)
        self._n_bridged = round(BRIDGED_S * rate_hz)

    @property
    def mains_hz(self) -> int | None:
        """The frequency whose hum is removed, or None."""
        if self._mains == "auto":
            return self._tracker.mains_hz
        return None if self._mains == "off" else self._mains

    def feed(self, samples_uv: Floats) -> Floats:
        return self._clean(*self._tracker.feed(infinite_as_missing(samples_uv).T))

    def flush(self) -> Floats:
        rest_uv = self._clean(*self._tracker.flush())
        self._broken_off = copy.deepcopy(self._filter)
        self._filter.restart()
        return rest_uv

    def skip(self, n_lost: int) -> None:
        """After `flush`: so many samples were lost. Hum and filter go on behind a few."""
        self._tracker.skip(n_lost)
        if 0 <= n_lost <= self._n_bridged:
            self._filter = self._broken_off
            self._filter.feed(np.full((self.hum_uv.shape[1], n_lost), np.nan))

    def _clean(self, samples_uv: Floats, hum_uv: Floats) -> Floats:
        self.hum_uv = hum_uv.T
        return self._filter.feed(samples_uv if self._mains == "off" else samples_uv - hum_uv).T


def infinite_as_missing(samples_uv: Floats) -> Floats:
    """The samples, with NaN for each that is infinite or too large to be a measurement."""
    limit = 1e15  # its square still fits a float32
    if samples_uv.size == 0 or -limit < samples_uv.min() <= samples_uv.max() < limit:
        return samples_uv
    return np.where(abs(samples_uv) < limit, samples_uv, np.nan)
