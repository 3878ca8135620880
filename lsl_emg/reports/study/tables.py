"""A study's tables: the tidy one, the groups' means, left against right, and reliability."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from lsl_emg.analysis.group_statistics import (
    GroupMean,
    Reliability,
    group_mean,
    reliability,
    symmetry_percent,
)
from lsl_emg.files.exports.spreadsheets import Rows
from lsl_emg.model.study import LEFT, RIGHT, side_of, split_side
from lsl_emg.reports.runs_index import RUN_COLUMNS
from lsl_emg.reports.study.measures import MEASURES
from lsl_emg.reports.study.observations import Cells, Levels, Study

_SYMMETRY_COLUMNS = (
    *("n", "left", "right", "difference", "difference_low", "difference_high"),
    *("symmetry_percent", "symmetry_sd", "symmetry_low", "symmetry_high"),
)


def study_tables(study: Study) -> dict[str, Rows]:
    """By the names of their files. One that the study's design cannot fill has no rows."""
    by_muscle = ("muscle", *study.factors)
    return {
        "study": _tidy(study),
        "groups": Rows(
            ("measure", *by_muscle, *GroupMean._fields),
            [
                (measure.name, *key, *mean_of(people))
                for measure in MEASURES
                for key, people in cells_of_measure(study, measure.name).items()
            ],
        ),
        "symmetry": Rows(
            ("measure", *without(study, "side"), *_SYMMETRY_COLUMNS), list(_symmetry(study))
        ),
        "reliability": Rows(
            ("measure", *without(study, "session"), *Reliability._fields, "n_sessions"),
            [
                (measure.name, *key, *found, n_sessions)
                for measure in MEASURES
                for key, (found, n_sessions) in between_sessions(study, measure.name).items()
            ],
        ),
        "left_out": Rows(
            ("row", "file", "participant", "muscle", "measure", "value", "cause"),
            [
                (entry.row, entry.file, entry.factors["participant"], *what, cause)
                for entry, cause, *what in sorted(study.left_out, key=lambda x: x.entry.row)
            ],
        ),
    }


def without(study: Study, factor: str) -> Levels:
    """The muscle, and the other factors."""
    return ("muscle", *(name for name in study.factors if name != factor))


def mean_of(people: dict[str, Any]) -> GroupMean:
    return group_mean(np.array(list(people.values())))


def cells_of_measure(study: Study, measure: str) -> Cells:
    """By the muscle and the factors."""
    return study.cells(("muscle", *study.factors), lambda each: each.values[measure])


def left_and_right(study: Study, measure: str) -> Cells:
    """Both values of each person who has both. Without a side, a muscle's name may hold it."""
    pairs = []
    for each in study.observations:
        muscle, named = split_side(each.levels["muscle"])
        if side := side_of(each.levels.get("side", "")) or named:
            pairs.append(({**each.levels, "muscle": muscle, "side": side}, each.values[measure]))
    cells = study.cells_of((*without(study, "side"), "side"), pairs)
    found = {}
    for key, left in cells.items():
        right = cells.get((*key[:-1], RIGHT), {}) if key[-1] == LEFT else {}
        if both := {
            name: (float(left[name]), float(right[name])) for name in left if name in right
        }:
            found[key[:-1]] = both
    return found


def symmetries(both: dict[str, tuple[float, float]]) -> dict[str, float]:
    """Each person's, or nobody's: a mean of only those who have one would be biased."""
    percents = {person: symmetry_percent(*values) for person, values in both.items()}
    return {} if any(map(math.isnan, percents.values())) else percents


def between_sessions(study: Study, measure: str) -> dict[Levels, tuple[Reliability, int]]:
    """Of the people who have every session, with the number of sessions."""
    if "session" not in study.factors:
        return {}
    cells = study.cells(
        (*without(study, "session"), "session"),
        lambda each: each.values[measure] if each.levels["session"] else None,
    )
    sessions = defaultdict(list)
    for key, people in cells.items():
        sessions[key[:-1]].append(people)
    found = {}
    for key, each in sessions.items():
        whole = [person for person in each[0] if all(person in people for people in each)]
        if len(each) > 1:
            values = np.array([[people[person] for people in each] for person in whole])
            found[key] = reliability(values.reshape(-1, len(each))), len(each)
    return found


def _tidy(study: Study) -> Rows:
    levels = ("participant", *study.factors, "muscle")
    notes = [f"sheet_{name}" if name in RUN_COLUMNS else name for name in study.entries[0].notes]
    return Rows(
        (*levels, *RUN_COLUMNS, "file", *notes),
        [
            (
                *(each.levels[name] for name in levels),
                *each.values.values(),
                each.entry.file,
                *each.entry.notes.values(),
            )
            for each in study.observations
        ],
    )


def _symmetry(study: Study) -> Iterator[tuple[Any, ...]]:
    for measure in MEASURES:
        for key, both in left_and_right(study, measure.name).items():
            left, right = np.array(list(both.values())).T
            difference, percents = group_mean(left - right), symmetries(both)
            yield (
                *(measure.name, *key, len(both), float(left.mean()), float(right.mean())),
                *(difference.mean, difference.low, difference.high),
                *(mean_of(percents)[1:] if percents else [None] * 4),
            )
