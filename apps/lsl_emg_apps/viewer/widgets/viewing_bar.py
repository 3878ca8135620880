"""The buttons and keys that move and scale the traces."""

from pyqtgraph.Qt import QtCore

from lsl_emg_apps.viewer.state.view import View
from lsl_emg_apps.viewer.widgets.button_row import ButtonRow
from lsl_emg_apps.viewer.widgets.labels import Label
from lsl_emg_apps.viewer.widgets.number_formats import amount_text


class ViewingBar(ButtonRow):
    channel_stepped = QtCore.Signal()
    help_asked = QtCore.Signal()

    def __init__(self, view: View) -> None:
        super().__init__()
        self._view, self._width = view, Label()

        def condition(wanted: bool) -> None:
            view.wants_conditioned = wanted

        self.add(
            "Measure",
            "E",
            "Drag over the traces for their RMS, peak and MDF. Or Ctrl+drag",
            lambda: view.set_selecting(not view.is_selecting),
        )
        self.row.addSpacing(8)
        self.add("Raw", "R", "EMG as it comes", lambda: condition(False))
        self.add("Conditioned", "C", "EMG without offset and hum", lambda: condition(True))
        for name in ("Measure", "Raw", "Conditioned"):
            self.buttons[name].setCheckable(True)
        self.row.addSpacing(8)
        self.add("−", "-", "Zoom out in time", lambda: view.zoom(0.5), True)
        self._width.setAlignment(QtCore.Qt.AlignmentFlag.AlignCenter)
        self._width.setFixedWidth(self._width.fontMetrics().horizontalAdvance("0.0283 s") + 2)
        self.row.addWidget(self._width)
        self.add("+", "+ =", "Zoom in in time", lambda: view.zoom(2), True)
        self.row.addSpacing(8)
        self.add(
            "▼", "PgDown", "Smaller traces in the chosen stream", lambda: view.magnify(0.5), True
        )
        self.add("Auto", "A", "Scale by itself again", view.reset_scales)
        self.add("▲", "PgUp", "Larger traces in the chosen stream", lambda: view.magnify(2), True)
        self.add("", "Left", "Back in time", lambda: view.pan(-0.25), True)
        self.add("", "Right", "On in time", lambda: view.pan(0.25), True)
        self.add("", "Home", "To the start", self._go_to_start)
        self.add("", "End", "To the end, or the present", self._go_to_end)
        self.add("", "Up", "The channel above", lambda: self._step_channel(-1), True)
        self.add("", "Down", "The channel below", lambda: self._step_channel(1), True)
        self.add("", "H", "Hide the chosen channel", view.hide_channel)
        self.add("", "O", "Only the chosen channel, or all again", view.toggle_solo)
        self.row.addSpacing(8)
        self.add("Keys", "F1", "List the keys", self.help_asked.emit)

    def refresh(self) -> None:
        view = self._view
        start_s, stop_s = view.range_s
        self._width.setText(amount_text(stop_s - start_s, "s"))
        self.buttons["Conditioned"].setChecked(view.wants_conditioned)
        self.buttons["Measure"].setChecked(view.is_selecting)
        self.buttons["Raw"].setChecked(not view.wants_conditioned)

    def _go_to_start(self) -> None:
        self._view.move_to(self._view.session.span_s[0] + self._view.width_s)

    def _go_to_end(self) -> None:
        self._view.move_to(self._view.session.span_s[1])
        self._view.set_paused(False)

    def _step_channel(self, step: int) -> None:
        self._view.step_channel(step)
        self.channel_stepped.emit()
