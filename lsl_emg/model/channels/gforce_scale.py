"""The gForce armband's scale, which its live packets and its capture files share."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from lsl_emg.model.signals import Floats

N_CHANNELS = 8
DEFAULT_GAIN = 800.0
HALF_RANGE_UV = 1.25e6


def codes_to_uv(codes: NDArray[Any], *, bits: int = 8, gain: float = DEFAULT_GAIN) -> Floats:
    """The voltage at the skin for the converter's unsigned codes.

    >>> codes_to_uv(np.array([0, 128, 192], dtype=np.uint8)).tolist()
    [-1562.5, 0.0, 781.25]
    """
    middle = 1 << (bits - 1)
    return (codes.astype(np.float64) - middle) * (HALF_RANGE_UV / (middle * gain))
