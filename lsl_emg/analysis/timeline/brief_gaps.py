"""Carries bursts across brief gaps, whether those are NaN or a jump of the timestamps.

Inside the front end, NaN stands in for the samples of a brief jump. It is taken out again before
any block leaves, so samples count as they were fed.
"""

from collections import deque
from dataclasses import replace

import numpy as np

from lsl_emg.model.findings import Block
from lsl_emg.model.signals import Bools, Floats, true_spans

BRIEF_GAP_S = 0.25


def brief_gap_samples(rate_hz: float) -> int:
    return round(BRIEF_GAP_S * rate_hz)


class Holes:
    """Measures runs of NaN in consecutive (n_channels, n_samples)."""

    def __init__(self, rate_hz: float, n_channels: int) -> None:
        self._rate_hz, self._n_brief = rate_hz, brief_gap_samples(rate_hz)
        self._n_missing = np.full(n_channels, np.inf)  # up to now
        self._was_active = np.zeros(n_channels, dtype=bool)

    def feed(self, is_missing: Bools | None, active: Bools) -> tuple[Bools, Floats | None]:
        """`active` without long gaps and without onsets in a gap, and `Block.gap_s`.

        `is_missing` reaches over a brief gap's length further, unless the signal breaks off.
        """
        n_before, self._n_missing = self._n_missing, np.zeros(len(active))
        if is_missing is None:
            self._was_active = active[:, -1]
            return active, None
        gap_s, active, n_samples = np.zeros(active.shape), active.copy(), active.shape[1]
        for channel in np.flatnonzero(is_missing[:, :n_samples].any(axis=1)).tolist():
            is_hole = is_missing[channel]
            starts, stops = true_spans(is_hole).T
            n_earlier = np.where(starts == 0, n_before[channel], 0)
            lengths = np.where(stops < len(is_hole), n_earlier + stops - starts, np.inf)
            lengths_s = np.where(lengths <= self._n_brief, lengths / self._rate_hz, np.inf)
            places = np.flatnonzero(is_hole[:n_samples])
            holes = starts.searchsorted(places, "right") - 1
            gap_s[channel, places] = lengths_s[holes]
            if is_hole[n_samples - 1]:
                self._n_missing[channel] = n_earlier[holes[-1]] + n_samples - starts[holes[-1]]
            active[channel] &= gap_s[channel] < np.inf
            # A sample in a gap is active only if all are, back to the last one that is there.
            n_idle = np.cumsum(np.r_[0, ~self._was_active[channel], ~active[channel]])
            active[channel, places] = n_idle[places + 2] == n_idle[starts[holes]]
        self._was_active = active[:, -1]
        return active, gap_s


class StandIns:
    """Knows which of the front end's samples stand in for lost ones."""

    def __init__(self) -> None:
        self._spans: deque[tuple[int, int]] = deque()
        self._n_taken_out = self._n_lost = 0

    def add(self, start: int, stop: int) -> None:
        self._spans.append((start, stop))

    def take_out(self, block: Block) -> list[Block]:
        """The parts of the next block that were fed."""
        parts, at, end = [], block.start_sample, block.start_sample + len(block.times_s)
        while at < end:
            start, stop = self._spans[0] if self._spans else (end, end)
            if at < start:
                parts.append(self._part(block, at, at := min(start, end)))
                continue
            n_lost, at = min(stop, end) - at, min(stop, end)
            self._n_taken_out, self._n_lost = self._n_taken_out + n_lost, self._n_lost + n_lost
            if stop <= end:
                self._spans.popleft()
        return parts

    def _part(self, block: Block, start: int, stop: int) -> Block:
        rows = slice(start - block.start_sample, stop - block.start_sample)
        arrays = {k: v[rows] for k, v in vars(block).items() if isinstance(v, np.ndarray)}
        late = {(at - self._n_taken_out, c) for at, c in block.late_onsets if start <= at < stop}
        n_lost, self._n_lost = self._n_lost, 0
        return replace(
            block,
            start_sample=start - self._n_taken_out,
            n_lost_before=n_lost,
            late_onsets=frozenset(late),
            **arrays,
        )
