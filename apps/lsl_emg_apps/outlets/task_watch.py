"""Listens to an analyzer for task failure, and knows whether one would be heard.

Anyone on the network can send these markers, so they may only ever end something.
"""

import math
import threading
import time
from collections.abc import Callable, Collection
from functools import partial
from typing import Self

from lsl_emg.model.cues import END, FAILURE_NEAR, TASK_FAILURE, TASK_SUFFIX
from lsl_emg.model.signals import Chunk, SignalInfo
from lsl_emg.streams.clock import now_s
from lsl_emg.streams.discovery import Discovery, FoundStream
from lsl_emg.streams.follower import Follower

FAILURE = "failure"

_TASK, _ENVELOPE = TASK_SUFFIX, "-Envelope"
_LOOK_S = 0.2
_SILENCE_S = 4.0
_MAX_LAG_S = 10.0
_OVERTAKING_S = 0.5
_FIRST_ALARM_S, _ALARM_EVERY_S = 8.0, 10.0
_MAX_FOLLOWERS = 32


class TaskWatch:
    """Follows the analyzers that publish under `names`, or with None, every one.

    `reason` becomes "failure" at a task failure, or "end" at the end of the cues of `pacer`,
    after which no failure is reported. The callbacks come from other threads.
    """

    def __init__(
        self,
        names: Collection[str] | None,
        *,
        pacer: str | None = None,
        on_stop: Callable[[str], None] = lambda _: None,
        on_armed: Callable[[bool], None] = lambda _: None,
        alarm: Callable[[str], None] = lambda _: None,
    ) -> None:
        self.reason: str | None = None
        self.is_armed = False
        self.n_warnings = 0  # of failure_near
        self._names, self._pacer = names, pacer
        self._on_stop, self._on_armed, self._alarm = on_stop, on_armed, alarm
        self._followers: dict[str, Follower] = {}
        self._open_uids: set[str] = set()
        self._heard_s: dict[str, float] = {}
        self._least_lag_s: dict[str, float] = {}
        self._done, self._has_failed = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._run, name="task watch", daemon=True)

    def __enter__(self) -> Self:
        self._discovery = Discovery()
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._done.set()
        self._thread.join(timeout=5.0)
        self._discovery.close()
        followers = list(self._followers.values())
        for follower in followers:
            follower.request_stop()
        for follower in followers:
            follower.stop()

    def _run(self) -> None:
        self._on_armed(False)
        alarm_s, problem, has_alarmed = time.monotonic() + _FIRST_ALARM_S, "", False
        while not self._done.wait(_LOOK_S):
            try:
                self._look()
            except Exception as error:  # this thread must live to raise the alarm
                problem = f" ({error})"
            if self._would_hear() != self.is_armed:
                self.is_armed = not self.is_armed
                self._on_armed(self.is_armed)
                if self.is_armed and has_alarmed:
                    self._alarm("The analyzer is heard now, and the stop on failure is armed.")
                alarm_s, has_alarmed = -math.inf, False
            if not (self.is_armed or self.reason) and time.monotonic() > alarm_s:
                alarm_s, has_alarmed = time.monotonic() + _ALARM_EVERY_S, True
                self._on_armed(False)  # again, for those who have connected since
                whose = f" of {', '.join(self._names)}" if self._names else ""
                self._alarm(
                    f"THE STOP ON FAILURE IS NOT ARMED: no analyzer{whose} is heard{problem}. "
                    "Watch the subject and stop by hand, or start `lsl-emg analyze`."
                )

    def _would_hear(self) -> bool:
        """The envelope is the pulse: markers are silent whether the analyzer works or hangs."""
        return any(
            time.monotonic() - self._heard_s.get(name.removesuffix(_TASK), -math.inf) < _SILENCE_S
            for uid, follower in self._followers.items()
            if (name := follower.found.name).endswith(_TASK)
            if uid in self._open_uids and not follower.problem
        )

    def _look(self) -> None:
        listed = {found.uid: found for found in self._discovery.streams() if self._wants(found)}
        names = {found.name for found in listed.values()}
        # One that is merely unlisted may still be connected, so it goes only for a successor.
        for uid, follower in list(self._followers.items()):
            if uid not in listed and (self._names is None or follower.found.name in names):
                self._followers.pop(uid).request_stop()
                self._open_uids.discard(uid)
        for uid, found in listed.items():
            if uid not in self._followers and len(self._followers) < _MAX_FOLLOWERS:
                interval_s = _LOOK_S if found.name.endswith(_ENVELOPE) else 0.0
                self._followers[uid] = Follower(found, partial(self._open, found), interval_s)

    def _wants(self, found: FoundStream) -> bool:
        is_text = found.sample_format == "string"
        stem = found.name.removesuffix(_TASK if is_text else _ENVELOPE)
        is_analyzers = stem != found.name and (self._names is None or stem in self._names)
        return is_analyzers or (is_text and found.name == self._pacer)

    def _open(self, found: FoundStream, info: SignalInfo) -> Callable[[Chunk], None]:
        self._open_uids.add(found.uid)
        return partial(self._read_markers if info.is_text else self._feel_pulse, found.name)

    def _feel_pulse(self, name: str, chunk: Chunk) -> None:
        # Against the least lag so far, since a device may stamp on a clock of its own.
        lag_s = now_s() - chunk.times_s[-1]
        self._least_lag_s[name] = min(lag_s, self._least_lag_s.get(name, math.inf))
        if lag_s - self._least_lag_s[name] < _MAX_LAG_S:
            self._heard_s[name.removesuffix(_ENVELOPE)] = time.monotonic()

    def _read_markers(self, name: str, chunk: Chunk) -> None:
        for text in chunk.samples.ravel():
            kind = text.partition("/")[0]
            self.n_warnings += kind == FAILURE_NEAR
            if kind == TASK_FAILURE:
                self._has_failed.set()
            elif name == self._pacer and text == END and not self.reason:
                # A pacer that ends on a failure may be heard before the failure itself.
                self._has_failed.wait(_OVERTAKING_S)
            else:
                continue
            self.reason = self.reason or (FAILURE if self._has_failed.is_set() else END)
            self._on_stop(self.reason)
