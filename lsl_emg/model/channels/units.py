"""Units of voltage, however files and streams spell them."""

import re

import numpy as np

from lsl_emg.model.signals import Floats, SignalInfo

_MICROVOLTS_PER_PREFIX = {
    **dict.fromkeys(("n", "nano"), 1e-3),
    **dict.fromkeys(("u", "μ", "micro", "mikro"), 1.0),
    **dict.fromkeys(("m", "milli"), 1e3),
    "": 1e6,
}
_VOLTAGE = re.compile(r"(\w*?)[ -]?(?:v|volts?)")


def microvolts_per(unit: str | None) -> float | None:
    """The factor from `unit` to µV, or None if it is no known unit of voltage.

    >>> microvolts_per("mV"), microvolts_per("µV"), microvolts_per("microvolts")
    (1000.0, 1.0, 1.0)
    >>> microvolts_per("kg") is None
    True
    """
    # casefold also turns the micro sign into the Greek letter.
    match = _VOLTAGE.fullmatch((unit or "").strip().casefold())
    return _MICROVOLTS_PER_PREFIX.get(match[1]) if match else None


def has_arbitrary_units(info: SignalInfo) -> bool:
    return any(microvolts_per(channel.unit) is None for channel in info.channels)


def factors_to_uv(info: SignalInfo) -> Floats:
    """Each channel's factor to µV; 1 where its unit is unknown."""
    return np.array([microvolts_per(channel.unit) or 1.0 for channel in info.channels])
