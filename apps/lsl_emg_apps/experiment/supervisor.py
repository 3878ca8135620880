"""Starts an experiment's parts in order, watches them, and stops them in a safe order."""

import json
import math
import re
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path

from lsl_emg.model.cues import PACER_NAME
from lsl_emg.model.signals import MECHANICS_SUFFIX
from lsl_emg_apps.console import StatusTable, say, show_result
from lsl_emg_apps.experiment.command_lines import CommandLine
from lsl_emg_apps.experiment.plan import Experiment, drives_pressure
from lsl_emg_apps.experiment.restarted_process import Part
from lsl_emg_apps.gui.qt import why_no_windows
from lsl_emg_apps.outlets.pressure_keys import KEYS_HELP, RELEASE, pressure_keys
from lsl_emg_apps.outlets.task_watch import FAILURE, TaskWatch
from lsl_emg_apps.process.stopping import Stop

# However short --seconds is, the parts get this long to start.
_START_UP_S = 60.0
_ANALYZER_PATIENCE_S = 10.0
_REPORT_TIMEOUT_S = 150.0
_LOG_TABLE_EVERY_S = 60.0
# The ergometer and the pacer hear of a failure themselves. After this long, they are also told.
_INSIST_AFTER_S = 2.0
_NO_KEYS = "There is no terminal, so no key can nudge or release the pressure."
_PRESSURE_ALARM = "warning: THE PRESSURE MAY STILL BE ON: release it at the manual control box."
_URGENT = re.compile(r"warning:|error:|[\w.]+Error\b")  # the last: a traceback's end
_SENDER_HAS_STOPPED = re.compile(" has sent nothing for | is gone\\. ")
_PRESSURE_FLAG, _RELEASE_FLAG = "--drive-pressure", "--release-pressure"


