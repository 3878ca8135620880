"""What to ask of an armband."""

from dataclasses import dataclass

from lsl_emg.devices.channels import ALL_EIGHT
from lsl_emg.devices.gforce.protocol import MOTION_KINDS
from lsl_emg.errors import InputError
from lsl_emg.model.settings_file import suggest

_MIN_RATE_HZ, _MAX_RATE_HZ = 50, 4000
_MIN_GAIN, _MAX_GAIN = 1, 100_000


@dataclass(frozen=True, kw_only=True)
class GForceSettings:
    name: str = "gForce"
    rate_hz: float | None = None  # None is the highest usual rate that the armband accepts
    bits: int = 8
    channels: tuple[int, ...] = ALL_EIGHT
    gain: float | None = None  # None is that of the model
    motion: tuple[str, ...] = ()
    latency_s: float = 0.0

    def __post_init__(self) -> None:
        rate_hz = self.rate_hz
        if rate_hz is not None and (rate_hz % 1 or not _MIN_RATE_HZ <= rate_hz <= _MAX_RATE_HZ):
            raise InputError(
                f"The armband cannot be set to {rate_hz:g} Hz. Give --rate a whole number from "
                f"{_MIN_RATE_HZ} to {_MAX_RATE_HZ}; 500, 650 and 1000 are usual."
            )
        if self.gain is not None and not _MIN_GAIN <= self.gain <= _MAX_GAIN:
            raise InputError(
                f"A gain of {self.gain:g} is not between {_MIN_GAIN} and {_MAX_GAIN}. "
                "Leave --gain out for the maker's figure."
            )
        for kind in self.motion:
            if kind not in MOTION_KINDS:
                raise InputError(f"There is no motion data {kind!r}. {suggest(kind, MOTION_KINDS)}")

    @property
    def rates_to_try_hz(self) -> tuple[int, ...]:
        if self.rate_hz is not None:
            return (int(self.rate_hz),)
        return (1000, 650, 500) if self.bits == 8 else (500,)
