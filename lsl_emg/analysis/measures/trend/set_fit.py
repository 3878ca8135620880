"""One model of one set. The index, its interval, the slopes and the reading all come from it."""

from collections.abc import Sequence

import numpy as np

from lsl_emg.analysis.measures.trend.lines import about_lines, fit_course, fit_lines
from lsl_emg.analysis.measures.trend.set_record import (
    BANDS,
    CREST,
    LEVEL,
    MDF,
    RMS,
    WINDOW_S,
    Record,
    Singles,
    mean,
)
from lsl_emg.analysis.measures.trend.spectral_shift import LogBands
from lsl_emg.model.signals import Bools, Floats

LEAST_ACTIVE_S, LEAST_SPAN_S = 7.0, 10.0  # for a fall
EDGE_S = 5.0  # of activity, for a set's first and last spectrum and level

_LEAST_WORK_S = 0.3
_LONGEST_PAUSE_S = 3.0  # a muscle does not go on tiring through a longer one
_SAME_LOAD = 1.7  # between the levels at which two sets start


class SetFit:
    """Arrays have the channels as first axis. Times are NaN for a channel that did not work.

    Shifts are logarithms of a ratio of frequencies. `shift` runs over the set and counts from
    its mean spectrum, `shape`.
    """

    def __init__(self, record: Record, chosen: Bools, bands: LogBands) -> None:
        measures, weight = record.measures, record.weight * chosen
        centres_s, first_s, last_s = np.moveaxis(record.times_s, 2, 0)
        self.active_s = weight.sum(axis=1, dtype=np.float64) * WINDOW_S
        ends_s = np.maximum.accumulate(last_s * chosen, axis=1)
        start_s = np.minimum(first_s.min(axis=1, where=chosen, initial=np.inf), ends_s[:, -1])
        origin_s = np.where(self.active_s > 0, record.origin_s, np.nan)
        self.first_s, self.last_s = origin_s + start_s, origin_s + ends_s[:, -1]
        self.span_s = (ends_s[:, -1] - start_s).astype(np.float64)
        self.is_enough = (self.active_s >= LEAST_ACTIVE_S) & (self.span_s >= LEAST_SPAN_S)
        self.has_worked = self.active_s >= _LEAST_WORK_S
        self.start_s = float(np.fmin.reduce(np.where(self.has_worked, self.first_s, np.nan)))
        self.end_s = float(np.fmax.reduce(np.where(self.has_worked, self.last_s, np.nan)))
        times_s = centres_s - start_s[:, None]
        self.lines = fit_lines(times_s, measures[..., : MDF + 1], weight)

        done_s = weight.cumsum(axis=1) * WINDOW_S
        opening = weight * (done_s - weight * WINDOW_S < EDGE_S)
        closing = weight * (done_s[:, -1:] - done_s < EDGE_S)
        first, last, whole = (mean(measures, each) for each in (opening, closing, weight))
        self.first_measures = first[:, : MDF + 1]
        self.first_level, self.last_level = first[:, LEVEL], last[:, LEVEL]
        self.rms_uv, self.level, self.crest = whole[:, RMS], whole[:, LEVEL], whole[:, CREST]
        self.first_shape, self.last_shape = first[:, BANDS], last[:, BANDS]

        pauses_s = np.zeros_like(times_s)
        pauses_s[:, 1:] = first_s[:, 1:] - np.maximum(ends_s[:, :-1], start_s[:, None])
        idle_s = (np.maximum(pauses_s - _LONGEST_PAUSE_S, 0) * chosen).cumsum(axis=1)
        work_s = np.maximum(self.span_s - idle_s[:, -1], WINDOW_S)
        progress = ((times_s - idle_s) * (2 / work_s[:, None]).astype(np.float32) - 1).clip(-1, 1)

        spectral = weight * (measures[..., MDF] > 0)
        self.has_spectrum = self.has_worked & (spectral.sum(axis=1) > 0.5 * weight.sum(axis=1))
        # A weak window's spectrum holds more of the noise.
        spectral *= np.minimum(measures[..., LEVEL] / (self.level[:, None] + 1e-30), 1)
        self.shape, gradient = np.split(mean(measures[..., BANDS.start :], spectral), 2, axis=1)
        residuals = about_lines(progress, measures[..., BANDS], spectral)[0]
        self.gls_weights = bands.gls_weights(residuals, spectral, self.shape, gradient)
        shifts = (measures[..., BANDS] @ self.gls_weights[..., None])[..., 0]
        course = fit_course(progress, shifts, spectral, work_s)
        self.scatter, self.degrees_of_freedom = course.scatter, course.degrees_of_freedom
        # A few seconds have a level, and no course.
        self.shift = course.change * self.is_enough[:, None]
        self.rate_per_s = course.linear_change / work_s * self.is_enough
        self.variance = (course.errors**2).sum(axis=2)
        self.start_shift, self.start_variance = self.shift[:, 0], self.variance[:, 0]
        self.change_variance = ((course.errors - course.errors[:, :1]) ** 2).sum(axis=2)


