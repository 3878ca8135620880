"""Watches the network, and starts an analysis for each stream that is asked for."""

import argparse
import time
from collections.abc import Hashable
from pathlib import Path
from typing import Any

from lsl_emg.errors import InputError, LslEmgError
from lsl_emg.files.results.writer import BURSTS_FILE
from lsl_emg.files.safe_text import safe_file_name
from lsl_emg.model.signals import MECHANICS_SUFFIX
from lsl_emg.streams.discovery import Discovery, FoundStream
from lsl_emg.streams.inlets.inlet import Inlet
from lsl_emg.streams.inlets.raw_inlet import still_answers
from lsl_emg_apps.analyzer.folders import unused
from lsl_emg_apps.analyzer.session import Session
from lsl_emg_apps.console import StatusLine, complain, say, warn
from lsl_emg_apps.failures import explain
from lsl_emg_apps.process.stopping import Stop

_RETRY_S = 5.0
_PATIENCE_S = 2.0
_FINISH_TIMEOUT_S = 120.0


def analyze_live(args: argparse.Namespace, options: dict[str, Any], stop: Stop) -> int:
    """Return the exit status."""
    if args.out:
        args.out.mkdir(parents=True, exist_ok=True)  # fail now, not when the subject has begun
    watch = _Watch(args, options)
    status = StatusLine()
    stop.restart_clock()
    say(f"Waiting for {', '.join(args.stream or ['EMG streams'])}. Ctrl+C stops.")
    first_status_s = time.monotonic() + _PATIENCE_S
    try:
        while not stop.wait(0.05) and not watch.has_lost_all():
            watch.look()
            if status.is_due and time.monotonic() > first_status_s:
                status.show(watch.status())
    finally:
        exit_code = watch.finish(was_asked=stop.was_asked)
    return exit_code


class _Watch:
    def __init__(self, args: argparse.Namespace, options: dict[str, Any]) -> None:
        self._args, self._options = args, options
        self._discovery = Discovery()
        self._sessions: list[Session] = []
        self._refused: dict[Hashable, int] = {}  # and the exit status for it
        self._retry_at_s: dict[str, float] = {}
        self._streams: list[FoundStream] = []

    def look(self) -> None:
        self._streams = self._discovery.streams()
        uids = {found.uid for found in self._streams}
        self._retry_at_s = {uid: at_s for uid, at_s in self._retry_at_s.items() if uid in uids}
        for found in self._reachable():
            if self._is_wanted(found) and self._is_new(found):
                self._start(found)
        for session in self._sessions:
            session.inlet.others_uids = {
                other.inlet.found.uid for other in self._sessions if other is not session
            }
            session.mechanics = session.mechanics or self._connect_mechanics(session.source_name)

    def has_lost_all(self) -> bool:
        """Whether every analysis has failed, so that a supervisor can start us anew."""
        return bool(self._sessions) and not any(session.is_alive() for session in self._sessions)

    def status(self) -> str:
        parts = [
            f"{session.n_bursts} burst{'s' * (session.n_bursts != 1)} in {session.name}"
            for session in self._sessions
        ]
        if awaited := self._awaited():
            others = ", ".join(dict.fromkeys(found.name for found in self._streams[:8]))
            seen = f" (seen: {others})" if others and not self._sessions else ""
            parts.append(f"Waiting for {', '.join(awaited)}{seen}")
        return " | ".join(parts)

    def finish(self, *, was_asked: bool) -> int:
        for session in self._sessions:
            session.request_stop()
        exit_codes = list(self._refused.values())
        for session in self._sessions:
            session.join(_FINISH_TIMEOUT_S)
            if session.is_alive():
                complain(f"{session.name}: the results were not finished in time. Check the disk.")
            exit_codes.append(1 if session.is_alive() else session.exit_code)
        if (awaited := self._awaited()) and not self._refused:
            (warn if was_asked else complain)(
                f"Waited in vain for {', '.join(awaited)}. See what is there with "
                "`lsl-emg streams`, and name a stream of any type with --stream."
            )
            exit_codes.append(0 if was_asked else 1)
        return min((code for code in exit_codes if code), default=0)

    def _awaited(self) -> list[str]:
        names = {session.source_name for session in self._sessions}
        awaited = [name for name in self._args.stream or () if name not in names]
        if self._args.mechanics and not any(session.mechanics for session in self._sessions):
            awaited.append(self._args.mechanics)
        return awaited if self._args.stream or self._sessions else ["an EMG stream"]

    def _is_wanted(self, found: FoundStream) -> bool:
        if found.key in self._refused:
            return False
        return found.name in self._args.stream if self._args.stream else found.type.upper() == "EMG"

    def _is_new(self, found: FoundStream) -> bool:
        """A restart is its inlet's to follow. A sender that only looks the same is a new one."""
        alike = [each.inlet.found for each in self._sessions if each.inlet.found.key == found.key]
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
        if found.sample_format != "string":
            return self._connect(found)
        warn(f"{found.name!r} holds text, not force and displacement. Check --mechanics.")
        self._retry_at_s[found.uid] = float("inf")
        return None

    def _start(self, found: FoundStream) -> None:
        mechanics = self._connect_mechanics(found.name)  # first, so that they cover all the EMG
        if (inlet := self._connect(found)) is None:
            return
        taken = {session.name for session in self._sessions}
        name = wanted = self._args.name or found.name
        for number in range(2, len(taken) + 2):
            name = f"{wanted}-{number}" if name in taken else name
        if name != wanted:
            warn(f"Another sender is also named {found.name!r}. Its findings are named {name}.")
        if any(each.name == f"{name}-Bursts" for each in self._streams):
            warn(
                f"Another program already publishes {name}-Bursts, so consumers may mix the two "
                "up. Stop one, or give --name."
            )
        try:
            session = Session(inlet, name, self._folder(name), self._args, self._options)
        except InputError as error:
            inlet.close()
            if self._args.stream and not self._sessions:
                raise
            message, self._refused[found.key] = explain(error)
            complain(message if found.name in message else f"{found.name}: {message}")
            return
        session.mechanics = mechanics
        self._sessions.append(session)
        session.start()
        say(
            f"Analysing {found.name} from {found.hostname}. Publishing {name}-Bursts, -Triggers, "
            "-Fatigue, -Trend, -Envelope and -Task."
        )

    def _folder(self, name: str) -> Path | None:
        """Live results may be the only ones there are, so earlier ones are kept."""
        if self._args.out is None:
            return None
        wanted, taken = self._args.out / safe_file_name(name), set[str]()
        while ((folder := unused(wanted, taken)) / BURSTS_FILE).exists():
            pass
        if folder != wanted:
            warn(f"{wanted} holds earlier results, so these go to {folder}.")
        return folder
