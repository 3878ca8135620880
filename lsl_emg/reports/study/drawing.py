"""A figure of panels as an SVG file, in the size, type and line widths that journals ask for.

Lengths are in points. The text stays text, so that a drawing program can edit it.
"""

import math
import string
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lsl_emg.files.exports.spreadsheets import NOT_IN_XML
from lsl_emg.model.signals import Floats
from lsl_emg.reports.html.markup import Html, tag
from lsl_emg.reports.html.svg import ticks

BLACK, GREY = "#000000", "#8c8c8c"

_PT_PER_MM = 72 / 25.4
_ONE_COLUMN, _TWO_COLUMNS = 89 * _PT_PER_MM, 183 * _PT_PER_MM
_FONT, _LINE = 7.0, 9.0  # a letter's size, and a line's height
_LETTER = 0.6 * _FONT  # a mean width, on the wide side
_TICK, _MARGIN, _TITLE_GAP = 2.5, 3.0, 5.0
_LONGEST_NAME = 30
_MOST_LARGE_PANELS = 12
# Okabe and Ito's colours, which colour-blind readers tell apart, and shapes and dashes for print.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", BLACK, "#8c510a")
_SHAPES = (
    "m-1.7 0a1.7 1.7 0 1 0 3.4 0a1.7 1.7 0 1 0-3.4 0z",
    "m-1.5-1.5h3v3h-3z",
    "m0-2.1l2 3.5h-4z",
    "m0-2.1l2.1 2.1l-2.1 2.1l-2.1-2.1z",
)
_DASHES = ("none", "4 1.5", "1.2 1.2", "5 1.2 1.2 1.2")
N_LOOKS = len(_COLOURS)


class Look(NamedTuple):
    colour: str
    shape: str = _SHAPES[0]
    dashes: str = "none"


def look(number: int) -> Look:
    return Look(_COLOURS[number % N_LOOKS], _SHAPES[number % 4], _DASHES[number % 4])


@dataclass(frozen=True)
class Axis:
    """It runs from `first` to `last`. A tick's text may have several lines."""

    label: str
    first: float
    last: float
    ticks: Mapping[float, str]
    has_names: bool = False

    @classmethod
    def of_numbers(cls, label: str, values: ArrayLike) -> "Axis":
        """Around the finite values. It ends at a round number, unless they barely pass one."""
        known = np.asarray(values, dtype=np.float64)
        low, high = np.min(known := known[np.isfinite(known)]), known.max()
        if high - low <= 1e-9 * abs(high):
            low, high = low - 0.1 * abs(low), high + (0.1 * abs(high) or 1.0)
        step = float(np.diff(ticks(0, high - low, 6))[0])
        steps = range(math.floor(low / step + 0.4), math.ceil(high / step - 0.4) + 1)
        decimals = max(0, -math.floor(math.log10(step) + 1e-9))
        texts = {n * step: f"{n * step:z.{decimals}f}".replace("-", "−") for n in steps}
        first = min(steps[0] * step, low - 0.12 * step * (low != 0))
        return cls(label, first, max(steps[-1] * step, high + 0.12 * step * (high != 0)), texts)

    @classmethod
    def of_names(cls, label: str, names: Sequence[str], *, downwards: bool = False) -> "Axis":
        """They lie at 0, 1 and so on."""
        ends = (-0.5, len(names) - 0.5)[:: -1 if downwards else 1]
        texts = ("\n".join(map(_shortened, name.split("\n"))) for name in names)
        return cls(label, ends[0], ends[1], dict(enumerate(texts)), has_names=True)

    @property
    def widest(self) -> float:
        return _LETTER * max(len(line) for text in self.ticks.values() for line in text.split("\n"))


class _Mark(NamedTuple):
    x: Floats
    y: Floats
    shape: str  # of each point, if they are not joined
    style: dict[str, object]


