"""Draws the threshold and the trigger's level across a lane, where the envelope meets them."""

from pyqtgraph.Qt import QtCore, QtGui

from lsl_emg.model.findings import LEVEL_NAMES
from lsl_emg_apps.gui import windows
from lsl_emg_apps.viewer.state.view import Lane, View
from lsl_emg_apps.viewer.widgets.labels import Align, write
from lsl_emg_apps.viewer.widgets.lines import MARGIN_PX
from lsl_emg_apps.viewer.widgets.number_formats import amount_text

_STYLES = dict(
    zip(LEVEL_NAMES, (("threshold", windows.YELLOW), ("trigger", windows.PINK)), strict=True)
)
_TAG_PX = 16


def draw_levels(painter: QtGui.QPainter, view: View, lane: Lane, box: QtCore.QRectF) -> None:
    """The tags stand in the lane's upper right corner, also for a level beyond its scale."""
    if (results := view.session.results_of(lane.stream, lane.channel)) is None:
        return
    scale, right = view.scale_of(lane), box.right()
    for name, level in results.levels.items():
        title, tint = _STYLES[name]
        share = (scale.baseline + level - scale.low) / (scale.high - scale.low)
        if 0 <= share <= 1:
            y = box.bottom() - MARGIN_PX - share * (box.height() - 2 * MARGIN_PX)
            painter.setPen(QtGui.QPen(windows.colour(tint), 0, QtCore.Qt.PenStyle.DashLine))
            painter.drawLine(QtCore.QLineF(box.left(), y, box.right(), y))
        if box.height() >= 3 * _TAG_PX:
            text = f"{title} {amount_text(level, lane.unit)} RMS"
            width = painter.fontMetrics().horizontalAdvance(text) + 10
            plate = QtCore.QRectF(right - width, box.top() + 2, width, _TAG_PX)
            painter.fillRect(plate, windows.colour(windows.RAISED))
            write(painter, plate, text, tint, Align.AlignCenter)
            right -= width + 4
