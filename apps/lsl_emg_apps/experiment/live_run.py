"""Starts an experiment's parts in order, and decides when the subject is loaded and let go."""

import dataclasses
import math
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from lsl_emg.model.signals import EVENTS_SUFFIX, MECHANICS_SUFFIX
from lsl_emg_apps.console import StatusTable, as_line, say, show_result
from lsl_emg_apps.experiment.commands import commands_of, pacer_name
from lsl_emg_apps.experiment.losses import describe_losses, minutes_and_seconds, outages_of
from lsl_emg_apps.experiment.plan import Experiment, drives_pressure
from lsl_emg_apps.outlets.pressure_keys import KEYS_HELP, RELEASE, pressure_keys
from lsl_emg_apps.outlets.task_watch import FAILURE, TaskWatch
from lsl_emg_apps.process.events import Event
from lsl_emg_apps.process.part import Command, Part, Role
from lsl_emg_apps.process.stopping import GO, Stop
from lsl_emg_apps.process.supervisor import Supervisor

# However short --seconds is, the parts get this long to start.
_START_UP_S = 60.0
_ANALYZER_PATIENCE_S = 10.0
_UNRECORDED_S = 30.0
_LAST_RELEASE_S = 30.0
_LOG_TABLE_EVERY_S = 60.0
# The ergometer and the pacer hear of a failure themselves. After this long, they are also told.
_INSIST_AFTER_S = 2.0
_NO_KEYS = "There is no terminal, so no key can nudge or release the pressure."
_PRESSURE_ALARM = "warning: THE PRESSURE MAY STILL BE ON: release it at the manual control box."


