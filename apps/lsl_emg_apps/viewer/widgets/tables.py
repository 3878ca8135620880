"""A file's sets and trials, as tables. A click on a row goes to its time."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from pyqtgraph.Qt import QtCore, QtGui, QtWidgets

from lsl_emg_apps.gui import windows
from lsl_emg_apps.viewer.widgets.labels import Align, font, write
from lsl_emg_apps.viewer.widgets.number_formats import NOTHING, amount_text

_Role = QtCore.Qt.ItemDataRole


class _Columns(QtCore.QAbstractTableModel):
    def __init__(self, parent: QtCore.QObject) -> None:
        super().__init__(parent)
        self.names: list[str] = []
        self.columns: Mapping[str, Any] = {}

    def rowCount(self, _parent: Any = None) -> int:
        return len(self.columns[self.names[0]]) if self.names else 0

    def columnCount(self, _parent: Any = None) -> int:
        return len(self.names)

    def headerData(self, section: int, _orientation: Any, role: int = _Role.DisplayRole) -> Any:
        return (
            self.names[section] if role == _Role.DisplayRole and section < len(self.names) else None
        )

    def data(self, index: QtCore.QModelIndex, role: int = _Role.DisplayRole) -> Any:
        if role == _Role.TextAlignmentRole:
            return Align.AlignCenter
        if role != _Role.DisplayRole:
            return None
        name = self.names[index.column()]
        value = self.columns[name][index.row()]
        if isinstance(value, bool):
            return "yes" if value else "no"
        if value is None or isinstance(value, str):
            return value or NOTHING
        if name.endswith("_s") and math.isfinite(value):
            return f"{value:.3f}"
        return f"{value:.1f}" if name.startswith(("fall", "start_", "end_")) else amount_text(value)


class ResultTable(QtWidgets.QTableView):
    """`time_column` says where a row is. `why_empty` stands in a table with no rows."""

    row_chosen = QtCore.Signal(str, float)  # a channel's label, and a time

    def __init__(self, time_column: str, why_empty: str) -> None:
        super().__init__()
        self._why_empty, self._time_column = why_empty, time_column
        self._source: object = None
        self.rows = _Columns(self)
        self.setModel(self.rows)
        self.setFont(font(12))
        self.horizontalHeader().setFont(font(12))
        self.horizontalHeader().setResizeContentsPrecision(20)
        self.verticalHeader().hide()
        self.verticalHeader().setDefaultSectionSize(20)
        self.setShowGrid(False)
        self.setWordWrap(False)
        self.setFrameShape(QtWidgets.QFrame.Shape.NoFrame)
        self.setFocusPolicy(QtCore.Qt.FocusPolicy.NoFocus)
        self.setSelectionBehavior(self.SelectionBehavior.SelectRows)
        self.setSelectionMode(self.SelectionMode.SingleSelection)
        self.clicked.connect(self._choose)

    def show_table(self, table: Mapping[str, Any] | Sequence[Mapping[str, Any]]) -> None:
        """Columns by name, or rows."""
        if table is self._source:
            return
        self._source, place = table, self.verticalScrollBar().value()
        if not isinstance(table, Mapping):
            table = {name: [row[name] for row in table] for name in (table[0] if table else ())}
        self.rows.beginResetModel()
        self.rows.names, self.rows.columns = list(table), table
        self.rows.endResetModel()
        self.resizeColumnsToContents()
        self.verticalScrollBar().setValue(place)

    def paintEvent(self, event: QtGui.QPaintEvent) -> None:
        super().paintEvent(event)
        if not self.rows.rowCount():
            with QtGui.QPainter(self.viewport()) as painter:
                box = QtCore.QRectF(self.viewport().rect())
                write(painter, box, self._why_empty, windows.MUTED, Align.AlignCenter)

    def _choose(self, index: QtCore.QModelIndex) -> None:
        columns, row = self.rows.columns, index.row()
        onset_s = columns["onset_s"][row] if "onset_s" in columns else math.nan
        time_s = onset_s if math.isfinite(onset_s) else columns[self._time_column][row]
        self.row_chosen.emit(str(columns["channel"][row]), float(time_s))
