"""The devices, the pacer and the analyzers that this window has started."""

from pyqtgraph.Qt import QtCore, QtWidgets

from lsl_emg_apps.gui import windows
from lsl_emg_apps.viewer.state.jobs import Jobs
from lsl_emg_apps.viewer.state.program import Program
from lsl_emg_apps.viewer.widgets.inputs import button, row_of
from lsl_emg_apps.viewer.widgets.labels import Label, Paragraph, abridged, font, tip
from lsl_emg_apps.viewer.widgets.messages import Answer, ask

_MAX_ERROR_CHARACTERS = 400
_USED_SHARE = 0.85  # of lines that break between words


class ProgramRow(QtWidgets.QWidget):
    def __init__(self, program: Program, jobs: Jobs) -> None:
        super().__init__()
        self.program = program
        self.title, self.status = Label(bold=True), Paragraph(windows.MUTED, 11, " ")
        self.status.setFixedHeight(2 * self.status.fontMetrics().lineSpacing() + 1)
        self.error = Paragraph(windows.YELLOW)
        self.button = button("Stop", lambda: self._dismiss(jobs))
        self.button.setFont(font(11))
        self.button.setStyleSheet("padding: 0 3px;")
        column = QtWidgets.QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.setSpacing(0)
        for widget in (row_of(self.title, self.button), self.status):
            column.addWidget(widget)

    def refresh(self) -> None:
        program = self.program
        self.title.setText(f"■ {program.title}" if program.has_failed else program.title)
        self.title.set_tint(windows.VERMILION if program.has_failed else windows.TEXT)
        status = "Stopping…" if program.is_stopping else program.status
        self._show_status(status if program.is_running else "It has ended with an error.")
        self.error.say(
            program.error and f"{program.title}: {program.error[:_MAX_ERROR_CHARACTERS]}"
        )
        self.button.setText("Stop" if program.is_running else "Dismiss")
        self.button.setEnabled(not (program.is_running and program.is_stopping))

    def _show_status(self, text: str) -> None:
        """As many of its sentences as two lines hold."""
        advance, wordings = self.status.fontMetrics().horizontalAdvance, abridged(text)
        fitting = (
            each for each in wordings if advance(each) < _USED_SHARE * 2 * self.status.width()
        )
        self.status.setText(next(fitting, wordings[-1]))
        self.status.setToolTip(tip(text))

    def _dismiss(self, jobs: Jobs) -> None:
        program = self.program
        if program.is_running and jobs.is_recording and program.role == "device":
            text = f"A recording is running. Stop {program.title} all the same?"
            if ask(self, "A recording is running", text, Answer.Yes, Answer.Cancel) != Answer.Yes:
                return
        jobs.dismiss(program)


class ProgramList(QtWidgets.QWidget):
    """It grows upwards, and errors stand above all rows, so that no button moves."""

    def __init__(self, jobs: Jobs) -> None:
        super().__init__()
        self._jobs = jobs
        self.rows: dict[Program, ProgramRow] = {}
        self._column = QtWidgets.QVBoxLayout(self)
        self._column.setContentsMargins(8, 6, 6, 6)
        self._column.setSpacing(4)
        self._column.setAlignment(QtCore.Qt.AlignmentFlag.AlignBottom)

    def refresh(self) -> None:
        programs = self._jobs.programs
        for program in [each for each in self.rows if each not in programs]:
            for widget in (row := self.rows.pop(program), row.error):
                self._column.removeWidget(widget)
                widget.deleteLater()
        for program in programs:
            if program not in self.rows:
                row = ProgramRow(program, self._jobs)
                self._column.insertWidget(self._column.count() - len(self.rows), row)
                self._column.insertWidget(0, row.error)
                self.rows[program] = row
            self.rows[program].refresh()
        self.setVisible(bool(programs))
