"""The chosen muscle over the whole run: its trend, its forecast and each burst's parameters."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyqtgraph as pg
from pyqtgraph.Qt import QtCore, QtGui, QtWidgets

from lsl_emg.analysis.measures.bursts.columns import EDGES
from lsl_emg.analysis.measures.trend.reading import UNRELIABLE
from lsl_emg.model.cues import FAILURE_NEAR, TASK_FAILURE
from lsl_emg.model.signals import Floats
from lsl_emg.model.tables import Column
from lsl_emg_apps.gui import windows
from lsl_emg_apps.gui.windows import colour
from lsl_emg_apps.viewer.state.results import Analysis, ChannelResults
from lsl_emg_apps.viewer.state.view import Lane, View
from lsl_emg_apps.viewer.widgets.cycle_page import CyclePage
from lsl_emg_apps.viewer.widgets.inputs import point_of
from lsl_emg_apps.viewer.widgets.labels import font
from lsl_emg_apps.viewer.widgets.plot import Plot, pen
from lsl_emg_apps.viewer.widgets.tables import ResultTable

_MAX_POINTS = 600
_LEAST_SPAN_S = 20.0
# Each series has a shape as well as a colour.
_STYLES = (("●", "o", windows.ORANGE), ("▲", "t1", windows.SKY))


@dataclass(frozen=True)
class _Chart:
    title: str
    columns: tuple[str, ...]
    names: tuple[str, ...] = ()


def _band(title: str, infix: str) -> _Chart:
    return _Chart(f"{title}, Hz", (f"mdf{infix}_hz", f"mnf{infix}_hz"), ("MDF", "MNF"))


_ANY = "Any parameter"
_PAGES = {
    "Fatigue": (_band("Frequency", ""), _Chart("RMS, µV", ("rms_uv",))),
    "Bands": (_band("Full band", ""), _band("Low band", "_low"), _band("High band", "_high")),
    "Spectral shape": (
        _Chart("Skewness", ("skewness",)),
        _Chart("Kurtosis", ("kurtosis",)),
        _Chart("Dimitrov's index", ("dimitrov_index",)),
    ),
    _ANY: (_Chart("", ("",)),),
}


class RunPlot(Plot):
    """Time runs along x. A click shows that time in the traces."""

    clicked = QtCore.Signal(float)

    def __init__(self) -> None:
        super().__init__()
        shade = colour(windows.TEXT, 22)
        self._in_view = pg.LinearRegionItem(movable=False, brush=shade, pen=colour(windows.LINE))
        self._failure = self.addLine(x=0, pen=pen(windows.VERMILION, 2))
        dashes = pen(windows.YELLOW, 2)
        dashes.setStyle(QtCore.Qt.PenStyle.DashLine)
        self._warning = self.addLine(x=0, pen=dashes)
        self._times: object = None
        self.addItem(self._in_view)
        self._in_view.setZValue(1)
        self._failure.setZValue(1)
        self.setSizePolicy(*[QtWidgets.QSizePolicy.Policy.Ignored] * 2)
        self.setCursor(QtCore.Qt.CursorShape.PointingHandCursor)

    def set_times(
        self,
        span_s: tuple[float, float],
        in_view_s: tuple[float, float] | None,
        task_s: tuple[float | None, float | None],
    ) -> None:
        """`task_s` are the times of the last warning and the last failure."""
        if (times := (span_s, in_view_s, task_s)) == self._times:
            return
        self._times = times
        self.setXRange(*span_s, padding=0.02)
        self._in_view.setVisible(in_view_s is not None)
        self._in_view.setRegion(in_view_s or (0, 0))
        for line, time_s in zip((self._warning, self._failure), task_s, strict=True):
            line.setVisible(time_s is not None)
            line.setValue(time_s or 0)

    def show_results(self, results: ChannelResults, origin_s: float, unit: str) -> None:
        raise NotImplementedError

    def mousePressEvent(self, event: QtGui.QMouseEvent) -> None:
        self.clicked.emit(self.getViewBox().mapSceneToView(self.mapToScene(point_of(event))).x())


class ParameterPlot(RunPlot):
    """A mark for each burst, a cross if it is doubtful, and small dots for the trend in a hold."""

    def __init__(self, chart: _Chart) -> None:
        super().__init__()
        self.chart = chart
        self.marks, self._crosses, self._dots = [], [], []
        for _, symbol, tint in _STYLES[: len(chart.columns)]:
            self._dots.append(self._scatter("o", 3, colour(tint, 80)))
            self._crosses.append(self._scatter("x", 7, colour(windows.MUTED)))
            self.marks.append(self._scatter(symbol, 8, colour(tint)))

    def show_results(self, results: ChannelResults, origin_s: float, unit: str) -> None:
        legend = [
            (f"{sign} {name}", tint)
            for (sign, _, tint), name in zip(_STYLES, self.chart.names, strict=False)
        ]
        self.set_heading((self.chart.title.replace("µV", unit), windows.TEXT), *legend)
        fitted = []
        for index, column in enumerate(self.chart.columns):
            onsets_s, offsets_s, complete, artifact, values = results.bursts.read(
                "onset_s", "offset_s", "complete", "artifact", column
            )
            times_s, is_sound = (onsets_s + offsets_s) / 2 - origin_s, complete > artifact
            self.marks[index].setData(*_finite(times_s[is_sound], values[is_sound]))
            self.marks[index].setSize(7 if len(times_s) < 50 else 5 if len(times_s) < 200 else 3)
            self._crosses[index].setData(*_finite(times_s[~is_sound], values[~is_sound]))
            trend_s, trend = _thinned(*_finite(*results.trend.read("time_s", column)))
            self._dots[index].setData(trend_s - origin_s, trend)
            fitted += [values[is_sound] if is_sound.any() else values, trend]
        self.fit_y(*fitted, least_share=0.2)

    def _scatter(self, symbol: str, size_px: int, tint: QtGui.QColor) -> pg.ScatterPlotItem:
        item = pg.ScatterPlotItem(symbol=symbol, size=size_px, pen=None, brush=tint)
        self.addItem(item)
        return item


class FatiguePlot(RunPlot):
    def __init__(self) -> None:
        super().__init__()
        self.addLine(y=0, pen=windows.LINE)
        self.curve = self.plot(pen=pen(windows.ORANGE, 2), antialias=True)
        self.course = self.plot(pen=pen(windows.TEXT, 2), antialias=True)
        self._limits = [pg.PlotCurveItem(), pg.PlotCurveItem()]
        self.addItem(pg.FillBetweenItem(*self._limits, brush=colour(windows.TEXT, 45)))
        self._course: Mapping[str, Any] = {}

    def show_course(self, course: Mapping[str, Any] | None) -> None:
        """The fit over the main set, which only a finished analysis has."""
        if (course or {}) != self._course:
            self._course = course or {}
            for item, name in zip(
                (self.course, *self._limits), ("index", "low", "high"), strict=True
            ):
                item.setData(
                    *(np.array(self._course.get(key, ()), float) for key in ("time_s", name))
                )

    def show_results(self, results: ChannelResults, origin_s: float, unit: str) -> None:
        times_s, index = _thinned(*results.trend.read("time_s", "fatigue_index"))
        self.curve.setData(times_s - origin_s, index, connect="finite")
        legend = [("so far", windows.ORANGE), ("fit", windows.TEXT)] * bool(self._course)
        self.set_heading(("Fatigue index, %", windows.TEXT), *legend)
        limits = np.array([*self._course.get("low", ()), *self._course.get("high", ())], float)
        self.fit_y(index, limits, np.array([0.0, 10.0] * bool(np.isfinite(index).any())))


class ForecastPlot(RunPlot):
    def __init__(self) -> None:
        super().__init__()
        self.interval = pg.BarGraphItem(x=[], height=[], width=1, pen=pg.mkPen(None))
        self.interval.setOpts(brush=colour("#233c50"))
        self.addItem(self.interval)
        self.curve = self.plot(pen=pen(windows.SKY, 2), antialias=True)

    def show_results(self, results: ChannelResults, origin_s: float, unit: str) -> None:
        columns = ("time_s", "failure_in_s", "failure_in_low_s", "failure_in_high_s")
        times_s, left_s, lows_s, highs_s = _thinned(*results.trend.read(*columns))
        self.curve.setData(times_s - origin_s, left_s, connect="finite")
        step_s = float(np.median(np.diff(times_s))) if len(times_s) > 1 else 0.5
        times_s, lows_s, highs_s = _finite(times_s - origin_s, lows_s, highs_s)
        self.interval.setOpts(x=times_s, y0=lows_s, height=highs_s - lows_s, width=1.1 * step_s)
        self.set_heading(("Failure in, s", windows.TEXT), ("80 %, experimental", windows.MUTED))
        self.setVisible(bool(np.isfinite(left_s).any()))  # the others can use its room
        self.interval.setVisible(len(times_s) > 0)
        self.fit_y(left_s, highs_s, np.zeros(min(1, len(highs_s))))


class MeasurePage(QtWidgets.QWidget):
    """A measure's own tab, which shows once its live `table` has rows."""

    title = table = ""
    channel_chosen = QtCore.Signal(str)
    time_chosen = QtCore.Signal(float)

    def __init__(self, view: View) -> None:
        super().__init__()
        self.view = view
        self._drawn: object = None
        self._row = QtWidgets.QHBoxLayout(self)
        self._row.setContentsMargins(0, 0, 0, 0)
        self._row.setSpacing(0)

    def make_plots(self) -> list[QtWidgets.QWidget]:
        raise NotImplementedError

    def content(self, analysis: Analysis, lane: Lane) -> object:
        """What, beside new rows, calls for drawing anew when it changes."""

    def draw(self, analysis: Analysis, lane: Lane) -> None:
        raise NotImplementedError

    def refresh(self, analysis: Analysis, lane: Lane) -> list[RunPlot]:
        """Return its plots over time."""
        for plot in () if self._row.count() else self.make_plots():
            self._row.addWidget(plot, 1)
            if isinstance(plot, RunPlot):
                plot.clicked.connect(self.time_chosen)
        rows = analysis.rows(self.table)
        if (state := (lane, rows, rows.n_added, self.content(analysis, lane))) != self._drawn:
            self._drawn = state
            self.draw(analysis, lane)
        return list(self.findChildren(RunPlot))


