"""Another `lsl-emg` command, run as a process that can be ended cleanly on every system."""

import contextlib
import functools
import os
import subprocess
import sys
import threading
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import IO

from lsl_emg_apps.console import STATUS_TAG, STATUS_VARIABLE, complain
from lsl_emg_apps.failures import explain
from lsl_emg_apps.process.stopping import FREE, SUPERVISED_VARIABLE, TIED

_MAX_LINE_CHARACTERS = 1 << 16


class Child:
    """Starts `lsl-emg ARGUMENTS`.

    A `tied` child ends cleanly when we end, however that happens. `on_line` is given each line
    of its standard error, in a thread; `on_result` each line of its standard output, which
    otherwise goes to `on_line` too. With neither, the child writes where we do. `on_status`
    takes its status lines off `on_line`.
    """

    def __init__(
        self,
        arguments: Sequence[str | Path],
        *,
        tied: bool = True,
        on_line: Callable[[str], None] | None = None,
        on_result: Callable[[str], None] | None = None,
        on_status: Callable[[str], None] | None = None,
    ) -> None:
        on_result = on_result or on_line
        environment = {
            SUPERVISED_VARIABLE: TIED if tied else FREE,
            "PYTHONIOENCODING": "utf-8",
            "PYTHONUNBUFFERED": "1",
        }
        if on_line and on_status:
            environment[STATUS_VARIABLE] = "1"
            on_line = functools.partial(_sort_line, on_line, on_status)
        # Ctrl+C must reach the parent alone, which then stops its children in a safe order.
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "lsl_emg_apps", *map(str, arguments)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE if on_result else None,
            stderr=subprocess.PIPE if on_line else None,
            env=os.environ | environment,
            encoding="utf-8",
            errors="replace",
            start_new_session=True,
            creationflags=_creation_flags(),
        )
        pipes = ((self._process.stdout, on_result), (self._process.stderr, on_line))
        self._readers = [
            threading.Thread(target=_forward, args=(pipe, listener), daemon=True)
            for pipe, listener in pipes
            if pipe is not None
        ]
        for reader in self._readers:
            reader.start()

    @property
    def pid(self) -> int:
        return self._process.pid

    @property
    def exit_code(self) -> int | None:
        """None while it runs."""
        return self._process.poll()

    def send_key(self, key: str) -> None:
        """Put one ASCII character, not a line's end, into the child's `parent_keys`."""
        if (pipe := self._process.stdin) is not None:
            with contextlib.suppress(OSError, ValueError):
                pipe.write(key)
                pipe.flush()

    def request_stop(self) -> None:
        """Ask it to end, and do not wait."""
        if (pipe := self._process.stdin) is not None:
            with contextlib.suppress(OSError, ValueError), pipe:
                pipe.write("\n")

    def stop(self, timeout_s: float = 15.0) -> int:
        """Ask it to end, kill it if it has not after `timeout_s`, and return its exit code."""
        self.request_stop()
        try:
            self._process.wait(timeout_s)
        except subprocess.TimeoutExpired:
            self._process.kill()
        exit_code = self._process.wait(timeout=10.0)
        for reader in self._readers:
            reader.join(timeout=2.0)
        return exit_code


def _creation_flags() -> int:
    if sys.platform == "win32":
        # Without a console of ours to share, each child would open one.
        return subprocess.CREATE_NEW_PROCESS_GROUP | (
            subprocess.CREATE_NO_WINDOW if sys.stdout is None else 0
        )
    return 0


def _forward(pipe: IO[str], listener: Callable[[str], None]) -> None:
    with pipe:
        while line := pipe.readline(_MAX_LINE_CHARACTERS):
            try:
                listener(line.rstrip("\n"))
            except Exception as error:  # the child's next lines must still be read
                complain(explain(error)[0])


def _sort_line(on_line: Callable[[str], None], on_status: Callable[[str], None], line: str) -> None:
    (on_status if line.startswith(STATUS_TAG) else on_line)(line.removeprefix(STATUS_TAG))
