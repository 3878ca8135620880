"""The scrolling traces, and what the mouse does on them."""

from pyqtgraph.Qt import QtCore, QtGui, QtWidgets

from lsl_emg_apps.gui import windows
from lsl_emg_apps.viewer.state.view import Lane, View
from lsl_emg_apps.viewer.widgets.common.labels import Align, font, write
from lsl_emg_apps.viewer.widgets.traces.trace_painter import (
    MARKER_ROW_PX,
    N_MARKER_ROWS,
    TracePainter,
    lane_boxes,
)

_GUTTER_PX, _AXIS_PX, _MIN_LANE_PX = 122, 20, 22
_WHEEL_NOTCH = 120
_DRAG_PX = 4


class Traces(QtWidgets.QWidget):
    """Lanes that do not fit are reached by a scroll bar, and cost no time until then."""

    changed = QtCore.Signal()

    def __init__(self, view: View) -> None:
        super().__init__()
        self.n_frames = 0
        self.marker_texts: list[str] = []
        self._view = view
        self._lanes: list[Lane] = []
        self._cursor_x: float | None = None
        self._press: tuple[float, float] | None = None  # its x, and the right edge's time then
        self._is_dragging = False
        self.bar = QtWidgets.QScrollBar(QtCore.Qt.Orientation.Vertical, self)
        self.bar.valueChanged.connect(lambda _: self.update())
        self.setMinimumSize(320, 150)
        self.setMouseTracking(True)
        self.setFocusPolicy(QtCore.Qt.FocusPolicy.StrongFocus)
        self.setAttribute(QtCore.Qt.WidgetAttribute.WA_OpaquePaintEvent)

    @property
    def box(self) -> QtCore.QRectF:
        right_px = self.bar.sizeHint().width() if self.bar.maximum() else 0
        top_px = N_MARKER_ROWS * MARKER_ROW_PX + 2
        return QtCore.QRectF(self.rect()).adjusted(_GUTTER_PX, top_px, -right_px, -_AXIS_PX)

    @property
    def lanes_in_sight(self) -> list[Lane]:
        return self._lanes[self.bar.value() :][: self.bar.pageStep()]

    def refresh(self) -> None:
        self._lanes, box = self._view.lanes(), self.box.toRect()
        n_fitting = max(1, box.height() // _MIN_LANE_PX)
        self.bar.setPageStep(n_fitting)
        self.bar.setRange(0, max(0, len(self._lanes) - n_fitting))
        self.bar.setVisible(self.bar.maximum() > 0)
        width_px = self.bar.sizeHint().width()
        self.bar.setGeometry(self.width() - width_px, box.top(), width_px, box.height())
        self.update()

    def advance(self) -> None:
        """Draw the next frame, but for the names, which do not scroll."""
        self.update(self.rect().adjusted(_GUTTER_PX, 0, 0, 0))

    def reveal(self, lane: Lane | None) -> None:
        if lane in self._lanes:
            index = self._lanes.index(lane)
            self.bar.setValue(min(index, max(self.bar.value(), index + 1 - self.bar.pageStep())))

    def paintEvent(self, event: QtGui.QPaintEvent) -> None:
        self.n_frames += 1
        with QtGui.QPainter(self) as painter:
            painter.fillRect(self.rect(), windows.colour(windows.BACKGROUND))
            frame = TracePainter(painter, self._view, self.box)
            frame.draw_axis()
            self.marker_texts = frame.draw_markers()
            if not (lanes := self.lanes_in_sight):
                painter.setFont(font(14))
                write(painter, self.box, self._hint(), windows.MUTED, Align.AlignCenter)
                return
            cursor_x = None if self._view.is_following else self._cursor_x
            frame.draw_lanes(lanes, cursor_x, with_names=event.rect().left() < _GUTTER_PX)
            if cursor_x is not None:
                frame.draw_cursor(cursor_x)

    def resizeEvent(self, _event: QtGui.QResizeEvent) -> None:
        self.refresh()

    def wheelEvent(self, event: QtGui.QWheelEvent) -> None:
        box, place = self.box, event.position()
        turn = event.angleDelta()
        notches, sideways = turn.y() / _WHEEL_NOTCH, turn.x() / _WHEEL_NOTCH
        if event.modifiers() & QtCore.Qt.KeyboardModifier.ControlModifier:
            if lane := self._lane_at(place.y()):
                self._view.scale_of(lane).zoom(2 ** (notches / 2))
        elif place.x() < box.left():
            self.bar.setValue(self.bar.value() - round(3 * notches))
        elif abs(sideways) > abs(notches):
            self._view.pan(-0.1 * sideways)
        else:
            self._view.zoom(2 ** (notches / 2), (place.x() - box.left()) / box.width())
        self.changed.emit()

    def mousePressEvent(self, event: QtGui.QMouseEvent) -> None:
        self._press, self._is_dragging = (event.pos().x(), self._view.range_s[1]), False

    def mouseMoveEvent(self, event: QtGui.QMouseEvent) -> None:
        x, box = event.pos().x(), self.box
        self._cursor_x = x if box.left() <= x <= box.right() else None
        if self._press and (self._is_dragging or abs(x - self._press[0]) > _DRAG_PX):
            self._is_dragging = True
            start_s, stop_s = self._view.range_s
            shift_s = (self._press[0] - x) / box.width() * (stop_s - start_s)
            self._view.move_to(self._press[1] + shift_s)
            self.changed.emit()
        elif not self._view.is_following:
            self.update()

    def mouseReleaseEvent(self, event: QtGui.QMouseEvent) -> None:
        was_click, self._press = self._press and not self._is_dragging, None
        if was_click and (lane := self._lane_at(event.pos().y())):
            (start_s, stop_s), box = self._view.range_s, self.box
            share = (event.pos().x() - box.left()) / box.width()
            self._view.choose(lane, start_s + share * (stop_s - start_s) if share >= 0 else None)
            self.changed.emit()

    def mouseDoubleClickEvent(self, _event: QtGui.QMouseEvent) -> None:
        self._view.toggle_solo()
        self.changed.emit()

    def leaveEvent(self, _event: QtCore.QEvent) -> None:
        self._cursor_x = None
        self.update()

    def _lane_at(self, y: float) -> Lane | None:
        boxes = lane_boxes(self.lanes_in_sight, self.box)
        return next((lane for lane, box in boxes.items() if box.top() <= y < box.bottom()), None)

    def _hint(self) -> str:
        if any(stream.raw for stream in self._view.session.streams):
            return "No channel is shown. Tick one in the list."
        if self._view.session.is_live:
            return "Waiting for a signal. To try one, run:  lsl-emg simulate"
        return "This file holds markers only."
