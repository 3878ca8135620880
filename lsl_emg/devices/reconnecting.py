"""Keeps a device going through lost links, so that its outlets and their recording go on."""

import math
import queue
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future, wait

from lsl_emg.errors import LslEmgError
from lsl_emg.model.signals import Clock, Item, Marker, SignalInfo, Source

_READ_S = 0.1
_RETRY_S = 0.5
_OPEN_PATIENCE_S = 120.0
_CLOSE_PATIENCE_S = 10.0
_STUCK_S = 10.0
_MAX_QUEUED_READS = 20_000

_Items = Sequence[tuple[int, Item]]


class LinkLostError(LslEmgError):
    """Raised by a device's `read` when its link is gone. `last_items` are still published."""

    def __init__(self, message: str, last_items: _Items = ()) -> None:
        super().__init__(message)
        self.last_items = last_items


class Reconnecting(Source):
    """Runs `device` in a thread of its own, and opens it again whenever its link is lost.

    A failure of the first `open` is passed on. After a `LinkLostError`, `close` and `open` are
    tried for ever, between the markers `disconnected` and `connected`. The gap is the device's to
    report; its `SampleClock` does that. `notify` is given news for the user, in that thread.
    `cancel` is called from the closing thread, to cut a slow `open` short. The first `open` gives
    up once `is_unwanted` says so.
    """

    def __init__(
        self,
        device: Source,
        *,
        notify: Callable[[str], None] = lambda _: None,
        cancel: Callable[[], None] = lambda: None,
    ) -> None:
        self.is_unwanted: Callable[[], bool] = lambda: False
        self._device, self._notify, self._cancel = device, notify, cancel
        self._queue: queue.Queue[_Items] = queue.Queue(_MAX_QUEUED_READS)
        self._signals: Future[Sequence[SignalInfo]] = Future()
        self._closing = threading.Event()
        self._thread: threading.Thread | None = None
        self._failure: BaseException | None = None
        self._lost_since_s: float | None = None
        self._reading_since_s = math.inf

    @property
    def is_stuck(self) -> bool:
        """Whether the device's `read` hangs, which only the end of this process can mend."""
        return self._lost_since_s is None and time.monotonic() - self._reading_since_s > _STUCK_S

    def open(self, clock: Clock) -> Sequence[SignalInfo]:
        self._thread = threading.Thread(target=self._run, args=(clock,), name="device", daemon=True)
        self._thread.start()
        deadline_s = time.monotonic() + _OPEN_PATIENCE_S
        while not wait([self._signals], _READ_S).done:
            if self.is_unwanted():
                raise KeyboardInterrupt
            if time.monotonic() > deadline_s:
                raise LslEmgError(
                    "The device does not answer. Switch it off and on, and try again."
                )
        return self._signals.result()

    def read(self, timeout_s: float) -> _Items | None:
        has_ended = self._thread is None or not self._thread.is_alive()
        try:
            items = list(self._queue.get(timeout=0.0 if has_ended else timeout_s))
        except queue.Empty:
            if has_ended:
                self._raise_failure()
            return None if has_ended else []
        for _ in range(self._queue.qsize()):
            items += self._queue.get_nowait()
        return items

    def status(self) -> str:
        if (since_s := self._lost_since_s) is not None:
            return f"disconnected for {time.monotonic() - since_s:.0f} s, retrying"
        return " | ".join(filter(None, ("connected", self._device.status())))

    def close(self) -> None:
        self._closing.set()
        self._cancel()
        if self._thread is not None:
            self._thread.join(_CLOSE_PATIENCE_S)
            if self._thread.is_alive():
                self._notify("The device did not answer while closing. Switch it off.")
        self._raise_failure()

    def _raise_failure(self) -> None:
        failure, self._failure = self._failure, None
        if failure is not None:
            raise failure

    def _run(self, clock: Clock) -> None:
        try:
            try:
                self._signals.set_result(self._device.open(clock))
                self._put([(0, Marker(clock(), "connected"))])
                self._pass_on(clock)
            finally:
                self._device.close()
        except BaseException as failure:
            if self._signals.done():
                self._failure = failure
            else:
                self._signals.set_exception(failure)

    def _pass_on(self, clock: Clock) -> None:
        while not self._closing.is_set():
            self._reading_since_s = time.monotonic()
            try:
                items = self._device.read(_READ_S)
            except LinkLostError as loss:
                if self._closing.is_set():
                    return
                self._lost_since_s = time.monotonic()
                self._put([*loss.last_items, (0, Marker(clock(), "disconnected"))])
                self._reopen(clock, str(loss))
            else:
                if items is None:
                    return
                self._put(items)

    def _reopen(self, clock: Clock, reason: str) -> None:
        self._device.close()
        self._notify(f"{reason} Trying to connect again; the streams stay open.")
        told = {reason}
        while not self._closing.wait(_RETRY_S):
            try:
                _check_unchanged(self._signals.result(), self._device.open(clock))
            except LslEmgError as error:
                self._device.close()
                if str(error) not in told and len(told) < 10 and not self._closing.is_set():
                    told.add(str(error))
                    self._notify(str(error))
            else:
                self._reading_since_s, self._lost_since_s = math.inf, None
                self._put([(0, Marker(clock(), "connected"))])
                self._notify("Connected again.")
                return

    def _put(self, items: _Items) -> None:
        while items and not self._closing.is_set():
            try:
                return self._queue.put(items, timeout=_READ_S)
            except queue.Full:
                continue


def _check_unchanged(before: Sequence[SignalInfo], now: Sequence[SignalInfo]) -> None:
    def layout(signals: Sequence[SignalInfo]) -> list[object]:
        return [(each.rate_hz, each.channels, each.sample_format) for each in signals]

    if layout(before) != layout(now):
        raise LslEmgError(
            "The device came back with another rate or other channels, which do not fit the open "
            "streams. Set it as it was, or start this command again."
        )
