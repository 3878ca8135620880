"""Results on standard output; progress, status and warnings on standard error.

Under a parent process of ours, all of them are events instead.
"""

import contextlib
import errno
import functools
import math
import os
import re
import shutil
import sys
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TextIO

from lsl_emg_apps.process.backlog import Backlog, QueuedStream, write_unbuffered
from lsl_emg_apps.process.events import Event, briefing

_LOG_INTERVAL_S = 5.0
# How long a command that has ended waits for a blocked output. A person may be copying text.
_PIPE_PATIENCE_S, _TERMINAL_PATIENCE_S = 3.0, 60.0
_READER_IS_GONE = (errno.EPIPE, errno.EINVAL, errno.EIO)  # a pipe, one on Windows, a terminal
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def printable(text: str) -> str:
    """Other people's text, unable to steer the terminal."""
    return _CONTROL_CHARACTERS.sub("\ufffd", text)


def report(event: Event) -> bool:
    """Send it to the parent process. Return whether there is one."""
    if briefing:
        _console.write_message(event.encode(), is_status=event.kind == "pulse")
    return briefing is not None


def say(text: str) -> None:
    _tell(Event("note", printable(text)))


def warn(text: str) -> None:
    _tell(Event("warning", printable(text)))


def complain(text: str) -> None:
    _tell(Event("error", printable(text)))


def as_line(event: Event) -> str:
    return f"{event.kind}: {event.text}" if event.kind in ("warning", "error") else event.text


def _tell(event: Event) -> None:
    if not report(event):
        _console.write_message(f"{as_line(event)}\n")


def show_result(text: str, **facts: Any) -> None:
    """Print to standard output, clear of the status line. If its reader has gone, work goes on.

    `facts` are for a parent process.
    """
    if not report(Event("result", printable(text), facts)):
        _console.write_result(f"{printable(text)}\n")


