"""Drafts, edits and runs a study. Closing it only hides it, so a run goes on."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from pyqtgraph.Qt import QtCore, QtGui, QtWidgets

from lsl_emg.errors import LslEmgError
from lsl_emg.files.study_sheet import column_key
from lsl_emg_apps.console import complain, say
from lsl_emg_apps.failures import explain
from lsl_emg_apps.gui import windows
from lsl_emg_apps.study.flag_columns import flag_of, kind_of
from lsl_emg_apps.viewer.state.study_editor import StudyEditor
from lsl_emg_apps.viewer.widgets.button_row import ButtonRow
from lsl_emg_apps.viewer.widgets.inputs import add_entry
from lsl_emg_apps.viewer.widgets.labels import Align, Label, Paragraph, font, tip
from lsl_emg_apps.viewer.widgets.messages import Answer, ask
from lsl_emg_apps.viewer.widgets.sheet_table import SheetTable, column_purposes

_POLL_MS = 200
_INTRO = (
    "A study has a row for each recording, which says whose it is. Draft it from the folder that "
    "holds the recordings, or open a sheet from a spreadsheet. Run gives the table, the groups' "
    "means and the figures."
)


class StudyWindow(QtWidgets.QDialog):
    """Call `release` at the end."""

    def __init__(self, parent: QtWidgets.QWidget) -> None:
        super().__init__(parent)
        self.editor = StudyEditor()
        self.table, self.top, self.bottom = SheetTable(self.editor), ButtonRow(), ButtonRow()
        self.messages, self.status = QtWidgets.QPlainTextEdit(), Label(windows.MUTED, 13)
        self.column_menu, self._bar = QtWidgets.QMenu(self), QtWidgets.QProgressBar()
        self._intro = Paragraph(windows.MUTED, 15, _INTRO)
        self._arrange()
        self.resize(1000, 600)
        self._timer = QtCore.QTimer(self)
        self._timer.timeout.connect(partial(self.act, self._poll))
        self._timer.start(_POLL_MS)
        self._show_state()

    def act(self, action: Callable[[], object]) -> None:
        """An expected failure is a message, and must not end the window, which may be recording."""
        try:
            action()
        except (LslEmgError, OSError) as error:
            self.editor.notices.append(explain(error)[0])
        self._show_state()

    def release(self) -> None:
        """Edits that nobody was asked about are saved."""
        self._timer.stop()
        self.table.end_editing()
        self.editor.stop()
        if not self.editor.is_saved:
            try:
                self.editor.save()
                say(f"The study's sheet is saved as {self.editor.path}")
            except (LslEmgError, OSError) as error:
                complain(explain(error)[0])

    def _arrange(self) -> None:
        def add(row: ButtonRow, name: str, keys: str, purpose: str, do: Callable[[], None]) -> None:
            def pressed() -> None:
                self.table.end_editing()
                if row.buttons[name].isEnabled():  # its keys work either way
                    self.act(do)

            row.add(name, keys, purpose, pressed)

        top, bottom, table = self.top, self.bottom, self.table
        add(top, "Draft from a folder…", "", "Guess the rows from the names in it", self._draft)
        add(top, "Open a sheet…", "Ctrl+O", "Open a CSV or .xlsx file", self._open)
        top.row.addStretch(1)
        add(top, "Add files…", "", "Add a row for each", self._add_files)
        add(top, "Remove rows", "", "Those that are selected. The files stay", table.remove_rows)
        add(top, "Add a column", "", "Such as the sampling rate, or an MVC", lambda: None)
        add(top, "Fill down", "Ctrl+D", "Copy a cell to those below it", table.fill_down)
        add(top, "Browse…", "", "Choose the files for the selected cells", self._browse)
        adder = top.buttons["Add a column"]
        adder.setMenu(self.column_menu)
        adder.setPopupMode(adder.ToolButtonPopupMode.InstantPopup)
        self.column_menu.setToolTipsVisible(True)
        self.column_menu.aboutToShow.connect(self.offer_columns)
        bottom.row.addWidget(self.status, 1)
        add(bottom, "Save", "Ctrl+S", "Save the sheet", self.editor.save)
        add(bottom, "Stop", "", "What is analysed so far is kept", self.editor.stop)
        add(bottom, "Run", "Ctrl+R", "Save the sheet, and analyse what has changed", self._run)
        add(bottom, "Open the results", "", "The figures, in the browser", self._open_page)
        bottom.buttons["Run"].setProperty("is_main", True)
        self.messages.setReadOnly(True)
        self.messages.setFont(font(13))
        self.messages.setFixedHeight(92)
        self.messages.setHorizontalScrollBarPolicy(QtCore.Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self._intro.setAlignment(Align.AlignCenter)
        self._intro.setContentsMargins(160, 0, 160, 0)
        self._bar.setTextVisible(False)
        self._bar.setFixedHeight(4)
        column = QtWidgets.QVBoxLayout(self)
        for widget in (top, self._intro, table, self.messages, self._bar, bottom):
            column.addWidget(widget, int(widget in (table, self._intro)))

    def offer_columns(self) -> None:
        self.column_menu.clear()
        keys = [flag_of(key) or key for key in map(column_key, self.editor.header)]
        for name, purpose in column_purposes().items():
            if name not in keys:
                entry = add_entry(self.column_menu, name, partial(self._add_column, name))
                entry.setToolTip(tip(purpose))

    def _poll(self) -> None:
        if self.editor.poll():
            self.table.show_sheet()

    def _show_state(self) -> None:
        editor, buttons = self.editor, self.top.buttons | self.bottom.buttons
        is_idle = not editor.is_busy
        may_edit = is_idle and editor.path is not None
        enabled = {
            **dict.fromkeys(["Draft from a folder…", "Open a sheet…"], is_idle),
            "Browse…": may_edit and self._takes_paths(),
            "Save": may_edit and not editor.is_saved,
            "Stop": editor.program is not None,
            "Open the results": is_idle and editor.page is not None,
        }
        for name, button in buttons.items():
            button.setEnabled(enabled.get(name, may_edit))
        self.table.setEnabled(may_edit)
        self.table.setVisible(editor.path is not None)
        self._intro.setVisible(editor.path is None)
        percent, status = editor.progress
        self._bar.setValue(max(percent, self._bar.value()) * (not is_idle))
        self.status.setText(status or str(editor.path or ""))
        text = "\n".join(list(editor.notices))
        if text != self.messages.toPlainText():
            self.messages.setPlainText(text)
        name = f": {editor.path.name}{' *' * (not editor.is_saved)}" if editor.path else ""
        self.setWindowTitle(f"Study{name}")

    def _takes_paths(self) -> bool:
        columns = {each.column() for each in self.table.selectedIndexes()}
        if len(columns) != 1:
            return False
        flag = flag_of(key := column_key(self.editor.header[columns.pop()]))
        return key == "file" or (flag is not None and kind_of(flag) in ("file", "source"))

    @property
    def _folder(self) -> str:
        return str(self.editor.path.parent) if self.editor.path else ""

    def _may_leave(self) -> bool:
        if self.editor.is_saved:
            return True
        answers = Answer.Save, Answer.Discard, Answer.Cancel
        answer = ask(self, "Save the sheet?", "The study's sheet is not saved.", *answers)
        if answer == Answer.Save:
            self.editor.save()
        return answer != Answer.Cancel

    def _draft(self) -> None:
        title = "The folder with the study's recordings"
        name = QtWidgets.QFileDialog.getExistingDirectory(self, title, self._folder)
        if name and self._may_leave():
            self.editor.draft(Path(name))

    def _open(self) -> None:
        kinds = "Sheets (*.csv *.tsv *.txt *.xlsx)"
        name = QtWidgets.QFileDialog.getOpenFileName(self, "Open a sheet", self._folder, kinds)[0]
        if name and self._may_leave():
            self.editor.open(Path(name))
            self.table.show_sheet()

    def _chosen_files(self) -> list[Path]:
        names = QtWidgets.QFileDialog.getOpenFileNames(self, "Choose files", self._folder)[0]
        return [Path(name) for name in names]

    def _add_files(self) -> None:
        self.editor.add_files(self._chosen_files())
        self.table.show_sheet()
        self.table.scrollToBottom()

    def _browse(self) -> None:
        if paths := self._chosen_files():
            self.table.set_selected(self.editor.cell_for(paths))

    def _add_column(self, name: str) -> None:
        self.table.end_editing()
        self.editor.add_column(name)
        self.table.show_sheet()
        self.table.setCurrentCell(0, len(self.editor.header) - 1)

    def _run(self) -> None:
        try:
            self.editor.run()
        finally:
            self.table.show_sheet()

    def _open_page(self) -> None:
        if not QtGui.QDesktopServices.openUrl(QtCore.QUrl.fromLocalFile(str(self.editor.page))):
            self.editor.notices.append(f"No program here opens {self.editor.page}")
