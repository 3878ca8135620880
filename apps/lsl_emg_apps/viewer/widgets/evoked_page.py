"""The chosen muscle's responses: the last sweeps over each other, and their sizes."""

import numpy as np
import pyqtgraph as pg
from pyqtgraph.Qt import QtWidgets

from lsl_emg.analysis.conditioning.hum import mains_candidates_hz
from lsl_emg.analysis.measures.evoked.hum import HISTORY_S, HumRemover
from lsl_emg.analysis.measures.evoked.settings import DEFAULT_WINDOW_MS
from lsl_emg.model.signals import Floats
from lsl_emg_apps.gui import windows
from lsl_emg_apps.gui.windows import colour
from lsl_emg_apps.viewer.state.results import Analysis
from lsl_emg_apps.viewer.state.view import Lane
from lsl_emg_apps.viewer.widgets.number_formats import amount_text
from lsl_emg_apps.viewer.widgets.plot import Plot, pen
from lsl_emg_apps.viewer.widgets.run_plots import MeasurePage, RunPlot

N_SWEEPS = 10

_BEFORE_S = 0.01
_MOST_POINTS = 1000
# Each kind of sweep has a shape as well as a colour.
_KINDS = (
    ("● response", "o", windows.SKY),
    ("▼ none", "t", windows.MUTED),
    ("× active before", "x", windows.VERMILION),
)
_COLUMNS = ("time_s", "present", "peak_to_peak_uv", "latency_s", "active_before", "intensity")

Responses = dict[str, Floats]


class SweepPlot(Plot):
    def __init__(self) -> None:
        super().__init__("ms")
        self._window = pg.LinearRegionItem(
            movable=False, brush=colour(windows.TEXT, 14), pen=pg.mkPen(None)
        )
        self.addItem(self._window)
        self.curves = [
            self.plot(pen=pen(windows.MUTED), antialias=True) for _ in range(N_SWEEPS - 1)
        ]
        self.curves.append(self.plot(pen=pen(windows.SKY, 2), antialias=True))
        self._onset = self.addLine(x=0, pen=pen(windows.YELLOW))
        self.setSizePolicy(*[QtWidgets.QSizePolicy.Policy.Ignored] * 2)
        self.why_empty = "No stimulus so far"

    def show_sweeps(self, responses: Responses, analysis: Analysis, lane: Lane) -> None:
        start_ms, end_ms = analysis.settings.get("window_ms") or DEFAULT_WINDOW_MS
        mains = analysis.settings.get("mains", "auto")
        remover = HumRemover(
            lane.stream.info.rate_hz, mains_candidates_hz(mains) * (mains != "off")
        )
        cut = (_sweep(lane, s, end_ms / 1000, remover) for s in responses["time_s"][-N_SWEEPS:])
        sweeps = [sweep for sweep in cut if sweep is not None]
        blank = [(np.empty(0), np.empty(0))] * (N_SWEEPS - len(sweeps))
        for curve, sweep in zip(self.curves, blank + sweeps, strict=True):
            curve.setData(*sweep, connect="finite")
        self._window.setRegion((start_ms, end_ms))
        self.setXRange(-1000 * _BEFORE_S, end_ms, padding=0.02)
        # The artefact may be far larger than any response.
        self.fit_y(np.empty(0), *(uv[axis_ms >= start_ms] for axis_ms, uv in sweeps))
        words, latency_ms = "", np.nan
        if sweeps:
            latency_ms, size_uv = (
                1000 * responses["latency_s"][-1],
                responses["peak_to_peak_uv"][-1],
            )
            words = "no response" if responses["present"][-1] == 0 else ""
            if np.isfinite(latency_ms):
                words = f"{amount_text(size_uv)} {lane.unit} after {latency_ms:.1f} ms"
        self._onset.setVisible(bool(np.isfinite(latency_ms)))
        self._onset.setValue(np.nan_to_num(latency_ms))
        self.set_heading((f"Last sweeps, {lane.unit}", windows.TEXT), (words, windows.SKY))


