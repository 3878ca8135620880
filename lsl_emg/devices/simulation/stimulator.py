"""A magnetic stimulator over the simulated subject's motor cortex, and what its pulses evoke."""

import numpy as np
from numpy.typing import NDArray

from lsl_emg.model.signals import Floats, Marker

INTERVAL_S = 1.5
FIRST_S = 1.25
INTENSITIES = (120, 90, 140, 110, 100, 130, 150, 80)  # in percent of the motor threshold
LATENCY_S = 0.022  # of the first channel. Each next one is a little later
PLATEAU_UV, HALF_INTENSITY, WIDTH = 3000.0, 122.0, 6.0

_RESPONSE_S = 0.016
_LATER_S, _N_LATENCIES = 0.002, 6
_ARTEFACT_UV, _ARTEFACT_DECAY_S = 2000.0, 0.0015  # at an intensity of 100
_SCATTER = 0.25  # between sweeps, as the SD of the size's logarithm


class Stimulator:
    """Its markers are `tms/<intensity>`. The output does not depend on chunk size."""

    def __init__(self, n_channels: int, rate_hz: float, *, seed: int = 0) -> None:
        self._rate_hz, self._seed = rate_hz, seed
        self._latencies_s = LATENCY_S + _LATER_S * (np.arange(n_channels) % _N_LATENCIES)
        self._n_samples = 0

    def stimulate(self, emg_uv: NDArray[np.float32]) -> list[Marker]:
        """Add to the next samples. The markers' times count from the very first sample."""
        start, self._n_samples = self._n_samples, self._n_samples + len(emg_uv)
        first, last = (
            (n / self._rate_hz - FIRST_S) // INTERVAL_S for n in (start, self._n_samples)
        )
        markers = []
        for number in range(max(int(first), 0), int(last) + 2):
            at = round((FIRST_S + number * INTERVAL_S) * self._rate_hz)
            since_s = (np.arange(start, self._n_samples) - at) / self._rate_hz
            intensity = INTENSITIES[number % len(INTENSITIES)]
            if (is_near := (since_s >= 0) & (since_s < 0.1)).any():
                emg_uv[is_near] += self._sweep_uv(number, intensity, since_s[is_near, None])
            if start <= at < self._n_samples:
                markers.append(Marker(at / self._rate_hz, f"tms/{intensity}"))
        return markers

    def _sweep_uv(self, number: int, intensity: int, since_s: Floats) -> Floats:
        scatter = np.random.default_rng([self._seed, number]).lognormal(
            0, _SCATTER, len(self._latencies_s)
        )
        size_uv = scatter * PLATEAU_UV / (1 + np.exp((HALF_INTENSITY - intensity) / WIDTH))
        progress = ((since_s - self._latencies_s) / _RESPONSE_S).clip(0, 1)
        artefact_uv = _ARTEFACT_UV * intensity / 100 * np.exp(-since_s / _ARTEFACT_DECAY_S)
        sweep_uv: Floats = artefact_uv - size_uv / 2 * np.sin(2 * np.pi * progress)
        return sweep_uv
