"""How far a spectrum has moved, taken as one shape that slides along the log frequency axis.

Fatigue slows the fibres' conduction, which scales every frequency alike. To first order a window's
log spectrum is then L = shape + level + shift · gradient. Generalised least squares (GLS) give the
shift, under the covariance of L in this very set, so motion and hum count for little.

A filter's edge, noise and the images of resampling do not move, and are steadier than any muscle.
They lie in the spectrum's two weak tails, which are therefore left out.
"""

import numpy as np

from lsl_emg.analysis.measures.trend.set_record import N_BANDS, Singles
from lsl_emg.analysis.settings import Settings
from lsl_emg.model.signals import Floats

_LOWEST_HZ, _HIGHEST_HZ = 13.0, 400.0  # the feet of the outermost bands
_MOST_OF_RATE = 0.45
_HALF_WIDTH = 0.35  # of a band, in log frequency. Wide bands hardly see a notch, which stays put
_SLIDE = 0.2  # of that half width, for the gradient
_LEAST_VARIANCE = 0.01  # of a band's logarithm, so that none is trusted without limit
# Of the power. The lower tail is the larger, to hold the usual high-pass at 20 Hz.
LOW_TAIL_SHARE, HIGH_TAIL_SHARE = 0.1, 0.05
_TAIL_STEEPNESS = 6  # a gradual cut, so that a small change of the input moves the answer little


class LogBands:
    """Overlapping bands of equal width in log frequency, within what the signal still holds."""

    def __init__(self, rate_hz: float, settings: Settings) -> None:
        low_hz, high_hz = settings.band_hz or (20.0 if settings.preset == "uhd" else 0.0, np.inf)
        self.top_hz = min(_HIGHEST_HZ, _MOST_OF_RATE * rate_hz, high_hz)
        low_hz = min(max(_LOWEST_HZ, low_hz), self.top_hz / np.exp(3 * _HALF_WIDTH))
        margin = np.exp(_HALF_WIDTH)
        self.centres_hz = np.geomspace(low_hz * margin, self.top_hz / margin, N_BANDS)

    def kernels(self, frequencies_hz: Floats) -> Floats:
        """Columns that turn a spectrum into each band's mean, and then into its gradient."""
        away = np.log(np.maximum(frequencies_hz, 1e-3)[:, None] / self.centres_hz) / _HALF_WIDTH
        slid = away + np.array([0.0, _SLIDE, -_SLIDE])[:, None, None]
        kernels = np.cos(np.pi / 2 * slid.clip(-1, 1)) ** 2
        means, up, down = kernels / kernels.sum(axis=1, keepdims=True)
        return np.hstack([means, (up - down) / (2 * _SLIDE * _HALF_WIDTH)])

    def gls_weights(
        self, residuals: Singles, weight: Singles, shape: Singles, gradient: Singles
    ) -> Singles:
        """(n_channels, N_BANDS), whose product with a change in the bands is the log shift.

        `residuals` are what a set's log spectra differ by from their trend, and `shape` and
        `gradient` their means.
        """
        # The mean of n windows has an nth of one window's variance.
        scaled = residuals * weight[..., None]
        total = np.maximum(weight.sum(axis=1, dtype=np.float64), 1)
        covariance = scaled.swapaxes(1, 2) @ scaled / total[:, None, None]
        power = np.exp(shape) * self.centres_hz
        power /= power.sum(axis=1, keepdims=True)
        below, above = power.cumsum(axis=1), power[:, ::-1].cumsum(axis=1)[:, ::-1]
        in_tail = np.maximum(LOW_TAIL_SHARE / below, HIGH_TAIL_SHARE / above) ** _TAIL_STEEPNESS
        covariance += (_LEAST_VARIANCE * (1 + in_tail))[:, None] * np.eye(N_BANDS)
        design = np.stack([np.ones_like(gradient), gradient], axis=2)
        weighted = np.linalg.solve(covariance, design)
        (a, b), (_, c) = (design.swapaxes(1, 2) @ weighted).transpose(1, 2, 0)[..., None]
        weights: Floats = (a * weighted[..., 1] - b * weighted[..., 0]) / (a * c - b * b + 1e-3)
        return weights.astype(np.float32)
