"""Another `lsl-emg` command, run as a process that can be ended cleanly on every system."""

import contextlib
import dataclasses
import json
import os
import subprocess
import sys
import threading
from collections.abc import Callable, Sequence

from lsl_emg_apps.console import complain
from lsl_emg_apps.failures import explain
from lsl_emg_apps.process.events import BRIEFING_VARIABLE, Briefing, Event, decode

_MAX_LINE_CHARACTERS = 1 << 22
_LAST_WORDS_S = 2.0


class Child:
    """Starts `lsl-emg ARGUMENTS`. `on_event` is given all that it says, in a thread."""

    def __init__(
        self, arguments: Sequence[str], briefing: Briefing, on_event: Callable[[Event], None]
    ) -> None:
        environment = {
            BRIEFING_VARIABLE: json.dumps(dataclasses.asdict(briefing)),
            "PYTHONIOENCODING": "utf-8",
            "PYTHONUNBUFFERED": "1",
        }
        # Ctrl+C must reach the parent alone, which then stops its children in a safe order.
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "lsl_emg_apps", *arguments],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env=os.environ | environment,
            encoding="utf-8",
            errors="replace",
            start_new_session=True,
            creationflags=_creation_flags(),
        )
        self._reader = threading.Thread(target=self._read, args=(on_event,), daemon=True)
        self._reader.start()

    @property
    def pid(self) -> int:
        return self._process.pid

    @property
    def exit_code(self) -> int | None:
        """None while it runs."""
        return self._process.poll()

    def send_key(self, key: str) -> None:
        """Send one ASCII character, which `process.stopping` reads."""
        if (pipe := self._process.stdin) is not None:
            with contextlib.suppress(OSError, ValueError):
                pipe.write(key)
                pipe.flush()

    def request_stop(self) -> None:
        """Ask it to end, and do not wait."""
        if (pipe := self._process.stdin) is not None:
            with contextlib.suppress(OSError, ValueError), pipe:
                pipe.write("\n")

    def kill(self) -> None:
        with contextlib.suppress(OSError):
            self._process.kill()

    def close(self) -> None:
        """Once it has ended, wait for its last words."""
        self.request_stop()
        self._reader.join(_LAST_WORDS_S)

    def _read(self, on_event: Callable[[Event], None]) -> None:
        assert self._process.stdout is not None
        with self._process.stdout as pipe:
            while line := pipe.readline(_MAX_LINE_CHARACTERS):
                try:
                    for event in decode(line):
                        on_event(event)
                except Exception as error:  # the child's next lines must still be read
                    complain(explain(error)[0])


def _creation_flags() -> int:
    if sys.platform == "win32":
        # Without a console of ours to share, each child would open one.
        return subprocess.CREATE_NEW_PROCESS_GROUP | (
            subprocess.CREATE_NO_WINDOW if sys.stdout is None else 0
        )
    return 0
