"""Listens to an analyzer for task failure, and knows whether one would be found and heard.

Anyone on the network can send these markers, so they may only ever end something.
"""

import math
import threading
import time
from collections.abc import Callable, Collection
from functools import partial
from typing import Self

from lsl_emg.model.cues import END, FAILURE_NEAR, HAS_WATCH, TASK_FAILURE, TASK_SUFFIX, WATCH_SUFFIX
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
_LEARNING_S = 30.0  # enough for a count-in and three good repetitions at the usual pace
_MAX_FOLLOWERS = 32


class TaskWatch:
    """Follows the analyzers that publish under `names`, or with None, every one.

    `reason` becomes "failure" at a task failure, or "end" at the end of the cues of `pacer`,
    after which no failure is reported. The callbacks come from other threads.

    An analyzer `is_heard` while it keeps up with the EMG. The stop `is_armed` while that analyzer
    also says that it knows the task well enough to find its failure.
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
        self.is_heard = self.is_armed = False
        self.n_warnings = 0  # of failure_near
        self._names, self._pacer = names, pacer
        self._on_stop, self._on_armed, self._alarm = on_stop, on_armed, alarm
        self._followers: dict[str, Follower] = {}
        self._infos: dict[str, SignalInfo] = {}  # of the open streams, by their uid
        self._armed_s: dict[str, float] = {}
        self._at_rest_s = -math.inf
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
        learning_until_s: float | None = None  # once an analyzer has been heard
        while not self._done.wait(_LOOK_S):
            try:
                self._look()
            except Exception as error:  # this thread must live to raise the alarm
                problem = f" ({error})"
            are_armed, now_s = self._heard_analyzers(), time.monotonic()
            self.is_heard = bool(are_armed)
            if any(are_armed) != self.is_armed:
                self.is_armed = not self.is_armed
                self._on_armed(self.is_armed)
                if self.is_armed and has_alarmed:
                    self._alarm("The stop on failure is armed now.")
                alarm_s, has_alarmed = -math.inf, False
            if self.is_heard and (learning_until_s is None or now_s < self._at_rest_s + 1.0):
                learning_until_s = now_s + _LEARNING_S
            is_learning = self.is_heard and now_s < (learning_until_s or 0.0)
            if not (self.is_armed or self.reason or is_learning) and now_s > alarm_s:
                alarm_s, has_alarmed = now_s + _ALARM_EVERY_S, True
                self._on_armed(False)  # again, for those who have connected since
                self._alarm(f"THE STOP ON FAILURE IS NOT ARMED: {self._why_not(problem)}")

    def _why_not(self, problem: str) -> str:
        if self.is_heard:
            return (
                "the analyzer has seen neither three good repetitions in a row nor a steady hold, "
                "or it gets no force and displacement. Watch the subject and stop by hand."
            )
        whose = f" of {', '.join(self._names)}" if self._names else ""
        return (
            f"no analyzer{whose} is heard{problem}. Watch the subject and stop by hand, or start "
            "`lsl-emg analyze`."
        )

    def _heard_analyzers(self) -> list[bool]:
        """For each, whether it is armed.

        The envelope is the pulse: markers are silent whether the analyzer works or hangs. An
        analyzer of an earlier release has no stream to say that it is not armed.
        """
        since_s = time.monotonic() - _SILENCE_S
        return [
            HAS_WATCH not in info.metadata or self._armed_s.get(name, -math.inf) > since_s
            for uid, follower in self._followers.items()
            if (info := self._infos.get(uid)) and info.name.endswith(_TASK) and not follower.problem
            if self._heard_s.get(name := info.name.removesuffix(_TASK), -math.inf) > since_s
        ]

    def _look(self) -> None:
        listed = {found.uid: found for found in self._discovery.streams() if self._wants(found)}
        names = {found.name for found in listed.values()}
        # One that is merely unlisted may still be connected, so it goes only for a successor.
        for uid, follower in list(self._followers.items()):
            if uid not in listed and (self._names is None or follower.found.name in names):
                self._followers.pop(uid).request_stop()
                self._infos.pop(uid, None)
        for uid, found in listed.items():
            if uid not in self._followers and len(self._followers) < _MAX_FOLLOWERS:
                interval_s = _LOOK_S if found.name.endswith(_ENVELOPE) else 0.0
                self._followers[uid] = Follower(found, partial(self._open, found), interval_s)

    def _wants(self, found: FoundStream) -> bool:
        is_text = found.sample_format == "string"
        of_numbers = WATCH_SUFFIX if found.name.endswith(WATCH_SUFFIX) else _ENVELOPE
        stem = found.name.removesuffix(_TASK if is_text else of_numbers)
        is_analyzers = stem != found.name and (self._names is None or stem in self._names)
        return is_analyzers or (is_text and found.name == self._pacer)

    def _open(self, found: FoundStream, info: SignalInfo) -> Callable[[Chunk], None]:
        self._infos[found.uid] = info
        if not info.is_text and found.name.endswith(WATCH_SUFFIX):
            return partial(self._read_watch, found.name.removesuffix(WATCH_SUFFIX))
        return partial(self._read_markers if info.is_text else self._feel_pulse, found.name)

    def _read_watch(self, name: str, chunk: Chunk) -> None:
        is_armed, is_at_rest = chunk.samples[-1, :2] == 1
        self._armed_s[name] = time.monotonic() if is_armed else -math.inf
        if is_at_rest:
            self._at_rest_s = time.monotonic()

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
