"""The subject's window: one word, a bar that fills and empties, and their own effort."""

import math
from collections.abc import Callable

from pyqtgraph.Qt import QtCore, QtGui, QtWidgets

from lsl_emg.model.cues import COUNT, END, GESTURE, HOLD, PAUSE, RELEASE, REST, SQUEEZE
from lsl_emg_apps.console import warn
from lsl_emg_apps.gui import windows
from lsl_emg_apps.gui.windows import colour
from lsl_emg_apps.pacer.conductor import Conductor
from lsl_emg_apps.pacer.feedback import Feedback, Reading
from lsl_emg_apps.pacer.schedule import EFFORTS, Cue
from lsl_emg_apps.pacer.sound import Tones

_FRAME_S = 1 / 50
_END_SHOWN_MS = 1500
_WORDS = {SQUEEZE: "SQUEEZE", RELEASE: "RELEASE", HOLD: "HOLD", END: "DONE"}
_COLOURS = {
    **dict.fromkeys(EFFORTS, windows.ORANGE),
    **dict.fromkeys((REST, PAUSE), windows.MUTED),
    RELEASE: windows.SKY,
}
_FAILURE_NEAR_SHOWN = "shown/failure_near"
_CENTRED = QtCore.Qt.AlignmentFlag.AlignCenter
# Shares of the window's height.
_BAR_TOP, _BAR_BOTTOM = 0.26, 0.84


