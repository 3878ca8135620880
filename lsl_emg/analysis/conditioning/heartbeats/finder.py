"""Finds each heartbeat, once for all channels.

The search finds a heart in some channel. From then on, beats are found by a matched filter: the
mean beat of the clearest channels is slid along them, and the heart's rhythm is the prior. Both
work in the band of the QRS complex, 6 to 30 Hz, which holds little of the EMG.
"""

import math
from collections import deque
from dataclasses import dataclass
from statistics import median

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from lsl_emg.analysis.conditioning.filters import TINY_POWER, OffsetFreeFilter, in_groups
from lsl_emg.analysis.conditioning.heartbeats.search import (
    INTERVAL_RANGE_S,
    MOST_PEAKS,
    STEP_S,
    PeakSearch,
    Series,
    is_heart,
)
from lsl_emg.analysis.conditioning.sections import butterworth, filter_in_place, notch
from lsl_emg.analysis.sample_buffer import SampleBuffer
from lsl_emg.model.signals import Bools, Floats

BEFORE_S, AFTER_S = 0.2, 0.48  # a beat's reach from its peak: from the P wave to the T wave
KEPT_SHARE = 0.95  # of the mean beat's weight, from one beat to the next

_WORKING_RATE_HZ = 250
_QRS_BAND_HZ = (6.0, 30.0)
_NOTCH_WIDTH_HZ = 6.0
_AHEAD_S = 0.16  # a match is a beat if no better one follows so soon
_MOST_LEADS = 4
_DEGREES_OF_FREEDOM = 10  # of 0.2 s of the QRS band
# Natural logarithms of likelihood ratios. A beat that is off the rhythm must be clear.
_LEAST_EVIDENCE, _CLEAR_EVIDENCE = 0.3, 5.0
_RHYTHM_SD = 0.07  # of the interval
_MOST_MISSED_BEATS = 3
_GAIN_SD = 0.15  # breathing changes a beat's size
_SHAPE_SCATTER = 0.02  # the share of its power by which one beat differs from the next
_SHOWS_OVER_CHANCE, _FADES_UNDER_CHANCE = 8.0, 4.0
_BEATS_TO_BE_SURE = 7
_DOUBTED_AFTER_S, _SOUGHT_ANEW_AFTER_S = 2.5, 10.0  # without a clear beat


@dataclass(frozen=True, kw_only=True, eq=False)
class Beat:
    """Samples count from the last gap. The arrays have a value for each channel."""

    peak: float
    known_at: int  # the sample by which it was found
    gains: Floats  # its size over the mean beat's, and 0 where the heart does not show
    weights: Floats  # the inverse of the noise's power
    is_first: bool  # of a newly found heart
    is_in_time: bool  # its samples are still held back
    is_sure: bool  # enough beats have come for this to be a heart


class _Heart:
    """The mean beat of each channel in the QRS band, weighted by the inverse of the noise."""

    def __init__(self, beats: Floats, peaks: tuple[int, ...]) -> None:
        """`beats` are (n_beats, n_channels, n_samples)."""
        self.intervals = deque[float](np.diff(peaks).tolist(), maxlen=5)
        self.last = self.last_clear = peaks[-1]
        self.n_clear = len(peaks)
        self.mean = beats.mean(axis=0)
        scatter = np.square(beats - self.mean).mean(axis=2) * len(beats) / (len(beats) - 1)
        self.first_weights = self._weights(scatter)
        self._weight = self.first_weights.sum(axis=0)
        self.mean = (self.first_weights[..., None] * beats).sum(axis=0) / self._weight[:, None]
        self._noise = scatter.mean(axis=0)
        self.shows: Bools = np.zeros(len(self.mean), dtype=bool)
        self._judge_channels()

    def learn(self, beat: Floats) -> tuple[Floats, Floats]:
        """Add a beat. Return its gains and weights."""
        power, error = np.mean(self.mean**2, axis=1), beat - self.mean
        noise = np.mean(error**2, axis=1)
        # The least-squares gain, drawn towards 1 as far as the noise may explain it.
        doubt = noise / (_DEGREES_OF_FREEDOM * _GAIN_SD**2) + TINY_POWER
        gains = (1 + np.mean(error * self.mean, axis=1) / (power + doubt)) * self.shows
        weights = self._weights(noise)
        self._weight = KEPT_SHARE * self._weight + weights
        self.mean = self.mean + error * (weights / self._weight)[:, None]
        self._noise = (self._noise + noise) / 2
        self._judge_channels()
        return gains, weights

    def _weights(self, noise: Floats) -> Floats:
        return 1 / (noise + _SHAPE_SCATTER * np.mean(self.mean**2, axis=1) + TINY_POWER)

    def _judge_channels(self) -> None:
        power = np.mean(self.mean**2, axis=1)
        least = np.where(self.shows, _FADES_UNDER_CHANCE, _SHOWS_OVER_CHANCE)
        self.shows = power * self._weight > least
        clearness = self.shows * power / (self._noise + TINY_POWER)
        self.leads = np.argsort(-clearness, kind="stable")[: min(_MOST_LEADS, self.shows.sum())]


