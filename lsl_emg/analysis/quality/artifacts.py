"""Finds what a loose or moving electrode does to a signal."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lsl_emg.analysis.conditioning.filters import (
    LeakyMean,
    decibels,
    differences,
    in_groups,
    mean_squares,
)
from lsl_emg.model.signals import Bools, Floats

_HUM_SURGE_DB = 12.0
_HUM_MEMORY_BLOCKS = 100
_SUSPECT_BLOCKS = 100
_SUSPECT_DB = 9.0
_JUMP_SHARE = 0.4  # of the squares of all steps between samples, over two blocks
_JUMP_KEPT_SHARE = 0.6
_JUMP_LASTS_S = 0.08  # longer than a heartbeat's spike
_MOST_PEAK_OVER_MEAN = 25.0
_BESIDE_SPIKE_S = 0.25
_SLOW_S = 0.02
_MOST_SLOW_SHARE = 0.85


@dataclass(frozen=True, eq=False)
class Steps:
    """The steps between samples, without hum: (n_channels, n_blocks, n_samples in a block)."""

    signed: Floats
    sizes: NDArray[Any]
    energy: Floats  # of each block
    largest: Floats


class ElectrodeFaults:
    """Judges consecutive blocks, and answers (n_channels, n_blocks)."""

    def __init__(self, rate_hz: float, n_channels: int, block: int) -> None:
        self._block = block
        self._reach = round(_JUMP_LASTS_S * rate_hz)
        self._first_db = np.full((n_channels, 1), np.nan)
        self._usual_db = LeakyMean((n_channels,), _HUM_MEMORY_BLOCKS)
        self._suspects: dict[int, tuple[float, int]] = {}  # a surge's level, and blocks since
        # Of the last two blocks: their steps, and the sum and the largest of those steps' squares.
        self._steps = list(np.zeros((2, n_channels, block), np.float32))
        self._energy, self._largest = np.zeros((2, n_channels, 2), np.float32)
        self._last: tuple[Floats, Floats] = np.full(n_channels, np.nan), np.zeros(1)

    def hum_surges(
        self, conditioned: Floats, hum_power: Floats, emg_power: Floats, is_known: Bools
    ) -> Bools:
        """Where hum outweighs the EMG and lifts the signal far above its usual level.

        For a while after that, any peak nearly as large counts too: the electrode is loose.
        """
        level_db = decibels(hum_power + emg_power)
        first_db = np.take_along_axis(level_db, is_known.argmax(axis=1)[:, None], axis=1)
        is_first = np.isnan(self._first_db) & is_known.any(axis=1, keepdims=True)
        self._first_db = np.where(is_first, first_db, self._first_db)
        risen_db = np.where(is_known, level_db - self._first_db, 0.0)
        is_high = risen_db - self._usual_db.feed(risen_db) > _HUM_SURGE_DB
        is_surge = is_high & (hum_power > emg_power)
        for channel in {*self._suspects, *np.flatnonzero(is_surge.any(axis=1)).tolist()}:
            surge_db, age = self._suspects.pop(channel, (-math.inf, 0))
            peaks_db = decibels(in_groups(conditioned[channel] ** 2, self._block).max(axis=1))
            for place, block_db in enumerate(level_db[channel].tolist()):
                age += 1
                if age > _SUSPECT_BLOCKS:
                    surge_db = -math.inf
                if is_surge[channel, place]:
                    surge_db, age = max(surge_db, block_db), 0
                elif peaks_db[place] > surge_db - _SUSPECT_DB > -math.inf:
                    is_surge[channel, place] = True
            if surge_db > -math.inf:
                self._suspects[channel] = surge_db, age
        return is_surge

    def steps(self, raw: Floats, hum: Floats) -> Steps:
        steps = differences(raw, self._last[0], np.float32)
        steps -= differences(hum, self._last[1], np.float32)
        self._last = raw[:, -1].copy(), hum[:, -1].copy()
        blocks = in_groups(steps, self._block)
        energy, sizes = self._block * mean_squares(steps, self._block), abs(blocks)
        return Steps(blocks, sizes, energy, sizes.max(axis=2))

    def jumps(self, steps: Steps) -> Bools:
        """Where one step outweighs the others around it and, unlike a spike, is not taken back.

        A block's step is told of in the next block, since that needs the samples after it.
        """
        reach, block = self._reach, self._block
        energy = np.hstack([self._energy, steps.energy])
        largest = np.hstack([self._largest, steps.largest**2])
        self._energy, self._largest = energy[:, -2:], largest[:, -2:]
        is_jump = largest[:, 1:-1] > _JUMP_SHARE * (energy[:, 1:-1] + energy[:, 2:])
        by_block = [*self._steps, *steps.signed.swapaxes(0, 1)]
        self._steps = by_block[-2:]
        for channel, place in np.argwhere(is_jump).tolist():
            near = [each[channel] for each in by_block[place : place + 3]]
            at = block + int(abs(near[1]).argmax())
            around = np.concatenate(near)[at - reach : at + reach]
            before, after = around.cumsum(dtype=np.float64).reshape(2, reach)
            step = after[0] - before[-1]
            lasts = (np.median(after) - np.median(before)) / step > _JUMP_KEPT_SHARE
            # A coarse converter's every step is a jump.
            is_jump[channel, place] = lasts and abs(step) > 5 * abs(near[1][near[1] != 0]).min()
        return is_jump


def is_unlike_emg(burst_uv: Floats, rate_hz: float) -> bool:
    """Whether a spike towers over a burst, or nearly all its power lies below about 20 Hz."""
    sizes = abs(burst_uv)
    peak, reach = int(sizes.argmax()), round(_BESIDE_SPIKE_S * rate_hz)
    least_mean = sizes[peak] / _MOST_PEAK_OVER_MEAN
    # A lift towers over its hold too, but not over its own neighbours.
    if (
        sizes.sum() < least_mean * len(sizes)
        and sizes[max(peak - reach, 0) : peak + reach].mean() < least_mean
    ):
        return True
    size = round(_SLOW_S * rate_hz)
    whole_uv = burst_uv[: len(burst_uv) // size * size]
    sums = whole_uv.reshape(-1, size) @ np.ones(size)
    return bool(sums @ sums > _MOST_SLOW_SHARE * size * (whole_uv @ whole_uv))
