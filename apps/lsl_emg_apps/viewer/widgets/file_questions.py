"""Asks what a file does not say: its rate, its unit, and which channels are EMG."""

import dataclasses

from pyqtgraph.Qt import QtCore, QtWidgets

from lsl_emg.errors import InputError
from lsl_emg.workflows.choices import Choices
from lsl_emg_apps.gui import windows
from lsl_emg_apps.viewer.state.control_names import in_window_words
from lsl_emg_apps.viewer.state.opening import Questions
from lsl_emg_apps.viewer.state.settings_form import Field
from lsl_emg_apps.viewer.widgets.inputs import Choice, button, row_of
from lsl_emg_apps.viewer.widgets.labels import Paragraph, font
from lsl_emg_apps.viewer.widgets.messages import add_buttons

_RATE = Field("rate", "Sampling rate", "number")
_UNITS = {"µV": "uV", "mV": "mV", "V": "V"}
_CONTROLS = {"--rate": "Sampling rate", "--unit": "Unit of the EMG", "--channels": "EMG channels"}
_Check = QtCore.Qt.CheckState


class FileQuestions(QtWidgets.QDialog):
    def __init__(self, parent: QtWidgets.QWidget, questions: Questions, error: str = "") -> None:
        super().__init__(parent)
        self._questions, given = questions, questions.choices
        self.setWindowTitle(questions.path.name)
        self.setFont(font(13))
        self.resize(560, 440)
        self.intro = Paragraph(windows.TEXT, 13, _intro(questions))
        self.error = Paragraph(windows.YELLOW, 12, in_window_words(error, _CONTROLS))
        self.rate = QtWidgets.QLineEdit(_RATE.text_of(given.rate))
        stated_hz = questions.rate_hz
        self.rate.setPlaceholderText(f"{stated_hz:g}, as the file says" if stated_hz else "needed")
        unstated = "Unknown: amplitudes get arbitrary units"
        self.unit = Choice([f"{questions.unit}, as the file says" if questions.unit else unstated])
        for text, unit in _UNITS.items():
            self.unit.addItem(text, unit)
        self.unit.setCurrentIndex(max(0, self.unit.findData(given.unit)) if given.unit else 0)
        self.channels = QtWidgets.QListWidget()
        self._fill(questions.chosen or questions.suggested)
        self.plus, self.minus = Choice(questions.labels), Choice(questions.labels)
        self.minus.setCurrentIndex(min(1, len(questions.labels) - 1))
        self.pair = button("Add", self._add_pair, "Add the difference as one bipolar channel")
        pairing = row_of(self.plus, QtWidgets.QLabel("minus"), self.minus, self.pair)
        pairing.layout().setStretch(2, 1)
        every = button("All", lambda: self._tick_all(_Check.Checked))
        none = button("None", lambda: self._tick_all(_Check.Unchecked))
        rows = QtWidgets.QFormLayout()
        rows.setFieldGrowthPolicy(rows.FieldGrowthPolicy.AllNonFixedFieldsGrow)
        rows.addRow("Sampling rate, Hz", self.rate)
        rows.addRow("Unit of the EMG", self.unit)
        rows.addRow("EMG channels", self.channels)
        rows.addRow("", row_of(QtWidgets.QWidget(), every, none))
        if len(questions.labels) > 1:
            rows.addRow("Bipolar pair", pairing)
        else:
            pairing.setParent(self)
            pairing.hide()
        column = QtWidgets.QVBoxLayout(self)
        column.setContentsMargins(16, 14, 16, 14)
        column.setSpacing(10)
        column.addWidget(self.intro)
        column.addLayout(rows, 1)
        column.addWidget(self.error)
        self.open_button = add_buttons(self, column, "Open")

    def answers(self) -> Choices:
        questions = self._questions
        rate_hz = _RATE.value_of(self.rate.text())
        if not (rate_hz or questions.rate_hz):
            raise InputError("Give the sampling rate. The amplifier's settings have it.")
        ticked = [item.text() for item in self._items() if item.checkState() == _Check.Checked]
        if not ticked and (questions.suggested or questions.must_choose):
            raise InputError("Tick at least one channel.")
        is_own_choice = questions.must_choose or set(ticked) != set(questions.suggested)
        return dataclasses.replace(
            questions.choices,
            rate=rate_hz,
            unit=self.unit.currentData(),
            channels=tuple(ticked) if is_own_choice else None,
        )

    def accept(self) -> None:
        try:
            self.answers()
        except InputError as error:
            self.error.say(str(error))
        else:
            super().accept()

    def _fill(self, chosen: tuple[str, ...]) -> None:
        labels = self._questions.labels
        pairs = [name for name in chosen if name not in labels]
        self._n_pairs, ticked = len(pairs), set(chosen)
        for row, name in enumerate([*pairs, *labels]):
            self._add(row, name, is_ticked=name in ticked)

    def _add(self, row: int, text: str, *, is_ticked: bool) -> None:
        item = QtWidgets.QListWidgetItem(text)
        item.setCheckState(_Check.Checked if is_ticked else _Check.Unchecked)
        self.channels.insertItem(row, item)

    def _items(self) -> list[QtWidgets.QListWidgetItem]:
        return [self.channels.item(row) for row in range(self.channels.count())]

    def _tick_all(self, state: QtCore.Qt.CheckState) -> None:
        for item in self._items():
            item.setCheckState(state)

    def _add_pair(self) -> None:
        sides = self.plus.currentText(), self.minus.currentText()
        name = "-".join(sides)
        if sides[0] == sides[1] or name in [item.text() for item in self._items()]:
            return
        for item in self._items():
            if item.text() in sides:
                item.setCheckState(_Check.Unchecked)
        self._add(self._n_pairs, name, is_ticked=True)
        self._n_pairs += 1
        if self.minus.currentIndex() + 2 < self.minus.count():  # electrodes mostly come in twos
            for side in (self.plus, self.minus):
                side.setCurrentIndex(min(side.currentIndex() + 2, side.count() - 1))


def _intro(questions: Questions) -> str:
    silent = {
        "its sampling rate": questions.rate_hz is None,
        "its unit": questions.unit is None,
        "which channels are EMG": questions.must_choose or not questions.suggested,
    }
    if not (lacking := [what for what, is_silent in silent.items() if is_silent]):
        return "What you give here wins over what the file says. The file is not changed."
    return f"{questions.path.name} does not say {', or '.join(lacking)}."
