"""Replaces some files of a folder all together, or not at all."""

import os
import shutil
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_PREFIX = ".partial-"
_LOCK = ".replacing"
_LOCK_PATIENCE_S = 10.0  # it is held for a few renames, so by then its holder has died
_ABANDONED_S = 24 * 3600.0


class Replacement:
    """Write the new files into `draft`, and `commit`. Without that, `close` leaves no trace.

    The folder itself is never swapped, since it may also hold the user's own files.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._is_folder_new = not folder.exists()
        self._holds_the_old = False
        # With `mkdtemp`, files made on Windows would be readable by their owner alone.
        self.draft = folder / f"{_PREFIX}{os.getpid()}-{os.urandom(4).hex()}"
        self.draft.mkdir(parents=True)

    def commit(self, last: str, outdated: Callable[[], Iterable[str]] = tuple) -> None:
        """The file `last` stands for the others: it goes first, and its successor comes last.

        `outdated` names files that go although the draft has none in their place.
        """
        new = sorted((path.name for path in self.draft.iterdir()), key=lambda name: name == last)
        (old := self.draft / ".old").mkdir()
        with _locked(self.folder):
            going = dict.fromkeys([last, *new, *outdated()])
            moves = [(self.folder / x, old / x) for x in going if (self.folder / x).is_file()]
            moves += [(self.draft / name, self.folder / name) for name in new]
            n_begun, self._holds_the_old = 0, True
            try:
                for source, target in moves:
                    n_begun += 1
                    source.replace(target)
            except BaseException:  # Ctrl+C, or on Windows a table that is open in a spreadsheet
                for source, target in reversed(moves[:n_begun]):
                    if not source.exists():
                        target.replace(source)
                self._holds_the_old = False
                raise
            self._holds_the_old = False
        for draft in self.folder.glob(f"{_PREFIX}*"):
            with suppress(OSError):
                if time.time() - draft.stat().st_mtime > _ABANDONED_S:
                    shutil.rmtree(draft)

    def close(self) -> None:
        if not self._holds_the_old:  # as it does only if they could not even be put back
            shutil.rmtree(self.draft, ignore_errors=True)
        if self._is_folder_new:
            with suppress(OSError):  # it is not empty
                self.folder.rmdir()


def remove_drafts(folder: Path, pid: int) -> None:
    """Those that a killed process has left in `folder`, or one level below it."""
    for pattern in (f"{_PREFIX}{pid}-*", f"*/{_PREFIX}{pid}-*"):
        for draft in list(folder.glob(pattern)):
            shutil.rmtree(draft, ignore_errors=True)
            with suppress(OSError):
                draft.parent.rmdir()


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Making a folder is atomic on every system, and on network drives too."""
    lock, deadline_s = folder / _LOCK, time.monotonic() + _LOCK_PATIENCE_S
    while True:
        try:
            lock.mkdir()
            break
        except (FileExistsError, PermissionError):  # Windows says so while it removes one
            if time.monotonic() > deadline_s:
                break
            time.sleep(0.02)
    try:
        yield
    finally:
        with suppress(OSError):
            lock.rmdir()
