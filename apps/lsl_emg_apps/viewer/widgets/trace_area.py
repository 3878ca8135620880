"""The scrolling traces, and what the mouse does on them."""

import math

from pyqtgraph.Qt import QtCore, QtGui, QtWidgets

from lsl_emg_apps.gui import windows
from lsl_emg_apps.viewer.state.alarms import Alarm, alarms
from lsl_emg_apps.viewer.state.editing import Editing
from lsl_emg_apps.viewer.state.view import Lane, View
from lsl_emg_apps.viewer.widgets.inputs import point_of
from lsl_emg_apps.viewer.widgets.labels import Align, font, tip, write
from lsl_emg_apps.viewer.widgets.lane_names import draw_names, gutter_px
from lsl_emg_apps.viewer.widgets.selection_tags import SelectionTags
from lsl_emg_apps.viewer.widgets.trace_painter import (
    MARKER_ROW_PX,
    N_MARKER_ROWS,
    TracePainter,
    lane_boxes,
)

_AXIS_PX, _MIN_LANE_PX, _TIGHT_LANE_PX = 20, 22, 34
_WHEEL_NOTCH = 120
_DRAG_PX = 4
_EDGE_PX = 5
_ALARM_PX = 30
_Cursor = QtCore.Qt.CursorShape


class Traces(QtWidgets.QWidget):
    """Lanes that do not fit are reached by a scroll bar, and cost no time until then.

    The lanes are kept as a picture. A live frame shifts it and draws only its newest part;
    `refresh` has it drawn anew, for what comes late, such as a burst's edge.
    """

    changed = QtCore.Signal()
    menu_asked = QtCore.Signal(object)

    def __init__(self, view: View) -> None:
        super().__init__()
        self.n_frames = 0
        self.marker_texts: list[str] = []
        self.selection_texts: dict[Lane, str] = {}
        self.alarms: list[Alarm] = []
        self.editing: Editing | None = None
        self._view = view
        self._gutter_px = 0
        self._boxes: dict[Lane, QtCore.QRectF] = {}
        self._picture = QtGui.QPixmap()
        self._drawn_s: tuple[float, float] | None = None  # the picture's range, while it is valid
        self._complete_s = -math.inf  # up to when it holds all samples
        self._edited: Lane | None = None
        self._lanes: list[Lane] = []
        self._cursor_x: float | None = None
        self._press: tuple[float, float] | None = None  # its x, and the right edge's time then
        self._is_dragging = False
        self._selecting_from_s: float | None = None
        self._tags = SelectionTags(view)
        self.bar = QtWidgets.QScrollBar(QtCore.Qt.Orientation.Vertical, self)
        self.bar.valueChanged.connect(lambda _: self.refresh())
        self.setMinimumSize(320, 150)
        self.setMouseTracking(True)
        self.setFocusPolicy(QtCore.Qt.FocusPolicy.StrongFocus)
        self.setAttribute(QtCore.Qt.WidgetAttribute.WA_OpaquePaintEvent)

    @property
    def box(self) -> QtCore.QRectF:
        right_px = self.bar.sizeHint().width() if self.bar.maximum() else 0
        top_px = N_MARKER_ROWS * MARKER_ROW_PX + 2
        return QtCore.QRectF(self.rect()).adjusted(self._gutter_px, top_px, -right_px, -_AXIS_PX)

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
        is_tight = box.height() < _TIGHT_LANE_PX * len(self._lanes)
        name_of = self._view.session.name_of
        names = [name_of(lane.stream, lane.channel) for lane in self._lanes[:n_fitting]]
        self._gutter_px = gutter_px(names, is_tight=is_tight)
        self.alarms = alarms(self._view.session) if self._view.session.is_live else []
        self._drawn_s = None
        self._set_cursor()
        self.update()

    def advance(self) -> None:
        """Draw the next frame, but for the names, which do not scroll."""
        if self._view.is_following:
            self.update(self.rect().adjusted(self._gutter_px, 0, 0, 0))

    def reveal(self, lane: Lane | None) -> None:
        if lane in self._lanes:
            index = self._lanes.index(lane)
            self.bar.setValue(min(index, max(self.bar.value(), index + 1 - self.bar.pageStep())))

    def paintEvent(self, event: QtGui.QPaintEvent) -> None:
        self.n_frames += 1
        box = self.box
        if self._drawn_s is None:
            self._boxes = lane_boxes(self.lanes_in_sight, box)
        boxes = self._boxes
        range_s = self._draw_picture(boxes)
        with QtGui.QPainter(self) as painter:
            around = QtGui.QRegion(event.rect()).subtracted(
                QtGui.QRegion(box.toRect().adjusted(2, 2, -2, -2))
            )
            painter.setClipRegion(around)
            painter.fillRect(self.rect(), windows.colour(windows.BACKGROUND))
            painter.setClipping(False)
            painter.drawPixmap(box.topLeft(), self._picture)
            if event.rect().left() < self._gutter_px:
                draw_names(painter, self._view, boxes)
            frame = TracePainter(painter, self._view, box, range_s)
            frame.draw_axis()
            self.marker_texts = frame.draw_markers()
            span_s = self._view.selection_s
            cursor_x = None if self._view.is_following or span_s else self._cursor_x
            frame.draw_tags(boxes, cursor_x)
            texts = self.selection_texts = self._tags.texts(boxes, is_dragging=bool(self._press))
            if span_s:
                frame.draw_selection(span_s, [(boxes[lane], text) for lane, text in texts.items()])
            if self.editing and (draft := self.editing.draft) and draft[0] in boxes:
                frame.draw_draft(boxes[draft[0]], *draft[1:])
            if not boxes:
                painter.setFont(font(14))
                write(painter, box, self._hint(), windows.MUTED, Align.AlignCenter)
            elif cursor_x is not None:
                frame.draw_cursor(cursor_x)
            self._draw_alarms(painter)

    def event(self, event: QtCore.QEvent) -> bool:
        if event.type() == QtCore.QEvent.Type.ToolTip:
            lane = (
                self._lane_at(point_of(event).y())
                if point_of(event).x() < self._gutter_px
                else None
            )
            self.setToolTip(tip(f"{lane.stream.name} / {lane.label}") if lane else "")
        return super().event(event)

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
        if event.button() != QtCore.Qt.MouseButton.LeftButton:
            return
        x, lane = point_of(event).x(), self._lane_at(point_of(event).y())
        self._press, self._is_dragging, self._edited = (x, self._view.range_s[1]), False, None
        selects = bool(event.modifiers() & QtCore.Qt.KeyboardModifier.ControlModifier)
        is_adding = bool(self.editing and self.editing.is_adding)
        self._selecting_from_s = None
        if selects or (self._view.is_selecting and not is_adding):
            self._selecting_from_s = self._time_in_view_at(x)
        elif self.editing and lane and x >= self.box.left():
            adds = bool(event.modifiers() & QtCore.Qt.KeyboardModifier.ShiftModifier)
            if self.editing.grab(lane, self._time_at(x), self._reach_s, adds=adds):
                self._edited = lane

    def mouseMoveEvent(self, event: QtGui.QMouseEvent) -> None:
        x, box = point_of(event).x(), self.box
        self._point_at(point_of(event))
        least_px = 1 if self._edited else _DRAG_PX
        if self._press and (self._is_dragging or abs(x - self._press[0]) > least_px):
            was_dragging, self._is_dragging = self._is_dragging, True
            if self._selecting_from_s is not None:
                self._view.select(self._selecting_from_s, self._time_in_view_at(x))
            elif self.editing and self._edited:
                if self.editing.draft or not was_dragging:  # Escape lets go
                    self.editing.drag(self._edited, self._time_at(x))
            else:
                start_s, stop_s = self._view.range_s
                shift_s = (self._press[0] - x) / box.width() * (stop_s - start_s)
                self._view.move_to(self._press[1] + shift_s)
                self.changed.emit()
        elif not self._press:
            self._set_cursor()
        if not self._view.is_following:
            self.update()

    def mouseReleaseEvent(self, event: QtGui.QMouseEvent) -> None:
        was_click, self._press = self._press and not self._is_dragging, None
        if was_click:
            self._view.selection_s = None
            self._choose_at(point_of(event))
        elif self.editing:
            self.editing.drop()
        self.changed.emit()

    def mouseDoubleClickEvent(self, _event: QtGui.QMouseEvent) -> None:
        self._view.toggle_solo()
        self.changed.emit()

    def contextMenuEvent(self, event: QtGui.QContextMenuEvent) -> None:
        if self.editing:
            self._point_at(point_of(event))
            self._choose_at(point_of(event))
            self.changed.emit()
            self.menu_asked.emit(event.globalPos())

    def leaveEvent(self, _event: QtCore.QEvent) -> None:
        if QtWidgets.QApplication.activePopupWidget() is None:  # its "Split here" needs the place
            self._point_at(QtCore.QPoint(-1, -1))
            self.update()

    @property
    def _reach_s(self) -> float:
        return self._time_at(_EDGE_PX) - self._time_at(0)

    def _time_at(self, x: float) -> float:
        (start_s, stop_s), box = self._view.range_s, self.box
        return start_s + (x - box.left()) / box.width() * (stop_s - start_s)

    def _time_in_view_at(self, x: float) -> float:
        return self._time_at(min(max(x, self.box.left()), self.box.right()))

    def _point_at(self, place: QtCore.QPoint) -> None:
        x, box = place.x(), self.box
        self._cursor_x = x if box.left() <= x <= box.right() else None
        if self.editing:
            lane = None if self._cursor_x is None else self._lane_at(place.y())
            self.editing.pointer = (lane, self._time_at(x)) if lane else None

    def _choose_at(self, place: QtCore.QPoint) -> None:
        if lane := self._lane_at(place.y()):
            self._view.choose(
                lane, self._time_at(place.x()) if place.x() >= self.box.left() else None
            )

    def _set_cursor(self) -> None:
        if self._view.is_selecting:
            self.setCursor(_Cursor.IBeamCursor)
        elif self.editing is None:
            self.unsetCursor()
        else:
            editing = self.editing
            if editing.pointer and self._cursor_x is not None:  # the view may have moved under it
                editing.pointer = editing.pointer[0], self._time_at(self._cursor_x)
            is_on_edge = editing.pointer and editing.edge_near(*editing.pointer, self._reach_s)
            shape = _Cursor.SplitHCursor if is_on_edge else _Cursor.ArrowCursor
            self.setCursor(_Cursor.CrossCursor if editing.is_adding else shape)

    def _draw_picture(self, boxes: dict[Lane, QtCore.QRectF]) -> tuple[float, float]:
        """Bring it up to date. Return its range, which moves by whole pixels."""
        box, ratio, (start_s, stop_s) = self.box, self.devicePixelRatioF(), self._view.range_s
        size = (box.size() * ratio).toSize()
        column_s, since_s = (stop_s - start_s) / size.width(), None
        if is_following := self._view.is_following:
            late_s = stop_s % column_s
            start_s, stop_s = start_s - late_s, stop_s - late_s
        if (drawn_s := self._drawn_s) and size == self._picture.size():
            if not is_following and drawn_s == (start_s, stop_s):
                return drawn_s
            n_columns = round((stop_s - drawn_s[1]) / column_s)
            is_same_zoom = math.isclose(drawn_s[1] - drawn_s[0], stop_s - start_s, rel_tol=1e-6)
            if is_following and is_same_zoom and 0 <= n_columns < size.width():
                self._picture.scroll(-n_columns, 0, self._picture.rect())
                since_s = max(start_s, min(self._complete_s, drawn_s[1]) - 3 * column_s)
        elif size != self._picture.size():
            self._picture = QtGui.QPixmap(size)
            self._picture.fill(windows.colour(windows.BACKGROUND))
        self._picture.setDevicePixelRatio(ratio)
        streams = {lane.stream for lane in boxes if not lane.stream.is_silent}
        tracks = (track for each in streams for track in (each.raw, each.envelope) if track)
        self._complete_s = min((track.last_s for track in tracks), default=stop_s)
        self._drawn_s = start_s, stop_s
        with QtGui.QPainter(self._picture) as painter:
            painter.translate(-box.topLeft())
            TracePainter(painter, self._view, box, self._drawn_s, since_s).draw_signals(boxes)
        return self._drawn_s

    def _draw_alarms(self, painter: QtGui.QPainter) -> None:
        painter.setFont(font(17, bold=True))
        for row, alarm in enumerate(self.alarms[:3]):
            plate = self.box.translated(0, 2 + row * (_ALARM_PX + 2))
            plate.setSize(
                QtCore.QSizeF(
                    min(plate.width(), painter.fontMetrics().horizontalAdvance(alarm.text) + 24),
                    _ALARM_PX,
                )
            )
            painter.fillRect(
                plate, windows.colour(windows.YELLOW if alarm.is_warning else windows.VERMILION)
            )
            write(painter, plate, alarm.text, windows.BACKGROUND, Align.AlignCenter)

    def _lane_at(self, y: float) -> Lane | None:
        boxes = lane_boxes(self.lanes_in_sight, self.box)
        return next((lane for lane, box in boxes.items() if box.top() <= y < box.bottom()), None)

    def _hint(self) -> str:
        if any(stream.raw for stream in self._view.session.streams):
            return "No channel is shown. Tick one in the list."
        if self._view.session.is_live:
            return "Waiting for a signal…"
        return "This file holds markers only."
