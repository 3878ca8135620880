"""How much a signal's spectrum is like a muscle's, whatever its level.

EMG has a hump around 100 Hz. An amplifier's noise is flat, and an electrode's keeps rising toward
low frequencies. Likeness is how far the hump stands over both: 0 dB for white noise, under 7 for
real rest, and 9 to 24 for real holds.
"""

import numpy as np

from lsl_emg.analysis.conditioning.filters import decibels, in_groups
from lsl_emg.analysis.sample_buffer import SampleBuffer
from lsl_emg.model.signals import Floats

_LEAST_RATE_HZ = 490.0  # under it, nothing shows beyond the hump
_LOW_HZ, _HUMP_HZ, _HIGH_HZ = (20, 40), (60, 140), (230, 350)
_WEIGHTS = (-0.5, 1.5, -1.0)


class Likeness:
    def __init__(self, rate_hz: float, n_channels: int, step: int) -> None:
        self._step = step
        self._samples = SampleBuffer(n_channels, np.float32)
        self._can_tell = rate_hz >= _LEAST_RATE_HZ
        high_hz = np.multiply(_HIGH_HZ, min(1, 0.46 * rate_hz / _HIGH_HZ[1]))
        # Bins 20 Hz apart are independent under this window.
        bands_hz = [np.arange(low, high + 1, 20) for low, high in (_LOW_HZ, _HUMP_HZ, high_hz)]
        self._weights = np.concatenate(
            [np.full(len(band), w / len(band)) for band, w in zip(bands_hz, _WEIGHTS, strict=True)]
        )
        turns = np.outer(np.arange(step), np.concatenate(bands_hz) / rate_hz)
        waves = np.hanning(step)[:, None] * np.exp(2j * np.pi * turns)
        self._waves = waves.view(np.float64).astype(np.float32)

    def feed(self, wide: Floats) -> Floats:
        """The likeness in dB of each step that these samples complete. NaN is unknown."""
        steps = in_groups(self._samples.regroup(wide, self._step), self._step)
        if not self._can_tell or steps.shape[1] == 0:
            return np.full(steps.shape[:2], np.nan)
        # One product of the same shape for each step, so that chunking cannot change rounding.
        parts = np.matmul(np.ascontiguousarray(steps.swapaxes(0, 1)), self._waves) ** 2
        bins_db = decibels(parts[..., ::2] + parts[..., 1::2])
        return np.einsum("sck,k->cs", bins_db, self._weights)
