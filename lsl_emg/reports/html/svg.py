"""Small SVG plots, so that a report needs no plotting library."""

import math
from collections.abc import Sequence
from typing import Literal, TypeAlias

import numpy as np

from lsl_emg.model.signals import Floats, true_spans
from lsl_emg.reports.html.markup import Html, tag

BLUE, ORANGE, GREEN, RED, PURPLE = "#0b62a4", "#d9730d", "#1b7f4b", "#c4161c", "#8a4fb0"
BLACK, GREY = "#1c2430", "#9aa3af"
# For conditions and channels. The first eight differ for colour-blind readers too.
PALETTE = (
    *(BLUE, ORANGE, "#009e73", "#cc79a7", "#56b4e9", BLACK, "#c9b400", "#8c510a"),
    *(PURPLE, RED, GREY, "#7fbf3f"),
)
_WIDTHS = {"wide": 950, "half": 465, "third": 303}
_LEFT, _RIGHT, _TOP, _BOTTOM = 50, 14, 8, 36
_LETTER_WIDTH = 7
_MOST_NAMED_SPANS = 25

Range: TypeAlias = tuple[float, float]
Size: TypeAlias = Literal["wide", "half", "third"]


class Plot:
    """Marks are drawn in the order of the calls. NaN breaks a line.

    With names for `y_range`, each has a row, and the rows are at y = 0, 1, ... from the top.
    """

    def __init__(
        self,
        x_range: Range,
        y_range: Range | list[str],
        x_label: str,
        size: Size = "half",
        *,
        height: int = 190,
        x_ticks: Floats | None = None,
    ) -> None:
        self._size, self._width, self._height, self._left = size, _WIDTHS[size], height, _LEFT
        self._x_range = _widened(*x_range)
        self._marks: list[Html] = []
        self._keys: dict[str, tuple[str, str, object]] = {}
        if isinstance(y_range, list):
            names = [_shortened(name, self._width // 3 // _LETTER_WIDTH) for name in y_range]
            self._left = max(_LEFT, 10 + _LETTER_WIDTH * max(map(len, names), default=0))
            self._y_range = (len(names) - 0.5, -0.5)
            self._draw_y_axis(np.arange(len(names), dtype=np.float64), names)
        else:
            self._y_range = _widened(*y_range)
            y_ticks = ticks(*self._y_range, height // 28)
            self._draw_y_axis(y_ticks, [_tick_text(value) for value in y_ticks])
        if x_ticks is None:
            x_ticks = ticks(*self._x_range, (self._width - self._left) // 55)
        self._draw_x_axis(x_ticks, x_label)

    def line(self, x: Floats, y: Floats, colour: str, key: str = "", width: float = 2) -> None:
        known = np.isfinite(y)
        moves = np.where(np.roll(known, 1) & (np.arange(len(y)) > 0), "L", "M")[known]
        points = zip(moves, self._x(x[known]), self._y(y[known]), strict=True)
        path = "".join(f"{m}{px:.1f} {py:.1f}" for m, px, py in points)
        self._stroke(path, colour, width, key, "line")

    def level(self, y: float, colour: str, key: str = "") -> None:
        """A dashed line across the plot."""
        path = f"M{self._left} {self._y(np.array(y)):.1f}H{self._width - _RIGHT}"
        self._stroke(path, colour, 1, key, "dashed", stroke_dasharray="4 3")

    def dots(
        self, x: Floats, y: Floats, colour: str, key: str = "", size: int = 5, opacity: float = 1
    ) -> None:
        """Those beyond the axes are left out."""
        shown = (y >= min(self._y_range)) & (y <= max(self._y_range))
        shown &= (x >= self._x_range[0]) & (x <= self._x_range[1])
        points = zip(self._x(x[shown]), self._y(y[shown]), strict=True)
        path = "".join(f"M{px:.0f} {py:.0f}h0" for px, py in points)
        self._stroke(path, colour, size, key, "dot", stroke_linecap="round", opacity=opacity)

    def whiskers(self, low: Floats, high: Floats, y: Floats, colour: str) -> None:
        """Level lines from `low` to `high`."""
        known = np.isfinite(low + high)
        ends = zip(self._x(low[known]), self._x(high[known]), self._y(y[known]), strict=True)
        self._stroke("".join(f"M{a:.1f} {py:.0f}H{b:.1f}" for a, b, py in ends), colour, 1.5)

    def band(
        self, x: Floats, low: Floats, high: Floats, colour: str, key: str = "", opacity: float = 1
    ) -> None:
        """Fill from `low` to `high`. Each value reaches half-way to its neighbours."""
        borders = np.r_[x[:1], (x[1:] + x[:-1]) / 2, x[-1:]]
        path = ""
        for start, stop in true_spans(np.isfinite(low + high)).tolist():
            edges = self._x(np.r_[borders[start], x[start:stop], borders[stop]])
            rows = np.r_[start, start:stop, stop - 1]
            outline = zip(
                np.r_[edges, edges[::-1]].tolist(),
                np.r_[self._y(high[rows]) - 0.6, self._y(low[rows[::-1]]) + 0.6].tolist(),
                strict=True,
            )
            path += "M" + " ".join(f"{px:.1f} {py:.1f}" for px, py in outline) + "z"
        if path:
            self._marks.append(tag("path", d=path, style=f"fill:{colour}", opacity=opacity))
            self._keys[key] = ("area", colour, opacity)

    def shade(self, spans: Sequence[tuple[float, float, str]], key: str) -> None:
        """Stretches of x, each with its name if they are few."""
        for first, last, name in spans:
            left, right = self._x(np.array([first, last]))
            box = f"M{left:.0f} {_TOP}V{self._height - _BOTTOM}h{max(2, right - left):.0f}V{_TOP}z"
            self._marks.append(tag("path", d=box, style=f"fill:{GREY}", opacity=0.16))
            self._keys[key] = ("area", GREY, 0.3)
            if name and len(spans) <= _MOST_NAMED_SPANS:
                self._text(name, (left + right) / 2, self._height - _BOTTOM - 3, "middle")

    def rules(
        self, x: Floats, colour: str, key: str = "", share: float = 1.0, *, dashed: bool = False
    ) -> None:
        """Vertical lines, down from the top over `share` of the height."""
        length = share * (self._height - _TOP - _BOTTOM)
        path = "".join(dict.fromkeys(f"M{px:.0f} {_TOP}v{length:.0f}" for px in self._x(x)))
        self._stroke(path, colour, 1.2, key, "rule", stroke_dasharray="4 3" if dashed else "none")

    def figure(self, title: str) -> Html:
        keys = [legend_entry(key, *look) for key, look in self._keys.items() if key]
        box = f"0 0 {self._width} {self._height}"
        return tag(
            "figure",
            tag("figcaption", title, " ", tag("small", *keys)),
            tag("svg", *self._marks, viewBox=box, role="img", aria_label=title),
            class_=self._size,
        )

    def _stroke(
        self, path: str, colour: str, width: float, key: str = "", shape: str = "", **more: object
    ) -> None:
        if path:
            self._marks.append(tag("path", d=path, stroke=colour, stroke_width=width, **more))
            self._keys[key] = (shape, colour, more.get("opacity", 1))

    def _draw_y_axis(self, values: Floats, texts: Sequence[str]) -> None:
        grid = "".join(f"M{self._left} {py:.0f}H{self._width - _RIGHT}" for py in self._y(values))
        self._stroke(grid, "#e6e9ee", 1)
        for text, py in zip(texts, self._y(values), strict=True):
            self._text(text, self._left - 5, py + 4, "end")

    def _draw_x_axis(self, values: Floats, label: str) -> None:
        right, bottom = self._width - _RIGHT, self._height - _BOTTOM
        marks = "".join(f"M{px:.0f} {bottom}v4" for px in self._x(values))
        self._stroke(f"M{self._left} {bottom}H{right}{marks}", GREY, 1)
        for value, px in zip(values, self._x(values), strict=True):
            self._text(_tick_text(value), px, bottom + 16, "middle")
        self._text(label, (self._left + right) / 2, self._height - 4, "middle")

    def _text(self, text: str, x: float, y: float, anchor: str) -> None:
        self._marks.append(tag("text", text, x=round(x), y=round(y), text_anchor=anchor))

    def _x(self, values: Floats) -> Floats:
        return _scaled(values, self._x_range, self._left, self._width - _RIGHT)

    def _y(self, values: Floats) -> Floats:
        return _scaled(values, self._y_range, self._height - _BOTTOM, _TOP)


def legend_entry(text: str, shape: str, colour: str, opacity: object = 1) -> Html:
    sign = tag("i", class_=shape, style=f"color:{colour};opacity:{opacity}")
    return tag("span", sign, text, class_="key")


def grid(*figures: str) -> Html:
    return tag("div", *figures, class_="plots")


def height_of_rows(n_rows: int, row_height: int) -> int:
    return _TOP + _BOTTOM + n_rows * row_height


def sparkline(values: Floats, value_range: Range) -> Html:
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


def padded_range(series: Sequence[Floats], *included: float) -> Range:
    """A range for the values that a few wild ones do not stretch."""
    values = np.concatenate(series)
    values = values[np.isfinite(values)]
    limits = list(included)
    if len(values):
        low, high = np.quantile(values, [0.05, 0.95])
        limits += [max(values.min(), 2 * low - high), min(values.max(), 2 * high - low)]
    low, high = min(limits, default=0.0), max(limits, default=1.0)
    margin = 0.06 * (high - low if high - low > 1e-3 * abs(high) else abs(high))
    return (0.0 if low == 0 else low - margin), high + margin


def _scaled(values: Floats, limits: Range, first_px: float, last_px: float) -> Floats:
    shares = (values - limits[0]) / (limits[1] - limits[0])
    return first_px + np.clip(shares, 0, 1) * (last_px - first_px)


def _tick_text(value: float) -> str:
    return f"{value:z.12g}".replace("-", "−")


def _shortened(name: str, n_letters: int) -> str:
    """Runs and conditions mostly differ at their ends.

    >>> _shortened("study/P01/day2", 9)
    'stu…/day2'
    """
    n_first = n_letters // 3
    return name if len(name) <= n_letters else f"{name[:n_first]}…{name[n_first + 1 - n_letters :]}"


def _widened(low: float, high: float) -> Range:
    if high - low > 1e-12 * abs(high):
        return low, high
    margin = 0.1 * abs(high) or 1.0
    return low - margin, high + margin
