"""Reads a stream in a thread of its own, so that no window ever waits for the network."""

import threading
from collections import deque
from collections.abc import Callable

from lsl_emg.errors import LslEmgError
from lsl_emg.model.signals import Chunk, SignalInfo
from lsl_emg.streams.discovery import FoundStream
from lsl_emg.streams.inlet import Inlet

_RETRY_S = 2.0
_PATIENCE_S = 0.25


class Follower:
    """Connects to `found`, calls `on_open`, and hands each chunk to the function that it returns.

    `on_open` may return None, which ends the thread. Chunks come at most every `interval_s`.
    """

    def __init__(
        self,
        found: FoundStream,
        on_open: Callable[[SignalInfo], Callable[[Chunk], None] | None],
        interval_s: float,
    ) -> None:
        self.found = found
        self.problem = ""  # why nothing comes, if that is known
        self._on_open = on_open
        self._interval_s = interval_s
        self._warnings: deque[str] = deque(maxlen=100)
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name=found.name, daemon=True)
        self._thread.start()

    def take_warnings(self) -> list[str]:
        return [self._warnings.popleft() for _ in range(len(self._warnings))]

    def request_stop(self) -> None:
        self._stopping.set()

    def stop(self) -> None:
        self.request_stop()
        self._thread.join(timeout=10.0)

    def _run(self) -> None:
        try:
            if inlet := self._connect():
                with inlet:
                    self._read(inlet)
        except Exception as error:
            self._fail(f"{self.found.name!r} cannot be shown: {error}")

    def _connect(self) -> Inlet | None:
        while not self._stopping.is_set():
            try:
                inlet = Inlet(self.found)
            except LslEmgError as error:
                self._fail(str(error))
                self._stopping.wait(_RETRY_S)
            else:
                self.problem = ""
                return inlet
        return None

    def _read(self, inlet: Inlet) -> None:
        take = self._on_open(inlet.info)
        while take and not self._stopping.is_set():
            chunk = inlet.pull(_PATIENCE_S)
            self._warnings.extend(inlet.take_warnings())
            if len(chunk):
                take(chunk)
                is_backlog = chunk.samples.size >= 1 << 16
                self._stopping.wait(0.0 if is_backlog else self._interval_s)

    def _fail(self, problem: str) -> None:
        if problem != self.problem:
            self._warnings.append(problem)
        self.problem = problem
