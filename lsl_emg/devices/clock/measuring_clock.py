"""The sample clock for a stream of samples whose rate is in doubt, and which may pause unannounced.

After a stall, the link catches up. After a pause or an uncounted loss, all that follows is late by
its duration. So samples that are suddenly late wait until it is clear which of the two it was.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lsl_emg.devices.clock.arrival_line import ArrivalLine
from lsl_emg.devices.clock.arrival_rate import estimate_rate
from lsl_emg.devices.clock.sample_clock import Packet, SampleClock
from lsl_emg.devices.reconnecting import LinkLostError
from lsl_emg.model.signals import Chunk, Floats, Gap

_MEASURE_S, _MEASURE_UNEXPECTED_S, _MAX_MEASURE_S = 1.5, 3.0, 8.0
_AS_EXPECTED, _NEW_PACE, _ANOTHER_RATE = 0.005, 0.01, 0.1  # relative differences of rates
_FIRST_LINE_S = 0.5
_MIN_LOSS_S = 0.08
_WATCH_S = 1.5
_STEADY_S = 0.01  # of lateness, in a third of the watch
_MAX_LINE_ERROR_S = 0.02


class MeasuringClock(SampleClock):
    """Holds the first seconds of each connection, to measure the rate.

    A loss that nobody counted is a multiple of `loss_step` samples, if its duration is near one.
    """

    def __init__(
        self, stated_hz: float | None, *, loss_step: int = 1, latency_s: float = 0.0
    ) -> None:
        super().__init__(stated_hz or 1.0, latency_s=latency_s)
        self._loss_step = loss_step
        self._next_look_s = -math.inf
        self._last_late_s = 0.0
        self._recent: list[tuple[int, float]] = []  # indices and arrivals
        self._off_line_since_s = math.inf
        self._line_start_s = -math.inf

    @property
    def is_measuring(self) -> bool:
        return not self._has_line

    def flush(self) -> list[Chunk | Gap]:
        if self._has_line or self._n_counted:
            return super().flush()
        self._drop_held()  # with no rate, they cannot be stamped
        return []

    @property
    def _is_full(self) -> bool:
        return self._has_line and super()._is_full

    def _count_ready(self, *, is_forced: bool) -> int:
        if not self._has_line:
            return len(self._held) if is_forced else self._measure()
        newest_s = self._held[-1].arrival_s
        if self.lateness_s(0, newest_s) < _MIN_LOSS_S:
            return len(self._held)
        if newest_s < self._next_look_s and not is_forced:
            return 0
        self._next_look_s = newest_s + 0.05
        indices, arrivals_s = self._held_ends()
        late_s = arrivals_s - self._line.time_s(0) - indices * self._line.period_s
        lasting_s, n_ready = float(late_s.min()), 0
        if lasting_s < _MIN_LOSS_S:
            n_ready = int(np.flatnonzero(late_s < _MIN_LOSS_S)[-1]) + 1
        elif _is_steady(arrivals_s, late_s):
            if lasting_s - self._last_late_s > _MIN_LOSS_S / 2:
                self._add_loss(self._held[0], lasting_s)
            else:  # it came by degrees, so the device has slowed down
                self._line.forget_offset()
                self._follow_pace(indices, arrivals_s)
            # A second loss may lie among the held packets. It is found once these have left.
            n_ready = int(np.flatnonzero(late_s < lasting_s + _MIN_LOSS_S)[-1]) + 1
        return len(self._held) if is_forced else n_ready

    def _measure(self) -> int:
        """Once the rate is known, how many of the held packets start the line."""
        newest_s = self._held[-1].arrival_s
        waited_s = newest_s - self._held[0].arrival_s
        if waited_s < _MEASURE_S or newest_s < self._next_look_s:
            return 0
        self._next_look_s = newest_s + 0.1
        indices, arrivals_s = self._held_ends()
        if (estimate := estimate_rate(indices, arrivals_s)) is None:
            return 0
        difference = abs(estimate.rate_hz / self.rate_hz - 1)
        needed_s = _MEASURE_S if difference < _AS_EXPECTED else _MEASURE_UNEXPECTED_S
        if waited_s < (needed_s if estimate.is_clear else _MAX_MEASURE_S):
            return 0
        if self._n_counted and difference > _ANOTHER_RATE:
            self._drop_held()
            raise LinkLostError(
                f"The device now sends at about {float(f'{estimate.rate_hz:.2g}'):g} Hz, which "
                "does not fit the open stream. Set it as it was, or start this command again."
            )
        if difference > _AS_EXPECTED / 5:
            self._line = ArrivalLine(1 / estimate.rate_hz)
        self._line_start_s, self._off_line_since_s = newest_s, math.inf
        late_s = arrivals_s - indices * self._line.period_s
        first_s = late_s[arrivals_s <= arrivals_s[0] + _FIRST_LINE_S].min()
        return int(np.flatnonzero(late_s < first_s + _MIN_LOSS_S)[-1]) + 1

    def _add_loss(self, packet: Packet, lost_s: float) -> None:
        n_lost = round(lost_s * self.rate_hz)
        n_in_steps = round(n_lost / self._loss_step) * self._loss_step
        if n_in_steps and abs(n_in_steps - n_lost) / self.rate_hz < _MIN_LOSS_S:
            n_lost = n_in_steps
        packet.n_lost += n_lost
        self._n_held += n_lost

    def _learn(self, index: int, packet: Packet) -> None:
        arrival_s = packet.arrival_s
        late_s = arrival_s - self._line.time_s(index)
        self._last_late_s = max(late_s, 0.0)
        if late_s < _MAX_LINE_ERROR_S:
            self._off_line_since_s = math.inf
        elif late_s < _MIN_LOSS_S:
            self._off_line_since_s = min(self._off_line_since_s, arrival_s)
        is_early = late_s < -_MAX_LINE_ERROR_S and arrival_s > self._line_start_s
        if is_early or (late_s < _MIN_LOSS_S and arrival_s - self._off_line_since_s > _WATCH_S):
            # The device has changed its pace, or lost too little to tell. A line through the
            # old points and the new would fit neither.
            self._line.forget_offset()
            self._off_line_since_s = math.inf
        self._recent.append((index, arrival_s))
        if late_s >= _MIN_LOSS_S or not self._has_line:
            self._recent.clear()  # a link that is catching up looks like a fast device
        elif arrival_s - self._recent[0][1] > _MEASURE_UNEXPECTED_S:
            self._follow_pace(*np.array(self._recent).T)
            self._recent.clear()
        super()._learn(index, packet)

    def _follow_pace(self, indices: NDArray[Any], arrivals_s: Floats) -> None:
        """Start a new line if the rate has changed, as a sketch's does with what its loop does."""
        estimate = estimate_rate(indices, arrivals_s)
        if estimate and estimate.is_clear and abs(estimate.rate_hz / self.rate_hz - 1) > _NEW_PACE:
            self._line = ArrivalLine(1 / estimate.rate_hz)

    def _drop_held(self) -> None:
        self._held.clear()
        self._n_held = 0


def _is_steady(arrivals_s: Floats, late_s: Floats) -> bool:
    """Whether packets have kept coming for the whole watch, evenly, and without catching up."""
    thirds = np.searchsorted(arrivals_s, arrivals_s[-1] - np.array([3, 2, 1]) * _WATCH_S / 3)
    if np.diff(thirds, prepend=0).min() == 0:
        return False
    changes_s = np.diff(np.minimum.reduceat(late_s, thirds))
    return bool(changes_s.min() > -_STEADY_S and np.ptp(changes_s) < _STEADY_S)
