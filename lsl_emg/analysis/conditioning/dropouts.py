"""Finds lost packets that a receiver has filled with zeros, or with the last value.

A run of equal values is a dropout if the samples before it repeat too seldom for chance to explain
it. It is none if it lies on a rail, or at the value at which the channel is known to rest flat.
In a signal that lies on an offset, even a single zero is one.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lsl_emg.analysis.sample_buffer import PieceBuffer
from lsl_emg.model.signals import Bools, Floats, true_spans

# In seconds and in samples, whichever is longer.
_SHORTEST, _JUDGED_WITHIN, _NEAR, _CONTEXT = (0.008, 6), (0.025, 12), (0.03, 12), (0.25, 50)
_LONGEST_START_S = 0.8  # a channel that is flat for longer from its start rests flat
_LONGEST_PACKET_S = 0.1
_CHANCE = 1e-9
_NEAR_STEPS = 3.5  # of the converter
_RAIL_SHARE = 0.005  # of the recent range
_HALTING_STEPS = 4
_N_BEFORE_ZERO, _OFFSET_OVER_RANGE = 16, 2.0
_JUMP = 5.0  # times the largest recent step


@dataclass
class _Run:
    """Equal values from `start` to `stop`, which are lost if there are `n_needed` of them."""

    start: int
    stop: int
    value: float
    n_needed: float
    is_open: bool = True

    @property
    def is_lost(self) -> bool:
        return self.stop - self.start >= self.n_needed

    @property
    def first_lost(self) -> int:
        """A held value is a true sample the first time, and a zero is not."""
        return self.start + (self.value != 0)


@dataclass
class _Channel:
    last: _Run | None = None
    rest: float = math.nan  # the value at which it has lain flat
    step: float = 0.0  # the converter's, once it is known


class Dropouts:
    """Takes (n_channels, n_samples), and returns them with NaN for each dropout.

    Samples are held back only while a run is too short to be judged, which is 25 ms at most from
    480 Hz up, and for the first second if a channel begins with zeros.
    """

    def __init__(self, rate_hz: float, n_channels: int) -> None:
        self._shortest, self._longest_wait, self._n_near, self._n_context = (
            max(round(span_s * rate_hz), n_samples)
            for span_s, n_samples in (_SHORTEST, _JUDGED_WITHIN, _NEAR, _CONTEXT)
        )
        self._longest_start = round(_LONGEST_START_S * rate_hz)
        self._longest_packet = round(_LONGEST_PACKET_S * rate_hz)
        self._channels = [_Channel() for _ in range(n_channels)]
        self.restart()

    def restart(self) -> None:
        """What is fed next comes after a gap."""
        for state in self._channels:
            state.last = None
        self._values = PieceBuffer(len(self._channels))
        self._n_scanned = self._n_given = 0
        self._runs: list[tuple[int, _Run]] = []  # that are lost or may be, each with its channel

    def feed(self, samples: Floats, *, is_last: bool = False) -> tuple[Floats, Bools | None]:
        """The samples that are judged, and which of them were dropouts, if any were."""
        values = self._values
        values.forget_before(self._n_given - self._n_context - self._shortest)
        values.append(np.array(samples, np.float64, order="C"))
        if values.stop == 0 or (self._n_scanned == 0 and not is_last and self._awaits_start()):
            return values.view(0, 0), None
        self._scan()
        start, stop = self._n_given, values.stop if is_last else self._count_judged()
        given, is_lost = values.view(start, stop), None
        self._n_given = stop
        lost = [(channel, run) for channel, run in self._runs if run.is_lost]
        if lost or not given.all():
            is_lost = self._find_zeros_off_offset(start, stop)
            for channel, run in lost:
                is_lost[channel, max(run.first_lost - start, 0) : max(run.stop - start, 0)] = True
            if lost or is_lost.any():
                given = np.where(is_lost, np.nan, given)
            else:
                is_lost = None
        self._runs = [each for each in self._runs if each[1].is_open or each[1].stop > stop]
        return given, is_lost

    def _find_zeros_off_offset(self, start: int, stop: int) -> Bools:
        """Zeros, however few, that lie far from all of the samples just before them."""
        first = max(start - _N_BEFORE_ZERO, 0)
        values = np.ascontiguousarray(self._values.view(first, stop))
        is_lost = values == 0
        is_lost[:, :_N_BEFORE_ZERO] = False
        flat, places = values.ravel(), np.flatnonzero(is_lost)
        is_lost[:] = False
        # Three samples rule out most of a rounded signal's true zeros, which is much faster.
        near, middle, far = (flat[places - lag] for lag in (1, 8, _N_BEFORE_ZERO))
        is_close = abs(near) > _OFFSET_OVER_RANGE * abs(near - far)
        places = places[is_close | ((near * far == 0) & (near + middle + far != 0))]
        before = flat[places - 1 - np.arange(_N_BEFORE_ZERO)[:, None]]
        before[before == 0] = np.nan
        lowest, highest = np.fmin.reduce(before), np.fmax.reduce(before)
        is_far = np.maximum(lowest, -highest) > _OFFSET_OVER_RANGE * (highest - lowest)
        is_far &= (highest > lowest) & (2 * np.isnan(before).sum(axis=0) <= _N_BEFORE_ZERO)
        is_lost.flat[places] = is_far
        return is_lost[:, start - first :]

    def _awaits_start(self) -> bool:
        first = self._values.view(0, min(self._values.stop, self._shortest))
        is_zero = bool((first == 0).all(axis=1).any())
        return is_zero and self._values.stop < self._longest_start + self._n_near

    def _count_judged(self) -> int:
        stop = self._values.stop
        last = self._values.view(max(stop - 2, 0), stop)
        if stop > 1 and not np.count_nonzero((last[:, 1] == 0) | (last[:, 1] == last[:, 0])):
            return stop
        last = self._values.view(max(stop - self._shortest, 0), stop)
        # The runs at the end that are still too short to have been scanned.
        lengths = np.logical_and.accumulate(last[:, ::-1] == last[:, -1:], axis=1).sum(axis=1)
        n_doubtful = (lengths - (last[:, -1] != 0)).max(where=lengths < self._shortest, initial=0)
        waiting = (run.first_lost for _, run in self._runs if run.is_open and not run.is_lost)
        return max(min([stop - int(n_doubtful), *waiting]), self._n_given)

    def _scan(self) -> None:
        first, self._n_scanned = max(self._n_scanned - self._shortest, 0), self._values.stop
        # Every run that is long enough holds three of these samples in a row.
        parts = self._values.parts(first, self._n_scanned)
        some = np.concatenate([part[:, :: self._shortest // 3] for part in parts], axis=1)
        if not np.count_nonzero(repeats := some[:, 1:] == some[:, :-1]):
            return
        for channel in np.flatnonzero((repeats[:, 1:] & repeats[:, :-1]).any(axis=1)).tolist():
            state, values = (
                self._channels[channel],
                self._values.row(channel, first, self._n_scanned),
            )
            for start, stop in (first + self._long_runs(values)).tolist():
                if (run := state.last) is None or start >= run.stop:
                    value = float(values[start - first])
                    run = _Run(start, stop, value, self._count_needed(channel, start, stop, value))
                    state.last = run
                    if run.n_needed < math.inf:
                        self._runs.append((channel, run))
                run.stop = stop
                if run.is_open and stop < self._n_scanned:
                    self._close(channel, run)

    def _long_runs(self, values: Floats) -> NDArray[np.intp]:
        spans = true_spans(values[1:] == values[:-1]) + np.array([0, 1])
        return spans[spans[:, 1] - spans[:, 0] >= self._shortest]

    def _count_needed(self, channel: int, start: int, stop: int, value: float) -> float:
        """How long a run that has just begun must become, to be a dropout."""
        state = self._channels[channel]
        if start == 0:
            return self._judge_start(channel, stop, value)
        before = self._values.row(channel, max(start - self._n_context, 0), start)
        is_at_rest = abs(value - state.rest) <= _NEAR_STEPS * state.step
        if (last := state.last) and not last.is_lost and start - last.stop < self._shortest:
            return math.inf
        if is_at_rest and abs(value - before[-1]) <= _NEAR_STEPS * state.step:
            return math.inf
        if self._is_rail(value, before):
            return math.inf
        if self._is_jump_to_zero(value, before):
            return self._shortest
        step = _smallest_step(before)
        # A smooth signal that is rounded comes to a halt at each turn.
        is_halting = abs(np.diff(before[-_HALTING_STEPS:], append=value)).max() < 2.5 * step
        n_needed = math.inf if is_at_rest or is_halting else self._count_beyond_chance(before)
        if n_needed <= self._longest_wait:
            return n_needed
        state.rest, state.step = value, step
        return math.inf

    def _judge_start(self, channel: int, stop: int, value: float) -> float:
        """Zeros before a lively signal are lost. They may also be a rest that is truly flat."""
        self._channels[channel].rest = value
        if value != 0 or stop >= self._longest_start or stop + self._n_near > self._values.stop:
            return math.inf
        after = self._values.row(channel, stop, stop + self._n_near)[::-1]
        is_lively = self._count_beyond_chance(after) <= self._longest_wait
        is_lost = is_lively and not self._is_rail(value, after)
        return stop if is_lost or self._is_jump_to_zero(value, after) else math.inf

    def _close(self, channel: int, run: _Run) -> None:
        run.is_open, state = False, self._channels[channel]
        length = run.stop - run.start
        if run.value == state.rest and run.start > 0 and length <= self._longest_packet:
            # A muscle does not rest so briefly and so abruptly. The next such run is a dropout.
            beside = self._values.row(channel, run.stop, run.stop + 1)[0]
            if abs(beside - run.value) > _NEAR_STEPS * state.step > 0:
                state.rest = math.nan

    def _count_beyond_chance(self, before: Floats) -> int:
        is_lively = ~np.isnan(before)
        for start, stop in self._long_runs(before).tolist():
            is_lively[start:stop] = False
        repeats = (before[1:] == before[:-1])[is_lively[1:] & is_lively[:-1]]
        near = repeats[-self._n_near :]
        chance = max((repeats.sum() + 1) / (len(repeats) + 2), near.sum() / (len(near) + 1))
        return 1 + math.ceil(math.log(_CHANCE) / math.log(chance))

    def _is_rail(self, value: float, before: Floats) -> bool:
        lowest, highest = np.fmin.reduce(before), np.fmax.reduce(before)
        margin = _RAIL_SHARE * (highest - lowest)
        if lowest + margin < value < highest - margin:
            return False
        if value != 0:
            return True
        # Zero also lies beside a signal that has an offset. A rail is touched, or run into.
        sizes = abs(before[-self._shortest // 2 - 1 :])
        is_run_into = (np.diff(sizes) < 0).all() and 3 * sizes[-1] <= 2 * sizes[-2:][0]
        touches = np.diff(true_spans(before == 0)[int(before[0] == 0) :]) < self._shortest
        return bool(is_run_into or touches.any())

    def _is_jump_to_zero(self, value: float, before: Floats) -> bool:
        """As when the signal lies on an offset."""
        if value != 0 or len(before) < self._n_near:
            return False
        near = before[-self._n_near :]
        steps = abs(np.diff(near[near != 0]))
        return len(steps) > 1 and bool(abs(before[-1]) > _JUMP * np.fmax.reduce(steps) > 0)


def _smallest_step(values: Floats) -> float:
    steps = abs(np.diff(values))
    return float(steps[steps > 0].min()) if (steps > 0).any() else 0.0
