"""The frames of the two burst movies: three rows by two columns, on axes that never move."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import ndimage

from lsl_emg.analysis.measures.bursts.spectrum import burst_spectrum
from lsl_emg.errors import import_optional
from lsl_emg.model.findings import Burst
from lsl_emg.model.signals import Floats
from lsl_emg.reports.html.svg import BLUE, GREY, ORANGE, RED

FRAME_SIZE = (1280, 960)

_DPI = 100
_GREEN, _PURPLE = "#1b7f4b", "#7d3c98"
_ENVELOPE_SAMPLES = 101
_SMOOTHING_HZ = 5.0
_MOST_POINTS = 1500  # of one curve

_Curve = tuple[Floats, Floats]


@dataclass(frozen=True, kw_only=True)
class Frame:
    """What is drawn of one burst: its curves by name, thinned to a screen's width."""

    onset_s: float
    is_doubtful: bool
    remark: str
    parameters: Mapping[str, float]
    curves: Mapping[str, _Curve]


def frame_of(burst: Burst, rate_hz: float, band_hz: tuple[float, float]) -> Frame:
    samples_uv = np.asarray(burst.samples_uv, dtype=np.float64)
    scaled = samples_uv / (np.abs(samples_uv).max() or 1.0)
    times_s = np.arange(len(scaled)) / rate_hz
    envelope = ndimage.median_filter(np.abs(scaled), _ENVELOPE_SAMPLES, mode="nearest")
    envelope = ndimage.uniform_filter1d(envelope, _ENVELOPE_SAMPLES)
    frequencies_hz, magnitude = burst_spectrum(samples_uv, rate_hz)
    step_hz = rate_hz / len(scaled)
    smooth_uv = ndimage.gaussian_filter1d(2 * magnitude / len(scaled), _SMOOTHING_HZ / step_hz)
    in_band = (frequencies_hz >= band_hz[0]) & (frequencies_hz <= band_hz[1])
    frequencies_hz, power = frequencies_hz[in_band], magnitude[in_band] ** 2
    mean_hz, sd_hz = burst.parameters["gauss_mean_hz"], burst.parameters["gauss_sd_hz"]
    fit = np.exp(-0.5 * ((frequencies_hz - mean_hz) / sd_hz) ** 2) / (sd_hz * np.sqrt(2 * np.pi))
    curves = {
        "emg": (times_s, scaled),
        "envelope": (times_s, envelope),
        "magnitude": (frequencies_hz, smooth_uv[in_band]),
        "power": (frequencies_hz, 100 * power / (power.sum() * step_hz or 1.0)),
        "fit": (frequencies_hz, 100 * fit),
    }
    remarks = ["artefact"] * burst.artifact + ["cut short"] * (not burst.complete)
    if len(scaled) < burst.stop_sample - burst.start_sample:
        remarks.append(f"its first {times_s[-1]:.0f} s are drawn")
    return Frame(
        onset_s=burst.onset_s,
        is_doubtful=burst.artifact or not burst.complete,
        remark="".join(f", {remark}" for remark in remarks),
        parameters=burst.parameters,
        curves={name: _thinned(*curve) for name, curve in curves.items()},
    )


