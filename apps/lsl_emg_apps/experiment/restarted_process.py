"""One process of an experiment, started anew whenever it crashes."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from lsl_emg_apps.process.children import Child

_RESTART_DELAYS_S = (0.5, 2.0, 5.0)  # by the number of crashes in a row
_STEADY_S = 20.0


@dataclass(kw_only=True, eq=False)
class Part:
    """`arguments` is given the number of restarts so far. The listeners are called in threads.

    It listens once it has written a line that starts with `listening_text`, and is ready after
    one with `ready_text`.
    """

    name: str
    arguments: Callable[[int], Sequence[str]]
    on_message: Callable[[str], None]
    on_result: Callable[[str], None]
    listening_text: str = ""
    ready_text: str = ""
    stop_timeout_s: float = 20.0
    status: str = field(default="", init=False)
    n_restarts: int = field(default=0, init=False)
    is_ready: bool = field(default=False, init=False)
    is_listening: bool = field(default=False, init=False)
    has_ended: bool = field(default=False, init=False)  # by itself, and well
    _child: Child | None = field(default=None, init=False)
    _started_s: float = field(default=0.0, init=False)
    _restart_at_s: float | None = field(default=None, init=False)
    _n_crashes_in_row: int = field(default=0, init=False)

    @property
    def state(self) -> str:
        if self._child is None:
            return "ended" if self.has_ended else "restarting" if self._restart_at_s else "waiting"
        return "running" if self.is_ready else "starting"

    def start(self) -> int:
        """Return its process id."""
        self.status, self.is_ready = "", not self.ready_text
        self._started_s, self._restart_at_s = time.monotonic(), None
        self._child = Child(
            self.arguments(self.n_restarts),
            on_line=self._hear,
            on_result=self.on_result,
            on_status=self._hear_status,
        )
        return self._child.pid

    def take_crash(self) -> int | None:
        """Its exit status, if it has crashed since the last call. A restart is then due soon."""
        if self._child is None or self._child.exit_code is None:
            return None
        if (exit_code := self.stop()) == 0:
            self.has_ended = True
            return None
        was_steady = time.monotonic() - self._started_s > _STEADY_S
        self._n_crashes_in_row = 0 if was_steady else self._n_crashes_in_row
        delay_s = _RESTART_DELAYS_S[min(self._n_crashes_in_row, len(_RESTART_DELAYS_S) - 1)]
        self._n_crashes_in_row += 1
        self._restart_at_s = time.monotonic() + delay_s
        return exit_code

    def restart_if_due(self) -> int | None:
        """Its new process id, if it was restarted."""
        if self._restart_at_s is None or time.monotonic() < self._restart_at_s:
            return None
        self.n_restarts += 1
        return self.start()

    def send_key(self, key: str) -> None:
        if child := self._child:  # this is called from a thread
            child.send_key(key)

    def request_stop(self) -> None:
        if self._child is not None:
            self._child.request_stop()

    def stop(self) -> int:
        """Return its exit status; 1 if it had crashed and was not back yet."""
        child, self._child = self._child, None
        exit_code = child.stop(self.stop_timeout_s) if child else int(bool(self._restart_at_s))
        self.status = ""
        return exit_code

    def _hear(self, line: str) -> None:
        self.is_listening |= line.startswith(self.listening_text)
        self.is_ready |= line.startswith(self.ready_text)
        self.on_message(line)

    def _hear_status(self, line: str) -> None:
        self.status = line
