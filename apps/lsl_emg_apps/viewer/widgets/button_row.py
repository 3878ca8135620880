"""A row of buttons, each with its keys."""

from collections.abc import Callable

from pyqtgraph.Qt import QtCore, QtGui, QtWidgets

from lsl_emg_apps.viewer.widgets.inputs import button
from lsl_emg_apps.viewer.widgets.labels import font

_BUTTON_FRAME_PX = 14


class ButtonRow(QtWidgets.QWidget):
    """`keys` lists each shortcut with its purpose."""

    changed = QtCore.Signal()

    def __init__(self) -> None:
        super().__init__()
        self.keys: list[tuple[str, str]] = []
        self.buttons: dict[str, QtWidgets.QToolButton] = {}
        self.row = QtWidgets.QHBoxLayout(self)
        self.row.setContentsMargins(0, 0, 0, 0)
        self.row.setSpacing(4)
        self.setFont(font(13))

    def add(
        self,
        name: str,
        keys: str,
        purpose: str,
        action: Callable[[], object],
        repeats: bool = False,
    ) -> None:
        """A button if it has a `name`, and a shortcut for each of `keys`."""

        def act() -> None:
            action()
            self.changed.emit()

        sequences = [QtGui.QKeySequence(key) for key in keys.split()]
        for sequence in sequences:
            shortcut = QtGui.QShortcut(sequence, self)
            shortcut.setAutoRepeat(repeats)
            shortcut.activated.connect(act)
        if sequences:
            shown = sequences[0].toString(QtGui.QKeySequence.SequenceFormat.NativeText)
            self.keys.append((shown, purpose))
            purpose += f" ({shown})"
        if name:
            self.buttons[name] = button(name, act, purpose)
            self.buttons[name].setFont(self.font())
            self.row.addWidget(self.buttons[name])

    def reserve(self, name: str, longest_text: str) -> None:
        """Keep a button wide enough for this text, so that its neighbours stay in place."""
        widget = self.buttons[name]
        advance = widget.fontMetrics().horizontalAdvance
        widget.setFixedWidth(advance(longest_text) + 2 * advance(" ") + _BUTTON_FRAME_PX)
