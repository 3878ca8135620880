"""Buttons and fields that leave the keys to the traces."""

from collections.abc import Callable, Iterable

from pyqtgraph.Qt import QtCore, QtGui, QtWidgets

from lsl_emg_apps.viewer.widgets.labels import tip


def caption(text: str) -> str:
    """For a button, a tab or a menu, where & would mark a key."""
    return " ".join(text.split()).replace("&", "&&")


def point_of(event: QtCore.QEvent) -> QtCore.QPoint:
    """Where the mouse is. Qt 6 has deprecated the only way that Qt 5 has."""
    return event.position().toPoint() if hasattr(event, "position") else event.pos()


def button(
    text: str, action: Callable[[], object] | None, purpose: str = ""
) -> QtWidgets.QToolButton:
    result = QtWidgets.QToolButton()
    result.setText(caption(text))
    result.setToolTip(tip(purpose) if purpose else "")
    result.setFocusPolicy(QtCore.Qt.FocusPolicy.NoFocus)
    if action:
        result.clicked.connect(lambda _=False: action())
    return result


def add_entry(
    menu: QtWidgets.QMenu, text: str, action: Callable[[], object], keys: str = ""
) -> QtGui.QAction:
    entry = menu.addAction(caption(text) + f"\t{keys}" * bool(keys))
    entry.triggered.connect(lambda _=False: action())
    return entry


def row_of(*widgets: QtWidgets.QWidget) -> QtWidgets.QWidget:
    """The first takes the spare width."""
    holder = QtWidgets.QWidget()
    row = QtWidgets.QHBoxLayout(holder)
    row.setContentsMargins(0, 0, 0, 0)
    row.setSpacing(3)
    for index, widget in enumerate(widgets):
        row.addWidget(widget, int(index == 0))
    return holder


class Choice(QtWidgets.QComboBox):
    """The wheel scrolls past it, and changes nothing."""

    def __init__(self, options: Iterable[str] = ()) -> None:
        super().__init__()
        self.addItems(list(options))
        self.setSizeAdjustPolicy(self.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.setMinimumContentsLength(4)

    def wheelEvent(self, event: QtGui.QWheelEvent) -> None:
        event.ignore()


def with_browsing(field: QtWidgets.QLineEdit, title: str, *, is_folder: bool) -> QtWidgets.QWidget:
    def browse() -> None:
        dialog = QtWidgets.QFileDialog
        if is_folder:
            path = dialog.getExistingDirectory(field, title, field.text())
        else:
            path = dialog.getOpenFileName(field, title, field.text())[0]
        if path:
            field.setText(path)
            field.editingFinished.emit()

    browser = button("…", browse, "Choose it")
    browser.setStyleSheet("padding: 1px;")
    return row_of(field, browser)
