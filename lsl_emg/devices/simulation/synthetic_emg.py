"""Synthetic surface EMG, whose amplitude rises and whose spectrum falls with fatigue."""

import numpy as np
from numpy.typing import NDArray

from lsl_emg.model.signals import Floats

NOISE_UV = 5.0
FRESH_RMS_UV = 200.0
# With a fatigue of 1: the spectrum has fallen, and the amplitude risen, by these shares.
SPECTRAL_FALL = 0.3
AMPLITUDE_RISE = 0.6

_CORNERS_HZ = (45.0, 110.0)  # for a median frequency near 90 Hz
_HOP_S = 0.128


class SyntheticEmg:
    """Independent channels of one muscle. The output does not depend on chunk size."""

    def __init__(
        self, n_channels: int, rate_hz: float, *, seed: int = 0, noise_uv: float = NOISE_UV
    ) -> None:
        self._noise_uv = noise_uv
        self._carrier_rng, self._noise_rng, gain_rng = np.random.default_rng(seed).spawn(3)
        self._rms_uv = (FRESH_RMS_UV * gain_rng.uniform(0.6, 1.2, n_channels)).astype(np.float32)
        self._rms_uv[0] = FRESH_RMS_UV
        self._n_hop = 1 << int(np.ceil(np.log2(max(8.0, _HOP_S * rate_hz))))
        n_frame = 2 * self._n_hop
        # Below 500 Hz the spectrum is squeezed, so that its fall stays in sight.
        self._frequencies_hz = np.fft.rfftfreq(n_frame, 1 / max(rate_hz, 500.0))
        # The squares of overlapping sine windows add up to 1, which keeps the variance even.
        window = np.sin(np.pi * (np.arange(n_frame) + 0.5) / n_frame)
        self._window = window.astype(np.float32)[:, None]
        self._overlap = self._frame(0.0)[self._n_hop :]
        self._ready = self._overlap[:0]

    def generate(self, effort: Floats, fatigue: Floats) -> NDArray[np.float32]:
        """The next samples in µV. Both inputs hold one value a sample, from 0 to about 1."""
        samples_uv = np.empty((len(effort), len(self._rms_uv)), np.float32)
        n_done = 0
        while n_done < len(effort):
            if len(self._ready) == 0:
                frame = self._frame(float(fatigue[n_done]))
                self._ready = self._overlap + frame[: self._n_hop]
                self._overlap = frame[self._n_hop :]
            piece = self._ready[: len(effort) - n_done]
            samples_uv[n_done : n_done + len(piece)] = piece
            self._ready = self._ready[len(piece) :]
            n_done += len(piece)
        samples_uv *= self._rms_uv
        samples_uv *= (effort * (1 + AMPLITUDE_RISE * fatigue)).astype(np.float32)[:, None]
        samples_uv += self._noise_uv * self._noise_rng.standard_normal(samples_uv.shape, np.float32)
        return samples_uv

    def _frame(self, fatigue: float) -> NDArray[np.float32]:
        """Windowed noise of unit variance."""
        low_hz, high_hz = np.multiply(_CORNERS_HZ, 1 - SPECTRAL_FALL * fatigue)
        squared = self._frequencies_hz**2
        power = squared / ((squared + low_hz**2) * (squared + high_hz**2) ** 2)
        power[-1] = 0.0
        amplitudes = (self._n_hop * np.sqrt(power / power.sum())).astype(np.float32)
        shape = (len(power), 2 * len(self._rms_uv))
        spectrum = self._carrier_rng.standard_normal(shape, np.float32).view(np.complex64)
        frame = np.fft.irfft(spectrum * amplitudes[:, None], axis=0)
        return frame.astype(np.float32, copy=False) * self._window
