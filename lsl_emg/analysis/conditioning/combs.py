"""Removes hum at once, by subtracting from each sample the one a mains period before it.

Such a comb needs no estimate of the hum and forgets a step within a period, where a notch rings.
Applied twice or three times it also removes hum that is off its frequency or changing. Every comb
runs all the time, and each channel uses whichever has lately left the least.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lsl_emg.model.signals import Floats

MAX_PASSES = 3

_N_TAPS = 6  # to delay by a period that is no whole number of samples


class Combs:
    """Comb 0 changes nothing. The others are one, two and three passes for each mains frequency."""

    def __init__(self, rate_hz: float, mains_hz: Sequence[int]) -> None:
        self._delays = [_period_delay(rate_hz / f) for f in mains_hz if f < rate_hz / 2]
        self.n_passes = np.array([0, *list(range(1, MAX_PASSES + 1)) * len(self._delays)])
        self.n_past_samples = MAX_PASSES * max((each.reach for each in self._delays), default=0)

    def gains(self, impulse_response: Floats) -> Floats:
        """What each comb does to the power of white noise that has passed such a filter."""
        padded = np.pad(impulse_response, self.n_past_samples)[None]
        powers: Floats = np.sum(self.apply_all(padded)[:, 0] ** 2, axis=1)
        return powers / powers[0]

    def apply_all(self, samples: Floats) -> Floats:
        """(n_combs, n_channels, n_samples), without the first `n_past_samples`."""
        outputs = np.empty((len(self.n_passes), *samples.shape), samples.dtype)
        outputs[0] = samples
        # Channels lie end to end. What reaches from one into the next stays in its past samples.
        rows = iter(outputs.reshape(len(outputs), -1))
        plain = next(rows)
        for delay in self._delays:
            combed = plain
            for _ in range(MAX_PASSES):
                combed = delay.subtract(combed, next(rows))
        return outputs[:, :, self.n_past_samples :]

    def apply(self, samples: Floats, comb: int) -> Floats:
        """The output of that comb alone."""
        if comb == 0:
            return samples[:, self.n_past_samples :]
        output, combed = np.empty(samples.shape, samples.dtype), samples.ravel()
        for _ in range(self.n_passes[comb]):
            combed = self._delays[(comb - 1) // MAX_PASSES].subtract(combed, output.ravel())
        return output[:, self.n_past_samples :]


class _Delay(NamedTuple):
    reach: int  # the earliest sample that it takes
    weights: NDArray[np.float32]  # from that one on

    def subtract(self, samples: Floats, room: Floats) -> Floats:
        """Each sample from number `reach` on, less what lies a period before, at `room`'s end."""
        earlier = samples[: len(self.weights) - 1 - self.reach]
        if len(self.weights) > 1:
            earlier = np.correlate(earlier, self.weights)
        return np.subtract(samples[self.reach :], earlier, out=room[-len(earlier) :])


def _period_delay(period: float) -> _Delay:
    """The weight of each past sample, such that every harmonic comes out unchanged."""
    if abs(period - round(period)) < 1e-3:
        return _Delay(round(period), np.ones(1, np.float32))
    lags = np.arange(_N_TAPS) + max(1, int(period) + 1 - _N_TAPS // 2)
    harmonics = np.arange(1, period / 2)
    # The low harmonics are the strong ones. Between harmonics, the taps should stay a delay.
    multiples = np.r_[harmonics, np.linspace(0, 0.4 * period, 20)]
    weights = np.r_[harmonics**-2.0, np.full(20, 1e-3)]
    responses = weights[:, None] * np.exp(-2j * np.pi * np.outer(multiples, lags / period - 1))
    taps, *_ = np.linalg.lstsq(
        np.vstack([responses.real, responses.imag]), np.r_[weights, 0 * weights]
    )
    return _Delay(int(lags[-1]), taps[::-1].astype(np.float32))
