"""Removes hum at once, by subtracting from each sample the one a mains period before it.

Such a comb needs no estimate of the hum and forgets a step within a period, where a notch rings.
Applied twice or three times it also removes hum that is off its frequency or changing. Every comb
runs all the time, and each channel uses whichever has lately left the least.
"""

from collections.abc import Collection, Sequence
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
        powers: Floats = np.sum(self.apply(padded, range(len(self.n_passes)))[:, 0] ** 2, axis=1)
        return powers / powers[0]

    def apply(self, samples: Floats, wanted: Collection[int]) -> Floats:
        """(n_combs, n_channels, n_samples), without the first `n_past_samples`.

        Only the outputs of the `wanted` combs are sure to be filled in.
        """
        outputs = np.empty((len(self.n_passes), *samples.shape), samples.dtype)
        outputs[0] = samples
        # Channels lie end to end. What reaches from one into the next stays in its past samples.
        flat = outputs.reshape(len(outputs), -1)
        for family, delay in enumerate(self._delays):
            combed, members = flat[0], range(1 + family * MAX_PASSES, 1 + (family + 1) * MAX_PASSES)
            for comb in range(members[0], max([0, *(c for c in wanted if c in members)]) + 1):
                later = combed[delay.reach :]
                combed = np.subtract(later, delay.of(combed), out=flat[comb, -len(later) :])
        return outputs[:, :, self.n_past_samples :]


class _Delay(NamedTuple):
    reach: int  # the earliest sample that it takes
    weights: NDArray[np.float32]  # from that one on

    def of(self, samples: Floats) -> Floats:
        """What lies a period before each sample from number `reach` on."""
        taken = samples[: len(self.weights) - 1 - self.reach]
        return taken if len(self.weights) == 1 else np.correlate(taken, self.weights)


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
