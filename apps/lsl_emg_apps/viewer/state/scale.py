"""A lane's range of values, in round numbers."""

import math
import time

import numpy as np

from lsl_emg.model.signals import Floats

_SHRINK_BELOW = 0.35
# Longer than a usual rest, or the baseline's noise would swell to look like a contraction.
_SHRINK_AFTER_S = 8.0
# A spike, even with a filter's ringing after it, swings less often than the shortest burst.
_LONE_SWINGS = 6
_LONE_VALUES = 2
_TOWERS_BY = 3.0


class Scale:
    """Follows the values until it is zoomed by hand."""

    def __init__(self) -> None:
        self.low, self.high = -1.0, 1.0
        self.is_automatic = True
        self.baseline = 0.0  # the offset of raw EMG, on which its envelope stands
        self._is_set = False
        self._needed_s = 0.0

    def fit(self, low: float, high: float, *, is_patient: bool) -> None:
        """Widen at once. Narrow only when it matters and, if patient, after a while."""
        if not (self.is_automatic and math.isfinite(high - low)):
            return
        wanted = _rounded(low, high)
        is_outside = not self._is_set or low < self.low or high > self.high
        is_loose = wanted[1] - wanted[0] < _SHRINK_BELOW * (self.high - self.low)
        has_waited = not is_patient or time.monotonic() - self._needed_s > _SHRINK_AFTER_S
        if is_outside or (is_loose and has_waited):
            self.low, self.high = wanted
            self._is_set = True
        if is_outside or not is_loose:
            self._needed_s = time.monotonic()

    def zoom(self, factor: float) -> None:
        """About zero if that is in the range, else about its middle."""
        anchor = 0.0 if self.low <= 0 <= self.high else (self.low + self.high) / 2
        low, high = (anchor + (edge - anchor) / factor for edge in (self.low, self.high))
        if 1e-12 * max(abs(anchor), 1e-12) < high - low < 1e30:
            self.low, self.high, self.is_automatic = low, high, False

    def describe(self, unit: str) -> str:
        """
        >>> Scale().describe("µV")
        '±1 µV'
        """
        excess = max(abs(self.low), abs(self.high)) / (self.high - self.low)
        digits = 5 + max(0, int(math.log10(excess)))
        low, high = (f"{edge + 0.0:.{digits}g}" for edge in (self.low, self.high))
        return f"{f'±{high}' if self.low == -self.high else f'{low} to {high}'} {unit}".strip()


def extent(values: Floats, *, is_emg: bool) -> tuple[float, float]:
    """The lowest and the highest value of a trace, but for lone spikes that tower over the rest.

    >>> extent(np.r_[8000.0, np.tile([-50.0, 50.0], 100), 60], is_emg=True)
    (-50.0, 60.0)
    """
    values = values[np.isfinite(values)]
    if len(values) == 0:
        return math.nan, math.nan
    ordered = np.sort(values)
    if len(values) > 20 * _LONE_VALUES:
        if is_emg:
            middle = ordered[[len(values) // 4, -len(values) // 4]].mean()
            turns = np.flatnonzero(np.diff(values > middle, prepend=values[0] <= middle))
            swings = np.sort(np.maximum.reduceat(np.abs(values - middle), turns))
            # Drift has few swings too, but it lasts.
            lasting = np.abs(ordered[[len(values) // 10, -len(values) // 10]] - middle).max()
            is_lively = len(swings) > 4 * _LONE_SWINGS
            reach = _TOWERS_BY * max(swings[-1 - _LONE_SWINGS * is_lively], lasting)
        else:
            low, high = ordered[_LONE_VALUES], ordered[-1 - _LONE_VALUES]
            middle, reach = (low + high) / 2, _TOWERS_BY * (high - low)
        ordered = ordered[np.abs(ordered - middle) <= (reach or math.inf)]
    return float(ordered[0]), float(ordered[-1])


def round_step(least: float) -> float:
    """The next of 1, 2, 5, 10 and so on.

    >>> round_step(0.3), round_step(20), round_step(51)
    (0.5, 20.0, 100.0)
    """
    decade = 10.0 ** math.floor(math.log10(least))
    return next(each * decade for each in (1, 2, 5, 10) if each * decade >= least * (1 - 1e-9))


def _rounded(low: float, high: float) -> tuple[float, float]:
    if high - low <= 1e-9 * abs(high) + 1e-30:
        low, high = (low - abs(low) / 10, high + abs(high) / 10) if abs(low) > 1e-30 else (-1, 1)
    if low < 0 < high and 0.4 < -low / high < 2.5:
        reach = max(-low, high)
        step = round_step(reach / 4)
        return -step * math.ceil(reach / step), step * math.ceil(reach / step)
    step = round_step((high - low) / 8)
    return step * math.floor(low / step), step * math.ceil(high / step)
