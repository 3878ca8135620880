"""A file's tables of the whole run. A click on a row goes to its time."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from pyqtgraph.Qt import QtCore, QtGui, QtWidgets

from lsl_emg.model.tables import MICROVOLTS, Column, TableSpec
from lsl_emg_apps.gui import windows
from lsl_emg_apps.viewer.widgets.labels import Align, font, write
from lsl_emg_apps.viewer.widgets.number_formats import NOTHING, amount_text

_Role = QtCore.Qt.ItemDataRole
_DECIMALS: dict[str | None, int] = {"s": 3, "%": 1}
_PLACES = ("onset_s", "cue_s", "start_s", "time_s")  # the first that a row has says where it is


class _Columns(QtCore.QAbstractTableModel):
    def __init__(self, parent: QtCore.QObject) -> None:
        super().__init__(parent)
        self.specs: Sequence[Column] = ()
        self.columns: Mapping[str, Any] = {}
        self.amplitude_unit = MICROVOLTS

    def rowCount(self, _parent: Any = None) -> int:
        return len(self.columns[self.specs[0].name]) if self.specs else 0

    def columnCount(self, _parent: Any = None) -> int:
        return len(self.specs)

    def headerData(self, section: int, _orientation: Any, role: int = _Role.DisplayRole) -> Any:
        if role == _Role.DisplayRole and section < len(self.specs):
            return self.specs[section].heading(self.amplitude_unit)
        return None

    def data(self, index: QtCore.QModelIndex, role: int = _Role.DisplayRole) -> Any:
        if role == _Role.TextAlignmentRole:
            return Align.AlignCenter
        if role != _Role.DisplayRole:
            return None
        column = self.specs[index.column()]
        value = self.columns[column.name][index.row()]
        if isinstance(value, np.bool_):
            return "yes" if value else "no"
        if isinstance(value, str):
            return value or NOTHING
        if column.unit in _DECIMALS and math.isfinite(value):
            return f"{value:.{_DECIMALS[column.unit]}f}"
        return amount_text(value)


class ResultTable(QtWidgets.QTableView):
    """`why_empty` stands in a table with no rows."""

    row_chosen = QtCore.Signal(str, float)  # a channel's label, and a time

    def __init__(self, why_empty: str) -> None:
        super().__init__()
        self._why_empty = why_empty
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

    def show_table(self, spec: TableSpec | None, table: Mapping[str, Any], unit: str) -> None:
        if table is self._source:
            return
        self._source, place = table, self.verticalScrollBar().value()
        self.rows.beginResetModel()
        self.rows.specs, self.rows.columns = spec.columns if spec else (), table
        self.rows.amplitude_unit = unit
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
        times_s = [columns[name][row] for name in _PLACES if name in columns]
        if known_s := [float(time_s) for time_s in times_s if math.isfinite(time_s)]:
            label = columns["channel"][row] if "channel" in columns else ""
            self.row_chosen.emit(str(label), known_s[0])
