"""What both windows share: their colours and their event loop."""

import functools
import sys
from collections.abc import Callable
from pathlib import Path
from types import TracebackType
from typing import Any

import pyqtgraph as pg
from pyqtgraph.Qt import QtCore, QtGui, QtWidgets

from lsl_emg.errors import LslEmgError
from lsl_emg_apps.process.pulse import Pulse, working_loop
from lsl_emg_apps.process.stopping import Stop

BACKGROUND, PANEL, RAISED, LINE = "#11151c", "#191f29", "#262f3d", "#3a4556"
TEXT, MUTED = "#e8ecf2", "#9ba7b8"
# Okabe and Ito's colours, which stay apart in every common kind of colour blindness.
SKY, ORANGE, GREEN, YELLOW = "#56b4e9", "#e69f00", "#1fbf92", "#f0e442"
VERMILION, PINK = "#f0712c", "#cc79a7"

_STOP_POLL_MS = 50
_LEFT_SHARE = 0.78
_FRAME = QtCore.QMargins(4, 34, 4, 4)  # its true size is unknown until the window is shown


@functools.cache
def colour(name: str, alpha: int = 255) -> QtGui.QColor:
    """Shared, so not to be changed."""
    result = QtGui.QColor(name)
    result.setAlpha(alpha)
    return result


def application() -> QtWidgets.QApplication:
    """The application, made if need be, with one look on every system."""
    app = pg.mkQApp("lsl-emg")
    if app.property("is_styled"):
        return app
    app.setProperty("is_styled", True)
    app.setStyle("Fusion")
    roles = QtGui.QPalette.ColorRole
    palette = QtGui.QPalette(colour(RAISED), colour(PANEL))
    for role in (roles.WindowText, roles.Text, roles.ButtonText, roles.HighlightedText):
        palette.setColor(role, colour(TEXT))
        palette.setColor(QtGui.QPalette.ColorGroup.Disabled, role, colour("#667184"))
    palette.setColor(roles.Base, colour(BACKGROUND))
    palette.setColor(roles.Highlight, colour("#2b5f87"))
    palette.setColor(roles.PlaceholderText, colour(MUTED))
    app.setPalette(palette)
    pg.setConfigOptions(background=BACKGROUND, foreground=MUTED)
    return app


def dispose(window: QtWidgets.QWidget) -> None:
    """Destroy it now. The garbage collector might do so in a thread where Qt forbids it."""
    window.hide()
    window.deleteLater()
    QtCore.QCoreApplication.sendPostedEvents(None, QtCore.QEvent.Type.DeferredDelete)


def part_of_screen(place: str, screens: list[QtCore.QRect]) -> QtCore.QRect:
    """Where a window goes, less its frame, so that "left" and "right" do not overlap."""
    if len(screens) > 1:
        return screens[place == "right"].marginsRemoved(_FRAME)
    whole = screens[0]
    left_px = round(_LEFT_SHARE * whole.width())
    margins = (left_px, 0, 0, 0) if place == "right" else (0, 0, whole.width() - left_px, 0)
    return whole.marginsRemoved(QtCore.QMargins(*margins) + _FRAME)


def put(window: QtWidgets.QWidget, place: str) -> None:
    if QtWidgets.QApplication.platformName() != "offscreen":  # its screen is a made-up one
        screens = [screen.availableGeometry() for screen in QtWidgets.QApplication.screens()]
        window.setWindowState(QtCore.Qt.WindowState.WindowNoState)
        window.setGeometry(part_of_screen(place, screens))


def run_window(
    window: QtWidgets.QWidget,
    stop: Stop,
    screenshot: Path | None,
    is_loading: Callable[[], bool] = lambda: False,
    *,
    place: str | None = None,
    facts: Callable[[], dict[str, Any]] = dict,
) -> None:
    """Show `window` until it is closed or `stop` is requested. A failure in a slot is raised.

    `--seconds` count from the end of loading. `place` is that of `--place`. `facts` go with each
    pulse.
    """
    app = application()
    failures: list[BaseException] = []

    def on_failure(_kind: type, error: BaseException, _trace: TracebackType | None) -> None:
        failures.append(error)  # PyQt would abort, and leave a recording without its end
        stop.request()

    def turn(pulse: Pulse) -> None:
        pulse.beat(**facts())
        if is_loading():
            stop.restart_clock()
        if stop.requested:
            app.exit()  # not `quit`, which Qt 6 lets a window refuse

    timer = QtCore.QTimer()
    timer.start(_STOP_POLL_MS)
    previous_hook, sys.excepthook = sys.excepthook, on_failure
    try:
        if place:
            put(window, place)
        window.show()
        stop.restart_clock()
        with working_loop() as pulse:
            timer.timeout.connect(lambda: turn(pulse))  # also lets Python run its signal handlers
            app.exec()
    finally:
        sys.excepthook = previous_hook
        timer.stop()
    is_saved = screenshot is None or window.grab().save(str(screenshot), "PNG")
    window.hide()
    if failures:
        raise failures[0]
    if not is_saved:
        raise LslEmgError(f"Cannot write {screenshot}. Check its folder's rights and free space.")
