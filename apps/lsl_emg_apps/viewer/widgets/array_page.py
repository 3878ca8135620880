"""An electrode array: its amplitude map, and the conduction velocity beside the fatigue index."""

import math
from collections.abc import Sequence

import numpy as np
import pyqtgraph as pg
from pyqtgraph.Qt import QtCore, QtGui, QtWidgets

from lsl_emg_apps.gui import windows
from lsl_emg_apps.gui.windows import colour
from lsl_emg_apps.viewer.state.electrode_map import Electrode, electrodes_of_summary
from lsl_emg_apps.viewer.state.results import Analysis
from lsl_emg_apps.viewer.state.view import Lane
from lsl_emg_apps.viewer.widgets.inputs import point_of
from lsl_emg_apps.viewer.widgets.labels import Align, font, tip, write
from lsl_emg_apps.viewer.widgets.number_formats import amount_text
from lsl_emg_apps.viewer.widgets.run_plots import FatiguePlot, MeasurePage, RunPlot

_HEADING_PX, _FOOT_PX, _MARGIN_PX, _MOST_CELL_PX = 24, 22, 8, 44
_MOST_POINTS = 1500


class ArrayMap(QtWidgets.QWidget):
    """Its rows run from left to right, which suits a low panel. A click chooses an electrode."""

    chosen = QtCore.Signal(str)

    def __init__(self) -> None:
        super().__init__()
        self.electrodes: Sequence[Electrode] = ()
        self.zone_row, self._unit, self._label = math.nan, "", ""
        self.setMouseTracking(True)
        self.setSizePolicy(*[QtWidgets.QSizePolicy.Policy.Ignored] * 2)

    def show_map(self, electrodes: Sequence[Electrode], zone_row: float, lane: Lane) -> None:
        self.electrodes, self.zone_row = electrodes, zone_row
        self._unit, self._label = lane.unit, lane.label
        self.update()

    def box_of(self, row: float, column: float) -> QtCore.QRectF:
        width = (self.width() - 2 * _MARGIN_PX) / max(each.row for each in self.electrodes)
        height = (self.height() - _HEADING_PX - _FOOT_PX) / max(e.column for e in self.electrodes)
        width, height = min(width, _MOST_CELL_PX), min(height, _MOST_CELL_PX)
        left, top = _MARGIN_PX + (row - 1) * width, _HEADING_PX + (column - 1) * height
        return QtCore.QRectF(left, top, width, height)

    def paintEvent(self, _event: QtGui.QPaintEvent) -> None:
        with QtGui.QPainter(self) as painter:
            painter.fillRect(self.rect(), colour(windows.BACKGROUND))
            painter.setFont(font(12))
            if self.electrodes:
                self._paint(painter)

    def mousePressEvent(self, event: QtGui.QMouseEvent) -> None:
        if each := self._under(event):
            self.chosen.emit(each.label)

    def mouseMoveEvent(self, event: QtGui.QMouseEvent) -> None:
        each = self._under(event)
        text = each and f"{each.label}: {amount_text(each.rms_uv)} {self._unit} {each.fault}"
        self.setToolTip(tip(text) if text else "")

    def _under(self, event: QtGui.QMouseEvent) -> Electrode | None:
        point = QtCore.QPointF(point_of(event))
        return next(
            (e for e in self.electrodes if self.box_of(e.row, e.column).contains(point)), None
        )

    def _paint(self, painter: QtGui.QPainter) -> None:
        good_uv = [e.rms_uv for e in self.electrodes if not e.fault and math.isfinite(e.rms_uv)]
        low_uv, high_uv = min(good_uv, default=0.0), max(good_uv, default=0.0)
        n_rows, n_columns = np.max([(e.row, e.column) for e in self.electrodes], axis=0).tolist()
        first = self.box_of(1, 1)
        for each in self.electrodes:
            box = first.translated(
                (each.row - 1) * first.width(), (each.column - 1) * first.height()
            )
            box = box.adjusted(1, 1, -1, -1)
            if each.fault:
                painter.setPen(QtGui.QPen(colour(windows.VERMILION), 2))
                painter.drawLine(box.topLeft(), box.bottomRight())
                painter.drawLine(box.topRight(), box.bottomLeft())
            elif math.isfinite(each.rms_uv):
                # From half the greatest, or a level array would seem to vary widely.
                least_uv = min(low_uv, high_uv / 2)
                share = (each.rms_uv - least_uv) / (high_uv - least_uv or 1)
                painter.fillRect(box, colour(windows.SKY, round(30 + 200 * share)))
            if each.label == self._label:
                painter.setPen(colour(windows.TEXT))
                painter.drawRect(box)
        for row in range(1, n_rows + 1, 1 + int(18 / max(first.width(), 1))):
            box = self.box_of(row, n_columns + 1)
            box.setHeight(_FOOT_PX)
            write(painter, box.adjusted(-9, 0, 9, 0), str(row), windows.MUTED, Align.AlignCenter)
        heading = [
            (f"RMS, {amount_text(low_uv)} to {amount_text(high_uv)} {self._unit}", windows.TEXT)
        ]
        if math.isfinite(self.zone_row):
            painter.setPen(QtGui.QPen(colour(windows.YELLOW), 2))
            top, bottom = self.box_of(self.zone_row, 1), self.box_of(self.zone_row, n_columns)
            painter.drawRect(top.united(bottom))
            heading.append((f"zone at row {round(self.zone_row, 1):g}", windows.YELLOW))
        if n_bad := sum(bool(each.fault) for each in self.electrodes):
            heading.append((f"× {n_bad} bad", windows.VERMILION))
        line = QtCore.QRectF(_MARGIN_PX, 0, self.width() - _MARGIN_PX, _HEADING_PX)
        for text, tint in heading:
            write(painter, line, text, tint, Align.AlignLeft | Align.AlignVCenter)
            line.setLeft(line.left() + painter.fontMetrics().horizontalAdvance(text) + 10)


