"""The gForce armband's scale, which its live packets and its capture files share."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lsl_emg.model.signals import Floats

N_CHANNELS = 8
CAPTURE_GAIN = 800.0  # of capture files, and of the first gForcePro
HALF_RANGE_UV = 1.25e6

_GAINS = {r"pro[ _-]?(\+|plus)|oct": 1200.0, r"gforce[ _-]?pro": CAPTURE_GAIN}


def gain_of_model(*names: str) -> float | None:
    """The maker's figure for an armband that calls itself so; None for an unknown one.

    >>> [gain_of_model(name) for name in ("gForcePro+(1A2B)", "gForceOct", "gForcePro", "X")]
    [1200.0, 1200.0, 800.0, None]
    """
    known = (gain for model, gain in _GAINS.items() if re.search(model, "\n".join(names), re.I))
    return next(known, None)


def codes_to_uv(codes: NDArray[Any], *, bits: int = 8, gain: float = CAPTURE_GAIN) -> Floats:
    """The voltage at the skin for the converter's unsigned codes.

    >>> codes_to_uv(np.array([0, 128, 192], dtype=np.uint8)).tolist()
    [-1562.5, 0.0, 781.25]
    """
    middle = 1 << (bits - 1)
    return (codes.astype(np.float64) - middle) * (HALF_RANGE_UV / (middle * gain))
