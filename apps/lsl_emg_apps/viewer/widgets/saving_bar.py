"""The buttons that save a file's results, open its report and export it."""

from pathlib import Path

from pyqtgraph.Qt import QtCore, QtGui, QtWidgets

from lsl_emg_apps.gui import windows
from lsl_emg_apps.viewer.state.open_file import FileSession
from lsl_emg_apps.viewer.state.saving import Saving
from lsl_emg_apps.viewer.widgets.button_row import ButtonRow
from lsl_emg_apps.viewer.widgets.export_dialog import ExportDialog
from lsl_emg_apps.viewer.widgets.labels import RIGHT, Label, tip


class SavingBar(ButtonRow):
    def __init__(self, session: FileSession, saving: Saving) -> None:
        super().__init__()
        self._session, self._saving = session, saving
        self._wants_report = False
        self.state = Label(windows.MUTED)
        self.state.setAlignment(RIGHT)
        self.progress = QtWidgets.QProgressBar()
        self.progress.setTextVisible(False)
        self.progress.setFixedSize(90, 5)
        self.row.addWidget(self.state, 1)
        self.row.addWidget(self.progress)
        self.row.addSpacing(4)
        self.add("Show folder", "", "Open the folder of the saved results", self._show_folder)
        self.add(
            "Save results", "Ctrl+S", "Save the tables, the corrections and the report", self._save
        )
        self.buttons["Save results"].setProperty("is_main", True)
        self.add("Report", "Ctrl+R", "Save, and open the report in the browser", self._report)
        self.export = ExportDialog(self, saving, session.path)
        self.add("Export…", "", "Write the EMG and its bursts for other programs", self.export.open)

    def refresh(self) -> None:
        session, saving = self._session, self._saving
        if saving.program:
            text = f"{saving.program.title}…"
            self.progress.setRange(0, 0)
        else:
            text = f"{session.progress}…" if session.progress else saving.outcome
            self.progress.setRange(0, 100)
            self.progress.setValue(round(100 * session.share_done))
        self.state.say(text, text.partition(" ")[0])  # a path may be too long, and is in the tip
        self.state.setToolTip(tip(text))
        self.progress.setVisible(bool(saving.program or session.progress))
        self.buttons["Show folder"].setEnabled(saving.folder is not None)
        for name in ("Save results", "Report", "Export…"):
            self.buttons[name].setEnabled(self._is_free)
        if self._wants_report and not saving.program:
            self._wants_report = False
            if report := saving.report:
                self._open(report)

    @property
    def _is_free(self) -> bool:
        return self._session.has_results and not self._saving.program

    def _save(self) -> None:
        if self._is_free:
            self._saving.save()

    def _report(self) -> None:
        self._wants_report = self._is_free and bool(
            self._saving.report or self._saving.save(for_report=True)
        )

    def _show_folder(self) -> None:
        if self._saving.folder:
            self._open(self._saving.folder)

    def _open(self, path: Path) -> None:
        if not QtGui.QDesktopServices.openUrl(QtCore.QUrl.fromLocalFile(str(path))):
            self._session.notices.append(f"No program here opens {path}")
