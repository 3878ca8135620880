"""Fits a column of times that may be rounded, jittered, stamped in batches or broken by gaps."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from lsl_emg.model.signals import Bools, Floats

ReadColumn = Callable[[int, int], Floats]

_BLOCK_ROWS = 1 << 16
_KNOT_ROWS = 4096  # jitter averages out over this many rows; a wandering rate is still followed
_MARGIN_ROWS = 2048


@dataclass(frozen=True, eq=False)
class TimeFit:
    """A row's time lies on the line between the two knots around it. All in the column's unit."""

    step: float
    knot_rows: Floats
    knot_times: Floats
    is_even: bool  # every stamp was exact, apart from gaps
    n_gaps: int
    n_restarts: int


def fit_times(read: ReadColumn, n_rows: int) -> TimeFit | None:
    """None if the column does not rise.

    The rows are cut into runs at gaps and restarts, and the runs into cells. One least-squares
    slope is fitted to all runs, and each cell's mean becomes a knot.
    """
    cells, breaks, falls, is_even = [], [np.zeros(1)], [np.zeros(0)], True
    origin, origin_row = 0.0, -1
    for start in range(0, n_rows, _BLOCK_ROWS):
        first, stop = max(start - _MARGIN_ROWS, 0), min(start + _BLOCK_ROWS, n_rows)
        times = read(first, min(stop + _MARGIN_ROWS, n_rows))
        if origin_row < 0 and len(known := np.flatnonzero(~np.isnan(times))):
            origin, origin_row = times[known[0]], first + int(known[0])
        if _is_straight(times):
            cells.append(_straight_cell(start, stop, times[start - first : stop - first], origin))
            continue
        rows, times = _sound_stamps(first, times)
        if len(times) < 2:
            continue
        is_own = (rows >= start) & (rows < stop)
        is_break, is_block_even = _find_breaks(rows, times)
        is_even &= is_block_even
        # Of equal stamps, only the first tells when the clock ticked.
        is_new = np.diff(times, prepend=np.nan if is_block_even else times[0]) != 0
        breaks.append(rows[is_break & is_own])
        falls.append(rows[is_break & is_own & (np.diff(times, prepend=times[0]) < 0)])
        if (is_used := is_new & is_own).any():
            cells.append(_cells(rows[is_used], times[is_used] - origin, breaks[-1]))
    if not cells:
        return None
    all_cells, starts = np.concatenate(cells, axis=1), np.concatenate(breaks)
    return _join(all_cells, starts, np.concatenate(falls), n_rows, origin, origin_row, is_even)


def _join(
    cells: Floats,
    starts: Floats,
    falls: Floats,
    n_rows: int,
    origin: float,
    origin_row: int,
    is_even: bool,
    n_tries: int = 8,
) -> TimeFit | None:
    """The fit through all cells. Times count from `origin`.

    `starts` are the runs' first rows, and `falls` those of them at which the stamps go back.
    """
    n, rows, times, row_squares, products = cells
    held, run = np.unique(np.searchsorted(starts, rows, "right") - 1, return_inverse=True)
    starts = np.r_[0, starts[held[1:]]]
    n_in_run = np.bincount(run, n)
    row_offsets = rows - (np.bincount(run, n * rows) / n_in_run)[run]
    time_offsets = times - (np.bincount(run, n * times) / n_in_run)[run]
    spread = np.sum(row_squares + n * row_offsets**2)
    step = np.sum(products + n * row_offsets * time_offsets) / spread if spread else 0.0
    if not step > 1e-30:
        return None

    stops = np.r_[starts[1:], n_rows] - 1
    firsts = np.flatnonzero(np.diff(run, prepend=-1))
    lasts = np.r_[firsts[1:], len(run)] - 1
    start_times = times[firsts] + (starts - rows[firsts]) * step
    stop_times = times[lasts] + (stops - rows[lasts]) * step
    # After a restart, time goes on from where it was, with a gap so that no burst spans it.
    overlaps = stop_times[:-1] - start_times[1:]
    has_fallen = np.diff(np.searchsorted(falls, starts, "right")) > 0
    is_restart = (overlaps >= 0) & has_fallen
    # A pause that the line through the runs beside it swallows is jitter, and no gap.
    if (is_jitter := (overlaps >= 0) & ~has_fallen).any() and n_tries:
        starts = starts[np.r_[True, ~is_jitter]]
        return _join(cells, starts, falls, n_rows, origin, origin_row, False, n_tries - 1)
    shifts = np.r_[0, np.cumsum(np.where(is_restart, overlaps + 100 * step, 0))]
    knot_rows, order = np.unique(np.r_[starts, stops, rows], return_index=True)
    knot_times = np.r_[start_times + shifts, stop_times + shifts, times + shifts[run]][order]
    if (
        origin_row == 0 and abs(knot_times[0]) < 2 * step
    ):  # start where the file does, whatever its rounding
        knot_times -= knot_times[0]
    n_restarts = int(is_restart.sum())
    knot_times = np.maximum.accumulate(knot_times) + origin
    return TimeFit(
        float(step), knot_rows, knot_times, is_even, len(starts) - 1 - n_restarts, n_restarts
    )


def _is_straight(times: Floats) -> bool:
    """The usual case, which needs no closer look."""
    steps = np.diff(times)
    return len(steps) > _MARGIN_ROWS and bool(0 < steps.max() < steps.min() * (1 + 1e-4))


def _straight_cell(start: int, stop: int, times: Floats, origin: float) -> Any:
    n = stop - start
    squares, step = n * (n * n - 1) / 12, (times[-1] - times[0]) / max(n - 1, 1)
    mean_time = times[0] - origin + (times[-1] - times[0]) / 2
    return np.array([[n, (start + stop - 1) / 2, mean_time, squares, squares * step]]).T


def _sound_stamps(first_row: int, times: Floats) -> tuple[Floats, Floats]:
    """The rows that have a time, and their times."""
    rows = np.flatnonzero(~np.isnan(times))
    times = times[rows]
    steps = np.diff(times)
    # A serial log starts in the middle of a line, so its first stamp may lack digits.
    if not first_row and len(steps) > 20 and abs(steps[0]) > 100 * np.ptp(times[1:20]) > 0:
        rows, times, steps = rows[1:], times[1:], steps[1:]
    if (steps < 0).any():  # one stamp that is out of order is a slip, and no restart
        is_stray = (steps[:-1] * steps[1:] < 0) & (times[2:] > times[:-2])
        is_sound = np.r_[True, ~is_stray, True]
        rows, times = rows[is_sound], times[is_sound]
    return (rows + first_row).astype(np.float64), times


def _find_breaks(rows: Floats, times: Floats) -> tuple[Bools, bool]:
    """Which rows follow a gap or a restart, and whether the other steps are even."""
    n_rows_apart = np.diff(rows)
    steps = np.diff(times) / n_rows_apart
    usual = float(np.median(steps))
    excess = (steps - usual) * n_rows_apart
    is_long = excess > 0.5 * usual
    is_short = (steps >= 0) & (steps < 0.6 * usual)
    is_tight = usual > 0 and np.mean(np.abs(excess) < 0.2 * usual) > 0.7
    if is_tight and not is_short.any() and not _is_rounding(rows[1:][is_long], excess, usual):
        is_break = is_long | (steps < 0)
        return np.r_[False, is_break], bool((np.abs(excess[~is_break]) < 0.01 * usual).all())

    peaks = np.array([part.max() for part in np.array_split(steps, min(16, len(steps)))])
    longest_usual = float(np.median(peaks[peaks > 0])) if (peaks > 0).any() else np.inf
    is_break = np.abs(np.diff(times)) > (n_rows_apart + 0.5) * longest_usual
    mean_step = steps[~is_break].mean() if not is_break.all() else 0.0
    lateness = times - times[0] - mean_step * (rows - rows[0])
    for at in np.flatnonzero(is_break & (steps > 0)):
        # A stall is followed by a catch-up and loses nothing; after a gap all rows stay late.
        reach = int(min(_MARGIN_ROWS, 50 + 4 * steps[at] / max(mean_step, 1e-30)))
        before, after = lateness[max(at + 1 - reach, 0) : at + 1], lateness[at + 1 :][:reach]
        comes_back = steps[at + 1 :][:reach].min(initial=0) < -longest_usual
        is_break[at] = after.min() - before.min() > 0.4 * steps[at] or comes_back
    return np.r_[False, is_break], False


def _is_rounding(long_rows: Floats, excess: Floats, usual: float) -> bool:
    """Whether the long steps come of rounding: at 960 Hz, every 24th is 2 ms instead of 1."""
    if len(long_rows) < 5:
        return False
    spacings = np.diff(long_rows)
    is_regular = np.mean(np.abs(spacings - np.median(spacings)) <= 1 + 0.3 * np.median(spacings))
    n_double = np.count_nonzero(np.abs(excess - usual) < 0.01 * usual)
    return bool(is_regular > 0.8 and n_double > 0.9 * len(long_rows))


def _cells(rows: Floats, times: Floats, break_rows: Floats) -> Any:
    """Each cell's count, mean row, mean time, and sums of squares and products about them."""
    key = rows // _KNOT_ROWS + np.searchsorted(break_rows, rows, "right")
    firsts = np.flatnonzero(np.diff(key, prepend=-1))
    n = np.diff(firsts, append=len(rows))
    mean_rows, mean_times = np.add.reduceat(rows, firsts) / n, np.add.reduceat(times, firsts) / n
    rows, times = rows - np.repeat(mean_rows, n), times - np.repeat(mean_times, n)
    sums = np.add.reduceat(rows * rows, firsts), np.add.reduceat(rows * times, firsts)
    return np.array([n, mean_rows, mean_times, *sums])
