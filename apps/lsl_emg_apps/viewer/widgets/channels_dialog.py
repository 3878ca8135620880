"""Names a stream's channels, and shows the signal check of each in numbers."""

import math

from pyqtgraph.Qt import QtCore, QtWidgets

from lsl_emg.errors import InputError
from lsl_emg_apps.gui import windows
from lsl_emg_apps.viewer.state.control_names import in_window_words
from lsl_emg_apps.viewer.state.recordings import with_muscles
from lsl_emg_apps.viewer.state.signal_check import CHECK_S, SignalCheck, stretch_to_check
from lsl_emg_apps.viewer.state.stream import Stream
from lsl_emg_apps.viewer.state.view import View
from lsl_emg_apps.viewer.widgets.channel_grid import ChannelGrid
from lsl_emg_apps.viewer.widgets.inputs import button, row_of
from lsl_emg_apps.viewer.widgets.labels import Label, Paragraph, font
from lsl_emg_apps.viewer.widgets.messages import add_buttons
from lsl_emg_apps.viewer.widgets.number_formats import NOTHING, amount_text

_LIVE_POLL_MS, _FILE_POLL_MS = 250, 20
_MAX_NAME_LENGTH = 60
_TITLES = ("Channel", "Muscle", "Noise at rest", "Hum", "Heartbeats", "Verdict")
_LEGEND = "Noise and hum are RMS, and heartbeats peak to peak. The filters leave only the noise."


class ChannelsDialog(QtWidgets.QDialog):
    def __init__(self, parent: QtWidgets.QWidget, view: View, stream: Stream) -> None:
        super().__init__(parent)
        self._view, self._stream = view, stream
        self.check: SignalCheck | None = None
        self.setWindowTitle(f"Channels of {stream.name}")
        self.setFont(font(13))
        labels, muscles = stream.info.labels, view.session.choices.settings.electrodes.muscles
        self.state = Label(size_px=14, bold=True)
        self.again = button("Check again", self._start, "After an electrode has been mended")
        self.grid = ChannelGrid(_TITLES, len(labels), wide=-1)
        self.names = [QtWidgets.QLineEdit(muscles.get(label, "")) for label in labels]
        for row, field in enumerate(self.names):
            field.setMaxLength(_MAX_NAME_LENGTH)
            field.setPlaceholderText("such as biceps" * (row == 0))
            self.grid.put(row, 1, field)
            self.grid.show_row(row, [labels[row]])
        self.grid.resizeColumnToContents(0)
        self.grid.setColumnWidth(0, min(max(self.grid.columnWidth(0), 80), 260))
        self.grid.setColumnWidth(1, 200)
        self.grid.setColumnWidth(2, 100)
        self.grid.setColumnWidth(3, 104)
        self.grid.setColumnWidth(4, 164)
        self.note = Paragraph(windows.MUTED, 12, _LEGEND)
        column = QtWidgets.QVBoxLayout(self)
        column.setContentsMargins(16, 14, 16, 14)
        column.setSpacing(8)
        column.addWidget(row_of(self.state, self.again))
        column.addWidget(self.grid, 1)
        column.addWidget(self.note)
        self.again.setVisible(view.session.is_live)
        self.ok = add_buttons(self, column, "OK")
        self.setMinimumWidth(840 + self.grid.columnWidth(0))
        self._timer = QtCore.QTimer(self)
        self._timer.timeout.connect(self._poll)
        self.finished.connect(lambda _: self._end())
        self._start()

    def accept(self) -> None:
        session, labels = self._view.session, self._stream.info.labels
        before = session.choices.settings.electrodes.muscles
        names = (" ".join(field.text().split()) for field in self.names)
        typed = dict(zip(labels, names, strict=True))
        shown = [name or label for label, name in typed.items()]
        if twice := [name for name in shown if shown.count(name) > 1]:
            self.note.setText(f"Two channels are called {twice[0]}. Add the side, or a number.")
            self.note.setStyleSheet(f"color: {windows.YELLOW};")
            return
        if (muscles := {label: x for label, x in (before | typed).items() if x}) != before:
            session.choose(with_muscles(session.choices, muscles))
        super().accept()

    def _start(self) -> None:
        view, span_s = self._view, None
        if not view.session.is_live:
            span_s = stretch_to_check(self._stream, view.selection_s or view.range_s)
        try:
            self.check = SignalCheck(self._stream, view.session.choices.settings, span_s)
        except InputError as error:  # no filter fits its rate
            self.state.setText("This signal cannot be checked.")
            self.note.setText(in_window_words(str(error)))
            return
        self._timer.start(_FILE_POLL_MS if span_s else _LIVE_POLL_MS)
        self._poll()

    def _end(self) -> None:
        self._timer.stop()
        self.check = None
        self.deleteLater()

    def _poll(self) -> None:
        if (check := self.check) is None:
            return
        check.poll()
        if check.is_done:
            self._timer.stop()
        self.state.setText(self._describe(check))
        if check.span_s and not check.is_done:
            return
        mains = f" at {check.mains_hz:g} Hz" if check.mains_hz else ""
        self.grid.horizontalHeaderItem(_TITLES.index("Hum")).setText(f"Hum{mains}")
        for row, (each, unit) in enumerate(zip(check.channels(), self._stream.units, strict=True)):
            is_good = check.is_done and check.checked_s > 1
            verdict = "▲ " + ", ".join(each.problems) if each.problems else "good" * is_good
            texts = [
                *(self._stream.info.labels[row], ""),
                *(amount_text(value, unit) for value in (each.noise_rms, each.hum_rms)),
                _heartbeats(each.heartbeat_peak_to_peak, unit, check.beats_per_min)
                or "none" * is_good
                or NOTHING,
                verdict or NOTHING,
            ]
            self.grid.show_row(row, texts, windows.YELLOW if each.problems else windows.TEXT)

    def _describe(self, check: SignalCheck) -> str:
        if check.span_s:
            stretch = "{:.1f} to {:.1f} s".format(*check.span_s)
            return f"Signal check from {stretch}" + "…" * (not check.is_done)
        if check.is_done:
            return f"Signal check of {CHECK_S:g} s"
        if self._stream.is_silent:
            return "No samples come."
        return f"Let the subject relax: {math.ceil(CHECK_S - check.checked_s)} s"


def _heartbeats(size: float, unit: str, per_min: float) -> str:
    return "" if math.isnan(size) else f"{amount_text(size, unit)}, {per_min:.0f} a minute"