class _Sizes:
    """Marks each sweep's size in a plot."""

    def __init__(self, plot: Plot) -> None:
        self.plot = plot
        self.marks = [
            pg.ScatterPlotItem(symbol=symbol, size=7, pen=None, brush=colour(tint))
            for _, symbol, tint in _KINDS
        ]
        for marks in self.marks:
            plot.addItem(marks)

    def show(self, x: Floats, responses: Responses) -> None:
        sizes_uv = responses["peak_to_peak_uv"]
        kinds = np.where(responses["active_before"] == 1, 2, 1 - responses["present"])
        for kind, marks in enumerate(self.marks):
            shown = np.flatnonzero((kinds == kind) & np.isfinite(x + sizes_uv))[-_MOST_POINTS:]
            marks.setData(x[shown], sizes_uv[shown])
        self.plot.fit_y(sizes_uv, np.zeros(min(1, len(x))))


class EvokedPage(MeasurePage):
    title, table = "Evoked", "evoked"

    def make_plots(self) -> list[QtWidgets.QWidget]:
        self.sweeps, self.course, self.recruitment = (
            SweepPlot(),
            _Sizes(RunPlot()),
            _Sizes(Plot("")),
        )
        self.recruitment.plot.setSizePolicy(*[QtWidgets.QSizePolicy.Policy.Ignored] * 2)
        return [self.sweeps, self.course.plot, self.recruitment.plot]

    def content(self, analysis: Analysis, lane: Lane) -> object:
        """Which sweeps are the last, and whether the newest has come in the traces too."""
        (times_s,) = analysis.rows(self.table).read("time_s")
        has_come = lane.stream.raw is not None and lane.stream.raw.last_s > times_s[-1] + 0.6
        return int((times_s <= self.view.range_s[1]).sum()), has_come

    def draw(self, analysis: Analysis, lane: Lane) -> None:
        channels, *columns = analysis.rows(self.table).read("channel", *_COLUMNS)
        is_own = channels == analysis.number_of(lane.label)
        responses = {name: values[is_own] for name, values in zip(_COLUMNS, columns, strict=True)}
        is_past = responses["time_s"] <= self.view.range_s[1]
        self.sweeps.show_sweeps(
            {k: values[is_past] for k, values in responses.items()}, analysis, lane
        )
        self.course.show(responses["time_s"] - self.view.session.origin_s, responses)
        legend = [(name, tint) for name, _, tint in _KINDS]
        self.course.plot.set_heading((f"Peak to peak, {lane.unit}", windows.TEXT), *legend)
        intensities = np.unique(responses["intensity"][np.isfinite(responses["intensity"])])
        self.recruitment.plot.setVisible(len(intensities) > 1)
        if len(intensities) > 1:
            self.recruitment.show(responses["intensity"], responses)
            self.recruitment.plot.setXRange(intensities[0], intensities[-1], padding=0.08)
            self.recruitment.plot.set_heading(
                (f"Peak to peak by intensity, {lane.unit}", windows.TEXT)
            )


def _sweep(
    lane: Lane, time_s: float, end_s: float, hum: HumRemover
) -> tuple[Floats, Floats] | None:
    """Its milliseconds from the stimulus, and its samples without hum and baseline."""
    raw, channel = lane.stream.raw, lane.stream.info.labels.index(lane.label)
    chunk = raw.cut(time_s - HISTORY_S - _BEFORE_S, time_s + end_s, [channel]) if raw else None
    if chunk is None or not (n_before := int(chunk.times_s.searchsorted(time_s - _BEFORE_S))):
        return None
    samples_uv = hum.remove(chunk.samples.T.astype(float), n_before)[0]
    baseline_uv = np.median(samples_uv[9 * n_before // 10 : n_before])
    return 1000 * (chunk.times_s[n_before:] - time_s), samples_uv[n_before:] - baseline_uv