@dataclass(eq=False)
class Panel:
    """Marks are drawn in the order of the calls, and end at the axes."""

    title: str
    x: Axis
    y: Axis
    marks: list[_Mark] = field(default_factory=list)

    def line(
        self, x: ArrayLike, y: ArrayLike, look: Look, width: float, opacity: float = 1
    ) -> None:
        style = {"stroke": look.colour, "stroke_width": width, "stroke_opacity": opacity}
        self._add(x, y, "", fill="none", stroke_dasharray=look.dashes, **style)

    def band(self, x: ArrayLike, low: ArrayLike, high: ArrayLike, look: Look) -> None:
        outline = np.r_[x, np.flip(x)], np.r_[high, np.flip(low)]
        self._add(*outline, "", fill=look.colour, fill_opacity=0.16)

    def points(self, x: ArrayLike, y: ArrayLike, look: Look) -> None:
        self._add(x, y, look.shape, fill=look.colour, stroke="#ffffff", stroke_width=0.3)

    def _add(self, x: ArrayLike, y: ArrayLike, shape: str, **style: object) -> None:
        xs, ys = np.asarray(x, dtype=np.float64), np.asarray(y, dtype=np.float64)
        if (known := np.isfinite(xs + ys)).any():
            self.marks.append(_Mark(xs[known], ys[known], shape, style))


