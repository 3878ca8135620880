"""Each person's curves: the course of fatigue, and the envelope over a cycle."""

from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from lsl_emg.analysis.group_statistics import GroupMean, group_mean
from lsl_emg.files.exports.spreadsheets import Rows
from lsl_emg.files.safe_text import spreadsheet_text
from lsl_emg.model.signals import Floats
from lsl_emg.reports.study.observations import Cells, Observation, Study
from lsl_emg.reports.study.stacked import folders_by_table, read_rows

FATIGUE_COURSE = "fatigue_course"
CYCLES_MVC, CYCLES_UV, CYCLES_PEAK = "cycles_pct_mvc", "cycles_uv", "cycles_pct_peak"

_N_COURSE_POINTS = 21


def study_curves(study: Study) -> dict[str, Cells]:
    """By the muscle and the factors. Each runs from 0 to 100 % in equal steps."""
    by = ("muscle", *study.factors)
    curves = {FATIGUE_COURSE: study.cells(by, _course)}
    for name in (CYCLES_MVC, CYCLES_UV, CYCLES_PEAK):
        profiles = {
            each: profile
            for each, profile in _column(study, "cycles", name.replace("cycles", "mean")).items()
            if np.isfinite(profile).all() and (name != CYCLES_UV or study.has_amplitudes(each))
        }
        curves[name] = study.cells(by, profiles.get)
    return curves


def phases(study: Study) -> Cells:
    """Where the phase marker falls in each person's cycle, in percent."""
    found = _column(study, "strides", "phase_percent")
    means = {each: np.nanmean(x) for each, x in found.items() if np.isfinite(x).any()}
    return study.cells(("muscle", *study.factors), means.get)


def curves_table(study: Study, curves: Mapping[str, Cells]) -> Rows:
    rows = []
    for name, cells in curves.items():
        for key, people in cells.items():
            points = np.transpose(list(people.values()))
            percents = np.linspace(0, 100, len(points)).round().astype(int).tolist()
            rows += [(name, *key, p, *group_mean(x)) for p, x in zip(percents, points, strict=True)]
    return Rows(("curve", "muscle", *study.factors, "percent", *GroupMean._fields), rows)


def _course(observation: Observation) -> Floats | None:
    if not (course := observation.channel.get("index_course")):
        return None
    index = np.array(course["index"], dtype=np.float64)
    shares = np.linspace(0, 1, _N_COURSE_POINTS)
    even = np.interp(shares, np.linspace(0, 1, len(index)), index)
    return even if np.isfinite(even).all() else None


def _column(study: Study, table: str, column: str) -> dict[Observation, Floats]:
    """Each observation's values in that column of its recording's table."""
    found = {}
    for folder, own in folders_by_table(study).get(table, {}).items():
        by_label = _by_channel(folder / f"{table}.csv", column)
        for each in own:
            if values := by_label.get(spreadsheet_text(each.channel["label"])):
                found[each] = np.array(values)
    return found


def _by_channel(path: Path, column: str) -> dict[str, list[float]]:
    values = defaultdict(list)
    for row in read_rows(path):
        values[row["channel"]].append(float(row[column] or "nan"))
    return values