class VelocityPlot(RunPlot):
    def __init__(self) -> None:
        super().__init__()
        self.dots = pg.ScatterPlotItem(size=4, pen=None, brush=colour(windows.GREEN))
        self.addItem(self.dots)

    def show_velocities(self, analysis: Analysis, origin_s: float) -> None:
        times_s, velocities = analysis.rows("velocity").read("time_s", "velocity_m_per_s")
        times_s, velocities = times_s[np.isfinite(velocities)], velocities[np.isfinite(velocities)]
        step = 1 + len(times_s) // _MOST_POINTS
        self.dots.setData(times_s[::step] - origin_s, velocities[::step])
        array = analysis.summary.get("array") or {}
        value = array.get("velocity_m_per_s") or next(iter(velocities[::-1]), None)
        shown = f"{'median' if array else 'last'} {value:.2f}" if value else ""
        self.set_heading(("Conduction velocity, m/s", windows.TEXT), (shown, windows.GREEN))
        self.why_empty = array.get("note") or "No waves travel along the array so far"
        self.fit_y(velocities, least_share=0.2)


class ArrayPage(MeasurePage):
    title, table = "Array", "velocity"

    def make_plots(self) -> list[QtWidgets.QWidget]:
        self.map, self.velocity, self.fatigue = ArrayMap(), VelocityPlot(), FatiguePlot()
        self.map.chosen.connect(self.channel_chosen)
        return [self.map, self.velocity, self.fatigue]

    def content(self, analysis: Analysis, lane: Lane) -> object:
        return analysis.electrodes, bool(analysis.summary)

    def draw(self, analysis: Analysis, lane: Lane) -> None:
        origin_s = self.view.session.origin_s
        if array := analysis.summary.get("array"):
            self.map.show_map(
                electrodes_of_summary(array), array["innervation_row"] or math.nan, lane
            )
        else:
            (zones,) = analysis.rows(self.table).read("innervation_row")
            self.map.show_map(analysis.electrodes, float(zones[-1]), lane)
        self.velocity.show_velocities(analysis, origin_s)
        self.fatigue.why_empty = "Too little activity"
        self.fatigue.show_course(analysis.summary_of(lane.label).get("index_course"))
        self.fatigue.show_results(analysis.channel(lane.label), origin_s, lane.unit)
