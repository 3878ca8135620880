"""A table with a row for each channel, whose cells are texts or controls."""

from collections.abc import Sequence

from pyqtgraph.Qt import QtCore, QtWidgets

from lsl_emg_apps.gui import windows
from lsl_emg_apps.viewer.widgets.labels import Align, font

_ROW_PX = 28
_MOST_ROWS_IN_SIGHT = 10


class ChannelGrid(QtWidgets.QTableWidget):
    """The column `wide` takes the spare width. It scrolls if the channels are many."""

    def __init__(self, titles: Sequence[str], n_channels: int, wide: int = 0) -> None:
        super().__init__(n_channels, len(titles))
        self._wide = wide % len(titles)
        self.setHorizontalHeaderLabels(list(titles))
        self.setFont(font(13))
        header = self.horizontalHeader()
        header.setFont(font(12))
        header.setDefaultSectionSize(88)
        header.setDefaultAlignment(Align.AlignLeft | Align.AlignVCenter)
        header.setSectionResizeMode(self._wide, header.ResizeMode.Stretch)
        self.verticalHeader().hide()
        self.verticalHeader().setDefaultSectionSize(_ROW_PX)
        self.setShowGrid(False)
        self.setStyleSheet("QTableView::item { padding: 2px 5px; }")
        self.setFrameShape(QtWidgets.QFrame.Shape.NoFrame)
        self.setFocusPolicy(QtCore.Qt.FocusPolicy.NoFocus)
        self.setTabKeyNavigation(False)
        self.setEditTriggers(self.EditTrigger.NoEditTriggers)
        self.setSelectionMode(self.SelectionMode.NoSelection)
        self.setMinimumHeight(self.sizeHint().height())

    def sizeHint(self) -> QtCore.QSize:
        return QtCore.QSize(600, 26 + _ROW_PX * min(self.rowCount(), _MOST_ROWS_IN_SIGHT))

    def put(self, row: int, column: int, control: QtWidgets.QWidget) -> None:
        self.setCellWidget(row, column % self.columnCount(), control)

    def show_row(self, row: int, texts: Sequence[str], tint: str = windows.TEXT) -> None:
        for column, text in enumerate(texts):
            if (item := self.item(row, column)) is None:
                self.setItem(row, column, item := QtWidgets.QTableWidgetItem())
            item.setText(text)
            item.setForeground(windows.colour(tint))

    def texts(self, row: int) -> list[str]:
        items = (self.item(row, column) for column in range(self.columnCount()))
        return [item.text() if item else "" for item in items]
