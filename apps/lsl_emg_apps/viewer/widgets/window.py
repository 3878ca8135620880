"""The researcher's window: its first page, the live streams and one file, under one header."""

import dataclasses
from collections.abc import Callable
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path

from pyqtgraph.Qt import QtCore, QtGui, QtWidgets

from lsl_emg.errors import LslEmgError
from lsl_emg.model.signals import Recording
from lsl_emg.workflows.choices import Choices
from lsl_emg_apps.console import say
from lsl_emg_apps.failures import explain
from lsl_emg_apps.gui import windows
from lsl_emg_apps.process.awake import keep_awake
from lsl_emg_apps.viewer.state.content import Session
from lsl_emg_apps.viewer.state.equipment import devices
from lsl_emg_apps.viewer.state.jobs import Jobs
from lsl_emg_apps.viewer.state.live_streams import LiveSession
from lsl_emg_apps.viewer.state.open_file import FileSession
from lsl_emg_apps.viewer.state.opening import Asking, Opening, Questions
from lsl_emg_apps.viewer.state.program import Command
from lsl_emg_apps.viewer.state.recordings import with_notes
from lsl_emg_apps.viewer.state.saved_layout import Layout
from lsl_emg_apps.viewer.state.saving import Saving
from lsl_emg_apps.viewer.widgets.button_row import ButtonRow
from lsl_emg_apps.viewer.widgets.equipment_dialog import EquipmentDialog
from lsl_emg_apps.viewer.widgets.file_questions import FileQuestions
from lsl_emg_apps.viewer.widgets.inputs import add_entry, caption
from lsl_emg_apps.viewer.widgets.labels import Label, font, shorten
from lsl_emg_apps.viewer.widgets.messages import Answer, ask, tell
from lsl_emg_apps.viewer.widgets.pacer_dialog import PacerDialog
from lsl_emg_apps.viewer.widgets.start_page import StartPage
from lsl_emg_apps.viewer.widgets.study_window import StudyWindow
from lsl_emg_apps.viewer.widgets.style import STYLE
from lsl_emg_apps.viewer.widgets.workspace import FileWorkspace, LiveWorkspace, Workspace

_POLL_MS = 250
_SIZE = (1360, 820)
_MAX_RECENT = 10
_LIVE_TAB, _FILE_TAB = 0, 1
_RECORDING = "Live ● REC"


class _Tabs(QtWidgets.QTabBar):
    """The live tab is always as wide as during a recording, so the buttons after it stay put."""

    def tabSizeHint(self, index: int) -> QtCore.QSize:
        size = super().tabSizeHint(index)
        if index == _LIVE_TAB:
            size.setWidth(self.fontMetrics().horizontalAdvance(_RECORDING) + 20)
        return size

    minimumTabSizeHint = tabSizeHint