def draw(
    title: str,
    panels: Sequence[Panel],
    legend: Mapping[str, Look],
    *,
    least_width: float = 85.0,
    height: float = 95.0,
    has_lines: bool = False,
) -> str:
    """One column wide if the panels fit there, else two. The sizes are those of a panel's axes."""
    y_names = max(panel.y.widest for panel in panels) + _TICK + 3
    y_label = (_LINE + 2) * bool(panels[0].y.label)
    # Panels that have the same rows name them once, at the left.
    shares_y = panels[0].y.has_names
    left, between = _MARGIN + y_label + y_names, 14.0 + y_names * (not shares_y)
    title_lines = [panel.title.splitlines() for panel in panels]
    longest_title = max((len(line) for lines in title_lines for line in lines), default=0)
    if len(panels) > _MOST_LARGE_PANELS:  # or the figure outgrows a page
        least_width, height = 0.75 * least_width, min(height, 60.0)
    least_width = max(least_width, min(130, _LETTER * longest_title - 10))
    fits = left + len(panels) * (least_width + between) - between + 8 <= _ONE_COLUMN
    total_width = _ONE_COLUMN if fits else _TWO_COLUMNS
    room = total_width - left - 8 + between
    n_rows = math.ceil(len(panels) / max(1, int(room // (least_width + between))))
    n_columns = math.ceil(len(panels) / n_rows)
    width = room / n_columns - between
    x = panels[0].x
    is_slanted = x.has_names and x.widest > width / len(x.ticks) - 2
    n_lines = max(text.count("\n") + 1 for text in x.ticks.values())
    x_names = _TICK + 3 + (0.64 * _LETTER * _longest_flat(x) + 4 if is_slanted else n_lines * _LINE)
    if is_slanted:  # the first name must not leave the page
        reach = 0.64 * _LETTER * len(_flat(x.ticks[0])) - width / len(x.ticks) / 2 + _MARGIN
        left, width = max(left, reach), width - max(0, reach - left) / n_columns
    parts, top = _legend(legend, left, total_width, has_lines)
    titles = _TITLE_GAP + _LINE * max(map(len, title_lines))
    row_height = titles + height + x_names + 3
    for number, panel in enumerate(panels):
        row, column = divmod(number, n_columns)
        box = _Box(
            left + column * (width + between), top + row * row_height + titles, width, height
        )
        own = [*_marks(panel, box), *_axes(panel, box, is_slanted, column == 0 or not shares_y)]
        letter = string.ascii_lowercase[number] if 1 < len(panels) <= 26 else ""
        first_y = box.top - titles + _LINE - 1
        own.append(_text(letter, box.left - 4, first_y, "end", font_weight="bold", font_size=8))
        for at, line in enumerate(title_lines[number]):
            name = _shortened(line, int((width + 10) / _LETTER))
            own.append(_text(name, box.left, first_y + at * _LINE))
        if column == 0:
            where = _MARGIN + _FONT, box.top + height / 2
            own.append(_text(panel.y.label, *where, "middle", angle=-90))
        if number + n_columns >= len(panels):
            where = box.left + width / 2, box.top + height + x_names + _FONT
            own.append(_text(panel.x.label, *where, "middle"))
        parts.append(tag("g", *own))
    total_height = top + n_rows * row_height + _LINE * bool(x.label) + _MARGIN
    svg = tag(
        "svg",
        tag("title", title),
        tag("rect", width=f"{total_width:.2f}", height=f"{total_height:.2f}", fill="#ffffff"),
        *parts,
        xmlns="http://www.w3.org/2000/svg",
        width=f"{total_width / _PT_PER_MM:.0f}mm",
        height=f"{total_height / _PT_PER_MM:.2f}mm",
        viewBox=f"0 0 {total_width:.2f} {total_height:.2f}",
        font_family="Arial, Helvetica, 'Liberation Sans', sans-serif",
        font_size=f"{_FONT:g}",
        stroke_linejoin="round",
    )
    return '<?xml version="1.0" encoding="UTF-8"?>\n' + NOT_IN_XML.sub("\ufffd", svg) + "\n"


class _Box(NamedTuple):
    left: float
    top: float
    width: float
    height: float

    def x(self, axis: Axis, values: ArrayLike) -> Floats:
        return self.left + self.width * _shares(axis, values)

    def y(self, axis: Axis, values: ArrayLike) -> Floats:
        return self.top + self.height * (1 - _shares(axis, values))


def _shares(axis: Axis, values: ArrayLike) -> Floats:
    return np.clip((np.asarray(values, np.float64) - axis.first) / (axis.last - axis.first), 0, 1)


def _marks(panel: Panel, box: _Box) -> Iterator[Html]:
    for x, y, shape, style in panel.marks:
        pairs = zip(box.x(panel.x, x).tolist(), box.y(panel.y, y).tolist(), strict=True)
        points = [f"{px:.2f} {py:.2f}" for px, py in pairs]
        path = "".join(f"M{point}{shape}" for point in points) if shape else "M" + "L".join(points)
        yield tag("path", d=path, **style)


def _axes(panel: Panel, box: _Box, is_slanted: bool, has_y_texts: bool) -> Iterator[Html]:
    bottom = box.top + box.height
    xs, ys = box.x(panel.x, list(panel.x.ticks)), box.y(panel.y, list(panel.y.ticks))
    path = f"M{box.left:.2f} {box.top:.2f}V{bottom:.2f}h{box.width:.2f}"
    path += "".join(f"M{px:.2f} {bottom:.2f}v{_TICK}" for px in xs)
    path += "".join(f"M{box.left:.2f} {py:.2f}h-{_TICK}" for py in ys)
    yield tag("path", d=path, fill="none", stroke=BLACK, stroke_width=0.6, stroke_linecap="square")
    for py, text in zip(ys, panel.y.ticks.values(), strict=True):
        yield _text(text * has_y_texts, box.left - _TICK - 2, py + 0.35 * _FONT, "end")
    for px, text in zip(xs, panel.x.ticks.values(), strict=True):
        if is_slanted:
            yield _text(_flat(text), px + 2, bottom + _TICK + 6, "end", angle=-45)
            continue
        for number, line in enumerate(text.split("\n"), start=1):
            yield _text(line, px, bottom + _TICK + number * _LINE - 1, "middle")


def _legend(
    legend: Mapping[str, Look], left: float, right: float, has_lines: bool
) -> tuple[list[Html], float]:
    """Its marks, and where it ends."""
    parts, x, y, sign = [], left, _MARGIN + _LINE / 2, 16 if has_lines else 4
    for name, each in legend.items():
        width = sign + 3 + _LETTER * len(name := _shortened(name))
        if x + width > right and x > left:
            x, y = left, y + _LINE
        if has_lines:
            style = {"stroke": each.colour, "stroke_width": 1.2, "stroke_dasharray": each.dashes}
            parts.append(tag("path", d=f"M{x:.2f} {y:.2f}h{sign}", **style))
        else:
            parts.append(tag("path", d=f"M{x + 2:.2f} {y:.2f}{each.shape}", fill=each.colour))
        parts.append(_text(name, x + sign + 3, y + 0.35 * _FONT))
        x += width + 8
    return parts, y + _LINE if legend else _MARGIN


def _text(
    text: str, x: float, y: float, anchor: str = "start", *, angle: int = 0, **style: object
) -> Html:
    if angle:
        style["transform"] = f"rotate({angle} {x:.2f} {y:.2f})"
    placed = tag("text", text, x=f"{x:.2f}", y=f"{y:.2f}", text_anchor=anchor, **style)
    return placed if text else Html()


def _flat(text: str) -> str:
    return text.replace("\n", ", ")


def _longest_flat(axis: Axis) -> int:
    return max(len(_flat(text)) for text in axis.ticks.values())


def _shortened(name: str, most: int = _LONGEST_NAME) -> str:
    """Long names mostly differ at their ends."""
    return name if len(name) <= most else f"{name[: (most - 1) // 2]}…{name[-(most // 2) :]}"
