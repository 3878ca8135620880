"""The report's plots of one channel over the run."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import PchipInterpolator

from lsl_emg.analysis.measures.trend.set_record import WINDOW_S
from lsl_emg.model.layout import TREND
from lsl_emg.model.signals import Floats
from lsl_emg.model.summary import Summary
from lsl_emg.model.wording import force_name
from lsl_emg.reports.html.markup import Html
from lsl_emg.reports.html.plot_data import PlotData
from lsl_emg.reports.html.svg import (
    BLACK,
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PURPLE,
    RED,
    Plot,
    Range,
    Size,
    grid,
    padded_range,
)
from lsl_emg.reports.task_sentences import amplitude_unit

_MOST_ONSET_MARKS = 200  # more would merge into a bar
_MOST_SETS_SHOWN = 100


class ChannelPlots:
    """The run's first sample is drawn at `zero_s`."""

    def __init__(self, data: PlotData, channel: int, summary: Summary, zero_s: float) -> None:
        self._data, self._channel, self._run, self._zero_s = data, channel, summary, zero_s
        self._summary = summary["channels"][channel]
        self._unit = amplitude_unit(summary)
        self._sets = [row for row in summary["sets"] if row["channel"] == self._summary["label"]]

    def draw(self) -> Html:
        figures = [self._signal(), self._force()]
        if self._summary["n_bursts"]:
            figures += [
                self._fitted("mdf_hz", "mdf"),
                self._fitted("rms_uv", "rms", 0.0),
                self._index(),
                self._spectra(),
                *(self._fitted(each.name) for each in self._data.layout.tables[TREND].added),
                *self._mechanics(),
                self._forecast(),
            ]
        return grid(*figures)

    def _at(self, input_s: Sequence[float]) -> Floats:
        return self._zero_s + self._data.since_start(input_s)

    def _at_steady(self, steady_s: ArrayLike) -> Floats:
        """The times of sets and fits go on evenly where a clock has jumped."""
        return self._zero_s + np.array(steady_s) - self._data.start_s

    def _trend(self, column: str) -> tuple[Floats, Floats]:
        times_s, values = self._data.trend(self._channel, column)
        return self._zero_s + times_s, values

    def _bursts(self, column: str) -> tuple[Floats, Floats]:
        times_s, values = self._data.bursts(self._channel, column)
        return self._zero_s + times_s, values

    def _over_time(
        self, y_range: Range, size: Size = "half", *, height: int = 190, sets_key: str = ""
    ) -> Plot:
        x_range = (self._zero_s, self._zero_s + self._data.duration_s)
        label = "Time (s)" if self._zero_s else "Time from the start (s)"
        plot = Plot(x_range, y_range, label, size, height=height)
        if 1 < len(self._sets) <= _MOST_SETS_SHOWN:
            starts_s, ends_s = self._at_steady(
                [(row["start_s"], row["end_s"]) for row in self._sets]
            ).T
            names = [str(row["set"]) * bool(sets_key) for row in self._sets]
            plot.shade(list(zip(starts_s, ends_s, names, strict=True)), sets_key)
        return plot

    def _with_failures(self, plot: Plot, title: str, *, with_keys: bool = False) -> Html:
        warned_s = self._at([alert.time_s for alert in self._data.alerts])
        plot.rules(warned_s, PURPLE, "warning: failure near" * with_keys, dashed=True)
        failures = mechanics["failures"] if (mechanics := self._run["mechanics"]) else []
        plot.rules(
            self._at([each["time_s"] for each in failures]), BLACK, "task failure" * with_keys
        )
        return plot.figure(title)

    def _signal(self) -> Html:
        data, place = self._data, self._data.plotted.index(self._channel)
        low_uv, high_uv = data.lowest_uv.values[:, place], data.highest_uv.values[:, place]
        active, artifact = data.active.values[:, place], data.artifact.values[:, place]
        # Artefacts run off the plot, so that the EMG stays readable.
        peaks_uv = np.fmax(high_uv, -low_uv)
        trusted_uv = peaks_uv[active & ~artifact]
        _, reach_uv = padded_range([trusted_uv if len(trusted_uv) else peaks_uv], 0.0)
        low_before_uv = data.lowest_before_uv.values[:, place]
        high_before_uv = data.highest_before_uv.values[:, place]
        if _has_any(beats_uv := np.fmax(high_before_uv, -low_before_uv)):
            reach_uv = max(reach_uv, float(np.nanquantile(beats_uv, 0.95)))
        plot = self._over_time((-reach_uv, reach_uv), "wide", sets_key="set")
        times_s = self._zero_s + data.active.times_s
        before_s = self._zero_s + data.lowest_before_uv.times_s
        plot.band(before_s, low_before_uv, high_before_uv, PURPLE, "heartbeats, removed", 0.4)
        for shown, colour, key in (
            (~active & ~artifact, GREY, "rest"),
            (active & ~artifact, BLUE, "burst"),
            (artifact, RED, "artefact"),
        ):
            plot.band(times_s, np.where(shown, low_uv, np.nan), high_uv, colour, key)
        if self._summary["n_bursts"] <= _MOST_ONSET_MARKS:
            onsets_s = self._zero_s + data.onsets.values[:, place]
            plot.rules(onsets_s[np.isfinite(onsets_s)], GREEN, "onset", share=0.06)
        plot.rules(self._at([gap["time_s"] for gap in self._run["gaps"]]), ORANGE, "gap")
        return self._with_failures(plot, f"Conditioned EMG ({self._unit})", with_keys=True)

    def _force(self) -> Html:
        low, high = self._data.lowest_force.values[:, 0], self._data.highest_force.values[:, 0]
        if not (_has_any(low) and (mechanics := self._run["mechanics"])):
            return Html()
        if -np.nanmin(low) > np.nanmax(high):  # as in bursts.csv, a pull counts as positive
            low, high = -high, -low
        target = mechanics["target"] or 0.0
        reach = (float(np.nanmin(low)), float(np.nanmax(high)))
        plot = self._over_time(padded_range([high], 0.0, target, *reach), "wide", height=150)
        if target:
            tolerance = self._run["settings"]["mechanics"]["tolerance_percent"]
            plot.level(target, GREEN, "target")
            plot.level(target * (1 - tolerance / 100), RED, f"{tolerance:g} % under it")
        times_s = self._zero_s + self._data.lowest_force.times_s
        plot.band(times_s, low, high, BLACK, opacity=0.35)
        plot.line(times_s, (low + high) / 2, BLACK, width=1.2)
        unit = mechanics["force_unit"]
        return self._with_failures(plot, f"{force_name(unit)} ({unit})")

    def _fitted(self, column: str, slope_name: str = "", *included: float) -> Html:
        title = self._data.layout.tables[TREND][column].heading(self._unit)
        windows, bursts = self._trend(column), self._bursts(column)
        if not (_has_any(windows[1]) or _has_any(bursts[1])):
            return Html()
        plot = self._over_time(padded_range([windows[1], bursts[1]], *included))
        plot.dots(*windows, BLUE, f"{WINDOW_S:g} s", size=4, opacity=0.25)
        plot.dots(*bursts, BLUE, "burst", size=6 if self._summary["n_bursts"] < 100 else 4)
        if slope := self._summary["slopes"].get(slope_name):
            ends_s = self._at_steady(
                [self._summary["slopes_start_s"], self._summary["slopes_end_s"]]
            )
            change = slope["percent_per_min"] / 6000 * (ends_s - ends_s[0])
            plot.line(ends_s, slope["initial"] * (1 + change), ORANGE, "slope")
        return self._with_failures(plot, title)

    def _index(self) -> Html:
        rows = [row for row in self._sets if row["end_index"] is not None][:_MOST_SETS_SHOWN]
        if self._summary["fatigue_index"] is None and not rows:
            return Html()
        times_s, live = self._trend("fatigue_index")
        course = {name: np.array(v) for name, v in (self._summary["index_course"] or {}).items()}
        shown = [x or 0.0 for row in rows for x in (row["start_index"], row["end_index"])]
        shown += [*course.get("low", ()), *course.get("high", ())]
        plot = self._over_time(padded_range([live], -5.0, 20.0, *shown))
        plot.line(times_s, live, GREY, "live", width=1)
        if course:
            at_s = self._at_steady(course["time_s"].tolist())
            plot.band(at_s, course["low"], course["high"], BLUE, "95 %", opacity=0.2)
            plot.line(at_s, course["index"], BLUE, "fitted")
        for row in rows:
            ends_s = self._at_steady([row["start_s"], row["end_s"]])
            index = np.array([row["start_index"], row["end_index"]], dtype=np.float64)
            if row["fall_percent"] is None:
                plot.dots(ends_s.mean(keepdims=True), index[1:], ORANGE, "brief test", size=7)
            elif not (course and row["set"] == self._summary["main_set"]):
                plot.line(ends_s, index, GREEN, "start to end")
        return self._with_failures(plot, "Fatigue index (%)")

    def _spectra(self) -> Html:
        if not (spectra := self._summary.get("spectra")):
            return Html()
        known_hz = np.array(spectra["frequencies_hz"])
        frequencies_hz = np.linspace(known_hz[0], known_hz[-1], 120)
        first, last = (
            PchipInterpolator(known_hz, spectra[end])(frequencies_hz) for end in ("first", "last")
        )
        top = 1.06 * max(first.max(), last.max())
        plot = Plot((0.0, known_hz[-1]), (0.0, top), "Frequency (Hz)")
        plot.line(frequencies_hz, first, BLUE, "start of the main set")
        plot.line(frequencies_hz, last, ORANGE, "its end")
        return plot.figure("Spectrum (% per Hz)")

    def _mechanics(self) -> list[Html]:
        if not (mechanics := self._run["mechanics"]):
            return []
        unit = mechanics["force_unit"]
        titles = {"work_j": "Work of a repetition (J)", "power_w": "Power of a repetition (W)"}
        if not _has_any(self._bursts("work_j")[1]):
            titles = {
                "force_mean": f"{force_name(unit)} on the plateau ({unit})",
                "force_cv_percent": "Its coefficient of variation (%)",
            }
        figures = []
        for column, title in titles.items():
            times_s, values = self._bursts(column)
            if np.isfinite(values).sum() > 1:  # the text gives a single value
                plot = self._over_time(padded_range([values], 0.0))
                plot.dots(times_s, values, BLUE)
                figures.append(self._with_failures(plot, title))
        return figures

    def _forecast(self) -> Html:
        (times_s, left_s), (_, low_s), (_, high_s) = (
            self._trend(f"failure_in{part}_s") for part in ("", "_low", "_high")
        )
        if not (self._run.get("has_reference") and _has_any(left_s)):
            return Html()
        top_s = 1.1 * max(np.nanmax(left_s), np.nanquantile(high_s, 0.75))
        plot = self._over_time((0.0, top_s), "wide")
        plot.band(times_s, low_s, high_s, BLUE, "80 % interval", opacity=0.2)
        plot.line(times_s, left_s, BLUE, "forecast")
        if (task := self._summary["task"]) and task["failed"]:
            start_s, end_s = self._at_steady([task["start_s"], task["end_s"]])
            ends_s = np.array([max(start_s, end_s - top_s), end_s])
            plot.line(ends_s, end_s - ends_s, ORANGE, "as it turned out")
        return self._with_failures(plot, "Time left until task failure (s), experimental")


def _has_any(values: Floats) -> bool:
    return bool(np.isfinite(values).any())
