"""The buttons of a live run: record, mark and pause."""

from pyqtgraph.Qt import QtCore, QtWidgets

from lsl_emg_apps.gui import windows
from lsl_emg_apps.viewer.state.programs.jobs import Jobs
from lsl_emg_apps.viewer.state.view import View
from lsl_emg_apps.viewer.widgets.bars.button_row import ButtonRow
from lsl_emg_apps.viewer.widgets.common.labels import Label, tip
from lsl_emg_apps.viewer.widgets.common.number_formats import clock_text, size_text


class RecordingBar(ButtonRow):
    recording_chosen = QtCore.Signal(object)

    def __init__(self, view: View, jobs: Jobs, marker: str) -> None:
        super().__init__()
        self._view, self._jobs = view, jobs
        self.recording = Label(size_px=14, bold=True)
        self.marker = QtWidgets.QLineEdit(marker)
        self.add("Record", "", "Record every stream to an XDF file", self._toggle_recording)
        self.add("Stop all", "", "End all that this window has started", jobs.stop_all)
        self.add("Review", "", "Open the recording that was just made", self._review)
        self.buttons["Record"].setVisible(jobs.may_record)
        self.row.addSpacing(6)
        self.row.addWidget(self.recording, 1)
        self.marker.setFixedWidth(100)
        self.marker.setMaxLength(200)
        self.marker.setPlaceholderText("marker's name")
        self.marker.setToolTip("The marker's name. Enter drops it too.")
        self.marker.setFocusPolicy(QtCore.Qt.FocusPolicy.ClickFocus)
        self.marker.returnPressed.connect(self._mark)
        self.row.addWidget(self.marker)
        self.add("Mark", "M", "Drop a marker with that name", self._mark)
        self.row.addSpacing(8)
        self.add("Pause", "Space", "Pause, or go on", lambda: view.set_paused(view.is_following))
        self.buttons["Pause"].setCheckable(True)
        self.add("", "B", "The burst before", lambda: view.step_burst(-1), True)
        self.add("", "N", "The next burst", lambda: view.step_burst(1), True)

    def refresh(self) -> None:
        view, jobs = self._view, self._jobs
        self.buttons["Pause"].setChecked(not view.is_following)
        self.buttons["Pause"].setText("Pause" if view.is_following else "Paused")
        self.buttons["Record"].setText("■ Stop recording" if jobs.is_recording else "● Record")
        self.buttons["Record"].setEnabled(not jobs.is_finishing)
        self.buttons["Stop all"].setEnabled(jobs.is_busy)
        self.buttons["Stop all"].setVisible(jobs.may_record or jobs.is_busy)
        is_made = jobs.may_record and not jobs.is_recording and jobs.watch and jobs.watch.n_bytes
        self.buttons["Review"].setVisible(bool(is_made))
        text, tint = _describe_recording(jobs)
        self.recording.setText(text)
        self.recording.set_tint(tint)
        self.recording.setToolTip(tip(str(jobs.watch.path if jobs.watch else jobs.parent)))

    def _toggle_recording(self) -> None:
        (self._jobs.stop_recording if self._jobs.is_recording else self._jobs.start_recording)()

    def _review(self) -> None:
        if self._jobs.watch:
            self.recording_chosen.emit(self._jobs.watch.path)

    def _mark(self) -> None:
        self._jobs.mark(self.marker.text().strip() or "marker")
        self.marker.clearFocus()  # or the next M would be typed into the name


def _describe_recording(jobs: Jobs) -> tuple[str, str]:
    if (watch := jobs.watch) is None:
        return "Not recording", windows.MUTED
    figures = f"{clock_text(watch.duration_s)}   {size_text(watch.n_bytes)}   {watch.path.name}"
    if jobs.has_failed:
        return f"▲ RECORDING FAILED   {figures}", windows.YELLOW
    if jobs.may_record and not jobs.is_recording:
        return f"Not recording. Saved {figures}", windows.MUTED
    if jobs.is_finishing or not watch.n_bytes:
        return f"{'Ending' if jobs.is_finishing else 'Starting'} the recording…", windows.TEXT
    if watch.is_stalled:
        return f"▲ FILE NOT GROWING   {figures}", windows.YELLOW
    return f"● REC   {figures}", windows.VERMILION
