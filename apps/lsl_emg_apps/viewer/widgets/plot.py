"""The look of the small plots."""

import html

import numpy as np
import pyqtgraph as pg
from pyqtgraph.Qt import QtCore, QtGui, QtWidgets

from lsl_emg.model.signals import Floats
from lsl_emg_apps.gui import windows
from lsl_emg_apps.viewer.state.scale import round_step
from lsl_emg_apps.viewer.widgets.labels import font

_LETTER_PX = 8  # of a tick's label, with room to spare


def pen(tint: str, width_px: float = 1.0) -> QtGui.QPen:
    """For a plot. As wide to the eye on a dense screen as on any other."""
    ratio = QtWidgets.QApplication.instance().devicePixelRatio()
    return pg.mkPen(tint, width=round(width_px * ratio))


class _Axis(pg.AxisItem):
    """Round ticks, about `spacing_px` apart, each with its unit."""

    def __init__(self, side: str, spacing_px: int, unit: str = "") -> None:
        super().__init__(side, pen=windows.LINE, textPen=windows.MUTED)
        self._spacing_px, self._unit = spacing_px, unit
        self.setStyle(tickFont=font(11), tickLength=3)

    def tickSpacing(self, low: float, high: float, size_px: float) -> list[tuple[float, float]]:
        span = abs(high - low)
        spacing_px = self._spacing_px
        if self._unit:  # the times of an XDF file have many digits
            spacing_px = max(spacing_px, _LETTER_PX * len(f"{high:.0f} {self._unit}"))
        return [(round_step(span / max(2.2, size_px / spacing_px)), 0)] if span else []

    def tickStrings(self, values: list[float], _scale: float, _spacing: float) -> list[str]:
        digits = 10 if self._unit else 5
        return [f"{value + 0.0:.{digits}g} {self._unit}".strip() for value in values]


class Plot(pg.PlotWidget):
    """A small plot whose title is its legend too. Its ranges are set by its owner."""

    def __init__(self, x_unit: str = "s") -> None:
        axes = {"left": _Axis("left", 20), "bottom": _Axis("bottom", 46, x_unit)}
        super().__init__(enableMenu=False, axisItems=axes)
        self.setMouseEnabled(False, False)
        self.hideButtons()
        self.disableAutoRange()
        self.setMinimumSize(110, 70)
        self.setFocusPolicy(QtCore.Qt.FocusPolicy.NoFocus)
        self.getPlotItem().layout.setContentsMargins(2, 0, 8, 2)
        self.getAxis("left").setWidth(44)
        self.getAxis("bottom").setHeight(22)
        self._heading, self._is_empty = "", False
        self.why_empty = ""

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

    def paintEvent(self, event: QtGui.QPaintEvent) -> None:
        super().paintEvent(event)
        if self._is_empty and self.why_empty:
            with QtGui.QPainter(self.viewport()) as painter:
                painter.setFont(font(12))
                painter.setPen(windows.colour(windows.MUTED))
                options = QtGui.QTextOption(QtCore.Qt.AlignmentFlag.AlignCenter)
                painter.drawText(
                    QtCore.QRectF(self.rect()).adjusted(52, 24, -12, -24), self.why_empty, options
                )

    def set_empty(self, is_empty: bool) -> None:
        """The axes of an empty plot have no numbers."""
        if is_empty != self._is_empty:
            self._is_empty = is_empty
            for side in ("left", "bottom"):
                self.getAxis(side).setTicks([[]] if is_empty else None)
