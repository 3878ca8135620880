"""Watches the network, and starts an analysis for each stream that is asked for."""

import argparse
import math
import threading
import time
from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

from lsl_emg.errors import InputError, LslEmgError
from lsl_emg.files.safe_text import safe_file_name
from lsl_emg.model.signals import MECHANICS_SUFFIX
from lsl_emg.model.wording import count_of
from lsl_emg.streams.derived import WATCH_TYPE
from lsl_emg.streams.discovery import Discovery, FoundStream
from lsl_emg.streams.excerpt import Excerpt
from lsl_emg.streams.inlet import Inlet
from lsl_emg.streams.raw_inlet import still_answers
from lsl_emg.workflows.options import Options
from lsl_emg_apps.analyzer.marker_streams import MarkerStreams, looks_like_markers
from lsl_emg_apps.analyzer.stream_analysis import Session
from lsl_emg_apps.console import StatusLine, complain, say, warn
from lsl_emg_apps.failures import explain
from lsl_emg_apps.flags.common import described
from lsl_emg_apps.process.pulse import Pulse, predecessors_facts, working_loop
from lsl_emg_apps.process.stopping import Stop

_RETRY_S = 5.0
_RETAKE_DELAYS_S = (0.0, 1.0, 30.0)  # by the number of failures in a row
_STEADY_S = 60.0
_PATIENCE_S = 2.0
_FINISH_TIMEOUT_S = 120.0
_MOST_PASSED_OVER = 50
# Our own kinds of stream, of which nobody need be told that they are no EMG.
_OWN_TYPES = (
    "Fatigue",
    "Envelope",
    "Levels",
    "Force",
    "Velocity",
    "Electrodes",
    "Evoked",
    WATCH_TYPE,
)


def analyze_live(args: argparse.Namespace, options: Options, stop: Stop) -> int:
    """Return the exit status."""
    if args.out:
        args.out.mkdir(parents=True, exist_ok=True)  # fail now, not when the subject has begun
    watch = _Watch(args, options)
    status = StatusLine()
    stop.restart_clock()
    say(f"Waiting for {', '.join(args.stream or ['EMG streams'])}. Ctrl+C stops.")
    first_status_s = time.monotonic() + _PATIENCE_S
    try:
        with working_loop() as watch.pulse:
            while not stop.wait(0.05) and not watch.has_lost_all():
                watch.look()
                if status.is_due and time.monotonic() > first_status_s:
                    status.show(watch.status())
    finally:
        exit_code = watch.finish(was_asked=stop.was_asked)
    return exit_code


@dataclass(frozen=True)
class _Starting:
    """A stream whose first samples are being gathered."""

    inlet: Inlet
    excerpt: Excerpt
    mechanics: Inlet | None


