"""Subtracts each channel's mean heartbeat from its conditioned signal (template subtraction).

The mean is of the earlier beats alone, so a beat takes none of its own EMG with it. Beats count by
the inverse of their noise, so those at rest count most.
"""

import math
from collections import deque

import numpy as np

from lsl_emg.analysis.conditioning.filters import centred_means
from lsl_emg.analysis.conditioning.heartbeats.finder import AFTER_S, BEFORE_S, KEPT_SHARE, Beat
from lsl_emg.analysis.sample_buffer import PieceBuffer
from lsl_emg.model.signals import Floats

_KEPT_S = 4.0  # a newly found heart's first mean is of the beats in this time
_MOST_KEPT_VALUES = 1 << 23
_FADE_S = 0.03
_QRS_S = (0.09, 0.33)  # from a beat's first sample
_SMOOTHING_S = 0.02  # beside the QRS complex, what is faster is EMG


class BeatSubtraction:
    """Takes (n_channels, n_samples), and keeps no copy: the caller must not write to them.

    A beat owns the samples from before its P wave until its T wave ends or the next beat begins.
    """

    def __init__(self, rate_hz: float, n_channels: int) -> None:
        self._before, self._size = BEFORE_S * rate_hz, round((BEFORE_S + AFTER_S) * rate_hz)
        self._n_kept = min(round(_KEPT_S * rate_hz), _MOST_KEPT_VALUES // n_channels)
        places = np.arange(self._size + 1)
        self._fade = np.minimum(np.minimum(places, places[::-1]) / (_FADE_S * rate_hz), 1)
        inside_s = np.minimum(places / rate_hz - _QRS_S[0], _QRS_S[1] - places / rate_hz)
        self._sharpness = np.clip(inside_s / _FADE_S, 0, 1)
        self._n_smoothed = round(_SMOOTHING_S * rate_hz) | 1
        self._n_channels = n_channels
        self._sums = self._weights = np.zeros((n_channels, 0))
        self.restart()

    def restart(self) -> None:
        """What is fed next comes after a gap."""
        self._samples, self._n_given = PieceBuffer(self._n_channels), 0
        self._beats: deque[Beat] = deque()
        self._wave: Floats | None = None  # of the first of those beats

    def feed(
        self, samples: Floats, beats: list[Beat], n_final: int | None
    ) -> tuple[Floats, Floats | None]:
        """The samples up to `n_final`, or all, and the beats in them if there are any."""
        self._beats += beats
        self._samples.append(samples)
        start, n_fed = self._n_given, self._samples.stop
        stop = self._n_given = n_fed if n_final is None else min(max(n_final, start), n_fed)
        given, waves = self._samples.view(start, stop), self._draw(start, stop)
        self._samples.forget_before(stop - max(self._n_kept, self._size))
        return given, waves

    def _draw(self, start: int, stop: int) -> Floats | None:
        waves = None
        while self._beats and (first := self._first_sample(beat := self._beats[0])) < stop:
            end = first + self._size
            if len(self._beats) > 1:
                end = min(end, self._first_sample(self._beats[1]))
            late = first - (beat.peak - self._before)  # by a part of a sample
            if self._wave is None:
                if beat.is_first:
                    self._sums = self._weights = np.zeros((self._n_channels, self._size + 1))
                self._wave = beat.gains[:, None] * _shifted(self._mean(), late)
            if beat.is_in_time and (since := max(first, start)) < (until := min(end, stop)):
                waves = np.zeros((self._n_channels, stop - start)) if waves is None else waves
                wave = self._wave[:, since - first : until - first]
                waves[:, since - start : until - start] = wave
            if end > stop:
                break
            if first >= max(beat.known_at - self._n_kept, 0) or (beat.is_in_time and first >= 0):
                self._learn(_shifted(self._samples.view(first, end), 1 - late), beat.weights)
            self._beats.popleft()
            self._wave = None
        return waves

    def _mean(self) -> Floats:
        mean = self._sums / np.where(self._weights, self._weights, 1)
        smooth = centred_means(mean, self._n_smoothed)
        return self._fade * (smooth + self._sharpness * (mean - smooth))

    def _learn(self, samples: Floats, weights: Floats) -> None:
        """`samples` begin at the mean's second place."""
        is_known, places = ~np.isnan(samples), slice(1, 1 + samples.shape[1])
        self._sums, self._weights = KEPT_SHARE * self._sums, KEPT_SHARE * self._weights
        self._sums[:, places] += np.where(is_known, samples, 0) * weights[:, None]
        self._weights[:, places] += is_known * weights[:, None]

    def _first_sample(self, beat: Beat) -> int:
        return math.ceil(beat.peak - self._before)


def _shifted(samples: Floats, share: float) -> Floats:
    """The values that lie `share` of the way from each sample to the next."""
    return (1 - share) * samples[:, :-1] + share * samples[:, 1:]
