"""What the board does not tell about itself."""

from dataclasses import dataclass

import numpy as np

from lsl_emg.devices.channels import ALL_EIGHT
from lsl_emg.devices.emg8x.protocol import FULL_SCALE, MAX_BLOCK_SIZE
from lsl_emg.errors import InputError
from lsl_emg.model.signals import Floats

# What the maker's firmware writes to the converter; its comments say otherwise.
FIRMWARE_GAINS = (8, 6, 6, 1, 6, 12, 6, 6)
# Those of the ADS1299 and the ADS1298 together.
_GAINS = (1, 2, 3, 4, 6, 8, 12, 24)
_MIN_RATE_HZ, _MAX_RATE_HZ = 100, 32000
_MIN_VREF_V, _MAX_VREF_V = 1, 5.5


@dataclass(frozen=True, kw_only=True)
class Emg8xSettings:
    name: str = "EMG8x"
    rate_hz: float | None = None  # None is measured
    block_size: int | None = None  # None is measured
    gains: tuple[float, ...] = FIRMWARE_GAINS  # one for all channels, or eight
    vref_v: float = 4.5
    channels: tuple[int, ...] = ALL_EIGHT
    latency_s: float = 0.0

    def __post_init__(self) -> None:
        if len(self.gains) not in (1, 8) or any(gain not in _GAINS for gain in self.gains):
            raise InputError(
                f"--gain is {','.join(f'{gain:g}' for gain in self.gains)}. Give one value or "
                f"eight, each one of {', '.join(map(str, _GAINS))}."
            )
        for flag, value, low, high in (
            ("--rate", self.rate_hz, _MIN_RATE_HZ, _MAX_RATE_HZ),
            ("--block-size", self.block_size, 1, MAX_BLOCK_SIZE),
            ("--vref", self.vref_v, _MIN_VREF_V, _MAX_VREF_V),
        ):
            if value is not None and not low <= value <= high:
                raise InputError(f"{flag} is {value}. Give a value from {low} to {high}.")

    @property
    def all_gains(self) -> tuple[float, ...]:
        return self.gains * (8 // len(self.gains))

    @property
    def steps_uv(self) -> Floats:
        """The size of one code in each of the eight channels."""
        return 1e6 * self.vref_v / (np.array(self.all_gains) * FULL_SCALE)
