"""Tells uneven timestamps from real gaps, and makes the uneven ones even.

Even timestamps pass through untouched, and any jump in them that lasts is a gap. Many outlets
stamp samples on arrival instead: in clumps, in overlapping chunks, late after a stall. Arrival is
never early, so the true times lie along the lower edge of such timestamps. We follow that edge
with a line, and a gap is a jump away from it that does not come back. A jump back, or a leap
forward by hours, is the clock's and no pause: its gap has no count of lost samples.

Samples are held back only while a jump is being judged. The result does not depend on chunking.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from lsl_emg.model.signals import Chunk, Floats, Gap, join_chunks

_LOOKAHEAD_S = 0.4
_LONGEST_STALL_S = 30.0
_SMALLEST_JUMP_BACK_S = 0.1
_BLOCK_S = 0.5
_BLOCKS_KEPT = 20
_MOST_BLOCKS_AT_ONCE = 8
_STEADY_S = 0.0005
# Until a stream has shown how uneven it is, a jump under _USUAL_JITTER_S may be jitter.
_YOUNG_S = 5.0
_USUAL_JITTER_S = 0.05
_SCAN_SAMPLES = 1 << 14
_LEAP_RANGE_S = (3500.0, 43_200.0)  # from just under the hour by which summer time moves a clock


def is_leap(step_s: float, recorded_s: float) -> bool:
    """Whether a step forward is too long for a pause, and so is a jump of the sender's clock.

    >>> is_leap(600, recorded_s=30), is_leap(3600, recorded_s=30), is_leap(3600, recorded_s=900)
    (False, True, False)
    """
    return step_s > min(max(10 * recorded_s, _LEAP_RANGE_S[0]), _LEAP_RANGE_S[1])


@dataclass(frozen=True)
class _Verdict:
    """On a jump: it came back after `n_samples`, or it lasts with the size `step_s`."""

    n_samples: int
    step_s: float | None


class _LowerEdge:
    """The line along the earliest timestamp of each recent block, and the scatter about it."""

    def __init__(self, index: int, time_s: float, period_s: float, block_samples: int) -> None:
        self.period_s = period_s
        self.spread_s = 0.0  # how far above the line timestamps usually reach
        self.tolerance_s = _USUAL_JITTER_S + period_s / 2
        self.stride = block_samples  # how many samples the line is good for, until it learns again
        self._block_samples = block_samples
        self._index, self._time_s = index, time_s
        self._blocks = np.empty((3, 0))  # each one's earliest index and time, and its spread

    def at(self, index: int, n_samples: int) -> Floats:
        first = index - self._index
        return self._time_s + np.arange(first, first + n_samples, dtype=float) * self.period_s

    def shift(self, step_s: float) -> None:
        self._time_s += step_s
        self._blocks[1] += step_s
        self.stride = self._block_samples

    def learn(self, index: int, times_s: Floats) -> None:
        """Take in whole blocks' timestamps, NaN for those that a stall has made late."""
        size = self._block_samples
        excess_s = (times_s - self.at(index, len(times_s))).reshape(-1, size)
        highest_s = excess_s.max(axis=1)
        if np.isnan(highest_s).any():
            highest_s = np.fmax.reduce(excess_s, axis=1)
            excess_s[np.isnan(excess_s)] = np.inf
        lowest = excess_s.argmin(axis=1) + np.arange(0, len(times_s), size)
        new = np.array([index + lowest, times_s[lowest], highest_s - excess_s.ravel()[lowest]])
        if (new := new[:, ~np.isnan(highest_s)]).size == 0:
            return
        self._blocks = np.concatenate([self._blocks, new], axis=1)[:, -_BLOCKS_KEPT:]
        indices, lowest_s, spreads_s = self._blocks
        expected_s = self._time_s + (index + len(times_s) - self._index) * self.period_s
        apart = indices[:, None] - indices
        # Two near points would give a wild slope.
        if (is_far := apart >= size).any():
            slope_s = _median((lowest_s[:, None] - lowest_s)[is_far] / apart[is_far])
            self.period_s = slope_s if slope_s > 0 else self.period_s
        origins_s = lowest_s - (indices - index) * self.period_s
        self._index, self._time_s = index, _median(origins_s)
        self.spread_s = _median(spreads_s)
        scatter_s = float(origins_s.max() - origins_s.min())
        self.tolerance_s = (self.period_s + self.spread_s) / 2 + 3 * scatter_s
        if len(indices) * _BLOCK_S < _YOUNG_S:
            self.tolerance_s += _USUAL_JITTER_S + self.spread_s
        # Learning is most of the cost, so a line that has proved right is kept for longer.
        moved_s = abs(self._time_s + len(times_s) * self.period_s - expected_s)
        is_steady = len(indices) == _BLOCKS_KEPT and moved_s < _STEADY_S
        self.stride = min(2 * self.stride, _MOST_BLOCKS_AT_ONCE * size) if is_steady else size