def _thinned(x: Floats, y: Floats) -> _Curve:
    if len(x) > _MOST_POINTS:
        # Each span's lowest and highest, so that no peak is lost.
        starts = np.linspace(0, len(x), _MOST_POINTS // 2, endpoint=False).astype(int)
        extremes = [np.minimum.reduceat(y, starts), np.maximum.reduceat(y, starts)]
        x, y = x[starts].repeat(2), np.column_stack(extremes).ravel()
    return x.astype(np.float32), y.astype(np.float32)


class Canvas:
    """One movie's six panels. Axes are drawn once; each frame adds only its lines."""

    def __init__(self, frames: Sequence[Frame], title: str) -> None:
        needs = {"extra": "movie", "purpose": "Making a movie"}
        size = [pixels / _DPI for pixels in FRAME_SIZE]
        figure = import_optional("matplotlib.figure", **needs).Figure(size, dpi=_DPI)
        backend = import_optional("matplotlib.backends.backend_agg", **needs)
        self._canvas = backend.FigureCanvasAgg(figure)
        self._frames, self._title = frames, title
        # Bursts with artefacts may run off the axes, so that the others stay readable.
        self._scale_frames = [frame for frame in frames if not frame.is_doubtful] or frames
        self._onsets_s = np.array([frame.onset_s for frame in frames])
        margins = {"left": 0.07, "right": 0.98, "top": 0.91, "bottom": 0.06, "hspace": 0.42}
        self._panels = iter(figure.subplots(3, 2, gridspec_kw=margins).flat)
        self._heading = figure.text(0.5, 0.965, "", ha="center", size=15, parse_math=False)
        self._heading.set_animated(True)
        self._curves: list[tuple[Any, str]] = []
        self._marks: list[tuple[Any, str]] = []
        self._trends: list[tuple[Any, Floats]] = []

    def add_burst_panel(
        self,
        title: str,
        x_label: str,
        curves: Mapping[str, tuple[str, str]],
        marks: Sequence[str] = (),
        y_range: tuple[float, float] | None = None,
    ) -> None:
        """`curves` maps a frame's curves to label and colour. `marks` names its MNF and MDF."""
        panel = self._next_panel(title, x_label)
        for name, (label, colour) in curves.items():
            width = 0.6 if colour == GREY else 1.8
            (line,) = panel.plot([], [], color=colour, lw=width, label=label, animated=True)
            self._curves.append((line, name))
        for column, colour in zip(marks, (ORANGE, _GREEN), strict=False):
            line = panel.axvline(0, color=colour, label=column[:3].upper(), animated=True)
            self._marks.append((line, column))
        first = next(iter(curves))
        ends = [frame.curves[first][0].max(initial=0.0) for frame in self._frames]
        tops = [frame.curves[first][1].max(initial=0.0) for frame in self._scale_frames]
        panel.set(xlim=(0, _reach(ends)), ylim=y_range or (0, 1.05 * _reach(tops)))
        _add_legend(panel)

    def add_trend_panel(self, title: str, labels: Mapping[str, str]) -> None:
        """`labels` maps the parameters to their names in the legend."""
        panel = self._next_panel(title, "Onset (s)")
        for (column, label), colour in zip(
            labels.items(), (BLUE, ORANGE, _PURPLE, _GREEN), strict=False
        ):
            (line,) = panel.plot([], [], "o-", color=colour, ms=3, lw=1, label=label, animated=True)
            self._trends.append((line, np.array([f.parameters[column] for f in self._frames])))
        values = [frame.parameters[column] for frame in self._scale_frames for column in labels]
        corners = [(time_s, value) for value in values for time_s in self._onsets_s[[0, -1]]]
        panel.update_datalim(corners)
        panel.autoscale_view()
        panel.set_autoscale_on(False)
        if len(labels) > 1:
            _add_legend(panel)

    def draw(self) -> Iterator[memoryview]:
        """Each frame's RGBA pixels, valid until the next is asked for."""
        self._canvas.draw()
        background = self._canvas.copy_from_bbox(self._canvas.figure.bbox)
        for number, frame in enumerate(self._frames, start=1):
            self._canvas.restore_region(background)
            place = f"burst {number} of {len(self._frames)}, at {frame.onset_s:.1f} s"
            self._heading.set_text(f"{self._title}: {place}{frame.remark}")
            self._heading.set_color(RED if frame.is_doubtful else "black")
            for line, name in self._curves:
                line.set_data(*frame.curves[name])
            for line, column in self._marks:
                line.set_xdata([frame.parameters[column]] * 2)
            for line, values in self._trends:
                line.set_data(self._onsets_s[:number], values[:number])
            for line, _ in (*self._curves, *self._marks, *self._trends):
                self._canvas.figure.draw_artist(line)
            self._canvas.figure.draw_artist(self._heading)
            yield self._canvas.buffer_rgba()

    def _next_panel(self, title: str, x_label: str) -> Any:
        panel = next(self._panels)
        panel.set_title(title, loc="left")
        panel.set_xlabel(x_label)
        panel.grid(color="#e6e9ee")
        panel.spines[["top", "right"]].set_visible(False)
        return panel


def _reach(values: Sequence[float]) -> float:
    """The largest value, unless it would leave the usual burst a small part of the panel."""
    return float(min(max(values), 2.5 * np.median(values))) or 1.0


def _add_legend(panel: Any) -> None:
    style = {"frameon": False, "fontsize": 9, "columnspacing": 0.8, "handlelength": 1.2}
    legend = panel.legend(loc="lower right", bbox_to_anchor=(1.02, 0.98), ncols=4, **style)
    for handle in legend.legend_handles:
        handle.set_animated(False)


def time_canvas(frames: Sequence[Frame], title: str, unit: str) -> Canvas:
    canvas = Canvas(frames, title)
    curves = {"emg": ("EMG", GREY), "envelope": ("envelope", BLUE)}
    canvas.add_burst_panel("Burst, scaled to ±1", "Time (s)", curves, y_range=(-1.05, 1.05))
    canvas.add_trend_panel(f"Peak ({unit})", {"peak_uv": ""})
    canvas.add_trend_panel(f"RMS ({unit})", {"rms_uv": ""})
    canvas.add_trend_panel(f"iEMG ({unit} s)", {"iemg_uvs": ""})
    canvas.add_trend_panel("Zero-crossing rate (Hz)", {"zcr_hz": ""})
    canvas.add_trend_panel(f"ARV ({unit})", {"arv_uv": ""})
    return canvas


def frequency_canvas(frames: Sequence[Frame], title: str, unit: str) -> Canvas:
    canvas = Canvas(frames, title)
    of_power, of_magnitude = ("mnf_hz", "mdf_hz"), ("mnf_magnitude_hz", "mdf_magnitude_hz")
    curves = {"magnitude": ("smoothed", BLUE)}
    canvas.add_burst_panel(f"Magnitude spectrum ({unit})", "Frequency (Hz)", curves, of_magnitude)
    curves = {"power": ("power", GREY), "fit": ("Gaussian fit", BLUE)}
    canvas.add_burst_panel("Power (% per Hz)", "Frequency (Hz)", curves, of_power)
    canvas.add_trend_panel(f"Total spectral magnitude ({unit})", {"tsm_uv": ""})
    labels = ("MNF, power", "MDF, power", "MNF, magnitude", "MDF, magnitude")
    canvas.add_trend_panel("Hz", dict(zip(of_power + of_magnitude, labels, strict=True)))
    canvas.add_trend_panel("Skewness of the Gaussian fit", {"gauss_skewness": ""})
    canvas.add_trend_panel("Kurtosis of the Gaussian fit", {"gauss_kurtosis": ""})
    return canvas
