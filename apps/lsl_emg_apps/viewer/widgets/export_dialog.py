"""Asks what to export, and where to."""

from pathlib import Path

from pyqtgraph.Qt import QtWidgets

from lsl_emg.files.reading import recording_name
from lsl_emg_apps.viewer.state.saving import Saving
from lsl_emg_apps.viewer.widgets.inputs import Choice
from lsl_emg_apps.viewer.widgets.labels import font
from lsl_emg_apps.viewer.widgets.messages import add_buttons

_FORMATS = {
    "Table (CSV)": "csv",
    "EDF+": "edf",
    "BDF+": "bdf",
    "BIDS folder": "bids",
    "The thesis's files, in a folder": "kuehl",
}
_SIGNALS = {"Raw": "", "Conditioned": "--signal=conditioned", "Envelope": "--signal=envelope"}
_SCALES = {"µV": "", "% of its peak": "--normalize=peak", "% MVC": "--normalize=mvc"}


class ExportDialog(QtWidgets.QDialog):
    def __init__(self, parent: QtWidgets.QWidget, saving: Saving, recording: Path) -> None:
        super().__init__(parent)
        self._saving, self._name = saving, recording_name(recording)
        self.setWindowTitle("Export")
        self.setFont(font(13))
        self.setMinimumWidth(380)
        self.format, self.signal, self.scale = Choice(_FORMATS), Choice(_SIGNALS), Choice(_SCALES)
        self.subject, self.task = QtWidgets.QLineEdit("01"), QtWidgets.QLineEdit()
        self.task.setPlaceholderText("the file's name")
        rows = QtWidgets.QFormLayout()
        rows.setFieldGrowthPolicy(rows.FieldGrowthPolicy.AllNonFixedFieldsGrow)
        titles = ("Format", "Signal", "Scale", "Subject", "Task")
        widgets = (self.format, self.signal, self.scale, self.subject, self.task)
        for title, widget in zip(titles, widgets, strict=True):
            rows.addRow(title, widget)
        column = QtWidgets.QVBoxLayout(self)
        column.setContentsMargins(16, 14, 16, 14)
        column.addLayout(rows)
        self.export_button = add_buttons(self, column, "Export…")
        for choice in (self.format, self.signal):
            choice.currentIndexChanged.connect(lambda _: self._offer())
        self.accepted.connect(self._export)
        self._offer()

    @property
    def _format(self) -> str:
        return _FORMATS[self.format.currentText()]

    def _offer(self) -> None:
        self.signal.setEnabled(self._format != "kuehl")
        self.scale.setEnabled(self.signal.isEnabled() and self.signal.currentText() != "Raw")
        for widget in (self.subject, self.task):
            widget.setEnabled(self._format == "bids")

    def _export(self) -> None:
        choices = ((self.signal, _SIGNALS), (self.scale, _SCALES))
        flags = [flag_of[each.currentText()] for each, flag_of in choices if each.isEnabled()]
        for flag, field in (("--subject", self.subject), ("--task", self.task)):
            if field.isEnabled() and field.text().strip():
                flags.append(f"{flag}={field.text().strip()}")
        if name := self._ask_where():
            self._saving.export(self._format, Path(name), *filter(None, flags))

    def _ask_where(self) -> str:
        dialog, folder, owner = QtWidgets.QFileDialog, self._saving.parent, self.parentWidget()
        if self._format in ("bids", "kuehl"):
            return dialog.getExistingDirectory(owner, "Export into", str(folder))
        suffix = f".{self._format}"
        start = str(folder / f"{self._name}-export{suffix}")
        # `export` replaces no file, so Qt must not offer to.
        keeps = dialog.Option.DontConfirmOverwrite
        name = dialog.getSaveFileName(owner, "Export as", start, f"*{suffix}", options=keeps)[0]
        return name + suffix * bool(name and not name.lower().endswith(suffix))
