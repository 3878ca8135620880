"""The researcher's window: puts the panels together and keeps them up to date."""

import time

from pyqtgraph.Qt import QtCore, QtGui, QtWidgets

from lsl_emg_apps.console import say
from lsl_emg_apps.gui import windows
from lsl_emg_apps.viewer.state.programs.jobs import Jobs
from lsl_emg_apps.viewer.state.saved_layout import Layout
from lsl_emg_apps.viewer.state.session import Session
from lsl_emg_apps.viewer.state.view import MAX_LIVE_WIDTH_S, View
from lsl_emg_apps.viewer.widgets.common.labels import Label, font, tip
from lsl_emg_apps.viewer.widgets.common.number_formats import settings_rows
from lsl_emg_apps.viewer.widgets.controls import Controls
from lsl_emg_apps.viewer.widgets.results.burst_panel import BurstPanel
from lsl_emg_apps.viewer.widgets.results.run_plots import RunPlots
from lsl_emg_apps.viewer.widgets.results.verdict_panel import VerdictPanel
from lsl_emg_apps.viewer.widgets.sidebar.stream_list import StreamList
from lsl_emg_apps.viewer.widgets.traces.trace_area import Traces

_FRAME_MS = 33
_PANEL_MS = 250
_NOTICE_S = 20.0
_SIZE = (1360, 820)
_STYLE = f"""
QToolButton, StreamRow QPushButton {{
    background: {windows.RAISED}; border: 1px solid {windows.LINE}; border-radius: 4px;
    padding: 3px 6px;
}}
QToolButton:hover, StreamRow QPushButton:hover {{ border-color: {windows.SKY}; }}
QToolButton:checked, QToolButton:pressed, StreamRow QPushButton:enabled {{ background: #2b5f87; }}
QTreeView::indicator {{
    width: 10px; height: 10px; border: 1px solid {windows.MUTED}; border-radius: 2px;
}}
QTreeView::indicator:checked {{ background: {windows.SKY}; border-color: {windows.SKY}; }}
QTreeView::indicator:indeterminate {{ background: #2b5f87; border-color: {windows.SKY}; }}
QLineEdit {{
    background: {windows.BACKGROUND}; border: 1px solid {windows.LINE}; border-radius: 4px;
    padding: 3px;
}}
QLineEdit:focus {{ border-color: {windows.SKY}; }}
QTabBar {{ qproperty-drawBase: 0; }}
QTabBar::tab {{ color: {windows.MUTED}; padding: 5px 9px; border-bottom: 2px solid transparent; }}
QTabBar::tab:selected {{ color: {windows.TEXT}; border-bottom-color: {windows.SKY}; }}
QSplitter::handle {{ background: {windows.RAISED}; }}
"""