def discard_results() -> None:
    """Python would otherwise complain of the closed pipe again as it exits."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


@contextlib.contextmanager
def never_waiting() -> Iterator[None]:
    """Within it, no thread waits for a reader or fails for lack of one, whatever it prints with.

    One click into a Windows console blocks it, as Ctrl+S or a full pipe does anywhere.
    """
    global _console
    direct, streams = _console, (sys.stdout, sys.stderr)
    if isinstance(direct, _QueuedConsole) or not any(streams):  # a launcher gives us neither
        yield
        return
    with Path(os.devnull).open("w") as nowhere:
        _console = queued = _QueuedConsole(sys.stdout or nowhere, sys.stderr or nowhere)
        sys.stdout = stand_in = QueuedStream(queued.stdout, queued.write_result)
        sys.stderr = QueuedStream(queued.stderr, queued.write_message)
        try:
            yield
        finally:
            _console = direct
            if sys.stdout is stand_in:
                sys.stdout, sys.stderr = streams
            queued.close()


class StatusLine:
    """One line that is redrawn on a terminal, and repeated every few seconds in a log."""

    _is_table = False

    def __init__(self) -> None:
        self._shown_s = -math.inf
        self._is_terminal = sys.stderr is not None and sys.stderr.isatty()

    @property
    def is_due(self) -> bool:
        """Whether `show` would write, for callers whose text is costly to make."""
        interval_s = 0.25 if self._is_terminal else 1.0 if briefing else _LOG_INTERVAL_S
        return time.monotonic() - self._shown_s >= interval_s

    def show(self, text: str) -> None:
        if not self.is_due:
            return
        self._shown_s = time.monotonic()
        if self._is_terminal:
            _console.draw_status(printable(text), self._is_table)
        elif not report(Event("status", printable(text))):
            _console.write_message(f"{printable(text)}\n", is_status=True)


class StatusTable(StatusLine):
    """A status of several lines."""

    _is_table = True


class ProgressBar:
    """The text of a bar. The time left counts from its first use, so a slow start is left out."""

    def __init__(self) -> None:
        self._first: tuple[float, float] | None = None

    def at(self, share: float, what: str) -> str:
        now_s, left = time.monotonic(), "?" if share < 1 else "00:00"
        first_s, first_share = self._first = self._first or (now_s, share)
        if share > first_share:
            left_s = round((now_s - first_s) * (1 - share) / (share - first_share))
            left = f"{left_s // 60:02}:{left_s % 60:02}"
        return f"{int(100 * share):3}% |{'#' * int(20 * share):20}| {left} left  {what}"


class _Console:
    """Writes at once, and so waits for a slow reader and leaves nothing out."""

    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._status_width = self._table_height = 0

    def write_message(self, text: str, is_status: bool = False) -> None:
        with self._lock:
            self._write_stderr(self._eraser() + text)

    def write_result(self, text: str) -> None:
        with self._lock:
            self.write_message("")
            try:
                print(text, end="", flush=True)
            except OSError as error:
                if error.errno not in _READER_IS_GONE:
                    raise
                discard_results()

    def draw_status(self, text: str, is_table: bool) -> None:
        width, lines = shutil.get_terminal_size().columns - 1, text.splitlines()
        with self._lock:
            eraser = self._eraser()
            if is_table:
                _allow_cursor_codes()
                self._table_height = len(lines)
                self._write_stderr(eraser + "".join(f"{line[:width]}\n" for line in lines))
            else:
                line = " ".join(lines)[:width]
                self._status_width = len(line)
                self._write_stderr(f"{eraser}\r{line}\r")

    def _eraser(self) -> str:
        """What takes the status off the terminal."""
        height, width = self._table_height, self._status_width
        self._table_height = self._status_width = 0
        return f"\x1b[{height}F\x1b[J" if height else f"\r{' ' * width}\r" if width else ""

    def _write_stderr(self, text: str) -> None:
        # Work must go on when the terminal or the parent process has gone.
        with contextlib.suppress(OSError, ValueError):
            if text and sys.stderr is not None:
                sys.stderr.write(text)
                sys.stderr.flush()


class _QueuedConsole(_Console):
    """Leaves the writing to a thread for each place, so a blocked one does not stop the other."""

    def __init__(self, stdout: TextIO, stderr: TextIO) -> None:
        super().__init__()
        self.stdout, self.stderr = stdout, stderr
        for stream in (stdout, stderr):
            with contextlib.suppress(OSError, ValueError):
                stream.flush()
        self._patience_s = {
            stream: _TERMINAL_PATIENCE_S if stream.isatty() else _PIPE_PATIENCE_S
            for stream in (stdout, stderr)
        }
        self._results_have_failed = False
        self._messages = self._results = Backlog(_left_out_note(super().write_message))
        if not _is_one_place(stdout, stderr):
            self._results = Backlog(_left_out_note(self.write_message))

    def write_message(self, text: str, is_status: bool = False) -> None:
        self._messages.add(functools.partial(super().write_message, text), len(text), is_status)

    def write_result(self, text: str) -> None:
        if self._status_width or self._table_height or self._results is self._messages:
            self.write_message("", is_status=True)
        self._results.add(functools.partial(self._write_stdout, text), len(text))

    def draw_status(self, text: str, is_table: bool) -> None:
        self._messages.add(functools.partial(super().draw_status, text, is_table), len(text), True)

    def close(self) -> None:
        if self._results is not self._messages:
            self._results.close(self._patience_s[self.stdout])
        self._messages.close(self._patience_s[self.stderr])

    def _write_stdout(self, text: str) -> None:
        try:
            write_unbuffered(self.stdout, text)
        except ValueError:
            pass
        except OSError as error:
            if error.errno not in _READER_IS_GONE and not self._results_have_failed:
                self._results_have_failed = True
                self.write_message(f"warning: Standard output takes no more: {error.strerror}.\n")

    def _write_stderr(self, text: str) -> None:
        with contextlib.suppress(OSError, ValueError):
            write_unbuffered(self.stderr, text)


def _left_out_note(write: Callable[[str], None]) -> Callable[[int], None]:
    return lambda count: write(f"warning: {count} lines were left out while nobody read them.\n")


def _is_one_place(first: TextIO, second: TextIO) -> bool:
    try:
        if first.isatty() and second.isatty():
            return True
        stats = os.fstat(first.fileno()), os.fstat(second.fileno())
    except (OSError, ValueError):
        return False
    return stats[0].st_ino != 0 and os.path.samestat(*stats)  # Windows numbers no pipe


@functools.cache
def _allow_cursor_codes() -> None:
    if sys.platform == "win32":
        os.system("")  # makes the older Windows console obey them


_console = _Console()
