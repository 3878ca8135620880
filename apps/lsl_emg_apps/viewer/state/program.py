"""One `lsl-emg` command that the window has started, and what it has said."""

import time
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from lsl_emg_apps.process.children import Child

Role = Literal["device", "pacer", "analyzer", "recorder", "errand"]


@dataclass(frozen=True)
class Command:
    """One that `outlives_us` goes on if the window crashes, so that the run is not lost."""

    title: str
    role: Role
    arguments: Sequence[str]
    outlives_us: bool = False


class Program:
    """Its warnings and errors go to `notices`. `results` are the last lines of its output."""

    def __init__(
        self, command: Command, notices: deque[str], *, passes_warnings: bool = True
    ) -> None:
        self.command, self.title, self.role = command, command.title, command.role
        self.status = "Starting…"
        self.error = ""
        self.results: deque[str] = deque(maxlen=100)
        self.is_stopping = False
        self.exit_code: int | None = None
        self._notices, self._passes_warnings = notices, passes_warnings
        self._child = Child(
            command.arguments,
            tied=not command.outlives_us,
            on_line=self._hear,
            on_result=self.results.append,
            on_status=self._hear_status,
        )

    @property
    def pid(self) -> int:
        return self._child.pid

    @property
    def is_running(self) -> bool:
        return self.exit_code is None

    @property
    def has_failed(self) -> bool:
        return bool(self.exit_code)

    def request_stop(self) -> None:
        self.is_stopping = True
        self._child.request_stop()

    def poll(self) -> None:
        if self.is_running and self._child.exit_code is not None:
            self._note_end()

    def stop(self, timeout_s: float = 15.0) -> None:
        if self.is_running:
            self.is_stopping = True
            self._note_end(timeout_s)

    def finish(self, timeout_s: float) -> None:
        """Wait for it to end by itself, and only then stop it."""
        deadline_s = time.monotonic() + timeout_s
        while self._child.exit_code is None and time.monotonic() < deadline_s:
            time.sleep(0.05)
        self.stop()

    def _note_end(self, timeout_s: float = 15.0) -> None:
        self.exit_code = self._child.stop(timeout_s)  # also waits for its last words
        if self.has_failed and not self.error:
            self.error = f"It has ended with status {self.exit_code}. {self.status}"

    def _hear(self, line: str) -> None:
        kind, _, text = line.removeprefix(f"lsl-emg {self.command.arguments[0]}: ").partition(": ")
        if kind == "error":
            self.error = text
        if kind in ("warning", "error"):
            if self._passes_warnings or kind == "error":
                self._notices.append(f"{self.title}: {text}")
        elif line.endswith("."):  # one of our sentences, and no library's noise
            self.status = line.removesuffix(" Ctrl+C stops.")

    def _hear_status(self, line: str) -> None:
        self.status = line
