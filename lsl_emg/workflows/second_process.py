"""A preprocessor in a process of its own, since Python runs only one thread at a time.

Each order and then its answer lie in one of a few temporary files, which stay in the system's
cache and are faster than a pipe. A byte through a pipe says that one is there. The process ends,
and removes those files, as soon as ours does.
"""

from __future__ import annotations

import itertools
import os
import pickle
import queue
import shutil
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from lsl_emg.errors import LslEmgError
from lsl_emg.workflows.python_process import last_line, start_serving

if TYPE_CHECKING:
    from lsl_emg.analysis.preprocessor import Preprocessed, Preprocessor

MOST_AHEAD = 3  # pieces; with fewer, each process waits for the other's slow ones
LEAST_VALUES = 1 << 22  # fewer are preprocessed before a process has started

# The wait counts steps and not the clock, which also runs while the computer sleeps.
_STEP_S, _MOST_STEPS = 0.2, 1500
_LEAVING_S = 5.0
_LEAST_FREE_BYTES = 1 << 28  # its files take about 50 MB

_spare: list[SecondProcess] = []


@contextmanager
def started_ahead() -> Iterator[None]:
    """Lets the next process that is needed load its libraries while we load ours."""
    with suppress(OSError):
        _spare.append(SecondProcess())
    try:
        yield
    finally:
        while _spare:
            _spare.pop().close()


def second_process(preprocessor: Preprocessor) -> SecondProcess | None:
    """One that runs the like of a fresh `preprocessor`, or None if none can be had."""
    try:
        process = _spare.pop() if _spare else SecondProcess()
    except OSError:
        return None
    try:
        process.send(preprocessor.arguments)
        process.receive()
    except Exception:  # one core gives the same results, or the same error
        process.close()
        return None
    except BaseException:
        process.close()
        raise
    return process


class SecondProcess:
    """The first order holds the preprocessor's arguments, and each later one its inputs."""

    def __init__(self) -> None:
        self._signals = queue.SimpleQueue[bytes]()
        with ExitStack() as stack:
            self._last_words = stack.enter_context(tempfile.TemporaryFile())
            folder = tempfile.mkdtemp(prefix="lsl_emg_")
            stack.callback(shutil.rmtree, folder, ignore_errors=True)
            if shutil.disk_usage(folder).free < _LEAST_FREE_BYTES:
                raise OSError("There is no room for temporary files.")
            self._process = start_serving(__name__, self._last_words, folder)
            self._files = stack.pop_all()
        self._sent, self._received = _slots(Path(folder)), _slots(Path(folder))
        assert self._process.stdin
        self._orders = self._process.stdin
        threading.Thread(target=self._listen, daemon=True).start()

    def send(self, order: tuple[Any, ...]) -> None:
        """At most `MOST_AHEAD` earlier orders may be unanswered."""
        try:
            _write(next(self._sent), order)
            os.write(self._orders.fileno(), b".")
        except OSError as error:
            raise self._failure(str(error)) from error

    def receive(self) -> list[Preprocessed]:
        for _ in range(_MOST_STEPS):
            with suppress(queue.Empty):
                if not self._signals.get(timeout=_STEP_S):
                    raise self._failure("its process ended")
                answer: list[Preprocessed] = _read(next(self._received))
                return answer
        raise self._failure(f"it hung for {_STEP_S * _MOST_STEPS:.0f} s")

    def close(self) -> None:
        self._process.kill()
        self._orders.close()
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(_LEAVING_S)
        self._files.close()

    def _listen(self) -> None:
        assert self._process.stdout
        with self._process.stdout as signals:
            while signal := signals.read(1):
                self._signals.put(signal)
        self._signals.put(b"")

    def _failure(self, cause: str) -> LslEmgError:
        cause = ": ".join([cause, *last_line(self._last_words)])
        return LslEmgError(
            f"The analysis failed on the second core ({cause}). Try --jobs 1, which needs less "
            "memory and no temporary files."
        )


def serve() -> None:
    folder, signals = Path(sys.argv[1]), os.dup(1)
    os.dup2(2, 1)  # what a library prints must not reach the pipe
    from lsl_emg.analysis.preprocessor import Preprocessor

    preprocessor = None
    for slot in _slots(folder):
        if not os.read(0, 1):
            break
        if preprocessor is None:
            preprocessor = Preprocessor(*_read(slot))
            _write(slot, [])
        else:
            _write(slot, list(map(preprocessor.take, _read(slot))))
        with suppress(OSError):  # the next read tells that nobody listens
            os.write(signals, b".")
    shutil.rmtree(folder, ignore_errors=True)


def _slots(folder: Path) -> Iterator[Path]:
    return itertools.cycle([folder / str(number) for number in range(MOST_AHEAD + 1)])


def _write(slot: Path, message: object) -> None:
    """Over what is there, since a file that was emptied must be given its memory anew."""
    slot.touch()
    with slot.open("r+b") as file:
        pickle.dump(message, file, pickle.HIGHEST_PROTOCOL)


def _read(slot: Path) -> Any:
    with slot.open("rb") as file:
        return pickle.load(file)
