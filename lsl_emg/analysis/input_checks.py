"""Refuses what the analyzer cannot take, with the cause and the remedy."""

import numpy as np
from numpy.typing import ArrayLike

from lsl_emg.errors import InputError
from lsl_emg.model.signals import Chunk, SignalInfo

MAX_CHANNELS = 4096
MAX_RATE_HZ = 200_000.0


def check_signal(info: SignalInfo) -> None:
    if info.is_text:
        raise InputError(f"{info.name!r} holds text, not EMG. Choose a signal of numbers.")
    if not info.rate_hz > 0:
        raise InputError(f"{info.name!r} has no sampling rate. Give it with --rate HZ.")
    if info.rate_hz > MAX_RATE_HZ:
        raise InputError(
            f"{info.name!r} has a rate of {info.rate_hz:g} Hz, and the limit is "
            f"{MAX_RATE_HZ:g} Hz. If the rate is wrong, give --rate HZ."
        )
    if not 1 <= len(info.channels) <= MAX_CHANNELS:
        raise InputError(
            f"{info.name!r} has {len(info.channels)} channels, and one analyzer takes 1 to "
            f"{MAX_CHANNELS}. Choose some with --channels."
        )


def as_samples(samples: ArrayLike, n_channels: int) -> np.ndarray:
    values = np.asarray(samples)
    if values.size == 0:
        return np.empty((0, n_channels))
    if values.ndim == 1 and n_channels == 1:
        values = values[:, None]
    if values.ndim != 2 or values.shape[1] != n_channels or values.dtype.kind not in "iuf":
        raise InputError(
            f"The samples are {values.dtype}, shaped {values.shape}. They must be numbers, "
            f"shaped (n_samples, {n_channels})."
        )
    return values


def as_chunk(samples: np.ndarray, times_s: ArrayLike) -> Chunk:
    times = np.array(times_s, dtype=np.float64)
    if times.shape != (len(samples),) or not np.isfinite(times).all():
        raise InputError(f"{len(samples)} samples need as many timestamps, each a finite number.")
    return Chunk(samples, times)
