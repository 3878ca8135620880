"""Small SVG plots, so that a report needs no plotting library."""

import math
from collections.abc import Sequence

import numpy as np

from lsl_emg.model.signals import Bools, Floats
from lsl_emg.reports.html.page import Html, tag

BLUE, ORANGE, GREY, RED, PALE_BLUE = "#0b62a4", "#d9730d", "#9aa3af", "#c4161c", "#d6e6f4"

_LEFT, _RIGHT, _TOP, _BOTTOM = 56, 14, 8, 36


class Plot:
    """Marks are drawn in the order of the calls. NaN breaks a line."""

    def __init__(
        self,
        x_range: tuple[float, float],
        y_range: tuple[float, float],
        x_label: str,
        *,
        wide: bool = False,
    ) -> None:
        self._x_range, self._y_range = _widened(*x_range), _widened(*y_range)
        self._width, self._height = (950, 190) if wide else (465, 190)
        self._is_wide = wide
        self._marks: list[Html] = []
        self._keys: dict[str, str] = {}
        self._draw_axes(x_label)

    def line(self, x: Floats, y: Floats, colour: str, key: str = "") -> None:
        known = np.isfinite(y)
        moves = np.where(np.roll(known, 1) & (np.arange(len(y)) > 0), "L", "M")[known]
        points = zip(moves, self._x(x[known]), self._y(y[known]), strict=True)
        self._stroke("".join(f"{m}{px:.1f} {py:.1f}" for m, px, py in points), colour, 2, key)

    def dots(self, x: Floats, y: Floats, colour: str, key: str = "", opacity: float = 0.4) -> None:
        shown = (y >= self._y_range[0]) & (y <= self._y_range[1])
        points = zip(self._x(x[shown]), self._y(y[shown]), strict=True)
        path = "".join(f"M{px:.0f} {py:.0f}h0" for px, py in points)
        self._stroke(path, colour, 4, key, stroke_linecap="round", opacity=opacity)

    def band(self, x: Floats, low: Floats, high: Floats, colour: str, key: str = "") -> None:
        """Fill from `low` to `high` over equal cells, whose middles are `x`."""
        half = (x[1] - x[0]) / 2
        path = ""
        for start, stop in _runs(np.isfinite(low + high)):
            edges = self._x(np.r_[x[start] - half, x[start:stop], x[stop - 1] + half])
            rows = np.r_[start, start:stop, stop - 1]
            outline = zip(
                np.r_[edges, edges[::-1]],
                np.r_[self._y(high[rows]) - 0.5, self._y(low[rows[::-1]]) + 0.5],
                strict=True,
            )
            path += "M" + " ".join(f"{px:.1f} {py:.0f}" for px, py in outline) + "z"
        if path:
            self._marks.append(tag("path", d=path, style=f"fill:{colour}"))
            self._keys[key] = colour

    def rules(self, x: Floats, colour: str, key: str = "", share: float = 1.0) -> None:
        """Vertical lines, down from the top over `share` of the height."""
        length = share * (self._height - _TOP - _BOTTOM)
        columns = dict.fromkeys(f"M{px:.0f} {_TOP}v{length:.0f}" for px in self._x(x))
        self._stroke("".join(columns), colour, 1.2, key)

    def figure(self, title: str) -> Html:
        keys = [
            part
            for key, colour in self._keys.items()
            if key
            for part in (tag("i", class_="key", style=f"background:{colour}"), key)
        ]
        box = f"0 0 {self._width} {self._height}"
        return tag(
            "figure",
            tag("figcaption", title, " ", tag("small", *keys)),
            tag("svg", *self._marks, viewBox=box, role="img", aria_label=title),
            class_="wide" if self._is_wide else "half",
        )

    def _stroke(self, path: str, colour: str, width: float, key: str = "", **more: object) -> None:
        if path:
            self._marks.append(tag("path", d=path, stroke=colour, stroke_width=width, **more))
            self._keys[key] = colour

    def _draw_axes(self, x_label: str) -> None:
        x_ticks = ticks(*self._x_range, 12 if self._is_wide else 7)
        y_ticks = ticks(*self._y_range, 6)
        right, bottom = self._width - _RIGHT, self._height - _BOTTOM
        grid = "".join(f"M{_LEFT} {py:.0f}H{right}" for py in self._y(y_ticks))
        self._stroke(grid, "#e6e9ee", 1)
        axis = "".join(f"M{px:.0f} {bottom}v4" for px in self._x(x_ticks))
        self._stroke(f"M{_LEFT} {bottom}H{right}{axis}", GREY, 1)
        for value, px in zip(x_ticks, self._x(x_ticks), strict=True):
            self._text(f"{value:g}", px, bottom + 16, "middle")
        for value, py in zip(y_ticks, self._y(y_ticks), strict=True):
            self._text(f"{value:g}".replace("-", "−"), _LEFT - 5, py + 4, "end")
        self._text(x_label, (_LEFT + right) / 2, self._height - 4, "middle")

    def _text(self, text: str, x: float, y: float, anchor: str) -> None:
        self._marks.append(tag("text", text, x=round(x), y=round(y), text_anchor=anchor))

    def _x(self, values: Floats) -> Floats:
        return np.interp(values, self._x_range, (_LEFT, self._width - _RIGHT))

    def _y(self, values: Floats) -> Floats:
        return np.interp(values, self._y_range, (self._height - _BOTTOM, _TOP))


def sparkline(values: Floats, value_range: tuple[float, float]) -> Html:
    """A word-sized line over a rule at 0."""
    columns = np.linspace(0, len(values) - 1, 30).astype(int)
    heights = np.interp(np.append(0.0, values[columns]), value_range, (21, 1))
    line = " ".join(f"{3 * i} {y:.0f}" for i, y in enumerate(heights[1:]) if math.isfinite(y))
    return tag(
        "svg",
        tag("path", d=f"M0 {heights[0]:.0f}h88", stroke="#d5dae1"),
        tag("path", d=f"M{line}", stroke=BLUE) if line else "",
        width=88,
        height=22,
        style="vertical-align:middle",
    )


def ticks(low: float, high: float, most: int) -> Floats:
    """Round values within the range.

    >>> ticks(-3, 47, 6).tolist()
    [0.0, 10.0, 20.0, 30.0, 40.0]
    """
    least_step = (high - low) / most
    decade = 10.0 ** math.floor(math.log10(least_step))
    step = next(decade * size for size in (1, 2, 5, 10, 20) if decade * size >= least_step)
    return np.arange(math.ceil(low / step), math.floor(high / step) + 1, dtype=np.float64) * step


def padded_range(series: Sequence[Floats], *included: float) -> tuple[float, float]:
    """A range for the values that a few wild ones do not stretch."""
    values = np.concatenate(series)
    values = values[np.isfinite(values)]
    limits = list(included)
    if len(values):
        low, high = np.quantile(values, [0.05, 0.95])
        limits += [max(values.min(), 2 * low - high), min(values.max(), 2 * high - low)]
    low, high = min(limits, default=0.0), max(limits, default=1.0)
    margin = 0.06 * (high - low)
    return (0.0 if low == 0 else low - margin), high + margin


def _widened(low: float, high: float) -> tuple[float, float]:
    if high - low > 1e-4 * abs(high):
        return low, high
    margin = 0.1 * abs(high) or 1.0
    return low - margin, high + margin


def _runs(flags: Bools) -> list[list[int]]:
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2).tolist()
