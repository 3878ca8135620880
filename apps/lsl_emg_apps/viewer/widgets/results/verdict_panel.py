"""The chosen muscle at a glance: how tired it is, how long it has left, and its counts."""

import math

from pyqtgraph.Qt import QtWidgets

from lsl_emg_apps.gui import windows
from lsl_emg_apps.viewer.state.view import View
from lsl_emg_apps.viewer.widgets.common.labels import Label
from lsl_emg_apps.viewer.widgets.common.number_formats import NOTHING, clock_text

_STALE_S = 3.0


class VerdictPanel(QtWidgets.QWidget):
    def __init__(self, view: View) -> None:
        super().__init__()
        self._view = view
        self.title, self.counts = Label(size_px=14, bold=True), Label(windows.MUTED)
        self.fatigue, self.fatigue_note = Label(windows.ORANGE, 28, bold=True), Label(windows.MUTED)
        self.forecast, self.forecast_note = Label(size_px=28, bold=True), Label(windows.MUTED)
        self.fatigue_title, self.forecast_title = Label(), Label()
        self.fatigue_title.setText("Fatigue index")
        self.fatigue.setToolTip("The fall of the spectrum from the fresh muscle's")
        self.forecast.setToolTip("An experimental forecast, with its 80 % interval")
        grid = QtWidgets.QGridLayout(self)
        grid.setContentsMargins(10, 8, 6, 6)
        grid.setVerticalSpacing(1)
        grid.addWidget(self.title, 0, 0, 1, 2)
        grid.addWidget(self.counts, 1, 0, 1, 2)
        grid.setRowMinimumHeight(2, 6)
        fatigue = (self.fatigue_title, self.fatigue, self.fatigue_note)
        forecast = (self.forecast_title, self.forecast, self.forecast_note)
        for column, labels in enumerate((fatigue, forecast)):
            grid.setColumnStretch(column, 2 + column)
            for row, label in enumerate(labels, start=3):
                grid.addWidget(label, row, column)

    def refresh(self) -> None:
        view, lane, results = self._view, self._view.muscle, self._view.results
        self.title.setText(f"{lane.stream.name} / {lane.label}" if lane else "No channel")
        analysis = view.session.analysis_of(lane.stream, lane.label) if lane else None
        if results and analysis:
            ended = "" if analysis.is_running else " · analyzer gone"
            self.counts.setText(
                f"Bursts: {results.n_starts} starts, {results.n_stops} stops{ended}"
            )
        else:
            self.counts.setText("Not analysed")
        time_s = view.moment_s
        row = (results and results.trend_at(time_s)) or {}
        is_stale = bool(row) and time_s - row["time_s"] > _STALE_S
        index = row.get("fatigue_index", math.nan)
        self.fatigue.setText(f"{round(index)} %" if math.isfinite(index) else NOTHING)
        self.fatigue.set_tint(windows.MUTED if is_stale or math.isnan(index) else windows.ORANGE)
        age = f"{clock_text(time_s - row['time_s'])} ago" if is_stale else "0 is fresh"
        self.fatigue_note.setText(age)
        failures = analysis.failures.between(stop_s=time_s) if analysis else []
        left_s = math.nan if is_stale else row.get("failure_in_s", math.nan)
        if failures and math.isnan(left_s):
            reason = failures[-1].text.rpartition("/")[2].replace("_", " ")
            when = f"{failures[-1].time_s - view.session.origin_s:.0f} s"
            self._tell("Task failure at", when, reason, windows.VERMILION)
        elif math.isnan(left_s):
            self._tell("Failure in (experimental)", NOTHING, "no forecast", windows.MUTED)
        else:
            low, high = (clock_text(row[f"failure_in_{edge}_s"]) for edge in ("low", "high"))
            interval = f"80 %: {low} to {high}"
            self._tell("Failure in (experimental)", clock_text(left_s), interval, windows.TEXT)

    def _tell(self, title: str, value: str, note: str, tint: str) -> None:
        self.forecast_title.setText(title)
        self.forecast.setText(value)
        self.forecast.set_tint(tint)
        self.forecast_note.setText(note)
