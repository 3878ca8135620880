"""Watches the parts of a run, for `run` and the viewer alike, and stops them in a safe order."""

import time
from collections.abc import Iterable

from lsl_emg_apps.process.part import Part, Role

# The subject is let go first, and the recorder stops last, so that it misses nothing.
_STOPPING_TURNS: dict[Role, int] = {"analyzer": 1, "recorder": 2}


class Supervisor:
    """Call `poll` often. Parts may join and leave `parts` at any time."""

    def __init__(self, parts: Iterable[Part] = ()) -> None:
        self.parts = list(parts)
        self.leaving: list[Part] = []  # after `stop_all`, until they have ended

    def running(self, role: Role | None = None) -> list[Part]:
        return [part for part in self.parts if part.is_running and role in (None, part.role)]

    def poll(self) -> None:
        for part in self.parts:
            part.poll()
        self._stop_next()

    def stop_all(self) -> None:
        """Begin to stop those that run now. `poll` does the rest."""
        self.leaving = self.running()
        self._stop_next()

    def close(self) -> None:
        """Stop all, and wait. Each part's patience bounds that."""
        self.stop_all()
        while self.leaving:
            time.sleep(0.05)
            self.poll()

    def _stop_next(self) -> None:
        self.leaving = [part for part in self.leaving if part.is_running]
        turns = {part: _STOPPING_TURNS.get(part.role, 0) for part in self.leaving}
        for part, turn in turns.items():
            is_between_lives = part.state == "restarting" and part.role != "recorder"
            if (turn == min(turns.values()) or is_between_lives) and not part.is_stopping:
                part.request_stop()
