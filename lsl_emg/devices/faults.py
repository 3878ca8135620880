"""What can go wrong on a simulated device's link."""

import math
import os
from dataclasses import dataclass
from typing import Self

from lsl_emg.errors import InputError

CUTS_VARIABLE = "LSL_EMG_SIMULATED_CUTS"


@dataclass(frozen=True, kw_only=True)
class Faults:
    """The default is a perfect link. Times count from the simulator's start."""

    drop_share: float = 0.0  # of packets
    mean_delay_s: float = 0.0
    max_piece_bytes: int | None = None  # packets are split to this size
    clock_error_ppm: float = 0.0  # above 0, the device runs fast
    cut_every_s: float = math.inf  # the link works this long, then is down for `cut_length_s`
    cut_length_s: float = 0.0
    seed: int = 0

    @classmethod
    def from_environment(cls) -> Self:
        """The cuts that `LSL_EMG_SIMULATED_CUTS="every_s,length_s"` asks for, if it is set."""
        if not (text := os.environ.get(CUTS_VARIABLE)):
            return cls()
        try:
            every_s, length_s = map(float, text.split(","))
        except ValueError:
            every_s = length_s = math.nan
        if not (every_s > 0 and length_s > 0):
            raise InputError(f"{CUTS_VARIABLE} is {text!r}. Give two times in seconds, as in 30,2.")
        return cls(cut_every_s=every_s, cut_length_s=length_s)

    def is_cut(self, elapsed_s: float) -> bool:
        """
        >>> [Faults(cut_every_s=10, cut_length_s=2).is_cut(t) for t in (9, 11, 13, 23)]
        [False, True, False, True]
        """
        return elapsed_s % (self.cut_every_s + self.cut_length_s) >= self.cut_every_s
