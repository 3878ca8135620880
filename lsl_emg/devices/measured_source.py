"""What the sources share that get a plain stream of samples, and measure its rate."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from numpy.typing import NDArray

from lsl_emg.devices.clock.measuring_clock import MeasuringClock
from lsl_emg.devices.reconnecting import LinkLostError
from lsl_emg.model.signals import Chunk, Clock, Gap, Item, SignalInfo, Source

_SILENCE_S = 5.0
_MAX_OPEN_S = 30.0


class Arrival(NamedTuple):
    samples: NDArray[Any]
    time_s: float  # of the last sample
    n_lost: int = 0  # samples that are known to be missing before these


class MeasuredSource(Source):
    """It can be opened again after a lost link, and the time that passed gives the gap."""

    _stamps: MeasuringClock  # the first `_connect` sets it at the latest
    _first_silence_s = _SILENCE_S

    def __init__(self, warn: Callable[[str], None]) -> None:
        self._warn = warn
        self._signals: list[SignalInfo] = []
        self._unread: list[Item] = []
        self._is_awaiting_start = self._is_cancelled = False

    def open(self, clock: Clock) -> Sequence[SignalInfo]:
        self._now_s = clock
        self._connect()
        opened_s = clock()
        self._deadline_s = opened_s + self._first_silence_s
        while self._stamps.is_measuring and not self._is_awaiting_start:
            self._poll(0.1)
            if clock() > opened_s + _MAX_OPEN_S:
                self._unread += self._finish(self._stamps.restart())
                raise LinkLostError("Samples come too seldom to measure a rate. Check the device.")
        self._signals = self._signals or [self._describe()]
        return self._signals

    def read(self, timeout_s: float) -> Sequence[tuple[int, Item]]:
        try:
            self._poll(0.0 if self._unread else timeout_s)
        except LinkLostError as loss:
            loss.last_items = self._take_unread()
            raise
        return self._take_unread()

    def cancel(self) -> None:
        """Cut `open` short. Any thread may call this."""
        self._is_cancelled = True

    @abstractmethod
    def _connect(self) -> None:
        """Make the device send."""

    @abstractmethod
    def _receive(self, timeout_s: float) -> Sequence[Arrival]:
        """Raise `LinkLostError` once the link is gone."""

    @abstractmethod
    def _explain_silence(self) -> str:
        """The cause and the remedy when no samples come."""

    @abstractmethod
    def _describe(self) -> SignalInfo:
        """Called once, when the rate has been measured."""

    def _convert(self, chunk: Chunk) -> Sequence[Item]:
        """What to publish for samples that have been stamped."""
        return [chunk]

    def _choose_rate_hz(self, stated_hz: float | None, tolerance: float) -> float:
        """The stated rate, unless another arrives. It is rounded to be the same at each start."""
        true_hz = self._stamps.rate_hz
        if stated_hz and abs(true_hz / stated_hz - 1) <= tolerance:
            return stated_hz
        rate_hz = self._round_rate_hz(true_hz)
        if stated_hz:
            self._warn(
                f"{stated_hz:g} Hz were expected, but {rate_hz:g} Hz arrive, so that is the "
                "stream's rate."
            )
        return rate_hz

    def _round_rate_hz(self, rate_hz: float) -> float:
        coarse_hz = float(f"{rate_hz:.2g}")
        return coarse_hz if abs(coarse_hz / rate_hz - 1) < 0.003 else float(f"{rate_hz:.3g}")

    def _poll(self, timeout_s: float) -> None:
        try:
            if self._is_cancelled:
                raise LinkLostError("The connection was closed from this end.")
            for samples, time_s, n_lost in self._receive(timeout_s):
                self._unread += self._finish(self._stamps.feed(samples, time_s, n_lost=n_lost))
                self._deadline_s, self._is_awaiting_start = self._now_s() + _SILENCE_S, False
            if self._now_s() > self._deadline_s and not self._is_awaiting_start:
                raise LinkLostError(self._explain_silence())
        except LinkLostError:
            self._unread += self._finish(self._stamps.restart())
            raise

    def _finish(self, stamped: Sequence[Chunk | Gap]) -> list[Item]:
        converted = (self._convert(each) if isinstance(each, Chunk) else [each] for each in stamped)
        return [item for items in converted for item in items]

    def _take_unread(self) -> list[tuple[int, Item]]:
        items, self._unread = self._unread, []
        return [(0, item) for item in items]
