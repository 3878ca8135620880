"""The chosen muscle at a glance: how tired it is, how long it has left, and its counts."""

import math
from collections.abc import Mapping
from typing import Any, cast

from pyqtgraph.Qt import QtWidgets

from lsl_emg.analysis.measures.trend.reading import (
    CAUSES,
    SPOILING_PROBLEMS,
    TOO_LITTLE,
    UNRELIABLE,
)
from lsl_emg.model.cues import FAILURE_NEAR, TASK_FAILURE
from lsl_emg.model.summary import ChannelSummary, Summary
from lsl_emg.model.wording import count_of
from lsl_emg.reports.task_sentences import level_text
from lsl_emg_apps.gui import windows
from lsl_emg_apps.viewer.state.alarms import reason_of
from lsl_emg_apps.viewer.state.control_names import in_window_words
from lsl_emg_apps.viewer.state.results import Analysis
from lsl_emg_apps.viewer.state.view import View
from lsl_emg_apps.viewer.widgets.labels import Label, Paragraph, font, shorten, tip
from lsl_emg_apps.viewer.widgets.number_formats import NOTHING, clock_text

_STALE_S = 3.0
_RECENT_S = 60.0
_FORECAST_TIP = (
    "An experimental forecast, with its 80 % interval. It needs a spectrum that is falling, and "
    "is better with this person's reference run."
)


class VerdictPanel(QtWidgets.QWidget):
    def __init__(self, view: View) -> None:
        super().__init__()
        self._view = view
        self.title, self.counts = Paragraph(text=" "), Label(windows.MUTED)
        self.title.setFont(font(14, bold=True))
        self.fatigue, self.fatigue_note = Label(windows.ORANGE, 28, bold=True), Label(windows.MUTED)
        self.forecast, self.forecast_note = Label(size_px=28, bold=True), Label(windows.MUTED)
        self.fatigue_title, self.forecast_title = Label(), Label()
        self.fatigue_title.setText("Fatigue index")
        self.fatigue.setToolTip("The fall of the spectrum from the fresh muscle's")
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
        self.note = Paragraph(windows.MUTED, 11)
        grid.addWidget(self.note, 6, 0, 1, 2)

    def refresh(self) -> None:
        view, lane, results = self._view, self._view.muscle, self._view.results
        muscle = view.session.name_of(lane.stream, lane.channel) if lane else ""
        name = f"{lane.stream.name} / {muscle}" if lane else "No channel"
        is_alone = sum(stream.is_emg for stream in view.session.streams) == 1
        title = muscle if lane and is_alone and not view.session.is_live else name
        self.title.setText(" ".join(shorten(word, 30) for word in shorten(title, 100).split()))
        self.title.setToolTip(tip(name))
        analysis = view.session.analysis_of(lane.stream, lane.label) if lane else None
        if not (results and analysis):
            self.counts.setText("Not analysed")
        elif view.session.is_live:
            ended = "" if analysis.is_running else " · analyzer gone"
            self.counts.setText(
                f"Bursts: {results.n_starts} starts, {results.n_stops} stops{ended}"
            )
        else:
            doubts = f", {len(results.artifacts)} with artefacts" * bool(len(results.artifacts))
            self.counts.setText(count_of(results.n_stops, "burst") + doubts)
        time_s = view.moment_s
        row = (results and results.trend_at(time_s)) or {}
        age_s = time_s - row.get("time_s", time_s)
        if analysis and lane and (summary := analysis.summary_of(lane.label)):
            self._show_run(summary, analysis)
            return
        faults = lane.stream.faults[lane.channel].split(", ") if lane and results else []
        cause = next((name for name in SPOILING_PROBLEMS if name in faults), "")
        self.note.say(in_window_words(CAUSES.get(cause, "")))
        index, is_stale = row.get("fatigue_index", math.nan), age_s > _STALE_S
        if cause or (math.isnan(index) and row.get("active") and not is_stale):
            self._show_index(math.nan, UNRELIABLE if cause else "cannot be told")
            row = {}
        else:
            note = f"{clock_text(age_s)} ago" if is_stale else "0 is fresh"
            self._show_index(index, note, is_stale)
        self._show_outlook(analysis, {} if is_stale else row, time_s)

    def _show_index(self, index: float, note: str, is_stale: bool = False) -> None:
        self.fatigue.setText(f"{round(index)} %" if math.isfinite(index) else NOTHING)
        self.fatigue.set_tint(windows.MUTED if is_stale or math.isnan(index) else windows.ORANGE)
        self.fatigue_note.setText(note)

    def _show_run(self, summary: Mapping[str, Any], analysis: Analysis) -> None:
        """The one answer that the report gives too: for the end of the main set."""
        index, low, high = (summary.get(f"fatigue_index{end}") for end in ("", "_low", "_high"))
        interval = "" if low is None or high is None else f"95 %: {round(low)} to {round(high)}"
        self._show_index(math.nan if index is None else index, interval)
        title = f"Reading of set {number}" if (number := summary.get("main_set")) else "Reading"
        self.note.say(in_window_words(summary.get("note") or ""))
        note = summary.get("unreliable_cause") or ""
        if failures := analysis.task_markers(TASK_FAILURE):
            note = f"■ task failure at {failures[-1].time_s:.0f} s"
        reading = summary["reading"]
        tint = windows.YELLOW if reading == UNRELIABLE else windows.TEXT
        if reading == TOO_LITTLE and summary.get("n_bursts") and not failures:
            # A short walk is no failed test of fatigue, so the work is told, as in the report.
            level = level_text(cast(Summary, analysis.summary), cast(ChannelSummary, summary))
            title, reading = "RMS in contractions", level
            self.fatigue_note.setText("too little to tell")
        self._tell(title, reading, note, tint)

    def _show_outlook(
        self, analysis: Analysis | None, row: Mapping[str, float], time_s: float
    ) -> None:
        origin_s, left_s = self._view.session.origin_s, row.get("failure_in_s", math.nan)
        markers = analysis.task.between(stop_s=time_s) if analysis else []
        last = markers[-1] if markers else None
        is_recent = last is not None and time_s - last.time_s < _RECENT_S
        if last and last.text.startswith(TASK_FAILURE) and (is_recent or math.isnan(left_s)):
            when = f"{last.time_s - origin_s:.0f} s"
            self._tell("Task failure at", when, reason_of(last), windows.VERMILION)
            return
        is_near = last and last.text == FAILURE_NEAR and is_recent
        title = "▲ Failure is near" if is_near else "Failure in (experimental)"
        if math.isfinite(left_s):
            low, high = (clock_text(row[f"failure_in_{edge}_s"]) for edge in ("low", "high"))
            tint = windows.YELLOW if is_near else windows.TEXT
            self._tell(title, clock_text(left_s), f"80 %: {low} to {high}", tint, _FORECAST_TIP)
        elif last and is_near:
            note = f"warned at {last.time_s - origin_s:.0f} s"
            self._tell(title, "soon", note, windows.YELLOW, _FORECAST_TIP)
        else:
            self._tell(title, NOTHING, "no forecast yet", windows.MUTED, _FORECAST_TIP)

    def _tell(self, title: str, value: str, note: str, tint: str, explanation: str = "") -> None:
        self.forecast_title.setText(title)
        self.forecast.setText(value)
        self.forecast.setFont(font(28 if len(value) < 9 else 16, bold=True))
        self.forecast.set_tint(tint)
        self.forecast_note.setText(note)
        for label in (self.forecast, self.forecast_note):
            label.setToolTip(tip(explanation) if explanation else "")
