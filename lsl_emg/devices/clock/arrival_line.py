"""The line under a device's earliest arrivals: when each sample would come with no hold-up.

A packet is never early, only late, so the line lies under all arrivals. With delays that fall off
exponentially, a slope is the likelier the higher its line stands at the middle of the points. We
take the mean over all slopes by that weight, which is steadier than the single best one.

A radio's rhythm can show the device's clock only in steps. Then even the earliest arrivals are late
by up to a step for a long time, and we take the mean of all lines that keep them within one.
"""

import math
from collections import deque

import numpy as np

from lsl_emg.model.signals import Floats

_BIN_S = 0.25
# Long enough for a slope good to a few ppm, short enough to follow a warming oscillator.
_WINDOW_S = 60.0
_STEPPED_BIN_S = 0.75  # only a few packets a second are on the lowest step
_STEPPED_WINDOW_S = 150.0  # it must hold two steps
_MIN_POINTS = 60
# Relative changes of slope to try: steps of 0.4 ppm near the last one, reaching 5 %.
_SLOPE_STEPS = np.sinh(np.linspace(-10.0, 10.0, 201)) * 0.05 / math.sinh(10.0)
_LOG_STEP_WIDTHS = np.log(np.gradient(_SLOPE_STEPS))
_CRYSTAL_SPREAD, _RC_OSCILLATOR_SPREAD, _LEARNT_SPREAD = 300e-6, 0.01, 30e-6
_LEARNT_AFTER_S = 20.0
_REFIT_SHARE = 0.02  # of the points must be new
_PLACES_IN_STEP = (np.arange(12) + 0.5) / 12
_STEP_SLACK_S = 0.0008  # even the earliest arrivals have some jitter
_STEP_BLUR_S, _COST_OF_A_HOLD_UP = 0.0005, 4.0


class ArrivalLine:
    """Maps a sample's index to its earliest arrival. `period_s` is the device's true period.

    Set `step_s` while arrivals come in steps of that size.
    """

    def __init__(self, period_s: float) -> None:
        self.period_s = self._expected_period_s = period_s
        self.step_s = 0.0
        self._expected_spread = _CRYSTAL_SPREAD
        self._points: deque[tuple[int, float]] = deque()
        self._bin_end_s = -math.inf
        self._n_unfitted = 0
        self._anchor_index, self._anchor_s = 0.0, math.inf

    def time_s(self, index: int) -> float:
        return self._anchor_s + (index - self._anchor_index) * self.period_s

    def add(self, index: int, arrival_s: float) -> None:
        """Learn that sample `index` was here at `arrival_s`."""
        if arrival_s < self.time_s(index):
            self._anchor_index, self._anchor_s = index, arrival_s
        if arrival_s < self._bin_end_s:
            best_index, best_s = self._points[-1]
            if arrival_s - best_s < (index - best_index) * self.period_s:
                self._points[-1] = (index, arrival_s)
            return
        self._n_unfitted += 1
        if len(self._points) > 1 and self._n_unfitted >= _REFIT_SHARE * len(self._points):
            self._n_unfitted = 0
            (self._fit_within_step if self.step_s else self._fit)()
        if self._points and arrival_s - self._points[-1][1] > _WINDOW_S:
            self.forget_offset()
            self._anchor_index, self._anchor_s = index, arrival_s
        self._points.append((index, arrival_s))
        self._bin_end_s = arrival_s + (_STEPPED_BIN_S if self.step_s else _BIN_S)
        # After an outage the old points stay until new ones can carry the line.
        window_s = _STEPPED_WINDOW_S if self.step_s else _WINDOW_S
        while len(self._points) > _MIN_POINTS and arrival_s - self._points[0][1] > window_s:
            self._points.popleft()

    def forget_offset(self) -> None:
        """Start a new line for a count that has started anew. The oscillator is the same."""
        if self._points and self._points[-1][1] - self._points[0][1] > _LEARNT_AFTER_S:
            self._expected_period_s, self._expected_spread = self.period_s, _LEARNT_SPREAD
        self._points.clear()
        self._bin_end_s, self._anchor_s = -math.inf, math.inf

    def _fit(self) -> None:
        indices, arrivals_s = np.array(self._points).T
        late_s = arrivals_s - (indices - indices[-1]) * self.period_s
        late_s -= late_s.min()
        # A few points always look tighter than they are.
        typical_s = float(np.median(late_s)) / math.log(2) + 0.01 / len(late_s)
        is_timely = late_s < 5 * typical_s
        middle = float(indices[is_timely].mean())
        indices -= middle
        periods_s = self.period_s * (1 + _SLOPE_STEPS)
        heights_s = (arrivals_s - periods_s[:, None] * indices).min(axis=1)
        log_weights = (heights_s - heights_s.max()) * is_timely.sum() / typical_s
        log_weights += self._log_prior(periods_s) + _LOG_STEP_WIDTHS
        weights = np.exp(log_weights - log_weights.max())
        self.period_s = float(np.average(periods_s, weights=weights))
        self._anchor_index = middle
        self._anchor_s = float((arrivals_s - self.period_s * indices).min())

    def _fit_within_step(self) -> None:
        indices, arrivals_s = np.array(self._points).T
        periods_s = self.period_s * (1 + _SLOPE_STEPS)
        late_s = arrivals_s - periods_s[:, None] * (indices - indices[-1])
        heights_s = late_s.min(axis=1)
        width_s = self.step_s + _STEP_SLACK_S
        excess = ((late_s - heights_s[:, None] - width_s) / _STEP_BLUR_S).astype(np.float32)
        depths_s = width_s * _PLACES_IN_STEP
        costs = [
            (excess + float(depth_s) / _STEP_BLUR_S).clip(0, _COST_OF_A_HOLD_UP).sum(axis=1)
            for depth_s in depths_s
        ]
        log_weights = self._log_prior(periods_s) + _LOG_STEP_WIDTHS - np.array(costs)
        weights = np.exp(log_weights - log_weights.max())
        self.period_s = float(np.average(periods_s, weights=weights.sum(axis=0)))
        self._anchor_index = indices[-1]
        self._anchor_s = float(np.average(heights_s - depths_s[:, None], weights=weights))

    def _log_prior(self, periods_s: Floats) -> Floats:
        errors = periods_s / self._expected_period_s - 1
        near, far = self._expected_spread, _RC_OSCILLATOR_SPREAD
        return np.logaddexp(
            -0.5 * (errors / near) ** 2 - math.log(near),
            -np.log1p((errors / far) ** 2) - math.log(5 * far),
        )
