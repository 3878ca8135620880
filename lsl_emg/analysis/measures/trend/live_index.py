"""The index as it is known at each moment: the last fit of the set, and the windows since."""

import numpy as np

from lsl_emg.analysis.conditioning.filters import LeakyMean
from lsl_emg.analysis.measures.trend.set_fit import Fresh, SetFit, fall_percent
from lsl_emg.analysis.measures.trend.set_record import (
    BANDS,
    CREST,
    FAINT,
    LEVEL,
    MDF,
    N_BANDS,
    SPIKE,
    TASK_REACH,
    Singles,
)
from lsl_emg.model.signals import Bools, Floats

_MEMORY_WINDOWS = 16
_FIT_WINDOWS = 24.0  # what the last fit counts for
# The fit's rate is carried on for no longer than this, so a pause does not count as work.
_LONGEST_CARRY_S, _LONGEST_CARRY_SHARE = 30.0, 0.25
_OUTLIER, _DEPARTURE = 4.0, 3.5  # standard deviations, of a window and of their mean
# Fatigue shows past so many points and standard errors. The bar is high, as this is asked twice a
# second, and it takes half as much to go on, so that a forecast does not flicker.
_CLEAR_PERCENT, _CLEAR_ERRORS = 6.0, 3.5


def clear_fall_percent(error: Floats) -> Floats:
    return np.maximum(_CLEAR_PERCENT, _CLEAR_ERRORS * error)


class LiveIndex:
    """Rest leaves a channel's index as it was. It is NaN before any work, and while unreliable."""

    def __init__(self, n_channels: int) -> None:
        self.error = np.full(n_channels, np.inf)
        self._last = np.full((1, n_channels), np.nan)
        self._was_tiring = np.zeros((1, n_channels))
        self._gls_weights, self._shape = np.zeros((2, n_channels, N_BANDS), np.float32)
        self._offset, self._end, self._rate_per_s, self._end_s = np.zeros((4, n_channels))
        self._carry_s = np.zeros(n_channels)
        self._lowest: np.ndarray = np.zeros(n_channels)
        self._highest: np.ndarray = np.full(n_channels, np.inf)
        self._most_crest, self._scatter = np.full(n_channels, np.inf), np.ones(n_channels)
        self._fit_windows = 0.0
        self._forget_windows()

    def begin_set(self, fresh: Fresh) -> None:
        """Until a new set has a fit, its windows are set directly against the fresh muscle."""
        self._gls_weights, self._shape, self._offset = (
            fresh.gls_weights,
            fresh.shape,
            -fresh.start_shift,
        )
        self._end = self._rate_per_s = np.zeros(len(fresh.level))
        self._lowest, self._highest = fresh.level / FAINT, np.full(len(fresh.level), np.inf)
        self._most_crest, self._scatter = self._highest, np.ones(len(fresh.level))
        self._fit_windows = 0.0
        self._forget_windows()

    def follow(self, fit: SetFit, fresh: Fresh, number: int) -> None:
        shift, variance = fresh.course_of(fit, number)
        self._gls_weights, self._shape = fresh.gls_weights_for(fit), fit.shape
        self._end, self._rate_per_s = fit.shift[:, -1], fit.rate_per_s
        self._end_s = np.nan_to_num(fit.last_s)
        self._carry_s = np.minimum(_LONGEST_CARRY_SHARE * fit.span_s, _LONGEST_CARRY_S)
        self._offset = np.nan_to_num(shift[:, -1] - self._end)
        error = 100 * np.exp(self._offset + self._end) * np.sqrt(variance[:, -1])
        self.error = np.where(fit.is_enough, error, np.inf)
        self._lowest = fit.last_level / TASK_REACH
        self._highest = np.where(fit.is_enough, fit.last_level * TASK_REACH, np.inf)
        self._most_crest = np.where(fit.is_enough, SPIKE * fit.crest, np.inf)
        self._scatter = fit.scatter
        self._fit_windows = _FIT_WINDOWS
        self._forget_windows()

    def feed(
        self, times_s: Floats, share: Singles, measures: Singles, is_unreliable: Bools
    ) -> tuple[Floats, Bools]:
        """The index, and whether it clearly shows fatigue, as (n_windows, n_channels)."""
        level = measures[..., LEVEL]
        is_taken = (share * measures[..., MDF] > 0) & (measures[..., CREST] < self._most_crest)
        is_taken &= (self._lowest < level) & (level < self._highest)
        since_s = np.minimum(times_s[:, None] - self._end_s, self._carry_s)
        expected = self._end + self._rate_per_s * since_s
        surprise = ((measures[..., BANDS] - self._shape) * self._gls_weights).sum(axis=2) - expected
        surprise = surprise.clip(-_OUTLIER * self._scatter, _OUTLIER * self._scatter)
        weight = share * is_taken
        means = self._means.feed(np.array([weight.T, (weight * surprise).T]))
        weights, surprises = _MEMORY_WINDOWS * means.swapaxes(1, 2)
        # The fit counts for less, the more clearly the windows since have left it.
        z2 = surprises**2 / (weights * self._scatter**2 + 1e-9)
        fit_windows = self._fit_windows / (1 + (z2 / _DEPARTURE**2) ** 2)
        shift = self._offset + expected + surprises / (weights + fit_windows + 1e-9)
        shift[is_unreliable] = np.nan
        index = _held(fall_percent(shift), is_taken | is_unreliable, self._last)
        bar = clear_fall_percent(self.error)
        is_tiring = _held(index > bar, (index > bar) | ~(index > bar / 2), self._was_tiring)
        self._last, self._was_tiring = index[-1:], is_tiring[-1:]
        return index, is_tiring > 0

    def _forget_windows(self) -> None:
        self._means = LeakyMean((2, len(self.error)), _MEMORY_WINDOWS)


def _held(values: np.ndarray, is_new: Bools, before: Floats) -> Floats:
    """Down each column, the latest value that is new."""
    rows = np.maximum.accumulate(is_new * np.arange(1, len(values) + 1)[:, None])
    return np.concatenate([before, values])[rows, np.arange(values.shape[1])]