class _Watch:
    def __init__(self, args: argparse.Namespace, options: Options) -> None:
        self._args, self._options = args, options
        self._discovery = Discovery()
        self._sessions: list[Session] = []
        self._starting: list[_Starting] = []
        self._markers = MarkerStreams(args.markers or (), options.settings)
        self._markers_lock = threading.Lock()
        self._refused: dict[Hashable, int] = {}  # and the exit status for it
        self._met_names: set[str] = set()
        self._passed_over: set[str] = set()
        self._retry_at_s: dict[str, float] = {}
        self._streams: list[FoundStream] = []
        self.pulse = Pulse()
        self._learnt: dict[str, Any] = dict(predecessors_facts().get("learnt", {}))  # by name
        self._n_failures: Counter[Hashable] = Counter()  # in a row, by the stream's key
        self._retake_at_s: dict[Hashable, float] = {}
        self._exit_codes: set[int] = set()  # of the analyses that have failed

    def look(self) -> None:
        self._beat()
        self._drop_failed()
        self._streams = self._discovery.streams()
        uids = {found.uid for found in self._streams}
        self._retry_at_s = {uid: at_s for uid, at_s in self._retry_at_s.items() if uid in uids}
        self._markers.look(self._reachable(), self._connect)
        for found in self._reachable():
            if self._is_wanted(found) and self._is_new(found):
                self._open(found)
        self._name_those_passed_over()
        for starting in list(self._starting):
            starting.excerpt.add(starting.inlet.pull(0.0))
            if starting.excerpt.is_ready:
                self._starting.remove(starting)
                self._start(starting)
        self._hand_out_markers()
        for session in self._sessions:
            session.inlet.others_uids = {
                other.inlet.found.uid for other in self._sessions if other is not session
            }
            session.mechanics = session.mechanics or self._connect_mechanics(session.source_name)

    def has_lost_all(self) -> bool:
        """Whether every analysis keeps failing, so that a supervisor can start us anew."""
        counts = self._n_failures.values()
        is_idle = bool(counts) and not (self._sessions or self._starting)
        return is_idle and min(counts) >= len(_RETAKE_DELAYS_S)

    def _beat(self) -> None:
        self._learnt |= {each.name: each.readiness.learnt for each in self._sessions}
        self.pulse.beat(
            turned_s=min((each.turned_s for each in self._sessions), default=math.inf),
            streams=[each.source_name for each in self._sessions],
            is_armed=any(each.readiness.is_armed for each in self._sessions),
            learnt=self._learnt,
        )

    def _drop_failed(self) -> None:
        """Their streams are then new again, and so are taken up like any other."""
        for session in [each for each in self._sessions if not each.is_alive()]:
            self._sessions.remove(session)
            self._exit_codes.add(session.exit_code)
            key, now_s = session.inlet.found.key, time.monotonic()
            if now_s > self._retake_at_s.get(key, now_s) + _STEADY_S:
                self._n_failures[key] = 0
            delay_s = _RETAKE_DELAYS_S[min(self._n_failures[key], len(_RETAKE_DELAYS_S) - 1)]
            self._n_failures[key] += 1
            self._retake_at_s[key] = now_s + delay_s
            if not self.has_lost_all():
                when = f"in {delay_s:g} s" if delay_s else "now"
                warn(f"The analysis of {session.source_name} has failed, and starts anew {when}.")

    def status(self) -> str:
        parts = [
            f"{count_of(session.n_bursts, 'burst')} in {session.name}" for session in self._sessions
        ]
        if awaited := self._awaited():
            others = ", ".join(dict.fromkeys(found.name for found in self._streams[:8]))
            seen = f" (seen: {others})" if others and not self._sessions else ""
            parts.append(f"Waiting for {', '.join(awaited)}{seen}")
        return " | ".join(parts)

    def finish(self, *, was_asked: bool) -> int:
        self._hand_out_markers()
        with self._markers_lock:
            self._markers.close()
        for starting in self._starting:
            starting.inlet.close()
        for session in self._sessions:
            session.request_stop()
        exit_codes = [*self._refused.values(), *self._exit_codes]
        for session in self._sessions:
            session.join(_FINISH_TIMEOUT_S)
            if session.is_alive():
                complain(f"{session.name}: the results were not finished in time. Check the disk.")
            exit_codes.append(1 if session.is_alive() else session.exit_code)
        if awaited := self._awaited():
            (warn if was_asked else complain)(
                f"Waited in vain for {', '.join(awaited)}. See what is there with "
                "`lsl-emg streams`, and name a stream of any type with --stream."
            )
            exit_codes.append(0 if was_asked else 1)
        return min((code for code in exit_codes if code), default=0)

    def _awaited(self) -> list[str]:
        """What has not come. A stream that was refused has."""
        awaited = [name for name in self._args.stream or () if name not in self._met_names]
        if not (self._args.stream or self._met_names):
            return ["an EMG stream"]
        mechanics = self._args.mechanics
        if self._sessions and mechanics and mechanics not in self._met_names:
            awaited.append(mechanics)
        return awaited + self._markers.awaited * bool(self._sessions)

    def _hand_out_markers(self) -> None:
        """From any thread."""
        with self._markers_lock:
            if markers := self._markers.pull():
                for session in list(self._sessions):
                    session.add_markers(markers)

    def _name_those_passed_over(self) -> None:
        for found in () if self._args.stream else self._streams:
            is_told = found.name in self._passed_over or len(self._passed_over) >= _MOST_PASSED_OVER
            if is_told or found.is_emg or found.name == self._args.mechanics:
                continue
            if found.type not in _OWN_TYPES and not looks_like_markers(found):
                self._passed_over.add(found.name)
                say(
                    f"Passing over {found.name!r}, whose type is {found.type!r} and not EMG. If it "
                    "holds EMG, name it with --stream."
                )

    def _is_wanted(self, found: FoundStream) -> bool:
        if found.key in self._refused or time.monotonic() < self._retake_at_s.get(found.key, 0):
            return False
        return found.name in self._args.stream if self._args.stream else found.is_emg

    def _is_new(self, found: FoundStream) -> bool:
        """A restart is its inlet's to follow. A sender that only looks the same is a new one."""
        inlets = [each.inlet for each in self._sessions] + [each.inlet for each in self._starting]
        alike = [inlet.found for inlet in inlets if inlet.found.key == found.key]
        if any(each.uid == found.uid for each in alike):
            return False
        if alike and not all(map(still_answers, [*alike, found])):
            self._retry_at_s[found.uid] = time.monotonic() + _RETRY_S
            return False
        return True

    def _reachable(self) -> list[FoundStream]:
        """The newest first, without those that have just failed to answer."""
        now_s = time.monotonic()
        return [each for each in self._streams[::-1] if self._retry_at_s.get(each.uid, 0) < now_s]

    def _connect(self, found: FoundStream) -> Inlet | None:
        self._beat()  # each stream that does not answer takes seconds
        try:
            return Inlet(found)
        except LslEmgError as error:
            if found.uid not in self._retry_at_s:
                warn(str(error))
            self._retry_at_s[found.uid] = time.monotonic() + _RETRY_S
            return None

    def _connect_mechanics(self, source_name: str) -> Inlet | None:
        name = self._args.mechanics or source_name + MECHANICS_SUFFIX
        if (found := next((each for each in self._reachable() if each.name == name), None)) is None:
            return None
        self._met_names.add(name)
        if found.sample_format != "string":
            return self._connect(found)
        warn(f"{found.name!r} holds text, not force and displacement. Check --mechanics.")
        self._retry_at_s[found.uid] = float("inf")
        return None

    def _open(self, found: FoundStream) -> None:
        mechanics = self._connect_mechanics(found.name)  # first, so that they cover all the EMG
        if (inlet := self._connect(found)) is not None:
            self._met_names.add(found.name)
            excerpt = Excerpt(inlet.info, **described(self._args))
            self._starting.append(_Starting(inlet, excerpt, mechanics))

    def _start(self, starting: _Starting) -> None:
        inlet, found = starting.inlet, starting.inlet.found
        taken = {session.name for session in self._sessions}
        name = wanted = self._args.name or found.name
        for number in range(2, len(taken) + 2):
            name = f"{wanted}-{number}" if name in taken else name
        if name != wanted:
            olds = [each.inlet.found for each in self._sessions if each.source_name == found.name]
            what = f"{found.name!r} is back with other channels, rate or format"
            if any(map(still_answers, olds)):
                what = f"Another sender is also named {found.name!r}"
            warn(f"{what}. Its findings are named {name}.")
        is_successor = name in self._learnt  # and its predecessor's streams may still be listed
        if not is_successor and any(each.name == f"{name}-Bursts" for each in self._streams):
            warn(
                f"Another program already publishes {name}-Bursts, so consumers may mix the two "
                "up. Stop one, or give --name."
            )
        folder = self._args.out and self._args.out / safe_file_name(name)
        learnt = self._learnt.get(name, {})
        try:
            session = Session(
                inlet, starting.excerpt, name, folder, self._args, self._options, learnt
            )
        except InputError as error:
            inlet.close()
            if self._args.stream and not (self._sessions or self._starting):
                raise
            message, self._refused[found.key] = explain(error)
            complain(message if found.name in message else f"{found.name}: {message}")
            return
        session.mechanics = starting.mechanics
        if self._options.settings.stimulus:  # its samples wait for a marker only briefly
            session.fetch_markers = self._hand_out_markers
        with self._markers_lock:
            session.add_markers(self._markers.earlier())
            self._sessions.append(session)
        session.start()
        tables = "".join(f"-{stream}, " for stream in session.table_streams)
        say(
            f"Analysing {found.name} from {found.hostname}. Publishing {name}-Bursts, -Triggers, "
            f"{tables}-Envelope and -Task."
        )
