"""Draws many long lines a frame, with little work in Python for each."""

import numpy as np
import pyqtgraph as pg
from pyqtgraph.Qt import QtCore, QtGui

from lsl_emg.model.signals import Floats
from lsl_emg_apps.gui.windows import YELLOW, colour
from lsl_emg_apps.viewer.state.scale import Scale

MARGIN_PX = 3
_ARROW_SPACING_PX = 12
_ANTIALIASING = QtGui.QPainter.RenderHint.Antialiasing


class Lines:
    """One line for each column of `values`, each in its own box and on its own scale."""

    def __init__(
        self, x: Floats, values: Floats, scales: list[Scale], boxes: list[QtCore.QRectF]
    ) -> None:
        self._x = x
        lows, highs = np.array([(scale.low, scale.high) for scale in scales]).T[:, :, None]
        feet, heights = np.array([(box.bottom(), box.height()) for box in boxes]).T[:, :, None]
        # Qt's rasteriser overflows far outside the window.
        shares = ((values.T - lows) / (highs - lows)).clip(-2, 3)
        self._excess = (shares > 1.02).astype(np.int8) - (shares < -0.02)
        self._is_cut = self._excess.any(axis=1).tolist()
        self._y = feet - MARGIN_PX - shares * (heights - 2 * MARGIN_PX)
        self._is_broken = np.isnan(self._y.sum(axis=1)).tolist()
        self._polygon = pg.functions.create_qpolygonf(len(x))
        self._points = pg.functions.ndarray_from_qpolygonf(self._polygon)
        self._points[:, 0] = x

    def draw(self, painter: QtGui.QPainter, index: int, tint: str, *, is_bold: bool) -> None:
        painter.setPen(QtGui.QPen(colour(tint), 0))
        if self._is_broken[index]:
            shape, draw = pg.arrayToQPath(self._x, self._y[index], "finite"), painter.drawPath
        else:
            self._points[:, 1] = self._y[index]
            shape, draw = self._polygon, painter.drawPolyline
        painter.setRenderHint(_ANTIALIASING, is_bold)
        draw(shape)
        if is_bold:  # two hairlines, because Qt is far slower at a wide one
            draw(shape.translated(0.5, 0.7))
            painter.setRenderHint(_ANTIALIASING, False)

    def mark_excess(self, painter: QtGui.QPainter, index: int, box: QtCore.QRectF) -> None:
        """An arrowhead wherever the line leaves its scale."""
        if not self._is_cut[index]:
            return
        painter.setPen(QtCore.Qt.PenStyle.NoPen)
        painter.setBrush(colour(YELLOW))
        for side, y in ((1, box.top()), (-1, box.bottom() - 1)):
            xs = self._x[self._excess[index] == side]
            for x in xs[np.unique(xs // _ARROW_SPACING_PX, return_index=True)[1]].tolist():
                corners = ((x, y), (x - 4, y + 6 * side), (x + 4, y + 6 * side))
                painter.drawPolygon(QtGui.QPolygonF([QtCore.QPointF(*each) for each in corners]))
        painter.setBrush(QtCore.Qt.BrushStyle.NoBrush)

    def draw_dots(self, painter: QtGui.QPainter, index: int, tint: str) -> None:
        is_finite = np.isfinite(self._y[index])
        for x, y in zip(self._x[is_finite], self._y[index, is_finite], strict=True):
            painter.fillRect(QtCore.QRectF(x - 2, y - 2, 4, 4), colour(tint))
