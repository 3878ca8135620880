"""Starts and stops recordings: one from now until the end, or as many as a script asks for."""

import time
from collections import deque
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

from lsl_emg.errors import InputError, LslEmgError
from lsl_emg.streams.discovery import Discovery, FoundStream
from lsl_emg_apps.console import complain, say, warn
from lsl_emg_apps.process.allocator import keep_no_freed_memory
from lsl_emg_apps.process.pulse import Pulse, working_loop
from lsl_emg_apps.process.stopping import Stop
from lsl_emg_apps.recorder.recording import Session
from lsl_emg_apps.recorder.remote_file_names import FileNames
from lsl_emg_apps.recorder.remote_server import RemoteControl
from lsl_emg_apps.recorder.status import StatusDisplay

_POLL_S = 0.1
_FIRST_SEARCH_S = 0.8  # by then, the streams that are there have answered
_JOIN_PATIENCE_S = 2.5


class Recorder:
    """Records the streams called `names`, or all, to one file at a time."""

    def __init__(self, names: Sequence[str], display: StatusDisplay) -> None:
        keep_no_freed_memory()
        self._names = names
        self._display = display
        # A search asks at its start and then every second or two, so two out of step find a late
        # stream sooner.
        self._discoveries: deque[Discovery] = deque(maxlen=2)
        self._session: Session | None = None

    @property
    def is_recording(self) -> bool:
        return self._session is not None

    def start(self, path: Path) -> None:
        """Returns once the streams in sight are connected, so the next marker is recorded."""
        self._discoveries.append(Discovery())  # for an outlet that a script has opened just now
        self._session = session = Session(path, self._names, self._search)
        say(f"Recording to {path}. Ctrl+C stops.")
        started_s = time.monotonic()
        while (waited_s := time.monotonic() - started_s) < _JOIN_PATIENCE_S:
            session.poll()
            if session.has_joined_all and waited_s > _FIRST_SEARCH_S:
                break
            time.sleep(0.02)

    def poll(self, pulse: Pulse | None = None) -> None:
        if len(self._discoveries) < 2:
            self._discoveries.append(Discovery())
        if self._session:
            self._session.poll()
            if pulse:
                pulse.beat(turned_s=self._session.turned_s, streams=self._session.connected)
            if self._display.is_due:
                self._display.show(self._session.status())

    def stop(self) -> list[str]:
        """Close the file, if one is open. Return the required streams that it lacks."""
        session, self._session = self._session, None
        if session is None:
            return []
        session.close()
        self._display.show_end(session.status())
        return session.never_seen

    def close(self) -> None:
        try:
            self.stop()
        finally:
            self._discoveries.clear()

    def _search(self) -> list[FoundStream]:
        by_uid = {found.uid: found for each in self._discoveries for found in each.streams()}
        return list(by_uid.values())


def record(recorder: Recorder, path: Path, stop: Stop) -> None:
    recorder.start(path)
    stop.restart_clock()
    with working_loop() as pulse:
        while not stop.wait(_POLL_S):
            recorder.poll(pulse)
    if lacking := recorder.stop():
        raise LslEmgError(_lack_message(lacking))


def record_remotely(recorder: Recorder, target: Path, address: tuple[str, int], stop: Stop) -> None:
    file_names = FileNames(target)
    try:
        file_names.folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot record to the folder {file_names.folder}: {error.strerror}. Choose another."
        ) from error

    def obey(command: str) -> bool:
        if command == "start":
            return _start(recorder, file_names)
        if command == "stop":
            if lacking := recorder.stop():
                warn(_lack_message(lacking))
        elif command.startswith("filename"):
            file_names.update(command)
        # We always search, and LabRecorder too selects every stream at a remote `start`.
        elif command not in ("", "update", "select all", "select none"):
            warn(f"Remote control: {command[:80]!r} is no command, and is ignored.")
        return True

    with closing(RemoteControl(*address, obey)) as remote:
        say(
            f"Remote control is listening on {address[0]}:{remote.port}. Nothing is recorded until "
            f"it gets `start`. Files go to {file_names.folder}."
        )
        while not stop.requested:
            remote.serve(_POLL_S)
            recorder.poll()
        obey("stop")


def _start(recorder: Recorder, file_names: FileNames) -> bool:
    if recorder.is_recording:
        return True
    # The subject is already at work, so a bad name must not cost the run.
    for choose_path in (file_names.next_path, file_names.fallback_path):
        try:
            recorder.start(choose_path())
        except InputError as error:
            complain(str(error))
        else:
            return True
    return False


def _lack_message(names: Sequence[str]) -> str:
    return (
        f"The recording lacks the required stream {', '.join(map(repr, names))}. Check the name "
        "with `lsl-emg streams`."
    )
