"""The bar of buttons, and every key."""

from collections.abc import Callable

from pyqtgraph.Qt import QtCore, QtGui, QtWidgets

from lsl_emg_apps.gui import windows
from lsl_emg_apps.viewer.state.programs.jobs import Jobs
from lsl_emg_apps.viewer.state.view import View
from lsl_emg_apps.viewer.widgets.common.labels import Label, font, tip
from lsl_emg_apps.viewer.widgets.common.number_formats import amount_text, clock_text, size_text

_MOUSE_HELP = """
Click: choose a channel, and when paused a burst
Double click: that channel alone, or all again
Drag: move in time
Wheel: zoom in time; over the names, scroll
Ctrl+wheel: scale one channel
Click in a plot of the run: go to that time"""


class Controls(QtWidgets.QWidget):
    """`jobs` is None on a file."""

    changed = QtCore.Signal()
    channel_stepped = QtCore.Signal()

    def __init__(self, view: View, jobs: Jobs | None, marker: str) -> None:
        super().__init__()
        self._view, self._jobs = view, jobs
        self._help: list[str] = []
        self.buttons: dict[str, QtWidgets.QToolButton] = {}
        self.recording = Label(size_px=14, bold=True)
        self.marker = QtWidgets.QLineEdit(marker)
        self._width = Label()
        self._row = QtWidgets.QHBoxLayout(self)
        self._row.setContentsMargins(8, 6, 8, 6)
        self._row.setSpacing(4)
        self.setFont(font(13))
        if jobs:
            self._add_jobs(jobs)
        else:
            self._row.addWidget(self.recording, 1)
        self._add_viewing()

    def refresh(self) -> None:
        view = self._view
        start_s, stop_s = view.range_s
        self._width.setText(amount_text(stop_s - start_s, "s"))
        self.buttons["Conditioned"].setChecked(view.wants_conditioned)
        self.buttons["Raw"].setChecked(not view.wants_conditioned)
        if (jobs := self._jobs) is None:
            first_s, last_s = view.session.span_s
            self.recording.setText(view.session.progress or f"{clock_text(last_s - first_s)} long")
            return
        self.buttons["Pause"].setChecked(not view.is_following)
        self.buttons["Pause"].setText("Pause" if view.is_following else "Paused")
        self.buttons["Record"].setText("■ Stop recording" if jobs.is_recording else "● Record")
        self.buttons["Record"].setEnabled(not jobs.is_finishing)
        self.buttons["Stop all"].setEnabled(jobs.is_busy)
        self.buttons["Stop all"].setVisible(jobs.may_record or jobs.is_busy)
        text, tint = _describe_recording(jobs)
        self.recording.setText(text)
        self.recording.set_tint(tint)
        self.recording.setToolTip(tip(str(jobs.watch.path if jobs.watch else jobs.folder)))

    def _add_jobs(self, jobs: Jobs) -> None:
        def toggle_recording() -> None:
            (jobs.stop_recording if jobs.is_recording else jobs.start_recording)()

        self._add("Record", "", "Record every stream to an XDF file", toggle_recording)
        self._add("Stop all", "", "End this window's analyzers, then its recorder", jobs.stop_all)
        self.buttons["Record"].setVisible(jobs.may_record)
        self._row.addSpacing(6)
        self._row.addWidget(self.recording, 1)
        self.marker.setFixedWidth(120)
        self.marker.setMaxLength(200)
        self.marker.setPlaceholderText("marker's name")
        self.marker.setToolTip("The marker's name. Enter drops it too.")
        self.marker.setFocusPolicy(QtCore.Qt.FocusPolicy.ClickFocus)
        self.marker.returnPressed.connect(self._mark)
        self._row.addWidget(self.marker)
        self._add("Mark", "M", "Drop a marker with that name", self._mark)
        self._row.addSpacing(16)
        view = self._view
        self._add("Pause", "Space", "Pause, or go on", lambda: view.set_paused(view.is_following))
        self.buttons["Pause"].setCheckable(True)
        self._row.addSpacing(16)

    def _add_viewing(self) -> None:
        view = self._view

        def condition(wanted: bool) -> None:
            view.wants_conditioned = wanted

        self._add("Raw", "R", "EMG as it comes", lambda: condition(False))
        self._add("Conditioned", "C", "EMG without offset and hum", lambda: condition(True))
        for name in ("Raw", "Conditioned"):
            self.buttons[name].setCheckable(True)
        self._row.addSpacing(16)
        self._add("−", "-", "Zoom out in time", lambda: view.zoom(0.5))
        self._width.setAlignment(QtCore.Qt.AlignmentFlag.AlignCenter)
        self._width.setFixedWidth(52)
        self._row.addWidget(self._width)
        self._add("+", "+ =", "Zoom in in time", lambda: view.zoom(2))
        self._row.addSpacing(16)
        self._add("▼", "PgDown", "Smaller traces in the chosen stream", lambda: view.magnify(0.5))
        self._add("Auto scale", "A", "Scale by itself again", view.reset_scales)
        self._add("▲", "PgUp", "Larger traces in the chosen stream", lambda: view.magnify(2))
        self._add("", "Left", "Back in time", lambda: view.pan(-0.25))
        self._add("", "Right", "On in time", lambda: view.pan(0.25))
        self._add("", "Home", "To the start", self._go_to_start)
        self._add("", "End", "To the end, or the present", self._go_to_end)
        self._add("", "Up", "The channel above", lambda: self._step_channel(-1))
        self._add("", "Down", "The channel below", lambda: self._step_channel(1))
        self._add("", "H", "Hide the chosen channel", view.hide_channel)
        self._add("", "O", "Only the chosen channel, or all again", view.toggle_solo)
        self._add("", "B", "The burst before", lambda: view.step_burst(-1))
        self._add("", "N", "The next burst", lambda: view.step_burst(1))
        self._row.addSpacing(16)
        self._add("Keys", "F1", "List the keys", self._show_help)

    def _add(self, name: str, keys: str, purpose: str, action: Callable[[], None]) -> None:
        """A button if it has a `name`, and a shortcut for each of `keys`."""

        def act() -> None:
            action()
            self.changed.emit()

        for key in keys.split():
            shortcut = QtGui.QShortcut(QtGui.QKeySequence(key), self)
            shortcut.setAutoRepeat(name not in ("Mark", "Pause"))
            shortcut.activated.connect(act)
        if keys:
            self._help.append(f"{keys.split()[0]}: {purpose}")
        if name:
            button = self.buttons[name] = QtWidgets.QToolButton()
            button.setText(name)
            button.setToolTip(f"{purpose} ({keys.split()[0]})" if keys else purpose)
            button.setFocusPolicy(QtCore.Qt.FocusPolicy.NoFocus)
            button.clicked.connect(lambda _=False: act())
            self._row.addWidget(button)

    def _mark(self) -> None:
        if self._jobs:
            self._jobs.mark(self.marker.text().strip() or "marker")
            self.marker.clearFocus()  # or the next M would be typed into the name

    def _go_to_start(self) -> None:
        self._view.move_to(self._view.session.span_s[0] + self._view.width_s)

    def _go_to_end(self) -> None:
        self._view.move_to(self._view.session.span_s[1])
        self._view.set_paused(False)

    def _step_channel(self, step: int) -> None:
        self._view.step_channel(step)
        self.channel_stepped.emit()

    def _show_help(self) -> None:
        box = QtWidgets.QMessageBox(self)
        box.setAttribute(QtCore.Qt.WidgetAttribute.WA_DeleteOnClose)
        box.setWindowTitle("Keys and mouse")
        box.setText("\n".join([*self._help, _MOUSE_HELP]))
        box.setModal(False)
        box.show()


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
