"""Drives the real windows, and feeds them real streams."""

import threading
from contextlib import ExitStack, closing

import numpy as np
from pyqtgraph.Qt import QtCore, QtGui, QtWidgets

from lsl_emg.model.signals import Channel, Chunk, SignalInfo
from lsl_emg.streams.clock import now_s
from lsl_emg.streams.outlet import Outlet
from lsl_emg.workflows.choices import Choices
from lsl_emg_apps.gui.windows import application, dispose
from lsl_emg_apps.viewer.state.saved_layout import Layout
from lsl_emg_apps.viewer.widgets.name_dialog import NameDialog
from lsl_emg_apps.viewer.widgets.window import ViewerWindow
from tests.support.lsl import TIMEOUT_S, unique_name

RATE_HZ = 1000.0


def signal_info(labels=("a", "b"), *, name=None, unit="uV", type="EMG", rate_hz=RATE_HZ, **more):
    channels = tuple(Channel(label, unit, type) for label in labels)
    return SignalInfo(
        name=name or unique_name(), type=type, rate_hz=rate_hz, channels=channels, **more
    )


class Sender:
    """Sends `make(times_s)`, noise by default, in real time until it is muted or closed."""

    def __init__(self, info, make=None, clock_error_s=0.0):
        self.info, self.name = info, info.name
        self.is_muted = False
        self.n_to_lose = 0
        noise = np.random.default_rng(0).normal
        self.make = make or (lambda times_s: noise(0, 20, (len(times_s), len(info.channels))))
        self._clock_error_s = clock_error_s
        self._outlet = Outlet(info)
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._send, daemon=True)
        self._thread.start()

    def _send(self):
        start_s, n_sent = now_s(), 0
        while not self._closing.wait(0.02):
            n_lost, self.n_to_lose = self.n_to_lose, 0
            n_sent += n_lost
            n_due = max(n_sent, int((now_s() - start_s) * self.info.rate_hz))
            times_s = start_s + np.arange(n_sent, n_due) / self.info.rate_hz
            if not self.is_muted:
                self._outlet.push(Chunk(self.make(times_s), times_s + self._clock_error_s))
            n_sent = n_due

    def close(self):
        self._closing.set()
        self._thread.join(TIMEOUT_S)
        self._outlet.close()


