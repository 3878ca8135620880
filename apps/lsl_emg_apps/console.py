"""Progress, status and warnings, on standard error."""

import contextlib
import errno
import math
import os
import re
import shutil
import sys
import threading
import time

# A parent that sets this gets status lines more often, and can tell them by their tag.
STATUS_VARIABLE = "LSL_EMG_TAGGED_STATUS"
STATUS_TAG = "status: "

_LOG_INTERVAL_S = 5.0
_READER_IS_GONE = (errno.EPIPE, errno.EINVAL, errno.EIO)  # a pipe, one on Windows, a terminal
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")

_lock = threading.RLock()
_status_width = 0
_table_height = 0
_tag = STATUS_TAG if os.environ.pop(STATUS_VARIABLE, None) else ""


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
    """Print to standard output, clear of the status line. If its reader has gone, work goes on."""
    with _lock:
        _draw_status("")
        try:
            print(printable(text), flush=True)
        except OSError as error:
            if error.errno not in _READER_IS_GONE:
                raise
            discard_results()


def discard_results() -> None:
    """Python would otherwise complain of the closed pipe again as it exits."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


class StatusLine:
    """One line that is redrawn on a terminal, and repeated every few seconds in a log."""

    def __init__(self) -> None:
        self._shown_s = -math.inf
        self._is_terminal = sys.stderr is not None and sys.stderr.isatty()

    @property
    def is_due(self) -> bool:
        """Whether `show` would write, for callers whose text is costly to make."""
        interval_s = 0.25 if self._is_terminal else 1.0 if _tag else _LOG_INTERVAL_S
        return time.monotonic() - self._shown_s >= interval_s

    def show(self, text: str) -> None:
        if not self.is_due:
            return
        self._shown_s = time.monotonic()
        if self._is_terminal:
            with _lock:
                self._draw(printable(text).splitlines(), shutil.get_terminal_size().columns - 1)
        else:
            say(_tag + text)

    def _draw(self, lines: list[str], width: int) -> None:
        _draw_status(" ".join(lines)[:width])


class StatusTable(StatusLine):
    """A status of several lines."""

    def __init__(self) -> None:
        super().__init__()
        if self._is_terminal and sys.platform == "win32":
            os.system("")  # makes the older Windows console obey cursor codes

    def _draw(self, lines: list[str], width: int) -> None:
        global _table_height
        _draw_status("")
        _write("".join(f"{line[:width]}\n" for line in lines))
        _table_height = len(lines)


def _draw_status(text: str) -> None:
    global _status_width, _table_height
    if _table_height:
        _write(f"\x1b[{_table_height}F\x1b[J")  # up, then erase to the end
        _table_height = 0
    if text or _status_width:
        _write(f"\r{text.ljust(_status_width)}\r")
    _status_width = len(text)


def _write(text: str) -> None:
    # A recording must go on when the terminal or the parent process has gone.
    with contextlib.suppress(OSError, ValueError):
        if sys.stderr is not None:
            sys.stderr.write(text)
            sys.stderr.flush()
