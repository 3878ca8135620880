"""Tells a rectified signal or an envelope from raw EMG. Neither has the muscle's spectrum."""

from collections.abc import Sequence

import numpy as np

from lsl_emg.analysis.conditioning.filters import in_groups
from lsl_emg.model.signals import Bools, Floats

_STRIDE_S = 0.004  # raw EMG is far from smooth at this spacing
_MOST_UNDERSHOOT = 0.05  # of the peak: a baseline that was subtracted leaves a little under 0
_MOST_UNDERSHOOT_EVER = 0.2  # of the highest so far; a sharp low-pass swings under 0
_LEAST_SKEWNESS = 0.2  # rectified noise has 1, and hum that an offset keeps over 0 has none
_MOST_MEAN_OVER_SD = 2.0  # rectified noise has 1.3, and raw EMG that an offset keeps over 0 more
_MOST_ROUGHNESS = 0.4  # the steps' mean square over the variance; a tone of 25 Hz has this much
# Raw EMG on an offset can be nearly as smooth as a moving RMS, but its mean does not rise with it.
_LEAST_RISE, _MOST_ROUGHNESS_IF_RISEN = 2.0, 1.3
_LEAST_SMOOTH_RISE = 1.2  # without it, what is smooth is movement on an offset
_LEAST_SHARE = 0.6
_BLOCKS_TO_BE_SURE = 20


class RectifiedCheck:
    """Each active block votes, and a channel's votes so far decide."""

    def __init__(self, labels: Sequence[str], rate_hz: float, block: int) -> None:
        self._labels, self._block = labels, block
        self._stride = max(round(_STRIDE_S * rate_hz), 1)
        self._n_votes, self._n_for = np.zeros((2, len(labels), 1), dtype=int)
        self._rest_mean = np.full((len(labels), 1), np.nan)
        self._extremes = np.zeros((2, len(labels), 1))
        self._is_told = np.zeros(len(labels), dtype=bool)

    def feed(self, raw: Floats, active: Bools) -> Bools:
        """Take (n_channels, n_samples) as recorded. Answer (n_channels, n_whole_blocks)."""
        n_whole = raw.shape[1] - raw.shape[1] % self._block
        if n_whole == 0:
            return np.zeros((len(raw), 0), dtype=bool)
        blocks = in_groups(raw[:, :n_whole], self._block)[..., :: self._stride]
        votes = active[:, self._block // 2 : n_whole : self._block]
        # Most raw EMG has soon dipped far below 0, even if it drifts over it later.
        few = np.moveaxis(blocks[..., ::4], 2, 0).copy()
        extremes = np.concatenate([self._extremes, [few.max(axis=0), -few.min(axis=0)]], axis=2)
        highest, deepest = extremes = np.fmax.accumulate(extremes, axis=2)[..., 1:]
        self._extremes = extremes[..., -1:]
        is_for = votes & (deepest <= _MOST_UNDERSHOOT_EVER * highest)
        # Of a block at rest only the first half counts: the second may hold an onset.
        means = np.hstack([self._rest_mean, few[: len(few) // 2 + 1].mean(axis=0)])
        last_rest = np.maximum.accumulate(~votes * np.arange(1, means.shape[1]), axis=1)
        rest_means = np.take_along_axis(means, last_rest, axis=1)
        self._rest_mean = rest_means[:, -1:]
        if is_for.any():
            is_for[is_for] = _looks_rectified(blocks[is_for], rest_means[is_for])
        n_votes, n_for = self._n_votes + votes.cumsum(axis=1), self._n_for + is_for.cumsum(axis=1)
        self._n_votes, self._n_for = n_votes[:, -1:], n_for[:, -1:]
        is_rectified: Bools = n_for > _LEAST_SHARE * n_votes
        return is_rectified

    def take_warnings(self, *, is_last: bool = False) -> list[str]:
        """A warning for each channel of which it has become sure."""
        is_sure = self._n_for > _LEAST_SHARE * self._n_votes
        is_sure &= is_last | (self._n_votes >= _BLOCKS_TO_BE_SURE)
        new = np.flatnonzero(is_sure[:, 0] & ~self._is_told)
        self._is_told[new] = True
        return [
            f"{self._labels[channel]} is a rectified signal or an envelope: it hardly goes below "
            "0. That keeps bursts and amplitudes but not the muscle's spectrum, so frequencies "
            "and the fatigue index are left empty. For those, record the raw EMG."
            for channel in new.tolist()
        ]


def _looks_rectified(blocks: Floats, rest_means: Floats) -> Bools:
    variance = blocks.var(axis=1)
    is_one_sided = blocks.min(axis=1) >= -_MOST_UNDERSHOOT * blocks.max(axis=1)
    is_folded = blocks.mean(axis=1) ** 2 < _MOST_MEAN_OVER_SD**2 * variance
    third_moment = np.mean((blocks - blocks.mean(axis=1, keepdims=True)) ** 3, axis=1)
    is_folded &= third_moment > _LEAST_SKEWNESS * variance**1.5
    has_risen = blocks.mean(axis=1) > _LEAST_RISE * abs(rest_means)
    most_roughness = np.where(has_risen, _MOST_ROUGHNESS_IF_RISEN, _MOST_ROUGHNESS)
    is_smooth = np.mean(np.diff(blocks) ** 2, axis=1) <= most_roughness * variance
    is_smooth &= ~(blocks.mean(axis=1) < _LEAST_SMOOTH_RISE * rest_means)
    looks_so: Bools = is_one_sided & (is_folded | is_smooth)
    return looks_so
