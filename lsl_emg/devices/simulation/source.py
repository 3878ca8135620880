"""The simulated subject's EMG as a source, with no device in between."""

import time
from collections.abc import Sequence

import numpy as np

from lsl_emg.devices.simulation.subject import Subject
from lsl_emg.errors import InputError
from lsl_emg.model.signals import Channel, Chunk, Clock, Item, SignalInfo, Source

MAX_CHANNELS = 4096
MIN_RATE_HZ, MAX_RATE_HZ = 10, 100_000
MAX_VALUES_PER_S = 16_000_000

_BLOCK_S = 0.01
_MAX_CATCH_UP_S = 0.25


class SimulatedEmg(Source):
    """Yields each block of samples when the clock has reached its end."""

    def __init__(self, name: str, *, n_channels: int, rate_hz: float) -> None:
        if not (
            1 <= n_channels <= MAX_CHANNELS
            and MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ
            and n_channels * rate_hz <= MAX_VALUES_PER_S
        ):
            raise InputError(
                f"{n_channels} channels at {rate_hz:g} Hz cannot be simulated. Choose 1 to "
                f"{MAX_CHANNELS} channels and {MIN_RATE_HZ} to {MAX_RATE_HZ} Hz, with at most "
                f"{MAX_VALUES_PER_S} values a second."
            )
        self.subject = Subject(n_channels, rate_hz)
        channels = tuple(Channel(f"EMG{number + 1}", "uV") for number in range(n_channels))
        self._info = SignalInfo(
            name=name, rate_hz=rate_hz, channels=channels, metadata={"simulated": "true"}
        )
        self._clock: Clock = time.monotonic
        self._start_s: float | None = None
        self._n_sent = 0

    def open(self, clock: Clock) -> Sequence[SignalInfo]:
        self._clock = clock
        return [self._info]

    def read(self, timeout_s: float) -> Sequence[tuple[int, Item]]:
        rate_hz = self._info.rate_hz
        if self._start_s is None:
            self._start_s = self._clock()
        next_s = self._start_s + self._n_sent / rate_hz
        time.sleep(max(0.0, min(timeout_s, next_s + _BLOCK_S - self._clock())))
        n_due = int(min(self._clock() - next_s, _MAX_CATCH_UP_S) * rate_hz + 1)
        if n_due <= 0 or self._clock() < next_s:
            return []
        self._n_sent += n_due
        return [(0, Chunk(self.subject.advance(n_due).emg_uv, next_s + np.arange(n_due) / rate_hz))]
