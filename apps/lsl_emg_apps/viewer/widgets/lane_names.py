"""The names beside the traces, shortened so that different channels still look different."""

from collections.abc import Callable, Sequence

from pyqtgraph.Qt import QtCore, QtGui

from lsl_emg_apps.gui import windows
from lsl_emg_apps.gui.windows import colour
from lsl_emg_apps.viewer.state.view import Lane, View
from lsl_emg_apps.viewer.widgets.labels import LEFT, RIGHT, font, write

_LEAST_PX, _MOST_PX, _PADDING_PX = 112, 164, 14
_LINE_PX = 15


def gutter_px(names: Sequence[str], *, is_tight: bool) -> int:
    """In tight lanes, the range stands beside the name."""
    metrics = QtGui.QFontMetrics(font(12, bold=True))
    widest = max((metrics.horizontalAdvance(name) for name in names), default=0)
    return min(max(widest + _PADDING_PX + 2 + 64 * is_tight, _LEAST_PX), _MOST_PX + 30 * is_tight)


def draw_names(painter: QtGui.QPainter, view: View, boxes: dict[Lane, QtCore.QRectF]) -> None:
    focus, bold, small = view.focus, font(12, bold=True), font(11)
    metrics = QtGui.QFontMetrics(bold)
    for lane, box in boxes.items():
        if lane == focus:
            painter.fillRect(
                QtCore.QRectF(0, box.top(), box.left(), box.height()), colour(windows.RAISED)
            )
            painter.fillRect(QtCore.QRectF(0, box.top(), 3, box.height()), colour(windows.SKY))
        painter.fillRect(QtCore.QRectF(0, box.bottom() - 1, box.left(), 1), colour(windows.RAISED))
        scale, room = view.scale_of(lane), box.left() - _PADDING_PX
        n_lines = int(box.height() - 4) // _LINE_PX - 1
        width = room if n_lines > 0 else room - 62
        name = view.session.name_of(lane.stream, lane.channel)
        lines = wrapped(name, lambda text, w=width: metrics.horizontalAdvance(text) <= w)  # type: ignore[misc]
        if len(lines) > max(1, n_lines) or metrics.horizontalAdvance(max(lines, key=len)) > width:
            own = telling_part(name, lane.stream.info.labels)
            # Its number keeps it apart from the others whatever is cut.
            is_cut = metrics.horizontalAdvance(own) > width
            lines = [f"{lane.channel + 1} {own}" if is_cut else own]
        top = box.center().y() - _LINE_PX * (len(lines) + (n_lines > 0)) / 2
        painter.setFont(bold)
        for row, line in enumerate(lines):
            write(
                painter,
                QtCore.QRectF(9, top + row * _LINE_PX, width + 1, _LINE_PX),
                line,
                windows.TEXT,
            )
        painter.setFont(small)
        tint = windows.MUTED if scale.is_automatic else windows.YELLOW
        if n_lines > 0:
            place, align = QtCore.QRectF(9, top + len(lines) * _LINE_PX, room, _LINE_PX), LEFT
        else:
            place, align = QtCore.QRectF(9 + width, top, room - width, _LINE_PX), RIGHT
        extent = scale.describe(lane.unit)
        if painter.fontMetrics().horizontalAdvance(extent) > place.width():  # cut, it would mislead
            extent = f"↕ {scale.high - scale.low:.5g} {lane.unit}"
        write(painter, place, extent, tint, align)


def wrapped(text: str, fits: Callable[[str], bool]) -> list[str]:
    lines: list[str] = []
    for word in text.split():
        if lines and fits(f"{lines[-1]} {word}"):
            lines[-1] += f" {word}"
        else:
            lines.append(word)
    return lines or [""]


def telling_part(label: str, labels: Sequence[str]) -> str:
    """Without the start that it shares with its most similar neighbour, up to a word's start.

    >>> telling_part("Right leg: vastus medialis", ["Right leg: vastus medialis", "Right leg: RF"])
    '…vastus medialis'
    """
    starts = [at + 1 for at, mark in enumerate(label[:-1]) if mark in " _-.:/"]
    others = [each for each in labels if each != label]
    start = max((at for at in starts if any(o.startswith(label[:at]) for o in others)), default=0)
    return f"…{label[start:]}" if start > 2 else label
