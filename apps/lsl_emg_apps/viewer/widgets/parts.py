"""Small pieces that the panels share. Qt reads markup in most labels; these show text as text."""

import html

import numpy as np
import pyqtgraph as pg
from pyqtgraph.Qt import QtCore, QtGui, QtWidgets

from lsl_emg.model import Floats
from lsl_emg_apps import windows

Align = QtCore.Qt.AlignmentFlag
LEFT = Align.AlignLeft | Align.AlignVCenter
RIGHT = Align.AlignRight | Align.AlignVCenter


def font(size_px: int, *, bold: bool = False) -> QtGui.QFont:
    result = QtGui.QFont(QtWidgets.QApplication.font())
    result.setPixelSize(size_px)
    result.setBold(bold)
    return result


def write(
    painter: QtGui.QPainter, box: QtCore.QRectF, text: str, tint: str, align: Align = LEFT
) -> None:
    """One line, shortened to fit."""
    elide = QtCore.Qt.TextElideMode.ElideRight
    painter.setPen(windows.colour(tint))
    painter.drawText(box, align, painter.fontMetrics().elidedText(text, elide, int(box.width())))


def tip(text: str) -> str:
    return f"<p>{html.escape(text)}</p>"


class Label(QtWidgets.QLabel):
    """Plain text that never makes its window wider."""

    def __init__(self, tint: str = windows.TEXT, size_px: int = 12, *, bold: bool = False) -> None:
        super().__init__()
        self.setTextFormat(QtCore.Qt.TextFormat.PlainText)
        self.setFont(font(size_px, bold=bold))
        self.setMinimumWidth(1)
        self.set_tint(tint)

    def set_tint(self, tint: str) -> None:
        palette = self.palette()
        palette.setColor(QtGui.QPalette.ColorRole.WindowText, windows.colour(tint))
        self.setPalette(palette)


class _UnitAxis(pg.AxisItem):
    def __init__(self, unit: str) -> None:
        super().__init__("bottom")
        self._unit = unit

    def tickStrings(self, values: list[float], _scale: float, _spacing: float) -> list[str]:
        return [f"{value:.10g} {self._unit}" for value in values]


class Plot(pg.PlotWidget):
    """A small plot whose title is its legend too. Its ranges are set by its owner."""

    def __init__(self, x_unit: str = "s") -> None:
        super().__init__(enableMenu=False, axisItems={"bottom": _UnitAxis(x_unit)})
        self.setMouseEnabled(False, False)
        self.hideButtons()
        self.disableAutoRange()
        self.setMinimumSize(110, 70)
        self.setFocusPolicy(QtCore.Qt.FocusPolicy.NoFocus)
        self.getPlotItem().layout.setContentsMargins(2, 0, 8, 2)
        for side in ("left", "bottom"):
            axis = self.getAxis(side)
            axis.setStyle(tickFont=font(11), tickLength=3, maxTickLevel=0)
            axis.setTickDensity(1.3 if side == "left" else 0.9)
            axis.setPen(windows.LINE)
            axis.setTextPen(windows.MUTED)
        self.getAxis("left").setWidth(44)
        self.getAxis("bottom").setHeight(22)
        self._heading, self._is_empty = "", False

    def set_heading(self, *parts: tuple[str, str]) -> None:
        """Each part is a text and its colour."""
        spans = (f'<span style="color:{tint}">{html.escape(text)}</span>' for text, tint in parts)
        if (heading := "&nbsp; ".join(spans)) != self._heading:
            self._heading = heading
            self.setTitle(heading, size="12px", justify="left")
            title = self.getPlotItem().titleLabel
            title.setMinimumWidth(1)  # a long one would push the plot out of its frame
            title._sizeHint[QtCore.Qt.SizeHint.MinimumSize] = (1, title.itemRect().height())
            title.updateGeometry()
            self.getPlotItem().layout.setRowFixedHeight(0, 24)

    def fit_y(self, *values: Floats, least_share: float = 0.1) -> None:
        """Show all `values`, and at least that share of their size, so noise looks small."""
        finite = np.concatenate([each[np.isfinite(each)] for each in values])
        low, high = (float(finite.min()), float(finite.max())) if len(finite) else (0.0, 1.0)
        lack = max(0.0, least_share * max(abs(low), abs(high)) - (high - low)) / 2
        self.setYRange(low - lack, high + lack, padding=0.1)
        self.set_empty(len(finite) == 0)

    def set_empty(self, is_empty: bool) -> None:
        """The axes of an empty plot have no numbers."""
        if is_empty != self._is_empty:
            self._is_empty = is_empty
            for side in ("left", "bottom"):
                self.getAxis(side).setTicks([[]] if is_empty else None)
