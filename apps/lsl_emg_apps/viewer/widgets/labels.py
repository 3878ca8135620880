"""Fonts, labels and tips. Qt reads markup in most labels; these show text as text."""

import functools
import html
import re

from pyqtgraph.Qt import QtCore, QtGui, QtWidgets

from lsl_emg_apps.gui import windows

Align = QtCore.Qt.AlignmentFlag
LEFT = Align.AlignLeft | Align.AlignVCenter
RIGHT = Align.AlignRight | Align.AlignVCenter


@functools.cache
def font(size_px: int, *, bold: bool = False) -> QtGui.QFont:
    """Shared, so not to be changed."""
    result = QtGui.QFont(QtWidgets.QApplication.font())
    result.setPixelSize(size_px)
    result.setBold(bold)
    return result


def write(
    painter: QtGui.QPainter,
    box: QtCore.QRectF,
    text: str,
    tint: str,
    align: QtCore.Qt.AlignmentFlag = LEFT,
) -> None:
    """One line, shortened in its middle to fit: long names mostly differ at their ends."""
    elide = QtCore.Qt.TextElideMode.ElideMiddle
    painter.setPen(windows.colour(tint))
    painter.drawText(box, align, painter.fontMetrics().elidedText(text, elide, int(box.width())))


def tip(text: str) -> str:
    return f"<p>{html.escape(text)}</p>"


def shorten(text: str, most: int) -> str:
    """
    >>> shorten("subject-07_session-2.xdf", 16)
    'subject…on-2.xdf'
    """
    return text if len(text) <= most else f"{text[: (most - 1) // 2]}…{text[-(most // 2) :]}"


def abridged(text: str, pointer: str = "") -> list[str]:
    """The text, and ever fewer of its sentences.

    >>> abridged("It is flat.  Check it. Now.", " More")
    ['It is flat. Check it. Now.', 'It is flat. Check it. More', 'It is flat. More']
    """
    first, *others = re.split(r"(?<=\.) ", " ".join(text.split()), maxsplit=20)
    kept = (" ".join([first, *others[:count]]) for count in range(len(others), -1, -1))
    return [each + pointer * bool(index) for index, each in enumerate(kept)]


class Paragraph(QtWidgets.QLabel):
    """Plain text over several lines. It takes no room while it is empty."""

    def __init__(self, tint: str = windows.TEXT, size_px: int = 12, text: str = "") -> None:
        super().__init__(text)
        self.setTextFormat(QtCore.Qt.TextFormat.PlainText)
        self.setWordWrap(True)
        self.setAlignment(Align.AlignLeft | Align.AlignTop)
        self.setFont(font(size_px))
        self.setStyleSheet(f"color: {tint};")
        self.setMinimumWidth(1)
        if not text:
            self.hide()

    def say(self, text: str) -> None:
        """Only once it has a parent, or it would show as a window of its own."""
        self.setText(text)
        self.setVisible(bool(text))


class Label(QtWidgets.QLabel):
    """Plain text that never makes its window wider."""

    def __init__(self, tint: str = windows.TEXT, size_px: int = 12, *, bold: bool = False) -> None:
        super().__init__()
        self.setTextFormat(QtCore.Qt.TextFormat.PlainText)
        self.setFont(font(size_px, bold=bold))
        self.setMinimumWidth(1)
        self._tint = tint
        self._wordings: tuple[str, ...] = ()

    def say(self, *wordings: str) -> None:
        """Show the first of them that fits, whatever its width becomes."""
        self._wordings = wordings
        advance, room_px = self.fontMetrics().horizontalAdvance, self.contentsRect().width()
        self.setText(next((each for each in wordings if advance(each) < room_px), wordings[-1]))

    def resizeEvent(self, _event: QtGui.QResizeEvent) -> None:
        if self._wordings:
            self.say(*self._wordings)

    def set_tint(self, tint: str) -> None:
        if tint != self._tint:
            self._tint = tint
            self.update()

    def paintEvent(self, _event: QtGui.QPaintEvent) -> None:
        with QtGui.QPainter(self) as painter:
            box = QtCore.QRectF(self.contentsRect())
            write(painter, box, self.text(), self._tint, self.alignment())
