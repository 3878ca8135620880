"""The reasons to end cleanly: a signal, `--seconds`, or a word from the parent process."""

import math
import os
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from types import FrameType

# Windows cannot send a child SIGTERM, so a parent asks through the child's standard input.
SUPERVISED_VARIABLE = "LSL_EMG_SUPERVISED"
TIED, FREE = "tied", "free"
# A line's end means stop. Any other character is a key that was pressed in the parent's terminal.
parent_keys: deque[str] = deque(maxlen=16)

_SIGNAL_NAMES = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")
_POLL_S = 0.05


class Stop:
    """Whether it is time to end. It takes no lock, so a signal handler may set it."""

    def __init__(self, seconds: float | None = None) -> None:
        self._seconds = math.inf if seconds is None else seconds
        self.was_asked = False
        self.restart_clock()

    @property
    def requested(self) -> bool:
        return self.was_asked or time.monotonic() >= self._deadline_s

    def request(self) -> None:
        self.was_asked = True

    def restart_clock(self) -> None:
        """Count `--seconds` from now, for a command that had to wait before its work began."""
        self._deadline_s = time.monotonic() + self._seconds

    def wait(self, timeout_s: float) -> bool:
        """Sleep until it is time to end, at most `timeout_s`. Return `requested`."""
        until_s = time.monotonic() + timeout_s
        while not self.requested and (left_s := until_s - time.monotonic()) > 0:
            time.sleep(min(left_s, _POLL_S))
        return self.requested


@contextmanager
def stop_on_signals(seconds: float | None = None) -> Iterator[Stop]:
    stop = Stop(seconds)

    def on_signal(_number: int, _frame: FrameType | None) -> None:
        stop.request()

    previous = {}
    if threading.current_thread() is threading.main_thread():
        for name in _SIGNAL_NAMES:
            number = getattr(signal, name, None)
            is_nohup = name == "SIGHUP" and number and signal.getsignal(number) is signal.SIG_IGN
            if number is not None and not is_nohup:
                previous[number] = signal.signal(number, on_signal)
    if mode := os.environ.pop(SUPERVISED_VARIABLE, None):
        threading.Thread(target=_obey_parent, args=(stop, mode == TIED), daemon=True).start()
    try:
        yield stop
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


@contextmanager
def interrupt_on_sigterm() -> Iterator[None]:
    """Outside `stop_on_signals`, SIGTERM acts as Ctrl+C does, so that cleaning up takes place."""
    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
            stack.callback(signal.signal, signal.SIGTERM, previous)
        yield


def _obey_parent(stop: Stop, ends_with_parent: bool) -> None:
    while (key := _read_parent()) not in ("", "\n", "\r"):
        parent_keys.append(key)
    if key or ends_with_parent:
        stop.request()


def _read_parent() -> str:
    """Wait for a character on standard input. Return none if the parent ends first."""
    try:
        if sys.platform == "win32":
            import _winapi
            import msvcrt

            # A read that is pending on a pipe would block the loading of libraries there.
            while not _winapi.PeekNamedPipe(msvcrt.get_osfhandle(0))[0]:
                time.sleep(_POLL_S)
        return os.read(0, 1).decode("latin-1")
    except OSError:
        return ""
