"""The index page's plots of several runs side by side."""

from collections.abc import Callable, Mapping, Sequence
from typing import TypeAlias

import numpy as np

from lsl_emg.model.summary import ChannelSummary
from lsl_emg.reports.html.markup import Html, tag
from lsl_emg.reports.html.svg import (
    BLACK,
    PALETTE,
    Plot,
    height_of_rows,
    legend_entry,
    padded_range,
)

Runs: TypeAlias = Mapping[str, Sequence[ChannelSummary]]  # each run's channels, as in its summary

MOST_CHANNELS = 8


def legend(runs: Runs) -> Html:
    colours = {key: colour for styles in _styles(runs).values() for colour, key in styles}
    return tag("p", *(legend_entry(key, "dot", colours[key]) for key in colours), class_="note")


def amplitudes(runs: Runs, units: set[str]) -> Html:
    """In % MVC if all runs have it, or else if they have one of the `units` in common."""
    every = [each for channels in runs.values() for each in channels]
    has_mvc = all(each.get("mvc") for each in every)
    if not (all("amplitude" in each for each in every) and (has_mvc or len(units) == 1)):
        return Html()

    def of(channel: ChannelSummary) -> list[float | None]:
        return [channel["amplitude"]["rms_pct_mvc" if has_mvc else "rms_uv"], None, None]

    return _intervals(runs, "RMS", "% MVC" if has_mvc else min(units), of)


def indices(runs: Runs) -> Html:
    def of(channel: ChannelSummary) -> list[float | None]:
        low, high = channel.get("fatigue_index_low"), channel.get("fatigue_index_high")
        return [channel["fatigue_index"], low, high]

    return _intervals(runs, "Fatigue index", "%", of)


def slopes(runs: Runs) -> Html:
    def of(channel: ChannelSummary) -> list[float | None]:
        slope = channel["slopes"]["mdf"]
        return [slope and slope[key] for key in ("percent_per_min", "low", "high")]

    return _intervals(runs, "Slope of the median frequency", "% a minute", of)


def courses(runs: Runs) -> list[Html]:
    """A small plot for each run that has a fitted index, all on the same axes."""
    styles = _styles(runs)
    fitted = {
        run: [
            (styles[run][place], {name: np.array(v) for name, v in stated.items()})
            for place, each in enumerate(channels[:MOST_CHANNELS])
            if (stated := each.get("index_course"))
        ]
        for run, channels in runs.items()
    }
    if not (every := [course for lines in fitted.values() for _, course in lines]):
        return []
    x_range = (0.0, max(float(np.ptp(course["time_s"])) for course in every))
    y_range = padded_range([course[end] for course in every for end in ("low", "high")], 0, 20)
    figures = []
    for run, lines in fitted.items():
        plot = Plot(x_range, y_range, "Time in the main set (s)", "third", height=180)
        for (colour, _), course in lines:
            since_s = course["time_s"] - course["time_s"][0]
            plot.band(since_s, course["low"], course["high"], colour, opacity=0.13)
            plot.line(since_s, course["index"], colour)
        figures += [plot.figure(run)] * bool(lines)
    return figures


def _intervals(
    runs: Runs, title: str, unit: str, of: Callable[[ChannelSummary], list[float | None]]
) -> Html:
    """A row for each run, and in it each channel's value and limits."""
    values = [
        np.array([of(each) for each in channels[:MOST_CHANNELS]], dtype=np.float64)
        for channels in runs.values()
    ]
    if not np.isfinite(every := np.concatenate(values)).any():
        return Html()
    extremes = (float(np.nanmin(every[:, 0])), float(np.nanmax(every[:, 0])))
    height = height_of_rows(len(runs), 14 + 7 * max(map(len, values)))
    plot = Plot(padded_range([every.ravel()], 0.0, *extremes), list(runs), unit, height=height)
    plot.rules(np.zeros(1), BLACK, dashed=True)
    for row, (styles, table) in enumerate(zip(_styles(runs).values(), values, strict=True)):
        for place, ((colour, _), cells) in enumerate(zip(styles, table[:, :, None], strict=True)):
            y = np.array([row + (place - (len(table) - 1) / 2) / (len(table) + 2)])
            plot.whiskers(cells[1], cells[2], y, colour)
            plot.dots(cells[0], y, colour, size=6)
    return plot.figure(title)


def _styles(runs: Runs) -> dict[str, list[tuple[str, str]]]:
    """Each channel's colour and key: by its label, or by its number if the labels are too many."""
    labels = {run: [each["label"] for each in runs[run][:MOST_CHANNELS]] for run in runs}
    if len({label for each in labels.values() for label in each}) > len(PALETTE):
        labels = {run: [f"channel {n + 1}" for n in range(len(labels[run]))] for run in runs}
    distinct = dict.fromkeys(label for each in labels.values() for label in each)
    colours = dict(zip(distinct, PALETTE, strict=False))
    return {run: [(colours[label], label) for label in labels[run]] for run in runs}
