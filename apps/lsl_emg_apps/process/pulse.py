"""How a working loop shows its parent that it still turns."""

import math
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from lsl_emg_apps.console import report
from lsl_emg_apps.process.events import Event, briefing

_INTERVAL_S = 0.25

has_left_loop = threading.Event()


class Pulse:
    def __init__(self) -> None:
        self._sent_s = -math.inf

    def beat(self, *, turned_s: float = math.inf, **facts: Any) -> None:
        """Call it at each turn of the loop, never from a thread that would outlive a hang.

        Where other threads share the work, `turned_s` is the `time.monotonic()` at which the
        slowest of them last turned. The pulse then stops if any one hangs.
        """
        now_s = time.monotonic()
        if now_s - self._sent_s >= _INTERVAL_S and turned_s >= self._sent_s:
            self._sent_s = now_s
            report(Event("pulse", facts=facts))


@contextmanager
def working_loop() -> Iterator[Pulse]:
    """A parent takes silence for a freeze, until this is left."""
    try:
        yield Pulse()
    finally:
        has_left_loop.set()
        report(Event("closing"))


def predecessors_facts() -> dict[str, Any]:
    """Those of the last pulse of the process that this one replaces, if any."""
    return briefing.last_facts if briefing else {}
