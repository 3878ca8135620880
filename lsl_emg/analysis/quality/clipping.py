"""Finds where an amplifier or a converter has hit its limit, without knowing that limit."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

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


class _Meeting(NamedTuple):
    """How the samples of one block lie at an extreme."""

    depths: Floats  # how far each is from it
    n_on: int
    step: float  # the smallest between two samples
    repeats_anywhere: bool
    first_approach: float  # the depth before the first that is on it; NaN at the block's start

    @classmethod
    def of_each(cls, depths: Floats) -> list["_Meeting"]:
        is_on, steps = depths == 0, abs(depths[:, 1:] - depths[:, :-1])
        # A coarse converter, or one whose values are sent several times, repeats them anywhere.
        is_off = ~is_on[:, 1:]
        repeats_anywhere = 3 * ((steps == 0) & is_off).sum(axis=1) > is_off.sum(axis=1)
        steps[~(steps > 0)] = np.inf
        firsts = is_on.argmax(axis=1)
        approaches = np.where(firsts, depths[np.arange(len(depths)), firsts - 1], np.nan)
        columns = is_on.sum(axis=1), steps.min(axis=1), repeats_anywhere, approaches
        return list(map(cls, depths, *(each.tolist() for each in columns)))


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

    def note(self, meeting: _Meeting, signal_range: float) -> int:
        """Add a block. Return how many of its samples are on the extreme."""
        depths, n_on = meeting.depths, meeting.n_on
        if self.is_rail:
            return n_on
        step = self.step = min(self.step, meeting.step)
        if meeting.repeats_anywhere or step > signal_range / _LEAST_RANGE_STEPS:
            return 0
        near = max(_NEAR_SHARE * signal_range, _NEAR_STEPS * step)
        self.n_on += n_on
        self.n_near += int(np.count_nonzero(depths < near)) - n_on
        self.n_by_chance = int(_CHANCE_STEPS * step / signal_range)
        before = [meeting.first_approach] if depths[0] != 0 else []
        if n_on > 1:
            starts, stops = true_spans(depths == 0).T
            self.longest_run = max(self.longest_run, int((stops - starts).max()))
            before = depths[starts[starts > 0] - 1].tolist()
        if len(self.approaches) < _LEAST_APPROACHES:
            self.approaches.update(round(depth / signal_range, 3) for depth in before)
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
        ranges, counts = so_far.sum(axis=0), np.zeros(highest.shape, dtype=int)
        sides, channels, places = where = np.nonzero((tops == so_far) & (ranges > 0))
        if len(sides) == 0:
            return counts
        meetings = _Meeting.of_each(_depths(blocks[channels, places], tops[where], sides))
        is_flat = (highest == lowest)[channels, places]
        columns = *where, tops[where], ranges[channels, places], is_flat
        for meeting, side, channel, place, top, signal_range, has_one_value in zip(
            meetings, *(each.tolist() for each in columns), strict=True
        ):
            if self._extremes[side][channel].value != top:
                self._extremes[side][channel] = _Extreme(top, self._extremes[side][channel].step)
            extreme = self._extremes[side][channel]
            n_on = blocks.shape[2] if has_one_value else extreme.note(meeting, signal_range)
            if extreme.is_rail:
                counts[channel, place] += n_on
        return counts


def _depths(blocks: Floats, extremes: Floats, sides: NDArray[np.intp]) -> Floats:
    """How far each row's samples are from its extreme, which on side 1 is of their negatives."""
    return extremes[:, None] - (1 - 2 * sides[:, None]) * blocks


@dataclass
class _Pile:
    """How many samples have come within each of `_SOFT_DEPTHS` of an extreme that hardly moves."""

    value: float = math.nan
    n_within: Sequence[int] = (0,) * len(_SOFT_DEPTHS)
    approaches: set[float] = field(default_factory=set)
    width: int | None = None  # of the rail, as a place in `_SOFT_DEPTHS`

    def note(self, n_within: list[int], approaches: list[float]) -> int:
        """Add a block. Return how many more samples are now known to lie on a rail."""
        if self.width is not None:
            return n_within[self.width]
        if n_within[2] < _LEAST_IN_BLOCK:
            return 0
        self.n_within = [old + new for old, new in zip(self.n_within, n_within, strict=True)]
        # An envelope comes to its floor slowly, and like pulses all come from the same depth.
        self.approaches.update(approaches)
        if len(self.approaches) < _LEAST_SOFT_APPROACHES:
            return 0
        # The band under a rail is three times as wide. A sine has as many samples there.
        for width, n_on in enumerate(self.n_within[:-2], start=1):
            if n_on > _PILE_RATIO * (self.n_within[width + 1] - n_on) + _LEAST_PILE:
                self.width = width
                return self.n_within[width]
        return 0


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
        depths = _depths(blocks[channels, places], extremes, sides)
        depths /= ranges[:, None]
        # Few samples lie so near, so only those are sorted into the bands.
        rows, samples = np.nonzero(depths < _SOFT_DEPTHS[-1])
        n_within = np.zeros((len(depths), len(_SOFT_DEPTHS)), dtype=int)
        bands = np.searchsorted(_SOFT_DEPTHS, depths[rows, samples], side="right")
        np.add.at(n_within, (rows, bands), 1)
        n_within, approaches = n_within.cumsum(axis=1), self._approaches(depths)
        # A coarse converter piles samples on each of its steps.
        steps = abs(np.diff(depths))
        is_fine = ((steps > 0) & (steps < _SOFT_DEPTHS[0])).any(axis=1)
        columns = np.arange(len(depths)), sides, channels, places, extremes, ranges, n_within
        for row, side, channel, place, extreme, signal_range, n_samples in zip(
            *(each[is_fine].tolist() for each in columns), strict=True
        ):
            piles = self._piles[side]
            if not extreme - piles[channel].value < _SOFT_DEPTHS[1] * signal_range:
                piles[channel] = _Pile(extreme)
            if n_clipped := piles[channel].note(n_samples, approaches[row]):
                counts[channel, place] += n_clipped
        return counts

    def _approaches(self, depths: Floats) -> list[list[float]]:
        """Each block's depths, in twentieths, from which samples have run onto the rail."""
        is_on, lag = depths < _SOFT_DEPTHS[1], self._lag
        arrives = is_on[:, lag:-1] & is_on[:, lag + 1 :] & ~is_on[:, lag - 1 : -2]
        approaches: list[list[float]] = [[] for _ in range(len(depths))]
        for row, sample in np.argwhere(arrives).tolist():
            if (depth := float(depths[row, sample])) > _SOFT_DEPTHS[-2]:
                approaches[row].append(round(depth * 20))
        return approaches
