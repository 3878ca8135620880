"""What the window does besides showing: it records, starts analyzers and drops markers."""

import itertools
import math
import time
from collections import deque
from collections.abc import Sequence
from pathlib import Path

from lsl_emg.model.signals import Marker
from lsl_emg.streams.clock import now_s
from lsl_emg.streams.outlets.outlet import Outlet, marker_info
from lsl_emg_apps.process.children import Child

MARKER_STREAM = "Viewer-Markers"

_STALLED_S = 6.0


class RecordingWatch:
    """Judges a recording by its file, so that only what has reached the disk counts."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.n_bytes = 0
        self._first_s = self._grown_s = math.nan
        self._paths = [path]

    @property
    def duration_s(self) -> float:
        return self._grown_s - self._first_s if self.n_bytes else 0.0

    @property
    def is_stalled(self) -> bool:
        return time.monotonic() - self._grown_s > _STALLED_S

    def poll(self) -> None:
        first = self._paths[0]
        try:
            # `run` goes on in a new file when it has had to restart its recorder.
            if (later := first.with_stem(f"{first.stem}_part-{len(self._paths) + 1}")).exists():
                self._paths.append(later)
                self.path = later
            n_bytes = sum(path.stat().st_size for path in self._paths)
        except OSError:
            return
        if n_bytes > self.n_bytes:
            self._grown_s = time.monotonic()
            self._first_s = self._first_s if self.n_bytes else self._grown_s
            self.n_bytes = n_bytes


class Jobs:
    """Files go to `folder`. `others_recording` is a file that another process records to."""

    def __init__(
        self,
        folder: Path,
        notices: deque[str],
        *,
        analyzer_flags: Sequence[str] = (),
        others_recording: Path | None = None,
    ) -> None:
        self.folder = folder
        self.watch = RecordingWatch(others_recording) if others_recording else None
        self.may_record = others_recording is None
        self.is_finishing = False
        self.has_failed = False
        self._notices, self._analyzer_flags = notices, analyzer_flags
        self._recorder: Child | None = None
        self._analyzers: dict[str, Child] = {}
        self._stops_recorder_last = False
        self._last_error = ""
        self._markers = Outlet(marker_info(MARKER_STREAM))

    @property
    def is_recording(self) -> bool:
        """Whether a recorder of ours is running."""
        return self._recorder is not None

    @property
    def is_busy(self) -> bool:
        return self.is_recording or bool(self._analyzers)

    def is_analysing(self, stream_name: str) -> bool:
        return stream_name in self._analyzers

    def mark(self, text: str) -> None:
        self._markers.push_markers([Marker(now_s(), text)])

    def start_recording(self) -> None:
        if self.may_record and not self.is_recording and (path := self._new_path("emg", ".xdf")):
            # Not tied to us: if this window crashes, the run is still recorded.
            self._recorder = Child(["record", path], tied=False, on_line=self._hear)
            self.watch, self.has_failed = RecordingWatch(path), False

    def stop_recording(self) -> None:
        if self._recorder:
            self._recorder.request_stop()
            self.is_finishing = True

    def start_analyzer(self, stream_name: str) -> None:
        if stream_name not in self._analyzers and (path := self._new_path("results", "")):
            arguments = ["analyze", f"--stream={stream_name}", f"--out={path}"]
            child = Child([*arguments, *self._analyzer_flags], on_line=self._hear)
            self._analyzers[stream_name] = child

    def stop_all(self) -> None:
        """The analyzers first, so that their last bursts are recorded. `poll` does the rest."""
        for child in self._analyzers.values():
            child.request_stop()
        self.is_finishing = self.is_recording
        self._stops_recorder_last = self.is_recording

    def poll(self) -> None:
        if self.watch:
            self.watch.poll()
        for name, child in list(self._analyzers.items()):
            if child.exit_code is not None and self._analyzers.pop(name).stop():
                self._notices.append(f"The analyzer of {name!r} has failed. {self._last_error}")
        if self._stops_recorder_last and not self._analyzers:
            self._stops_recorder_last = False
            self.stop_recording()
        if self._recorder and self._recorder.exit_code is not None:
            self._end_recording(self._recorder)

    def close(self) -> None:
        self.stop_all()
        for child in self._analyzers.values():
            child.stop()
        self._analyzers.clear()
        if self._recorder:
            self.stop_recording()
            self._end_recording(self._recorder)
        self._markers.close()

    def _end_recording(self, recorder: Child) -> None:
        self.has_failed = recorder.stop() != 0 or not self.is_finishing
        self._recorder, self.is_finishing = None, False
        if self.watch:
            self.watch.poll()
            outcome = f"has ended early. {self._last_error}" if self.has_failed else "is saved."
            self._notices.append(f"The recording {self.watch.path} {outcome}".strip())

    def _new_path(self, stem: str, suffix: str) -> Path | None:
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            self._notices.append(
                f"Cannot write to {self.folder}: {error.strerror}. Give --out DIR."
            )
            return None
        name = f"{stem}-{time.strftime('%Y%m%d-%H%M%S')}"
        endings = (f"-{count}" if count > 1 else "" for count in itertools.count(1))
        paths = (self.folder.absolute() / f"{name}{ending}{suffix}" for ending in endings)
        return next(path for path in paths if not path.exists())

    def _hear(self, line: str) -> None:
        kind, _, text = line.partition(": ")
        if kind == "error":
            self._last_error = text
        if kind in ("warning", "error"):
            self._notices.append(text)
