"""The sample clock for packets of one size that carry no number, and so vanish without a trace."""

import math
from collections import deque

import numpy as np
from numpy.typing import NDArray

from lsl_emg.devices.clock import silent_loss
from lsl_emg.devices.clock.packet_clock import PacketClock
from lsl_emg.devices.clock.sample_clock import Packet
from lsl_emg.model.signals import Chunk, Gap

_MIN_WATCH_S, _MAX_WATCH_S = 0.6, 2.0
_MIN_PACKETS_WATCHED = 6
# Chance almost never keeps back this many packets that would be punctual.
_PUNCTUAL_PACKETS_TO_MISS = 20
_PROBATION_S = 2.0


class UnnumberedClock(PacketClock):
    """Finds losses from the timing, and holds a packet that may follow one until it is clear."""

    def __init__(self, rate_hz: float, packet_size: int, *, latency_s: float = 0.0) -> None:
        super().__init__(rate_hz, packet_size, latency_s=latency_s)
        self._punctual_share = 0.5
        self._punctual_late_s = deque([0.0], maxlen=2 * _PUNCTUAL_PACKETS_TO_MISS)
        self._n_doubtful = 0
        self._probation_end_s = -math.inf
        # A loss wrongly inferred would bend the line, and so make more. Points after one wait here.
        self._on_probation: deque[tuple[float, int, float]] = deque()

    def _count_ready(self, *, is_forced: bool) -> int:
        return self._judge(is_forced) if self._has_line else self._judge_start(is_forced)

    def _judge(self, is_forced: bool) -> int:
        newest, packet_s, tolerance_s = self._held[-1], self._packet_s, self._tolerance_s
        newest_late_s = self.lateness_s(0, newest.arrival_s)
        max_early_s = tolerance_s if self._on_probation else packet_s - tolerance_s
        if newest_late_s < -max_early_s:
            # A long hold-up was taken for a loss. The timestamps ease back.
            self._n_counted -= math.ceil((-newest_late_s - tolerance_s) / packet_s) * self._size
            self._on_probation.clear()
            self._probation_end_s = newest.arrival_s + _PROBATION_S
        if self._is_punctual(newest_late_s):
            return len(self._held)
        indices, arrivals_s = self._held_ends()
        late_s = arrivals_s - self._line.time_s(0) - indices * self._line.period_s - self._creep_s
        # The later the packets are, the longer a link may need to catch up.
        watch_s = self._watch_s + min(2 * newest_late_s, _MAX_WATCH_S)
        if n_ready := silent_loss.count_settled(arrivals_s, late_s, packet_s, watch_s):
            n_lost = silent_loss.count_lost(late_s, packet_s)
            # Packets as late as the last settled one have no further loss before them.
            n_ready = int(np.searchsorted(n_lost, n_lost[n_ready - 1], side="right"))
            self._add_losses(n_lost[:n_ready])
        return len(self._held) if is_forced else n_ready

    def _judge_start(self, is_forced: bool) -> int:
        """Like `_judge`, with no line yet."""
        if n_ready := self._settle_start(self._watch_s, is_forced):
            n_lost = silent_loss.count_lost_at_start(*self._held_numbers(), self._packet_s)
            self._add_losses(n_lost[:n_ready])
        return n_ready

    def _learn(self, index: int, packet: Packet) -> None:
        if packet.is_loss_inferred:
            self._n_doubtful = silent_loss.N_DOUBTFUL
            if self._has_line:
                self._probation_end_s = packet.arrival_s + max(_PROBATION_S, 2 * self._watch_s)
        late_s = packet.arrival_s - self._line.time_s(index)
        is_punctual = self._is_punctual(late_s)
        self._punctual_share += 0.01 * (is_punctual - self._punctual_share)
        if self._n_doubtful and is_punctual:
            self._n_doubtful -= 1
            if late_s < 0:
                return
        if is_punctual:
            self._punctual_late_s.append(late_s)
        self._on_probation.append((self._probation_end_s, index, packet.arrival_s))
        while self._on_probation and self._on_probation[0][0] <= packet.arrival_s:
            self._line.add(*self._on_probation.popleft()[1:])

    def _is_punctual(self, late_s: float) -> bool:
        """Whether a packet is too early to have an uncounted loss before it."""
        return late_s < self._creep_s + self._packet_s - self._tolerance_s

    def _start_anew(self) -> list[Chunk | Gap]:
        items = super()._start_anew()
        self._on_probation.clear()
        self._punctual_late_s.append(0.0)
        self._probation_end_s, self._n_doubtful = -math.inf, 0
        return items

    @property
    def _tolerance_s(self) -> float:
        return silent_loss.tolerance_s(self._packet_s)

    @property
    def _creep_s(self) -> float:
        """Lateness that has built up by degrees. It means a line too steep, and no loss."""
        return max(0.0, min(self._punctual_late_s) - self._tolerance_s)

    @property
    def _watch_s(self) -> float:
        """How long lateness must last to be a loss: the longer, the rarer punctual packets are."""
        punctual_hz = max(self._punctual_share, 0.01) / self._packet_s
        watch_s = min(_PUNCTUAL_PACKETS_TO_MISS / punctual_hz, _MAX_WATCH_S)
        return max(watch_s, _MIN_WATCH_S, _MIN_PACKETS_WATCHED * self._packet_s)

    def _add_losses(self, n_packets_in_all: NDArray[np.int64]) -> None:
        steps = np.diff(n_packets_in_all, prepend=0)
        for position in np.flatnonzero(steps):
            n_lost = int(steps[position]) * self._size
            self._held[position].n_lost += n_lost
            self._n_held += n_lost
            self._held[position].is_loss_inferred = True