class BeatFinder:
    """Takes (n_channels, n_samples). No later beat reaches back before the sample `n_final`."""

    _state: Floats

    def __init__(self, rate_hz: float, n_channels: int) -> None:
        self._n_channels, self._stride = n_channels, max(round(rate_hz / _WORKING_RATE_HZ), 1)
        self._rate_hz = rate_hz = rate_hz / self._stride
        self._step, self._ahead = round(STEP_S * rate_hz), round(_AHEAD_S * rate_hz)
        self._n_kept = round((MOST_PEAKS * INTERVAL_RANGE_S[1] + 1) * rate_hz)
        self._n_held = self._step + self._ahead + math.ceil(BEFORE_S * rate_hz) + 1
        notches = [notch(f_hz, _NOTCH_WIDTH_HZ, rate_hz) for f_hz in (50, 60) if f_hz < rate_hz / 2]
        self._wide_filter = OffsetFreeFilter(rate_hz, n_channels, _QRS_BAND_HZ[0], 2, *notches)
        self._low_pass = butterworth(4, _QRS_BAND_HZ[1], rate_hz)
        self._heart: _Heart | None = None
        self._restart()

    @property
    def n_final(self) -> int:
        return (self._qrs_band.stop - self._n_held) * self._stride

    def feed(self, samples: Floats) -> list[Beat]:
        if (sums := self._sums.regroup(self._summed(samples), self._step)).shape[1] == 0:
            return []
        steps = self._wide_filter.steps(sums)
        steps[np.isnan(steps)] = 0.0  # the filters ring on through a gap
        wide = self._wide_filter.feed_steps(steps)
        qrs_band = filter_in_place(self._low_pass, wide.copy(), self._state)
        step = self._qrs_band.stop // self._step
        for buffer, new in ((self._wide, wide), (self._qrs_band, qrs_band)):
            buffer.forget_before(buffer.stop - self._n_kept)
            buffer.append(new)
        beats: list[Beat] = []
        for series in self._search.feed(self._qrs_band):
            beats += self._track(step, series.step + 1)
            step = series.step + 1
            beats += self._consider(series)
        return beats + self._track(step, self._qrs_band.stop // self._step)

    def flush(self) -> list[Beat]:
        """The last beats before a gap. A heart that was found is still known behind it."""
        n_padding = (self._n_held + self._step) * self._stride
        beats = self.feed(np.full((self._n_channels, n_padding), np.nan)) if self._heart else []
        if heart := self._heart:
            heart.last, heart.last_clear = -self._n_kept, 0
        self._restart()
        return beats

    def _summed(self, samples: Floats) -> Floats:
        """The sum of each `stride` samples. The bulk of them needs no copy."""
        if samples.dtype != np.float64 or samples.strides[1] != samples.itemsize:
            samples = np.ascontiguousarray(samples, np.float64)
        n_first = -len(self._raw) % self._stride
        n_bulk = max(samples.shape[1] - n_first, 0) // self._stride * self._stride
        cuts = [at for at in (n_first, n_first + n_bulk) if 0 < at < samples.shape[1]]
        parts = np.split(samples, cuts, axis=1) if cuts else [samples]
        groups = (in_groups(self._raw.regroup(part, self._stride), self._stride) for part in parts)
        return np.hstack([np.einsum("...i->...", each) for each in groups])

    def _restart(self) -> None:
        self._sums = SampleBuffer(self._n_channels)
        n_channels, n_before = self._n_channels, 4 * self._step
        self._raw, self._search = SampleBuffer(n_channels), PeakSearch(self._rate_hz, n_channels)
        self._wide, self._qrs_band = (SampleBuffer(n_channels, start=-n_before) for _ in range(2))
        for buffer in (self._wide, self._qrs_band):
            buffer.append(np.zeros((n_channels, n_before)))
        self._wide_filter.restart()
        self._state = np.zeros((n_channels, len(self._low_pass), 2))
        self._last_peak = -math.inf

    def _consider(self, series: Series) -> list[Beat]:
        """Follow this series if it is a heart's, and none is being followed."""
        now = (series.step + 1) * self._step
        if self._heart and now - self._heart.last_clear < _SOUGHT_ANEW_AFTER_S * self._rate_hz:
            return []
        if series.peaks[0] < self._last_peak + (BEFORE_S + AFTER_S) * self._rate_hz:
            return []
        if not is_heart(series, self._qrs_band, self._wide, self._rate_hz):
            return []
        heart = _Heart(np.array([self._around(peak) for peak in series.peaks]), series.peaks)
        self._heart, beats = heart, list[Beat]()
        for peak, weights in zip(series.peaks, heart.first_weights, strict=True):
            places = np.arange(peak - 2, peak + 3)
            exact = self._between_samples(places, self._match(heart, places)[1], 2)
            beats.append(
                self._beat(exact, now, heart.shows.astype(float), weights, is_first=not beats)
            )
        return beats

    def _track(self, first_step: int, stop_step: int) -> list[Beat]:
        beats = []
        for step in range(first_step, stop_step):
            if (heart := self._heart) is None:
                break
            now = (step + 1) * self._step
            is_doubted = now - heart.last_clear > _DOUBTED_AFTER_S * self._rate_hz
            if len(heart.leads) == 0 or (is_doubted and heart.n_clear < _BEATS_TO_BE_SURE):
                self._heart = None
            elif beat := self._next_beat(heart, now):
                beats.append(beat)
        return beats

    def _next_beat(self, heart: _Heart, now: int) -> Beat | None:
        """The beat in the step that has just got its look ahead, if there is one."""
        interval, stop = median(heart.intervals), now - self._step - self._ahead
        soonest = heart.last + round(max(0.85 * INTERVAL_RANGE_S[0] * self._rate_hz, interval / 2))
        if (start := max(stop - self._step, soonest, 0)) >= stop:
            return None
        places = np.arange(start - 1, stop + self._ahead)
        evidence, match = self._match(heart, places)
        n_beats = np.maximum(np.round((places - heart.last) / interval), 1)
        off_rhythm = ((places - heart.last) / interval - n_beats) ** 2 / (n_beats * _RHYTHM_SD**2)
        off_rhythm[n_beats > _MOST_MISSED_BEATS + 1] = np.inf
        score = evidence - np.minimum(off_rhythm / 2, _CLEAR_EVIDENCE)
        best = 1 + int(score[1:].argmax())
        if places[best] >= stop or score[best] < _LEAST_EVIDENCE:
            return None
        peak = int(places[best])
        if evidence[best] > _CLEAR_EVIDENCE:
            heart.last_clear, heart.n_clear = peak, heart.n_clear + 1
        if peak - heart.last < INTERVAL_RANGE_S[1] * self._rate_hz:
            is_missed = n_beats[best] > 1 and off_rhythm[best] < 2 * _CLEAR_EVIDENCE
            heart.intervals.append((peak - heart.last) / (n_beats[best] if is_missed else 1))
        heart.last = peak
        exact = self._between_samples(places, match, best)
        return self._beat(exact, now, *heart.learn(self._around(peak)))

    def _match(self, heart: _Heart, places: NDArray[np.intp]) -> tuple[Floats, Floats]:
        """The log-likelihood ratio of a beat at each place, with the noise's power unknown, and
        the matched filter's output."""
        span = self._qrs_band.view(places[0] - self._step, places[-1] + self._step + 1)
        windows = sliding_window_view(span[heart.leads], 2 * self._step + 1, axis=1)
        mean = heart.mean[heart.leads]
        match = np.einsum("cpi,ci->cp", windows, mean)
        energy = np.einsum("cpi,cpi->cp", windows, windows)
        own = np.sum(mean**2, axis=1, keepdims=True)
        floor = _SHAPE_SCATTER * own + TINY_POWER
        left = energy - 2 * match + own + floor
        evidence = _DEGREES_OF_FREEDOM / 2 * np.log((energy + floor) / left).sum(axis=0)
        return evidence, (match / left.min(axis=1, keepdims=True)).sum(axis=0)

    @staticmethod
    def _between_samples(places: NDArray[np.intp], match: Floats, best: int) -> float:
        """The top of a parabola through the match at three places."""
        before, at, after = match[best - 1 : best + 2].tolist()
        bend = 2 * at - before - after
        shift = (after - before) / (2 * bend) if bend > 0 else 0.0
        return float(places[best]) + min(max(shift, -1.0), 1.0)

    def _around(self, peak: int) -> Floats:
        return self._qrs_band.view(peak - self._step, peak + self._step + 1)

    def _beat(
        self, peak: float, now: int, gains: Floats, weights: Floats, *, is_first: bool = False
    ) -> Beat:
        assert self._heart is not None
        self._last_peak = peak
        return Beat(
            peak=peak * self._stride,
            known_at=now * self._stride,
            gains=gains,
            weights=weights,
            is_first=is_first,
            is_in_time=peak - BEFORE_S * self._rate_hz >= now - self._step - self._n_held,
            is_sure=self._heart.n_clear >= _BEATS_TO_BE_SURE,
        )
