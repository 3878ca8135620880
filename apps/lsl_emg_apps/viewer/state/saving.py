"""Saves and exports through the commands themselves, so that a result can be made again."""

import dataclasses
import os
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

from lsl_emg.files.burst_table import write_burst_table
from lsl_emg.files.reading import recording_name
from lsl_emg.files.results_writer import REPORT_FILE
from lsl_emg.files.safe_text import safe_file_name
from lsl_emg.model.settings_file import to_toml
from lsl_emg.workflows.choices import SETTINGS_FILE
from lsl_emg_apps.failures import explain
from lsl_emg_apps.viewer.state.corrections import as_spans
from lsl_emg_apps.viewer.state.open_file import FileSession
from lsl_emg_apps.viewer.state.output_names import dated_path
from lsl_emg_apps.viewer.state.program import Command, Program

CORRECTIONS_FILE = "corrected_bursts.csv"
COMMAND_FILE = "command.txt"

_LONGEST_WAIT_S = 600.0
_EXPORT_CONTROLS = {
    "--format": "Format",
    "--signal": "Signal",
    "--normalize": "Scale",
    "--subject": "Subject",
    "--task": "Task",
    "--out": "Export…",
}


class Saving:
    """The first save makes a new folder in `parent`. Later ones replace what that one wrote."""

    def __init__(self, session: FileSession, parent: Path) -> None:
        self.parent = parent
        self.folder: Path | None = None
        self.program: Program | None = None
        self.outcome = ""  # of the last one that went well
        self._session = session
        self._saved: tuple[object, object] | None = None
        self._scratch: tempfile.TemporaryDirectory[str] | None = None

    @property
    def report(self) -> Path | None:
        """That of the results as they are shown, if it is written."""
        session, saved = self._session, self._saved
        if self.program or not (self.folder and saved):
            return None
        if saved[0] != session.choices or saved[1] is not session.history.current:
            return None
        # A file with several EMG signals has an index of their reports.
        pages = [self.folder / "index.html", *self.folder.glob(f"*/{REPORT_FILE}")]
        return next((page for page in pages if page.is_file()), None)

    def move_to(self, parent: Path) -> None:
        if parent != self.parent:
            self.parent, self.folder, self._saved = parent, None, None

    def save(self, *, with_results: bool = True, for_report: bool = False) -> bool:
        """Return whether the corrections are on the disk. The results follow."""
        self.finish()
        session = self._session
        try:
            stem = safe_file_name(recording_name(session.path))
            folder = self.folder or dated_path(self.parent, f"results-{stem}")
            folder.mkdir(parents=True, exist_ok=True)
            skips = ["--no-report"] * (session.choices.no_report and not for_report)
            arguments = ["analyze", f"--out={folder}", *skips, *self._describe(folder)]
            join = subprocess.list2cmdline if sys.platform == "win32" else shlex.join
            (folder / COMMAND_FILE).write_bytes(os.fsencode(f"lsl-emg {join(arguments)}\n"))
        except OSError as error:
            session.notices.append(f"Nothing is saved. {explain(error)[0]}")
            return False
        session.history.mark_saved()
        self.folder, self._saved = folder, None
        if with_results:
            self._saved = session.choices, session.history.current
            self._start("Saving", arguments)
        return True

    def export(self, format_name: str, path: Path, *flags: str) -> None:
        self.finish()
        try:
            self._scratch = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
            described = self._describe(Path(self._scratch.name))
        except OSError as error:
            self._session.notices.append(f"Nothing is exported. {explain(error)[0]}")
            return
        arguments = ["export", f"--format={format_name}", f"--out={path}", *flags, *described]
        self._start("Exporting", arguments)

    def poll(self) -> None:
        if (program := self.program) is None:
            return
        program.poll()
        if program.is_running:
            return
        self.program = None
        if self._scratch:
            self._scratch.cleanup()
        is_export, self._scratch = self._scratch is not None, None
        if program.has_failed:
            self._saved = self._saved if is_export else None
            self._session.notices.append(f"{program.title} has failed. {program.error}")
        elif is_export:
            more = f" and {len(program.results) - 1} more" * (len(program.results) > 1)
            self.outcome = f"Exported {''.join(list(program.results)[:1])}{more}"
        else:
            self.outcome = f"Saved in {self.folder}"

    def finish(self) -> None:
        """Wait for what is being written."""
        if self.program:
            self.program.finish(_LONGEST_WAIT_S)
            self.poll()

    def _start(self, title: str, arguments: list[str]) -> None:
        self.outcome = ""
        command = Command(title, "errand", arguments, outlives_us=True)
        self.program = Program(
            command,
            self._session.notices,
            passes_warnings=title != "Saving",
            controls=None if title == "Saving" else _EXPORT_CONTROLS,
        )

    def _describe(self, folder: Path) -> list[str]:
        """Write the settings and the corrections there. Return the flags, and then the file."""
        session, table = self._session, folder / CORRECTIONS_FILE
        settings = folder / SETTINGS_FILE
        settings.write_text(to_toml(session.choices.settings), encoding="utf-8")
        if (bursts := session.history.current) is not None:
            write_burst_table(table, as_spans(bursts))
        choices = dataclasses.replace(session.choices, bursts=None if bursts is None else table)
        return [f"--config={settings}", *choices.flags(), str(session.path.absolute())]
