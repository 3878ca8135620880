"""A study's three kinds of figure: people over their mean, mean curves, and intervals."""

import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from lsl_emg.analysis.group_statistics import Reliability, group_mean
from lsl_emg.model.signals import Floats
from lsl_emg.reports.study.drawing import BLACK, GREY, N_LOOKS, Axis, Look, Panel, draw, look
from lsl_emg.reports.study.observations import Cells, Levels, Study
from lsl_emg.reports.study.tables import mean_of

MOST_MUSCLES = 32
MOST_PANELS = 64

_LEAST_FOR_INTERVAL = 3  # that of two people is 13 standard errors to each side
_MOST_OWN_CURVES = 40
_ZERO = Look(GREY, dashes="2 2")


class Figure(NamedTuple):
    """`name` is that of its file."""

    name: str
    svg: str
    caption: str


class _Design:
    """Which of the factors in `by` vary, and their levels among `keys`."""

    def __init__(self, study: Study, by: Sequence[str], keys: Iterable[Levels]) -> None:
        self._study, self._by, self.keys = study, by, list(keys)
        muscles = self.levels(["muscle"])
        self._n_muscles, shown = len(muscles), muscles[:MOST_MUSCLES]
        self.keys = [key for key in self.keys if self.part(key, ["muscle"]) in shown]
        # In the study, so that a figure says whose its values are if only one group has any.
        observed = [each.levels for each in study.observations]
        self.varying = [name for name in by[1:] if len({each[name] for each in observed}) > 1]

    @property
    def note(self) -> str:
        is_cut = self._n_muscles > MOST_MUSCLES
        return f" The first {MOST_MUSCLES} of {self._n_muscles} muscles are shown." * is_cut

    def part(self, key: Levels, names: Sequence[str]) -> Levels:
        return tuple(key[self._by.index(name)] for name in names)

    def levels(self, names: Sequence[str]) -> list[Levels]:
        return self._study.in_order(names, (self.part(key, names) for key in self.keys))

    def first_of(self, *names: str) -> list[str]:
        """The first of these factors that varies and has a colour for each level, if any."""
        return [n for n in names if n in self.varying and len(self.levels([n])) <= N_LOOKS][:1]

    def looks(self, names: Sequence[str]) -> dict[Levels, Look]:
        """A level has the same look in every figure."""
        known = (tuple(each.levels[name] for name in names) for each in self._study.observations)
        order = self._study.in_order(names, known)
        order = order if len(order) <= N_LOOKS else self.levels(names)
        return {level: look(order.index(level)) for level in self.levels(names)}


def people_figure(
    study: Study, name: str, label: str, by: Levels, cells: Cells, *, shares_y: bool, zero: bool
) -> Figure:
    """A panel for each muscle. Where no factor varies, the muscles lie side by side in one."""
    design = _Design(study, by, cells)
    apart = ["muscle"] * bool(design.varying)
    coloured = design.first_of("group", "side", "condition") * (len(design.varying) > 1)
    along = [each for each in design.varying if each not in coloured] or ["muscle"]
    places, looks = design.levels(along), design.looks(coloured)
    x_label = ", ".join(along).capitalize() if apart else ""
    x_axis = Axis.of_names(x_label, [_words(place, "\n") for place in places])
    step = 0.8 / len(looks)
    # A line joins one person's points, along a factor that the same people have throughout.
    joined = next(([n] for n in (*coloured, *along[::-1]) if n not in ("group", "muscle")), [])
    panels, has_lines = [], False
    for muscle in design.levels(apart):
        own = [key for key in design.keys if design.part(key, apart) == muscle]
        spanned = [_span(cells[key]) for key in (design.keys if shares_y else own)]
        y_axis = Axis.of_numbers(label, [*np.concatenate(spanned), *[0.0] * zero])
        panels.append(panel := Panel(_words(muscle), x_axis, y_axis))
        _zero_line(panel)
        spots: dict[Levels, dict[str, tuple[float, float]]] = {}
        for key in own:
            shade = design.part(key, coloured)
            x = (
                places.index(design.part(key, along))
                + step * (list(looks).index(shade) + 0.5)
                - 0.4
            )
            half, mean = min(0.4 * step, 0.25), mean_of(cells[key])
            if mean.n >= _LEAST_FOR_INTERVAL:
                panel.band([x - half, x + half], [mean.low] * 2, [mean.high] * 2, looks[shade])
            panel.line([x - half, x + half], [mean.mean] * 2, Look(BLACK), 1.2)
            offsets = half * (np.linspace(-0.65, 0.65, mean.n) if mean.n > 1 else np.zeros(1))
            pairs = zip(sorted(cells[key]), offsets.tolist(), strict=True)
            spots[key] = {person: (x + offset, cells[key][person]) for person, offset in pairs}
        rest = [each for each in by if each not in joined]
        for shared in dict.fromkeys(design.part(key, rest) for key in own):
            for a, b in pairwise(spots[key] for key in own if design.part(key, rest) == shared):
                for person in sorted(a.keys() & b.keys()):
                    xs, ys = np.transpose([a[person], b[person]])
                    panel.line(xs, ys, Look(GREY), 0.35, 0.7)
                    has_lines = True
        for key, people in spots.items():
            xs, ys = np.transpose(list(people.values()))
            panel.points(xs, ys, looks[design.part(key, coloured)])
    width = max(70.0, len(places) * max(20.0, 18.0 * len(looks)))
    caption = (
        f"{label}. Each point is one person's mean over their trials"
        f"{', and a grey line joins the same person' * has_lines}. Black bars are the means"
        f"{_of_intervals('boxes', cells, design)} ({_sizes(cells, design)}).{design.note}"
    )
    return Figure(name, draw(label, panels, _legend(coloured, looks), least_width=width), caption)