class ViewerWindow(QtWidgets.QWidget):
    """`jobs` is None on a file. The window closes neither them nor the session."""

    def __init__(self, session: Session, jobs: Jobs | None, layout: Layout, title: str) -> None:
        super().__init__()
        self.view, self._jobs = View(session), jobs
        self.view.width_s, self.view.wants_conditioned = layout.width_s, layout.conditioned
        self.setWindowTitle(title)
        self.setStyleSheet(_STYLE)
        self.controls = Controls(self.view, jobs, layout.marker)
        self.traces = Traces(self.view)
        self.stream_list = StreamList(self.view, jobs)
        self.settings = QtWidgets.QTreeWidget()
        self.verdict = VerdictPanel(self.view)
        self.burst = BurstPanel(self.view)
        self.run_plots = RunPlots(self.view, layout.parameter)
        self.notice = Label(windows.YELLOW)
        self.messages = QtWidgets.QPlainTextEdit(readOnly=True, maximumBlockCount=1000)
        self._settings_rows: list[tuple[str, str]] = []
        self._noticed_s = 0.0
        self._columns = QtWidgets.QSplitter(QtCore.Qt.Orientation.Horizontal)
        self._rows = QtWidgets.QSplitter(QtCore.Qt.Orientation.Vertical)
        self._arrange()
        self._restore(layout)
        for panel in (self.controls, self.traces, self.stream_list, self.run_plots):
            panel.changed.connect(self.refresh)
        self.controls.channel_stepped.connect(lambda: self.traces.reveal(self.view.focus))
        self._timers = [QtCore.QTimer(self), QtCore.QTimer(self)]
        self._timers[0].setTimerType(QtCore.Qt.TimerType.PreciseTimer)
        self._timers[0].timeout.connect(self._next_frame)
        self._timers[1].timeout.connect(self._poll)
        self.traces.setFocus()
        self.refresh()

    def current_layout(self) -> Layout:
        place = self.normalGeometry() if self.isMaximized() else self.geometry()
        return Layout(
            geometry=(place.x(), place.y(), place.width(), place.height()),
            is_maximised=self.isMaximized(),
            columns=tuple(self._columns.sizes()),
            rows=tuple(self._rows.sizes()),
            run_tab=self.run_plots.currentIndex(),
            parameter=self.run_plots.parameter,
            width_s=min(self.view.width_s, MAX_LIVE_WIDTH_S),
            conditioned=self.view.wants_conditioned,
            marker=self.controls.marker.text(),
        )

    def refresh(self) -> None:
        panels = (self.controls, self.traces, self.stream_list, self.verdict, self.burst)
        for panel in (*panels, self.run_plots):
            panel.refresh()
        rows = settings_rows(self.view, self._jobs.folder if self._jobs else None)
        if rows != self._settings_rows:
            self._settings_rows = rows
            self.settings.clear()
            for row in rows:
                QtWidgets.QTreeWidgetItem(self.settings, row).setToolTip(1, tip(row[1]))

    def showEvent(self, _event: QtGui.QShowEvent) -> None:
        for timer, interval_ms in zip(self._timers, (_FRAME_MS, _PANEL_MS), strict=True):
            timer.start(interval_ms)

    def hideEvent(self, event: QtGui.QHideEvent) -> None:
        if not event.spontaneous():  # a minimised window goes on finding streams
            for timer in self._timers:
                timer.stop()

    def closeEvent(self, event: QtGui.QCloseEvent) -> None:
        jobs = self._jobs
        if jobs is None or not (jobs.is_recording or not jobs.may_record) or jobs.is_finishing:
            return
        answers = QtWidgets.QMessageBox.StandardButton
        outcome = "ends it" if jobs.may_record else "may end it"
        answer = QtWidgets.QMessageBox.question(
            self,
            "A recording is running",
            f"A recording is running, and closing this window {outcome}. Close it?",
            answers.Close | answers.Cancel,
            answers.Cancel,
        )
        event.setAccepted(answer == answers.Close)

    def _next_frame(self) -> None:
        if self.view.is_following:
            self.traces.advance()

    def _poll(self) -> None:
        session = self.view.session
        session.poll(is_paused=not self.view.is_following)
        if self._jobs:
            self._jobs.poll()
        while session.notices:
            say(text := session.notices.popleft())
            self.notice.setText(" ".join(text.split()))
            self.notice.setToolTip(tip(text))
            self.messages.appendPlainText(f"{time.strftime('%H:%M:%S')}  {text}\n")
            self._noticed_s = time.monotonic()
        if session.is_live and time.monotonic() - self._noticed_s > _NOTICE_S:
            self.notice.clear()
        self.notice.setVisible(bool(self.notice.text()))
        self.refresh()

    def _arrange(self) -> None:
        self.settings.setColumnCount(2)
        self.settings.setHeaderHidden(True)
        self.settings.setRootIsDecorated(False)
        self.settings.setColumnWidth(0, 125)
        for page in (self.settings, self.messages):
            page.setFocusPolicy(QtCore.Qt.FocusPolicy.NoFocus)
            page.setFrameShape(QtWidgets.QFrame.Shape.NoFrame)
            page.setFont(font(12))
        left = QtWidgets.QTabWidget()
        left.setFont(font(12))
        left.setDocumentMode(True)
        left.tabBar().setFocusPolicy(QtCore.Qt.FocusPolicy.NoFocus)
        left.addTab(self.stream_list, "Streams")
        left.addTab(self.settings, "Settings")
        left.addTab(self.messages, "Messages")
        right = QtWidgets.QWidget()
        _stack(right, self.verdict, self.burst)
        for widget in (left, self.traces, right):
            self._columns.addWidget(widget)
        self._columns.setStretchFactor(1, 1)
        self._rows.addWidget(self._columns)
        self._rows.addWidget(self.run_plots)
        self._rows.setStretchFactor(0, 1)
        for splitter in (self._columns, self._rows):
            splitter.setHandleWidth(3)
            splitter.setChildrenCollapsible(False)
        self.notice.setContentsMargins(8, 3, 8, 3)
        self.notice.hide()
        _stack(self, self.controls, self._rows).addWidget(self.notice)

    def _restore(self, layout: Layout) -> None:
        screens = [screen.availableGeometry() for screen in QtWidgets.QApplication.screens()]
        place = QtCore.QRect(*layout.geometry) if layout.geometry else None
        if place and any(screen.contains(place.center()) for screen in screens):
            self.setGeometry(place)
        elif QtWidgets.QApplication.platformName() == "offscreen":  # its screen is a made-up one
            self.resize(*_SIZE)
        else:
            self.resize(QtCore.QSize(*_SIZE).boundedTo(screens[0].size() - QtCore.QSize(6, 36)))
        if layout.is_maximised:
            self.setWindowState(QtCore.Qt.WindowState.WindowMaximized)
        height = self.height()
        self._columns.setSizes(layout.columns or (236, self.width() - 556, 320))
        self._rows.setSizes(layout.rows or (height * 72 // 100 - 40, height * 28 // 100))
        self.run_plots.setCurrentIndex(layout.run_tab)


def _stack(
    parent: QtWidgets.QWidget, top: QtWidgets.QWidget, rest: QtWidgets.QWidget
) -> QtWidgets.QVBoxLayout:
    column = QtWidgets.QVBoxLayout(parent)
    column.setContentsMargins(0, 0, 0, 0)
    column.setSpacing(0)
    column.addWidget(top)
    column.addWidget(rest, 1)
    return column
