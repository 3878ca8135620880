"""What samples and their times show: counters, clocks, slow sensors, EMG and its rate."""

from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from lsl_emg.model.signals import Floats

LOWEST_EMG_RATE_HZ = 50.0
_MIN_STEPS_TO_JUDGE = 200
_SLOW_WAVE_S = 0.03
_RATE_TOLERANCE = 0.005


class Looks:
    """One channel's excerpts, each of consecutive values. With none, it shows nothing."""

    def __init__(self, excerpts: Sequence[Floats] = ()) -> None:
        finite = (excerpt[np.isfinite(excerpt)] for excerpt in excerpts)
        self.excerpts = [excerpt for excerpt in finite if len(excerpt)] or [np.zeros(1)]

    @cached_property
    def steps(self) -> Floats:
        return np.concatenate([np.diff(excerpt) for excerpt in self.excerpts])

    @cached_property
    def _share_falling(self) -> float:
        return np.count_nonzero(self.steps < 0) / max(len(self.steps), 1)

    def is_flat(self) -> bool:
        return len(self.steps) > 1 and not self.steps.any()

    def is_restless(self) -> bool:
        """Whether it falls about as often as it rises, as any measurement does."""
        return self._share_falling > 0.3

    def is_unsteady(self) -> bool:
        """Whether it falls too often for a clock or a counter."""
        return bool(4 * np.count_nonzero(self.steps < 0) > np.count_nonzero(self.steps > 0))

    def counts_samples(self) -> bool:
        """Whether it rises by one from row to row, but for wrapping around and a few skips."""
        steps = self.steps
        if len(steps) < 2 or self.is_restless() or not self.is_whole():
            return False
        return bool(np.mean(steps == 1) > 0.7 and np.mean((steps == 1) | (steps < -2)) > 0.9)

    def counts(self) -> bool:
        """Whether it rises in equal steps and falls only to wrap around, as packet numbers do."""
        if self.is_restless() or len(rises := self.steps[self.steps > 0]) < 2:
            return False
        usual, falls = np.median(rises), self.steps[self.steps < 0]
        wraps = 3 * len(falls) < len(rises) and (falls < -2 * usual).all()
        return bool(wraps and np.mean(rises == usual) > 0.8 and self.is_whole())

    def rises_steadily(self) -> bool:
        steps = self.steps
        if self._share_falling > 0.02 or len(rises := steps[steps > 0]) < 2:
            return False
        moving = [excerpt for excerpt in self.excerpts if len(excerpt) > 2 and np.ptp(excerpt) > 0]
        if len(moving) < 0.7 * len(self.excerpts):
            return False
        if np.mean(np.abs(steps - np.median(rises)) < 0.3 * np.median(rises)) > 0.9:
            return True
        straightness = [np.corrcoef(np.arange(len(x)), x - x[0])[0, 1] for x in moving]
        # A gesture's number also climbs, but in few steps and by one.
        is_staircase = len(rises) < 0.01 * len(steps) and self.excerpts[0][0] < 1e6
        return bool(np.median(straightness) > 0.8 and not is_staircase)

    def is_switch(self) -> bool:
        """Whether it only goes between 0 and 1."""
        is_binary = all(((excerpt == 0) | (excerpt == 1)).all() for excerpt in self.excerpts)
        return is_binary and any(excerpt.any() for excerpt in self.excerpts)

    def is_slow(self) -> bool:
        """Whether it is plainly too slow for EMG. A flat channel may be EMG with a fault."""
        steps, values = self.steps, np.concatenate(self.excerpts)
        if len(steps) < _MIN_STEPS_TO_JUDGE or not np.ptp(values):
            return False
        share_held = np.mean(steps == 0)
        if share_held > 0.97:
            return True
        # EMG on a large drift also has small steps, but they are never this smooth or this coarse.
        is_smooth = np.diff(steps).std() < 0.05 * steps.std()
        is_creeping = np.abs(steps).max() < 0.05 * np.ptp(values) and share_held > 0.2
        return bool(is_smooth or is_creeping)

    def is_like_emg(self, rate_hz: float) -> bool:
        """Whether much of its power lies above some 20 Hz, where EEG, EOG and force have little.

        Each tenth of a second loses its offset and slope first, since electrodes drift.
        """
        size = max(3, round(_SLOW_WAVE_S * rate_hz))
        fast = whole = 0.0
        for excerpt in self.excerpts:
            if n_blocks := len(excerpt) // (4 * size):
                blocks = excerpt[: n_blocks * 4 * size].reshape(n_blocks, 4 * size)
                whole += _power_about_lines(blocks)
                fast += _power_about_lines(blocks.reshape(-1, size))
        return fast > 0.6 * whole and not self.is_slow() and not self.is_flat()

    def is_whole(self) -> bool:
        return all((excerpt % 1 == 0).all() for excerpt in self.excerpts)


def rate_of_times(times_s: Floats) -> float | None:
    """The rate that timestamps show, or None unless it is steady.

    Samples that were stamped together count as one. The rate is fitted to each of eight
    parts, or else of two, most of which must agree, so that a pause does not lower it.

    >>> rate_of_times(np.arange(3000) // 500 / 2), rate_of_times(np.arange(3000.0) ** 2)
    (1000.0, None)
    """
    steps_s = np.diff(times_s)
    if len(steps_s) < 20 or not np.isfinite(steps_s).all() or steps_s.mean() <= 0:
        return None
    typical_s = np.minimum(steps_s, np.quantile(steps_s, 0.9999, method="lower")).mean()
    rows = np.flatnonzero(np.append(steps_s > 0.3 * typical_s, False))
    if len(rows) < len(steps_s) / 2:
        rows = rows + 1  # the last clump may not be whole, but where it starts is sure
    return _rate_of_parts(times_s, rows, 8) or _rate_of_parts(times_s, rows, 2)


def _rate_of_parts(times_s: Floats, rows: NDArray[np.intp], n_parts: int) -> float | None:
    if len(rows) <= n_parts:
        return None
    edges = np.linspace(0, len(rows) - 1, n_parts + 1).round().astype(int)
    parts = [rows[first : last + 1] for first, last in pairwise(edges)]
    periods_s = np.array([np.polyfit(p - p[0], times_s[p] - times_s[p[0]], 1)[0] for p in parts])
    agreeing = periods_s[np.abs(periods_s - np.median(periods_s)) < _RATE_TOLERANCE * periods_s]
    if 2 * len(agreeing) <= n_parts:
        return None
    rate_hz = float(1 / np.median(agreeing))
    # A device's rate is a round number more often than not.
    doubt_hz = rate_hz * max(float(agreeing.std()) * rate_hz, 1e-7)
    rounder = (round(rate_hz, digits) for digits in (-2, -1, 0))
    return next((hz for hz in rounder if abs(hz - rate_hz) <= doubt_hz), float(f"{rate_hz:.9g}"))


def _power_about_lines(blocks: Floats) -> float:
    ramp = np.arange(blocks.shape[1]) - (blocks.shape[1] - 1) / 2
    centred = blocks - blocks.mean(axis=1, keepdims=True)
    return float(np.sum((centred - np.outer(centred @ ramp / (ramp @ ramp), ramp)) ** 2))
