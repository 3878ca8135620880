"""Lets the detector see the bursts of an envelope, which has no power in the detector's band.

Its samples get random signs. That makes it noise of the same amplitude, like raw EMG.
"""

import numpy as np

from lsl_emg.analysis.sample_buffer import SampleBuffer
from lsl_emg.model.signals import Bools, Floats

_JUDGED_S = 0.5
_SLOW_S = 0.1
_MOST_UNDERSHOOT = 0.1  # of the peak: a filter may swing a little under 0
_LEAST_BEND_OVER_ROUGHNESS = 30.0  # an offset with heartbeats or movement on it has under 10
_LEAST_BEND_STEPS = 4.0  # of rounding, where that is all the roughness there is
_LEAST_BEND = 0.005  # of the mean
_N_SIGNS = 1 << 14


class SmoothInput:
    """Holds the first half second back, and judges each channel by it."""

    def __init__(self, rate_hz: float, n_channels: int) -> None:
        self._n_judged, self._n_slow = round(_JUDGED_S * rate_hz), round(_SLOW_S * rate_hz)
        self._first: SampleBuffer | None = SampleBuffer(n_channels)
        self._is_envelope = np.zeros(n_channels, dtype=bool)
        self._signs, self._n_passed = np.empty(0), 0

    def feed(self, samples: Floats, *, is_last: bool = False) -> Floats:
        if (first := self._first) is not None:
            first.append(samples)
            if len(first) < self._n_judged and not is_last:
                return samples[:, :0]
            samples, self._first = first.take(len(first)), None
            if samples.shape[1] >= self._n_judged:
                self._is_envelope = self._judge(samples[:, : self._n_judged])
            if self._is_envelope.any():
                self._signs = np.random.default_rng(0).choice([-1.0, 1.0], _N_SIGNS)
        if not len(self._signs):
            return samples
        signs = self._signs[(self._n_passed + np.arange(samples.shape[1])) % _N_SIGNS]
        self._n_passed += samples.shape[1]
        return np.where(self._is_envelope[:, None], samples * signs, samples)

    def _judge(self, samples: Floats) -> Bools:
        is_envelope = samples.min(axis=1) >= -_MOST_UNDERSHOOT * samples.max(axis=1)
        samples, n = samples[is_envelope], self._n_slow
        steps = abs(np.diff(samples))
        rounding = steps.min(axis=1, where=steps > 0, initial=np.inf)
        roughness = np.percentile(abs(np.diff(samples, 2)), 90, axis=1)
        bend = np.median(abs(samples[:, 2 * n :] - 2 * samples[:, n:-n] + samples[:, : -2 * n]), 1)
        is_smooth = bend > _LEAST_BEND_OVER_ROUGHNESS * roughness
        is_smooth |= (roughness < 1.5 * rounding) & (bend > _LEAST_BEND_STEPS * rounding)
        is_envelope[is_envelope] = is_smooth & (bend > _LEAST_BEND * samples.mean(axis=1))
        return is_envelope
