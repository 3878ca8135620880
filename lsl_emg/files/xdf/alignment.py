"""Finds the streams whose senders did not stamp with LSL's clock, and lines them up with the rest.

Clock offsets say nothing of such stamps. What is left is the order of the file: a recorder writes
samples as they come, so each chunk was stamped just before whatever follows it.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from lsl_emg.model.signals import Floats, SignalInfo
from lsl_emg.model.stamps import (
    CLOCK_REMEDY,
    CLOCK_TOLERANCE_S,
    is_live,
    is_unix_time,
    spell_duration,
)

_BREAK_S = 60.0  # a longer step starts a new stretch, which may be on another clock
_MARGIN_S = 10.0  # a recording starts before its first offset, and ends after its last
_SURELY_APART_S = 43_200.0
_WRITE_INTERVAL_S = 0.5  # LabRecorder's; ours is shorter
_MAX_STRETCHES = 10_000


@dataclass(frozen=True, eq=False)
class Timing:
    """Where a stream's chunks and offsets lie in the file, and their times with offsets applied."""

    info: SignalInfo
    first_s: float
    positions: Floats
    ends_s: Floats
    offset_positions: Floats
    offset_times_s: Floats


@dataclass(eq=False)
class _Stretch:
    """Chunks of one stream whose stamps follow on from each other."""

    timing: Timing
    positions: Floats
    ends_s: Floats
    low_s: float
    high_s: float
    lag_s: float | None = None  # behind the recorder's clock, by the file's order
    doubt_s: float = 0.0
    shift_s: float = 0.0

    def distance_s(self, low_s: float, high_s: float) -> float:
        return max(self.low_s - high_s, low_s - self.high_s, 0.0)


@dataclass
class Shifts:
    """What to add to one stream's times."""

    stretches: list[_Stretch] = field(default_factory=list)

    def apply(self, times_s: Floats, positions: Floats) -> Floats:
        if not any(each.shift_s for each in self.stretches):
            return times_s
        starts, lows_s, highs_s, shifts_s = np.array(
            [(each.positions[0], each.low_s, each.high_s, each.shift_s) for each in self.stretches]
        ).T
        # The clock may have jumped within a chunk, so the neighbours compete for each sample.
        own = starts.searchsorted(positions, "right") - 1
        near = np.clip(own + np.array([[0], [-1], [1]]), 0, len(starts) - 1)
        distances_s = np.abs(times_s - np.clip(times_s, lows_s[near], highs_s[near]))
        return times_s + shifts_s[near[distances_s.argmin(axis=0), np.arange(len(times_s))]]


def align(timings: Sequence[Timing]) -> tuple[list[Shifts], list[str]]:
    """Each stream's shifts, and the warnings. Streams that agree with each other stay put."""
    shifts = [Shifts(_split(timing)) for timing in timings]
    stretches = [stretch for each in shifts for stretch in each.stretches]
    if not 0 < len(stretches) <= _MAX_STRETCHES:
        return shifts, []
    # The surest witnesses of a clock come first.
    stretches.sort(key=lambda s: (not is_live(s.timing.info), -len(s.positions)))
    home = _home(timings, stretches)
    adrift = _adrift(stretches, _ruler(timings, []))
    is_away = [each.distance_s(*home) > _MARGIN_S or each in adrift for each in stretches]
    at_home = [each for each, gone in zip(stretches, is_away, strict=True) if not gone]
    away = list(itertools.compress(stretches, is_away))
    if away:
        ruler = _ruler(timings, at_home)
        for stretch in away:
            _measure_lag(stretch, ruler)
    warnings = []
    for clock in _group_by_clock(away):
        witness = next((each for each in clock if each.lag_s is not None), clock[0])
        senders = {each.timing for each in clock}
        was_at_home = bool(senders & {each.timing for each in at_home})
        if witness.lag_s is None and (distance_s := witness.distance_s(*home)) < _SURELY_APART_S:
            if at_home and not was_at_home and is_live(witness.timing.info):
                warnings.append(
                    f"{witness.timing.info.name!r} does not overlap the other streams, but lies "
                    f"{spell_duration(distance_s)} from them. If they ran together, one sender "
                    f"was not on LSL's clock. {CLOCK_REMEDY}"
                )
            continue
        if all(each.timing in senders for each in stretches):
            if not at_home:
                warnings.append(_warning(clock, home, "They agree with each other, and are kept."))
            continue  # nothing is out of step, and a leap is the timeline's to tell of
        if witness.lag_s is not None:
            shift_s = witness.lag_s
            result = (
                "They are moved into line with the other streams by the order of the file, to "
                f"within about {max(witness.doubt_s, 0.05):.1g} s."
            )
        elif was_at_home:
            warnings.append(_warning(clock, home, "They do not line up with the other streams."))
            continue
        else:
            shift_s = home[0] - min(each.low_s for each in clock)
            result = (
                "They do not overlap the other streams, and the file cannot tell how they line "
                "up. They are moved to its start, so trust no time from one stream to another."
            )
        for stretch in clock:
            stretch.shift_s = shift_s
        warnings.append(_warning(clock, home, result))
    if unix := [each for each in at_home if is_unix_time(each.low_s)]:
        warnings.append(_warning(unix, home, "They are kept as they are."))
    return shifts, warnings


