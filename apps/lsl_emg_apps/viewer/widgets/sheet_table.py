"""A study's sheet as a table whose cells are edited as in a spreadsheet."""

from pyqtgraph.Qt import QtGui, QtWidgets

from lsl_emg.files.study_sheet import column_key
from lsl_emg_apps.gui import windows
from lsl_emg_apps.study.flag_columns import flag_actions, flag_of
from lsl_emg_apps.viewer.state.study_editor import FIRST_ROW, StudyEditor
from lsl_emg_apps.viewer.widgets.labels import font, tip

_MISTAKE = "#5c2a2e"
_COLUMN_PX = (96, 340)
_PURPOSES = {
    "file": "the recording, counted from the sheet's folder",
    "participant": "whose recording it is. A person's trials are averaged first",
    "session": "the visit or the day. Reliability is taken between sessions",
    "condition": "the task or the treatment",
    "side": "left or right, or one for each channel, as in left|right",
    "group": "the group of people, such as patients",
    "muscles": "a name for each analysed channel, as in biceps|triceps",
}


def column_purposes() -> dict[str, str]:
    """Every column that a sheet may have."""
    flags = {key: (each.help or "").replace("%%", "%") for key, each in flag_actions().items()}
    flags["measure"] = "the name of an installed measure"
    return _PURPOSES | {key: text for key, text in flags.items() if key not in ("local", "jobs")}


class SheetTable(QtWidgets.QTableWidget):
    def __init__(self, editor: StudyEditor) -> None:
        super().__init__()
        self._editor = editor
        self.setFont(font(13))
        self.setWordWrap(False)
        self.setStyleSheet(
            f"QTableView {{ gridline-color: {windows.LINE}; }} QHeaderView {{ font-size: 13px; }} "
            f"QTableCornerButton::section {{ background: {windows.PANEL}; border: none; }}"
        )
        self.setCornerButtonEnabled(False)
        self.verticalHeader().setDefaultSectionSize(24)
        self.itemChanged.connect(self._take)

    def show_sheet(self) -> None:
        editor, purposes = self._editor, column_purposes()
        self.blockSignals(True)
        self.setRowCount(len(editor.rows))
        self.setColumnCount(len(editor.header))
        self.setVerticalHeaderLabels([str(FIRST_ROW + at) for at in range(len(editor.rows))])
        for column, heading in enumerate(editor.header):
            key, item = column_key(heading), QtWidgets.QTableWidgetItem(heading)
            item.setToolTip(tip(purposes.get(flag_of(key) or key, "is only copied into the table")))
            self.setHorizontalHeaderItem(column, item)
        for at, row in enumerate(editor.rows):
            for column, cell in enumerate(row):
                self.setItem(at, column, item := QtWidgets.QTableWidgetItem(cell))
                if at in editor.mistakes:
                    item.setBackground(windows.colour(_MISTAKE))
                    item.setToolTip(tip(editor.mistakes[at]))
        self.blockSignals(False)
        self._fit_columns()
        if editor.mistakes:
            self.scrollToItem(self.item(min(editor.mistakes), 0))

    def end_editing(self) -> None:
        """The buttons take no focus, so a cell that is being typed in would stay open."""
        if self.state() == self.State.EditingState and (field := self.viewport().focusWidget()):
            self.commitData(field)
            self.closeEditor(field, QtWidgets.QAbstractItemDelegate.EndEditHint.NoHint)

    def fill_down(self) -> None:
        """From each column's first selected cell: into the others, or to the end if it is alone."""
        cells = sorted((each.column(), each.row()) for each in self.selectedIndexes())
        for column in {column for column, _ in cells}:
            first, *rest = (row for of, row in cells if of == column)
            for row in rest or range(first, self.rowCount()):
                self.item(row, column).setText(self.item(first, column).text())
        self._fit_columns()

    def set_selected(self, text: str) -> None:
        for item in self.selectedItems():
            item.setText(text)

    def remove_rows(self) -> None:
        for row in sorted({each.row() for each in self.selectedIndexes()}, reverse=True):
            del self._editor.rows[row]
        self._editor.mistakes = {}
        self.clearSelection()
        self.show_sheet()

    def keyPressEvent(self, event: QtGui.QKeyEvent) -> None:
        if event.matches(QtGui.QKeySequence.StandardKey.Delete):
            self.set_selected("")
        elif event.matches(QtGui.QKeySequence.StandardKey.Paste):
            self._paste(QtWidgets.QApplication.clipboard().text())
        else:
            super().keyPressEvent(event)

    def _paste(self, text: str) -> None:
        block = [line.split("\t") for line in text.splitlines()]
        if len(block) == 1 and len(block[0]) == 1:
            self.set_selected(block[0][0])
        elif selected := self.selectedRanges():
            for row, cells in enumerate(block, start=selected[0].topRow()):
                for column, cell in enumerate(cells, start=selected[0].leftColumn()):
                    if item := self.item(row, column):
                        item.setText(cell)

    def _take(self, item: QtWidgets.QTableWidgetItem) -> None:
        self._editor.rows[item.row()][item.column()] = item.text().strip()

    def _fit_columns(self) -> None:
        least, most = _COLUMN_PX
        self.resizeColumnsToContents()
        for column in range(self.columnCount()):
            self.setColumnWidth(column, min(max(self.columnWidth(column) + 8, least), most))
