"""Finds the stretches of a signal that are not to be trusted, a block of 0.1 s at a time."""

import numpy as np
from numpy.typing import NDArray

from lsl_emg.analysis.filters import LeakyMean, decibels, in_groups
from lsl_emg.model import Bools, Floats

_LEAST_CLIPPED_SAMPLES = 3
_RAIL_BAND = 0.03  # of the range: more samples lie on a rail than this near it
_LEAST_RANGE_IN_STEPS = 16
_HUM_SURGE_DB = 12.0
_HUM_MEMORY_BLOCKS = 100
_STEP_SHARE = 0.5
_SLOW_S = 0.02
_MOST_SLOW_SHARE = 0.85


class ArtifactFinder:
    """Takes whole blocks of (n_channels, n_samples), and answers (n_channels, n_blocks)."""

    def __init__(self, n_channels: int, block: int) -> None:
        self._block = block
        self._top = np.full((2, n_channels, 1), -np.inf)  # of the signal, and of its negative
        self._first_hum_db = np.full((n_channels, 1), np.nan)
        self._hum_db = LeakyMean((n_channels,), _HUM_MEMORY_BLOCKS)
        self._step_energy = np.full((n_channels, 1), np.nan)
        self._last = np.full((n_channels, 1), np.nan)

    def clipped(self, raw: Floats) -> tuple[NDArray[np.int_], Bools]:
        """How many samples lie on a rail, and which blocks are flat.

        A rail is the most extreme value so far, if samples pile up on it.
        """
        blocks = in_groups(raw, self._block)
        tops = np.array([np.fmax.reduce(blocks, axis=2), -np.fmin.reduce(blocks, axis=2)])
        so_far = np.fmax.accumulate(np.concatenate([self._top, tops], axis=2), axis=2)[..., 1:]
        self._top = so_far[..., -1:]
        counts = np.zeros(blocks.shape[:2], dtype=int)
        sides, channels, places = np.nonzero(tops == so_far)
        depths = tops[sides, channels, places, None] - blocks[channels, places] * (
            1 - 2 * sides[:, None]
        )
        ranges = so_far.sum(axis=0)[channels, places, None]
        is_on = depths == 0
        n_on = is_on.sum(axis=1)
        n_near = ((depths > 0) & (depths < _RAIL_BAND * ranges)).sum(axis=1)
        n_pairs = (is_on[:, 1:] & is_on[:, :-1]).sum(axis=1)
        has_three = (is_on[:, 2:] & is_on[:, 1:-1] & is_on[:, :-2]).any(axis=1)
        # The crests of a steady wave repeat too, but all alike: singly, or in pairs.
        is_uneven = has_three | ((n_pairs > 0) & (abs(n_on - 2 * n_pairs) > 2))
        is_fine = _is_finely_resolved(blocks[channels, places], ranges[:, 0])
        is_clipped = (n_on >= np.maximum(n_near, _LEAST_CLIPPED_SAMPLES)) & is_uneven & is_fine
        np.add.at(counts, (channels, places), n_on * is_clipped)
        return counts, tops[0] == -tops[1]

    def hum_surges(self, hum_power: Floats, emg_power: Floats) -> Bools:
        """Where hum is far above its usual level and above the EMG, as with a loose electrode."""
        level_db = decibels(hum_power + emg_power)
        is_known = ~np.isnan(level_db) & (level_db > decibels(np.zeros(1)))
        first_db = np.take_along_axis(level_db, is_known.argmax(axis=1)[:, None], axis=1)
        is_first = np.isnan(self._first_hum_db) & is_known.any(axis=1, keepdims=True)
        self._first_hum_db = np.where(is_first, first_db, self._first_hum_db)
        level_db = np.where(is_known, level_db - self._first_hum_db, 0.0)
        return (level_db - self._hum_db.feed(level_db) > _HUM_SURGE_DB) & (hum_power > emg_power)

    def jumps(self, conditioned: Floats) -> Bools:
        """Where one step between samples outweighs all the others around it."""
        squares = in_groups(np.diff(conditioned, prepend=self._last) ** 2, self._block)
        self._last = conditioned[:, -1:]
        energy = np.hstack([self._step_energy, squares.sum(axis=2)])
        self._step_energy = energy[:, -1:]
        # The first samples of a burst stand out too, so a block's last steps are not judged.
        largest = squares[..., : -max(self._block // 10, 5)].max(axis=2)
        return largest > _STEP_SHARE * (energy[:, 1:] + energy[:, :-1])


def _is_finely_resolved(blocks: Floats, ranges: Floats) -> Bools:
    """A signal that spans only a few of the converter's steps repeats its extremes by chance."""
    steps = abs(np.diff(blocks, axis=1))
    smallest = steps.min(axis=1, where=steps > 0, initial=np.inf)
    return np.where(np.isinf(smallest), ranges > 0, ranges > _LEAST_RANGE_IN_STEPS * smallest)


def is_mostly_movement(burst_uv: Floats, rate_hz: float) -> bool:
    """Whether nearly all of a burst's power lies below about 20 Hz."""
    size = round(_SLOW_S * rate_hz)
    groups = in_groups(burst_uv[: len(burst_uv) - len(burst_uv) % size], size)
    sums = groups.sum(axis=1)
    return bool((sums * sums).sum() > _MOST_SLOW_SHARE * size * np.einsum("ij,ij", groups, groups))
