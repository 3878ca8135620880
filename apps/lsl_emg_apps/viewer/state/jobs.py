"""What the live window does besides showing: it starts programs, records and drops markers."""

import dataclasses
import time
from collections import deque
from pathlib import Path

from lsl_emg.model.settings_file import to_toml
from lsl_emg.model.signals import Marker
from lsl_emg.streams.clock import now_s
from lsl_emg.streams.outlet import Outlet, marker_info
from lsl_emg.workflows.choices import SETTINGS_FILE, Choices
from lsl_emg_apps.process.part import Role
from lsl_emg_apps.process.supervisor import Supervisor
from lsl_emg_apps.viewer.state.equipment import DEMO, DEMO_STREAM, controls_of
from lsl_emg_apps.viewer.state.output_names import dated_path
from lsl_emg_apps.viewer.state.program import Command, Program
from lsl_emg_apps.viewer.state.recording_watch import RecordingWatch
from lsl_emg_apps.viewer.state.recordings import RecordingName, Recordings

MARKER_STREAM = "Viewer-Markers"

_MISSED_FOR_S = 30.0  # by then, all that read a stream have told of its end


class Jobs:
    """Files go to `folder`. `others_recording` is a file that another process records to.

    `programs` are those that run, and those that have failed until they are dismissed.
    """

    def __init__(
        self, folder: Path, notices: deque[str], *, others_recording: Path | None = None
    ) -> None:
        self.parent = folder
        self.watch = RecordingWatch(others_recording) if others_recording else None
        self.may_record = others_recording is None
        self.has_failed = False
        self.programs: list[Program] = []
        self.recorder: Program | None = None
        self.recordings = Recordings(notices)
        self._notices = notices
        self._stopped_s: dict[tuple[Role, str], float] = {}  # by role and stream
        self._analyzers: dict[str, tuple[Program, Choices]] = {}
        self._to_restart: dict[str, Choices] = {}
        self._supervisor = Supervisor()
        self._markers = Outlet(marker_info(MARKER_STREAM))

    @property
    def is_recording(self) -> bool:
        """Whether a recorder of ours is running."""
        return self.recorder is not None

    @property
    def is_finishing(self) -> bool:
        recorder = self.recorder
        return bool(recorder and (recorder.is_stopping or recorder in self._supervisor.leaving))

    @property
    def is_busy(self) -> bool:
        return bool(self._supervisor.running())

    def has(self, role: Role) -> bool:
        return bool(self._supervisor.running(role))

    def is_analysing(self, stream_name: str) -> bool:
        return stream_name in self._analyzers

    def analyses_otherwise(self, choices: Choices) -> bool:
        """Whether one of our analyzers was started with other choices."""
        return any(used != choices for _, used in self._analyzers.values())

    def has_stopped(self, role: Role, stream_name: str) -> bool:
        """Whether the user has just ended that stream's device, or its analyzer."""
        stopped_s = self._stopped_s.get((role, stream_name))
        return stopped_s is not None and time.monotonic() - stopped_s < _MISSED_FOR_S

    def move_to(self, parent: Path) -> None:
        self.parent = parent

    def mark(self, text: str) -> None:
        self._markers.push_markers([Marker(now_s(), text)])

    def start(self, command: Command) -> Program:
        self.programs = [p for p in self.programs if p.is_running or p.title != command.title]
        self.programs.append(program := self._supervised(command))
        return program

    def dismiss(self, program: Program) -> None:
        """Stop it, or forget it if it has ended."""
        if program.is_running:
            program.request_stop()
        elif program in self.programs:
            self.programs.remove(program)

    def start_demo(self, choices: Choices) -> None:
        for command in DEMO:
            self.start(command)
        self.start_analyzer(DEMO_STREAM, choices.for_another_source())

    def start_recording(self, choices: Choices) -> None:
        if self.may_record and not self.is_recording and self.make_folder(self.parent):
            path = (self.recordings.name or RecordingName()).new_recording(self.parent)
            command = Command("Recorder", "recorder", ["record", str(path)], outlives_us=True)
            self.recorder = self._supervised(command)
            self.watch, self.has_failed = RecordingWatch(path), False
            self.recordings.begin(path, choices)

    def stop_recording(self) -> None:
        if self.recorder:
            self.recorder.request_stop()

    def start_analyzer(self, stream_name: str, choices: Choices) -> None:
        if stream_name in self._analyzers:
            return
        name = (self.recordings.name or RecordingName()).visit.stem
        folder = dated_path(self.parent, f"results-{name}" if name else "results")
        if self.make_folder(folder, settings=to_toml(choices.settings)):
            flags = dataclasses.replace(
                choices, stream=(stream_name,), bursts=None, start_s=None, stop_s=None
            ).flags()
            arguments = ["analyze", f"--out={folder}", f"--config={folder / SETTINGS_FILE}", *flags]
            arguments += ["--no-report"] * choices.no_report
            program = self.start(Command(f"Analyzer of {stream_name}", "analyzer", arguments))
            self._analyzers[stream_name] = program, choices

    def restart_analyzers(self, choices: Choices) -> None:
        for name in self._analyzers:
            self._restart(name, choices)

    def use_mvc(self, stream_name: str, choices: Choices) -> None:
        """Start that stream's analyzer anew, if we run one and it has another MVC."""
        if stream_name in self._analyzers and self._analyzers[stream_name][1].mvc != choices.mvc:
            self._restart(stream_name, choices)

    def stop_all(self) -> None:
        """One kind after the other. `poll` does the rest."""
        self._to_restart.clear()
        for program in (*self.programs, self.recorder):
            if program and program.role in ("analyzer", "recorder"):
                program.passes_warnings = False  # they would be of the devices that stop first
        self._supervisor.stop_all()

    def poll(self) -> None:
        if self.watch:
            self.watch.poll()
        self._supervisor.poll()
        self._note_stops()
        self._clear_ended()

    def close(self) -> None:
        self._to_restart.clear()
        self._supervisor.close()
        self._clear_ended()
        self._markers.close()

    def _supervised(self, command: Command) -> Program:
        self._supervisor.parts.append(
            program := Program(command, self._notices, controls=controls_of(command))
        )
        return program

    def _restart(self, stream_name: str, choices: Choices) -> None:
        self._analyzers[stream_name][0].request_stop()
        self._to_restart[stream_name] = choices

    def _note_stops(self) -> None:
        senders = [(each, name) for each in self.programs for name in each.publishes]
        for program, name in senders + [
            (each, name) for name, (each, _) in self._analyzers.items()
        ]:
            if program.is_stopping and not program.has_failed:
                self._stopped_s[program.role, name] = time.monotonic()
            elif program.role == "device":  # it is back
                self._stopped_s.pop((program.role, name), None)

    def _clear_ended(self) -> None:
        self.programs = [each for each in self.programs if each.is_running or each.has_failed]
        self._supervisor.parts = self._supervisor.running()
        for name, (program, _) in list(self._analyzers.items()):
            if not program.is_running:
                del self._analyzers[name]
                if choices := self._to_restart.pop(name, None):
                    self.start_analyzer(name, choices)
        if (recorder := self.recorder) and not recorder.is_running and self.watch:
            self.has_failed = recorder.has_failed or not recorder.is_stopping
            self.recorder = None
            self.watch.poll()
            outcome = f"has ended early. {recorder.error}" if self.has_failed else "is saved."
            self._notices.append(f"The recording {self.watch.path} {outcome}".strip())

    def make_folder(self, folder: Path, *, settings: str | None = None) -> bool:
        """Return whether it is there now, with `settings` in it."""
        try:
            folder.mkdir(parents=True, exist_ok=True)
            if settings is not None:
                (folder / SETTINGS_FILE).write_text(settings, encoding="utf-8")
        except OSError as error:
            self._notices.append(
                f"Cannot write to {self.parent}: {error.strerror}. Choose another output folder "
                "under Settings."
            )
            return False
        return True
