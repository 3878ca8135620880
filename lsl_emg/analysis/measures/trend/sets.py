"""Splits a run into sets, which are work between long rests, and keeps each one's record."""

import bisect
import math
from collections.abc import Iterator, Sequence

import numpy as np

from lsl_emg.analysis.measures.trend.set_fit import SetFit
from lsl_emg.analysis.measures.trend.set_record import (
    FAINT,
    HOLD_S,
    LEVEL,
    LONGEST_TEST_S,
    REST_BESIDE_HOLD_S,
    WINDOW_S,
    Record,
    Singles,
    choose_windows,
)
from lsl_emg.analysis.measures.trend.spectral_shift import LogBands
from lsl_emg.analysis.measures.trend.windows import Windows
from lsl_emg.model.cues import SET_ENDING_REST_S
from lsl_emg.model.signals import Floats

MAX_SETS = 1000  # the last one takes all that follows

_CUED_REST_S = 3.0  # ends a set once the pacer has let the subject off
_LONGEST_DIP_S = 1.2  # in work that is unbroken
_FEWEST_BETWEEN_FITS, _MOST_BETWEEN_FITS = 4, 240  # windows
_GROWTH_BETWEEN_FITS = 0.2
_BURSTS_KEPT_S = 60.0
_FIDGETING = 5.0  # a set's level over that of one that is no work beside it

BurstSpan = tuple[float, float, int]  # onset, offset and channel


class WorkSet:
    """Times are on the steady clock. The record is fitted anew each time it has grown by a part."""

    def __init__(self, origin_s: float, n_channels: int, bands: LogBands) -> None:
        self.origin_s = self.last_work_s = self.unbroken_from_s = origin_s
        self.may_be_test = False  # it follows a hold, or a test that does
        self.last_fit: SetFit | None = None
        self.n_until_fit = _FEWEST_BETWEEN_FITS
        self.failure_s: float | None = None
        self._bands = bands
        self._parts: list[Record] = []
        self._n_windows = 0
        self._fit_of_all: SetFit | None = None
        self._n_bursts, self._longest_s = np.zeros((2, n_channels))

    @property
    def is_hold_or_test(self) -> bool:
        """Whether it has ended with a long hold so far, or is one brief contraction after one."""
        unbroken_s = self.last_work_s - self.unbroken_from_s
        is_single = self.unbroken_from_s == self.origin_s
        return unbroken_s >= HOLD_S or (
            self.may_be_test and is_single and unbroken_s <= LONGEST_TEST_S
        )

    @property
    def fit(self) -> SetFit:
        """Of all its windows so far. Asking changes nothing that follows."""
        if self._fit_of_all is None:
            record = Record.joined(self._parts)
            self._fit_of_all = SetFit(record, choose_windows(record), self._bands)
        return self._fit_of_all

    def add(self, windows: Windows) -> None:
        self._parts.append(
            Record.of(self.origin_s, windows.times_s, windows.share, windows.measures)
        )
        self._n_windows += len(windows)
        self._fit_of_all = None

    def refit(self) -> None:
        record = Record.joined(self._parts)
        chosen = choose_windows(record)
        self.last_fit = self._fit_of_all = SetFit(record, chosen, self._bands)
        self._parts = [record.thinned(chosen)]
        n_more = round(_GROWTH_BETWEEN_FITS * self._n_windows)
        self.n_until_fit = min(max(n_more, _FEWEST_BETWEEN_FITS), _MOST_BETWEEN_FITS)

    def close(self) -> None:
        self.last_fit, self._parts = self.fit, []

    def count(self, bursts: Sequence[BurstSpan]) -> None:
        self._n_bursts, self._longest_s = self.bursts_with(bursts)

    def bursts_with(self, bursts: Sequence[BurstSpan]) -> tuple[Floats, Floats]:
        """Each channel's number of bursts and its longest, with those of `bursts` in the set."""
        n_bursts, longest_s = self._n_bursts.copy(), self._longest_s.copy()
        onsets_s, offsets_s, channels = np.reshape(bursts, (-1, 3)).T
        within = (offsets_s > self.fit.start_s) & (onsets_s < self.fit.end_s)
        channels = channels[within].astype(int)
        np.add.at(n_bursts, channels, 1)
        np.maximum.at(longest_s, channels, (offsets_s - onsets_s)[within])
        return n_bursts, longest_s


