"""Puts the panels of one session together, and keeps them up to date."""

import dataclasses
import itertools
import time
from collections.abc import Callable

from pyqtgraph.Qt import QtCore, QtGui, QtWidgets

from lsl_emg.model.signals import DERIVED_FROM
from lsl_emg_apps.console import say
from lsl_emg_apps.gui import windows
from lsl_emg_apps.viewer.state.content import Session
from lsl_emg_apps.viewer.state.control_names import in_window_words
from lsl_emg_apps.viewer.state.editing import Editing
from lsl_emg_apps.viewer.state.jobs import MARKER_STREAM, Jobs
from lsl_emg_apps.viewer.state.live_streams import LiveSession
from lsl_emg_apps.viewer.state.mvc_tests import MvcTests
from lsl_emg_apps.viewer.state.open_file import FileSession
from lsl_emg_apps.viewer.state.recordings import RecordingName
from lsl_emg_apps.viewer.state.saved_layout import Layout
from lsl_emg_apps.viewer.state.saving import Saving
from lsl_emg_apps.viewer.state.stream import Stream
from lsl_emg_apps.viewer.state.view import MAX_LIVE_WIDTH_S, View
from lsl_emg_apps.viewer.widgets.array_page import ArrayPage
from lsl_emg_apps.viewer.widgets.burst_panel import BurstPanel
from lsl_emg_apps.viewer.widgets.button_row import ButtonRow
from lsl_emg_apps.viewer.widgets.channels_dialog import ChannelsDialog
from lsl_emg_apps.viewer.widgets.editing_bar import EditingBar
from lsl_emg_apps.viewer.widgets.evoked_page import EvokedPage
from lsl_emg_apps.viewer.widgets.keys_dialog import show_keys
from lsl_emg_apps.viewer.widgets.labels import Label, abridged, font, tip
from lsl_emg_apps.viewer.widgets.marking_bar import MarkingBar
from lsl_emg_apps.viewer.widgets.mvc_dialog import MvcDialog
from lsl_emg_apps.viewer.widgets.name_dialog import NameDialog
from lsl_emg_apps.viewer.widgets.overview import Overview
from lsl_emg_apps.viewer.widgets.program_list import ProgramList
from lsl_emg_apps.viewer.widgets.recording_bar import RecordingBar
from lsl_emg_apps.viewer.widgets.run_plots import RunPlots
from lsl_emg_apps.viewer.widgets.saving_bar import SavingBar
from lsl_emg_apps.viewer.widgets.settings_panel import SettingsPanel
from lsl_emg_apps.viewer.widgets.stream_list import StreamList
from lsl_emg_apps.viewer.widgets.trace_area import Traces
from lsl_emg_apps.viewer.widgets.verdict_panel import VerdictPanel
from lsl_emg_apps.viewer.widgets.viewing_bar import ViewingBar

_FRAME_MS = 33
_BUSY_MS = 50
_NOTICE_S = 20.0


