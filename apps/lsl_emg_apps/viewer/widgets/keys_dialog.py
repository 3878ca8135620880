"""The list of keys, and of what the mouse does."""

from collections.abc import Sequence

from pyqtgraph.Qt import QtCore, QtWidgets

from lsl_emg_apps.gui import windows
from lsl_emg_apps.viewer.widgets.labels import Paragraph

_MOUSE = (
    ("Click", "Choose a channel and, in still traces, a burst"),
    ("Double click", "That channel alone, or all again"),
    ("Drag", "Move in time"),
    ("Ctrl+drag", "Measure RMS, peak and MDF"),
    ("Wheel", "Zoom in time; over the names, scroll"),
    ("Ctrl+wheel", "Scale one channel"),
    ("Click below", "Go to that time of the run"),
)
_MOUSE_ON_FILE = (
    ("Drag an edge", "Move a burst's onset or offset"),
    ("Shift+drag", "Add a burst"),
    ("Right click", "More corrections"),
)


def show_keys(parent: QtWidgets.QWidget, keys: Sequence[tuple[str, str]], *, is_live: bool) -> None:
    rows = [*keys, *_MOUSE, *(() if is_live else _MOUSE_ON_FILE)]
    dialog = QtWidgets.QDialog(parent)
    dialog.setAttribute(QtCore.Qt.WidgetAttribute.WA_DeleteOnClose)
    dialog.setWindowTitle("Keys and mouse")
    grid = QtWidgets.QGridLayout(dialog)
    grid.setContentsMargins(16, 14, 16, 14)
    grid.setHorizontalSpacing(16)
    for index, texts in enumerate(rows):
        half, row = divmod(index, (len(rows) + 1) // 2)
        for column, (text, tint) in enumerate(zip(texts, (windows.SKY, windows.TEXT), strict=True)):
            label = Paragraph(tint, 12, text)
            label.setWordWrap(False)
            label.setMinimumWidth(0)
            grid.addWidget(label, row, 2 * half + column)
    dialog.show()
