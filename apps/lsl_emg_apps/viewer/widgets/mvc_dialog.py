"""Guides the MVC: a list of the muscles, and one large instruction for the subject."""

import math
from collections.abc import Sequence
from functools import partial

from pyqtgraph.Qt import QtCore, QtWidgets

from lsl_emg_apps.calibration.mvc import RANGES_S, USUAL_S
from lsl_emg_apps.calibration.mvc_efforts import N_EFFORTS
from lsl_emg_apps.gui import windows
from lsl_emg_apps.viewer.state.control_names import in_window_words
from lsl_emg_apps.viewer.state.mvc_tests import MvcTests
from lsl_emg_apps.viewer.widgets.channel_grid import ChannelGrid
from lsl_emg_apps.viewer.widgets.inputs import button, row_of
from lsl_emg_apps.viewer.widgets.labels import Align, Label, Paragraph, font
from lsl_emg_apps.viewer.widgets.number_formats import amount_text

_POLL_MS = 50
_BAR_MEAN_S = 0.3
_BAR_STEPS = 1000
_BEST_SHARE = 0.8  # where the best effort so far stands in the bar, so that it can be beaten
_HEADLINES = {"rest": "RELAX", "effort": "GO!", "release": "RELAX", "pause": "REST"}
_IDLE = f"Put the subject in position, and click Test: 5 s of rest, then {N_EFFORTS} efforts."


class MvcDialog(QtWidgets.QDialog):
    def __init__(self, parent: QtWidgets.QWidget, tests: MvcTests) -> None:
        super().__init__(parent)
        self._tests, stream = tests, tests.stream
        self._largest = 0.0
        self._shown: object = None
        every = range(len(stream.info.channels))
        self.setWindowTitle(f"MVC of {stream.name}")
        self.setFont(font(13))
        self.headline, self.subline = Label(size_px=56, bold=True), Label(windows.MUTED, 15)
        for label in (self.headline, self.subline):
            label.setAlignment(Align.AlignCenter)
        self.bar = QtWidgets.QProgressBar(maximum=_BAR_STEPS, textVisible=False)
        self.bar.setFixedHeight(26)
        efforts = [f"Effort {number + 1}" for number in range(N_EFFORTS)]
        self.grid = ChannelGrid(["Muscle", "At rest", *efforts, "MVC", ""], len(every))
        self.buttons = [button("Test", partial(self._start, [index])) for index in every]
        for index, each in enumerate(self.buttons):
            self.grid.put(index, -1, each)
        self.all_button = button(
            "Test all at once", partial(self._start, every), "For one movement that works them all"
        )
        self.stop_button = button("Stop", self._stop, "End this test. Finished efforts count")
        self.done_button = button("Done", self.accept, "Use this MVC from now on")
        self.done_button.setProperty("is_main", True)
        self.seconds = {name: _seconds_field(name) for name in USUAL_S}
        self.outcome = Paragraph(windows.MUTED, 12, " ")
        self.outcome.setMinimumHeight(4 * self.outcome.fontMetrics().lineSpacing())
        foot = row_of(
            *(QtWidgets.QLabel("Each effort"), self.seconds["effort"]),
            *(
                QtWidgets.QLabel("  Rest between"),
                self.seconds["pause"],
                spacer := QtWidgets.QWidget(),
            ),
            *(self.all_button, self.stop_button, self.done_button),
        )
        foot.layout().setStretch(0, 0)
        foot.layout().setStretchFactor(spacer, 1)
        column = QtWidgets.QVBoxLayout(self)
        column.setContentsMargins(16, 8, 16, 14)
        column.setSpacing(8)
        for widget in (self.headline, self.subline, self.bar, self.grid, self.outcome, foot):
            column.addWidget(widget, int(widget is self.grid))
        self.setMinimumWidth(720)
        self._timer = QtCore.QTimer(self)
        self._timer.timeout.connect(self._poll)
        self._timer.start(_POLL_MS)
        self.finished.connect(lambda _: self._end())
        self._poll()

    def _start(self, channels: Sequence[int]) -> None:
        effort_s, pause_s = (self.seconds[name].value() for name in ("effort", "pause"))
        self._tests.start(channels, effort_s=effort_s, pause_s=pause_s)
        self._largest = 0.0
        self._poll()

    def _stop(self) -> None:
        self._tests.stop()
        self._poll()

    def _end(self) -> None:
        self._timer.stop()
        self._tests.put_to_use()
        self.deleteLater()

    def _poll(self) -> None:
        tests = self._tests
        tests.poll()
        self._instruct()
        running = tests.running
        state = running, running and len(running.strengths_uv), id(tests.mvc), tests.problem
        if state != self._shown:
            self._shown = state
            self._show_results()

    def _instruct(self) -> None:
        tests = self._tests
        if not ((test := tests.running) and (step := test.step)):
            self.headline.setText("MVC")
            self.headline.set_tint(windows.MUTED)
            self.subline.setText(_IDLE)
            self.bar.setValue(0)
            return
        self.headline.setText(_HEADLINES.get(step.kind, step.instruction.rstrip(".")))
        self.headline.set_tint(windows.ORANGE if step.kind == "effort" else windows.TEXT)
        name = tests.session.name_of(tests.stream, test.tested[0])
        what = {"rest": "relax completely", "effort": "as hard as you can"}.get(step.kind)
        parts = [
            name if len(test.tested) == 1 else "All muscles",
            what or f"effort {step.effort} of {N_EFFORTS}" + " is next" * (step.kind == "pause"),
            f"{math.ceil(test.left_s)} s" * (step.duration_s > 1.5),
        ]
        self.subline.setText(" · ".join(filter(None, parts)))
        self._move_bar(test.tested, is_effort=step.kind == "effort")

    def _move_bar(self, channels: Sequence[int], *, is_effort: bool) -> None:
        envelope = self._tests.stream.envelope
        recent = envelope and envelope.cut(envelope.last_s - _BAR_MEAN_S, math.inf, list(channels))
        if recent and math.isfinite(level := float(recent.samples.mean())):
            self._largest = max(self._largest, level * is_effort)
            share = _BEST_SHARE * level / self._largest if self._largest else 0.0
            self.bar.setValue(round(_BAR_STEPS * min(1.0, share)))

    def _show_results(self) -> None:
        tests, stream = self._tests, self._tests.stream
        for index, unit in enumerate(stream.units):
            test = tests.test_of(index)
            efforts = [each[index] for each in test.strengths_uv] if test else []
            amounts = [
                test.rest_uv[index] if test else math.nan,
                *(efforts + [math.nan] * N_EFFORTS)[:N_EFFORTS],
                tests.mvc.channels[index].rms_uv if tests.mvc else math.nan,
            ]
            name = tests.session.name_of(stream, index)
            self.grid.show_row(index, [name, *(amount_text(each, unit) for each in amounts)])
        is_idle = tests.running is None
        for widget in (*self.buttons, self.all_button, self.done_button, *self.seconds.values()):
            widget.setEnabled(is_idle)
        self.stop_button.setEnabled(not is_idle)
        doubts = [tests.problem] if tests.problem else tests.warnings()
        saved = f"Saved as {tests.path.name}." if tests.path and not tests.problem else ""
        self.outcome.setText(in_window_words(" ".join([saved, *doubts]).strip()))
        self.outcome.setStyleSheet(f"color: {windows.YELLOW if doubts else windows.MUTED};")


def _seconds_field(name: str) -> QtWidgets.QSpinBox:
    field = QtWidgets.QSpinBox(suffix=" s")
    field.setRange(*map(int, RANGES_S[name]))
    field.setValue(int(USUAL_S[name]))
    return field
