"""The current burst: its EMG, its power spectrum, and the force and displacement during it."""

import math

import numpy as np
from pyqtgraph.Qt import QtCore, QtGui, QtWidgets

from lsl_emg.analysis.measures.bursts.spectrum import burst_spectrum
from lsl_emg.model.signals import Floats
from lsl_emg_apps.gui import windows
from lsl_emg_apps.viewer.state.stream import Stream
from lsl_emg_apps.viewer.state.view import Lane, View
from lsl_emg_apps.viewer.widgets.labels import Label
from lsl_emg_apps.viewer.widgets.number_formats import amount_text
from lsl_emg_apps.viewer.widgets.plot import Plot, pen

_N_COLUMNS = 400
_MAX_SPECTRUM_SAMPLES = 1 << 20
_TOP_HZ = 500.0
_BAND_HZ = 4.0
_MECHANICS = {"Force": ("force", "force"), "Displacement": ("displacement", "position")}


class BurstPanel(QtWidgets.QWidget):
    def __init__(self, view: View) -> None:
        super().__init__()
        self._view = view
        self._drawn: object = ()
        self.title = Label(bold=True)
        self.title.setContentsMargins(10, 8, 4, 2)
        self.title.setBackgroundRole(QtGui.QPalette.ColorRole.Base)
        self.title.setAutoFillBackground(True)
        self.emg, self.spectrum = Plot(), Plot("Hz")
        self.mechanics = {name: Plot() for name in _MECHANICS}
        self.emg_curve = self.emg.plot(pen=pen(windows.SKY))
        fill = windows.colour(windows.SKY, 70)
        self.spectrum_curve = self.spectrum.plot(
            pen=windows.SKY, fillLevel=0, brush=fill, antialias=True
        )
        self.spectrum.getAxis("left").setStyle(showValues=False, tickLength=0)
        dashes = pen(windows.TEXT)
        dashes.setStyle(QtCore.Qt.PenStyle.DashLine)
        self._lines = {
            "mdf_hz": self.spectrum.addLine(x=0, pen=pen(windows.ORANGE, 2)),
            "mnf_hz": self.spectrum.addLine(x=0, pen=dashes),
        }
        self.mechanics_curves = {
            name: plot.plot(pen=pen(windows.GREEN), antialias=True)
            for name, plot in self.mechanics.items()
        }
        grid = QtWidgets.QGridLayout(self)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setSpacing(0)
        for row, widget in enumerate((self.title, self.emg, self.spectrum)):
            grid.addWidget(widget, row, 0, 1, 2)
        for column, plot in enumerate(self.mechanics.values()):
            plot.getAxis("left").setWidth(30)
            grid.addWidget(plot, 3, column)
        self._grid = grid
        for widget in (self.emg, self.spectrum, *self.mechanics.values()):
            widget.setSizePolicy(*[QtWidgets.QSizePolicy.Policy.Ignored] * 2)
        grid.setRowStretch(1, 1)
        grid.setRowStretch(2, 1)

    def refresh(self) -> None:
        lane, burst = self._view.muscle, self._view.burst
        mechanics = self._view.session.mechanics_of(lane.stream) if lane else None
        # A burst may be known before all of its samples have come, or have been conditioned.
        streams = [each for each in (lane and lane.stream, mechanics) if each]
        tracks = [track for each in streams for track in (each.raw, each.conditioned) if track]
        reach_s = [min(track.last_s, burst["offset_s"]) for track in tracks] if burst else None
        state = (lane, str(burst), lane and lane.stream.conditioned, mechanics, reach_s)
        if state == self._drawn:
            return
        self._drawn = state
        self.title.setText(_title(burst, self._view))
        why_empty = "Its samples are no longer kept" if burst else "A burst will show here"
        self.emg.why_empty = why_empty
        self.spectrum.why_empty = "No spectrum of this burst" if burst else ""
        self._draw_emg(lane, burst or {})
        self._draw_mechanics(mechanics, burst or {})

    def _draw_emg(self, lane: Lane | None, burst: dict[str, float]) -> None:
        track = lane.stream.conditioned or lane.stream.raw if lane else None
        times_s = values = frequencies_hz = power = np.empty(0)
        rms = amount_text(burst.get("rms_uv", math.nan), lane.unit if lane else "")
        note = f"RMS {rms}"
        if math.isfinite(burst.get("rms_pct_mvc", math.nan)):
            note += f" ({burst['rms_pct_mvc']:.0f} % MVC)"
        if lane and track and burst:
            onset_s, offset_s, rate_hz = (
                burst["onset_s"],
                burst["offset_s"],
                lane.stream.info.rate_hz,
            )
            times_s, values = _outline(lane.stream, lane.channel, burst)
            self.emg.setXRange(0, offset_s - onset_s, padding=0)
            self.spectrum.setXRange(0, min(_TOP_HZ, rate_hz / 2), padding=0)
            is_kept = track.first_s <= onset_s + 1 / rate_hz
            is_short = (offset_s - onset_s) * rate_hz < _MAX_SPECTRUM_SAMPLES
            if is_kept and is_short and (cut := track.cut(onset_s, offset_s, [lane.channel])):
                frequencies_hz, power = _band_power(np.nan_to_num(cut.samples[:, 0]), rate_hz)
            note += "" if is_kept else " · samples no longer kept"
        self.emg_curve.setData(times_s, values, connect="finite")
        self.emg.fit_y(values, -values)
        self.emg.set_heading(("EMG", windows.TEXT), (note, windows.MUTED))
        self.spectrum_curve.setData(frequencies_hz, power)
        self.spectrum.setYRange(0, 1.05 * float(power.max(initial=0)) or 1, padding=0)
        self.spectrum.set_empty(len(power) == 0)
        for name, line in self._lines.items():
            line.setVisible(math.isfinite(burst.get(name, math.nan)))
            line.setValue(burst[name] if line.isVisible() else 0)
        mdf, mnf = (amount_text(burst.get(name, math.nan), "Hz") for name in self._lines)
        self.spectrum.set_heading(
            ("Power", windows.TEXT), (f"┃MDF {mdf}", windows.ORANGE), (f"╎MNF {mnf}", windows.TEXT)
        )

    def _draw_mechanics(self, stream: Stream | None, burst: dict[str, float]) -> None:
        channels = list(enumerate(stream.info.channels)) if stream else []
        self._grid.setRowStretch(3, int(stream is not None))
        for name, (label, kind) in _MECHANICS.items():
            plot = self.mechanics[name]
            found = [index for index, each in channels if each.label.casefold() == label]
            found += [index for index, each in channels if each.type.casefold() == kind]
            plot.setVisible(bool(found))
            if stream and found:
                times_s, values = _outline(stream, found[0], burst)
                self.mechanics_curves[name].setData(times_s, values, connect="finite")
                plot.set_heading((name, windows.TEXT), (stream.units[found[0]], windows.MUTED))
                plot.setXRange(0, burst.get("duration_s", 1.0), padding=0)
                plot.fit_y(values)


