"""Turns the network's log-odds into edges, each at the sample where the change most likely lies."""

from collections import deque
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lsl_emg.analysis.detection.features import STEP_FRAMES
from lsl_emg.analysis.detection.network import HOLD_FRAMES, LAG_FRAMES, Outputs
from lsl_emg.analysis.sample_buffer import SampleBuffer
from lsl_emg.model.signals import Bools, Floats

Integers = NDArray[np.intp]

_MOVED_FRAMES = 3  # how far the samples may move an edge from the network's frame
_COMPARED_FRAMES = 6  # on each side of that frame
OPEN_FRAMES = LAG_FRAMES + _MOVED_FRAMES  # so many are not yet final
_ON_LOG_ODDS, _OFF_LOG_ODDS = 1.2, -0.3
_BEGIN, _END_BURST = 1, 2  # what a frame calls for. 0 is nothing, and 3 ends even a hold
_MOST_ECHO_FRAMES = 2  # a comb prolongs a burst, but the last echo of three passes is too faint
_KEPT_FRAMES = LAG_FRAMES + _COMPARED_FRAMES


class _Edge(NamedTuple):
    sample: int
    is_late: bool  # an onset whose burst was under way from the start


class Edges:
    """Samples are at the working rate."""

    def __init__(self, n_rows: int, frame: int) -> None:
        self.n_released = 0
        self._frame, self._n_frames = frame, 0
        self._sizes = SampleBuffer(n_rows, np.float32, -_KEPT_FRAMES * frame)
        self._sizes.append(np.full((n_rows, _KEPT_FRAMES * frame), np.nan))
        self._call, self._is_on = np.zeros((n_rows, 1), dtype=int), [False] * n_rows
        self._is_active = np.zeros((n_rows, 1), dtype=bool)  # at the last released sample
        self._waiting: dict[int, deque[_Edge]] = {}
        self._last_frame, self._last_sample = [-_KEPT_FRAMES] * n_rows, [-1] * n_rows

    def add_samples(self, rectified: Floats) -> None:
        self._sizes.append(rectified)

    def feed(self, outputs: Outputs, age: Floats, n_passes: Floats) -> list[tuple[int, int, int]]:
        """Take the next steps. Returns each onset's sample and row, and when it showed."""
        first = self._n_frames
        self._n_frames += outputs.active.shape[2]
        onsets = []
        if changes := self._changes(outputs.active, age, first - LAG_FRAMES):
            rows, frames, earlier, is_onset = map(np.array, zip(*changes, strict=True))
            places = frames + LAG_FRAMES - first
            is_first = earlier == -_KEPT_FRAMES
            is_late = is_first & (outputs.from_start[rows, places // STEP_FRAMES] > 0)
            n_echoes = np.minimum(n_passes[rows, places], _MOST_ECHO_FRAMES).astype(np.intp)
            samples = self._place(rows, frames, earlier, is_onset, np.where(is_onset, 0, n_echoes))
            samples[is_late] = (frames[is_late] - _MOVED_FRAMES) * self._frame
            shown = (first + (places // STEP_FRAMES + 1) * STEP_FRAMES) * self._frame - 1
            for k, row in enumerate(rows.tolist()):
                sample = self._last_sample[row] = max(int(samples[k]), self._last_sample[row] + 1)
                self._waiting.setdefault(row, deque()).append(_Edge(sample, bool(is_late[k])))
                if is_onset[k] and not is_late[k]:
                    onsets.append((sample, row, int(shown[k])))
        self._sizes.forget_before((self._n_frames - _KEPT_FRAMES) * self._frame)
        return onsets

    def release(self, stride: int) -> tuple[Bools, list[tuple[int, int]]]:
        """Which of the samples that have become final lie in a burst, and their late onsets.

        The first array is at the raw rate, which is `stride` times the working rate.
        """
        start, stop = self.n_released, max(self._n_frames - OPEN_FRAMES, 0) * self._frame
        active, late_onsets = np.empty((len(self._is_on), (stop - start) * stride), bool), []
        if stop == start:
            return active, []
        active[:], self.n_released = self._is_active, stop
        for row, edges in list(self._waiting.items()):
            while edges and edges[0].sample < stop:
                sample, is_late = edges.popleft()
                until = edges[0].sample if edges else stop
                self._is_active[row, 0] = is_active = not self._is_active[row, 0]
                active[row, (sample - start) * stride : (until - start) * stride] = is_active
                late_onsets += [(sample, row)] * is_late
            if not edges:
                del self._waiting[row]
        return active, late_onsets

    def _changes(
        self, log_odds: Floats, age: Floats, first: int
    ) -> list[tuple[int, int, int, bool]]:
        """Each edge's row, its frame, the frame of the edge before, and whether it is an onset."""
        after_rest, after_burst, after_hold = log_odds
        ends = after_burst < _OFF_LOG_ODDS
        calls = np.where(ends, _END_BURST + (after_hold < _OFF_LOG_ODDS), after_rest > _ON_LOG_ODDS)
        # In a row's first steps, the frames that are judged lie before its start.
        calls *= np.repeat(age * STEP_FRAMES > LAG_FRAMES, STEP_FRAMES, axis=1)
        rows, places = np.nonzero(calls * np.diff(np.hstack([self._call, calls])))
        self._call, changes = calls[:, -1:], []
        new = rows.tolist(), (first + places).tolist(), calls[rows, places].tolist()
        for row, frame, call in zip(*new, strict=True):
            is_onset, earlier = call == _BEGIN, self._last_frame[row]
            is_enough = call != _END_BURST or frame - earlier < HOLD_FRAMES
            if is_enough and is_onset != self._is_on[row]:
                changes.append((row, frame, earlier, is_onset))
                self._is_on[row], self._last_frame[row] = is_onset, frame
        return changes

    def _place(
        self,
        rows: Integers,
        frames: Integers,
        earlier: Integers,
        is_onset: Bools,
        n_echoes: Integers,
    ) -> Integers:
        frame, n_side = self._frame, _COMPARED_FRAMES * self._frame
        firsts = (frames + n_echoes) * frame - n_side
        sizes = self._sizes.windows(rows, firsts, 2 * n_side).astype(np.float64)
        # What came before the last edge is no measure of this side of it.
        sizes[np.arange(2 * n_side) < (earlier * frame - firsts)[:, None]] = np.nan
        return frames * frame + _change_points(sizes, is_onset, frame)


def _change_points(sizes: Floats, is_rise: Bools, frame: int) -> Integers:
    """How far from its middle each row of rectified samples most likely changes in size.

    This is the generalised likelihood ratio for Laplace samples of unknown size on each side.
    """
    middle, reach = sizes.shape[1] // 2, _MOVED_FRAMES * frame
    is_known = ~np.isnan(sizes)
    sums, counts = np.where(is_known, sizes, 0).cumsum(axis=1), is_known.cumsum(axis=1)
    moves = np.arange(-reach, reach + 1)
    sum_before, n_before = sums[:, middle + moves - 1], counts[:, middle + moves - 1]
    sum_after, n_after = sums[:, -1:] - sum_before, counts[:, -1:] - n_before
    # Against perfect silence, the faintest ringing of the filters would count as signal.
    least = 0.02 * sums[:, -1:] / sizes.shape[1] + 1e-300
    before, after = (
        np.log(total / np.maximum(n, 1) + least)
        for total, n in ((sum_before, n_before), (sum_after, n_after))
    )
    costs = n_before * before + n_after * after
    is_possible = ((after > before) == is_rise[:, None]) & (np.minimum(n_before, n_after) > 1)
    best = np.where(is_possible, costs, np.inf).argmin(axis=1)
    best = np.where(is_possible.any(axis=1), moves[best], 0)
    # An edge in a gap, or in the filters' start after one, goes back into that gap.
    n_unknown = np.logical_and.accumulate(~is_known[:, middle - 1 :: -1], axis=1).sum(axis=1)
    is_at_gap = ~(is_known[:, middle - 1] & is_known[:, middle])
    return np.where(is_at_gap, -np.minimum(n_unknown, reach), best)
