"""What an empty window offers: a file, a device or the demo."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from pyqtgraph.Qt import QtCore, QtGui, QtWidgets

from lsl_emg_apps.gui import windows
from lsl_emg_apps.viewer.widgets.inputs import button, caption
from lsl_emg_apps.viewer.widgets.labels import Paragraph, font, shorten

_CARDS = {
    "Open": (
        "Analyse a recording",
        "Find its bursts and fatigue, correct them, and save the results with a report. You can "
        "also drop the file on this window.",
        "Open a file…",
    ),
    "Connect": (
        "Measure live",
        "Watch and record Trigno sensors, an OpenBCI board, an Arduino and more. A stream from "
        "any other LSL program shows up by itself.",
        "Connect a device…",
    ),
    "Demo": (
        "Try it out",
        "A simulated subject squeezes to the pacer until the muscle tires. It needs no hardware.",
        "Start the demo",
    ),
}
_CARD_PX = 280
_N_RECENT = 6


class StartPage(QtWidgets.QWidget):
    file_chosen = QtCore.Signal(object)

    def __init__(self, actions: dict[str, Callable[[], None]]) -> None:
        super().__init__()
        self.setBackgroundRole(QtGui.QPalette.ColorRole.Base)
        self.setAutoFillBackground(True)
        self.buttons: dict[str, QtWidgets.QToolButton] = {}
        self.recent: list[QtWidgets.QToolButton] = []
        self._recent_title = Paragraph(windows.MUTED, 13)
        self._recent_rows = QtWidgets.QVBoxLayout()
        self._recent_rows.setSpacing(0)
        title = Paragraph(windows.TEXT, 26, "What would you like to do?")
        note = Paragraph(
            windows.MUTED, 13, "No signal is on the network. This window keeps looking."
        )
        grid = QtWidgets.QGridLayout(self)
        grid.setHorizontalSpacing(16)
        grid.addWidget(title, 1, 1, 1, 3)
        grid.addWidget(note, 2, 1, 1, 3)
        grid.setRowMinimumHeight(3, 12)
        for column, (name, texts) in enumerate(_CARDS.items(), start=1):
            grid.addWidget(self._card(name, *texts, actions[name]), 4, column)
        grid.setRowMinimumHeight(5, 12)
        grid.addWidget(self._recent_title, 6, 1, 1, 3)
        grid.addLayout(self._recent_rows, 7, 1, 1, 3)
        grid.setRowStretch(0, 2)
        grid.setRowStretch(8, 3)
        for column in (0, 4):
            grid.setColumnStretch(column, 1)

    def show_recent(self, paths: Sequence[Path]) -> None:
        while self.recent:
            (link := self.recent.pop()).hide()
            link.deleteLater()
        self._recent_title.say("Recent files" if paths else "")
        for path in paths[:_N_RECENT]:
            link = button("", partial(self.file_chosen.emit, path), str(path))
            link.setProperty("is_link", True)
            link.setFont(font(13))
            link.setText(caption(f"{shorten(path.name, 50)}  ·  {shorten(str(path.parent), 60)}"))
            self.recent.append(link)
            self._recent_rows.addWidget(link)

    def _card(
        self, name: str, title: str, text: str, verb: str, action: Callable[[], None]
    ) -> QtWidgets.QWidget:
        card = QtWidgets.QFrame()
        card.setObjectName("card")
        card.setStyleSheet(f"#card {{ background: {windows.PANEL}; border-radius: 8px; }}")
        card.setFixedWidth(_CARD_PX)
        heading, body = Paragraph(windows.TEXT, 17, title), Paragraph(windows.MUTED, 13, text)
        self.buttons[name] = go = button(verb, action)
        go.setProperty("is_main", True)
        go.setFont(font(14))
        go.setMinimumSize(_CARD_PX - 36, 34)
        column = QtWidgets.QVBoxLayout(card)
        column.setContentsMargins(18, 16, 18, 18)
        column.setSpacing(10)
        column.addWidget(heading)
        column.addWidget(body, 1)
        column.addWidget(go)
        return card
