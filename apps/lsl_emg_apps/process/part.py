"""One command under supervision: ended when it freezes, and replaced when it has failed."""

import math
import time
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from lsl_emg.files.recording_parts import part_path
from lsl_emg_apps.process.children import Child
from lsl_emg_apps.process.events import Briefing, Event

Role = Literal["device", "pacer", "viewer", "analyzer", "recorder", "errand"]
State = Literal["waiting", "starting", "running", "restarting", "ended", "failed"]


@dataclass(frozen=True)
class _Patience:
    """How long a process may take to its first pulse, between two, and to close."""

    start_s: float = 150.0  # a search for an armband is slow, and so is a busy computer
    pulse_s: float = 4.0
    close_s: float = 20.0


_PATIENCE: dict[Role, _Patience] = {
    "device": _Patience(),
    "pacer": _Patience(),
    "viewer": _Patience(pulse_s=20.0),  # it reads files in its loop
    # These two may still be writing what cannot be had again.
    "analyzer": _Patience(pulse_s=10.0, close_s=150.0),  # its loop waits for streams to answer
    "recorder": _Patience(close_s=150.0),
    "errand": _Patience(start_s=math.inf, close_s=math.inf),
}
_RESTART_DELAYS_S = (0.0, 2.0, 5.0)  # by the number of failures in a row
_STEADY_S = 20.0
_DYING_S = 5.0
# A longer wait between two polls was our own, as when the whole computer stood still.
_LONGEST_STEP_S = 0.5


@dataclass(frozen=True)
class Command:
    """One that `outlives_us` goes on if its parent crashes, so that the run is not lost."""

    title: str
    role: Role
    arguments: Sequence[str]
    outlives_us: bool = False


@dataclass
class Outage:
    """A time without the part, from its last pulse to its successor's first, in monotonic time."""

    cause: str  # "froze" or "crashed"
    from_s: float
    until_s: float | None = None


