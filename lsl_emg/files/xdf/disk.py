"""A new file that takes whole chunks from any thread, without making them wait for the disk."""

import contextlib
import errno
import math
import os
import shutil
import sys
import threading
import time
from collections import deque
from io import FileIO
from pathlib import Path

from lsl_emg.errors import InputError, LslEmgError

MAX_BACKLOG_BYTES = 1 << 29
SYNC_INTERVAL_S = 2.0

_STALL_S = 60.0


def create_file(path: Path) -> FileIO:
    """Open `path` for writing, with its folders, unless it exists."""
    try:
        with contextlib.suppress(FileExistsError):
            path.parent.mkdir(parents=True)
        return FileIO(path, "x")
    except FileExistsError:
        raise InputError(
            f"{path} already exists, and a recording is never overwritten. Choose another name."
        ) from None
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise InputError(f"Cannot create {path}: {cause}. Choose another place.") from error


def sync_to_disk(descriptor: int) -> None:
    """On macOS, fsync stops at the drive's cache, which a power cut empties."""
    if sys.platform == "darwin":
        import fcntl

        with contextlib.suppress(OSError):  # not every file system has it
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
            return
    os.fsync(descriptor)


class BackgroundFile:
    """Hands each chunk to the system at once, so that it outlives this process.

    Syncing has a thread of its own, because it can take seconds. After a failure the file ends
    with its last whole chunk, more chunks are dropped, and `check` and `close` raise.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.n_bytes = 0
        self.backlog_bytes = 0
        self._file = create_file(path)
        self.free_bytes = self._measure_free_bytes()  # and again after each sync
        self._writing_since_s = math.inf
        self._backlog: deque[bytes] = deque()
        self._changed = threading.Condition()
        self._closing = threading.Event()
        self._failure: str | None = None
        self._threads = [
            threading.Thread(target=job, daemon=True) for job in (self._write_all, self._sync_often)
        ]
        for thread in self._threads:
            thread.start()

    @property
    def stalled_s(self) -> float:
        """How long the disk has been taking the present chunk."""
        return max(0.0, time.monotonic() - self._writing_since_s)

    def append(self, chunk: bytes) -> None:
        """Waits only once the disk is MAX_BACKLOG_BYTES behind."""
        with self._changed:
            if not self._changed.wait_for(
                lambda: self.backlog_bytes < MAX_BACKLOG_BYTES or self._failure, _STALL_S
            ):
                self._failure = "the disk has stopped answering"
            if not self._failure:
                self._backlog.append(chunk)
                self.backlog_bytes += len(chunk)
                self._changed.notify_all()

    def check(self) -> None:
        if self._failure:
            raise LslEmgError(
                f"The recording has stopped, because {self.path} cannot be written: "
                f"{self._failure}. Its first {self.n_bytes} bytes are whole and can be read. Free "
                "some space or choose another disk, and record to a new file."
            )

    def close(self) -> None:
        with self._changed:
            self._closing.set()
            self._changed.notify_all()
        for thread in self._threads:
            n_bytes = -1
            while thread.is_alive() and n_bytes < self.n_bytes:
                n_bytes = self.n_bytes
                thread.join(_STALL_S)
        if any(thread.is_alive() for thread in self._threads):
            self._fail("the disk has stopped answering")
        elif not self._file.closed:
            self._sync()
            with contextlib.suppress(OSError):  # the sync has told of it
                self._file.close()
        self.check()

    def _write_all(self) -> None:
        try:
            while chunk := self._next_chunk():
                left, self._writing_since_s = memoryview(chunk), time.monotonic()
                while left:
                    left = left[self._file.write(left) :]
                self._writing_since_s = math.inf
                with self._changed:
                    self.n_bytes += len(chunk)
                    self.backlog_bytes -= len(chunk)
                    self._changed.notify_all()
        except OSError as error:
            with contextlib.suppress(OSError):
                self._file.truncate(self.n_bytes)
            self._fail(error.strerror or str(error))

    def _next_chunk(self) -> bytes | None:
        with self._changed:
            while not self._backlog and not self._closing.is_set():
                self._changed.wait(1.0)
            return self._backlog.popleft() if self._backlog else None

    def _sync_often(self) -> None:
        # Without its folder, a new file can be gone after a power cut. Windows refuses this.
        with contextlib.suppress(OSError):
            folder = os.open(self.path.parent, os.O_RDONLY)
            try:
                os.fsync(folder)
            finally:
                os.close(folder)
        while not self._closing.wait(SYNC_INTERVAL_S):
            self._sync()
            self.free_bytes = self._measure_free_bytes()

    def _measure_free_bytes(self) -> int | None:
        try:
            return shutil.disk_usage(self.path.parent).free
        except OSError:
            return None

    def _sync(self) -> None:
        try:
            sync_to_disk(self._file.fileno())
        except OSError as error:
            if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # some network drives cannot
                self._fail(error.strerror or str(error))

    def _fail(self, cause: str) -> None:
        with self._changed:
            self._failure = self._failure or cause
            self._changed.notify_all()
