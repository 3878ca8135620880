"""Moves the segmenter's decisions to the samples at which the changes most likely lie."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lsl_emg.analysis.conditioning.filters import in_groups, moving_sums
from lsl_emg.analysis.conditioning.prompt import STEP_FRAMES
from lsl_emg.analysis.detection.levels import Frames
from lsl_emg.analysis.detection.segmenter import Change, Decision
from lsl_emg.analysis.sample_buffer import SampleBuffer
from lsl_emg.model.signals import Floats

Integers = NDArray[np.intp]

OPEN_STEPS = 7  # an edge lies in the step of its decision, or in the six before it

_OPEN_FRAMES = OPEN_STEPS * STEP_FRAMES
_QUIET_BIAS_DB = 1.0  # a mean of decibels lies under the mean power
_LEAST_CONTRAST, _FOOT_CONTRAST, _MOST_CONTRAST = 1.8, 2.5, 8.0
_FOOT_FRAMES = 3
_MOST_WEIGHT = 3.0  # of one sample, in thresholds, so that a spike cannot pull an edge far


class Edge(NamedTuple):
    """An onset `is_late` if its burst was under way from the start."""

    sample: int
    is_onset: bool
    is_late: bool = False


class EdgeFinder:
    """Adds to each row's `edges` in order. Samples are at the working rate, from the last gap."""

    def __init__(self, are_active: Sequence[bool], frame: int) -> None:
        self.edges = [[Edge(0, True)] * is_active for is_active in are_active]
        self._frame, n_rows = frame, len(are_active)
        self._band = SampleBuffer(n_rows, np.float32, -_OPEN_FRAMES * frame)
        self._levels_db, self._passes = (
            SampleBuffer(n_rows, np.float32, -_OPEN_FRAMES) for _ in range(2)
        )
        for buffer in (self._band, self._levels_db, self._passes):
            buffer.append(np.full((n_rows, -buffer.start), np.nan))
        self._last_step = [-1] * n_rows
        self._last_turn, self._last_sample = [0] * n_rows, [0] * n_rows

    def add_samples(self, band: Floats) -> None:
        self._band.append(band)

    def place(self, frames: Frames, decisions: Sequence[tuple[int, Decision]]) -> None:
        """`decisions` are those on these frames, with their rows, and each row's in order."""
        self._levels_db.append(frames.level_db)
        self._passes.append(frames.n_passes)
        if decisions:
            self._place(decisions)
        for buffer, size in ((self._band, self._frame), (self._levels_db, 1), (self._passes, 1)):
            buffer.forget_before((self._levels_db.stop - _OPEN_FRAMES) * size)

    def _place(self, decisions: Sequence[tuple[int, Decision]]) -> None:
        frame = self._frame
        rows = np.array([row for row, _ in decisions])
        steps, changes, quiet_db, loud_db = (
            np.array(values) for values in zip(*(each for _, each in decisions), strict=True)
        )
        firsts = (steps + 1) * STEP_FRAMES - _OPEN_FRAMES
        levels_db = self._levels_db.windows(rows, firsts, _OPEN_FRAMES)
        sizes: Floats = abs(self._band.windows(rows, firsts * frame, _OPEN_FRAMES * frame))

        # An onset lies before the highest frame of its step, and an offset before the lowest.
        is_rise, is_valley = changes != Change.OFFSET, changes == Change.VALLEY
        earlier_steps = []
        for row, decision in decisions:
            earlier_steps.append(self._last_step[row])
            self._last_step[row] = decision.step
        last_step = _OPEN_FRAMES - STEP_FRAMES
        after_earlier = np.minimum((np.array(earlier_steps) + 1) * STEP_FRAMES - firsts, last_step)
        highest = _lowest_from(-levels_db, np.full(len(rows), last_step))
        lowest = _lowest_from(levels_db, np.where(is_valley, after_earlier, last_step))
        turns = firsts + np.where(is_rise, highest, lowest)
        turns[changes == Change.UNDER_WAY] -= _OPEN_FRAMES
        starts = []
        for row, turn in zip(rows.tolist(), turns.tolist(), strict=True):
            starts.append(self._last_turn[row])
            self._last_turn[row] = turn
        since = np.maximum(np.array(starts) - firsts, 0)

        quiet, contrast = _sizes_on_both_sides(sizes, quiet_db, loud_db, frame)
        onsets, offsets = np.zeros((2, len(rows)), dtype=np.intp)
        if (rises := np.flatnonzero(is_rise)).size:
            span = np.where(is_valley, lowest, since)[rises] * frame, (highest[rises] + 1) * frame
            onsets[rises] = _onsets(sizes[rises], *span, quiet[rises], contrast[rises], frame)
        if (falls := np.flatnonzero(~is_rise | is_valley)).size:
            size = sizes.shape[1]
            span = size - (lowest[falls] + 1) * frame, size - since[falls] * frame - frame // 2
            after = _change_points(sizes[falls, ::-1], *span, quiet[falls], contrast[falls])
            n_passes = self._passes.windows(rows[falls], firsts[falls] + lowest[falls], 1)[:, 0]
            # A comb prolongs a burst. The last echo of three passes is too faint to count.
            offsets[falls] = size - after - np.fmin(n_passes, 2).astype(np.intp) * frame

        has_gap = np.isnan(sizes.sum(axis=1)).tolist()
        places = zip(
            decisions, (firsts * frame).tolist(), onsets.tolist(), offsets.tolist(), strict=True
        )
        for k, ((row, decision), first, onset, offset) in enumerate(places):
            if has_gap[k]:
                onset, offset = (_back_over_gap(sizes[k], at, frame) for at in (onset, offset))
            if decision.change is Change.UNDER_WAY:
                self._add(row, first, True, is_late=True)
            if decision.change in (Change.OFFSET, Change.VALLEY):
                self._add(row, first + max(offset, 0), False)
            if decision.change in (Change.ONSET, Change.VALLEY):
                self._add(row, first + onset, True)

    def _add(self, row: int, sample: int, is_onset: bool, *, is_late: bool = False) -> None:
        sample = max(sample, self._last_sample[row])
        self.edges[row].append(Edge(sample, is_onset, is_late))
        self._last_sample[row] = sample + 1


