"""The chosen muscle over the whole run: its trend, its forecast and each burst's parameters."""

from dataclasses import dataclass

import numpy as np
import pyqtgraph as pg
from pyqtgraph.Qt import QtCore, QtGui, QtWidgets

from lsl_emg.model.findings import BURST_COLUMNS
from lsl_emg.model.signals import Floats
from lsl_emg_apps.gui import windows
from lsl_emg_apps.gui.windows import colour
from lsl_emg_apps.viewer.state.results import ChannelResults
from lsl_emg_apps.viewer.state.view import View
from lsl_emg_apps.viewer.widgets.common.labels import font
from lsl_emg_apps.viewer.widgets.common.plot import Plot, pen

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


_RMS = _Chart("RMS, µV", ("rms_uv",))


class RunPlot(Plot):
    """Time runs along x. A click shows that time in the traces."""

    clicked = QtCore.Signal(float)

    def __init__(self) -> None:
        super().__init__()
        shade = colour(windows.TEXT, 22)
        self._in_view = pg.LinearRegionItem(movable=False, brush=shade, pen=colour(windows.LINE))
        self._failure = self.addLine(x=0, pen=pen(windows.VERMILION, 2))
        self.addItem(self._in_view)
        self._in_view.setZValue(1)
        self._failure.setZValue(1)
        self.setSizePolicy(*[QtWidgets.QSizePolicy.Policy.Ignored] * 2)
        self.setCursor(QtCore.Qt.CursorShape.PointingHandCursor)

    def set_times(self, span_s: Floats, in_view_s: Floats | None, failure_s: float | None) -> None:
        self.setXRange(*span_s, padding=0.02)
        self._in_view.setVisible(in_view_s is not None)
        self._in_view.setRegion((0, 0) if in_view_s is None else tuple(in_view_s))
        self._failure.setVisible(failure_s is not None)
        self._failure.setValue(failure_s or 0)

    def show_results(self, results: ChannelResults, origin_s: float, unit: str) -> None:
        raise NotImplementedError

    def mousePressEvent(self, event: QtGui.QMouseEvent) -> None:
        self.clicked.emit(self.getViewBox().mapSceneToView(self.mapToScene(event.pos())).x())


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
        self.set_heading(("Fatigue index, %", windows.TEXT))

    def show_results(self, results: ChannelResults, origin_s: float, unit: str) -> None:
        times_s, index = _thinned(*results.trend.read("time_s", "fatigue_index"))
        self.curve.setData(times_s - origin_s, index, connect="finite")
        self.fit_y(index, np.array([0.0, 10.0]))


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
        note = "80 % interval, experimental" if len(times_s) else "no forecast"
        self.set_heading(("Failure in, s", windows.TEXT), (note, windows.MUTED))
        self.interval.setVisible(len(times_s) > 0)
        self.fit_y(left_s, highs_s, np.zeros(min(1, len(highs_s))))


class RunPlots(QtWidgets.QTabWidget):
    changed = QtCore.Signal()

    def __init__(self, view: View, parameter: str) -> None:
        super().__init__()
        self._view = view
        self._drawn: object = None
        self._chosen = ParameterPlot(_Chart(parameter, (parameter,)))
        self.chooser = QtWidgets.QListWidget()
        self.chooser.setFixedWidth(170)
        self.chooser.setFocusPolicy(QtCore.Qt.FocusPolicy.NoFocus)
        self.chooser.currentTextChanged.connect(self._choose)
        bands = (_band("Full band", ""), _band("Low band", "_low"), _band("High band", "_high"))
        shape = [_Chart(name.capitalize(), (name,)) for name in ("skewness", "kurtosis")]
        shape.append(_Chart("Dimitrov's index", ("dimitrov_index",)))
        overview = [ParameterPlot(_band("Frequency", "")), ParameterPlot(_RMS)]
        self.pages: dict[str, list[RunPlot]] = {
            "Fatigue": [FatiguePlot(), *overview, ForecastPlot()],
            "Bands": [ParameterPlot(chart) for chart in bands],
            "Spectral shape": [ParameterPlot(chart) for chart in shape],
            "Any parameter": [self._chosen],
        }
        for title, plots in self.pages.items():
            page = QtWidgets.QWidget()
            row = QtWidgets.QHBoxLayout(page)
            row.setContentsMargins(0, 0, 0, 0)
            row.setSpacing(0)
            if self._chosen in plots:
                row.addWidget(self.chooser)
            for plot in plots:
                row.addWidget(plot, 1)
                plot.clicked.connect(self._go_to)
            self.addTab(page, title)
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

    @property
    def parameter(self) -> str:
        return self._chosen.chart.columns[0]

    def refresh(self) -> None:
        view, lane = self._view, self._view.muscle
        results, origin_s = view.results or ChannelResults(), view.session.origin_s
        plots = list(self.pages.values())[self.currentIndex()]
        counts = (results.bursts.n_added, results.trend.n_added)
        if (state := (lane, counts, plots, self.parameter)) != self._drawn:
            self._drawn = state
            self._offer(results.bursts.columns)
            for plot in plots:
                plot.show_results(
                    results, origin_s, lane.unit if lane and lane.stream.is_emg else "µV"
                )
        analysis = view.session.analysis_of(lane.stream, lane.label) if lane else None
        failures = analysis.failures.between() if analysis else []
        span_s, range_s = self._span_s(results), np.array(view.range_s)
        shows_part = not view.is_following and np.ptp(range_s) < 0.99 * np.ptp(span_s)
        for plot in plots:
            plot.set_times(
                span_s - origin_s,
                range_s - origin_s if shows_part else None,
                failures[-1].time_s - origin_s if failures else None,
            )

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
        names = [name for name in columns if name == "duration_s" or name not in BURST_COLUMNS]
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
        self._chosen.chart = _Chart(name, (name,))
        self.refresh()

    def _go_to(self, time_s: float) -> None:
        view = self._view
        start_s, stop_s = view.range_s
        time_s += view.session.origin_s
        view.move_to(time_s + (stop_s - start_s) / 2)
        if lane := view.muscle:
            view.choose(lane, time_s)
        self.changed.emit()


def _finite(*columns: Floats) -> list[Floats]:
    is_finite = np.isfinite(columns).all(axis=0)
    return [column[is_finite] for column in columns]


def _thinned(*columns: Floats) -> list[Floats]:
    """Every so many rows of a smooth trend, and the last."""
    n_rows = len(columns[0])
    step = 1 + n_rows // _MAX_POINTS
    return [np.concatenate([column[:-1:step], column[-1:]]) for column in columns]
