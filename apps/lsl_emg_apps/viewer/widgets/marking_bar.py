"""The buttons that mark and pause live traces."""

import dataclasses

from pyqtgraph.Qt import QtCore, QtWidgets

from lsl_emg_apps.viewer.state.jobs import Jobs
from lsl_emg_apps.viewer.state.view import View
from lsl_emg_apps.viewer.widgets.button_row import ButtonRow
from lsl_emg_apps.viewer.widgets.labels import shorten


class MarkingBar(ButtonRow):
    name_asked = QtCore.Signal()

    def __init__(self, view: View, jobs: Jobs, marker: str) -> None:
        super().__init__()
        self._view, self._jobs = view, jobs
        self.marker = QtWidgets.QLineEdit(marker)
        self.marker.setFixedWidth(120)
        self.marker.setMaxLength(200)
        self.marker.setPlaceholderText("marker's name")
        self.marker.setToolTip("The marker's name. Enter drops it too.")
        self.marker.setFocusPolicy(QtCore.Qt.FocusPolicy.ClickFocus)
        self.marker.returnPressed.connect(self._mark)
        self.row.addWidget(self.marker)
        self.add("Mark", "M", "Drop a marker with that name", self._mark)
        self.row.addSpacing(8)
        self.add("Pause", "Space", "Pause, or go on", lambda: view.set_paused(view.is_following))
        self.buttons["Pause"].setCheckable(True)
        self.reserve("Pause", "Paused")
        self.row.addSpacing(8)
        self.add(
            "Participant…", "", "Set the participant, session and condition", self.name_asked.emit
        )
        self.buttons["Participant…"].setMinimumWidth(60)
        self.buttons["Participant…"].setVisible(jobs.may_record)
        self.add("", "Esc", "Let go of the selection", lambda: view.set_selecting(False))
        self.add("", "B", "The burst before", lambda: view.step_burst(-1), True)
        self.add("", "N", "The next burst", lambda: view.step_burst(1), True)
        self.row.addStretch()

    def refresh(self) -> None:
        view = self._view
        self.buttons["Pause"].setChecked(not view.is_following)
        self.buttons["Pause"].setText("Pause" if view.is_following else "Paused")
        name, who = self._jobs.recordings.name, self.buttons["Participant…"]
        who.setEnabled(not self._jobs.is_recording)
        parts = dataclasses.astuple(name) if name else ()
        who.setText(shorten(" · ".join(filter(None, parts)), 48) or "Participant…")

    def _mark(self) -> None:
        self._jobs.mark(self.marker.text().strip() or "marker")
        self.marker.clearFocus()  # or the next M would be typed into the name
