"""Extends the decay of the mechanics to the time of failure."""

import math
from collections import defaultdict, deque
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from lsl_emg.analysis.measures.force.settings import MechanicsSettings
from lsl_emg.analysis.measures.trend.lines import fit_lines
from lsl_emg.model.findings import Burst
from lsl_emg.model.signals import Floats

_STROKE_DELAY_S = 3.0  # by then, a burst has been joined to its mechanics
_MAX_WAITING = 65536
_FRESH_STROKES = 5
_RECENT_STROKES = 10
_POWER_LEFT_AT_FAILURE = 0.5
_LEAST_FALLS = np.array([0.03, 0.15])  # of travel and of power; less is a steady subject's scatter


class Stroke(NamedTuple):
    end_s: float
    channel: int
    travel_cm: float
    power_w: float


def strokes_of(bursts: Sequence[Burst]) -> list[Stroke]:
    return [
        Stroke(
            burst.offset_s, burst.channel, *map(burst.parameters.__getitem__, Stroke._fields[2:])
        )
        for burst in bursts
        if burst.complete and burst.parameters.get("power_w", 0.0) > 0
    ]


class MechanicsDecay:
    """Strokes count from a fixed time, however early or late they were handed in."""

    def __init__(self, n_channels: int, settings: MechanicsSettings) -> None:
        self._ends_s = np.full(n_channels, np.nan)
        self._decays: defaultdict[int, _Decay] = defaultdict(partial(_Decay, settings))
        self._strokes: deque[Stroke] = deque()

    def expect(self, strokes: Sequence[Stroke]) -> None:
        if strokes:
            self._strokes = deque(sorted([*self._strokes, *strokes]), maxlen=_MAX_WAITING)

    def restart(self) -> None:
        self._decays.clear()
        self._ends_s[:] = np.nan

    def left_s(self, times_s: Floats) -> Floats:
        """(n_times, n_channels): the time to which the mechanics point, NaN if they do not."""
        ends_s = np.tile(self._ends_s, (len(times_s), 1))
        while self._strokes and (due_s := self._strokes[0].end_s + _STROKE_DELAY_S) <= times_s[-1]:
            stroke = self._strokes.popleft()
            self._ends_s[stroke.channel] = self._decays[stroke.channel].add(stroke)
            ends_s[times_s >= due_s, stroke.channel] = self._ends_s[stroke.channel]
        return ends_s - times_s[:, None]


class _Decay:
    """Extends the recent fall of one channel's strokes, in travel and in power, to failure."""

    def __init__(self, settings: MechanicsSettings) -> None:
        travel_left = 1 - settings.tolerance_percent / 100
        self._left_at_failure = np.array([travel_left, _POWER_LEFT_AT_FAILURE])
        self._first: list[tuple[float, float]] = []
        self._recent: deque[tuple[float, float, float]] = deque(maxlen=_RECENT_STROKES)

    def add(self, stroke: Stroke) -> float:
        """Take in a stroke. Return the time to which the decay points, NaN if there is none."""
        if len(self._first) < _FRESH_STROKES:
            self._first.append((stroke.travel_cm, stroke.power_w))
        self._recent.append((stroke.end_s, stroke.travel_cm, stroke.power_w))
        if len(self._recent) < _FRESH_STROKES:
            return math.nan
        recent = np.array(self._recent)
        with np.errstate(all="ignore"):  # a stroke may have no travel
            shares = (recent[:, 1:] / np.median(self._first, axis=0)).astype(np.float32)
        if not (has_fallen := np.sort(shares[-3:], axis=0)[1] < 1 - _LEAST_FALLS).any():
            return math.nan
        before_s = (recent[None, :, 0] - stroke.end_s).astype(np.float32)
        lines = fit_lines(before_s, shares[None], np.ones_like(before_s))
        is_clear = has_fallen & (lines.slope + lines.half_width < 0)[0]
        left_s = (self._left_at_failure - lines.initial[0])[is_clear] / lines.slope[0, is_clear]
        return stroke.end_s + float(left_s.min()) if len(left_s) else math.nan
