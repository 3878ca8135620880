"""Tells from a sender's first samples whether it stamps them with LSL's clock."""

import socket
import time
from dataclasses import dataclass

from lsl_emg.model.signals import DERIVED_FROM, SignalInfo
from lsl_emg.model.stamps import CLOCK_REMEDY, CLOCK_TOLERANCE_S, is_live, spell_duration
from lsl_emg.streams.clock import now_s

_WALL_TOLERANCE_S = 120.0  # between the wall clocks of two computers


def unix_offset_s() -> float:
    """What to add to Unix time to get this computer's LSL clock."""
    readings = [(now_s(), time.time(), now_s()) for _ in range(3)]
    before_s, unix_s, after_s = min(readings, key=lambda reading: reading[2] - reading[0])
    return (before_s + after_s) / 2 - unix_s


@dataclass(frozen=True)
class FirstStamps:
    """The span of a run's first timestamps, and that of our clock in which they were sent.

    An inlet gets only what is pushed after it has opened, so the two must be close.
    """

    stamps_s: tuple[float, float]
    sent_s: tuple[float, float]

    @property
    def is_unix_time(self) -> bool:
        return abs(self._lead_s(unix_offset_s())) < _WALL_TOLERANCE_S

    def warnings(self, info: SignalInfo, hostname: str, offset_s: float | None) -> list[str]:
        """`offset_s` is LSL's measure for the sender's clock, if there is one."""
        if self.is_unix_time and DERIVED_FROM not in info.metadata:
            is_here = hostname == socket.gethostname()
            how = "in Unix time" + ("" if is_here else f", by the wall clock of {hostname}")
        elif is_live(info) and offset_s is not None:
            if abs(lead_s := self._lead_s(offset_s)) < CLOCK_TOLERANCE_S:
                return []
            how = f"{spell_duration(abs(lead_s))} {'ahead' if lead_s > 0 else 'behind'}"
        else:
            return []
        return [
            f"{info.name!r} is not on LSL's clock: its timestamps are {how}. They may not line "
            f"up with other streams. {CLOCK_REMEDY}"
        ]

    def _lead_s(self, offset_s: float) -> float:
        too_late_s = self.stamps_s[0] + offset_s - self.sent_s[1]
        return (
            too_late_s if too_late_s > 0 else min(self.stamps_s[1] + offset_s - self.sent_s[0], 0)
        )
