"""What is wrong with the last second of an EMG signal, so that an electrode can be mended now."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from lsl_emg.model.signals import Floats

_FEWEST_SAMPLES = 50
_CLIPPED_SHARE = 0.02
_CLIPPED_MIN_LEVELS = 32
# Hum under this share of the power, or under this size, does no harm that a filter cannot undo.
_HUM_SHARE = 0.5
_HUM_RMS_UV = 10.0
_VISIBLE_HUM_SHARE = 0.25
_MAINS_HZ: tuple[Literal[50], Literal[60]] = (50, 60)


def channel_faults(samples: Floats, rate_hz: float, *, in_microvolts: bool) -> list[str]:
    """A word for each channel: "no data", "flat", "clipping", "hum", or "" for none of them."""
    n_samples, n_channels = samples.shape
    if n_samples < _FEWEST_SAMPLES:
        return [""] * n_channels
    is_missing = np.isnan(samples).mean(axis=0) > 0.5
    lows, highs = np.fmin.reduce(samples), np.fmax.reduce(samples)
    is_clipped = ((samples == lows) | (samples == highs)).mean(axis=0) > max(
        _CLIPPED_SHARE, 3 / n_samples
    )
    for index in np.flatnonzero(is_clipped):
        # A quiet signal of few levels is often at its extremes, with no harm done.
        steps = np.diff(np.unique(samples[:, index]))
        is_clipped[index] = np.nansum(steps) > _CLIPPED_MIN_LEVELS * np.fmin.reduce(
            steps, initial=np.inf
        )
    hum_power, power = _hum_power(samples, rate_hz)
    hums = hum_power.max(axis=0) > np.maximum(_HUM_SHARE * power, _HUM_RMS_UV**2 * in_microvolts)
    tests = [is_missing, lows == highs, is_clipped, hums]
    return np.select(tests, ["no data", "flat", "clipping", "hum"], "").tolist()


def find_mains_hz(samples: Floats, rate_hz: float) -> Literal[50, 60] | None:
    """The frequency whose hum can be seen in some channel, in about a second of signal."""
    hum_power, power = _hum_power(samples, rate_hz)
    counts = (hum_power > _VISIBLE_HUM_SHARE * power).sum(axis=1)
    return _MAINS_HZ[counts.argmax()] if counts.any() and len(samples) > 0.9 * rate_hz else None


def _hum_power(samples: Floats, rate_hz: float) -> tuple[Floats, Floats]:
    """The power at each of the mains frequencies, and the whole power, of each channel."""
    centred = np.nan_to_num(samples - np.fmin.reduce(samples)).astype(float)
    centred -= centred.mean(axis=0)
    phases = 2 * np.pi * np.outer(_MAINS_HZ, np.arange(len(samples)) / rate_hz)
    squares = (np.cos(phases) @ centred) ** 2 + (np.sin(phases) @ centred) ** 2
    return 2 * squares / len(samples) ** 2 * (rate_hz > 2 * max(_MAINS_HZ)), centred.var(axis=0)


def summarise_faults(faults: Sequence[str], labels: Sequence[str]) -> str:
    """
    >>> summarise_faults(["flat", "hum", "hum"], ["a", "b", "c"])
    'flat: a, hum: 2 channels'
    """
    parts = []
    for fault in dict.fromkeys(filter(None, faults)):
        count = faults.count(fault)
        parts.append(
            f"{fault}: {labels[faults.index(fault)] if count == 1 else f'{count} channels'}"
        )
    return ", ".join(parts)
