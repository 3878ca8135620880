"""Asks how to start a device or the pacer."""

from collections import deque
from collections.abc import Sequence
from functools import partial
from typing import Any

from pyqtgraph.Qt import QtCore, QtWidgets

from lsl_emg_apps.gui import windows
from lsl_emg_apps.viewer.state.equipment import SIMULATE, Equipment, Question
from lsl_emg_apps.viewer.state.program import Command, Program
from lsl_emg_apps.viewer.widgets.inputs import (
    Choice,
    add_entry,
    button,
    row_of,
    with_browsing,
)
from lsl_emg_apps.viewer.widgets.labels import Paragraph, font
from lsl_emg_apps.viewer.widgets.messages import add_buttons


class _Search(QtCore.QObject):
    """A button that runs `lsl-emg LISTER --list`, and offers its lines as answers for `field`."""

    def __init__(self, lister: str, field: QtWidgets.QLineEdit, note: Paragraph) -> None:
        super().__init__(field)
        self.button = button("Search", self._start, "List what there is to choose from")
        self.menu = QtWidgets.QMenu(field)
        self._command = Command("Search", "errand", (lister, "--list"))
        self._field, self._note = field, note
        self._program: Program | None = None
        self._timer = QtCore.QTimer(self)
        self._timer.timeout.connect(self._poll)

    def end(self) -> None:
        self._timer.stop()
        self.button.setEnabled(True)
        if self._program:
            self._program.stop(0.1)

    def _start(self) -> None:
        self._program = Program(self._command, deque(maxlen=1))
        self.button.setEnabled(False)
        self._note.say("Searching…")
        self._timer.start(100)

    def _poll(self) -> None:
        if (search := self._program) is None:
            return
        search.poll()
        if search.is_running:
            return
        self._timer.stop()
        self.button.setEnabled(True)
        lines = list(search.results)
        self._note.say(search.error or (lines[0] if len(lines) == 1 else f"{len(lines)} found."))
        self.menu.clear()
        for line in lines:
            add_entry(self.menu, line, partial(self._field.setText, line.partition(" ")[0]))
        if len(lines) == 1:
            self.menu.actions()[0].trigger()
        elif lines:  # the nearest armband may be on another subject's arm
            self.menu.popup(self._field.mapToGlobal(self._field.rect().bottomLeft()))


class _Page(QtWidgets.QWidget):
    def __init__(self, equipment: Equipment) -> None:
        super().__init__()
        self.equipment = equipment
        self.inputs: dict[str, Any] = {}
        self.note = Paragraph(windows.MUTED, 12, equipment.note)
        self.searches: dict[str, _Search] = {}
        rows = QtWidgets.QFormLayout(self)
        rows.setContentsMargins(0, 4, 0, 0)
        rows.setFieldGrowthPolicy(rows.FieldGrowthPolicy.AllNonFixedFieldsGrow)
        rows.addRow(self.note)
        for_hardware = []
        for question in equipment.questions:
            widget = self._input(question)
            rows.addRow("" if question.kind == "switch" else question.title, widget)
            for_hardware += [widget] * question.is_for_hardware
        for widget in for_hardware:
            self.inputs[SIMULATE.flag].toggled.connect(widget.setDisabled)

    def command(self) -> Command:
        return self.equipment.command(self.answers())

    def answers(self) -> dict[str, str]:
        return {flag: _text(each) for flag, each in self.inputs.items()}

    def end_search(self) -> None:
        for search in self.searches.values():
            search.end()

    def _input(self, question: Question) -> QtWidgets.QWidget:
        if question.kind == "switch":
            widget = QtWidgets.QCheckBox(": ".join(filter(None, (question.title, question.hint))))
        elif question.options:
            widget = Choice()
            for option, value in zip(
                question.options, question.values or question.options, strict=True
            ):
                widget.addItem(option, value)
        elif question.kind == "offered":
            widget = Choice()
            widget.setEditable(True)
            widget.setInsertPolicy(widget.InsertPolicy.NoInsert)
            widget.lineEdit().setPlaceholderText(question.hint)
        else:
            widget = QtWidgets.QLineEdit()
            widget.setPlaceholderText(question.hint)
        self.inputs[question.flag] = widget
        if question.lister:
            search = self.searches[question.flag] = _Search(question.lister, widget, self.note)
            return row_of(widget, search.button)
        if question.kind == "file":
            return with_browsing(widget, question.title, is_folder=False)
        return widget


class EquipmentDialog(QtWidgets.QDialog):
    """It keeps its answers from one showing to the next."""

    def __init__(self, parent: QtWidgets.QWidget, title: str, offered: Sequence[Equipment]) -> None:
        super().__init__(parent)
        self.setWindowTitle(title)
        self.setFont(font(13))
        self.setMinimumWidth(460)
        self.kinds = Choice(each.title for each in offered)
        self.pages = [_Page(each) for each in offered]
        stack = QtWidgets.QStackedWidget()
        for page in self.pages:
            stack.addWidget(page)
            self.finished.connect(lambda _, page=page: page.end_search())
        self.kinds.currentIndexChanged.connect(stack.setCurrentIndex)
        column = QtWidgets.QVBoxLayout(self)
        column.setContentsMargins(16, 14, 16, 14)
        column.addWidget(self.kinds)
        self.kinds.setVisible(len(offered) > 1)
        column.addWidget(stack, 1)
        self.start = add_buttons(self, column, "Start")

    def command(self) -> Command:
        return self.pages[self.kinds.currentIndex()].command()


def _text(widget: Any) -> str:
    if isinstance(widget, QtWidgets.QCheckBox):
        return "on" * widget.isChecked()
    if not isinstance(widget, Choice):
        return widget.text()
    index = widget.findText(widget.currentText())
    return widget.currentText() if index < 0 else widget.itemData(index)
