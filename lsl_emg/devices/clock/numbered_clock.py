"""The sample clock for packets of one size whose numbers go round."""

from collections import deque

import numpy as np

from lsl_emg.devices.clock import silent_loss
from lsl_emg.devices.clock.packet_clock import PacketClock
from lsl_emg.devices.clock.sample_clock import Packet
from lsl_emg.model.signals import Floats

_MIN_WATCH_S = 0.6
_MIN_PACKETS_WATCHED = 6
_ROUND_TOLERANCE = 0.05
_RHYTHM_PACKETS = 128
_STEPS_IN_A_PACKET = np.arange(1, 7)
_MIN_COHERENCE = 0.35


class NumberedClock(PacketClock):
    """Is told each loss but for whole rounds of `n_numbers` packets, which only the time shows."""

    def __init__(
        self, rate_hz: float, packet_size: int, n_numbers: int, *, latency_s: float = 0.0
    ) -> None:
        super().__init__(rate_hz, packet_size, latency_s=latency_s)
        self._round_size = n_numbers * packet_size
        self._arrivals_s: list[float] = []
        self._coherences: deque[Floats] = deque(maxlen=10)

    def _learn(self, index: int, packet: Packet) -> None:
        self._arrivals_s.append(packet.arrival_s)
        if len(self._arrivals_s) == _RHYTHM_PACKETS:
            self._line.step_s = self._find_step_s()
            self._arrivals_s.clear()
        super()._learn(index, packet)

    def _find_step_s(self) -> float:
        """The fraction of a packet's duration that the radio's interval is a multiple of, or 0."""
        arrivals_s = np.array(self._arrivals_s)
        starts_bunch = np.diff(arrivals_s, prepend=-np.inf) > self._packet_s / 2
        turns = np.outer(_STEPS_IN_A_PACKET, arrivals_s[starts_bunch]) / self._packet_s
        self._coherences.append(np.abs(np.exp(2j * np.pi * turns).mean(axis=1)))
        fitting = _STEPS_IN_A_PACKET[np.median(self._coherences, axis=0) > _MIN_COHERENCE]
        # Arrivals that keep the packets' own rhythm are simply punctual.
        return self._packet_s / int(fitting[0]) if len(fitting) and fitting[0] > 1 else 0.0

    def _count_ready(self, *, is_forced: bool) -> int:
        watch_s = max(_MIN_WATCH_S, _MIN_PACKETS_WATCHED * self._packet_s)
        if not self._has_line:
            return len(self._held) if self._settle_start(watch_s, is_forced) else 0
        late_s = self.lateness_s(0, self._held[-1].arrival_s)
        n_rounds = int(late_s * self.rate_hz / self._round_size + _ROUND_TOLERANCE)
        if n_rounds > 0 and not is_forced:
            numbers, arrivals_s = self._held_numbers()
            behind_s = arrivals_s - numbers * self._packet_s
            if not silent_loss.count_settled(arrivals_s, behind_s, self._packet_s, watch_s):
                return 0  # it may be a stall, from which the link will catch up
            after_loss = self._held[int(np.argmax([each.n_lost > 0 for each in self._held]))]
            after_loss.n_lost += n_rounds * self._round_size
            self._n_held += n_rounds * self._round_size
        return len(self._held)
