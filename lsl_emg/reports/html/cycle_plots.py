"""The report's plots of cycles: when each muscle is on, and each one's profile."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from lsl_emg.analysis.measures.cycles import ON_FROM_PERCENT
from lsl_emg.model.signals import Floats
from lsl_emg.model.tables import Table
from lsl_emg.model.wording import count_of
from lsl_emg.reports.html.markup import Html, join, note
from lsl_emg.reports.html.svg import BLACK, BLUE, GREY, Plot, Size, grid, height_of_rows

_X_RANGE, _X_TITLE = (0.0, 100.0), "Cycle (%)"


def draw_cycles(cycles: Table, labels: list[str], events: Mapping[str, Any], unit: str) -> Html:
    """`cycles` is cycles.csv, and `events` that entry of the summary."""
    own = {
        label: {name: values[cycles["channel"] == label] for name, values in cycles.items()}
        for label in labels
    }
    size: Size = "third" if len(labels) > 4 or len(labels) == 3 else "half"
    n_cycles = count_of(events["n_cycles"], "cycle")
    return join(
        [
            grid(_on_and_off(own, events)),
            note(
                f"A muscle is on where it is in a burst in at least {ON_FROM_PERCENT:g} % of the "
                "cycles. Over each bar is its mean envelope, from 0 to 100 % of its own peak."
            ),
            grid(*(_profile(own[label], label, events, unit, size) for label in labels)),
            note(f"The envelope's mean ± SD over {n_cycles}."),
        ]
    )


def _on_and_off(own: Mapping[str, Table], events: Mapping[str, Any]) -> Html:
    height = height_of_rows(len(own), 34 if len(own) > 4 else 50)
    plot = Plot(
        _X_RANGE, list(own), _X_TITLE, "wide", height=height, x_ticks=np.arange(0, 101.0, 10)
    )
    for row, table in enumerate(own.values()):
        percent, floor = table["percent"], np.full(len(table["percent"]), row + 0.2)
        tops = floor - 0.62 * table["mean_pct_peak"] / 100
        plot.band(percent, floor, tops, GREY, "% of its peak", opacity=0.55)
        is_on = table["on_percent"] >= ON_FROM_PERCENT
        plot.band(percent, np.where(is_on, floor + 0.18, np.nan), floor + 0.04, BLUE, "on")
    _mark_phase(plot, events, with_key=True)
    return plot.figure("When each muscle is on")


def _profile(table: Table, label: str, events: Mapping[str, Any], unit: str, size: Size) -> Html:
    has_mvc = np.isfinite(table["mean_pct_mvc"]).any()
    suffix, unit = ("pct_mvc", "% MVC") if has_mvc else ("uv", unit)
    mean: Floats = table[f"mean_{suffix}"]
    sd: Floats = table[f"sd_{suffix}"]
    top = 1.06 * float(np.fmax.reduce(mean + np.nan_to_num(sd), initial=0.0))
    plot = Plot(
        _X_RANGE, (0.0, top or 1.0), _X_TITLE, size, height=160, x_ticks=np.arange(0, 101.0, 25)
    )
    plot.band(table["percent"], mean - sd, mean + sd, BLUE, opacity=0.2)
    plot.line(table["percent"], mean, BLUE)
    _mark_phase(plot, events)
    return plot.figure(f"{label} ({unit})")


def _mark_phase(plot: Plot, events: Mapping[str, Any], *, with_key: bool = False) -> None:
    if (percent := events.get("phase_percent")) is not None:
        key = f"{', '.join(events['phase'])[:80]} at {percent:.0f} %"
        plot.rules(np.array([percent]), BLACK, key * with_key, dashed=True)
