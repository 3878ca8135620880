"""Turns arrival times into even, rising timestamps that follow a device's true rate."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lsl_emg.devices import silent_loss
from lsl_emg.devices.arrival_line import ArrivalLine
from lsl_emg.errors import InputError
from lsl_emg.model import Chunk, Floats, Gap

_SETTLE_S = 0.5
_SETTLE_UNNUMBERED_S = 3.0
_MAX_HELD_S = 20.0
_SLEW_TIME_S = 0.5
_MAX_SLEW = 0.2
_MAX_EARLY_S = 0.1


@dataclass
class _Packet:
    samples: NDArray[Any]
    arrival_s: float
    n_lost: int


class SampleClock:
    """Stamps one signal's samples. It reads no clock itself.

    `rate_hz` is the rate that the device states, and `latency_s` a fixed delay to take off. Set
    `unnumbered` if packets are all of one size and can vanish without a trace: their loss is then
    found from the timing, and a packet that may follow one is held back until that is clear.
    """

    def __init__(self, rate_hz: float, *, latency_s: float = 0.0, unnumbered: bool = False) -> None:
        if not (0 < rate_hz < math.inf and math.isfinite(latency_s)):
            raise InputError(
                f"A rate of {rate_hz} Hz with a latency of {latency_s} s cannot be stamped. "
                "Give a rate above 0 and a finite latency."
            )
        self._latency_s = latency_s
        self._is_unnumbered = unnumbered
        self._line = ArrivalLine(1 / rate_hz)
        self._held: list[_Packet] = []
        self._n_held = 0  # samples, with those known to be lost between them
        self._n_counted = 0
        self._last_s = -math.inf
        self._is_settled = False
        self._is_count_broken = False

    @property
    def rate_hz(self) -> float:
        """The device's true rate, as far as it is known."""
        return 1 / self._line.period_s

    def feed(
        self, samples: NDArray[Any], arrival_s: float, *, n_lost: int = 0
    ) -> list[Chunk | Gap]:
        """Take samples whose last was here at `arrival_s`, and return those that can be stamped.

        `n_lost` samples are known to be missing just before them. The first half second is held
        back until its times are known; of unnumbered packets, the first three seconds.
        """
        if len(samples) == 0:
            return []
        packet = _Packet(samples, arrival_s, n_lost)
        items: list[Chunk | Gap] = []
        if n_lost and self.lateness_s(n_lost + len(samples), arrival_s) < -_MAX_EARLY_S:
            # The device counted on while our clock stood still, as when the computer sleeps.
            items = self._start_anew()
        self._held.append(packet)
        self._n_held += n_lost + len(samples)
        if not self._is_settled:
            is_first = self._is_unnumbered and self._n_counted == 0
            waited_s = arrival_s - self._held[0].arrival_s
            if waited_s >= (_SETTLE_UNNUMBERED_S if is_first else _SETTLE_S) or self._is_full:
                items += self._settle()
            return items
        return items + self._release(self._judge() if self._is_unnumbered else 1)

    def restart(self) -> list[Chunk | Gap]:
        """Say that the count of samples is broken, and return what was held back.

        The next samples follow a gap, whose size is worked out from the time that has passed.
        """
        items = self._start_anew()
        self._is_count_broken = self._n_counted > 0
        return items

    def flush(self) -> list[Chunk | Gap]:
        """Return what is held back, stamped as well as it can be now."""
        if self._held and not self._is_settled:
            return self._settle()
        return self._release(len(self._held))

    def lateness_s(self, n_samples: int, arrival_s: float) -> float:
        """How late the next `n_samples` would be at `arrival_s`; 0 while that is not known."""
        if not self._is_settled:
            return 0.0
        return arrival_s - self._line.time_s(self._n_counted + self._n_held + n_samples - 1)

    @property
    def _is_full(self) -> bool:
        n_max = _MAX_HELD_S * self.rate_hz
        return self._n_held > n_max and sum(len(packet.samples) for packet in self._held) > n_max

    def _start_anew(self) -> list[Chunk | Gap]:
        items = self.flush()
        self._line.forget_offset()
        self._is_settled = False
        return items

    def _held_ends(self) -> tuple[NDArray[np.int64], Floats]:
        """The index and the arrival of each held packet's last sample."""
        counts = np.cumsum([packet.n_lost + len(packet.samples) for packet in self._held])
        return self._n_counted + counts - 1, np.array([packet.arrival_s for packet in self._held])

    def _settle(self) -> list[Chunk | Gap]:
        n_ready = len(self._held)
        if self._is_unnumbered:
            size = len(self._held[0].samples)
            indices, arrivals_s = self._held_ends()
            numbers, packet_s = (indices - indices[0]) / size, size * self._line.period_s
            if self._n_counted == 0:
                packet_s = silent_loss.find_packet_duration_s(numbers, arrivals_s, packet_s)
                self._line = ArrivalLine(packet_s / size)
            self._add_losses(silent_loss.count_lost_at_start(numbers, arrivals_s, packet_s))
        for index, arrival_s in zip(*self._held_ends(), strict=True):
            self._line.add(int(index), float(arrival_s))
        self._is_settled = True
        return self._release(n_ready, is_on_line=True)

    def _judge(self) -> int:
        """Note the losses that have become clear, and return how many held packets may go."""
        newest = self._held[-1]
        packet_s = len(newest.samples) * self._line.period_s
        newest_late_s = self.lateness_s(0, newest.arrival_s)
        if newest_late_s < -packet_s / 2:
            # A long hold-up was taken for a loss. The timestamps ease back.
            self._n_counted -= round(-newest_late_s / packet_s) * len(newest.samples)
        if newest_late_s < packet_s - silent_loss.tolerance_s(packet_s):
            return len(self._held)
        indices, arrivals_s = self._held_ends()
        late_s = arrivals_s - self._line.time_s(0) - indices * self._line.period_s
        n_ready = silent_loss.count_settled(arrivals_s, late_s, packet_s)
        if self._is_full:
            n_ready = len(self._held)
        n_lost = np.maximum(silent_loss.count_lost(late_s, packet_s), 0)
        if n_ready:
            # Packets as late as the last settled one have no further loss before them.
            n_ready = int(np.searchsorted(n_lost, n_lost[n_ready - 1], side="right"))
            self._add_losses(n_lost[:n_ready])
        return n_ready

    def _add_losses(self, n_lost_in_all: NDArray[np.int64]) -> None:
        for packet, n_packets in zip(self._held, np.diff(n_lost_in_all, prepend=0), strict=False):
            n_lost = int(n_packets) * len(packet.samples)
            packet.n_lost += n_lost
            self._n_held += n_lost

    def _release(self, n_packets: int, *, is_on_line: bool = False) -> list[Chunk | Gap]:
        packets, self._held = self._held[:n_packets], self._held[n_packets:]
        items: list[Chunk | Gap] = []
        for packet in packets:
            n_passed = packet.n_lost + len(packet.samples)
            self._n_held -= n_passed
            self._n_counted += n_passed
            if not is_on_line:
                self._line.add(self._n_counted - 1, packet.arrival_s)
            items += self._stamp(packet)
        return items

    def _stamp(self, packet: _Packet) -> list[Chunk | Gap]:
        n_samples, period_s = len(packet.samples), self._line.period_s
        due_s = self._line.time_s(self._n_counted - n_samples) - self._latency_s
        next_s = self._last_s + period_s
        items: list[Chunk | Gap] = []
        if self._last_s == -math.inf:
            next_s = due_s
        elif self._is_count_broken:
            items.append(Gap(next_s, max(0, round((due_s - next_s) / period_s)) or None))
        elif packet.n_lost:
            items.append(Gap(next_s, packet.n_lost))
        if items:
            next_s = max(due_s, next_s)
        self._is_count_broken = False
        # Each new fit moves the line a little; a step would look like a lost sample.
        slew = (due_s - next_s) / max(_SLEW_TIME_S, n_samples * period_s)
        stretch_s = period_s * min(max(slew, -_MAX_SLEW), _MAX_SLEW)
        times_s = next_s + stretch_s + (period_s + stretch_s) * np.arange(n_samples)
        self._last_s = float(times_s[-1])
        return [*items, Chunk(packet.samples, times_s)]
