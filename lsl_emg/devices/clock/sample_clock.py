"""Turns arrival times into even, rising timestamps that follow a device's true rate."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lsl_emg.devices.clock.arrival_line import ArrivalLine
from lsl_emg.errors import InputError
from lsl_emg.model.signals import Chunk, Floats, Gap

_SETTLE_S = 0.5
_MAX_HELD_S = 20.0
_SLEW_TIME_S = 0.5
_MAX_SLEW = 0.2
_MAX_EARLY_S = 0.1


@dataclass
class Packet:
    samples: NDArray[Any]
    arrival_s: float
    n_lost: int  # samples, just before these
    is_loss_inferred: bool = False


class SampleClock:
    """Stamps one signal's samples from the times at which they arrive. It reads no clock itself.

    `rate_hz` is the rate that the device states, and `latency_s` a fixed delay to take off.
    """

    def __init__(self, rate_hz: float, *, latency_s: float = 0.0) -> None:
        if not (0 < rate_hz < math.inf and math.isfinite(latency_s)):
            raise InputError(
                f"A rate of {rate_hz} Hz with a latency of {latency_s} s cannot be stamped. "
                "Give a rate above 0 and a finite latency."
            )
        self._latency_s = latency_s
        self._line = ArrivalLine(1 / rate_hz)
        self._held: list[Packet] = []
        self._n_held = 0  # samples, with those known to be lost between them
        self._n_counted = 0
        self._last_s = -math.inf
        self._has_line = False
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
        back until its times are known.
        """
        if len(samples) == 0:
            return []
        items: list[Chunk | Gap] = []
        if n_lost and self.lateness_s(n_lost + len(samples), arrival_s) < -_MAX_EARLY_S:
            # The device counted on while our clock stood still, as when the computer sleeps.
            items = self._start_anew()
        self._held.append(Packet(np.array(samples), arrival_s, n_lost))  # drivers reuse buffers
        self._n_held += n_lost + len(samples)
        return items + self._release(self._count_ready(is_forced=self._is_full))

    def restart(self) -> list[Chunk | Gap]:
        """Say that the count of samples is broken, and return what was held back.

        The next samples follow a gap, whose size is worked out from the time that has passed.
        """
        items = self._start_anew()
        self._is_count_broken = self._n_counted > 0
        return items

    def flush(self) -> list[Chunk | Gap]:
        """Return what is held back, stamped as well as it can be now."""
        return self._release(self._count_ready(is_forced=True)) if self._held else []

    def lateness_s(self, n_samples: int, arrival_s: float) -> float:
        """How late the next `n_samples` would be at `arrival_s`; 0 while that is not known."""
        if not self._has_line:
            return 0.0
        return arrival_s - self._line.time_s(self._n_counted + self._n_held + n_samples - 1)

    @property
    def _is_full(self) -> bool:
        n_max = _MAX_HELD_S * self.rate_hz
        return self._n_held > n_max and sum(len(packet.samples) for packet in self._held) > n_max

    def _count_ready(self, *, is_forced: bool) -> int:
        """How many of the held packets can be stamped now."""
        waited_s = self._held[-1].arrival_s - self._held[0].arrival_s
        return len(self._held) if self._has_line or is_forced or waited_s >= _SETTLE_S else 0

    def _held_ends(self) -> tuple[NDArray[np.int64], Floats]:
        """The index and the arrival of each held packet's last sample."""
        counts = np.cumsum([packet.n_lost + len(packet.samples) for packet in self._held])
        return self._n_counted + counts - 1, np.array([packet.arrival_s for packet in self._held])

    def _learn(self, index: int, packet: Packet) -> None:
        self._line.add(index, packet.arrival_s)

    def _start_anew(self) -> list[Chunk | Gap]:
        items = self.flush()
        self._line.forget_offset()
        self._has_line = False
        return items

    def _release(self, n_packets: int) -> list[Chunk | Gap]:
        packets = self._held[:n_packets]
        del self._held[:n_packets]
        runs: list[tuple[int, list[Packet]]] = []  # of packets with no loss between them
        for packet in packets:
            if packet.n_lost or not runs:
                runs.append((self._n_counted + packet.n_lost, []))
            runs[-1][1].append(packet)
            self._n_held -= packet.n_lost + len(packet.samples)
            self._n_counted += packet.n_lost + len(packet.samples)
            self._learn(self._n_counted - 1, packet)
        self._has_line |= n_packets > 0
        return [item for run in runs for item in self._stamp(*run)]

    def _stamp(self, first_index: int, run: list[Packet]) -> list[Chunk | Gap]:
        samples = np.concatenate([each.samples for each in run]) if run[1:] else run[0].samples
        n_samples, period_s = len(samples), self._line.period_s
        due_s = self._line.time_s(first_index) - self._latency_s
        next_s = self._last_s + period_s
        items: list[Chunk | Gap] = []
        if self._last_s == -math.inf:
            next_s = due_s
        elif self._is_count_broken:
            items.append(Gap(next_s, max(0, round((due_s - next_s) / period_s)) or None))
        elif run[0].n_lost:
            items.append(Gap(next_s, run[0].n_lost))
        if items:
            next_s = max(due_s, next_s)
        self._is_count_broken = False
        # Each new fit moves the line a little; a step would look like a lost sample.
        slew = (due_s - next_s) / max(_SLEW_TIME_S, n_samples * period_s)
        stretch_s = period_s * min(max(slew, -_MAX_SLEW), _MAX_SLEW)
        times_s = next_s + stretch_s + (period_s + stretch_s) * np.arange(n_samples)
        self._last_s = float(times_s[-1])
        return [*items, Chunk(samples, times_s)]
