"""The simulated subject's EMG as a source, with no device in between."""

import math
import time
from collections.abc import Sequence

import numpy as np

from lsl_emg.devices.simulation.stimulator import Stimulator
from lsl_emg.devices.simulation.subject import Subject
from lsl_emg.devices.simulation.travelling_waves import SPACING_MM, TravellingWaves
from lsl_emg.errors import InputError
from lsl_emg.model.signals import (
    Channel,
    Chunk,
    Clock,
    ElectrodeArray,
    Item,
    Marker,
    SignalInfo,
    Source,
)

MAX_CHANNELS = 4096
MIN_RATE_HZ, MAX_RATE_HZ = 10, 100_000
MAX_VALUES_PER_S = 16_000_000

_BLOCK_S = 0.01
_MAX_CATCH_UP_S = 0.25


class SimulatedEmg(Source):
    """Yields each block of samples when the clock has reached its end.

    With `n_columns`, the channels are an electrode array of so many columns, which it states.
    """

    def __init__(
        self,
        name: str,
        *,
        n_channels: int,
        rate_hz: float,
        n_columns: int | None = None,
        is_stimulated: bool = False,
    ) -> None:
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
        channels = tuple(Channel(f"EMG{number + 1}", "uV") for number in range(n_channels))
        waves, metadata = None, {"simulated": "true"}
        if n_columns:
            n_rows, labels = n_channels // n_columns, tuple(each.label for each in channels)
            waves = TravellingWaves(n_rows, n_columns, rate_hz)
            layout = tuple(labels[row::n_rows] for row in range(n_rows))
            metadata |= ElectrodeArray(layout, SPACING_MM).metadata()
        self.subject = Subject(n_channels, rate_hz, emg=waves)
        self._stimulator = Stimulator(n_channels, rate_hz) if is_stimulated else None
        if is_stimulated:
            self.subject.attend(math.inf)  # they rest, unless a pacer asks for more
        self._info = SignalInfo(name=name, rate_hz=rate_hz, channels=channels, metadata=metadata)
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
        emg_uv = self.subject.advance(n_due).emg_uv
        pulses = self._stimulator.stimulate(emg_uv) if self._stimulator else []
        items: list[Item] = [Marker(self._start_s + each.time_s, each.text) for each in pulses]
        items.append(Chunk(emg_uv, next_s + np.arange(n_due) / rate_hz))
        return [(0, item) for item in items]