def curves_figure(
    study: Study,
    name: str,
    labels: tuple[str, str],
    cells: Cells,
    *,
    shares_y: bool,
    is_sd: bool,
    marks: Cells | None = None,
) -> Figure:
    """Each curve runs from 0 to 100 %. Its band is the SD, or else the confidence interval.

    `marks` has the percent at which each person's phase marker falls.
    """
    design = _Design(study, ("muscle", *study.factors), cells)
    coloured = design.first_of("condition", "group", "side", "session")
    apart = ["muscle", *(each for each in design.varying if each not in coloured)]
    looks, bands = design.looks(coloured), {key: _band(cells[key], is_sd) for key in design.keys}
    has_own = len(looks) == 1 and max(map(len, cells.values())) <= _MOST_OWN_CURVES
    x_axis = Axis(labels[0], 0, 100, {percent: str(percent) for percent in range(0, 101, 25)})
    panels = []
    for place in design.levels(apart)[:MOST_PANELS]:
        scaled = [key for key in design.keys if shares_y or key[0] == place[0]]
        spanned = [curve for key in scaled for curve in bands[key]]
        spanned += [curve for key in scaled if has_own for curve in cells[key].values()]
        y_axis = Axis.of_numbers(labels[1], np.concatenate([[0.0], *spanned]))
        panels.append(panel := Panel(_title(apart, place), x_axis, y_axis))
        _zero_line(panel)
        own = {key: looks[design.part(key, coloured)] for key in design.keys}
        own = {key: each for key, each in own.items() if design.part(key, apart) == place}
        for key, each in own.items():
            x = np.linspace(0, 100, bands[key].shape[1])
            panel.band(x, bands[key][1], bands[key][2], each)
            if marks and key in marks:
                panel.line([mean_of(marks[key]).mean] * 2, [y_axis.first, y_axis.last], each, 0.5)
            for curve in cells[key].values() if has_own and len(cells[key]) > 1 else ():
                panel.line(x, curve, Look(GREY), 0.35, 0.8)
        for key, each in own.items():
            panel.line(np.linspace(0, 100, bands[key].shape[1]), bands[key][0], each, 1.2)
    is_group = max(map(len, cells.values())) > 1
    spread = ", and bands ± 1 SD" * is_group if is_sd else _of_intervals("bands", cells, design)
    caption = (
        f"Thick lines are the means over people{spread} ({_sizes(cells, design)})."
        + " Each thin line is one person." * (has_own and is_group)
        + " An upright line is the mean place of the phase marker." * bool(marks)
        + f" The first {MOST_PANELS} panels are shown." * (len(design.levels(apart)) > MOST_PANELS)
    )
    svg = draw(labels[1], panels, _legend(coloured, looks), least_width=100, has_lines=True)
    return Figure(name, svg, caption + design.note)


