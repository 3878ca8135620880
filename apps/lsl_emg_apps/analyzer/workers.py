"""Worker processes that take files off a queue.

The command's own process works too. A worker takes its first file only once it has loaded its
libraries, so a job that is done by then has not waited for it. It has a process group of its own:
Ctrl+C reaches only the command, which ends it. If the command dies, it ends at its next word.
"""

import argparse
import contextlib
import os
import pickle
import subprocess
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from typing import IO

from lsl_emg_apps.analyzer.jobs import Job, News

_PROGRESS_INTERVAL_S = 0.1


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
        self._is_closing = False
        flags = 0
        if sys.platform == "win32":
            flags = subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", f"import {__name__} as w; w.serve()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
            start_new_session=True,
            creationflags=flags,
        )
        self._thread = threading.Thread(target=self._relay, daemon=True)
        self._thread.start()

    @property
    def is_alive(self) -> bool:
        return self._thread.is_alive()

    def close(self) -> None:
        self._is_closing = True
        self._process.kill()
        self._thread.join(10.0)
        with contextlib.suppress(OSError), self._process:  # closes its pipes, and waits for it
            pass

    def _relay(self) -> None:
        orders, answers, job = self._process.stdin, self._process.stdout, None
        assert orders and answers
        try:
            _send(orders, {key: v for key, v in vars(self._args).items() if not callable(v)})
            pickle.load(answers)  # it is ready
            for job in taking(self._queue):
                _send(orders, job)
                while not (news := pickle.load(answers)).is_last:
                    self._hear(job, news)
                self._hear(job, news)
            job = None
            orders.close()
        except (OSError, EOFError, pickle.PickleError):  # it has died; others take what is left
            if job is not None and not self._is_closing:
                error = f"{job.file}: its worker was ended. If memory ran out, give fewer --jobs."
                self._hear(job, News(error=error, exit_code=1, is_last=True))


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
                os._exit(1)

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
