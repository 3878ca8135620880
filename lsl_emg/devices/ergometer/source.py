"""The ergometer as a source: EMG and mechanics on one sample clock, and the pressure output."""

import math
import time
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from typing import Literal

from lsl_emg.devices.clock.sample_clock import SampleClock
from lsl_emg.devices.ergometer.link import Board, BoardError, OverrunError
from lsl_emg.devices.ergometer.pressure import PressureOutput
from lsl_emg.devices.ergometer.protocol import Converter
from lsl_emg.devices.ergometer.settings import ErgometerSettings
from lsl_emg.devices.input_fault import InputFault
from lsl_emg.devices.reconnecting import LinkLostError, Reconnecting
from lsl_emg.model.signals import Chunk, Clock, Item, Marker, SignalInfo, Source, join_chunks

STALL_S = 1.0

_MECHANICS_BLOCK_S = 0.06


class Ergometer(Source):
    """The output is not touched unless `pressure` is "drive", or "release" for its safe level.

    The pressure does not rise until `holds_load` is false. `notify` is given warnings for the user,
    from any thread. `notes` go into the description of the mechanics.
    """

    def __init__(
        self,
        board: Board,
        settings: ErgometerSettings,
        *,
        name: str = "Ergometer",
        latency_s: float = 0.0,
        pressure: Literal["drive", "release"] | None = None,
        holds_load: bool = False,
        notify: Callable[[str], None] = lambda _: None,
        notes: Mapping[str, str] | None = None,
    ) -> None:
        self.holds_load = holds_load
        self._notify = notify
        self._clock: Clock = time.monotonic
        self._is_armed: bool | None = None
        self._stop_events: deque[str] = deque(maxlen=100)
        self._converter = Converter(settings)
        self._rails = InputFault("railed", "unrailed", self._converter.labels)
        self._ever_railed: set[str] = set()
        self._blocks: list[Chunk] = []
        self._n_mechanics_block = _MECHANICS_BLOCK_S * settings.rate_hz
        self._pressure: PressureOutput | None = None
        if pressure == "drive":
            settings.required_pressure().check_unplugged_level()
        if pressure is not None:
            stall_s = STALL_S + settings.n_block / settings.rate_hz
            self._pressure = PressureOutput(
                board, settings.required_pressure(), stall_s=stall_s, notify=notify
            )
            if pressure == "release":
                self._pressure.release("requested")
        acquisition = _Acquisition(
            board,
            lambda rate_hz: self._converter.signals(name, rate_hz, notes or {}),
            latency_s=latency_s,
            on_break=self._pressure.release if self._pressure else lambda _: None,
            notify=notify,
        )
        self._acquisition = Reconnecting(acquisition, notify=notify)

    def open(self, clock: Clock) -> Sequence[SignalInfo]:
        self._clock = clock
        if self._pressure:
            self._pressure.start(clock)
        signals = self._acquisition.open(clock)
        for warning in self._converter.warnings():
            self._notify(warning)
        return signals

    def read(self, timeout_s: float) -> Sequence[tuple[int, Item]] | None:
        if (acquired := self._acquisition.read(timeout_s)) is None:
            return None
        items: list[tuple[int, Item]] = []
        for _, item in acquired:
            if isinstance(item, Chunk):
                items.append((0, self._converter.emg(item)))
                self._blocks.append(item)
                if self._pressure and not self.holds_load:
                    # Here, and not where samples are acquired, so that a hung publisher counts.
                    self._pressure.keep_alive()
            else:
                items += [*self._take_mechanics(), (0, item)]
        if not acquired or sum(map(len, self._blocks)) >= self._n_mechanics_block:
            items += self._take_mechanics()
        if self._pressure:
            items += [(0, marker) for marker in self._pressure.take_markers()]
        while self._stop_events:
            items.append((0, Marker(self._clock(), self._stop_events.popleft())))
        return items

    def status(self) -> str:
        railed = " ".join(self._rails.labels_now)
        stop = {True: "stop armed", False: "STOP NOT ARMED", None: ""}[self._is_armed]
        parts = (
            stop if self.is_driving else "",
            self._acquisition.status(),
            self._pressure.status() if self._pressure else "",
            "the load waits to be recorded" * (self.is_driving and self.holds_load),
            railed and f"railed: {railed}",
        )
        return " | ".join(filter(None, parts))

    @property
    def is_driving(self) -> bool:
        return self._pressure is not None and not self._pressure.is_released

    @property
    def is_stuck(self) -> bool:
        return self._acquisition.is_stuck

    def nudge(self, *, up: bool) -> None:
        """For the person at the rig alone: never call it for what comes over the network."""
        if self._pressure:
            self._pressure.nudge(up=up)

    def release(self, reason: str) -> None:
        """Have the pressure fall to its safe level for good, while the streams go on."""
        if self._pressure:
            self._pressure.release(reason)

    def note_stop(self, *, is_armed: bool) -> None:
        """Show and publish whether a task failure would be heard. It changes no pressure."""
        self._is_armed = is_armed
        self._stop_events.append("stop/armed" if is_armed else "stop/unarmed")

    def make_safe(self) -> None:
        """Bring the pressure to its safe level for good, or raise. Any thread may call it."""
        if self._pressure:
            self._pressure.close()

    def close(self) -> None:
        try:
            self.make_safe()
        finally:
            self._acquisition.close()

    def _take_mechanics(self) -> list[tuple[int, Item]]:
        """The mechanics of the blocks whose EMG has gone out, and what their inputs show."""
        blocks, self._blocks = self._blocks, []
        if not blocks:
            return []
        volts = join_chunks(blocks)
        pressure_kpa = self._pressure.commanded_kpa(volts.times_s) if self._pressure else math.nan
        markers = self._rails.feed(self._converter.is_railed(volts.samples), volts.times_s)
        for label in sorted(set(self._rails.labels_now) - self._ever_railed) if markers else ():
            self._ever_railed.add(label)
            self._notify(f"{label} is at the end of its range. Check its wiring and range_v.")
        mechanics = self._converter.mechanics(volts, pressure_kpa)
        return [(1, mechanics), *((0, marker) for marker in markers)]


class _Acquisition(Source):
    """Stamps the board's volts, all inputs together. `on_break` is told why they stopped."""

    def __init__(
        self,
        board: Board,
        describe: Callable[[float], list[SignalInfo]],
        *,
        latency_s: float,
        on_break: Callable[[str], None],
        notify: Callable[[str], None],
    ) -> None:
        self._board, self._describe, self._latency_s = board, describe, latency_s
        self._on_break, self._notify = on_break, notify
        self._clock: Clock = time.monotonic
        self._sample_clock: SampleClock | None = None

    def open(self, clock: Clock) -> Sequence[SignalInfo]:
        self._clock = clock
        rate_hz = self._board.start()
        self._sample_clock = self._sample_clock or SampleClock(rate_hz, latency_s=self._latency_s)
        return self._describe(rate_hz)

    def read(self, timeout_s: float) -> Sequence[tuple[int, Item]]:
        assert self._sample_clock is not None
        try:
            try:
                volts = self._board.read()
            except OverrunError as error:
                self._on_break("overrun")
                self._board.stop()
                self._board.start()
                self._notify(str(error))
                return [(0, item) for item in self._sample_clock.restart()]
        except BoardError as error:
            self._on_break("disconnected")
            last_items = [(0, item) for item in self._sample_clock.restart()]
            raise LinkLostError(str(error), last_items) from error
        return [(0, item) for item in self._sample_clock.feed(volts, self._clock())]

    def close(self) -> None:
        self._on_break("error")  # an orderly end has released the pressure before
        self._board.stop()
