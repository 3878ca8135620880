"""Draws the charts that measures declare."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lsl_emg.model.results import Chart
from lsl_emg.reports.html.markup import Html, join, note
from lsl_emg.reports.html.svg import BLUE, ORANGE, PALETTE, Plot, Size, grid, padded_range

_MOST_DOTS = 3000
_MOST_WHOLE_TICKS = 20


def draw_charts(charts: Sequence[Chart], amplitude_unit: str, shift_s: float = 0.0) -> Html:
    """Those that share a note stand side by side, over it. `shift_s` moves an axis of time."""
    parts = []
    charts = [
        replace(chart, series=[replace(each, x=each.x + shift_s) for each in chart.series])
        if chart.x.kind == "time"
        else chart
        for chart in charts
    ]
    for text in dict.fromkeys(chart.note for chart in charts):
        alike = [chart for chart in charts if chart.note == text]
        size: Size = "third" if len(alike) > 4 or len(alike) == 3 else "half"
        size = "wide" if len(alike) == 1 and alike[0].channel is None else size
        parts.append(grid(*(_draw(chart, amplitude_unit, size) for chart in alike)))
        parts += [note(text)] * bool(text)
    return join(parts)


def _draw(chart: Chart, amplitude_unit: str, size: Size) -> Html:
    x = np.concatenate([each.x for each in chart.series])
    if not len(x := x[np.isfinite(x)]):
        return Html()
    spreads = [np.nan_to_num(0.0 if each.spread is None else each.spread) for each in chart.series]
    tops = np.concatenate([each.y + up for each, up in zip(chart.series, spreads, strict=True)])
    low, high = padded_range([tops], *chart.y_range, float(np.fmax.reduce(tops, initial=0.0)))
    margin = 0.5 * any(each.style == "dots" for each in chart.series)
    is_counted = chart.x.kind == "whole" and np.ptp(x) < _MOST_WHOLE_TICKS
    plot = Plot(
        (x.min() - margin, x.max() + margin),
        (low, high),
        chart.x.heading(amplitude_unit),
        size,
        height=190 if size == "wide" else 160,
        x_ticks=np.unique(x) if is_counted else None,
    )
    is_coloured = sum(each.style != "level" for each in chart.series) > 1
    for number, each in enumerate(chart.series):
        colour = PALETTE[number % len(PALETTE)] if is_coloured else BLUE
        if each.spread is not None:
            plot.band(each.x, each.y - each.spread, each.y + each.spread, colour, opacity=0.2)
        if each.style == "level":
            plot.level(float(each.y[0]), ORANGE, each.name)
        elif each.style == "dots":
            step = 1 + len(each.x) // _MOST_DOTS
            dot_size = 7 if len(each.x) < 100 else 3
            plot.dots(each.x[::step], each.y[::step], colour, each.name, size=dot_size)
        else:
            plot.line(each.x, each.y, colour, each.name)
    return plot.figure(chart.y.heading(amplitude_unit))