class Sets:
    """All channels share a set's edges. What is faint beside its work does not prolong a set."""

    def __init__(self, n_channels: int, bands: LogBands) -> None:
        self.now: WorkSet | None = None
        self.bursts: list[BurstSpan] = []  # that no set has counted yet
        self._n_channels, self._bands = n_channels, bands
        self._closed: list[WorkSet] = []
        self._faint: list[Windows] = []
        self._tests_until_s = -math.inf

    @property
    def is_full(self) -> bool:
        return len(self._closed) >= MAX_SETS - 1

    def of_work(self) -> list[WorkSet]:
        """The sets so far, without those that are mere fidgeting beside a set that lasts."""
        sets = [*self._closed, self.now] if self.now else self._closed
        sets = [each for each in sets if each.fit.has_worked.any()]
        if len(sets) < 2:
            return sets
        fits = [each.fit for each in sets]
        spans_s = np.array([fit.end_s - fit.start_s for fit in fits])
        levels = np.array([fit.level * fit.has_worked for fit in fits])
        starts = np.array([np.minimum(fit.first_level, fit.level) * fit.is_enough for fit in fits])
        by_length = np.argsort(-spans_s)
        n_lasting = np.searchsorted(-spans_s[by_length], -spans_s / 3, side="right")
        strongest = np.maximum.accumulate(starts[by_length])[n_lasting - 1]
        is_work = (_FIDGETING * levels > strongest).any(axis=1)
        return [each for each, is_kept in zip(sets, is_work, strict=True) if is_kept]

    def feed(self, windows: Windows, stops_s: Sequence[float]) -> Iterator[Windows]:
        """Yield `windows` in stretches. Sets begin, end and fall due for a fit only between them.

        `stops_s` are the sorted times at which the subject was let off.
        """
        while len(windows):
            is_active = windows.share.max(axis=1) > 0
            if self.now is not None and self._has_ended(self.now, windows.times_s[0], stops_s):
                self._close(self.now)
                continue
            if self.now is None and not is_active[0]:
                n_taken = int(is_active.argmax()) or len(windows)
                self._count_older_bursts(float(windows.times_s[n_taken - 1]))
                yield windows[:n_taken]
            else:
                if self.now is None:
                    origin_s = float(windows.times_s[0]) - WINDOW_S
                    self.now = WorkSet(origin_s, self._n_channels, self._bands)
                    self.now.may_be_test = origin_s < self._tests_until_s
                n_taken = self._take(self.now, windows, is_active, stops_s)
                yield windows[:n_taken]
            windows = windows[n_taken:]

    def refit(self, now: WorkSet) -> None:
        now.refit()
        self._count_older_bursts(now.last_work_s)

    def fail(self, time_s: float) -> None:
        for each in reversed([*self._closed, *([self.now] if self.now else [])]):
            if each.origin_s < time_s:
                if each.failure_s is None and time_s < each.last_work_s + SET_ENDING_REST_S:
                    each.failure_s = time_s
                return

    def _count_older_bursts(self, time_s: float) -> None:
        """So that memory stays flat. By now, no later fit will move a set's edge past them."""
        until_s = time_s - _BURSTS_KEPT_S
        if old := [burst for burst in self.bursts if burst[1] < until_s]:
            self.bursts = [burst for burst in self.bursts if burst[1] >= until_s]
            first_s = min(old)[0]
            for each in (*self._closed, self.now):
                if each and each.last_work_s > first_s:
                    each.count(old)

    def _take(
        self, now: WorkSet, windows: Windows, is_active: np.ndarray, stops_s: Sequence[float]
    ) -> int:
        """Add windows up to the set's end or its next fit. Return how many were looked at."""
        is_work = np.any(windows.measures[..., LEVEL] > self._work_level(now) / FAINT, axis=1)
        n_taken = n_until_work = 0
        for time_s, works in zip(windows.times_s.tolist(), is_work.tolist(), strict=True):
            if (n_taken and now.n_until_fit <= 0) or self._has_ended(now, time_s, stops_s):
                break
            n_taken += 1
            if works:
                if time_s - now.last_work_s > _LONGEST_DIP_S:
                    now.unbroken_from_s = time_s - WINDOW_S
                now.last_work_s, n_until_work = time_s, n_taken
                now.n_until_fit -= 1
        # Faint windows join the set once its work goes on, and the next fit judges them.
        rows = np.flatnonzero(is_active[:n_taken])
        if n_until_work:
            for part in (*self._faint, windows[rows[rows < n_until_work]]):
                now.add(part)
            self._faint = []
        if len(faint := rows[rows >= n_until_work]) and not self.is_full:
            self._faint.append(windows[faint])
        return n_taken

    def _work_level(self, now: WorkSet) -> Singles | float:
        """A few loud seconds may be an artefact, so they do not raise it by themselves."""
        if (fit := now.last_fit) is None:
            return 0.0
        before = self._closed[-1].fit.first_level if self._closed else 0.0
        return np.where(fit.is_enough, fit.last_level, np.minimum(fit.last_level, before))

    def _has_ended(self, now: WorkSet, time_s: float, stops_s: Sequence[float]) -> bool:
        rest_s = time_s - now.last_work_s
        if rest_s <= _CUED_REST_S or self.is_full:
            return False
        last = bisect.bisect(stops_s, time_s) - 1
        is_let_off = last >= 0 and stops_s[last] > max(now.origin_s, time_s - SET_ENDING_REST_S)
        return is_let_off or rest_s > (
            REST_BESIDE_HOLD_S if now.is_hold_or_test else SET_ENDING_REST_S
        )

    def _close(self, now: WorkSet) -> None:
        now.close()
        if now.is_hold_or_test:
            self._tests_until_s = now.last_work_s + 3 * SET_ENDING_REST_S
        if now.fit.has_worked.any():
            self._closed.append(now)
        self.now = None
        # What was faint beside this set may be the start of one at a lower load.
        if faint := self._faint:
            origin_s = float(faint[0].times_s[0]) - WINDOW_S
            self.now, self._faint = WorkSet(origin_s, self._n_channels, self._bands), []
            for part in faint:
                self.now.add(part)
            self.now.last_work_s, self.now.n_until_fit = float(faint[-1].times_s[-1]), 0
