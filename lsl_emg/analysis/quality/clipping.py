"""Finds where an amplifier or a converter has hit its limit, without knowing that limit."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from lsl_emg.model.signals import Floats, true_spans

_LEAST_SAMPLES = 4
_LEAST_APPROACHES = 3
_NEAR_SHARE = 0.03  # of the signal's range
_NEAR_STEPS = 4.5
_LEAST_RANGE_STEPS = 16
_CHANCE_STEPS = 200  # over the range in steps: how many samples may share an extreme by chance

_SOFT_DEPTHS = (0.005, 0.01, 0.02, 0.04, 0.08, 0.16)  # shares of the signal's range
_LEAST_FROM_CENTRE = 0.22  # of the range
_APPROACH_S, _LEAST_SOFT_APPROACHES = 0.003, 4
_LEAST_IN_BLOCK = 2  # one sample is a peak like any other
_PILE_RATIO, _LEAST_PILE = 2.5, 20


@dataclass
class _Extreme:
    """The most extreme value so far on one side, and how samples have met it."""

    value: float = math.nan
    step: float = math.inf  # the smallest seen between two samples
    n_on: int = 0
    n_near: int = 0
    n_by_chance: int = 0
    longest_run: int = 0
    approaches: set[float] = field(default_factory=set)  # a few of the values just before it

    @property
    def is_rail(self) -> bool:
        # The crests of a steady wave repeat too, but are always reached in the same way.
        is_varied = len(self.approaches) >= _LEAST_APPROACHES
        is_held = bool(self.approaches) and self.longest_run > _LEAST_SAMPLES + 4 * self.n_near
        is_piled = self.n_on >= max(_LEAST_SAMPLES, self.n_near) + self.n_by_chance
        return is_piled and (is_varied or is_held)

    def note(self, depths: Floats, signal_range: float) -> int:
        """Add a block's samples, by how far each is from the extreme. Return how many are on it."""
        is_on = depths == 0
        n_on = int(np.count_nonzero(is_on))
        if self.is_rail:
            return n_on
        steps = abs(np.diff(depths))
        step = self.step = steps.min(where=steps > 0, initial=self.step)
        # A coarse converter, or one whose values are sent several times, repeats them anywhere.
        off_steps = steps[~is_on[1:]]
        repeats_anywhere = 3 * np.count_nonzero(off_steps == 0) > len(off_steps)
        if repeats_anywhere or step > signal_range / _LEAST_RANGE_STEPS:
            return 0
        near = max(_NEAR_SHARE * signal_range, _NEAR_STEPS * step)
        self.n_on += n_on
        self.n_near += int(np.count_nonzero(depths < near)) - n_on
        self.n_by_chance = int(_CHANCE_STEPS * step / signal_range)
        if n_on > 1:
            runs = np.diff(true_spans(is_on))
            self.longest_run = max(self.longest_run, int(runs.max()))
        if len(self.approaches) < _LEAST_APPROACHES:
            before = depths[:-1][is_on[1:] & ~is_on[:-1]]
            self.approaches.update(np.round(before / signal_range, 3).tolist())
        return n_on


class Clipping:
    """A rail is a channel's most extreme value so far, if more samples lie on it than near it."""

    def __init__(self, n_channels: int) -> None:
        self._so_far = np.full((2, n_channels, 1), -np.inf)  # of the signal, and of its negative
        self._extremes = [[_Extreme() for _ in range(n_channels)] for _ in range(2)]

    def count(self, blocks: Floats, highest: Floats, lowest: Floats) -> NDArray[np.int_]:
        """How many samples of each block lie on a rail: (n_channels, n_blocks)."""
        tops = np.array([highest, -lowest])
        so_far = np.fmax.accumulate(np.concatenate([self._so_far, tops], axis=2), axis=2)[..., 1:]
        self._so_far = so_far[..., -1:]
        is_at_extreme = tops == so_far
        is_flat = highest == lowest
        ranges = so_far.sum(axis=0)
        counts = np.zeros(highest.shape, dtype=int)
        for side, channel, place in np.argwhere(is_at_extreme & (ranges > 0)).tolist():
            top = tops[side, channel, place]
            if self._extremes[side][channel].value != top:
                self._extremes[side][channel] = _Extreme(top, self._extremes[side][channel].step)
            extreme = self._extremes[side][channel]
            if is_flat[channel, place]:
                n_on = blocks.shape[2]
            else:
                depths = top - (-blocks[channel, place] if side else blocks[channel, place])
                n_on = extreme.note(depths, ranges[channel, place])
            counts[channel, place] += n_on * extreme.is_rail
        return counts


