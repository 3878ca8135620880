"""How far a task has come: its time so far, and the decay of its mechanics."""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from lsl_emg.analysis.slopes import fit_slope
from lsl_emg.findings import Burst

SET_ENDING_REST_S = 20.0

_FRESH_STROKES = 5
_RECENT_STROKES = 10
_POWER_LEFT_AT_FAILURE = 0.5
_LEAST_FALLS = (0.03, 0.15)  # of travel and of power; less is the scatter of a steady subject


@dataclass
class WorkSet:
    """Activity in any channel, without a long rest."""

    start_s: float
    end_s: float
    failure_s: float | None = None

    @property
    def rank(self) -> tuple[bool, float]:
        """A run's main set is one that ended in failure, or else the longest."""
        return self.failure_s is not None, self.end_s - self.start_s


class MechanicsDecay:
    """Extends the recent fall of one channel's strokes, in travel and in power, to failure."""

    def __init__(self, tolerance_percent: float) -> None:
        self._left_at_failure = (1 - tolerance_percent / 100, _POWER_LEFT_AT_FAILURE)
        self._first: list[tuple[float, float]] = []
        self._recent: deque[tuple[float, float, float]] = deque(maxlen=_RECENT_STROKES)

    def add(self, burst: Burst) -> float:
        """Take in a stroke. Return the time to which the decay points, NaN if there is none."""
        parameters = burst.parameters
        stroke = (parameters.get("travel_cm", parameters["work_j"]), parameters["power_w"])
        if len(self._first) < _FRESH_STROKES:
            self._first.append(stroke)
        self._recent.append((burst.offset_s, *stroke))
        times_s, *measures = np.array(self._recent).T
        failure_s = math.nan
        for values, fresh, left, least_fall in zip(
            measures,
            np.median(self._first, axis=0),
            self._left_at_failure,
            _LEAST_FALLS,
            strict=True,
        ):
            if not np.median(values[-3:]) < fresh * (1 - least_fall):
                continue
            slope = fit_slope(times_s - times_s[0], values / fresh)
            if slope and slope.high < 0:
                fall_per_s = -slope.percent_per_min / 6000 * slope.initial
                failure_s = np.fmin(failure_s, times_s[0] + (slope.initial - left) / fall_per_s)
        return failure_s