def _split(timing: Timing) -> list[_Stretch]:
    is_usable = np.abs(timing.ends_s) < 1e19
    positions, ends_s = timing.positions[is_usable], timing.ends_s[is_usable]
    if not len(ends_s):
        return []
    cuts = 1 + np.flatnonzero(np.abs(np.diff(ends_s)) > _BREAK_S)[:_MAX_STRETCHES]
    stretches = [
        _Stretch(timing, where, part_s, float(part_s.min()), float(part_s.max()))
        for where, part_s in zip(np.split(positions, cuts), np.split(ends_s, cuts), strict=True)
    ]
    if 0 < stretches[0].low_s - timing.first_s < _SURELY_APART_S:
        stretches[0].low_s = timing.first_s
    # One wild stamp among even ones is no other clock.
    longer = [each for each in stretches if len(each.positions) > 1]
    is_even = timing.info.rate_hz and len(ends_s) > 2 * len(stretches)
    return longer if is_even else stretches


def _home(timings: Sequence[Timing], stretches: Sequence[_Stretch]) -> tuple[float, float]:
    """When the recording ran: by its clock offsets or, if they say nothing, by its main stream."""
    measured_s = np.concatenate([timing.offset_times_s for timing in timings])
    near = []
    if len(measured_s):
        low_s, high_s = float(measured_s.min()), float(measured_s.max())
        near = [each for each in stretches if each.distance_s(low_s, high_s) <= _MARGIN_S]
        ruler = _ruler(timings, [])
        if not near and any(_neighbours(each, ruler)[0].size for each in stretches):
            return low_s, high_s
    if not near:
        main = min(stretches, key=lambda each: is_unix_time(each.low_s))
        low_s, high_s = main.low_s, main.high_s
        near = [each for each in stretches if each.distance_s(low_s, high_s) <= _MARGIN_S]
    return min(low_s, *(each.low_s for each in near)), max(high_s, *(each.high_s for each in near))


def _adrift(stretches: Sequence[_Stretch], ruler: tuple[Floats, Floats]) -> set[_Stretch]:
    """Those that are off from start to end, while another stream shows that the ruler is right."""
    adrift, is_ruler_right = set(), False
    for stretch in stretches:
        before_s, after_s, ends_s = _neighbours(stretch, ruler)
        if len(ends_s) >= 3 and is_live(stretch.timing.info):
            off_s = np.maximum(before_s - ends_s, ends_s - after_s)
            is_ruler_right |= bool(np.median(off_s) < 1.0)
            adrift |= {stretch} if off_s.min() > CLOCK_TOLERANCE_S else set()
    return adrift if is_ruler_right else set()


