"""Drives the real windows, and feeds them real streams."""

import threading
from contextlib import ExitStack, closing

import numpy as np
from pyqtgraph.Qt import QtCore, QtGui

from lsl_emg.model.signals import Channel, Chunk, SignalInfo
from lsl_emg.streams.clock import now_s
from lsl_emg.streams.outlets.outlet import Outlet
from lsl_emg_apps.gui.windows import application, dispose
from lsl_emg_apps.viewer.state.programs.jobs import Jobs
from lsl_emg_apps.viewer.state.saved_layout import Layout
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
    """A viewer on the screen, and a user's hands."""

    def __init__(self, qtbot, session, folder=None, layout=None, **job_options):
        application()
        self.qtbot, self.session = qtbot, session
        self.stack = ExitStack()
        self.stack.enter_context(closing(session))
        self.jobs = Jobs(folder, session.notices, **job_options) if session.is_live else None
        if self.jobs:
            self.stack.callback(self.jobs.close)
        self.window = ViewerWindow(session, self.jobs, layout or Layout(), "test")
        self.view = self.window.view
        self.stack.callback(dispose, self.window)
        self.window.show()
        self.window.activateWindow()
        self.until(self.window.isActiveWindow)

    def send(self, info, *arguments, **options):
        return self.stack.enter_context(closing(Sender(info, *arguments, **options)))

    def until(self, condition):
        self.qtbot.waitUntil(lambda: bool(condition()), timeout=int(1000 * TIMEOUT_S))
        return condition()

    def row(self, name):
        """The stream's row in the list, once it has answered."""

        def find():
            rows = self.window.stream_list.rows.values()
            return [row for row in rows if row.listing.name == name and row.listing.stream]

        return self.until(find)[0]

    def words(self, name):
        return " | ".join(self.row(name).listing.lines)

    def press(self, *keys):
        for key in keys:
            self.qtbot.keyClick(self.window.traces, getattr(QtCore.Qt.Key, f"Key_{key}"))

    def click(self, widget, place=None):
        left = QtCore.Qt.MouseButton.LeftButton
        self.qtbot.mouseClick(widget, left, pos=place or widget.rect().center())

    def place_of(self, time_s, share_down=0.5):
        """The point of the traces at that time."""
        box, (start_s, stop_s) = self.window.traces.box, self.view.range_s
        x = box.left() + box.width() * (time_s - start_s) / (stop_s - start_s)
        return QtCore.QPoint(round(x), round(box.top() + share_down * box.height()))

    def colours_at(self, time_s):
        """The colours down the traces at that time."""
        box = self.window.traces.box.toRect()
        column = QtCore.QRect(self.place_of(time_s).x(), box.top(), 1, box.height())
        return colours_in(self.window.traces.grab(), column)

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
