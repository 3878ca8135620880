"""A study's sheet while it is edited, and its run, which is that of `lsl-emg study`."""

import itertools
import re
import threading
from collections import deque
from collections.abc import Iterable
from concurrent.futures import Future
from pathlib import Path

from lsl_emg.errors import InputError
from lsl_emg.files.study_sheet import Sheet, column_key, read_sheet, write_sheet
from lsl_emg_apps.study.drafting import SHEET_FILE, draft_sheet, path_text
from lsl_emg_apps.study.plan import SheetError, plan_study
from lsl_emg_apps.study.running import default_out
from lsl_emg_apps.viewer.state.program import Command, Program

FIRST_ROW = 2  # under the headings


class StudyEditor:
    """Call `poll` often. `rows` may be changed in place; `mistakes` go by their places in it."""

    def __init__(self) -> None:
        self.path: Path | None = None
        self.header: list[str] = []
        self.rows: list[list[str]] = []
        self.mistakes: dict[int, str] = {}
        self.notices: deque[str] = deque(maxlen=200)
        self.program: Program | None = None
        self._drafting: Future[Sheet] | None = None
        self._stored: list[list[str]] = [[]]
        self._stored_ns: int | None = None
        self._separator: str | None = None

    @property
    def is_saved(self) -> bool:
        return [self.header, *self.rows] == self._stored

    @property
    def is_busy(self) -> bool:
        return bool(self.program or self._drafting)

    @property
    def page(self) -> Path | None:
        page = self.path and default_out(self.path) / "index.html"
        return page if page and page.is_file() else None

    @property
    def progress(self) -> tuple[int, str]:
        """The percent that is done, and of what."""
        status = self.program.status if self.program else "Reading the folder…" * self.is_busy
        if bar := re.fullmatch(r" *(\d+)% \|.*?\| (.*)", status):
            return int(bar[1]), " ".join(bar[2].removeprefix("? left").split())
        counted = re.match(r"\[(\d+)/(\d+)\]", status)
        return 100 * int(counted[1]) // int(counted[2]) if counted else 0, status

    def open(self, path: Path) -> None:
        sheet = read_sheet(path.absolute())
        for number, row in sheet.rows.items():
            if len(row) > len(sheet.header):
                raise SheetError(path, {number: "it has more cells than there are headings."})
        self.notices.clear()
        self._take(sheet)
        self._note_stored()

    def draft(self, folder: Path) -> None:
        """A large folder takes a while, so `poll` brings the draft."""
        drafting: Future[Sheet] = Future()

        def work() -> None:
            try:
                path = _free(folder.absolute() / SHEET_FILE)
                drafting.set_result(draft_sheet(folder, path, self.notices.append))
            except Exception as error:
                drafting.set_exception(error)

        self.notices.clear()
        self._drafting = drafting
        threading.Thread(target=work, daemon=True).start()

    def cell_for(self, paths: Iterable[Path]) -> str:
        assert self.path
        return "|".join(path_text(each, self.path.parent) for each in paths)

    def add_files(self, paths: Iterable[Path]) -> None:
        keys = [column_key(heading) for heading in self.header]
        self.rows += [[self.cell_for([path]) * (key == "file") for key in keys] for path in paths]

    def add_column(self, name: str) -> None:
        self.header.append(name)
        for row in self.rows:
            row.append("")

    def save(self) -> None:
        """Beside the file, if that holds more than the table or has been changed meanwhile."""
        if self.path is None or self.is_saved:
            return
        sheet = self._sheet()
        if self._separator is None or _changed_ns(self.path) not in (None, self._stored_ns):
            path = _free(self.path.with_suffix(".csv"))
            write_sheet(Sheet(path, sheet.header, sheet.rows))
            self.notices.append(f"{self.path.name} is left as it is. The sheet is now {path.name}.")
            self.path, self._separator = path, ","
        else:
            write_sheet(sheet)
        self._note_stored()

    def run(self) -> None:
        """Save it, check it, and start. Raises `InputError` if no one row is at fault."""
        assert self.path
        self.notices.clear()
        if self.is_saved and _changed_ns(self.path) != self._stored_ns:
            self.open(self.path)  # it has been edited in a spreadsheet
        self.save()
        self.mistakes = {}
        try:
            plan_study(self._sheet())
        except SheetError as error:
            if min(error.mistakes) < FIRST_ROW:
                raise InputError(f"In the headings, {error.mistakes[1]}") from error
            self.mistakes = {row - FIRST_ROW: text for row, text in error.mistakes.items()}
            self.notices += [f"Row {row}: {text}" for row, text in error.mistakes.items()]
            return
        arguments = ["study", f"--out={default_out(self.path)}", str(self.path)]
        command = Command("Study", "errand", arguments)
        self.program = Program(command, self.notices, passes_warnings=False)

    def stop(self) -> None:
        if program := self.program:
            self.program = None
            program.finish(0.0)
            self.notices.append("Stopped. The next run goes on with the recordings that are left.")

    def poll(self) -> bool:
        """Return whether there is a new sheet. Raises what its drafting has raised."""
        if program := self.program:
            program.poll()
            if not program.is_running:
                self.program = None
                self.notices.extendleft(reversed(program.results or [f"It {program.failure}."]))
        if (drafting := self._drafting) and drafting.done():
            self._drafting = None
            self._take(drafting.result())
            self._stored, self._stored_ns = [], None
            self.notices.appendleft("This draft is guessed from the names. Check each row.")
            return True
        return False

    def _sheet(self) -> Sheet:
        assert self.path
        rows = {n: row for n, row in enumerate(self.rows, start=FIRST_ROW) if any(row)}
        return Sheet(self.path, self.header, rows, separator=self._separator)

    def _take(self, sheet: Sheet) -> None:
        self.path, self.header, self.rows = sheet.path, sheet.header, list(sheet.rows.values())
        self._separator, self.mistakes = sheet.separator, {}

    def _note_stored(self) -> None:
        assert self.path
        self._stored = [list(row) for row in (self.header, *self.rows)]
        self._stored_ns = _changed_ns(self.path)


def _changed_ns(path: Path) -> int | None:
    return path.stat().st_mtime_ns if path.exists() else None


def _free(path: Path) -> Path:
    numbered = (path.with_stem(f"{path.stem}-{number}") for number in itertools.count(2))
    return next(each for each in itertools.chain([path], numbered) if not each.exists())