@dataclass
class _Pile:
    """How many samples have come within each of `_SOFT_DEPTHS` of an extreme that hardly moves."""

    value: float = math.nan
    n_within: Floats = field(default_factory=lambda: np.zeros(len(_SOFT_DEPTHS)))
    approaches: set[float] = field(default_factory=set)
    width: int | None = None  # of the rail, as a place in `_SOFT_DEPTHS`

    def note(self, depths: Floats, n_within: Floats, lag: int) -> int:
        """Add a block, whose `depths` are shares of the signal's range.

        Return how many samples are now known to lie on a rail, and were not before.
        """
        if self.width is not None:
            return int(n_within[self.width])
        if n_within[2] < _LEAST_IN_BLOCK:
            return 0
        self.n_within += n_within
        # An envelope comes to its floor slowly, and like pulses all come from the same depth.
        if len(self.approaches) < _LEAST_SOFT_APPROACHES:
            is_on = depths < _SOFT_DEPTHS[1]
            arrives = is_on[lag:-1] & is_on[lag + 1 :] & ~is_on[lag - 1 : -2]
            before = depths[: -lag - 1][arrives]
            self.approaches.update(np.round(before[before > _SOFT_DEPTHS[-2]] * 20).tolist())
        # The band under a rail is three times as wide. A sine has as many samples there.
        n_on, n_under = self.n_within[:-2], self.n_within[2:] - self.n_within[:-2]
        is_piled = n_on > _PILE_RATIO * n_under + _LEAST_PILE
        if len(self.approaches) < _LEAST_SOFT_APPROACHES or not is_piled.any():
            return 0
        self.width = int(is_piled.argmax()) + 1
        return int(self.n_within[self.width])


class SoftClipping:
    """A rail with noise on it: far more samples lie just under the extreme than further down."""

    def __init__(self, rate_hz: float, n_channels: int) -> None:
        self._lag = max(round(_APPROACH_S * rate_hz), 1)
        self._so_far = np.full((2, n_channels, 1), -np.inf)
        # The sum and the number of the blocks' first samples, for the signal's centre.
        self._firsts = np.zeros((2, n_channels, 1))
        self._piles = [[_Pile() for _ in range(n_channels)] for _ in range(2)]

    def count(self, blocks: Floats, highest: Floats, lowest: Floats) -> NDArray[np.int_]:
        """As `Clipping.count`."""
        tops, firsts = np.array([highest, -lowest]), blocks[..., 0]
        so_far = np.fmax.accumulate(np.concatenate([self._so_far, tops], axis=2), axis=2)[..., 1:]
        sums = np.concatenate([self._firsts, [np.nan_to_num(firsts), ~np.isnan(firsts)]], axis=2)
        sums = sums.cumsum(axis=2)[..., 1:]
        self._so_far, self._firsts = so_far[..., -1:], sums[..., -1:]
        ranges, counts = so_far.sum(axis=0).clip(0), np.zeros(highest.shape, dtype=int)
        centres = sums[0] / np.maximum(sums[1], 1)
        is_near = (tops > so_far - _SOFT_DEPTHS[2] * ranges) & (highest - lowest > ranges / 4)
        # A rectified signal rests at its lowest.
        is_near &= so_far - [centres, -centres] > _LEAST_FROM_CENTRE * ranges
        sides, channels, places = np.nonzero(is_near)
        if len(sides) == 0:
            return counts
        extremes, ranges = so_far[is_near], ranges[channels, places]
        depths = extremes[:, None] - (1 - 2 * sides[:, None]) * blocks[channels, places]
        depths /= ranges[:, None]
        n_within = np.array([(depths < depth).sum(axis=1) for depth in _SOFT_DEPTHS]).T
        # A coarse converter piles samples on each of its steps.
        steps = abs(np.diff(depths))
        is_fine = steps.min(axis=1, where=steps > 0, initial=1) < _SOFT_DEPTHS[0]
        for row in np.flatnonzero(is_fine).tolist():
            piles, channel = self._piles[sides[row]], channels[row]
            if not extremes[row] - piles[channel].value < _SOFT_DEPTHS[1] * ranges[row]:
                piles[channel] = _Pile(extremes[row])
            counts[channel, places[row]] += piles[channel].note(
                depths[row], n_within[row], self._lag
            )
        return counts