class PacerWindow(QtWidgets.QWidget):
    """The subject is told that failure is near when `count_warnings` rises, until the set ends."""

    def __init__(
        self,
        conductor: Conductor,
        feedback: Feedback | None,
        tones: Tones | None,
        count_warnings: Callable[[], int] = lambda: 0,
    ) -> None:
        super().__init__()
        self._count_warnings, self._n_warnings, self._is_warned = count_warnings, 0, False
        self.reading: Reading | None = None
        self._conductor, self._feedback, self._tones = conductor, feedback, tones
        self._fill = 0.0
        self.setWindowTitle("lsl-emg pacer")
        self.setMinimumSize(220, 320)
        self.resize(560, 680)
        self.setAttribute(QtCore.Qt.WidgetAttribute.WA_OpaquePaintEvent)
        self._timer = QtCore.QTimer(self)
        self._timer.setTimerType(QtCore.Qt.TimerType.PreciseTimer)
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self._tick)

    @property
    def headline(self) -> str:
        if (cue := self._conductor.cue) is None:
            return "WAIT"
        own = {COUNT: str(cue.number), GESTURE: cue.gesture}
        return own.get(cue.phase) or _WORDS.get(cue.phase, "REST")

    @property
    def subline(self) -> str:
        cue, settings = self._conductor.cue, self._conductor.settings
        if cue is None:
            return "The count-in starts by itself"
        if self._is_warned:
            return "Failure is near"
        if cue.gesture and cue.phase != GESTURE:
            return f"Next: {cue.gesture}"
        if cue.phase in (COUNT, END):
            return "Get ready" if cue.phase == COUNT else "Let go"
        in_set = f"Set {cue.set_number} of {settings.sets}" if settings.sets > 1 else ""
        if cue.phase in (PAUSE, HOLD):
            return f"{in_set} is done" if cue.phase == PAUSE else in_set
        total = settings.n_in_set
        number = f"{(cue.number - 1) % total + 1} of {total}" if total else cue.number
        word = "Trial" if settings.gestures else "Repetition"
        return f"{in_set}, {word.lower()} {number}" if in_set else f"{word} {number}"

    @property
    def _bar_caption(self) -> tuple[str, str]:
        cue, settings = self._conductor.cue, self._conductor.settings
        if settings.is_paced and not (cue and cue.phase == PAUSE):
            return "Pace", f"{settings.pace_per_min:g} a minute"
        if cue is None or cue.phase in (COUNT, END):
            return "Time", ""
        return "Time", f"{math.ceil(max(0.0, cue.stop_s - self._conductor.elapsed_s))} s"

    def showEvent(self, _event: QtGui.QShowEvent) -> None:
        self._timer.start(200)  # the first cue must find the window on the screen

    def hideEvent(self, event: QtGui.QHideEvent) -> None:
        if not event.spontaneous():  # a minimised window keeps the beat
            self._timer.stop()

    def keyPressEvent(self, event: QtGui.QKeyEvent) -> None:
        keys = QtCore.Qt.Key
        if event.key() in (keys.Key_F, keys.Key_F11):
            self.setWindowState(self.windowState() ^ QtCore.Qt.WindowState.WindowFullScreen)
        elif event.key() == keys.Key_Escape:
            self.showNormal()

    def paintEvent(self, event: QtGui.QPaintEvent) -> None:
        cue = self._conductor.cue
        tint = _COLOURS.get(cue.phase if cue else "", windows.TEXT)
        with QtGui.QPainter(self) as painter:
            painter.fillRect(event.rect(), colour(windows.BACKGROUND))
            self._write(painter, self._box(0, 1, 0.03, 0.18), self.headline, tint, bold=True)
            note = windows.YELLOW if self._is_warned else windows.MUTED
            self._write(painter, self._box(0, 1, 0.18, 0.23), self.subline, note, self._is_warned)
            has_gauge = self.reading or (self._feedback and self._feedback.kind != "auto")
            left, right = (0.1, 0.46) if has_gauge else (0.28, 0.72)
            self._draw_bar(painter, self._box(left, right), self._fill, tint)
            self._caption(painter, left, right, *self._bar_caption)
            if has_gauge:
                self._draw_effort(painter, 0.54, 0.9)

    def _tick(self) -> None:
        conductor = self._conductor
        conductor.step(self._show)
        if conductor.has_ended:
            self._timer.timeout.disconnect()
            self._timer.timeout.connect(self.close)
            self._timer.start(_END_SHOWN_MS)
            return
        self._warn_if_near()
        if self._feedback:
            self.reading = self._feedback.read()
            for warning in self._feedback.take_warnings():
                warn(warning)
        if conductor.cue:
            self._fill = conductor.cue.fill(conductor.elapsed_s)
        self.update(self._box(0, 1, _BAR_TOP - 0.01, 1).toRect())
        self._timer.start(math.ceil(1000 * min(_FRAME_S, conductor.until_next_s)))

    def _warn_if_near(self) -> None:
        n_before, self._n_warnings = self._n_warnings, self._count_warnings()
        cue = self._conductor.cue
        is_at_work = cue is not None and cue.phase not in (COUNT, PAUSE)
        if self._n_warnings > n_before and is_at_work and not self._is_warned:
            self._is_warned = True
            self.repaint()
            self._conductor.mark(_FAILURE_NEAR_SHOWN)  # it changes effort, so it is on record

    def _show(self, cue: Cue) -> None:
        if self._feedback and cue.phase in EFFORTS:
            self._feedback.start_repetition()
        self._is_warned &= cue.phase not in (PAUSE, END)
        if self._tones:
            # With no release, the rest is the sign to let go.
            has_release = self._conductor.settings.phase_lengths_s.get(RELEASE)
            lets_go = cue.phase == PAUSE or (cue.phase == REST and not has_release)
            self._tones.play(SQUEEZE if cue.phase in EFFORTS else RELEASE if lets_go else cue.phase)
        self._fill = cue.fill(cue.start_s)
        self.repaint()  # at once, because the marker is stamped when this returns

    def _draw_effort(self, painter: QtGui.QPainter, left: float, right: float) -> None:
        box, reading = self._box(left, right), self.reading
        if reading is None or reading.value is None:
            self._draw_bar(painter, box, 0.0, windows.TEXT)
            self._write(painter, self._box(left, right, 0.52, 0.58), "no signal", windows.VERMILION)
            self._caption(painter, left, right, "You", reading.source if reading else "")
            return

        def share_of(value: float) -> float:
            return (value - reading.scale[0]) / (reading.scale[1] - reading.scale[0])

        def height_of(value: float) -> float:
            return box.bottom() - box.height() * min(1.0, max(0.0, share_of(value)))

        low, high = reading.target or (math.inf, math.inf)
        tint = windows.GREEN if low <= reading.value <= high else "#aeb9c9"
        self._draw_bar(painter, box, share_of(reading.value), tint)
        if reading.target:
            top, bottom, reach = height_of(high), height_of(low), 0.05 * box.width()
            band = QtCore.QRectF(box.left() - reach, top, box.width() + 2 * reach, bottom - top)
            painter.setPen(QtGui.QPen(colour(windows.GREEN), max(2, self.height() // 220)))
            painter.setBrush(colour(windows.GREEN, 60))
            painter.drawRect(band)
            line = 0.04 * self.height()
            above = QtCore.QRectF(box.left(), top - line, box.width(), line)
            self._write(painter, above, f"target {low:.3g} to {high:.3g}", windows.TEXT)
        peak = QtCore.QRectF(box.left(), height_of(reading.peak) - 2, box.width(), 3)
        painter.fillRect(peak, colour(windows.TEXT))
        # Digits that flicker would take the subject's eyes off the bar.
        span = reading.scale[1] - reading.scale[0]
        digits = min(6, max(0, math.ceil(-math.log10(span / 30))))
        amount = f"{round(reading.value, digits) + 0.0:.{digits}f} {reading.unit}"
        self._caption(painter, left, right, reading.title, amount, reading.source)

    def _draw_bar(
        self, painter: QtGui.QPainter, box: QtCore.QRectF, fill: float, tint: str
    ) -> None:
        painter.fillRect(box, colour(windows.RAISED))
        empty = box.height() * (1 - min(1.0, max(0.0, fill)))
        painter.fillRect(box.adjusted(0, empty, 0, 0), colour(tint))

    def _caption(self, painter: QtGui.QPainter, left: float, right: float, *lines: str) -> None:
        rows = ((0.85, 0.9, windows.TEXT), (0.9, 0.945, windows.MUTED), (0.95, 0.98, windows.MUTED))
        for line, (top, bottom, tint) in zip(lines, rows, strict=False):
            self._write(painter, self._box(left - 0.03, right + 0.03, top, bottom), line, tint)

    def _write(
        self, painter: QtGui.QPainter, box: QtCore.QRectF, text: str, tint: str, bold: bool = False
    ) -> None:
        """As large as fits into `box`."""
        font = QtGui.QFont(self.font())
        font.setBold(bold)
        narrowness = min(1.0, max(0.75, 1.2 * self.width() / self.height()))
        font.setPixelSize(max(9, int(0.66 * box.height() * narrowness)))
        excess = QtGui.QFontMetrics(font).horizontalAdvance(text) / (0.94 * box.width())
        font.setPixelSize(max(9, int(font.pixelSize() / max(1.0, excess))))
        painter.setFont(font)
        painter.setPen(colour(tint))
        elide = QtCore.Qt.TextElideMode.ElideRight
        painter.drawText(
            box, _CENTRED, painter.fontMetrics().elidedText(text, elide, box.toRect().width())
        )

    def _box(
        self, left: float, right: float, top: float = _BAR_TOP, bottom: float = _BAR_BOTTOM
    ) -> QtCore.QRectF:
        """Shares of a centred stage that is never much wider than high."""
        height = self.height()
        width = min(self.width(), 1.2 * height)
        x = (self.width() - width) / 2 + left * width
        return QtCore.QRectF(x, top * height, (right - left) * width, (bottom - top) * height)
