"""The reasons to end cleanly: a signal, `--seconds`, or a word from the parent process."""

import math
import os
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from types import FrameType

from lsl_emg_apps.process.events import briefing
from lsl_emg_apps.process.pulse import has_left_loop

# Windows cannot send a child SIGTERM, so a parent speaks through the child's standard input. A
# line's end means stop, and GO that all is being recorded. Any other character is a key that was
# pressed in the parent's terminal.
GO = "\x02"
parent_says_go = threading.Event()
parent_keys: deque[str] = deque(maxlen=16)

_SIGNAL_NAMES = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")
_POLL_S = 0.05
_ORPHAN_LOOP_S, _ORPHAN_CLOSE_S = 20.0, 150.0
_PR_SET_PDEATHSIG = 1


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
    if briefing:
        _thaw_when_orphaned()
        threading.Thread(target=_obey_parent, args=(stop, briefing.is_tied), daemon=True).start()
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


def _thaw_when_orphaned() -> None:
    """A process that was stopped by a signal would otherwise never see its parent go."""
    if sys.platform == "linux":
        import ctypes

        with suppress(AttributeError, OSError):
            ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(signal.SIGCONT))


def _obey_parent(stop: Stop, ends_with_parent: bool) -> None:
    while (key := _read_parent()) not in ("", "\n", "\r"):
        if key == GO:
            parent_says_go.set()
        else:
            parent_keys.append(key)
    if key or ends_with_parent:
        stop.request()
    if not key and ends_with_parent:  # nobody is left to end us if we hang
        if has_left_loop.wait(_ORPHAN_LOOP_S):
            time.sleep(_ORPHAN_CLOSE_S)
        os._exit(1)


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