def _title(burst: dict[str, float] | None, view: View) -> str:
    if burst is None:
        return "No burst yet" if view.session.is_live else "No burst up to here"
    doubts = " · artifact" * (burst["artifact"] == 1) + " · cut" * (burst["complete"] == 0)
    when = f"at {burst['onset_s'] - view.session.origin_s:.1f} s, {burst['duration_s']:.2f} s long"
    return f"Burst {burst['number']:.0f} {when}{doubts}"


def _outline(stream: Stream, channel: int, burst: dict[str, float]) -> tuple[Floats, Floats]:
    track = stream.conditioned or stream.raw
    if not (track and burst and burst["duration_s"] > 0):
        return np.empty(0), np.empty(0)
    times_s, values = track.outline(burst["onset_s"], burst["offset_s"], _N_COLUMNS, [channel])
    is_inside = (times_s >= burst["onset_s"]) & (times_s <= burst["offset_s"])
    return times_s[is_inside] - burst["onset_s"], values[is_inside, 0]


def _band_power(samples: Floats, rate_hz: float) -> tuple[Floats, Floats]:
    """Averaged over a few hertz: single bins scatter too widely to show the spectrum's shape."""
    frequencies_hz, magnitude = burst_spectrum(samples, rate_hz)
    n_bins = max(1, round(_BAND_HZ * len(samples) / rate_hz))
    n_bands = len(magnitude) // n_bins
    both = np.stack([frequencies_hz, magnitude**2])[:, : n_bands * n_bins]
    middles_hz, power = both.reshape(2, n_bands, n_bins).mean(axis=2)
    return middles_hz, power
