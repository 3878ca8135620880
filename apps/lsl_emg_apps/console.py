"""Progress, status and warnings, on standard error."""

import contextlib
import math
import re
import shutil
import sys
import threading
import time

_LOG_INTERVAL_S = 5.0
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")

_lock = threading.RLock()
_status_width = 0


def printable(text: str) -> str:
    """Other people's text, unable to steer the terminal."""
    return _CONTROL_CHARACTERS.sub("\ufffd", text)


def say(text: str) -> None:
    with _lock:
        _draw_status("")
        _write(f"{printable(text)}\n")


def warn(text: str) -> None:
    say(f"warning: {text}")


def complain(text: str) -> None:
    say(f"error: {text}")


def show_result(text: str) -> None:
    """Print to standard output, clear of the status line."""
    with _lock:
        _draw_status("")
        print(printable(text), flush=True)


class StatusLine:
    """One line that is redrawn on a terminal, and repeated every few seconds in a log."""

    def __init__(self) -> None:
        self._shown_s = -math.inf
        self._is_terminal = sys.stderr is not None and sys.stderr.isatty()

    @property
    def is_due(self) -> bool:
        """Whether `show` would write, for callers whose text is costly to make."""
        interval_s = 0.25 if self._is_terminal else _LOG_INTERVAL_S
        return time.monotonic() - self._shown_s >= interval_s

    def show(self, text: str) -> None:
        if not self.is_due:
            return
        self._shown_s = time.monotonic()
        if self._is_terminal:
            with _lock:
                line = " ".join(printable(text).splitlines())
                _draw_status(line[: shutil.get_terminal_size().columns - 1])
        else:
            say(text)


def _draw_status(text: str) -> None:
    global _status_width
    if text or _status_width:
        _write(f"\r{text.ljust(_status_width)}\r")
    _status_width = len(text)


def _write(text: str) -> None:
    # A recording must go on when the terminal or the parent process has gone.
    with contextlib.suppress(OSError, ValueError):
        if sys.stderr is not None:
            sys.stderr.write(text)
            sys.stderr.flush()