class Driver:
    """A viewer on the screen, and a user's hands. With no `recording`, it shows the streams."""

    def __init__(self, qtbot, folder, recording=None, choices=None, layout=None):
        application()
        self.qtbot, self.stack, choices = qtbot, ExitStack(), choices or Choices()
        self.window = ViewerWindow(choices, folder, layout or Layout())
        self.stack.callback(dispose, self.window)
        self.stack.callback(self.window.release)
        if recording:
            self.window.show_file(recording, choices)
        else:
            self.window.show_live()
        self.window.show()
        self.activate()

    @property
    def space(self):
        return self.window.workspace

    @property
    def view(self):
        return self.space.view

    @property
    def session(self):
        return self.space.session

    def activate(self):
        self.window.activateWindow()
        # On Windows, `isActiveWindow` is true before Qt has heard of it and takes shortcuts.
        self.until(lambda: QtWidgets.QApplication.activeWindow() is self.window)

    def settle(self):
        """Wait until the file is open, analysed and drawn."""
        self.until(lambda: self.window.file and not self.window.is_loading)
        self.space.refresh()
        QtWidgets.QApplication.processEvents()

    def dialog(self, kind):
        return self.until(lambda: [d for d in self.window.findChildren(kind) if d.isVisible()])[0]

    def answer(self, name):
        """Have the next message box answered. Return a list that gets its text."""

        def click():
            if isinstance(box := QtWidgets.QApplication.activeModalWidget(), QtWidgets.QMessageBox):
                timer.stop()
                texts.append(box.text())
                box.button(getattr(QtWidgets.QMessageBox.StandardButton, name)).click()

        texts, timer = [], QtCore.QTimer(self.window)
        timer.timeout.connect(click)
        timer.start(10)
        return texts

    def name(self, *, stays=False, **parts):
        """Answer the question of whose recordings these are. With `stays`, a dialog follows."""
        dialog = self.dialog(NameDialog)
        for part, text in parts.items():
            dialog.inputs[part].setText(text)
        self.click(dialog.go)
        if not stays:
            self.activate()

    def record(self, **parts):
        self.click(self.space.recording_bar.buttons["Record"])
        self.name(**parts)

    def type(self, field, text):
        field.selectAll()
        self.qtbot.keyClick(field, QtCore.Qt.Key.Key_Delete)
        self.qtbot.keyClicks(field, text)
        self.qtbot.keyClick(field, QtCore.Qt.Key.Key_Return)

    def drag(self, widget, start, stop, modifier=QtCore.Qt.KeyboardModifier.NoModifier):
        left = QtCore.Qt.MouseButton.LeftButton
        self.qtbot.mousePress(widget, left, modifier, pos=start)
        to = QtCore.QPointF(stop)
        move = QtGui.QMouseEvent(QtCore.QEvent.Type.MouseMove, to, to, left, left, modifier)
        QtWidgets.QApplication.sendEvent(widget, move)
        self.qtbot.mouseRelease(widget, left, modifier, pos=stop)

    def send(self, info, *arguments, **options):
        return self.stack.enter_context(closing(Sender(info, *arguments, **options)))

    def until(self, condition):
        self.qtbot.waitUntil(lambda: bool(condition()), timeout=int(1000 * TIMEOUT_S))
        return condition()

    def row(self, name):
        """The stream's row in the list, once it has answered."""

        def find():
            rows = self.space.stream_list.rows.values()
            return [row for row in rows if row.listing.name == name and row.listing.stream]

        return self.until(find)[0]

    def words(self, name):
        return " | ".join(self.row(name).listing.lines)

    def press(self, *keys):
        for key in keys:
            if QtWidgets.QApplication.activeWindow() is None:  # another test's window has the keys
                self.activate()
            held, _, name = key.rpartition("+")
            modifier = getattr(QtCore.Qt.KeyboardModifier, f"{held or 'No'}Modifier")
            self.qtbot.keyClick(self.space.traces, getattr(QtCore.Qt.Key, f"Key_{name}"), modifier)

    def click(self, widget, place=None):
        left = QtCore.Qt.MouseButton.LeftButton
        self.qtbot.mouseClick(widget, left, pos=place or widget.rect().center())

    def place_of(self, time_s, share_down=0.5):
        """The point of the traces at that time."""
        box, (start_s, stop_s) = self.space.traces.box, self.view.range_s
        x = box.left() + box.width() * (time_s - start_s) / (stop_s - start_s)
        return QtCore.QPoint(round(x), round(box.top() + share_down * box.height()))

    def colours_at(self, time_s):
        """The colours down the traces at that time."""
        box = self.space.traces.box.toRect()
        column = QtCore.QRect(self.place_of(time_s).x(), box.top(), 1, box.height())
        return colours_in(self.space.traces.grab(), column)

    def close(self):
        self.stack.close()


def colours_in(picture, area):
    image, ratio = picture.toImage(), picture.devicePixelRatio()
    return [
        QtGui.QColor(image.pixel(int(x * ratio), int(y * ratio))).name()
        for x in range(area.left(), area.right() + 1)
        for y in range(area.top(), area.bottom() + 1)
    ]


def record_texts(monkeypatch):
    """A list that gets every text that is painted from Python."""
    texts, draw_text = [], QtGui.QPainter.drawText

    def spy(painter, *arguments):
        texts.append(arguments[-1])
        return draw_text(painter, *arguments)

    monkeypatch.setattr(QtGui.QPainter, "drawText", spy)
    return texts
