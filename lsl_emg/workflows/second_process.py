"""A preprocessor in a process of its own, since Python runs only one thread at a time.

Each order and then its answer lie in one of a few temporary files, which stay in the system's
cache and are far faster than a pipe. A byte through a pipe says that one is there.
"""

import itertools
import os
import pickle
import queue
import shutil
import subprocess
import sys
import tempfile
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any

from lsl_emg.analysis.preprocessor import Input, Preprocessed, Preprocessor
from lsl_emg.errors import LslEmgError

MOST_AHEAD = 2  # pieces; with fewer, each process waits for the other's slow ones

# The wait counts steps and not the clock, which also runs while the computer sleeps.
_STEP_S, _MOST_STEPS = 0.2, 1500
_LEAVING_S = 5.0
_LAST_WORDS = "errors.txt"


class SecondProcess:
    """Runs the like of a fresh `preprocessor`. Raises `OSError` if it cannot be started.

    Ctrl+C does not reach the process. It ends, and removes its files, as soon as we do.
    """

    def __init__(self, preprocessor: Preprocessor) -> None:
        # Inside another program, `sys.executable` would start that one again.
        if getattr(sys, "frozen", False) or "python" not in Path(sys.executable or "").name.lower():
            raise OSError("This is no plain Python.")
        self._folder = Path(tempfile.mkdtemp(prefix="lsl_emg_"))
        self._process: subprocess.Popen[bytes] | None = None
        self._signals = queue.SimpleQueue[bytes]()
        self._sent, self._received = (_slots(self._folder) for _ in range(2))
        try:
            self._process = _start(self._folder)
            threading.Thread(target=self._listen, daemon=True).start()
            self.send(preprocessor.arguments)
            self.receive()
        except BaseException as error:
            self.close()
            raise OSError(error) if isinstance(error, LslEmgError) else error from None

    def send(self, order: list[Input] | tuple[Any, ...]) -> None:
        """At most `MOST_AHEAD` earlier orders may be unanswered."""
        assert self._process and self._process.stdin
        try:
            _write(next(self._sent), order)
            self._process.stdin.write(b".")
        except OSError as error:
            raise self._failure(str(error)) from error

    def receive(self) -> list[Preprocessed]:
        for _ in range(_MOST_STEPS):
            with suppress(queue.Empty):
                if not self._signals.get(timeout=_STEP_S):
                    raise self._failure("it ended too soon")
                answer: list[Preprocessed] = _read(next(self._received))
                return answer
        raise self._failure(f"it hung for {_STEP_S * _MOST_STEPS:.0f} s")

    def close(self) -> None:
        if (process := self._process) is not None:
            process.kill()
            with suppress(subprocess.TimeoutExpired):
                process.wait(_LEAVING_S)
            with suppress(OSError):
                assert process.stdin
                process.stdin.close()
        shutil.rmtree(self._folder, ignore_errors=True)

    def _listen(self) -> None:
        assert self._process and self._process.stdout
        with self._process.stdout as signals:
            while signal := signals.read(1):
                self._signals.put(signal)
        self._signals.put(b"")

    def _failure(self, cause: str) -> LslEmgError:
        with suppress(OSError, IndexError):
            cause = (self._folder / _LAST_WORDS).read_text(errors="replace").splitlines()[-1]
        return LslEmgError(
            f"The analysis failed on the second core ({cause}). Try it with --jobs 1, which needs "
            "less memory and no temporary files."
        )


def serve() -> None:
    folder, signals = Path(sys.argv[1]), os.dup(1)
    os.dup2(2, 1)  # what a library prints must not reach the pipe
    preprocessor = None
    with suppress(BrokenPipeError):
        for slot in _slots(folder):
            if not os.read(0, 1):
                break
            if preprocessor is None:
                preprocessor = Preprocessor(*_read(slot))
                _write(slot, [])
            else:
                _write(slot, list(map(preprocessor.take, _read(slot))))
            os.write(signals, b".")
    shutil.rmtree(folder, ignore_errors=True)


def _start(folder: Path) -> subprocess.Popen[bytes]:
    flags = 0
    if sys.platform == "win32":
        flags = subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW
    with (folder / _LAST_WORDS).open("wb") as last_words:
        return subprocess.Popen(
            [sys.executable, "-P", "-c", f"import {__name__} as m; m.serve()", folder],
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=last_words,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
            start_new_session=True,
            creationflags=flags,
        )


def _slots(folder: Path) -> "itertools.cycle[Path]":
    return itertools.cycle([folder / str(number) for number in range(MOST_AHEAD + 1)])


def _write(slot: Path, message: object) -> None:
    """Over what is there, since a file that was emptied must be given its memory anew."""
    slot.touch()
    with slot.open("r+b") as file:
        pickle.dump(message, file, pickle.HIGHEST_PROTOCOL)


def _read(slot: Path) -> Any:
    with slot.open("rb") as file:
        return pickle.load(file)
