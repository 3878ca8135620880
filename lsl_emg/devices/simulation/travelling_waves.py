"""The monopolar signals of an array over fibres whose action potentials travel from one zone."""

import numpy as np
from numpy.typing import NDArray

from lsl_emg.devices.simulation.synthetic_emg import NOISE_UV, SPECTRAL_FALL, SyntheticEmg
from lsl_emg.model.signals import Floats

SPACING_MM = 8.0
FRESH_VELOCITY_M_PER_S = 4.5
ZONE_SHARE = 0.35  # of the way from the first row to the last

_SLOWEST_M_PER_S = 2.0
_OVERSAMPLING = 8  # so that linear interpolation gives any delay
_COLUMNS_REACHED = 1.0  # by the fibres under one column: the SD of a Gaussian
_FAR_MUSCLE_SHARE = 0.7


class TravellingWaves:
    """Channels count down one column after the other. Fatigue slows the waves."""

    def __init__(self, n_rows: int, n_columns: int, rate_hz: float, *, seed: int = 0) -> None:
        self._fine_rate_hz = _OVERSAMPLING * rate_hz
        # One source for the fibres under each column, and one for a far muscle.
        self._sources = SyntheticEmg(n_columns + 1, self._fine_rate_hz, seed=seed, noise_uv=0.0)
        self._rng = np.random.default_rng([seed, 2])
        self._distances_m = abs(np.arange(n_rows) - ZONE_SHARE * (n_rows - 1)) * SPACING_MM / 1000
        columns = np.arange(n_columns)
        self._spread = np.exp(-0.5 * ((columns[:, None] - columns) / _COLUMNS_REACHED) ** 2)
        self._spread /= np.linalg.norm(self._spread, axis=0).max()
        n_past = int(self._distances_m.max() / _SLOWEST_M_PER_S * self._fine_rate_hz) + 2
        self._past = np.zeros((n_past, n_columns))

    def generate(self, effort: Floats, fatigue: Floats) -> NDArray[np.float32]:
        """The next samples in µV. Both inputs hold one value a sample, from 0 to about 1."""
        fine = self._sources.generate(*np.repeat([effort, fatigue], _OVERSAMPLING, axis=1))
        at_zone = np.vstack([self._past, fine[:, :-1] @ self._spread])
        velocity = (FRESH_VELOCITY_M_PER_S * (1 - SPECTRAL_FALL * fatigue)).clip(_SLOWEST_M_PER_S)
        now = len(self._past) + _OVERSAMPLING * np.arange(len(effort))
        then = now[:, None] - self._distances_m / velocity[:, None] * self._fine_rate_hz
        before, share = then.astype(int), (then % 1)[..., None]
        waves = (1 - share) * at_zone[before] + share * at_zone[before + 1]
        self._past = at_zone[-len(self._past) :]
        samples_uv = waves.swapaxes(1, 2).reshape(len(effort), waves.shape[1] * waves.shape[2])
        samples_uv += _FAR_MUSCLE_SHARE * fine[::_OVERSAMPLING, -1:]
        samples_uv += NOISE_UV * self._rng.standard_normal(samples_uv.shape)
        return np.asarray(samples_uv, dtype=np.float32)
