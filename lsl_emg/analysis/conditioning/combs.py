"""Removes hum at once, by subtracting from each sample the one a mains period before it.

Such a comb needs no estimate of the hum and forgets a step within a period, where a notch rings.
Applied twice or three times it also removes hum that is off its frequency or changing. Every comb
runs all the time, and each channel uses whichever has lately left the least.
"""

from collections.abc import Sequence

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
        self.n_past_samples = MAX_PASSES * max((max(delay) for delay in self._delays), default=0)

    def gains(self, impulse_response: Floats) -> Floats:
        """What each comb does to the power of white noise that has passed such a filter."""
        padded = np.pad(impulse_response, self.n_past_samples)[None]
        outputs = self.apply(padded, range(len(self.n_passes)))
        powers = np.array([np.sum(output**2) for output in outputs.values()])
        return powers / powers[0]

    def apply(self, samples: Floats, wanted: Sequence[int]) -> dict[int, Floats]:
        """The output of the `wanted` combs, at least, for all but the first `n_past_samples`."""
        n_new = samples.shape[1] - self.n_past_samples
        outputs = {0: samples[:, -n_new:]}
        for family, delay in enumerate(self._delays):
            combed = samples
            members = range(1 + family * MAX_PASSES, 1 + (family + 1) * MAX_PASSES)
            for comb in range(members[0], max((c for c in wanted if c in members), default=0) + 1):
                combed = _subtract_delayed(combed, delay)
                outputs[comb] = combed[:, -n_new:]
        return outputs


def join_chosen(
    outputs: dict[int, Floats], gains: Floats, choices: NDArray[np.intp], lengths: NDArray[np.intp]
) -> Floats:
    """Join combs' outputs, by a choice for each channel and each stretch of these `lengths`."""
    joined = None
    for comb in np.unique(choices).tolist():
        scaled = outputs[comb] * float(gains[comb]) ** -0.5
        if joined is None:
            joined = scaled
        else:
            np.copyto(joined, scaled, where=np.repeat(choices == comb, lengths, axis=1))
    assert joined is not None
    return joined


def _period_delay(period: float) -> dict[int, float]:
    """The weight of each past sample, such that every harmonic comes out unchanged."""
    if abs(period - round(period)) < 1e-3:
        return {round(period): 1.0}
    lags = np.arange(_N_TAPS) + max(1, int(period) + 1 - _N_TAPS // 2)
    harmonics = np.arange(1, period / 2)
    # The low harmonics are the strong ones. Between harmonics, the taps should stay a delay.
    multiples = np.r_[harmonics, np.linspace(0, 0.4 * period, 20)]
    weights = np.r_[harmonics**-2.0, np.full(20, 1e-3)]
    responses = weights[:, None] * np.exp(-2j * np.pi * np.outer(multiples, lags / period - 1))
    taps, *_ = np.linalg.lstsq(
        np.vstack([responses.real, responses.imag]), np.r_[weights, 0 * weights]
    )
    return dict(zip(lags.tolist(), taps.tolist(), strict=True))


def _subtract_delayed(samples: Floats, delay: dict[int, float]) -> Floats:
    reach = max(delay)
    if len(delay) == 1:
        return samples[:, reach:] - samples[:, :-reach]
    combed = samples[:, reach:].copy()
    for lag, weight in delay.items():
        combed -= weight * samples[:, reach - lag : -lag]
    return combed
