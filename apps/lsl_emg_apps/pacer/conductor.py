"""Keeps the beat on the LSL clock, and publishes each cue once it has been shown."""

import math
from collections.abc import Callable
from typing import Self

from lsl_emg.model.cues import END, INTERRUPTED, SET
from lsl_emg.model.signals import Clock, Marker
from lsl_emg.streams.clock import now_s
from lsl_emg.streams.outlet import Outlet, marker_info
from lsl_emg_apps.console import warn
from lsl_emg_apps.pacer.schedule import EFFORTS, Cue, PacerSettings, cue_at

# After the first consumer, the others need about this long to connect.
_GATHERING_S = 2.0
_LATE_S = 0.25


class Conductor:
    """Call `step` often. With `wait`, the start is held until the stream has a consumer.

    `interrupted_s` is when the pacer that this one replaces was last at work.
    """

    def __init__(
        self,
        settings: PacerSettings,
        name: str,
        *,
        wait: bool = False,
        interrupted_s: float | None = None,
        clock: Clock = now_s,
    ) -> None:
        self._interrupted_s = interrupted_s
        self.settings = settings
        self.cue: Cue | None = None
        self._clock = clock
        self._waits = wait
        self._start_s = math.inf
        self._n_sets_begun = 0
        self._is_ending = False
        numbers = {f"{phase}_s": value for phase, value in settings.phase_lengths_s.items()}
        numbers |= {"pace_per_min": settings.pace_per_min} if settings.is_paced else {}
        numbers |= {"pause_s": settings.pause_s} if settings.sets > 1 else {}
        texts = {key: f"{value:.10g}" for key, value in numbers.items()}
        texts |= {} if settings.seed is None else {"seed": str(settings.seed)}
        self._outlet = Outlet(marker_info(name, metadata=texts))

    @property
    def elapsed_s(self) -> float:
        return self._clock() - self._start_s

    @property
    def has_ended(self) -> bool:
        return self.cue is not None and self.cue.phase == END

    @property
    def cued_until_s(self) -> float | None:
        """The `interrupted_s` of a successor."""
        return self._clock() if self.cue else self._interrupted_s

    @property
    def until_next_s(self) -> float:
        return max(0.0, self.cue.stop_s - self.elapsed_s) if self.cue else math.inf

    def step(self, show: Callable[[Cue], None]) -> None:
        """If a new cue is due, `show` it, then publish it with the time of that moment."""
        if self.has_ended:
            return
        if self._is_ending:
            last = self.cue or Cue(END, 0, 0.0, math.inf)
            self.cue = Cue(END, last.number, last.start_s, math.inf, last.set_number)
            show(self.cue)
            self.mark(END)
            return
        if self._start_s == math.inf:
            if self._waits and not self._outlet.has_consumers:
                return
            self._start_s = self._clock() + _GATHERING_S * self._waits
        elapsed_s = self.elapsed_s
        if elapsed_s < 0 or (cue := cue_at(self.settings, elapsed_s)) == self.cue:
            return
        if self.cue is None and self._interrupted_s is not None:
            self.mark(f"{INTERRUPTED}/{self._clock() - self._interrupted_s:.1f}")
        due_s = self.cue.stop_s if self.cue else 0.0
        self.cue = cue
        show(cue)
        if self.settings.sets > 1 and cue.phase in EFFORTS and cue.set_number > self._n_sets_begun:
            self._n_sets_begun = cue.set_number
            self.mark(f"{SET}/{cue.set_number}", cue.text)
        else:
            self.mark(cue.text)
        if (late_s := self.elapsed_s - due_s) > _LATE_S:
            warn(
                f"The cues stood still for {late_s:.1f} s before {cue.text}: the computer is busy."
            )

    def end_early(self) -> None:
        """Make `end` the next step's cue. Any thread may call it."""
        self._is_ending = True

    def mark(self, *texts: str) -> None:
        time_s = self._clock()
        self._outlet.push_markers([Marker(time_s, text) for text in texts])

    def close(self) -> None:
        if self.cue is not None and not self.has_ended:
            self.mark(END)
        self._outlet.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