class Fresh:
    """Each channel's fresh muscle: the start of its first set at the load of its `main` one."""

    def __init__(self, fits: Sequence[SetFit], main: np.ndarray) -> None:
        channels = np.arange(len(main))

        def of(name: str, numbers: np.ndarray) -> np.ndarray:
            used, places = np.unique(numbers, return_inverse=True)
            values: np.ndarray = np.array([getattr(fits[i], name) for i in used])[places, channels]
            return values

        self.level, needs_course = of("first_level", main), of("is_enough", main)
        self.number = main.copy()
        for number, fit in enumerate(fits):
            if not (is_earlier := number < self.number).any():
                break
            is_fit = fit.has_spectrum & (fit.is_enough >= needs_course)
            self.number[is_earlier & is_fit & self.has_load_of(fit)] = number
        self.shape, self.gls_weights = of("shape", self.number), of("gls_weights", self.number)
        self.start_shift = of("start_shift", self.number)
        self.start_variance = of("start_variance", self.number)
        self.has_spectrum = of("has_spectrum", self.number)

    def has_load_of(self, fit: SetFit) -> Bools:
        least = np.minimum(fit.first_level, self.level)
        is_alike: Bools = np.maximum(fit.first_level, self.level) < _SAME_LOAD * least
        return is_alike

    def gls_weights_for(self, fit: SetFit) -> Singles:
        return np.where(
            fit.is_enough[:, None], (self.gls_weights + fit.gls_weights) / 2, self.gls_weights
        )

    def course_of(self, fit: SetFit, number: int) -> tuple[Floats, Floats]:
        """The shift from the fresh muscle over set `number`, NaN if it has none; its variance."""
        offset = np.einsum("ij,ij->i", self.gls_weights_for(fit), fit.shape - self.shape)
        is_known = fit.has_spectrum & self.has_spectrum
        is_known &= (number >= self.number) | self.has_load_of(fit)
        shift = np.where(is_known, offset - self.start_shift, np.nan)[:, None] + fit.shift
        apart = fit.variance + self.start_variance[:, None]
        is_own = np.equal(number, self.number)[:, None]
        return shift, np.where(is_own, fit.change_variance, apart)


def fresh_for(fits: Sequence[SetFit], main: np.ndarray, fresh: Fresh, number: int) -> Fresh:
    """A brief test at another load counts from such a test before the work, if there was one."""
    is_test = ~fits[number].is_enough & ~fresh.has_load_of(fits[number])
    is_test &= (number > fresh.number) & (fresh.number > 0)
    if not is_test.any():
        return fresh
    is_test &= Fresh(fits, np.where(is_test, number, main)).number < fresh.number
    return Fresh(fits, np.where(is_test, number, main))


def fall_percent(shift: Floats) -> Floats:
    return -100 * np.expm1(shift) + 0.0
