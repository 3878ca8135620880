"""How far a spectrum has moved, taken as one shape that slides along the log frequency axis.

Fatigue slows the fibres' conduction, which scales every frequency alike. To first order the log
spectrum then changes by its own gradient times the shift, plus a level. Generalised least squares
give the shift, so that each band counts by how steady it is in this very recording: motion, hum
and a tail that clipping lifts count for little. Nothing is assumed beyond the bands, so a low
sampling rate makes the answer less sure, but not smaller.
"""

import numpy as np

from lsl_emg.analysis.measures.trend.set_record import N_BANDS, WINDOW_S, Singles
from lsl_emg.analysis.settings import Settings
from lsl_emg.model.signals import Floats

_LOWEST_HZ, _HIGHEST_HZ = 15.0, 400.0  # the feet of the outermost bands
_MOST_OF_RATE = 0.45
# A band's half width, in steps between bands. Wide bands hardly see a notch, which stays put.
_REACH = 1.5
_SLIDE = 0.3  # of a step, for the gradient
_WEAK_SHARE = 1e-3  # of the peak: there, noise and clipping take over
_OWN_SCATTER_WEIGHT = 5.0  # against the scatter that steady noise would have


class LogBands:
    """Overlapping bands of equal width in log frequency, within what the signal still holds."""

    def __init__(self, rate_hz: float, settings: Settings) -> None:
        low_hz, high_hz = settings.band_hz or (20.0 if settings.preset == "uhd" else 0.0, np.inf)
        self.top_hz = min(_HIGHEST_HZ, _MOST_OF_RATE * rate_hz, high_hz)
        low_hz = min(max(_LOWEST_HZ, low_hz), self.top_hz / 2)
        self._step = np.log(self.top_hz / low_hz) / (N_BANDS - 1 + 2 * _REACH)
        self.centres_hz = low_hz * np.exp((np.arange(N_BANDS) + _REACH) * self._step)
        self._noise = 1 / (self.centres_hz * self._step * WINDOW_S)

    def kernels(self, frequencies_hz: Floats) -> Floats:
        """Columns that turn a spectrum into each band's mean, and then into its gradient."""
        away = np.log(np.maximum(frequencies_hz, 1e-3)[:, None] / self.centres_hz) / self._step
        slid = (away + np.array([0.0, _SLIDE, -_SLIDE])[:, None, None]) / _REACH
        kernels = np.cos(np.pi / 2 * slid.clip(-1, 1)) ** 2
        means, up, down = kernels / kernels.sum(axis=1, keepdims=True)
        return np.hstack([means, (up - down) / (2 * _SLIDE * self._step)])

    def gls_weights(
        self, scatter: Singles, weight: Singles, shape: Singles, gradient: Singles
    ) -> Singles:
        """(n_channels, N_BANDS), whose product with a change in the bands is the log shift.

        `scatter` is what a set's log spectra differ by from their trend, and `shape` and `gradient`
        their means.
        """
        scatter = scatter * weight[..., None]
        scatter = scatter[:, 1:] + scatter[:, :-1]  # neighbours are alike
        covariance = (scatter.swapaxes(1, 2) @ scatter).astype(np.float64)
        covariance *= _OWN_SCATTER_WEIGHT / (2 * (weight.sum(axis=1)[:, None, None] + 5))
        weakness = _WEAK_SHARE * np.exp(shape.max(axis=1, keepdims=True) - shape)
        covariance += (self._noise + weakness**1.5)[:, None] * np.eye(N_BANDS)
        design = np.stack([np.ones_like(gradient), gradient], axis=2)
        leaning = np.linalg.solve(covariance, design)
        (a, b), (_, c) = (design.swapaxes(1, 2) @ leaning).transpose(1, 2, 0)[..., None]
        gls_weights: Floats = (a * leaning[..., 1] - b * leaning[..., 0]) / (a * c - b * b + 1e-3)
        return gls_weights.astype(np.float32)
