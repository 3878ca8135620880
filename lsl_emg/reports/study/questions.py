"""The questions that a study answers, each with its figures and their numbers."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from lsl_emg.model.tables import Column
from lsl_emg.reports.html.markup import Html, number, table
from lsl_emg.reports.study.curves import CYCLES_MVC, CYCLES_PEAK, CYCLES_UV, FATIGUE_COURSE, phases
from lsl_emg.reports.study.figures import Figure, curves_figure, people_figure, reliability_figure
from lsl_emg.reports.study.measures import AMPLITUDES, FATIGUE, MEASURES, TASK
from lsl_emg.reports.study.observations import Cells, Levels, Study
from lsl_emg.reports.study.tables import (
    between_sessions,
    cells_of_measure,
    left_and_right,
    mean_of,
    symmetries,
    without,
)

_COMPARED = ("rms_pct_mvc", "rms_uv", "mdf_initial_hz", "fatigue_index")
_REPEATED = (*_COMPARED, "mdf_slope_percent_per_min", "task_s")
_MOST_ROWS = 300

FIGURE_NAMES = (
    *(each.name for each in MEASURES),
    *(f"symmetry_{name}" for name in _COMPARED),
    *(FATIGUE_COURSE, CYCLES_MVC, CYCLES_UV, CYCLES_PEAK, "reliability"),
)


class Answer(NamedTuple):
    figure: Figure
    numbers: str = ""


class Question(NamedTuple):
    """The page shows the first `n_shown` answers, and folds the others away."""

    title: str
    answers: Sequence[Answer]
    n_shown: int = 1


def study_questions(study: Study, curves: Mapping[str, Cells]) -> list[Question]:
    """Those that have an answer. A study of cycles leads with them."""
    titled = (*AMPLITUDES, *FATIGUE, *TASK)
    task = [*TASK, *(each for each in MEASURES if each not in titled)]
    questions = [
        Question("When in the cycle was each muscle active?", list(_cycles(study, curves))),
        Question("How active was each muscle?", _amplitudes(study)),
        Question("How much did it tire?", _means(study, FATIGUE[:-1]), n_shown=2),
        Question("How did its fatigue develop?", list(_course(study, curves[FATIGUE_COURSE]))),
        Question("Do left and right differ?", list(_symmetry(study))),
        Question("Do the sessions agree?", list(_reliability(study))),
        Question("Other measures", _means(study, [FATIGUE[-1], *task]), n_shown=0),
    ]
    return [each for each in questions if each.answers]


def _amplitudes(study: Study) -> list[Answer]:
    """% MVC leads only if every recording has it."""
    values = [each.values for each in study.observations]
    lacks_mvc = any(each["rms_uv"] and each["rms_pct_mvc"] is None for each in values)
    return _means(study, sorted(AMPLITUDES, key=lambda each: lacks_mvc and not each.is_amplitude))


def _means(study: Study, measures: Sequence[Column]) -> list[Answer]:
    answers, by = [], ("muscle", *study.factors)
    for measure in measures:
        if cells := cells_of_measure(study, measure.name):
            figure = people_figure(
                study,
                measure.name,
                measure.heading(study.amplitude_unit),
                by,
                cells,
                shares_y=not measure.is_amplitude,
                zero=measure.unit != "Hz",
            )
            answers.append(Answer(figure, _table_of_means(by, cells)))
    return answers


def _course(study: Study, cells: Cells) -> Iterator[Answer]:
    if cells:
        labels = ("Time (% of the set)", "Fatigue index (%)")
        figure = curves_figure(study, FATIGUE_COURSE, labels, cells, shares_y=True, is_sd=False)
        lead = "The fall of the spectrum against the fresh muscle, over each recording's main set."
        yield Answer(figure._replace(caption=f"{lead} {figure.caption}"))


def _cycles(study: Study, curves: Mapping[str, Cells]) -> Iterator[Answer]:
    def n_people(name: str) -> int:
        return sum(map(len, curves[name].values()))

    units = {CYCLES_MVC: "% MVC", CYCLES_PEAK: "% of peak", CYCLES_UV: study.amplitude_unit}
    marks = phases(study)
    for name in sorted(filter(n_people, units), key=n_people, reverse=True):
        labels = ("Cycle (%)", f"Envelope ({units[name]})")
        figure = curves_figure(
            study, name, labels, curves[name], shares_y=name != CYCLES_UV, is_sd=True, marks=marks
        )
        own_peak = ", in percent of each recording's own peak" * (name == CYCLES_PEAK)
        lead = f"The envelope over the cycle{own_peak}."
        yield Answer(figure._replace(caption=f"{lead} {figure.caption}"))


def _symmetry(study: Study) -> Iterator[Answer]:
    by = without(study, "side")
    for measure in _chosen(_COMPARED):
        pairs = left_and_right(study, measure.name)
        if cells := {key: found for key, both in pairs.items() if (found := symmetries(both))}:
            name, label = f"symmetry_{measure.name}", f"{measure.title} symmetry (%)"
            figure = people_figure(study, name, label, by, cells, shares_y=True, zero=True)
            lead = (
                f"{measure.heading(study.amplitude_unit)}: left minus right, in percent of their "
                "mean."
            )
            caption = lead + figure.caption.removeprefix(f"{label}.")
            yield Answer(figure._replace(caption=caption), _table_of_means(by, cells))


def _reliability(study: Study) -> Iterator[Answer]:
    by, found = without(study, "session"), {}
    for measure in _chosen(_REPEATED):
        pairs = between_sessions(study, measure.name).items()
        if known := {key: each for key, (each, _) in pairs if math.isfinite(each.icc)}:
            found[measure.heading(study.amplitude_unit)] = known
    rows = [
        [
            *(title, *key, str(each.n), number(each.icc, 2)),
            _interval(each.icc_low, each.icc_high, 2),
            *map(number, (each.sem, each.mdc95)),
        ]
        for title, known in found.items()
        for key, each in known.items()
    ]
    if rows:
        header = ["Measure", *map(str.capitalize, by), "n", "ICC", "95 % interval", "SEM", "MDC95"]
        yield Answer(reliability_figure(study, by, found), short_table(header, rows))


def short_table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> Html:
    more = [[f"and {len(rows) - _MOST_ROWS} more", *[""] * (len(header) - 1)]]
    return table(header, [*rows[:_MOST_ROWS], *more * (len(rows) > _MOST_ROWS)])


def _chosen(names: Sequence[str]) -> list[Column]:
    return [each for name in names for each in MEASURES if each.name == name]


def _table_of_means(by: Levels, cells: Cells) -> Html:
    means = {key: mean_of(people) for key, people in cells.items()}
    rows = [
        [*key, str(each.n), number(each.mean), number(each.sd), _interval(each.low, each.high)]
        for key, each in means.items()
    ]
    return short_table([*map(str.capitalize, by), "n", "Mean", "SD", "95 % interval"], rows)


def _interval(low: float, high: float, decimals: int | None = None) -> str:
    return f"{number(low, decimals)} to {number(high, decimals)}" if math.isfinite(low) else "–"