def _lowest_from(values: Floats, starts: Integers) -> Integers:
    is_candidate = (np.arange(values.shape[1]) >= starts[:, None]) & ~np.isnan(values)
    return np.where(is_candidate, values, np.inf).argmin(axis=1)


def _sizes_on_both_sides(
    sizes: Floats, quiet_db: Floats, loud_db: Floats, frame: int
) -> tuple[Floats, Floats]:
    """The mean rectified sample in the quiet, and how many times larger it is in the burst."""
    quiet, loud = (math.sqrt(2 / math.pi) * 10 ** (db / 20) for db in (quiet_db, loud_db))
    frame_sums = np.einsum("efi->ef", in_groups(sizes, frame))
    means = moving_sums(frame_sums, STEP_FRAMES) / (STEP_FRAMES * frame)
    # The samples know better than a peak that is long past, or a rest that has become tense.
    quietest, loud = means.min(axis=1), np.fmin(loud, 2 * means.max(axis=1))
    quiet = np.fmax(np.maximum(quiet * 10 ** (_QUIET_BIAS_DB / 20), loud / 100), quietest)
    return quiet, np.clip(loud / quiet, _LEAST_CONTRAST, _MOST_CONTRAST)


def _onsets(
    sizes: Floats, starts: Integers, stops: Integers, quiet: Floats, contrast: Floats, frame: int
) -> Integers:
    places = _change_points(sizes, starts, stops, quiet, contrast)
    # Activity grows from little, so close before that place less is enough.
    n_foot = _FOOT_FRAMES * frame
    firsts = places - n_foot
    feet = np.take_along_axis(sizes, np.maximum(firsts[:, None] + np.arange(n_foot), 0), axis=1)
    span = np.maximum(starts - firsts, 0), np.full(len(feet), n_foot)
    return firsts + _change_points(feet, *span, quiet, np.minimum(contrast, _FOOT_CONTRAST))


def _change_points(
    sizes: Floats, starts: Integers, stops: Integers, quiet: Floats, contrast: Floats
) -> Integers:
    """Where in its span each row of rectified samples most likely changes from quiet to loud.

    This is the maximum of the likelihood for Laplace samples of two known sizes.
    """
    threshold = (quiet * contrast * np.log(contrast) / (contrast - 1)).astype(np.float32)[:, None]
    places = np.arange(sizes.shape[1])
    counts = (places >= starts[:, None]) & (places < stops[:, None]) & ~np.isnan(sizes)
    balance = np.where(counts, np.minimum(sizes, _MOST_WEIGHT * threshold) - threshold, 0)
    balance = balance.cumsum(axis=1)
    return np.where(balance.min(axis=1) < 0, balance.argmin(axis=1) + 1, starts)


def _back_over_gap(sizes: Floats, edge: int, frame: int) -> int:
    """The start of the gap that the edge lies at, if any. Such a gap has cut the burst."""
    near = max(edge - frame, 0)
    if not (is_missing := np.isnan(sizes[near : max(edge + frame, 1)])).any():
        return edge
    known = np.flatnonzero(~np.isnan(sizes[: near + int(is_missing.argmax())]))
    return int(known[-1]) + 1 if len(known) else 0