class LiveRun:
    """Records to `recording` and writes results under `results`.

    `log` is given every line that is shown, and more, from several threads, and must not wait. In
    a demo, bursts are shown as they come, and closing the viewer is the end.
    """

    def __init__(
        self,
        experiment: Experiment,
        *,
        recording: Path,
        results: Path,
        log: Callable[[str], None],
        is_demo: bool = False,
    ) -> None:
        self._experiment, self._recording = experiment, recording
        self._log, self._is_demo = log, is_demo
        self._recorded_since_s = self._task_ended_s = self._ended_s = math.inf
        self._begun_s: float | None = None
        self._is_stopping = self._has_insisted = self._is_unrecorded = False
        self._false_start = 0  # its exit status
        self._task: TaskWatch | None = None
        commands = commands_of(experiment, recording, results, self.tell)
        self.parts = [Part(command, self._hear, self._note_change) for command in commands]
        self._supervisor = Supervisor(self.parts)
        (self._recorder,) = self._all("recorder")
        self._powered = [
            part for part in self._all("device") if drives_pressure(experiment.devices[part.title])
        ]

    @property
    def has_begun(self) -> bool:
        return self._begun_s is not None

    @property
    def outcome(self) -> dict[str, Any]:
        """The keys of `run.json` that tell how it went."""
        span_s = (self._begun_s or self._ended_s, self._ended_s)
        return {
            "restarts": {part.title: part.n_restarts for part in self.parts},
            "stopped_by": self._stopped_by or ("recorder" if self._is_unrecorded else None),
            "outages": [each for part in self.parts for each in outages_of(part, *span_s)],
        }

    def run(self, stop: Stop, seconds: float | None) -> int:
        """Count `seconds` from when all is recording. Return the exit status."""
        try:
            with ExitStack() as stack:
                if self._powered:
                    has_terminal = stack.enter_context(pressure_keys(self._pass_key))
                    self.tell(KEYS_HELP if has_terminal else _NO_KEYS)
                if self._experiment.stops_on_failure:
                    judges, pacer = self._experiment.judges(), pacer_name(self._experiment)
                    watch = TaskWatch(judges, pacer=pacer, alarm=self._alarm)
                    self._task = stack.enter_context(watch)
                exit_code = self._watch(stop, seconds or math.inf)
                self._begin_to_stop()  # before anything else is waited for
        finally:
            stop_code = self._stop_all()
        return exit_code or stop_code

    def tell(self, line: str) -> None:
        say(line)
        self._log(line)

    @property
    def _stopped_by(self) -> str | None:
        """With the stop on failure, "failure", or "end" if the cues ended first."""
        return self._task.reason if self._task and self._task_ended_s < math.inf else None

    def _all(self, *roles: Role) -> list[Part]:
        return [part for part in self.parts if part.role in roles]

    def _watch(self, stop: Stop, seconds: float) -> int:
        for part in self._all("analyzer", "viewer"):
            part.start()
        table = StatusTable()
        deadline_s = time.monotonic() + max(seconds, _START_UP_S)
        log_table_s = time.monotonic() + _LOG_TABLE_EVERY_S
        while not stop.wait(0.1) and time.monotonic() < deadline_s and not self._is_over():
            self._supervisor.poll()
            if self._false_start:
                return self._false_start
            if self._has_lost_recorder():
                self._is_unrecorded = True
                self.tell("error: Nothing can be recorded, so the load and the cues end now.")
                return 1
            self._follow_task()
            for part in self._due():
                part.start()
            if self._begun_s is None and not self._stopped_by and not self._awaited():
                self._begin()
                deadline_s = time.monotonic() + seconds
            if table.is_due:
                table.show(self._table())
            if time.monotonic() > log_table_s:
                self._log(self._table())
                log_table_s += _LOG_TABLE_EVERY_S
        if self._begun_s is None and not stop.requested and not self._is_over():
            self.tell(f"error: Waited in vain for {self._awaited()}. See `lsl-emg streams`.")
            return 1
        return 0

    def _has_lost_recorder(self) -> bool:
        recorder = self._recorder
        if recorder.outages and (outage := recorder.outages[-1]).until_s is None:
            return not recorder.is_running or time.monotonic() > outage.from_s + _UNRECORDED_S
        return recorder.state in ("ended", "failed")

    def _due(self) -> list[Part]:
        """Devices wait for their listeners, of which the analyzers are the slowest to load."""
        if self._begun_s is not None or any(p.state != "running" for p in self._all("analyzer")):
            return []
        role: Role = "device" if self._recorder.state == "running" else "recorder"
        return [part for part in self._all(role) if part.state == "waiting"]

    def _awaited(self) -> str:
        suffixes = (MECHANICS_SUFFIX, EVENTS_SUFFIX)
        of_load = [part.title + suffix for part in self._powered for suffix in suffixes]
        for names in (self._experiment.required_streams, of_load):
            if missing := [x for x in names if x not in self._recorder.facts.get("streams", ())]:
                return ", ".join(missing)
        # Another program's stream of that name may have been found before ours is there.
        if starting := [p.title for p in self._all("device") if p.state in ("waiting", "starting")]:
            return ", ".join(starting)
        self._recorded_since_s = min(self._recorded_since_s, time.monotonic())
        if self._task and not self._task.is_heard:
            return "the analyzer that arms the stop on failure"
        # An analyzer may have nothing to analyse; the recording is what must not be missed.
        if time.monotonic() - self._recorded_since_s > _ANALYZER_PATIENCE_S:
            return ""
        return ", ".join(p.title for p in self._all("analyzer") if not p.facts.get("streams"))

    def _begin(self) -> None:
        self._begun_s = time.monotonic()
        self.tell(f"Recording {', '.join(self._experiment.required_streams)}. Ctrl+C stops.")
        for part in self._powered:
            part.send_key(GO)
            _never_drive_again(part)  # nobody may expect that while they deal with a crash
        for part in self._all("pacer"):
            part.start()

    def _pass_key(self, key: str) -> None:
        for part in self._powered:
            if key == RELEASE:  # also for an ergometer that has yet to start
                _never_drive_again(part)
            part.send_key(key)

    def _alarm(self, text: str) -> None:
        # Before the start the table says so, and a running ergometer or pacer says it itself.
        others = [*(part for part in self._powered if not part.n_restarts), *self._all("pacer")]
        if self.has_begun and not self._is_stopping and all(p.state != "running" for p in others):
            self.tell(f"warning: {text}")

    def _follow_task(self) -> None:
        if self._task is None or self._task.reason is None:
            return
        if self._task_ended_s == math.inf:
            self._task_ended_s = time.monotonic()
            cause = "Task failure" if self._task.reason == FAILURE else "The cues have ended"
            after_s = self._experiment.settings.seconds_after_failure
            self.tell(f"{cause}. The recording goes on for {after_s:g} s.")
        elif time.monotonic() > self._task_ended_s + _INSIST_AFTER_S and not self._has_insisted:
            self._has_insisted = True
            self._pass_key(RELEASE)
            for pacer in self._all("pacer"):
                pacer.request_stop()

    def _is_over(self) -> bool:
        if time.monotonic() > self._task_ended_s + self._experiment.settings.seconds_after_failure:
            return True
        if self._is_demo and any(part.state == "ended" for part in self._all("viewer")):
            return True
        devices = self._all("device")
        has_own_streams_only = devices and not self._experiment.settings.require
        return bool(has_own_streams_only) and all(part.state == "ended" for part in devices)

    def _begin_to_stop(self) -> None:
        if not self._is_stopping:
            self._is_stopping, self._ended_s = True, time.monotonic()
            self._supervisor.stop_all()
            self.tell("Stopping...")

    def _stop_all(self) -> int:
        self._begin_to_stop()
        while self._supervisor.running("device"):
            time.sleep(0.05)
            self._supervisor.poll()
        for part in self._powered:
            if part.has_failed and self.has_begun:
                self._release_after(part)
        self._supervisor.close()
        if self._is_unrecorded:
            self.tell(f"error: The run was cut short. {self._recorder.error}".strip())
        parts = [p for p in self.parts if not (p is self._recorder and self._is_unrecorded)]
        if self._begun_s is not None:
            for line in describe_losses(parts, self._recording, self._begun_s, self._ended_s):
                self.tell(f"warning: {line}")
        return int(any(part.has_failed and part.role != "viewer" for part in self.parts))

    def _release_after(self, part: Part) -> None:
        """Write the safe level for an ergometer that has ended without doing so."""
        name, *flags = part.command.arguments
        command = Command(part.title, "errand", (name, "--seconds=0.1", *flags))
        errand = Part(command, self._hear, retries_start=False)
        errand.start()
        errand.finish(_LAST_RELEASE_S)
        self.tell(_PRESSURE_ALARM if errand.has_failed else "The pressure is at its safe level.")

    def _table(self) -> str:
        if self._begun_s is None:
            heading = f"Waiting for {self._awaited()}"
        else:
            heading = f"Running for {minutes_and_seconds(time.monotonic() - self._begun_s)}"
            if self._task and not self._stopped_by:
                # Our own analyzer's end is known here before its silence tells.
                is_known = any(part.facts.get("is_armed") for part in self._all("analyzer"))
                is_armed = self._task.is_armed and is_known
                heading += " | stop armed" if is_armed else " | STOP NOT ARMED"
        width = max(len(part.title) for part in self.parts)
        rows = [
            f"  {part.title:{width}}  {part.state:10}  "
            + (f"restarts: {part.n_restarts} | " if part.n_restarts else "")
            + part.status
            for part in self.parts
        ]
        return "\n".join([heading, *(row.rstrip(" |") for row in rows)])

    def _note_change(self, part: Part) -> None:
        if part.state == "starting":
            arguments = " ".join(part.arguments)
            self._log(f"Started {part.title} as process {part.pid}: lsl-emg {arguments}")
        if part.state not in ("restarting", "failed"):
            return
        is_early = not (self.has_begun or self._is_stopping)
        again = " Restarting it." * part.is_running
        # A window is not worth the run, and a part that was killed may start well.
        if is_early and part.role != "viewer" and part.exit_code in (1, 2) and not part.is_frozen:
            self.tell(f"error: The run cannot begin, because {part.title} {part.failure}.")
            self._false_start = part.exit_code
        else:
            is_told = self._false_start or (part.has_failed and part is self._recorder)
            (self._log if is_told else self.tell)(f"warning: {part.title} {part.failure}.{again}")
        if part in self._powered and self.has_begun:
            again = " The restart writes its safe level, and does not drive it again."
            self.tell(_PRESSURE_ALARM + again * part.is_running)

    def _hear(self, part: Part, event: Event) -> None:
        line = f"[{part.title}] {as_line(event)}"
        if event.kind == "result":
            is_burst = event.facts.get("is_burst", False)
            if not is_burst:
                self._log(line)
            if part.role == "analyzer" and (self._is_demo or not is_burst):
                show_result(event.text)
        elif event.kind in ("warning", "error"):
            # A part that has yet to stop warns of those that have. After a false start, only its
            # cause is of interest.
            is_expected = self._is_stopping and not part.is_closing and event.kind == "warning"
            (self._log if is_expected or self._false_start else self.tell)(line)
        elif event.kind in ("note", "output"):
            self._log(line)


def _never_drive_again(part: Part) -> None:
    """Its next process only writes the safe level."""
    flags = ["--release-pressure" if x == "--drive-pressure" else x for x in part.command.arguments]
    part.command = dataclasses.replace(part.command, arguments=flags)