def _ruler(timings: Sequence[Timing], at_home: Sequence[_Stretch]) -> tuple[Floats, Floats]:
    """Places in the file, and the time that the recorder's clock had reached at each."""
    marks = [(timing.offset_positions, timing.offset_times_s) for timing in timings]
    marks += [(each.positions, each.ends_s) for each in at_home if is_live(each.timing.info)]
    positions, times_s = map(np.concatenate, zip(*marks, strict=True))
    order = positions.argsort()
    positions, times_s = positions[order], times_s[order]
    is_new = np.diff(np.maximum.accumulate(times_s), prepend=-np.inf) > 0
    return positions[is_new], times_s[is_new]


def _neighbours(stretch: _Stretch, ruler: tuple[Floats, Floats]) -> tuple[Floats, Floats, Floats]:
    """For each interval of the ruler that holds a chunk: its two times, and the last chunk's."""
    positions, times_s = ruler
    after = positions.searchsorted(stretch.positions)
    is_last = (np.diff(after, append=-1) != 0) & (after > 0) & (after < len(positions))
    return times_s[after[is_last] - 1], times_s[after[is_last]], stretch.ends_s[is_last]


def _measure_lag(stretch: _Stretch, ruler: tuple[Floats, Floats]) -> None:
    before_s, after_s, ends_s = _neighbours(stretch, ruler)
    if not len(ends_s) or not is_live(stretch.timing.info):
        return
    # A chunk was written within this long before the next mark.
    slack_s = float(np.median(after_s - before_s))
    if slack_s > 2 * _MARGIN_S and len(ends_s) < 3:
        return
    # A marker has also waited for the recorder's next write, which a run of samples has not.
    wait_s = 0.0 if stretch.timing.info.rate_hz else min(slack_s, _WRITE_INTERVAL_S)
    if len(stretch.ends_s) > 1:
        slack_s = min(slack_s, abs(float(np.median(np.diff(stretch.ends_s)))))
    lags_s = after_s - ends_s
    low_s, middle_s, high_s = np.quantile(lags_s, [0.25, 0.5, 0.75]).tolist()
    if high_s - low_s < _MARGIN_S:  # else the file was not written as the samples came
        stretch.lag_s = middle_s - (slack_s + wait_s) / 2
        stretch.doubt_s = max(slack_s, high_s - low_s)


def _group_by_clock(stretches: Sequence[_Stretch]) -> list[list[_Stretch]]:
    """Stretches on one clock get one shift, so that they stay exactly in step."""
    clocks: list[list[_Stretch]] = []
    for stretch in stretches:
        shared = (clock for clock in clocks[:100] if _share_a_clock(clock[0], stretch))
        if clock := next(shared, None):
            clock.append(stretch)
        else:
            clocks.append([stretch])
    return clocks


def _share_a_clock(one: _Stretch, other: _Stretch) -> bool:
    distance_s = one.distance_s(other.low_s, other.high_s)
    if one.lag_s is None or other.lag_s is None:
        return distance_s < _SURELY_APART_S
    if distance_s <= _MARGIN_S and is_unix_time(one.low_s):
        return True
    return abs(one.lag_s - other.lag_s) <= one.doubt_s + other.doubt_s + 0.5


def _warning(clock: Sequence[_Stretch], home: tuple[float, float], result: str) -> str:
    names = list(dict.fromkeys(repr(each.timing.info.name) for each in clock))
    witness = clock[0]
    off_s = witness.distance_s(*home) if witness.lag_s is None else abs(witness.lag_s)
    how = "are in Unix time" if is_unix_time(witness.low_s) else f"are {spell_duration(off_s)} off"
    is_later_part = witness.positions[0] > witness.timing.positions[0]
    return (
        f"The timestamps of {', '.join(names[:8])}{' and others' * (len(names) > 8)} "
        f"{'jump, and then ' * bool(is_later_part)}{how}, not on LSL's clock. {result} "
        f"{CLOCK_REMEDY}"
    )
