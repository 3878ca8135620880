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

_SEARCH = Command("Search", "errand", ("gforce", "--list"))


class _Page(QtWidgets.QWidget):
    def __init__(self, equipment: Equipment) -> None:
        super().__init__()
        self.equipment = equipment
        self.inputs: dict[str, Any] = {}
        self.note = Paragraph(windows.MUTED, 12, equipment.note)
        self._search: Program | None = None
        self._timer = QtCore.QTimer(self)
        self._timer.timeout.connect(self._poll_search)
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
        return self.equipment.command({flag: _text(each) for flag, each in self.inputs.items()})

    def end_search(self) -> None:
        self._timer.stop()
        if self._search:
            self._search.stop(0.1)

    def _input(self, question: Question) -> QtWidgets.QWidget:
        if question.kind == "switch":
            widget = QtWidgets.QCheckBox(": ".join(filter(None, (question.title, question.hint))))
        elif question.options:
            widget = Choice(question.options)
        else:
            widget = QtWidgets.QLineEdit()
            widget.setPlaceholderText(question.hint)
        self.inputs[question.flag] = widget
        if question.kind == "armband":
            self.found, self._address = QtWidgets.QMenu(self), widget
            self.finder = button("Search", self._start_search, "List the armbands in reach")
            return row_of(widget, self.finder)
        if question.kind == "file":
            return with_browsing(widget, question.title, is_folder=False)
        return widget

    def _start_search(self) -> None:
        self._search = Program(_SEARCH, deque(maxlen=1))
        self.finder.setEnabled(False)
        self.note.say("Looking for armbands…")
        self._timer.start(100)

    def _poll_search(self) -> None:
        if (search := self._search) is None:
            return
        search.poll()
        if search.is_running:
            return
        self._timer.stop()
        self.finder.setEnabled(True)
        self.note.say(search.error or "\n".join(search.results))
        self.found.clear()
        for line in search.results:
            add_entry(self.found, line, partial(self._address.setText, line.partition(" ")[0]))
        if len(search.results) == 1:
            self.found.actions()[0].trigger()
        elif search.results:  # the nearest may be on another subject's arm
            self.found.popup(self._address.mapToGlobal(self._address.rect().bottomLeft()))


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
    return widget.currentText() if isinstance(widget, Choice) else widget.text()
