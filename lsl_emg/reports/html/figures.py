"""The report's plots of one channel."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter1d

from lsl_emg.analysis.fatigue.trend import FRESH_SPECTRUM_WINDOWS
from lsl_emg.model.signals import Floats
from lsl_emg.reports.html.page import Html, tag
from lsl_emg.reports.html.plot_data import Digest
from lsl_emg.reports.html.svg_plot import BLUE, GREY, ORANGE, PALE_BLUE, RED, Plot, padded_range

_MOST_ONSET_MARKS = 200  # more would merge into a bar
_SPECTRUM_SMOOTHING_HZ = 5.0


class ChannelFigures:
    def __init__(self, digest: Digest, channel: int, summary: Mapping[str, Any]) -> None:
        self._digest, self._channel = digest, channel
        self._summary = summary["channels"][channel]
        self._start_s = digest.start_s or 0.0
        self._unit = "arbitrary units" if summary["source"]["arbitrary_units"] else "µV"
        self._gaps_s = np.array([gap["time_s"] for gap in summary["gaps"]]) - self._start_s

    def draw(self) -> Html:
        figures = [self._signal()]
        if self._summary["active_s"]:
            figures += [
                self._fitted("Frequency (Hz)", {"mdf_hz": BLUE, "mnf_hz": ORANGE}),
                self._fitted(f"Amplitude ({self._unit})", {"rms_uv": BLUE}, 0.0),
                self._index(),
                self._spectra(),
                self._mechanics("work_j", "Work of a repetition (J)"),
                self._mechanics("power_w", "Power of a repetition (W)"),
                self._forecast(),
            ]
        return tag("div", *figures, class_="plots")

    def _over_time(self, y_range: tuple[float, float], *, wide: bool = False) -> Plot:
        return Plot((0.0, self._digest.duration_s), y_range, "Time from the start (s)", wide=wide)

    def _with_failure(self, plot: Plot, title: str, key: str = "") -> Html:
        if (task := self._summary["task"]) and task["failed"]:
            plot.rules(np.array([task["end_s"] - self._start_s]), "#000", key)
        return plot.figure(title)

    def _signal(self) -> Html:
        digest, channel = self._digest, self._channel
        low_uv, high_uv = digest.lowest_uv.values[:, channel], digest.highest_uv.values[:, channel]
        active, artifact = digest.active.values[:, channel], digest.artifact.values[:, channel]
        # Artefacts run off the plot, so that the EMG stays readable.
        peaks_uv = np.fmax(high_uv, -low_uv)
        trusted_uv = peaks_uv[active & ~artifact]
        _, reach_uv = padded_range([trusted_uv if len(trusted_uv) else peaks_uv], 0.0)
        plot = self._over_time((-reach_uv, reach_uv), wide=True)
        for shown, colour, key in (
            (~active & ~artifact, GREY, "rest"),
            (active & ~artifact, BLUE, "burst"),
            (artifact, RED, "artefact"),
        ):
            plot.band(digest.active.times_s, np.where(shown, low_uv, np.nan), high_uv, colour, key)
        if self._summary["n_bursts"] <= _MOST_ONSET_MARKS:
            onsets_s = digest.onsets.values[:, channel, 0]
            plot.rules(onsets_s[np.isfinite(onsets_s)], "#1b7f4b", "onset", share=0.06)
        plot.rules(self._gaps_s, ORANGE, "gap")
        return self._with_failure(plot, f"Conditioned EMG ({self._unit})", "task failure")

    def _fitted(self, title: str, colours: Mapping[str, str], *included: float) -> Html:
        series = {column: self._digest.trend(self._channel, column) for column in colours}
        plot = self._over_time(padded_range([values for _, values in series.values()], *included))
        ends_s = np.array([self._summary["first_active_s"], self._summary["last_active_s"]])
        for column, colour in colours.items():
            plot.dots(*series[column], colour, key=column[:3].upper())
        for column, colour in colours.items():
            if slope := self._summary["slopes"][column[:3]]:
                change = slope["percent_per_min"] / 6000 * (ends_s - ends_s[0])
                plot.line(ends_s - self._start_s, slope["initial"] * (1 + change), colour)
        return self._with_failure(plot, title)

    def _index(self) -> Html:
        times_s, index = self._digest.trend(self._channel, "fatigue_index")
        extremes = (np.fmin.reduce(index, initial=-5.0), np.fmax.reduce(index, initial=20.0))
        plot = self._over_time(padded_range([index], *extremes))
        plot.line(times_s, index, BLUE)
        return self._with_failure(plot, "Fatigue index (%), as known at each moment")

    def _spectra(self) -> Html:
        spectra = self._digest.spectra(self._channel)
        if spectra is None:
            return Html()
        frequencies_hz = self._digest.frequencies_hz
        step_hz = frequencies_hz[1] - frequencies_hz[0]
        first, last = (
            gaussian_filter1d(100 * power / power.sum() / step_hz, _SPECTRUM_SMOOTHING_HZ / step_hz)
            for power in spectra
        )
        shown = (first + last).cumsum() <= 0.995 * (first + last).sum()
        shown[:2] = True
        top = 1.06 * max(first.max(), last.max())
        plot = Plot((0.0, frequencies_hz[shown][-1]), (0.0, top), "Frequency (Hz)")
        seconds = f"{FRESH_SPECTRUM_WINDOWS / 2:g} s"
        plot.line(frequencies_hz[shown], first[shown], BLUE, f"first {seconds}")
        plot.line(frequencies_hz[shown], last[shown], ORANGE, f"last {seconds}")
        return plot.figure("Spectrum (% per Hz)")

    def _mechanics(self, column: str, title: str) -> Html:
        times_s, values = self._digest.mechanics(self._channel, column)
        if not _has_any(values):
            return Html()
        plot = self._over_time(padded_range([values], 0.0))
        plot.dots(times_s, values, BLUE, opacity=1.0)
        return self._with_failure(plot, title)

    def _forecast(self) -> Html:
        (times_s, left_s), (_, low_s), (_, high_s) = (
            self._digest.trend(self._channel, f"failure_in{part}_s")
            for part in ("", "_low", "_high")
        )
        if not _has_any(left_s):
            return Html()
        top_s = 1.1 * max(np.nanmax(left_s), np.nanquantile(high_s, 0.75))
        plot = self._over_time((0.0, top_s), wide=True)
        plot.band(times_s, low_s, high_s, PALE_BLUE, "80 % interval")
        plot.line(times_s, left_s, BLUE, "forecast")
        if (task := self._summary["task"]) and task["failed"]:
            true_s = task["end_s"] - self._start_s - times_s
            in_task = (
                (true_s >= 0) & (true_s <= top_s) & (times_s >= task["start_s"] - self._start_s)
            )
            plot.line(times_s, np.where(in_task, true_s, np.nan), ORANGE, "as it turned out")
        return self._with_failure(plot, "Time left until task failure (s), experimental")


def _has_any(values: Floats) -> bool:
    return bool(np.isfinite(values).any())