class Workspace(QtWidgets.QWidget):
    """What a file and the live streams have in common. It closes nothing that it is given."""

    header_bar: ButtonRow  # the window puts it beside its tabs

    def __init__(self, session: Session, writer: Jobs | Saving, layout: Layout) -> None:
        super().__init__()
        self.session, self.view = session, View(session)
        self.view.width_s, self.view.wants_conditioned = layout.width_s, layout.conditioned
        self.viewing_bar = ViewingBar(self.view)
        self.traces = Traces(self.view)
        self.stream_list = StreamList(self.view, writer if isinstance(writer, Jobs) else None)
        self.settings = SettingsPanel(self.view, writer)
        self.verdict = VerdictPanel(self.view)
        self.burst = BurstPanel(self.view)
        self.run_plots = RunPlots(self.view, layout.parameter)
        for page in (ArrayPage, EvokedPage):
            self.run_plots.add_page(page(self.view))
        self.notice = Label(windows.YELLOW)
        self.messages = QtWidgets.QPlainTextEdit(readOnly=True, maximumBlockCount=1000)
        self.sidebar = QtWidgets.QTabWidget()
        self._panels: list[QtWidgets.QWidget] = [self.viewing_bar, self.traces, self.stream_list]
        self._panels += [self.settings, self.verdict, self.burst, self.run_plots]
        self._first_layout: Layout | None = layout
        self._noticed_s = 0.0
        self._n_unread = 0
        self._columns = QtWidgets.QSplitter(QtCore.Qt.Orientation.Horizontal)
        self._rows = QtWidgets.QSplitter(QtCore.Qt.Orientation.Vertical)
        self.viewing_bar.channel_stepped.connect(lambda: self.traces.reveal(self.view.focus))
        self.viewing_bar.help_asked.connect(self._show_keys)
        self.stream_list.channels_asked.connect(self._show_channels)
        if self.run_plots.isTabVisible(layout.run_tab):
            self.run_plots.setCurrentIndex(layout.run_tab)

    def remembered(self, layout: Layout) -> Layout:
        if self._first_layout:  # it was never shown
            return layout
        return dataclasses.replace(
            layout,
            columns=tuple(self._columns.sizes()),
            rows=tuple(self._rows.sizes()),
            run_tab=self.run_plots.currentIndex(),
            parameter=self.run_plots.parameter,
            width_s=min(self.view.width_s, MAX_LIVE_WIDTH_S),
            conditioned=self.view.wants_conditioned,
        )

    def refresh(self) -> None:
        for panel in self._panels:
            panel.refresh()

    def poll(self) -> None:
        """Also while it is hidden."""
        while self.session.notices:
            if self._is_expected(text := self.session.notices.popleft()):
                continue
            say(text := in_window_words(text))
            self.notice.say(*abridged(text, " More under Messages."))
            self.notice.setToolTip(tip(text))
            self.messages.appendPlainText(f"{time.strftime('%H:%M:%S')}  {text}\n")
            self._noticed_s = time.monotonic()
            self._n_unread += 1
        if time.monotonic() - self._noticed_s > _NOTICE_S and not self.session.problem:
            self.notice.say("")
            self.notice.setToolTip("")
        self._n_unread *= not self.messages.isVisible()
        if (title := "Messages" + " ●" * bool(self._n_unread)) != self.sidebar.tabText(2):
            self.sidebar.setTabText(2, title)

    def showEvent(self, _event: QtGui.QShowEvent) -> None:
        if layout := self._first_layout:
            self._first_layout = None
            width, height = self.window().width(), self.window().height() - 72
            self._columns.setSizes(layout.columns or (270, width - 580, 304))
            self._rows.setSizes(layout.rows or (height * 72 // 100, height * 28 // 100))
        self.traces.setFocus()
        self.refresh()

    def _is_expected(self, _notice: str) -> bool:
        return False

    def _arrange(
        self, bar: ButtonRow, under_streams: QtWidgets.QWidget | None, under_traces: Overview | None
    ) -> None:
        self._panels += [each for each in (bar, under_streams, under_traces) if each is not None]
        self.messages.setFocusPolicy(QtCore.Qt.FocusPolicy.NoFocus)
        self.messages.setFrameShape(QtWidgets.QFrame.Shape.NoFrame)
        self.messages.setFont(font(12))
        self.sidebar.setFont(font(12))
        self.sidebar.setDocumentMode(True)
        self.sidebar.setUsesScrollButtons(False)
        self.sidebar.tabBar().setFocusPolicy(QtCore.Qt.FocusPolicy.NoFocus)
        self.sidebar.addTab(_stacked(self.stream_list, under_streams, grows=0), "Streams")
        self.sidebar.addTab(self.settings, "Settings")
        self.sidebar.addTab(self.messages, "Messages")
        self._columns.addWidget(self.sidebar)
        self._columns.addWidget(_stacked(self.traces, under_traces, grows=0))
        self._columns.addWidget(_stacked(self.verdict, self.burst, grows=1))
        self._columns.setStretchFactor(1, 1)
        self._rows.addWidget(self._columns)
        self._rows.addWidget(self.run_plots)
        self._rows.setStretchFactor(0, 1)
        for splitter in (self._columns, self._rows):
            splitter.setHandleWidth(3)
            splitter.setChildrenCollapsible(False)
        self.notice.setContentsMargins(8, 3, 8, 3)
        # It keeps its room while it is empty, so that a message moves nothing.
        self.notice.setFixedHeight(self.notice.fontMetrics().height() + 6)
        bars = QtWidgets.QHBoxLayout()
        bars.setContentsMargins(8, 0, 8, 5)
        bars.setSpacing(12)
        bars.addWidget(bar, 1)
        bars.addWidget(self.viewing_bar)
        column = QtWidgets.QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.setSpacing(0)
        column.addLayout(bars)
        column.addWidget(self._rows, 1)
        column.addWidget(self.notice)
        self.setFocusProxy(self.traces)
        for panel in self._panels:
            if hasattr(panel, "changed"):
                panel.changed.connect(self.refresh)

    def _show_channels(self, stream: Stream) -> None:
        dialog = ChannelsDialog(self, self.view, stream)
        dialog.accepted.connect(self.refresh)
        dialog.open()

    def _show_keys(self) -> None:
        rows = self.window().findChildren(ButtonRow)
        keys = [each for row in rows if row.isVisible() for each in row.keys]
        show_keys(self, keys, is_live=self.session.is_live)


class LiveWorkspace(Workspace):
    recording_chosen = QtCore.Signal(object, object)  # its path, and its choices

    def __init__(self, session: LiveSession, jobs: Jobs, layout: Layout) -> None:
        super().__init__(session, jobs, layout)
        self.jobs = jobs
        self.recording_bar = self.header_bar = RecordingBar(jobs)
        self.marking_bar = MarkingBar(self.view, jobs, layout.marker)
        self._panels.append(self.recording_bar)
        self.recording_bar.record_asked.connect(self._record)
        self.recording_bar.review_asked.connect(self._review)
        self.marking_bar.name_asked.connect(lambda: self._ask_name("OK", lambda: None))
        self.stream_list.mvc_asked.connect(
            lambda stream: self._once_named("Go on", lambda: self._guide_mvc(stream))
        )
        self._mvc_tests: MvcTests | None = None
        self._followed = session.choices
        self.programs = ProgramList(jobs)
        self._arrange(self.marking_bar, self.programs, None)
        # Each poll has its share, so that none holds up a frame. Plots cost the most.
        words = [each for each in self._panels if each not in (self.traces, self.run_plots)]
        turns: list[list[QtWidgets.QWidget]] = [
            [self.traces],
            words,
            [self.traces, self.run_plots],
            words,
        ]
        self._turns = itertools.cycle(turns)
        self._frames = QtCore.QTimer(self)
        self._frames.setTimerType(QtCore.Qt.TimerType.PreciseTimer)
        self._frames.timeout.connect(self.traces.advance)
        self._frames.start(_FRAME_MS)

    @property
    def is_empty(self) -> bool:
        """Whether there is nothing to show, and nothing on its way."""
        others = (each for each in self.session.listings() if each.name != MARKER_STREAM)
        return not (self.jobs.programs or self.jobs.watch or any(others))

    @property
    def is_running(self) -> bool:
        """Whether a signal is coming, or being recorded."""
        signals = (each for each in self.session.streams if each.raw and not each.is_silent)
        return self.jobs.is_recording or not self.jobs.may_record or any(signals)

    def remembered(self, layout: Layout) -> Layout:
        return dataclasses.replace(
            super().remembered(layout), marker=self.marking_bar.marker.text()
        )

    def poll(self) -> None:
        self.session.poll(is_paused=not self.view.is_following)
        self.jobs.poll()
        if self.session.choices is not self._followed:
            self._followed = self.session.choices
            self.jobs.recordings.follow(self._followed, is_recording=self.jobs.is_recording)
        super().poll()
        if self.isVisible():
            for panel in next(self._turns):
                panel.refresh()

    def _is_expected(self, notice: str) -> bool:
        """Whether it only tells that a stream has ended which the user has stopped."""
        if "firewall" not in notice and " is gone." not in notice:
            return False
        has_stopped = self.jobs.has_stopped
        for stream in (each for each in self.session.streams if repr(each.name) in notice):
            source = stream.info.metadata.get(DERIVED_FROM)
            if has_stopped("device", source or stream.name) or has_stopped(
                "analyzer", source or ""
            ):
                return True
        return False

    def _record(self) -> None:
        self._once_named("Record", lambda: self.jobs.start_recording(self.session.choices))

    def _review(self) -> None:
        if latest := self.jobs.recordings.latest:
            path, choices = latest
            settings = self.session.choices.settings
            self.recording_chosen.emit(path, dataclasses.replace(choices, settings=settings))

    def _guide_mvc(self, stream: Stream) -> None:
        """Earlier tests stay, so that one muscle can be added or tested again."""
        if not (self._mvc_tests and self._mvc_tests.can_go_on(stream)):
            self._mvc_tests = MvcTests(self.session, self.jobs, stream)
        MvcDialog(self, self._mvc_tests).open()

    def _once_named(self, verb: str, action: Callable[[], None]) -> None:
        if self.jobs.recordings.name is None and self.jobs.may_record:
            self._ask_name(verb, action)
        else:
            action()

    def _ask_name(self, verb: str, action: Callable[[], None]) -> None:
        def answered() -> None:
            if recordings.begins_visit(name := dialog.name()):
                self.session.choose(recordings.choices_for(name, self.session.choices))
                self.jobs.restart_analyzers(self.session.choices)  # into a folder of its own
            recordings.name = name
            action()
            self.refresh()

        recordings = self.jobs.recordings
        dialog = NameDialog(self, recordings.name or RecordingName(), self.jobs.parent, verb)
        dialog.accepted.connect(answered)
        dialog.open()


class FileWorkspace(Workspace):
    session: FileSession

    def __init__(self, session: FileSession, saving: Saving, layout: Layout) -> None:
        super().__init__(session, saving, layout)
        self.saving, self.editing = saving, Editing(self.view, session)
        self.editing_bar, self.saving_bar = EditingBar(self.editing), SavingBar(session, saving)
        self.header_bar = self.saving_bar
        self.overview = Overview(self.view)
        self.traces.editing = self.editing
        self.traces.menu_asked.connect(lambda place: self.editing_bar.menu().popup(place))
        self._panels.append(self.saving_bar)
        self._arrange(self.editing_bar, None, self.overview)
        self._seen: object = None
        self._timer = QtCore.QTimer(self)
        self._timer.timeout.connect(self._show_news)
        self._timer.start(_BUSY_MS)

    def poll(self) -> None:
        self.saving.poll()
        super().poll()
        if self.session.progress and not self.session.is_settled:  # its first traces still grow
            self.refresh()
        else:
            self.saving_bar.refresh()

    def _show_news(self) -> None:
        """A file at rest is not drawn again, and new results do not wait for `poll`."""
        session = self.session
        if (state := (session.analyses, session.problem, bool(session.progress))) != self._seen:
            self._seen = state
            self.refresh()


def _stacked(*widgets: QtWidgets.QWidget | None, grows: int) -> QtWidgets.QWidget:
    holder = QtWidgets.QWidget()
    column = QtWidgets.QVBoxLayout(holder)
    column.setContentsMargins(0, 0, 0, 0)
    column.setSpacing(0)
    for index, widget in enumerate(widgets):
        if widget is not None:
            column.addWidget(widget, int(index == grows))
    return holder
