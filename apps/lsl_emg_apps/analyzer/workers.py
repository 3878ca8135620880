"""Worker processes that take files off a queue.

The command's own process works too. A worker takes its first file only once it has loaded its
libraries, so a job that is done by then has not waited for it. It has a process group of its own:
Ctrl+C reaches only the command, which ends it. If the command dies, it ends at its next word.
"""

import argparse
import contextlib
import os
import pickle
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from typing import IO

from lsl_emg.files.replacing import remove_drafts
from lsl_emg.workflows.python_process import last_line, start_serving
from lsl_emg_apps.analyzer.jobs import Job, News

_PROGRESS_INTERVAL_S = 0.1
# A worker that says nothing for this long hangs. It is silent while it opens a file.
_SILENCE_S, _SILENCE_S_PER_BYTE = 60.0, 1e-6
_WATCH_S = 0.2
_LEAVING_S = 2.0


def taking(queue: deque[Job]) -> Iterator[Job]:
    while True:
        try:
            yield queue.popleft()
        except IndexError:
            return


class Worker:
    """Passes what its process says of each job to `hear`, from a thread of its own."""

    def __init__(
        self, queue: deque[Job], args: argparse.Namespace, hear: Callable[[Job, News], None]
    ) -> None:
        self._queue, self._args, self._hear = queue, args, hear
        self._is_closing = self._has_hung = False
        self._job: Job | None = None
        self._silent_s = 0.0
        self._last_words = tempfile.TemporaryFile()  # noqa: SIM115 - `close` closes it
        self._process = start_serving(__name__, self._last_words)
        self._thread = threading.Thread(target=self._relay, daemon=True)
        self._thread.start()
        threading.Thread(target=self._watch, daemon=True).start()

    @property
    def is_alive(self) -> bool:
        return self._thread.is_alive()

    def close(self) -> None:
        self._is_closing = True
        if self._job is not None:  # so that it is not killed as it replaces results
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._process.wait(_LEAVING_S)
        self._process.kill()
        self._thread.join(10.0)
        with contextlib.suppress(OSError), self._last_words, self._process:  # and waits for it
            pass

    def _watch(self) -> None:
        """It counts steps and not the clock, which also runs while the computer sleeps."""
        while self._thread.is_alive():
            time.sleep(_WATCH_S)
            if (job := self._job) is not None:
                self._silent_s += _WATCH_S
                if self._silent_s > _SILENCE_S + _SILENCE_S_PER_BYTE * job.n_bytes:
                    self._has_hung = True
                    self._process.kill()
                    return

    def _relay(self) -> None:
        orders, answers = self._process.stdin, self._process.stdout
        assert orders and answers
        try:
            _send(orders, {key: v for key, v in vars(self._args).items() if not callable(v)})
            pickle.load(answers)  # it is ready
            for job in taking(self._queue):
                self._job, news = job, News()
                _send(orders, job)
                while not news.is_last:
                    self._silent_s = 0.0
                    self._hear(job, news := pickle.load(answers))
                    if self._is_closing:
                        raise EOFError
                self._job = None
            orders.close()
        except (OSError, EOFError, pickle.PickleError):  # others take what is left
            answers.close()  # if it still lives, it ends at its next word
            if self._job is not None:
                self._give_up(self._job)

    def _give_up(self, job: Job) -> None:
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(2 * _LEAVING_S)
        remove_drafts(job.folder, self._process.pid)
        if not self._is_closing:
            self._hear(job, News(error=f"{job.file}: {self._cause()}", exit_code=1, is_last=True))

    def _cause(self) -> str:
        if self._has_hung:
            return (
                f"its worker hung for {self._silent_s:.0f} s, and was ended. If it was only slow, "
                "give --jobs 1, which has no such limit."
            )
        status = self._process.returncode or 0
        if sys.platform != "win32" and status == -signal.SIGKILL:
            return "its worker was killed. If memory ran out, give fewer --jobs."
        # Windows's own codes are known in hex.
        how = f"exit status {status:#x}" if status > 255 else f"exit status {status}"
        how = (status < 0 and signal.strsignal(-status)) or how
        how = ": ".join([how, *last_line(self._last_words)])
        return f"its worker crashed ({how}). Try that file by itself, or with fewer --jobs."


def serve() -> None:
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a library prints must not reach the pipe
    told_s = 0.0

    def tell(news: News) -> None:
        nonlocal told_s
        if news.share is None or time.monotonic() - told_s > _PROGRESS_INTERVAL_S:
            told_s = time.monotonic()
            try:
                _send(answers, news)
            except OSError:
                raise SystemExit(1) from None  # and so leave no half-written results

    from lsl_emg_apps.analyzer.one_file import analyze_job
    from lsl_emg_apps.flags.analysis import read_options

    args = argparse.Namespace(**pickle.load(sys.stdin.buffer))
    options = read_options(args)
    tell(News())
    with contextlib.suppress(EOFError):
        while True:
            analyze_job(pickle.load(sys.stdin.buffer), args, options, tell)
            tell(News(is_last=True))


def _send(pipe: IO[bytes], message: object) -> None:
    pickle.dump(message, pipe)
    pipe.flush()
