"""The buttons that record a live run, and the state of the recording."""

from pyqtgraph.Qt import QtCore, QtWidgets

from lsl_emg_apps.gui import windows
from lsl_emg_apps.viewer.state.jobs import Jobs
from lsl_emg_apps.viewer.widgets.button_row import ButtonRow
from lsl_emg_apps.viewer.widgets.labels import Label, tip
from lsl_emg_apps.viewer.widgets.number_formats import clock_text, size_text

_STOP = "■ Stop recording"


class RecordingBar(ButtonRow):
    record_asked = QtCore.Signal()
    review_asked = QtCore.Signal()

    def __init__(self, jobs: Jobs) -> None:
        super().__init__()
        self._jobs = jobs
        self.recording = Label(size_px=14, bold=True)
        self.add("Record", "", "Record every stream to an XDF file", self._toggle_recording)
        self.add("Stop all", "", "End all that this window has started", jobs.stop_all)
        self.add("Review", "", "Open the recording that was just made", self.review_asked.emit)
        self.reserve("Record", _STOP)
        for name in ("Record", "Review"):
            self.buttons[name].setVisible(jobs.may_record)
        self.row.addSpacing(6)
        self.recording.setSizePolicy(*[QtWidgets.QSizePolicy.Policy.Ignored] * 2)
        self.row.addWidget(self.recording, 1)

    def refresh(self) -> None:
        jobs = self._jobs
        self.buttons["Record"].setText(_STOP if jobs.is_recording else "● Record")
        self.buttons["Record"].setEnabled(not jobs.is_finishing)
        self.buttons["Stop all"].setEnabled(jobs.is_busy)
        is_made = jobs.may_record and not jobs.is_recording and jobs.watch and jobs.watch.n_bytes
        self.buttons["Review"].setEnabled(bool(is_made))
        parts, tint = _describe_recording(jobs)
        self.recording.say(*("   ".join(parts[:count]) for count in range(len(parts), 0, -1)))
        self.recording.set_tint(tint)
        self.recording.setToolTip(tip(str(jobs.watch.path if jobs.watch else jobs.parent)))

    def _toggle_recording(self) -> None:
        (self._jobs.stop_recording if self._jobs.is_recording else self.record_asked.emit)()


def _describe_recording(jobs: Jobs) -> tuple[list[str], str]:
    """The parts of its text, of which the last are left out where room is short."""
    if (watch := jobs.watch) is None:
        return ["Not recording"], windows.MUTED
    figures = clock_text(watch.duration_s), size_text(watch.n_bytes), watch.path.name
    if jobs.has_failed:
        return ["▲ RECORDING FAILED", *figures], windows.YELLOW
    if jobs.may_record and not jobs.is_recording:
        return ["Not recording. Saved", *figures], windows.MUTED
    if jobs.is_finishing or not watch.n_bytes:
        return [f"{'Ending' if jobs.is_finishing else 'Starting'} the recording…"], windows.TEXT
    if watch.is_stalled:
        return ["▲ FILE NOT GROWING", *figures], windows.YELLOW
    return ["● REC", *figures], windows.VERMILION
