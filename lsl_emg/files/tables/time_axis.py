"""Settles a rate and each row's time from a flag, a header, a time column or a counter."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from lsl_emg.errors import InputError
from lsl_emg.files.tables.roles import Role
from lsl_emg.files.tables.table import Table
from lsl_emg.files.tables.time_fit import TimeFit, fit_times
from lsl_emg.model.channels.kinds import seconds_per
from lsl_emg.model.signals import Floats

_RATE_TOLERANCE = 0.02
# These limits are 1000 apart, as the units are, so at most one unit gives a rate between them.
_LOWEST_HZ, _HIGHEST_HZ = 20.0, 20_000.0
_UNITS = {1.0: "seconds", 1e-3: "milliseconds", 1e-6: "microseconds", 1e-9: "nanoseconds"}
_DAY_S = 86_400.0
_LONGEST_BLOCK_S = 1.1


@dataclass(frozen=True, eq=False)
class TimeAxis:
    rate_hz: float
    knot_rows: Floats
    knot_times_s: Floats

    def times_s(self, start: int, stop: int) -> Floats:
        rows = np.arange(start, stop, dtype=np.float64)
        if start >= self.knot_rows[-1]:
            return (rows - self.knot_rows[-1]) / self.rate_hz + self.knot_times_s[-1]
        times_s = np.interp(rows, self.knot_rows, self.knot_times_s).round(9)
        if stop > self.knot_rows[-1] + 1:
            times_s += np.maximum(rows - self.knot_rows[-1], 0) / self.rate_hz
        return times_s

    def matches(self, other: "TimeAxis") -> bool:
        """Whether columns on the two axes can be channels of one signal."""
        if other is self:
            return True
        if abs(self.rate_hz / other.rate_hz - 1) > 1e-5:
            return False
        last_row = min(self.knot_rows[-1], other.knot_rows[-1])
        rows = self.knot_rows[self.knot_rows <= last_row]
        apart_s = np.interp(rows, other.knot_rows, other.knot_times_s)
        apart_s -= self.knot_times_s[: len(rows)]
        return bool((np.abs(apart_s) < 0.5 / self.rate_hz).all())


def _even_axis(rate_hz: float, start_s: float, pauses: Mapping[int, float]) -> TimeAxis:
    """Even but for pauses, each of so many sample periods before its row."""
    after = np.array(sorted(pauses), dtype=np.int64)
    skipped = np.cumsum([0.0, *(pauses[row] for row in after.tolist())])
    rows = np.unique(np.r_[0.0, after - 1, after])
    times_s = start_s + (rows + skipped[np.searchsorted(after, rows, "right")]) / rate_hz
    return TimeAxis(rate_hz, rows, times_s)


def settle_axis(
    table: Table,
    time: Role | None,
    counter: Role | None,
    *,
    stated_hz: float | None,
    flag_hz: float | None,
    warnings: list[str],
) -> TimeAxis | None:
    """None if nothing tells the rate."""
    if flag_hz and stated_hz and not _agree(flag_hz, stated_hz):
        warnings.append(f"The file states {stated_hz:g} Hz; --rate {flag_hz:g} is used instead.")
    known_hz, start_s = flag_hz or stated_hz, table.start_s
    fit = fit_times(time.read, time.n_rows) if time else None
    if time and fit:
        unit_s = _time_unit_s(time, fit, known_hz, warnings)
        fitted_hz = _tidy(1 / (fit.step * unit_s), time.n_rows)
        if not known_hz or _agree(known_hz, fitted_hz):
            if stated_hz and not flag_hz and stated_hz % 1 and not fitted_hz % 1:
                known_hz = fitted_hz  # LabVIEW rounds the interval: 2048 Hz is 0.000488 s
            by_counter = known_hz and counter and not (fit.is_even or fit.n_gaps)
            if not by_counter:
                return _fitted_axis(time, fit, unit_s, known_hz or fitted_hz, warnings)
            start_s = _fitted_axis(time, fit, unit_s, fitted_hz, []).knot_times_s[0]
        elif fit.is_even and not flag_hz and seconds_per(time.column.unit):
            warnings.append(
                f"The header states {known_hz:g} Hz, but the times give {fitted_hz:g} Hz, which "
                "is used. If that is wrong, use --rate."
            )
            return _fitted_axis(time, fit, unit_s, fitted_hz, warnings)
        else:
            warnings.append(
                f"The times in {_name(time)} give {fitted_hz:g} Hz, not the {known_hz:g} Hz of "
                f"{'--rate' if flag_hz else 'the header'}, and are ignored. Check --rate."
            )
    if not known_hz:
        return None
    return _even_axis(known_hz, start_s, {**table.pauses, **(_skips(counter) if counter else {})})


def _fitted_axis(
    time: Role, fit: TimeFit, unit_s: float, rate_hz: float, warnings: list[str]
) -> TimeAxis:
    # A script that times each block from its own start restarts too often for trials.
    if fit.n_restarts >= 5 and time.n_rows < _LONGEST_BLOCK_S * rate_hz * (fit.n_restarts + 1):
        warnings.append(
            f"The times in {_name(time)} start anew with each short block. The blocks are read "
            f"end to end, at {rate_hz:g} Hz. If that is wrong, use --rate."
        )
        return _even_axis(rate_hz, 0.0, {})
    if fit.n_restarts:
        warnings.append(
            f"The times in {_name(time)} jump back {fit.n_restarts} time(s). Each later part is "
            "placed after the one before, with a gap between them."
        )
    counts_from_start = time.column.is_clock or unit_s == _DAY_S
    times_s = (fit.knot_times - (fit.knot_times[0] if counts_from_start else 0)) * unit_s
    return TimeAxis(rate_hz, fit.knot_rows, times_s)


def _time_unit_s(time: Role, fit: TimeFit, known_hz: float | None, warnings: list[str]) -> float:
    if unit_s := 1.0 if time.column.is_clock else seconds_per(time.column.unit):
        return unit_s
    if known_hz:
        for unit_s in (*_UNITS, 60.0, _DAY_S):
            if _agree(known_hz, 1 / (fit.step * unit_s)):
                return unit_s
        if abs(fit.step - 1) < 1e-9:
            return 1 / known_hz  # it counts samples
    counts_rows = abs(fit.step - 1) < 1e-9 and not fit.n_gaps and fit.knot_times[0] < 1.5
    if counts_rows:
        raise InputError(
            f"{_name(time)} rises by 1 a row and has no unit, so it may count milliseconds or "
            "samples. Give the sampling rate with --rate: --rate 1000 if it is milliseconds."
        )
    for unit_s, name in (*_UNITS.items(), (_DAY_S, "days")):
        rate_hz = 1 / (fit.step * unit_s)
        if _LOWEST_HZ * 0.999 <= rate_hz < _HIGHEST_HZ * 0.999:
            is_named = time.column.label and unit_s == 1.0
            if not (known_hz or is_named or (unit_s == 1.0 and fit.is_even)):
                warnings.append(
                    f"The file gives no unit for the times in {_name(time)}. They are read as "
                    f"{name}, which makes {rate_hz:.6g} Hz. If that is wrong, use --rate."
                )
            return unit_s
    return 1.0


def _skips(counter: Role) -> dict[int, float]:
    """The rows before which a sample counter skips, and by how much."""
    highest = max(excerpt.max() for excerpt in counter.looks.excerpts)
    wraps = (counter.looks.steps < 0).any() and int(highest + 1).bit_count() == 1
    skips: dict[int, float] = {}
    for start, stop in counter.table.spans(counter.n_rows):
        steps = np.diff(counter.read(start, stop + 1))
        n_lost = np.where((steps < 0) & wraps, steps + highest + 1, steps) - 1
        skips |= {start + 1 + int(at): n_lost[at] for at in np.flatnonzero(n_lost > 0)}
    return skips


def _tidy(rate_hz: float, n_rows: int) -> float:
    """A whole number of Hz, if the column is too short to tell the difference."""
    difference = abs(round(rate_hz) / rate_hz - 1)
    is_whole = difference < 1e-4 and difference * n_rows < 0.1
    return float(round(rate_hz)) if is_whole else float(f"{rate_hz:.9g}")


def _agree(one_hz: float, other_hz: float) -> bool:
    return abs(one_hz / other_hz - 1) < _RATE_TOLERANCE


def _name(time: Role) -> str:
    return f"column {time.column.label!r}" if time.column.label else f"column {time.index + 1}"