class RunPlots(QtWidgets.QTabWidget):
    changed = QtCore.Signal()

    def __init__(self, view: View, parameter: str) -> None:
        super().__init__()
        self._view = view
        self._drawn: object = None
        self.parameter = parameter
        self.chooser = QtWidgets.QListWidget()
        self.chooser.setFixedWidth(170)
        self.chooser.setFocusPolicy(QtCore.Qt.FocusPolicy.NoFocus)
        self.chooser.currentTextChanged.connect(self._choose)
        self.pages: dict[str, list[RunPlot]] = {title: [] for title in _PAGES}
        for title in self.pages:
            page = QtWidgets.QWidget()
            row = QtWidgets.QHBoxLayout(page)
            row.setContentsMargins(0, 0, 0, 0)
            row.setSpacing(0)
            if title == _ANY:
                row.addWidget(self.chooser)
            self.addTab(page, title)
        self.measure_pages: list[MeasurePage] = []
        self._has_shown_a_page = False
        self.tables: dict[str, ResultTable] = {}
        self.sets = self._table("sets", "Sets", "No set was found.")
        self.trials = self._table(
            "trials", "Trials", "Name the markers that start a trial: Settings, Cue."
        )
        self.cycles = CyclePage()
        self.cycles.muscle_chosen.connect(self._choose_muscle)
        self.setTabVisible(self.addTab(self.cycles, "Cycles"), not view.session.is_live)
        self.clear_button = QtWidgets.QToolButton()
        self.clear_button.setText("Clear")
        self.clear_button.setToolTip("Empty these plots for a new run. No file is touched.")
        self.clear_button.setFocusPolicy(QtCore.Qt.FocusPolicy.NoFocus)
        self.clear_button.clicked.connect(lambda _=False: self._clear())
        if view.session.is_live:
            self.setCornerWidget(self.clear_button)
        self.setFont(font(12))
        self.setDocumentMode(True)
        self.tabBar().setFocusPolicy(QtCore.Qt.FocusPolicy.NoFocus)
        self.currentChanged.connect(lambda _: self.refresh())

    def add_page(self, page: MeasurePage) -> None:
        self.measure_pages.append(page)
        page.channel_chosen.connect(self._choose_muscle)
        page.time_chosen.connect(self._go_to)
        self.setTabVisible(self.addTab(page, page.title), False)

    def refresh(self) -> None:
        view, lane = self._view, self._view.muscle
        results, origin_s = view.results or ChannelResults(), view.session.origin_s
        analysis = view.session.analysis_of(lane.stream, lane.label) if lane else None
        unit = lane.unit if lane and lane.stream.is_emg else "µV"
        tables = analysis.tables if analysis else {}
        for name in [name for name in tables if name not in (*self.tables, "cycles")]:
            self._table(name, tables[name][0].title, "There are no rows.")
        for page in self.measure_pages:
            self._offer_page(page, analysis)
        if self.cycles is self.currentWidget():
            self.cycles.show_cycles(analysis, lane.label if lane else "", unit)
            return
        for name, table in self.tables.items():
            if table is self.currentWidget():
                table.show_table(*tables.get(name, (None, {})), unit)
                return
        if isinstance(page := self.currentWidget(), MeasurePage):
            if analysis and lane and len(analysis.rows(page.table)):
                self._set_times(page.refresh(analysis, lane), analysis, results)
            return
        plots = self._current_plots(analysis.columns if analysis else {})
        summary = analysis.summary_of(lane.label) if analysis and lane else {}
        content = (view.results, results.bursts.n_added, results.trend.n_added, summary)
        why_empty = _why_empty(view, analysis, results, summary)
        if (state := (lane, content, plots, self.parameter, why_empty)) != self._drawn:
            self._drawn = state
            self._offer(results.bursts.columns)
            for plot in plots:
                if isinstance(plot, FatiguePlot):
                    plot.show_course(summary.get("index_course"))
                plot.why_empty = why_empty
                # A fault may be known only after the live index has been given.
                is_void = summary.get("reading") == UNRELIABLE
                is_void &= isinstance(plot, FatiguePlot | ForecastPlot)
                plot.show_results(ChannelResults() if is_void else results, origin_s, unit)
        self._set_times(plots, analysis, results)

    def _offer_page(self, page: MeasurePage, analysis: Analysis | None) -> None:
        """The first that has something to show comes to the front, as the user has asked for it."""
        if analysis is None and self._view.session.progress:
            return
        has_rows = bool(analysis and len(analysis.rows(page.table)))
        if has_rows != self.isTabVisible(self.indexOf(page)):
            self.setTabVisible(self.indexOf(page), has_rows)
        if has_rows and not self._has_shown_a_page:
            self._has_shown_a_page = True
            self.setCurrentWidget(page)

    def _set_times(
        self, plots: list[RunPlot], analysis: Analysis | None, results: ChannelResults
    ) -> None:
        view, origin_s = self._view, self._view.session.origin_s
        warnings, failures = (
            analysis.task_markers(kind) if analysis else [] for kind in (FAILURE_NEAR, TASK_FAILURE)
        )
        warned_s, failed_s = (
            each[-1].time_s - origin_s if each else None for each in (warnings, failures)
        )
        span_s, range_s = self._span_s(results) - origin_s, np.array(view.range_s) - origin_s
        shows_part = not view.is_following and np.ptp(range_s) < 0.99 * np.ptp(span_s)
        in_view_s = (range_s[0], range_s[1]) if shows_part else None
        for plot in plots:
            plot.set_times((span_s[0], span_s[1]), in_view_s, (warned_s, failed_s))

    def _table(self, name: str, title: str, why_empty: str) -> ResultTable:
        table = self.tables[name] = ResultTable(why_empty)
        table.row_chosen.connect(self._go_to_row)
        self.setTabVisible(self.addTab(table, title), not self._view.session.is_live)
        return table

    def _current_plots(self, columns: Mapping[str, Column]) -> list[RunPlot]:
        """They are slow to make, so each tab's are made when it is first shown."""
        title = self.tabText(self.currentIndex())
        if not (plots := self.pages[title]):
            plots += map(ParameterPlot, _PAGES[title])
            if title == "Fatigue":
                plots[:] = [FatiguePlot(), *plots, ForecastPlot()]
            for plot in plots:
                self.currentWidget().layout().addWidget(plot, 1)
                plot.clicked.connect(self._go_to)
        if title == _ANY:
            column = columns.get(self.parameter, Column(self.parameter, self.parameter))
            title = ", ".join(filter(None, (column.title, column.unit)))
            plots[0].chart = _Chart(title, (self.parameter,))
        return plots

    def _span_s(self, results: ChannelResults) -> Floats:
        first_s, last_s = self._view.session.span_s
        if not self._view.session.is_live:
            return np.array([first_s, max(last_s, first_s + 1e-3)])
        (times_s,), (onsets_s,) = results.trend.read("time_s"), results.bursts.read("onset_s")
        ends_s = [*times_s[:1], *times_s[-1:], *onsets_s[:1], *onsets_s[-1:]] or [first_s]
        # In steps, so that the axes need not be drawn anew for each point.
        length_s = max(_LEAST_SPAN_S, 5 * np.ceil((max(ends_s) - min(ends_s)) / 5))
        return min(ends_s) + np.array([0, length_s])

    def _offer(self, columns: tuple[str, ...]) -> None:
        hidden = {each.name for each in EDGES} - {"duration_s"}
        names = [name for name in columns if name not in hidden]
        if names and len(names) != self.chooser.count():
            self.chooser.blockSignals(True)
            self.chooser.clear()
            self.chooser.addItems(names)
            self.chooser.setCurrentRow(
                names.index(self.parameter) if self.parameter in names else -1
            )
            self.chooser.blockSignals(False)

    def _clear(self) -> None:
        for analysis in list(self._view.session.analyses.values()):
            analysis.clear()
        self.changed.emit()

    def _choose(self, name: str) -> None:
        self.parameter = name
        self.refresh()

    def _go_to(self, time_s: float) -> None:
        self._view.show_time(time_s + self._view.session.origin_s)
        self.changed.emit()

    def _choose_muscle(self, label: str) -> None:
        if (lane := self._view.muscle) and label in (labels := lane.stream.info.labels):
            self._view.choose(Lane(lane.stream, labels.index(label)))
        self.changed.emit()

    def _go_to_row(self, label: str, time_s: float) -> None:
        self._choose_muscle(label)
        self._go_to(time_s + 1e-6)


def _why_empty(
    view: View, analysis: Analysis | None, results: ChannelResults, summary: Mapping[str, Any]
) -> str:
    session = view.session
    if analysis is None and session.is_live:
        return "Press Analyze, under the stream's name" if view.muscle else ""
    if session.progress or analysis is None:
        return "Analysing…" if session.progress else "Not analysed"
    if session.is_live:
        return "Too little activity so far"
    if not len(results.bursts):
        return "This channel has no bursts"
    return summary.get("note") or "These bursts give no such value"


def _finite(*columns: Floats) -> list[Floats]:
    is_finite = np.isfinite(columns).all(axis=0)
    return [column[is_finite] for column in columns]


def _thinned(*columns: Floats) -> list[Floats]:
    """Every so many rows of a smooth trend, and the last."""
    n_rows = len(columns[0])
    step = 1 + n_rows // _MAX_POINTS
    return [np.concatenate([column[:-1:step], column[-1:]]) for column in columns]
