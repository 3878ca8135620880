"""The spectra of an array's raw signals, with one and the same linear operation for every channel.

Differences between electrodes are far smaller than their signals. The front end adapts to each
channel alone, and what it subtracts from one and not from the next would swamp them.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.signal.windows import tukey

from lsl_emg.model.signals import Floats

WINDOW_S = 0.5

_BAND_HZ = (20.0, 400.0)
_DRIFT_DEGREE = 3
_MOST_MISSING_SHARE = 0.4  # of a window


class ArraySpectra:
    """Drift, and each harmonic of `mains_hz` with a changing amplitude, are projected out."""

    def __init__(self, rate_hz: float, mains_hz: tuple[int, ...], channels: list[int]) -> None:
        self.size, self._channels = round(WINDOW_S * rate_hz), channels
        self.band_hz = _BAND_HZ[0], min(_BAND_HZ[1], 0.45 * rate_hz)
        frequencies_hz = np.arange(self.size // 2 + 1, dtype=np.float64) * rate_hz / self.size
        self._bins = slice(*frequencies_hz.searchsorted(self.band_hz))
        self.frequencies_hz = frequencies_hz[self._bins]
        self._taper = tukey(self.size, 0.2)
        lines_hz = sorted({f for hz in mains_hz for f in range(hz, int(self.band_hz[1]) + 1, hz)})
        phases = 2 * np.pi * np.outer(np.arange(self.size) / rate_hz, lines_hz)
        ramp, waves = np.linspace(-1, 1, self.size), np.hstack([np.cos(phases), np.sin(phases)])
        drift = np.vander(ramp, _DRIFT_DEGREE + 1)
        self._terms = np.linalg.qr(np.hstack([drift, waves, waves * ramp[:, None]]))[0]

    def of(self, raw_uv: Floats) -> NDArray[np.complex128] | None:
        """From (n_channels, size), or None if too much is missing.

        A row's norm is its RMS in the band. A last row of NaN stands for empty places.
        """
        if (is_lost := np.isnan(raw_uv)).any():
            is_dead = is_lost.mean(axis=1, keepdims=True) > _MOST_MISSING_SHARE
            # A sample that one electrode lacks is dropped from all, or differences would show it.
            is_kept = ~(is_lost & ~is_dead)[self._channels].any(axis=0)
            if is_dead[self._channels].all() or is_kept.mean() < 1 - _MOST_MISSING_SHARE:
                return None
            raw_uv = np.where(is_lost | is_dead, 0.0, raw_uv) * is_kept
            terms, taper = np.linalg.qr(self._terms * is_kept[:, None])[0], self._taper * is_kept
        else:
            terms, taper = self._terms, self._taper
        raw_uv = raw_uv - raw_uv[:, [int(taper.argmax())]]  # so that a flat channel is exactly 0
        clean_uv = (raw_uv - raw_uv @ terms @ terms.T) * taper
        spectra = np.fft.rfft(clean_uv)[:, self._bins] * np.sqrt(2 / self.size / (taper @ taper))
        return np.vstack([spectra, np.full(spectra.shape[1], np.nan)])