class EvenTimestamps:
    """Turns chunks with any timestamps into runs with rising ones, and the gaps between them."""

    def __init__(self, rate_hz: float) -> None:
        self._period_s = 1 / rate_hz
        self._block_samples = max(4, round(_BLOCK_S * rate_hz))
        self._held: Chunk | None = None
        self._n_done = 0
        self._last_given_s = self._last_s = math.nan
        self._run_start = (0, math.nan)
        self._earlier_steps, self._earlier_span_s = 0, 0.0
        self._edge: _LowerEdge | None = None  # None while the timestamps are even
        self._block: list[Floats] = []
        self._block_start = (0, math.nan, math.nan)  # index, time and period given out

    @property
    def span_s(self) -> float:
        """The time that the samples so far cover, without the gaps."""
        return self._earlier_span_s + (self._last_s - self._run_start[1] if self._n_done else 0.0)

    @property
    def true_rate_hz(self) -> float | None:
        n_steps = self._earlier_steps + self._n_done - 1 - self._run_start[0]
        return n_steps / self.span_s if self.span_s > 0 else None

    @property
    def present_rate_hz(self) -> float | None:
        """The slope along uneven timestamps' lower edge; None for even ones."""
        return None if self._edge is None else 1 / self._edge.period_s

    def feed(self, chunk: Chunk) -> list[Chunk | Gap]:
        if self._held is not None:
            chunk = join_chunks([self._held, chunk])
        return self._sort_out(chunk, is_end=False)

    def finish(self) -> list[Chunk | Gap]:
        return [] if self._held is None else self._sort_out(self._held, is_end=True)

    def _sort_out(self, chunk: Chunk, *, is_end: bool) -> list[Chunk | Gap]:
        items: list[Chunk | Gap] = []
        run: list[Floats] = []
        start = stop = 0
        while stop < len(chunk):
            advance = self._advance_even if self._edge is None else self._advance_uneven
            step = advance(chunk.times_s[stop:], is_end)
            if step is None:
                break
            if isinstance(step, Gap):
                items += [Chunk(chunk.samples[start:stop], np.concatenate(run))] if run else []
                items.append(step)
                start, run = stop, []
            elif len(step):
                run.append(step)
                stop += len(step)
        items += [Chunk(chunk.samples[start:stop], np.concatenate(run))] if run else []
        self._held = None
        if stop < len(chunk):
            self._held = Chunk(chunk.samples[stop:].copy(), chunk.times_s[stop:].copy())
        return items

    def _advance_even(self, given_s: Floats, is_end: bool) -> Floats | Gap | None:
        """The next times to give out, or a gap, or None if more samples must come first."""
        if math.isnan(self._last_given_s):
            self._run_start = (self._n_done, float(given_s[0]))
            return self._give(given_s[:1], given_s[:1])
        scanned_s = np.concatenate([[self._last_given_s], given_s[:_SCAN_SAMPLES]])
        steps_s = scanned_s[1:] - scanned_s[:-1]
        if n_even := _count_until(np.abs(steps_s - self._period_s) > self._period_s / 2):
            return self._give(given_s[:n_even], given_s[:n_even])
        period_s = 1 / (self.true_rate_hz or 1 / self._period_s)
        if -_SMALLEST_JUMP_BACK_S < steps_s[0] < self._period_s:
            return self._become_uneven(period_s)
        given_s = given_s[: self._count_lookahead(given_s) + 1]
        line_s = self._last_given_s + np.arange(1, len(given_s) + 1) * period_s
        if (verdict := self._judge(given_s, line_s, period_s / 2, is_end)) is None:
            return None
        if verdict.step_s is None:
            return self._become_uneven(period_s)
        later_steps_s = np.diff(given_s)
        if len(later_steps_s) > 1 and later_steps_s.min() > 1.5 * self._period_s:
            return self._become_uneven(float(np.median(later_steps_s)))  # the rate is wrong
        jump_s = float(steps_s[0]) - period_s
        later_jumps = 1 + np.flatnonzero(later_steps_s > 1.5 * self._period_s)
        if len(later_jumps) and np.all(np.diff(later_jumps, prepend=0) == self._n_done):
            # Every chunk from the first on: they are stamped one by one, and the rate is wrong.
            return self._become_uneven(period_s + jump_s / self._n_done)
        is_whole = abs(jump_s / period_s - round(jump_s / period_s)) < 0.05
        is_doubtful = (later_steps_s < period_s / 2).any() or (
            self.span_s < _YOUNG_S and not is_whole
        )
        if is_doubtful and 0 < verdict.step_s < _USUAL_JITTER_S:
            return self._become_uneven(period_s)
        return self._break_run(jump_s, period_s)

    def _become_uneven(self, period_s: float) -> Floats:
        self._edge = _LowerEdge(self._n_done - 1, self._last_given_s, period_s, self._block_samples)
        self._start_block(self._edge, self._last_s + period_s)
        return np.empty(0)

    def _advance_uneven(self, given_s: Floats, is_end: bool) -> Floats | Gap | None:
        edge = self._edge
        assert edge is not None
        n_left = self._block_start[0] + edge.stride - self._n_done
        in_block_s = given_s[:n_left]
        excess_s = in_block_s - edge.at(self._n_done, len(in_block_s))
        earliest_s = -_SMALLEST_JUMP_BACK_S - edge.tolerance_s
        odd = np.flatnonzero(
            (excess_s > edge.spread_s + edge.tolerance_s) | (excess_s < earliest_s)
        )
        if len(odd):
            # NaN before a run's first sample, which so is no jump.
            before_s = np.where(odd > 0, in_block_s[odd - 1], self._last_given_s)
            jumps_s = in_block_s[odd] - before_s - edge.period_s
            odd = odd[np.where(excess_s[odd] > 0, jumps_s > edge.tolerance_s, jumps_s < earliest_s)]
        if n_usual := int(odd[0]) if len(odd) else len(in_block_s):
            return self._even_out(edge, given_s[:n_usual], is_trusted=True)
        given_s = given_s[: self._count_lookahead(given_s) + 1]
        line_s = edge.at(self._n_done, len(given_s))
        if (verdict := self._judge(given_s, line_s, edge.tolerance_s, is_end)) is None:
            return None
        if verdict.step_s is None:
            return self._even_out(edge, given_s[: verdict.n_samples], is_trusted=False)
        edge.shift(verdict.step_s)
        start_s = float(line_s[0]) + verdict.step_s
        if verdict.step_s > 0:
            start_s = max(start_s, self._last_s + edge.period_s)
        gap = self._break_run(verdict.step_s, edge.period_s)
        self._run_start = (self._n_done, start_s)
        self._start_block(edge, start_s)
        return gap

    def _count_lookahead(self, given_s: Floats) -> int:
        """The index of the last sample that a jump is judged by; their number if it is to come.

        It goes by timestamps, so it reaches past all that arrives at once after a stall.
        """
        given_s = given_s[: self._most_held()]
        for n_scanned in (2 * self._block_samples, len(given_s)):
            is_past = given_s[2:n_scanned] > given_s[0] + _LOOKAHEAD_S
            if is_past.any():
                return 2 + int(np.argmax(is_past))
        return len(given_s)

    def _most_held(self) -> int:
        return max(3, round(_LONGEST_STALL_S / self._period_s))

    def _judge(
        self, given_s: Floats, line_s: Floats, tolerance_s: float, is_end: bool
    ) -> _Verdict | None:
        excess_s = given_s - line_s
        is_forward = excess_s[0] > 0
        is_back = excess_s <= tolerance_s if is_forward else excess_s > excess_s[0] / 2
        if is_back[1:].any():
            return _Verdict(1 + int(np.argmax(is_back[1:])), None)
        if is_end or self._count_lookahead(given_s) < len(given_s):
            return _Verdict(0, float(excess_s.min()))
        return None

    def _break_run(self, step_s: float, period_s: float) -> Gap:
        self._earlier_span_s = self.span_s
        self._earlier_steps += self._n_done - 1 - self._run_start[0]
        self._last_given_s = math.nan
        is_pause = step_s > 0 and not is_leap(step_s, self._earlier_span_s)
        return Gap(self._last_s + period_s, max(1, round(step_s / period_s)) if is_pause else None)

    def _start_block(self, edge: _LowerEdge, start_s: float) -> None:
        """Steer the times that we give out so that they meet the line at the block's end."""
        error_s = float(edge.at(self._n_done, 1)[0]) - start_s
        steer_s = min(max(error_s / edge.stride, -edge.period_s / 2), edge.period_s)
        self._block, self._block_start = [], (self._n_done, start_s, edge.period_s + steer_s)

    def _even_out(self, edge: _LowerEdge, given_s: Floats, *, is_trusted: bool) -> Floats:
        parts = []
        while len(given_s):
            first, start_s, period_s = self._block_start
            n_in_block = self._n_done - first
            part_s, given_s = (
                given_s[: edge.stride - n_in_block],
                given_s[edge.stride - n_in_block :],
            )
            steps = np.arange(n_in_block, n_in_block + len(part_s), dtype=float)
            times_s = start_s + steps * period_s
            parts.append(self._give(part_s, times_s))
            self._block.append(part_s.copy() if is_trusted else np.full(len(part_s), np.nan))
            if self._n_done - first == edge.stride:
                edge.learn(first, np.concatenate(self._block))
                self._start_block(edge, self._last_s + period_s)
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def _give(self, given_s: Floats, times_s: Floats) -> Floats:
        self._n_done += len(times_s)
        self._last_given_s, self._last_s = float(given_s[-1]), float(times_s[-1])
        return times_s


def _median(values: Floats) -> float:
    """NumPy's own takes five times as long for so few."""
    ordered = np.sort(values)
    return float(ordered[len(values) // 2] + ordered[(len(values) - 1) // 2]) / 2


def _count_until(is_stop: np.ndarray) -> int:
    return int(is_stop.argmax()) if np.count_nonzero(is_stop) else len(is_stop)


def in_runs(chunks: Iterable[Chunk], rate_hz: float) -> Iterator[Chunk | Gap]:
    """The samples with the times and gaps that the analyzer gives them."""
    timeline = EvenTimestamps(rate_hz)
    for chunk in chunks:
        yield from timeline.feed(chunk)
    yield from timeline.finish()
