"""The devices, the pacer and the analyzers that this window has started."""

from pyqtgraph.Qt import QtCore, QtWidgets

from lsl_emg_apps.gui import windows
from lsl_emg_apps.viewer.state.jobs import Jobs
from lsl_emg_apps.viewer.state.program import Program
from lsl_emg_apps.viewer.widgets.inputs import button, row_of
from lsl_emg_apps.viewer.widgets.labels import Label, Paragraph, font, tip
from lsl_emg_apps.viewer.widgets.messages import Answer, ask

_MAX_ERROR_CHARACTERS = 400


class ProgramRow(QtWidgets.QWidget):
    def __init__(self, program: Program, jobs: Jobs) -> None:
        super().__init__()
        self.program = program
        self.title, self.status = Label(bold=True), Label(windows.MUTED, 11)
        self.error = Paragraph(windows.YELLOW)
        self.button = button("Stop", lambda: self._dismiss(jobs))
        self.button.setFont(font(11))
        self.button.setStyleSheet("padding: 0 3px;")
        column = QtWidgets.QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.setSpacing(0)
        for widget in (row_of(self.title, self.button), self.status, self.error):
            column.addWidget(widget)

    def refresh(self) -> None:
        program = self.program
        self.title.setText(f"■ {program.title}" if program.has_failed else program.title)
        self.title.set_tint(windows.VERMILION if program.has_failed else windows.TEXT)
        self.status.setText("Stopping…" if program.is_stopping else program.status)
        self.status.setToolTip(tip(program.status))
        self.status.setVisible(program.is_running)
        self.error.say(program.error[:_MAX_ERROR_CHARACTERS])
        self.button.setText("Stop" if program.is_running else "Dismiss")
        self.button.setEnabled(not (program.is_running and program.is_stopping))

    def _dismiss(self, jobs: Jobs) -> None:
        program = self.program
        if program.is_running and jobs.is_recording and program.role == "device":
            text = f"A recording is running. Stop {program.title} all the same?"
            if ask(self, "A recording is running", text, Answer.Yes, Answer.Cancel) != Answer.Yes:
                return
        jobs.dismiss(program)


class ProgramList(QtWidgets.QWidget):
    def __init__(self, jobs: Jobs) -> None:
        super().__init__()
        self._jobs = jobs
        self.rows: dict[Program, ProgramRow] = {}
        self._column = QtWidgets.QVBoxLayout(self)
        self._column.setContentsMargins(8, 6, 6, 6)
        self._column.setSpacing(4)
        self._column.setAlignment(QtCore.Qt.AlignmentFlag.AlignTop)

    def refresh(self) -> None:
        programs = self._jobs.programs
        for program in [each for each in self.rows if each not in programs]:
            self.rows.pop(program).deleteLater()
        for program in programs:
            if program not in self.rows:
                self.rows[program] = ProgramRow(program, self._jobs)
                self._column.addWidget(self.rows[program])
            self.rows[program].refresh()
        self.setVisible(bool(programs))