class Part:
    """Call `poll` often. `on_event` is called from a thread, and `on_change` where `state` is set.

    `facts` and `status` are its latest word, and are empty while no process is at work.
    `failure` says how the last process ended, such as "froze". Without `retries_start`, a part
    that has never worked is not tried again.
    """

    def __init__(
        self,
        command: Command,
        on_event: Callable[["Part", Event], None] = lambda *_: None,
        on_change: Callable[["Part"], None] = lambda _: None,
        *,
        retries_start: bool = True,
    ) -> None:
        self.command, self.title, self.role = command, command.title, command.role
        self.state: State = "waiting"
        self.facts: dict[str, Any] = {}
        self.status = self.error = self.failure = ""
        self.exit_code: int | None = None  # of the last process
        self.pid = self.n_restarts = 0
        self.outages: deque[Outage] = deque(maxlen=1000)
        self.is_stopping = self.is_closing = self.is_frozen = False
        self._may_restart = retries_start
        self._on_event, self._on_change = on_event, on_change
        self._patience = _PATIENCE[command.role]
        self._child: Child | None = None
        self._last_facts: dict[str, Any] = {}
        self._last_output = ""
        self._heard_s = self._counted_s = self._polled_s = self._started_s = -math.inf
        self._silent_s = self._stopping_s = self._restart_at_s = 0.0
        self._killed_s = math.inf
        self._has_pulse = False
        self._n_failures_in_row = 0

    @property
    def is_running(self) -> bool:
        return self.state in ("starting", "running", "restarting")

    @property
    def has_failed(self) -> bool:
        return self.state == "failed"

    @property
    def arguments(self) -> list[str]:
        """Those of the present or next process."""
        arguments = list(self.command.arguments)
        if self.role == "recorder" and self.n_restarts:
            arguments[-1] = str(part_path(Path(arguments[-1]), self.n_restarts + 1))
        return arguments

    def start(self) -> None:
        self.is_stopping = self.is_closing = self.is_frozen = self._has_pulse = False
        self.error = self._last_output = ""
        self._started_s = self._polled_s = time.monotonic()
        self._silent_s, self._stopping_s, self._killed_s = 0.0, 0.0, math.inf
        briefing = Briefing(not self.command.outlives_us, self._last_facts)
        self._child = Child(self.arguments, briefing, self._hear)
        self.pid = self._child.pid
        self._become("starting")

    def send_key(self, key: str) -> None:
        if child := self._child:  # this is called from a thread
            child.send_key(key)

    def request_stop(self) -> None:
        self.is_stopping = True
        if self._child is not None:
            self._child.request_stop()
        elif self.state == "restarting":
            self._become("failed")

    def poll(self) -> None:
        if (child := self._child) is None:
            if self.state == "restarting" and time.monotonic() >= self._restart_at_s:
                self.n_restarts += 1
                self.start()
            return
        if self._has_pulse and self.state == "starting":
            if self.outages:
                self.outages[-1].until_s = self._heard_s
            self._become("running")
        # A process that waits for a stalled disk cannot even be killed.
        if child.exit_code is not None or time.monotonic() > self._killed_s + _DYING_S:
            self._note_end(child)
        elif self._is_overdue() and not self.is_frozen:
            self.is_frozen = True
            self._kill(child)

    def finish(self, timeout_s: float) -> None:
        """Wait for it to end, and kill it after `timeout_s`."""
        deadline_s = time.monotonic() + timeout_s
        while child := self._child:
            if time.monotonic() > deadline_s:
                self.is_stopping = True
                self._kill(child)
            time.sleep(0.02)
            self.poll()

    def stop(self, timeout_s: float) -> None:
        self.request_stop()
        self.finish(timeout_s)

    def _kill(self, child: Child) -> None:
        self._killed_s = min(self._killed_s, time.monotonic())
        child.kill()

    def _is_overdue(self) -> bool:
        now_s, heard_s, patience = time.monotonic(), self._heard_s, self._patience
        step_s, self._polled_s = min(now_s - self._polled_s, _LONGEST_STEP_S), now_s
        self._silent_s = self._silent_s + step_s if heard_s == self._counted_s else 0.0
        self._counted_s = heard_s
        self._stopping_s += step_s * (self.is_stopping or self.is_closing)
        limit_s = patience.pulse_s if self._has_pulse else patience.start_s
        is_silent = self._silent_s > limit_s and not self.is_closing
        return is_silent or self._stopping_s > patience.close_s

    def _note_end(self, child: Child) -> None:
        child.close()
        self._child, self.facts, self.status = None, {}, ""
        self.exit_code = 1 if child.exit_code is None else child.exit_code
        if self.exit_code == 0:
            self._become("ended")
            return
        # A recorder gives up only when its file cannot be written, and so would the next.
        has_given_up = self.role == "recorder" and bool(self.error) and not self.is_frozen
        self.failure = "froze" if self.is_frozen else "failed" if self.error else self._crash()
        self.error = self.error or f"It {self.failure}."
        was_done = self.is_stopping and self.is_closing
        if self._has_pulse and not was_done:
            self.outages.append(Outage("froze" if self.is_frozen else "crashed", self._heard_s))
        self._may_restart |= self._has_pulse and self.role != "errand"
        if has_given_up or self.is_stopping or not self._may_restart:
            self._become("failed")
            return
        was_steady = time.monotonic() - self._started_s > _STEADY_S
        self._n_failures_in_row = 0 if was_steady else self._n_failures_in_row
        delay_s = _RESTART_DELAYS_S[min(self._n_failures_in_row, len(_RESTART_DELAYS_S) - 1)]
        self._n_failures_in_row += 1
        self._restart_at_s = time.monotonic() + delay_s
        self._become("restarting")

    def _crash(self) -> str:
        cause = f": {self._last_output.strip()[:400]}" if self._last_output else ""
        return f"crashed (exit status {self.exit_code}{cause})"

    def _become(self, state: State) -> None:
        self.state = state
        self._on_change(self)

    def _hear(self, event: Event) -> None:
        if event.kind == "pulse":
            self.facts = self._last_facts = event.facts
            self._heard_s, self._has_pulse = time.monotonic(), True
            self._last_output = ""
        elif event.kind == "closing":
            self.is_closing = True
        elif event.kind == "status":
            self.status = event.text
        elif event.kind == "error":
            self.error = event.text
        elif event.kind == "output":
            self._last_output = event.text  # a traceback ends with its cause
        self._on_event(self, event)
