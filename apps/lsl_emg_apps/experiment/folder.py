"""The one folder that a run leaves."""

import contextlib
import functools
import itertools
import json
import platform
import shutil
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import Any

from lsl_emg.files.safe_text import safe_file_name
from lsl_emg.version import __version__
from lsl_emg_apps.console import printable, warn
from lsl_emg_apps.experiment.command_lines import CommandLine
from lsl_emg_apps.experiment.plan import Experiment
from lsl_emg_apps.process.backlog import Backlog

RECORD_FORMAT_VERSION = 1

_SETTINGS_FLAGS = ("config", "mvc", "markers", "reference", "peak", "pressure_table")
_SUMMARIES = ("summary.json", "*/summary.json", "results/*/summary.json")
_MAX_COPIED_BYTES = 50 * 10**6
_DISK_PATIENCE_S = 30.0


class RunFolder:
    """Makes `<out>/<participant>_run-<number>`, and keeps the run's settings and log in it."""

    def __init__(self, out: Path, experiment: Experiment, experiment_file: Path | None) -> None:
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
        if experiment_file:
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
        self._backlog = Backlog(lambda count: self._append(f"{count} lines are left out here.\n"))

    def log(self, text: str) -> None:
        """It never waits for the disk."""
        lines = "".join(f"{_now()} {line}\n" for line in printable(text).splitlines())
        self._backlog.add(functools.partial(self._append, lines), len(lines))

    def finish(self, exit_code: int, outcome: dict[str, Any]) -> None:
        self._record |= {"ended": _now(), "exit_status": exit_code, **outcome}
        try:
            self._write_record()
        except OSError as error:
            warn(f"The run's end is not noted in {self.path / 'run.json'}: {error.strerror}.")

    def close(self) -> None:
        self._backlog.close(_DISK_PATIENCE_S)

    def _append(self, lines: str) -> None:
        # The recorder tells of a full disk; the log must not end the run over it.
        with (
            contextlib.suppress(OSError),
            (self.path / "run.log").open("a", encoding="utf-8", errors="replace") as file,
        ):
            file.write(lines)

    def _copy_settings_files(self, experiment: Experiment) -> dict[str, str]:
        """Where each file that the commands read was copied to."""
        copies: dict[str, str] = {}
        for file in (file for line in experiment.command_lines for file in _files_read(line)):
            if str(file) not in copies and file.stat().st_size < _MAX_COPIED_BYTES:
                copy = f"settings/{file.name}"
                if copy.casefold() in map(str.casefold, copies.values()):
                    copy = f"settings/{len(copies) + 1}-{file.name}"
                (self.path / "settings").mkdir(exist_ok=True)
                shutil.copyfile(file, self.path / copy)
                copies[str(file)] = copy
        return copies

    def _write_record(self) -> None:
        text = json.dumps(self._record, indent=2)
        new = self.path / "run.json.new"  # a full disk must not cost the one that is there
        try:
            new.write_text(f"{text}\n", encoding="utf-8")
            new.replace(self.path / "run.json")
        finally:
            new.unlink(missing_ok=True)


def _files_read(line: CommandLine) -> Iterator[Path]:
    """Of an earlier run's folder, only its summary is read."""
    for flag in _SETTINGS_FLAGS:
        value = getattr(line.args, flag, None) or []
        for path in map(Path, value if isinstance(value, list) else [value]):
            if not path.is_absolute():  # a stream's name
                continue
            if path.is_dir() and flag == "mvc":
                from lsl_emg.workflows.mvc_loading import mvc_files

                yield from mvc_files(path)
            elif path.is_dir():
                yield from itertools.islice(itertools.chain(*map(path.glob, _SUMMARIES)), 1)
            elif path.is_file():
                yield path


def _now() -> str:
    return datetime.now().astimezone().isoformat(timespec="milliseconds")
