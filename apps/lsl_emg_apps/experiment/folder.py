"""The one folder that a run leaves."""

import contextlib
import itertools
import json
import platform
import shutil
import threading
from datetime import datetime
from pathlib import Path
from typing import Any

from lsl_emg.files.safe_text import safe_file_name
from lsl_emg.version import __version__
from lsl_emg_apps.console import printable, warn
from lsl_emg_apps.experiment.plan import Experiment

RECORD_FORMAT_VERSION = 1

_SETTINGS_FLAGS = ("config", "mvc")
_MAX_COPIED_BYTES = 50 * 10**6


class RunFolder:
    """Makes `<out>/<participant>_run-<number>`, and keeps the run's settings and log in it."""

    def __init__(self, out: Path, experiment: Experiment, experiment_file: Path) -> None:
        settings = experiment.settings
        out.mkdir(parents=True, exist_ok=True)
        for run in itertools.count(settings.run):
            self.path = out / f"{safe_file_name(str(settings.participant))}_run-{run:02}"
            with contextlib.suppress(FileExistsError):
                self.path.mkdir()
                break
        if run != settings.run:
            warn(f"Run {settings.run} of {settings.participant} exists, so this is run {run}.")
        self.recording = self.path / f"{self.path.name}.xdf"
        self.results = self.path / "results"
        self._lock = threading.Lock()
        shutil.copyfile(experiment_file, self.path / "experiment.toml")
        self._record: dict[str, Any] = {
            "format_version": RECORD_FORMAT_VERSION,
            "version": __version__,
            "system": platform.platform(),
            "participant": str(settings.participant),
            "run": run,
            "started": _now(),
            "commands": [["lsl-emg", *line.arguments] for line in experiment.command_lines],
            "copies": self._copy_settings_files(experiment),
        }
        self._write_record()

    def log(self, text: str) -> None:
        lines = "".join(f"{_now()} {line}\n" for line in printable(text).splitlines())
        # The recorder tells of a full disk; the log must not end the run over it.
        with (
            self._lock,
            contextlib.suppress(OSError),
            (self.path / "run.log").open("a", encoding="utf-8", errors="replace") as file,
        ):
            file.write(lines)

    def finish(self, exit_code: int, restarts: dict[str, int]) -> None:
        self._record |= {"ended": _now(), "exit_status": exit_code, "restarts": restarts}
        self._write_record()

    def _copy_settings_files(self, experiment: Experiment) -> dict[str, str]:
        """Where each file that the commands read was copied to."""
        copies: dict[str, str] = {}
        for line in experiment.command_lines:
            for flag in _SETTINGS_FLAGS:
                file = getattr(line.args, flag, None)
                if file and str(file) not in copies and file.stat().st_size < _MAX_COPIED_BYTES:
                    copy = f"settings/{file.name}"
                    if copy in copies.values():
                        copy = f"settings/{len(copies) + 1}-{file.name}"
                    (self.path / "settings").mkdir(exist_ok=True)
                    shutil.copyfile(file, self.path / copy)
                    copies[str(file)] = copy
        return copies

    def _write_record(self) -> None:
        text = json.dumps(self._record, indent=2)
        (self.path / "run.json").write_text(f"{text}\n", encoding="utf-8")


def _now() -> str:
    return datetime.now().astimezone().isoformat(timespec="milliseconds")