class Supervisor:
    """Records to `recording` and writes results under `results`.

    `log` is given every line that is shown, and more, from several threads. In a demo, bursts are
    shown as they come, and closing the viewer is the end.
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
        self._experiment, self._log, self._is_demo = experiment, log, is_demo
        self._recording, self._results = recording, results
        self._recorded: set[str] = set()
        self._recorded_since_s = math.inf
        self._begun_s: float | None = None
        self._is_false_start = self._is_stopping = self._is_released = self._has_insisted = False
        self._pacer_name = experiment.pacer.args.name if experiment.pacer else PACER_NAME
        self._task: TaskWatch | None = None
        self._task_ended_s = math.inf
        self._recorder = self._part("recorder", self._record, on_result=self._hear_recorder)
        self._recorder.listening_text = "Recording to"
        self._devices = [self._device(name, line) for name, line in experiment.devices.items()]
        self._powered = [p for p in self._devices if drives_pressure(experiment.devices[p.name])]
        self._analyzers = [self._analyzer(line) for line in experiment.analyzers]
        self._viewers, self._pacers = self._windows()
        self.parts = [
            self._recorder,
            *self._analyzers,
            *self._devices,
            *self._viewers,
            *self._pacers,
        ]

    @property
    def restarts(self) -> dict[str, int]:
        return {part.name: part.n_restarts for part in self.parts}

    @property
    def has_begun(self) -> bool:
        return self._begun_s is not None

    @property
    def stopped_by(self) -> str | None:
        """With the stop on failure, "failure", or "end" if the cues ended first."""
        return self._task.reason if self._task and self._task_ended_s < math.inf else None

    def run(self, stop: Stop, seconds: float | None) -> int:
        """Count `seconds` from when all is recording. Return the exit status."""
        try:
            with ExitStack() as stack:
                if self._powered:
                    has_terminal = stack.enter_context(pressure_keys(self._pass_key))
                    self.tell(KEYS_HELP if has_terminal else _NO_KEYS)
                if self._experiment.stops_on_failure:
                    watch = TaskWatch(
                        self._experiment.judges(), pacer=self._pacer_name, alarm=self._alarm
                    )
                    self._task = stack.enter_context(watch)
                exit_code = self._watch(stop, seconds or math.inf)
                for part in self._powered:  # before anything else is waited for
                    part.request_stop()
        finally:
            stop_code = self._stop_all()
        return exit_code or stop_code

    def _pass_key(self, key: str) -> None:
        self._is_released |= key == RELEASE  # also for an ergometer that has yet to start
        for part in self._powered:
            part.send_key(key)

    def _alarm(self, text: str) -> None:
        # Before the start the table says so, and a running ergometer or pacer says it itself.
        if self.has_begun and all(p.state != "running" for p in (*self._powered, *self._pacers)):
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
            for pacer in self._pacers:
                pacer.request_stop()

    def _watch(self, stop: Stop, seconds: float) -> int:
        self._start([*self._analyzers, *self._viewers])
        table = StatusTable()
        deadline_s = time.monotonic() + max(seconds, _START_UP_S)
        log_table_s = time.monotonic() + _LOG_TABLE_EVERY_S
        while not stop.wait(0.1) and time.monotonic() < deadline_s and not self._is_over():
            for part in self.parts:
                if exit_code := self._look_after(part):
                    return exit_code
            self._follow_task()
            self._start(self._due())
            if self._begun_s is None and not self.stopped_by and not self._awaited():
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

    def _look_after(self, part: Part) -> int:
        """Return an exit status if the run cannot begin."""
        if exit_code := part.take_crash():
            # A window is not worth the run, and a part that was killed may start well.
            if self._begun_s is None and part not in self._viewers and exit_code in (1, 2):
                self.tell(f"error: The run cannot begin, because {part.name} failed; see above.")
                self._is_false_start = True
                return exit_code
            self.tell(f"warning: {part.name} crashed (exit status {exit_code}). Restarting it.")
            if part in self._powered:
                self.tell(
                    f"{_PRESSURE_ALARM} The restart writes its safe level, and does not drive it "
                    "again."
                )
        is_unwanted = self.stopped_by and part in self._pacers
        if pid := not is_unwanted and part.restart_if_due():
            self._note_start(part, pid)
        return 0

    def _due(self) -> list[Part]:
        """Devices wait for their listeners, and a pressure until all else is being recorded."""
        if not all(part.is_listening for part in self._analyzers):  # they are the slowest to load
            return []
        if not self._recorder.is_listening:
            return [self._recorder] * (self._recorder.state == "waiting")
        waiting = [part for part in self._devices if part.state == "waiting"]
        powered = [part for part in waiting if part in self._powered]
        own = {part.name + suffix for part in powered for suffix in ("", MECHANICS_SUFFIX)}
        can_power = own.issuperset(self._missing()) and not self.stopped_by
        return [part for part in waiting if can_power or part not in powered]

    def _missing(self) -> list[str]:
        return [name for name in self._experiment.required_streams if name not in self._recorded]

    def _awaited(self) -> str:
        if missing := self._missing():
            return ", ".join(missing)
        self._recorded_since_s = min(self._recorded_since_s, time.monotonic())
        if self._task and not self._task.is_armed:
            return "the analyzer that arms the stop on failure"
        # An analyzer may have nothing to analyse; the recording is what must not be missed.
        if time.monotonic() - self._recorded_since_s > _ANALYZER_PATIENCE_S:
            return ""
        return ", ".join(part.name for part in self._analyzers if not part.is_ready)

    def _begin(self) -> None:
        self._begun_s = time.monotonic()
        self.tell(f"Recording {', '.join(self._experiment.required_streams)}. Ctrl+C stops.")
        self._start(self._pacers)

    def _is_over(self) -> bool:
        if time.monotonic() > self._task_ended_s + self._experiment.settings.seconds_after_failure:
            return True
        if self._is_demo and any(part.has_ended for part in self._viewers):
            return True
        has_own_streams_only = self._devices and not self._experiment.settings.require
        return bool(has_own_streams_only) and all(part.has_ended for part in self._devices)

    def _stop_all(self) -> int:
        """The subject is let go first, and the recorder last, so that it misses nothing."""
        self.tell("Stopping...")
        self._is_stopping = True
        exit_code = 0
        for group in (
            [*self._devices, *self._pacers, *self._viewers],
            self._analyzers,
            [self._recorder],
        ):
            for part in group:
                part.request_stop()
            for part in group:
                if (code := part.stop()) and part not in self._viewers:
                    self._log(f"{part.name} ended with exit status {code}.")
                    exit_code = 1
                    if part in self._powered and code != 2:  # 2 is refused before any pressure
                        self.tell(_PRESSURE_ALARM)
        if any(part.n_restarts for part in self._analyzers):
            self.tell(
                "warning: An analyzer was restarted, so its results are in pieces. For whole "
                f"ones, run `lsl-emg analyze` on {self._recording}."
            )
        return exit_code

    def _table(self) -> str:
        if self._begun_s is None:
            heading = f"Waiting for {self._awaited()}"
        else:
            heading = "Running for {}:{:02}".format(
                *divmod(int(time.monotonic() - self._begun_s), 60)
            )
            if self._task and not self.stopped_by:
                heading += " | stop armed" if self._task.is_armed else " | STOP NOT ARMED"
        width = max(len(part.name) for part in self.parts)
        rows = [
            f"  {part.name:{width}}  {part.state:10}  "
            + (f"restarts: {part.n_restarts} | " if part.n_restarts else "")
            + part.status
            for part in self.parts
        ]
        return "\n".join([heading, *(row.rstrip(" |") for row in rows)])

    def _part(
        self,
        name: str,
        arguments: Callable[[int], Sequence[str]],
        *,
        on_result: Callable[[str], None] | None = None,
    ) -> Part:
        def on_message(line: str) -> None:
            # The table shows the rest. After a false start, only its cause is of interest.
            is_expected = self._is_stopping and _SENDER_HAS_STOPPED.search(line)
            is_shown = _URGENT.match(line) and not (self._is_false_start or is_expected)
            (self.tell if is_shown else self._log)(f"[{name}] {line}")

        return Part(
            name=name,
            arguments=arguments,
            on_message=on_message,
            on_result=on_result or (lambda line: self._log(f"[{name}] {line}")),
        )

    def _record(self, n_restarts: int) -> Sequence[str]:
        piece = f"_part-{n_restarts + 1}" if n_restarts else ""
        path = self._recording.with_stem(self._recording.stem + piece)
        return ("record", "--json", str(path.absolute()))

    def _hear_recorder(self, line: str) -> None:
        try:
            streams = json.loads(line)["streams"]
        except (ValueError, KeyError, TypeError):
            self._log(f"[recorder] {line}")
            return
        self._recorded = {stream["name"] for stream in streams if stream["connected"]}

    def _device(self, name: str, line: CommandLine) -> Part:
        # A file's first seconds must not go out before the recorder listens.
        arguments = line.with_flags("--wait") if line.command == "replay" else line.arguments
        if line.command == "ergometer":
            # Named, the pacer is waited for by a simulated subject, who must not fail before it.
            is_named = self._pacer_name != PACER_NAME or self._experiment.stops_on_failure
            flags = [f"--pacer={self._pacer_name}"] * bool(is_named and self._experiment.pacer)
            if drives_pressure(line) and self._experiment.stops_on_failure:
                flags += ["--stop-on-failure", *self._analyzer_flags(name)]
            arguments = line.with_flags(*flags)
        # Nobody may expect the pressure to come back while they deal with a crash.
        unpowered = [_RELEASE_FLAG if each == _PRESSURE_FLAG else each for each in arguments]
        part = self._part(name, lambda n: unpowered if n or self._is_released else arguments)
        part.ready_text = "Publishing"
        return part

    def _analyzer_flags(self, device: str = "") -> list[str]:
        return [f"--analyzer={name}" for name in self._experiment.judges(device)]

    def _analyzer(self, line: CommandLine) -> Part:
        name = " ".join(["analyzer", line.args.name or ",".join(line.args.stream or ())]).strip()
        cues = [f"--markers={self._pacer_name}"] * (self._pacer_name != PACER_NAME)
        arguments = line.with_flags(f"--out={self._results}", *cues)

        def on_result(line: str) -> None:
            is_burst = " burst at " in line
            if not is_burst:
                self._log(f"[{name}] {line}")
            if self._is_demo or not is_burst:
                show_result(line)

        part = self._part(name, lambda _: arguments, on_result=on_result)
        part.listening_text = "Waiting for"
        part.ready_text, part.stop_timeout_s = "Analysing", _REPORT_TIMEOUT_S
        return part

    def _windows(self) -> tuple[list[Part], list[Part]]:
        viewer, pacer = self._experiment.viewer, self._experiment.pacer
        has_windows = viewer is not None or (pacer is not None and not pacer.args.headless)
        if reason := has_windows and why_no_windows():
            cues = " The cues are sent as markers, but nobody sees them." if pacer else ""
            self.tell(f"warning: {reason} Going on with no windows.{cues}")
        viewers, pacers = [], []
        are_both_shown = bool(viewer and pacer and not pacer.args.headless and not reason)
        if viewer is not None and not reason:
            flags = [f"--out={self._recording.parent}", f"--recording={self._recording}"]
            flags += ["--place=left"] * are_both_shown
            viewers.append(self._part("viewer", lambda _: viewer.with_flags(*flags)))
        if pacer is not None:
            own = ["--wait", *["--headless"] * bool(reason), *["--place=right"] * are_both_shown]
            own += ["--stop-on-failure"] * self._experiment.stops_on_failure
            own += [] if pacer.args.analyzer else self._analyzer_flags()
            pacers.append(self._part("pacer", lambda _: pacer.with_flags(*own)))
        return viewers, pacers

    def _start(self, parts: Sequence[Part]) -> None:
        for part in parts:
            self._note_start(part, part.start())

    def _note_start(self, part: Part, pid: int) -> None:
        arguments = " ".join(part.arguments(part.n_restarts))
        self._log(f"Started {part.name} as process {pid}: lsl-emg {arguments}")

    def tell(self, line: str) -> None:
        say(line)
        self._log(line)
