"""What can go wrong on a simulated device's link."""

import math
import os
import random
from collections.abc import Iterator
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
    is_stalled: bool = False  # an EMG8x stays connected, but cannot send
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


class PacketSchedule:
    """When each packet of a simulated device leaves, in order, and whether it gets through."""

    def __init__(self, faults: Faults, packet_s: float, start_s: float = 0.0) -> None:
        self._faults = faults
        self._random = random.Random(faults.seed)
        self._packet_s = packet_s / (1 + faults.clock_error_ppm * 1e-6)
        self._ready_s = self.next_s = start_s
        self._plan_next()

    def take_due(self, elapsed_s: float) -> Iterator[bool]:
        """For each packet that is due by now: True, or False if it is dropped."""
        while self.next_s <= elapsed_s:
            self._plan_next()
            yield self._random.random() >= self._faults.drop_share

    def _plan_next(self) -> None:
        self._ready_s += self._packet_s
        delay_s = self._faults.mean_delay_s * self._random.expovariate(1.0)
        self.next_s = max(self.next_s, self._ready_s + delay_s)
