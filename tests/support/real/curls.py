"""Judges forecasts of task failure on real sets of curls, leaving one person out at a time."""

import csv
from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from scipy import stats

from lsl_emg.analysis.measures.trend.failure_warning import NEAR_SHARE, is_failure_near
from lsl_emg.analysis.measures.trend.forecast import Population, forecast_failure
from lsl_emg.analysis.measures.trend.lines import fit_course
from lsl_emg.analysis.measures.trend.live_index import clear_fall_percent
from lsl_emg.analysis.measures.trend.set_fit import fall_percent

MOMENTS = (0.4, 0.6, 0.8)
FALSE_LEAD_SHARE = 0.5  # a warning is false with more of the set still to come


@dataclass
class RealSet:
    """A row of `states` is a repetition's end, the index, its error, and whether it is clear."""

    person: str
    peaks_s: np.ndarray
    mdf_hz: np.ndarray
    states: np.ndarray
    previous: "RealSet | None"

    @property
    def duration_s(self):
        return self.states[-1, 0]

    @property
    def last_index(self):
        return self.states[-1, 1]


def read_sets(path):
    """The table has one MDF for each repetition, which stands in for the trend's windows."""
    repetitions = defaultdict(dict)  # by number, as the table repeats some rows
    with path.open(encoding="utf-8", newline="") as file:
        for row in csv.DictReader(file):
            values = [float(row[name]) for name in ("stop_s", "peak_s", "mdf_hz")]
            repetitions[row["subject"], int(row["set"])][int(row["rep"])] = values
    sets = []
    for (person, _), rows in sorted(repetitions.items()):
        stops_s, peaks_s, mdf_hz = np.array([rows[number] for number in sorted(rows)]).T
        states = [_state(stops_s[:n], mdf_hz[:n]) for n in range(1, len(rows) + 1)]
        previous = sets[-1] if sets and sets[-1].person == person else None
        sets.append(RealSet(person, peaks_s, mdf_hz, np.array(states), previous))
    return sets


def _state(stops_s, mdf_hz):
    """The index's own course, through one MDF a repetition."""
    if len(stops_s) < 4:
        return stops_s[-1], 0.0, 100.0, False
    progress = np.interp(stops_s, stops_s[[0, -1]], [-1, 1])
    arrays = np.array([[progress], [np.log(mdf_hz)], [np.ones(len(mdf_hz))]], np.float32)
    course = fit_course(*arrays, stops_s[-1:] - stops_s[0])
    shift = course.change[0, -1] - course.change[0, 0]
    error = 100 * np.exp(shift) * np.linalg.norm(course.errors[0, -1] - course.errors[0, 0])
    return stops_s[-1], fall_percent(shift), error, fall_percent(shift) > clear_fall_percent(error)


def fit_population(sets):
    last = np.array([each.last_index for each in sets])
    pairs = [each for each in sets if each.previous]
    log_ratios = np.log([each.duration_s / each.previous.duration_s for each in pairs])
    # Student's 80 % interval for a new pair, which a logistic one of this scale equals.
    reach = np.sqrt(np.mean(log_ratios**2)) * stats.t.ppf(0.9, len(pairs))
    return Population(
        index_at_failure=float(np.median(last)),
        index_spread=float(np.std(last, ddof=1)),
        log_duration_spread=float(reach / np.log(9)),
    )


def judge(sets):
    """One dict for each set and moment: each method's (guess, low, high) over the true length."""
    cases = []
    for each in sets:
        population = fit_population([other for other in sets if other.person != each.person])
        for moment in MOMENTS:
            guesses_s = _guess(each, moment * each.duration_s, population)
            case = {name: np.array(s) / each.duration_s for name, s in guesses_s.items()}
            cases.append(case | {"person": each.person})
    return cases


def _guess(real_set, now_s, population):
    known = real_set.states[:, 0] <= now_s
    _, index, error, is_clear = real_set.states[known][-1]

    def ours(reference_s):
        left_s = forecast_failure(
            elapsed_s=np.array([now_s]),
            index=np.array([index]),
            index_error=np.array([error]),
            mechanics_left_s=np.array([np.nan]),
            reference_s=reference_s,
            population=population,
        )
        return now_s + left_s[0]

    slope, start_hz = np.polyfit(real_set.peaks_s[known], real_set.mdf_hz[known], 1)
    guesses_s = {
        "line": [max(now_s, -0.2 * start_hz / slope) if slope < 0 else np.inf],
        "double": [2 * now_s],
        "always": ours(None),
    }
    if is_clear:
        guesses_s["alone"] = ours(None)
    if real_set.previous:
        guesses_s["previous"] = [real_set.previous.duration_s]
        guesses_s["reference"] = ours(real_set.previous.duration_s)
    return guesses_s


def lead_s(real_set, everyone, has_reference, near_share=NEAR_SHARE):
    """How long before its end a set is warned of, NaN if never. Others give the constants."""
    elapsed_s, index, error, is_clear = real_set.states.T
    left_s = forecast_failure(
        elapsed_s=elapsed_s,
        index=index,
        index_error=error,
        mechanics_left_s=np.full(len(index), np.nan),
        reference_s=real_set.previous.duration_s if has_reference else None,
        population=fit_population([each for each in everyone if each.person != real_set.person]),
    )[:, :1]
    left_s[(is_clear == 0) & (not has_reference)] = np.nan
    near_s = elapsed_s[is_failure_near(elapsed_s, left_s, index[:, None], near_share)]
    return real_set.duration_s - near_s[0] if len(near_s) else np.nan


def median_error_percent(cases, method):
    return 100 * np.median([abs(case[method][0] - 1) for case in cases])


def coverage_percent(cases, method):
    return 100 * np.mean([case[method][1] <= 1 <= case[method][2] for case in cases])
