"""The whole recording in one strip: its sets, bursts and markers, the view, and what counts."""

import math

import numpy as np
from pyqtgraph.Qt import QtCore, QtGui, QtWidgets

from lsl_emg.analysis.measures.trend.reading import TOO_LITTLE
from lsl_emg_apps.gui import windows
from lsl_emg_apps.gui.windows import colour
from lsl_emg_apps.viewer.state.scale import Scale
from lsl_emg_apps.viewer.state.view import View
from lsl_emg_apps.viewer.widgets.inputs import point_of
from lsl_emg_apps.viewer.widgets.labels import Align, font, tip, write
from lsl_emg_apps.viewer.widgets.lines import Lines
from lsl_emg_apps.viewer.widgets.style import CHOSEN
from lsl_emg_apps.viewer.widgets.trace_painter import marker_tint

_HEIGHT_PX, _ROW_PX, _TICK_PX = 66, 15, 6
_LEFT_PX, _RIGHT_PX = 112, 12
_GRIP_PX = 7
_LEAST_PART_S = 0.1
_Cursor = QtCore.Qt.CursorShape


class Overview(QtWidgets.QWidget):
    changed = QtCore.Signal()

    def __init__(self, view: View) -> None:
        super().__init__()
        self._view = view
        self._held: int | None = None  # which end of the part is being dragged
        self._part_s = [0.0, 0.0]
        self._grasp_s: float | None = None  # from the pointer to the view's right edge
        self._picture, self._drawn = QtGui.QPixmap(), object()
        self.setFixedHeight(_HEIGHT_PX)
        self.setMouseTracking(True)
        self.setToolTip(tip("Click or drag to move. Drag the green ends to set what counts."))

    @property
    def box(self) -> QtCore.QRectF:
        return QtCore.QRectF(self.rect()).adjusted(_LEFT_PX, 4, -_RIGHT_PX, -4)

    def x_of(self, time_s: float) -> float:
        (first_s, last_s), box = self._view.session.span_s, self.box
        return box.left() + box.width() * (time_s - first_s) / (last_s - first_s or 1)

    def refresh(self) -> None:
        if self._held is None:
            session = self._view.session
            self._part_s = np.clip(session.part_s, *session.span_s).tolist()
        self.update()

    def paintEvent(self, _event: QtGui.QPaintEvent) -> None:
        box, (left, right) = self.box, map(self.x_of, self._part_s)
        with QtGui.QPainter(self) as painter:
            painter.drawPixmap(0, 0, self._content())
            for start, stop in ((box.left(), left), (right, box.right())):
                painter.fillRect(_between(start, stop, box), colour(windows.PANEL, 200))
            start, stop = map(self.x_of, self._view.range_s)
            painter.setPen(QtGui.QPen(colour(windows.TEXT), 1))
            painter.setBrush(colour(windows.TEXT, 30))
            painter.drawRect(_between(start, max(stop, start + 2), box))
            painter.setRenderHint(QtGui.QPainter.RenderHint.Antialiasing)
            painter.setPen(QtCore.Qt.PenStyle.NoPen)
            painter.setBrush(colour(windows.GREEN))
            for x, outwards in ((left, -1), (right, 0)):
                painter.drawRect(_between(x - 1, x + 1, box))
                grip = QtCore.QRectF(x + outwards * _GRIP_PX, box.center().y() - 12, _GRIP_PX, 24)
                painter.drawRoundedRect(grip, 2, 2)
            painter.setFont(font(11))
            is_whole = tuple(self._part_s) == self._view.session.span_s
            lines = (
                "All of it" if is_whole else "What counts",
                f"from {self._part_s[0]:.2f} s",
                f"to {self._part_s[1]:.2f} s",
            )
            for row, text in enumerate(lines):
                tint = windows.MUTED if is_whole else windows.GREEN
                write(painter, QtCore.QRectF(9, 10 + 15 * row, _LEFT_PX - 18, 15), text, tint)

    def mousePressEvent(self, event: QtGui.QMouseEvent) -> None:
        self._held = self._end_near(point_of(event).x())
        if self._held is None:
            (start_s, stop_s), time_s = self._view.range_s, self._time_at(point_of(event).x())
            is_inside = start_s <= time_s <= stop_s
            self._grasp_s = stop_s - time_s if is_inside else (stop_s - start_s) / 2
            self.mouseMoveEvent(event)

    def mouseMoveEvent(self, event: QtGui.QMouseEvent) -> None:
        time_s = self._time_at(point_of(event).x())
        if self._held is not None:
            other_s = self._part_s[1 - self._held]
            limit = max if self._held else min
            self._part_s[self._held] = limit(time_s, other_s + _LEAST_PART_S * (2 * self._held - 1))
            self.update()
        elif self._grasp_s is not None:
            self._view.move_to(time_s + self._grasp_s)
            self.changed.emit()
        else:
            is_near = self._end_near(point_of(event).x()) is not None
            self.setCursor(_Cursor.SizeHorCursor if is_near else _Cursor.PointingHandCursor)

    def mouseReleaseEvent(self, _event: QtGui.QMouseEvent) -> None:
        held, self._held, self._grasp_s = self._held, None, None
        if held is not None:
            session, time_s = self._view.session, self._part_s[held]
            value = None if time_s == session.span_s[held] else round(time_s + session.latency_s, 2)
            choices = session.choices.changed(("start_s", "stop_s")[held], value)
            if choices != session.choices:
                session.choose(choices)
            self.changed.emit()

    def wheelEvent(self, event: QtGui.QWheelEvent) -> None:
        self._view.zoom(2 ** (event.angleDelta().y() / 240))
        self.changed.emit()

    def _end_near(self, x: float) -> int | None:
        distances = [abs(self.x_of(time_s) - x) for time_s in self._part_s]
        return distances.index(min(distances)) if min(distances) <= _GRIP_PX + 1 else None

    def _time_at(self, x: float) -> float:
        (first_s, last_s), box = self._view.session.span_s, self.box
        share = (x - box.left()) / box.width()
        return last_s if share >= 1 else first_s + max(share, 0) * (last_s - first_s)

    def _content(self) -> QtGui.QPixmap:
        """All that does not move with the mouse."""
        view, ratio = self._view, self.devicePixelRatioF()
        lane, results = view.muscle, view.results
        track = (lane.stream.envelope or lane.stream.raw) if lane else None
        analysis = view.session.analysis_of(lane.stream) if lane else None
        sets = analysis.summary.get("sets") if analysis else None
        logs = [each.markers for each in view.session.streams if view.shown_channels(each)]
        logs += [analysis.task] if analysis else []
        counts = [track and track.last_s, results and len(results.spans), *map(len, logs)]
        state = (self.size(), ratio, view.session.span_s, lane, track, results, sets, counts)
        if state == self._drawn:
            return self._picture
        self._drawn, self._picture, box = state, QtGui.QPixmap(self.size() * ratio), self.box
        self._picture.setDevicePixelRatio(ratio)
        self._picture.fill(colour(windows.PANEL))
        with QtGui.QPainter(self._picture) as painter:
            painter.fillRect(box, colour(windows.BACKGROUND))
            painter.setClipRect(box)
            painter.setFont(font(11))
            for row in sets or ():
                if lane and row["channel"] == lane.label:
                    bar = _between(self.x_of(row["start_s"]), self.x_of(row["end_s"]), box)
                    bar.setHeight(_ROW_PX - 2)
                    painter.fillRect(bar, colour(CHOSEN))
                    name = f"Set {row['set']}"
                    whole = name if row["reading"] == TOO_LITTLE else f"{name}: {row['reading']}"
                    texts = (whole, name, str(row["set"]), "")
                    fits = (
                        t
                        for t in texts
                        if painter.fontMetrics().horizontalAdvance(t) <= bar.width()
                    )
                    write(painter, bar, next(fits, ""), windows.TEXT, Align.AlignCenter)
            middle = box.adjusted(0, _ROW_PX, 0, -_TICK_PX - 1)
            for onset_s, offset_s in results.spans.rows.tolist() if results else ():
                burst = _between(self.x_of(onset_s), self.x_of(offset_s), middle)
                burst.setWidth(max(burst.width(), 1 / ratio))
                painter.fillRect(burst, colour("#5c4514"))
            if lane and track and math.isfinite(track.last_s) and track.first_s < track.last_s:
                times_s, values = track.outline(
                    *view.session.span_s, round(box.width()), [lane.channel]
                )
                scale = Scale()
                if len(finite := values[np.isfinite(values)]):
                    scale.fit(finite.min(), np.percentile(finite, 99.5), is_patient=False)
                painter.setClipRect(middle)
                xs = np.array([self.x_of(each) for each in times_s.tolist()])
                Lines(xs, values, [scale], [middle]).draw(painter, 0, windows.SKY, is_bold=False)
                painter.setClipRect(box)
            for log in logs:
                ticks = {(round(self.x_of(m.time_s)), marker_tint(m.text)) for m in log.between()}
                for x, tint in ticks:
                    painter.fillRect(
                        QtCore.QRectF(x, box.bottom() - _TICK_PX, 1, _TICK_PX), colour(tint)
                    )
        return self._picture


def _between(left: float, right: float, box: QtCore.QRectF) -> QtCore.QRectF:
    return QtCore.QRectF(left, box.top(), right - left, box.height())