class ViewerWindow(QtWidgets.QWidget):
    """Files go to `folder`. LSL is left alone until `show_live`. Call `release` at the end."""

    def __init__(
        self, choices: Choices, folder: Path, layout: Layout, others_recording: Path | None = None
    ) -> None:
        super().__init__()
        self._choices, self._folder, self._layout = choices, folder, layout
        self._others_recording = others_recording
        self.live: LiveWorkspace | None = None
        self.file: FileWorkspace | None = None
        self.study: StudyWindow | None = None
        self._opening: Opening | None = None
        self._asked: Questions | None = None
        self._recent = [Path(each) for each in layout.recent]
        self._live_resources, self._awake = ExitStack(), ExitStack()
        self._is_awake = False
        self.dialogs: dict[str, EquipmentDialog] = {}
        self.setWindowTitle("lsl-emg")
        self.setStyleSheet(STYLE)
        self.setAcceptDrops(True)
        self.tabs, self.header, self.state = _Tabs(), ButtonRow(), Label(windows.MUTED)
        self.recent_menu = QtWidgets.QMenu(self)
        self.start_page = StartPage(
            {"Open": self._browse, "Connect": self._connect, "Demo": self._demo}
        )
        self.start_page.file_chosen.connect(self.open_file)
        self._pages = QtWidgets.QStackedWidget()
        self._pages.addWidget(self.start_page)
        self._arrange()
        self._place(layout)
        self._show_recent()
        self._timer = QtCore.QTimer(self)
        self._timer.timeout.connect(self._poll)

    @property
    def workspace(self) -> Workspace | None:
        return self.file if self.tabs.currentIndex() == _FILE_TAB else self.live

    @property
    def is_loading(self) -> bool:
        return bool(self._opening or (self.file and self.file.session.progress))

    def show_live(self) -> LiveWorkspace:
        if self.live is None:
            choices = self.file.session.choices.for_another_source() if self.file else self._choices
            session = self._live_resources.enter_context(closing(LiveSession(choices)))
            jobs = Jobs(self._folder, session.notices, others_recording=self._others_recording)
            self._live_resources.callback(_tell_last_notices, session)
            self._live_resources.callback(jobs.close)
            self.live = LiveWorkspace(session, jobs, self.current_layout())
            self.live.recording_chosen.connect(self._reread)
            self._add(self.live)
        self.tabs.setCurrentIndex(_LIVE_TAB)
        self._turn_page()
        return self.live

    def open_file(self, path: Path) -> None:
        if self._may_leave_file():
            current = self.workspace
            choices = current.session.choices if current else self._choices
            is_first = self.file is None and self.live is not None and self.live.is_empty
            self._open(path, choices if is_first else choices.for_another_source())

    def show_file(
        self, opened: Recording | Questions, choices: Choices, *, are_inherited: bool = False
    ) -> None:
        """`are_inherited` says that the choices were not made for this very file."""
        self._choices = choices.for_another_source()
        if isinstance(opened, Questions):
            QtCore.QTimer.singleShot(0, partial(self._ask, opened))  # once the window is up
            return
        choices, notices = with_notes(opened.path, choices)
        session = FileSession(opened, choices, are_inherited=are_inherited)
        session.notices.extend(notices)
        layout, folder = (
            self.current_layout(),
            self.file.saving.parent if self.file else self._folder,
        )
        self._drop_file()
        self.file = FileWorkspace(session, Saving(session, folder), layout)
        self.file.settings.describe_asked.connect(self._describe)
        self.file.settings.reread_asked.connect(partial(self._reread, opened.path))
        self._add(self.file)
        if self.tabs.count() == _FILE_TAB:
            self.tabs.addTab("")
        self.tabs.setCurrentIndex(_FILE_TAB)
        path = opened.path.absolute()
        self._recent = [path, *(each for each in self._recent if each != path)][:_MAX_RECENT]
        self._show_recent()
        self._turn_page()

    def current_layout(self) -> Layout:
        if workspace := self.workspace:
            self._layout = workspace.remembered(self._layout)
        place = self.normalGeometry() if self.isMaximized() else self.geometry()
        return dataclasses.replace(
            self._layout,
            geometry=(place.x(), place.y(), place.width(), place.height()),
            is_maximised=self.isMaximized(),
            recent=tuple(map(str, self._recent)),
        )

    def release(self) -> None:
        """End all that it has started. Corrections that nobody was asked about are saved."""
        self._timer.stop()
        with self._awake, self._live_resources:
            if self.study:
                self.study.release()
            file = self.file
            if file and not file.session.history.is_saved and file.saving.save(with_results=False):
                say(f"The corrections are saved in {file.saving.folder}")
            self._drop_file()

    def showEvent(self, _event: QtGui.QShowEvent) -> None:
        self._timer.start(_POLL_MS)

    def closeEvent(self, event: QtGui.QCloseEvent) -> None:
        jobs = self.live.jobs if self.live else None
        if jobs and (jobs.is_recording or not jobs.may_record) and not jobs.is_finishing:
            outcome = "ends it" if jobs.may_record else "may end it"
            text = f"A recording is running, and closing this window {outcome}. Close it?"
            if (
                ask(self, "A recording is running", text, Answer.Close, Answer.Cancel)
                != Answer.Close
            ):
                event.ignore()
                return
        event.setAccepted(self._may_leave_file())
        if event.isAccepted() and self.file:
            self.file.session.history.mark_saved()  # or given up

    def dragEnterEvent(self, event: QtGui.QDragEnterEvent) -> None:
        if any(url.isLocalFile() for url in event.mimeData().urls()):
            event.acceptProposedAction()

    def dropEvent(self, event: QtGui.QDropEvent) -> None:
        path = next(Path(url.toLocalFile()) for url in event.mimeData().urls() if url.isLocalFile())
        workspace = self.workspace
        is_settings = workspace is not None and path.suffix.lower() == ".toml"
        action = workspace.settings.load if workspace and is_settings else self.open_file
        # The program that it comes from hangs until this returns, so no question is asked here.
        QtCore.QTimer.singleShot(0, partial(action, path))

    def _arrange(self) -> None:
        header = self.header
        self.tabs.addTab("Live")
        self.tabs.setFont(font(13))
        self.tabs.setExpanding(False)
        self.tabs.setUsesScrollButtons(False)
        self.tabs.setFocusPolicy(QtCore.Qt.FocusPolicy.NoFocus)
        self.tabs.currentChanged.connect(lambda _: self._on_tab())
        header.row.setContentsMargins(8, 4, 8, 0)
        header.add("Open…", "Ctrl+O", "Open a recording", self._browse)
        header.add("▾", "", "Recent files", lambda: None)
        header.buttons["▾"].setMenu(self.recent_menu)
        header.buttons["▾"].setPopupMode(QtWidgets.QToolButton.ToolButtonPopupMode.InstantPopup)
        header.add("Study…", "", "From many recordings to means and figures", self._show_study)
        header.add("", "Ctrl+W", "Close the file", self._close_file)
        header.row.addSpacing(8)
        header.row.addWidget(self.tabs)
        header.row.addSpacing(8)
        header.row.addWidget(self.state, 1)
        header.add("Connect a device…", "", "Publish a device's signals", self._connect)
        header.add("Pacer…", "", "Open the subject's window", self._pace)
        column = QtWidgets.QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.setSpacing(4)
        column.addWidget(header)
        column.addWidget(self._pages, 1)

    def _add(self, workspace: Workspace) -> None:
        self._pages.addWidget(workspace)
        self.header.row.insertWidget(
            self.header.row.indexOf(self.state) + 1, workspace.header_bar, 1
        )

    def _place(self, layout: Layout) -> None:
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

    def _poll(self) -> None:
        for workspace in (self.live, self.file):
            if workspace:
                workspace.poll()
        self._turn_page()
        # Nobody touches the laptop during a hold, and the researcher must see the traces.
        is_in_use = bool(self.live and self.live.is_running)
        if is_in_use and not self._is_awake:
            self._awake.enter_context(keep_awake(screen=True))
        elif not is_in_use:
            self._awake.close()
        self._is_awake = is_in_use
        if (opening := self._opening) and opening.outcome is not None:
            self._opening = None
            self._finish_opening(opening.outcome, opening.choices)

    def _on_tab(self) -> None:
        if self.tabs.currentIndex() == _LIVE_TAB and self.live is None:
            self._guarded(self.show_live)
        self._turn_page()

    def _turn_page(self) -> None:
        live, workspace = self.live, self.workspace
        is_empty = workspace is None or (workspace is live and live is not None and live.is_empty)
        page = self.start_page if is_empty or workspace is None else workspace
        if page is not self._pages.currentWidget():
            self._pages.setCurrentWidget(page)
        is_file = self.file is not None and workspace is self.file
        for name in ("Connect a device…", "Pacer…"):
            self.header.buttons[name].setVisible(not is_file)
        self.header.buttons["Pacer…"].setEnabled(not (live and live.jobs.has("pacer")))
        if self.file:
            name = caption(shorten(self.file.session.path.name, 32))
            self._name_tab(_FILE_TAB, name if self.file.session.history.is_saved else f"{name} *")
            self.file.setEnabled(self._opening is None)  # a correction made now would be lost
        self._name_tab(_LIVE_TAB, _RECORDING if live and live.jobs.is_recording else "Live")
        for each in (live, self.file):
            if each:
                each.header_bar.setVisible(each is page)
        self.state.setVisible(is_empty or self._opening is not None)
        self.state.setText(f"Opening {self._opening.path.name}…" if self._opening else "")
        name = self.file.session.path.name if self.file and is_file else ""
        self.setWindowTitle(f"{name} – lsl-emg" if name else "lsl-emg")

    def _name_tab(self, index: int, text: str) -> None:
        if text != self.tabs.tabText(index):  # or the header is laid out anew
            self.tabs.setTabText(index, text)

    def _show_recent(self) -> None:
        self.recent_menu.clear()
        for path in self._recent:
            add_entry(self.recent_menu, shorten(str(path), 90), partial(self.open_file, path))
        self.header.buttons["▾"].setEnabled(bool(self._recent))
        self.start_page.show_recent(self._recent)

    def _browse(self) -> None:
        start = str(self._recent[0].parent) if self._recent else ""
        if name := QtWidgets.QFileDialog.getOpenFileName(self, "Open a recording", start)[0]:
            self.open_file(Path(name))

    def _show_study(self) -> None:
        self.study = self.study or StudyWindow(self)
        self.study.show()
        self.study.raise_()

    def _describe(self) -> None:
        if self.file:
            self._open(self.file.session.path, self.file.session.choices, "always")

    def _reread(self, path: Path, choices: Choices) -> None:
        if self._may_leave_file():
            self._open(path, choices)

    def _open(self, path: Path, choices: Choices, asking: Asking = "if needed") -> None:
        self._opening, self._asked = Opening(path, choices, asking), None
        self._turn_page()

    def _finish_opening(self, outcome: Recording | Questions | str, choices: Choices) -> None:
        asked, self._asked = self._asked, None
        if not isinstance(outcome, str):
            self._guarded(lambda: self.show_file(outcome, choices, are_inherited=True))
        elif asked:
            self._ask(dataclasses.replace(asked, choices=choices), outcome)
        else:
            tell(self, "The file cannot be opened", outcome)

    def _ask(self, questions: Questions, error: str = "") -> None:
        def answered() -> None:
            choices, file = dialog.answers(), self.file
            if file and (file.session.path, file.session.choices) == (questions.path, choices):
                return
            if not (file and file.session.path == questions.path) or self._may_leave_file():
                self._open(questions.path, choices, "never")
                self._asked = questions

        dialog = FileQuestions(self, questions, error)
        dialog.accepted.connect(answered)
        dialog.rejected.connect(self._on_tab)
        dialog.finished.connect(lambda _: dialog.deleteLater())
        dialog.open()

    def _may_leave_file(self) -> bool:
        if self.file is None or self.file.session.history.is_saved:
            return True
        text = f"Your corrections to the bursts of {self.file.session.path.name} are not saved."
        answer = ask(
            self, "Save the corrections?", text, Answer.Save, Answer.Discard, Answer.Cancel
        )
        return answer == Answer.Discard or (answer == Answer.Save and self.file.saving.save())

    def _close_file(self) -> None:
        if self.file and self._may_leave_file():
            self._layout, self._choices = (
                self.current_layout(),
                self.file.session.choices.for_another_source(),
            )
            self._drop_file()
            self.tabs.removeTab(_FILE_TAB)

    def _drop_file(self) -> None:
        if file := self.file:
            self.file = None
            file.session.close()
            file.saving.finish()
            _tell_last_notices(file.session)
            self._pages.removeWidget(file)
            for widget in (file.header_bar, file):
                widget.hide()
                widget.deleteLater()

    def _connect(self) -> None:
        self._start("Connect a device", lambda title: EquipmentDialog(self, title, devices()))

    def _pace(self) -> None:
        def make(title: str) -> PacerDialog:
            live = self.show_live()
            return PacerDialog(self, title, live.view, live.jobs)

        self._guarded(lambda: self._start("Start the pacer", make))

    def _start(self, title: str, make: Callable[[str], EquipmentDialog]) -> None:
        if title not in self.dialogs:
            dialog = self.dialogs[title] = make(title)
            dialog.accepted.connect(lambda: self._guarded(lambda: self._run(dialog.command())))
        self.dialogs[title].open()

    def _run(self, command: Command) -> None:
        self.show_live().jobs.start(command)
        if command.role == "pacer":
            self._make_room()

    def _demo(self) -> None:
        def start() -> None:
            live = self.show_live()
            live.jobs.start_demo(live.session.choices)
            self._make_room()
            self._turn_page()

        self._guarded(start)

    def _make_room(self) -> None:
        """For the pacer, unless it has a screen of its own."""
        if len(QtWidgets.QApplication.screens()) == 1:
            windows.put(self, "left")

    def _guarded(self, action: Callable[[], object]) -> None:
        """An expected failure must not end the window, which may be recording."""
        try:
            action()
        except (LslEmgError, OSError) as error:
            tell(self, "That did not work", explain(error)[0])


def _tell_last_notices(session: Session) -> None:
    while session.notices:
        say(session.notices.popleft())
