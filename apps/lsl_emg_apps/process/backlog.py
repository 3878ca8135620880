"""Output that waits for its reader in a thread, so that whoever wrote it does not."""

import io
import os
import threading
import time
from collections import deque
from collections.abc import Callable
from typing import NamedTuple, TextIO

MAX_WRITES = 10_000
MAX_CHARACTERS = 1 << 21


class _Write(NamedTuple):
    perform: Callable[[], None]
    n_characters: int
    is_status: bool


class Backlog:
    """Performs writes in order. Past its bounds the oldest go, and `on_left_out` is told."""

    def __init__(self, on_left_out: Callable[[int], None]) -> None:
        self._on_left_out = on_left_out
        self._waiting: deque[_Write] = deque()
        self._n_characters = self._n_left_out = 0
        self._is_writing = self._is_closed = False
        self._changed = threading.Condition()
        threading.Thread(target=self._work, name="console", daemon=True).start()

    def add(self, perform: Callable[[], None], n_characters: int, is_status: bool = False) -> None:
        """A status takes the place of one that is still last in line."""
        with self._changed:
            if is_status and self._waiting and self._waiting[-1].is_status:
                self._n_characters -= self._waiting.pop().n_characters
            while self._waiting and (
                len(self._waiting) >= MAX_WRITES
                or self._n_characters + n_characters > MAX_CHARACTERS
            ):
                self._n_left_out += not self._take().is_status
            self._waiting.append(_Write(perform, n_characters, is_status))
            self._n_characters += n_characters
            self._changed.notify_all()

    def close(self, patience_s: float) -> None:
        """Wait until all is written, or the reader has taken nothing for `patience_s`."""
        with self._changed:
            try:
                while (self._waiting or self._is_writing) and self._changed.wait(patience_s):
                    pass
            finally:
                self._is_closed = True
                self._changed.notify_all()

    def _take(self) -> _Write:
        write = self._waiting.popleft()
        self._n_characters -= write.n_characters
        return write

    def _work(self) -> None:
        while True:
            with self._changed:
                self._is_writing = False
                self._changed.notify_all()
                self._changed.wait_for(lambda: self._waiting or self._is_closed)
                if self._is_closed:
                    return
                write, n_left_out = self._take(), self._n_left_out
                self._is_writing, self._n_left_out = True, 0
            if n_left_out:
                self._on_left_out(n_left_out)
            write.perform()


class QueuedStream(io.TextIOBase):
    """Stands in for `sys.stdout` or `sys.stderr`, which libraries and tracebacks write to."""

    def __init__(self, stream: TextIO, post: Callable[[str], None]) -> None:
        self._stream, self._post = stream, post
        self._is_terminal = stream.isatty()

    def write(self, text: str) -> int:
        self._post(text)
        return len(text)

    def writable(self) -> bool:
        return True

    def isatty(self) -> bool:
        return self._is_terminal

    def fileno(self) -> int:
        return self._stream.fileno()

    @property
    def encoding(self) -> str:  # type: ignore[override]
        return self._stream.encoding


def write_unbuffered(stream: TextIO, text: str) -> None:
    """Python aborts as it exits if a blocked thread holds the lock of a stream's buffer."""
    buffer = getattr(stream, "buffer", None)
    if not isinstance(raw := getattr(buffer, "raw", buffer), io.RawIOBase):
        stream.write(text)
        stream.flush()
        return
    data = text.replace("\n", os.linesep).encode(stream.encoding, "backslashreplace")
    while data:
        if (n_written := raw.write(data)) is None:  # full, and someone made it non-blocking
            time.sleep(0.02)
        data = data[n_written or 0 :]
