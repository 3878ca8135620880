"""Message boxes whose text stays text."""

from typing import TypeAlias

from pyqtgraph.Qt import QtCore, QtWidgets

from lsl_emg_apps.viewer.state.control_names import in_window_words

Answer: TypeAlias = QtWidgets.QMessageBox.StandardButton


def ask(parent: QtWidgets.QWidget | None, title: str, text: str, *answers: Answer) -> Answer:
    """The last of `answers` is the default, and what Escape gives."""
    box = QtWidgets.QMessageBox(parent)
    box.setWindowTitle(title)
    box.setTextFormat(QtCore.Qt.TextFormat.PlainText)
    box.setText(text)
    for answer in answers:
        box.addButton(answer)
    box.setDefaultButton(answers[-1])
    box.setEscapeButton(answers[-1])
    box.exec()
    given = box.standardButton(box.clickedButton())
    box.deleteLater()
    return given if given in answers else answers[-1]


def tell(parent: QtWidgets.QWidget | None, title: str, text: str) -> None:
    """With no window, there are no controls to name."""
    ask(parent, title, text if parent is None else in_window_words(text), Answer.Ok)


def add_buttons(
    dialog: QtWidgets.QDialog, column: QtWidgets.QVBoxLayout, verb: str
) -> QtWidgets.QPushButton:
    """Cancel, and the button that is returned."""
    box = QtWidgets.QDialogButtonBox()
    box.addButton("Cancel", box.ButtonRole.RejectRole)
    accept = box.addButton(verb, box.ButtonRole.AcceptRole)
    box.accepted.connect(dialog.accept)
    box.rejected.connect(dialog.reject)
    column.addWidget(box)
    accept.setDefault(True)
    return accept
