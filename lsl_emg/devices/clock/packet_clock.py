"""The sample clock for packets of one size, from a device whose stated rate may be far off."""

from lsl_emg.devices.clock import silent_loss
from lsl_emg.devices.clock.arrival_line import ArrivalLine
from lsl_emg.devices.clock.sample_clock import SampleClock
from lsl_emg.model.signals import Floats

_LEARN_RATE_S = 3.0
_TRUST_OWN_PACE_S = 8.0


class PacketClock(SampleClock):
    """Holds the first three seconds, to find the rate that really arrives."""

    def __init__(self, rate_hz: float, packet_size: int, *, latency_s: float = 0.0) -> None:
        super().__init__(rate_hz, latency_s=latency_s)
        self._size = packet_size

    def _settle_start(self, watch_s: float, is_forced: bool) -> int:
        """How many held packets can start a line. The very first time, it finds the true rate."""
        is_first = self._n_counted == 0
        waited_s = self._held[-1].arrival_s - self._held[0].arrival_s
        if waited_s < (_LEARN_RATE_S if is_first else 2 * watch_s) and not is_forced:
            return 0
        numbers, arrivals_s = self._held_numbers()
        n_ready = len(self._held)
        if not is_forced:
            pace_s = waited_s / numbers[-1]
            # A link that is catching up looks like a fast device, but not for long.
            packet_s = pace_s if waited_s > _TRUST_OWN_PACE_S else max(pace_s, self._packet_s)
            late_s = arrivals_s - numbers * packet_s
            n_ready = silent_loss.count_settled(arrivals_s, late_s, packet_s, watch_s)
        if is_first and n_ready:
            packet_s = silent_loss.find_packet_duration_s(numbers, arrivals_s, self._packet_s)
            self._line = ArrivalLine(packet_s / self._size)
        return n_ready

    @property
    def _packet_s(self) -> float:
        return self._size * self._line.period_s

    def _held_numbers(self) -> tuple[Floats, Floats]:
        """Each held packet's place among those sent since the first, and its arrival."""
        indices, arrivals_s = self._held_ends()
        return (indices - indices[0]) / self._size, arrivals_s
