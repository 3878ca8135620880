"""A burst of any length in bounded memory."""

import math

import numpy as np
from scipy.fft import rfft

from lsl_emg.analysis.measures.bursts.amplitude import Tallies
from lsl_emg.analysis.measures.bursts.spectrum import Spectra
from lsl_emg.model.signals import Floats


class LongBurst:
    """Gathers a burst piece by piece, and keeps it whole up to `max_samples`.

    A longer one is summed up in blocks of that length. Its amplitudes stay exact, and its
    spectrum is the average of the blocks'.
    """

    def __init__(self, max_samples: int) -> None:
        self.n_samples = 0
        self._block_samples = max_samples
        self._pending: list[Floats] = []
        self._n_pending = 0
        self._first_block_uv: Floats | None = None
        self._tallies: Tallies | None = None
        self._last_sign = 0.0
        self._power = self._magnitude = np.zeros(1)

    @property
    def is_whole(self) -> bool:
        return self._first_block_uv is None

    @property
    def start_uv(self) -> Floats:
        """The whole burst, or its first `max_samples`."""
        return self._joined_pending() if self._first_block_uv is None else self._first_block_uv

    def add(self, samples_uv: Floats) -> None:
        self.n_samples += len(samples_uv)
        while len(samples_uv):
            if self._n_pending == self._block_samples:
                self._fold_pending()
            room = self._block_samples - self._n_pending
            # A copy, since a view would keep the caller's whole chunk alive.
            self._pending.append(np.array(samples_uv[:room], dtype=np.float64))
            self._n_pending += len(self._pending[-1])
            samples_uv = samples_uv[room:]

    def summed_up(self) -> tuple[Tallies, Spectra]:
        """End the burst."""
        if self._n_pending:
            self._fold_pending()
        assert self._tallies is not None
        magnitude = self._magnitude / math.sqrt(self.n_samples)
        return self._tallies, Spectra(np.array([self._block_samples]), self._power, magnitude)

    def _joined_pending(self) -> Floats:
        if len(self._pending) != 1:
            self._pending = [np.concatenate([np.empty(0), *self._pending])]
        return self._pending[0]

    def _fold_pending(self) -> None:
        block_uv = self._joined_pending()
        self._pending, self._n_pending = [], 0
        signs = np.sign(block_uv[block_uv != 0])
        tallies = Tallies.of([block_uv])
        if self._tallies is None:
            self._first_block_uv, self._tallies = block_uv, tallies
        else:
            changes = bool(len(signs) and signs[0] * self._last_sign < 0)
            self._tallies = self._tallies.joined(tallies, sign_changes_between=changes)
        if len(signs):
            self._last_sign = signs[-1]
        magnitude = np.abs(rfft(block_uv - block_uv.mean(), self._block_samples))
        self._power = self._power + magnitude**2
        # The magnitudes of noise grow with the root of its length, and these must match the
        # whole burst's.
        self._magnitude = self._magnitude + magnitude * math.sqrt(len(block_uv))
