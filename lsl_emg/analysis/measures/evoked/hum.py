"""Takes mains hum out of a sweep without a filter, which would distort the response.

Each harmonic is fitted to every 0.1 s before the stimulus. Those amplitudes are turned to one
phase, at the frequency that aligns them best, and averaged with weights that are inverse to what
each fit leaves unexplained. The sinusoids are then continued across the response and subtracted.
"""

import numpy as np

from lsl_emg.model.signals import Floats

HISTORY_S = 1.0

_BLOCK_S = 0.1  # whole periods of both 50 and 60 Hz
_MOST_HARMONICS = 15
_DEVIATIONS_HZ = np.linspace(-0.6, 0.6, 121)
_LEAST_BLOCKS = 3
_CHANCE = 3.0  # a harmonic's power must be so many times its variance


class HumRemover:
    def __init__(self, rate_hz: float, candidates_hz: tuple[int, ...]) -> None:
        self._rate_hz, self._n_block = rate_hz, round(_BLOCK_S * rate_hz)
        times_s = (np.arange(self._n_block) - (self._n_block - 1) / 2) / rate_hz
        self._models = []
        for mains_hz in candidates_hz:
            orders = np.arange(1, min(_MOST_HARMONICS, int(0.48 * rate_hz / mains_hz)) + 1)
            phases = 2 * np.pi * mains_hz * np.outer(times_s, orders)
            terms = np.column_stack([np.cos(phases), -np.sin(phases), np.vander(times_s, 2)])
            self._models += [(mains_hz, orders, terms, np.linalg.pinv(terms))] * bool(len(orders))

    def remove(self, samples_uv: Floats, n_before: int) -> Floats:
        """From (n_channels, n_samples), by the first `n_before` samples."""
        n_blocks = n_before // self._n_block
        first = n_before - n_blocks * self._n_block
        blocks = samples_uv[:, first:n_before].reshape(len(samples_uv), n_blocks, self._n_block)
        is_whole = np.isfinite(blocks).all(axis=2)
        is_whole &= is_whole.sum(axis=1, keepdims=True) >= _LEAST_BLOCKS
        if not (self._models and is_whole.any()):
            return samples_uv
        blocks = np.where(is_whole[..., None], blocks, 0.0)
        centres_s = (first + (np.arange(n_blocks) + 0.5) * self._n_block - 0.5) / self._rate_hz
        fits = [_fit(blocks, is_whole, centres_s, *model) for model in self._models]
        lines_hz, amplitudes = max(fits, key=lambda fit: (abs(fit[1]) ** 2).sum())
        times_s = np.arange(samples_uv.shape[1]) / self._rate_hz
        hum_uv: Floats = (amplitudes @ np.exp(2j * np.pi * np.outer(lines_hz, times_s))).real
        return samples_uv - hum_uv


def _fit(
    blocks: Floats,
    is_whole: np.ndarray,
    centres_s: Floats,
    mains_hz: int,
    orders: np.ndarray,
    terms: Floats,
    inverse: Floats,
) -> tuple[Floats, np.ndarray]:
    """The harmonics' frequencies, and their complex amplitudes in each channel at time 0."""
    fitted, n_orders = blocks @ inverse.T, len(orders)
    weights = is_whole / (((blocks - fitted @ terms.T) ** 2).mean(axis=2) + 1e-20)
    weights /= weights.sum(axis=1, keepdims=True) + 1e-300
    phasors = fitted[..., :n_orders] + 1j * fitted[..., n_orders : 2 * n_orders]
    tried_hz = np.outer(orders, mains_hz + _DEVIATIONS_HZ)
    turns = np.exp(-2j * np.pi * tried_hz[:, None] * centres_s[:, None])
    means = (phasors * weights[..., None]).transpose(2, 0, 1) @ turns
    best = int((abs(means) ** 2).sum(axis=(0, 1)).argmax())
    amplitudes = means[..., best].T
    scatter = abs(phasors * turns[..., best].T - amplitudes[:, None]) ** 2
    share = (weights**2).sum(axis=1, keepdims=True)
    variance = (scatter * weights[..., None]).sum(axis=1) * share / (1 - share).clip(0.1)
    # What chance alone would give is left in, since subtracting it would add noise.
    kept = 1 - _CHANCE * variance / (abs(amplitudes) ** 2 + 1e-300)
    return tried_hz[:, best], amplitudes * kept.clip(0)