def reliability_figure(
    study: Study, by: Levels, found: Mapping[str, Mapping[Levels, Reliability]]
) -> Figure:
    """`found` goes by the measures' titles, and has only those with an ICC."""
    design = _Design(study, by, (key for each in found.values() for key in each))
    apart, titles = ["muscle", *design.varying], list(found)
    every = [each for of_measure in found.values() for each in of_measure.values()]
    least = -1.0 if any(min(each.icc, each.icc_low) < 0 for each in every) else 0.0
    steps = np.linspace(least, 1, 5 if least else 3).tolist()
    x_axis = Axis("ICC(2,1)", least, 1, {x: f"{x:g}".replace("-", "−") for x in steps})
    y_axis = Axis.of_names("", titles, downwards=True)
    panels = {
        place: Panel(_title(apart, place), x_axis, y_axis)
        for place in design.levels(apart)[:MOST_PANELS]
    }
    for panel in panels.values() if least else ():
        panel.line([0, 0], [y_axis.first, y_axis.last], _ZERO, 0.5)
    for row, of_measure in enumerate(found.values()):
        for key, each in of_measure.items():
            if own := panels.get(design.part(key, apart)):
                own.line([each.icc_low, each.icc_high], [row, row], look(0), 0.9)
                own.points([each.icc], [row], look(0))
    caption = (
        "Agreement between sessions. Points are ICC(2,1), and lines its 95\xa0% confidence "
        f"interval, cut at −1 ({_range_of([each.n for each in every])}).{design.note}"
    )
    svg = draw("Reliability", list(panels.values()), {}, height=11.0 * len(titles) + 4)
    return Figure("reliability", svg, caption)


def _span(people: dict[str, float]) -> list[float]:
    mean = mean_of(people)
    return [*people.values(), *[mean.low, mean.high] * (mean.n >= _LEAST_FOR_INTERVAL)]


def _band(people: dict[str, Floats], is_sd: bool) -> Floats:
    """The mean, and the band's lower and upper edge. An envelope is never under 0."""
    _, mean, sd, low, high = np.array([group_mean(x) for x in np.transpose([*people.values()])]).T
    if is_sd:
        return np.array([mean, np.maximum(mean - sd, 0), mean + sd])
    shown = 1.0 if len(people) >= _LEAST_FOR_INTERVAL else math.nan
    return np.array([mean, shown * low, shown * high])


def _zero_line(panel: Panel) -> None:
    if panel.y.first < 0 < panel.y.last:
        panel.line([panel.x.first, panel.x.last], [0, 0], _ZERO, 0.5)


def _legend(names: Sequence[str], looks: Mapping[Levels, Look]) -> dict[str, Look]:
    return {_named(names, level): each for level, each in looks.items() if names}


def _words(levels: Levels, joint: str = ", ") -> str:
    return joint.join(level or "not given" for level in levels)


def _title(names: Sequence[str], levels: Levels) -> str:
    """The muscle, over the factors."""
    return f"{levels[0]}\n{_named(names[1:], levels[1:])}"


def _named(names: Sequence[str], levels: Levels) -> str:
    """
    >>> _named(["muscle", "session", "side"], ("VL", "2", "left"))
    'VL, session 2, left'
    """
    pairs = zip(names, levels, strict=True)
    return _words(tuple(f"{name} {x}" if x.isdecimal() else x for name, x in pairs))


def _of_intervals(marks: str, cells: Cells, design: _Design) -> str:
    has_one = [len(cells[key]) >= _LEAST_FOR_INTERVAL for key in design.keys]
    where = f" where there are {_LEAST_FOR_INTERVAL} people or more" * (not all(has_one))
    return f", and {marks} their 95\xa0% confidence intervals{where}" * any(has_one)


def _sizes(cells: Cells, design: _Design) -> str:
    return _range_of([len(cells[key]) for key in design.keys])


def _range_of(sizes: list[int]) -> str:
    return f"n = {min(sizes)}" + f" to {max(sizes)}" * (max(sizes) > min(sizes))
