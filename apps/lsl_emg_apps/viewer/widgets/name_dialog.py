"""Asks whose recordings these are: the participant, the session and the condition."""

from pathlib import Path

from pyqtgraph.Qt import QtWidgets

from lsl_emg.errors import InputError
from lsl_emg_apps.gui import windows
from lsl_emg_apps.viewer.state.recordings import MAX_LABEL_LENGTH, RecordingName
from lsl_emg_apps.viewer.widgets.labels import Align, Paragraph, font
from lsl_emg_apps.viewer.widgets.messages import add_buttons

_HINTS = {
    "participant": "a code, such as P01",
    "session": "such as 1, or pre",
    "condition": "such as hold",
}
_INTRO = "They name the files until you change them. Leave all empty to name files by the time."


class NameDialog(QtWidgets.QDialog):
    """`verb` is what its main button goes on to do."""

    def __init__(
        self, parent: QtWidgets.QWidget, name: RecordingName, folder: Path, verb: str
    ) -> None:
        super().__init__(parent)
        self._folder = folder
        self.setWindowTitle("Whose recording is this?")
        self.setFont(font(13))
        self.setMinimumWidth(440)
        self.inputs = {part: QtWidgets.QLineEdit(getattr(name, part)) for part in _HINTS}
        self.outcome = Paragraph(windows.MUTED, 12, " ")
        self.outcome.setMinimumHeight(3 * self.outcome.fontMetrics().lineSpacing())
        rows = QtWidgets.QFormLayout()
        rows.setLabelAlignment(Align.AlignLeft)
        rows.setFieldGrowthPolicy(rows.FieldGrowthPolicy.AllNonFixedFieldsGrow)
        for part, field in self.inputs.items():
            field.setPlaceholderText(_HINTS[part])
            field.setMaxLength(MAX_LABEL_LENGTH)
            field.textChanged.connect(lambda _: self._check())
            rows.addRow(part.capitalize(), field)
        column = QtWidgets.QVBoxLayout(self)
        column.setContentsMargins(16, 14, 16, 14)
        column.setSpacing(10)
        column.addWidget(Paragraph(windows.TEXT, 13, _INTRO))
        column.addLayout(rows)
        column.addWidget(self.outcome)
        self.go = add_buttons(self, column, verb)
        self.finished.connect(lambda _: self.deleteLater())
        self._check()

    def name(self) -> RecordingName:
        texts = {part: field.text().strip() for part, field in self.inputs.items()}
        return RecordingName(**texts)

    def _check(self) -> None:
        try:
            path = self.name().new_recording(self._folder)
            text, is_valid = f"The next recording is {path.name}\nin {path.parent}", True
        except InputError as error:
            text, is_valid = str(error), False
        self.outcome.setText(text)
        self.outcome.setStyleSheet(f"color: {windows.MUTED if is_valid else windows.YELLOW};")
        self.go.setEnabled(is_valid)
