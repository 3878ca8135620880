"""The tab of cycles: the chosen muscle's profile, and when each muscle is on."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyqtgraph as pg
from pyqtgraph.Qt import QtCore, QtGui, QtWidgets

from lsl_emg.analysis.measures.cycles import ON_FROM_PERCENT
from lsl_emg.model.signals import true_spans
from lsl_emg_apps.gui import windows
from lsl_emg_apps.gui.windows import colour
from lsl_emg_apps.viewer.state.results import Analysis
from lsl_emg_apps.viewer.widgets.inputs import point_of
from lsl_emg_apps.viewer.widgets.labels import font
from lsl_emg_apps.viewer.widgets.plot import Plot, pen

_ROW_PX = 13
_MOST_NAME_PX = 90
_MOST_PLOTS = 3  # of rows, side by side, since the tab is wide and low


class _CyclePlot(Plot):
    def __init__(self) -> None:
        super().__init__("%")
        dashes = pen(windows.TEXT)
        dashes.setStyle(QtCore.Qt.PenStyle.DashLine)
        self.phase = self.addLine(x=0, pen=dashes, z=1)
        self.setXRange(0, 100, padding=0.06)
        self.setSizePolicy(*[QtWidgets.QSizePolicy.Policy.Ignored] * 2)

    def mark_phase(self, events: Mapping[str, Any]) -> None:
        self.phase.setVisible(events.get("phase_percent") is not None)
        self.phase.setValue(events.get("phase_percent") or 0)


class ProfilePlot(_CyclePlot):
    def __init__(self) -> None:
        super().__init__()
        self.why_empty = "Name the markers or the foot switch that start a cycle: Settings, Cycle."
        self._limits = [pg.PlotCurveItem(), pg.PlotCurveItem()]
        self.addItem(pg.FillBetweenItem(*self._limits, brush=colour(windows.ORANGE, 55)))
        self.curve = self.plot(pen=pen(windows.ORANGE, 2), antialias=True)

    def show_profile(
        self, cycles: Mapping[str, Any], label: str, events: Mapping[str, Any], unit: str
    ) -> None:
        own = {name: values[cycles["channel"] == label] for name, values in cycles.items()}
        suffix = "pct_mvc" if np.isfinite(own.get("mean_pct_mvc", ())).any() else "uv"
        names = ("percent", f"mean_{suffix}", f"sd_{suffix}")
        percent, mean, sd = (np.array(own.get(name, ()), float) for name in names)
        is_known = np.isfinite(mean)
        percent, mean, sd = percent[is_known], mean[is_known], np.nan_to_num(sd[is_known])
        self.curve.setData(percent, mean)
        for item, sign in zip(self._limits, (-1, 1), strict=True):
            item.setData(percent, mean + sign * sd)
        self.fit_y(mean + sd, np.zeros(min(len(mean), 1)))
        self.mark_phase(events)
        heading = [(f"{label}, {unit if suffix == 'uv' else '% MVC'}", windows.TEXT)]
        if len(mean):
            heading.append((f"mean ± SD of {own['n_cycles'][0]}", windows.ORANGE))
        if events.get("phase_percent") is not None:
            heading.append((f"┆ {', '.join(events['phase'])}", windows.TEXT))
        self.set_heading(*heading * bool(cycles))


class OnOffPlot(_CyclePlot):
    """A row for each muscle. A click chooses it."""

    clicked = QtCore.Signal(str)

    def __init__(self) -> None:
        super().__init__()
        self.labels: list[str] = []
        self.bars = pg.BarGraphItem(x0=[], x1=[], y=[], height=0.6, pen=pg.mkPen(None))
        self.addItem(self.bars)
        self.invertY(True)
        self.getAxis("left").setStyle(hideOverlappingLabels=False, textFillLimits=[(0, 2.0)])
        self.setCursor(QtCore.Qt.CursorShape.PointingHandCursor)

    def show_rows(self, cycles: Mapping[str, Any], labels: list[str], chosen: str) -> None:
        self.labels = labels
        bars = [
            (max(first - 0.5, 0), min(stop - 0.5, 100), row)
            for row, label in enumerate(labels)
            for first, stop in true_spans(
                cycles["on_percent"][cycles["channel"] == label] >= ON_FROM_PERCENT
            ).tolist()
        ]
        tints = [windows.ORANGE if labels[row] == chosen else windows.SKY for *_, row in bars]
        firsts, lasts, rows = np.reshape(bars, (-1, 3)).T
        self.bars.setVisible(bool(bars))
        if bars:
            self.bars.setOpts(x0=firsts, x1=lasts, y=rows, brushes=list(map(colour, tints)))
        metrics, elision = QtGui.QFontMetrics(font(11)), QtCore.Qt.TextElideMode.ElideMiddle
        names = [metrics.elidedText(label, elision, _MOST_NAME_PX) for label in labels]
        self.getAxis("left").setWidth(max(map(metrics.horizontalAdvance, names)) + 14)
        self.getAxis("left").setTicks([list(enumerate(names))])
        self.setYRange(-0.6, len(labels) - 0.4, padding=0)
        self.set_heading(("When each is on", windows.TEXT))

    def mousePressEvent(self, event: QtGui.QMouseEvent) -> None:
        row = round(self.getViewBox().mapSceneToView(self.mapToScene(point_of(event))).y())
        if 0 <= row < len(self.labels):
            self.clicked.emit(self.labels[row])


class CyclePage(QtWidgets.QWidget):
    """Its plots are slow to make, so they are made when it is first shown."""

    muscle_chosen = QtCore.Signal(str)

    def __init__(self) -> None:
        super().__init__()
        self._row = QtWidgets.QHBoxLayout(self)
        self._row.setContentsMargins(0, 0, 0, 0)
        self._row.setSpacing(0)
        self.profile: ProfilePlot | None = None
        self.on_off: list[OnOffPlot] = []
        self._shown: tuple[Analysis | None, str, str] | None = None
        self._drawn: object = None

    def show_cycles(self, analysis: Analysis | None, label: str, unit: str) -> None:
        self._shown = analysis, label, unit
        n_rows = max(1, (self.height() - 50) // _ROW_PX)
        summary = analysis.summary if analysis else {}
        if (state := (analysis, bool(summary), label, unit, n_rows)) == self._drawn:
            return
        self._drawn = state
        events = summary.get("events") or {}
        cycles = analysis.tables["cycles"][1] if analysis and events.get("cycle") else {}
        if self.profile is None:
            self.profile = ProfilePlot()
            self._row.addWidget(self.profile, 3)
        self.profile.show_profile(cycles, label, events, unit)
        labels = list(dict.fromkeys(cycles["channel"])) if events.get("n_cycles") else []
        groups = _in_groups(labels, label, n_rows)
        while len(self.on_off) < len(groups):
            self.on_off.append(plot := OnOffPlot())
            plot.clicked.connect(self.muscle_chosen)
            self._row.addWidget(plot, 2)
        for place, plot in enumerate(self.on_off):
            plot.setVisible(place < len(groups))
            if place < len(groups):
                plot.show_rows(cycles, groups[place], label)
                plot.mark_phase(events)

    def resizeEvent(self, event: QtGui.QResizeEvent) -> None:
        super().resizeEvent(event)
        if self._shown:
            self.show_cycles(*self._shown)


def _in_groups(labels: list[str], chosen: str, n_rows: int) -> list[list[str]]:
    """Of more than there is room for, those around the chosen one.

    >>> _in_groups(list("abcde"), "a", 4), _in_groups(list("abcde"), "e", 1)
    ([['a', 'b', 'c'], ['d', 'e']], [['d'], ['e']])
    """
    most = n_rows * _MOST_PLOTS
    first = labels.index(chosen) // most * most if chosen in labels else 0
    shown = np.array(labels[first : first + most], object)
    n_groups = -(-len(shown) // n_rows)
    return [each.tolist() for each in np.array_split(shown, n_groups)] if n_groups else []
