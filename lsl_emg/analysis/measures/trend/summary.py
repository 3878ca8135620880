"""What is said of the whole run: each channel's answer, and the rows of sets.csv."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from lsl_emg.analysis.measures.trend.columns import SET_TABLE
from lsl_emg.analysis.measures.trend.lines import t_quantile
from lsl_emg.analysis.measures.trend.reading import (
    CAUSES,
    TOO_LITTLE,
    UNRELIABLE,
    Change,
    joint_reading,
    note_on,
)
from lsl_emg.analysis.measures.trend.set_fit import Fresh, SetFit, fall_percent, fresh_for
from lsl_emg.analysis.measures.trend.set_record import MDF, MNF, RMS
from lsl_emg.analysis.measures.trend.sets import BurstSpan, WorkSet
from lsl_emg.model.signals import Bools, Floats

LEAST_SLOPE_SPAN_S = 20.0  # from less, no slope is stated "a minute"

_SLOPES = {"rms": RMS, "mnf": MNF, "mdf": MDF}
_LEAST_HOLD_SHARE = 0.6  # of a set, in one burst
_LEAST_HOLD_S = 10.0  # or each of its bursts has about this
_LEAST_INITIAL_SHARE = 0.25  # of the first values: a steep line may start near or under 0
_RECTIFIED = (
    "The signal is rectified or an envelope, so it has no frequencies and no index. The reading "
    "goes by amplitude alone, which cannot tell fatigue from a change of force."
)


def main_sets(sets: Sequence[WorkSet], can_tell: Bools | bool = True) -> np.ndarray:
    """For each channel, of the sets in which it did enough: one that failed, else the longest.

    Sets for which `can_tell` (n_sets, n_channels) is false come last.
    """
    order = sorted(range(len(sets)), key=lambda number: _rank(sets[number]), reverse=True)
    effort = np.array([each.fit.has_worked * 1 + each.fit.is_enough for each in sets])
    effort += (effort > 1) & can_tell
    main: np.ndarray = np.array(order)[effort[order].argmax(axis=0)]
    return main


def _rank(each: WorkSet) -> tuple[bool, float]:
    return each.failure_s is not None, each.fit.end_s - each.fit.start_s


class RunSummary:
    """`tasks` holds each set's gesture, None for several. The others have one for each channel."""

    def __init__(
        self,
        sets: Sequence[WorkSet],
        centres_hz: Floats,
        *,
        tasks: Sequence[str | None],
        causes: Sequence[str],
        least_work_uv: Floats,
    ) -> None:
        self._sets, self._centres_hz, self._causes = sets, centres_hz, causes
        self._answers: dict[int, _Answer] = {}
        # A set is compared only with those of its own task.
        for task in set(tasks):
            numbers = [number for number, each in enumerate(tasks) if each == task]
            fits, main = [sets[i].fit for i in numbers], main_sets([sets[i] for i in numbers])
            fresh = Fresh(fits, main)
            for place, fit in enumerate(fits):
                is_idle = fit.rms_uv <= least_work_uv
                is_mixed = (task is None) & ~is_idle
                own = [c or "gestures" * bool(m) for c, m in zip(causes, is_mixed, strict=True)]
                self._answers[numbers[place]] = _Answer(
                    fit, fresh_for(fits, main, fresh, place), place, own, is_idle
                )

    def channels(self) -> list[dict[str, Any]]:
        entries = self._channels() if self._sets else [{} for _ in self._causes]
        return [
            {
                "active_s": 0.0,
                **dict.fromkeys(["first_active_s", "last_active_s", "fatigue_index"]),
                "reading": TOO_LITTLE,
                "slopes": dict.fromkeys(_SLOPES),
                **dict.fromkeys(["task", "fatigue_index_low", "fatigue_index_high", "note"]),
                **dict.fromkeys(["main_set", "slopes_start_s", "slopes_end_s"]),
                **dict.fromkeys(["index_course", "spectra", "unreliable_cause"]),
            }
            | entry
            | _unreliable(cause)
            for entry, cause in zip(entries, self._causes, strict=True)
        ]

    def _channels(self) -> list[dict[str, Any]]:
        can_tell = np.array([self._answers[number].can_tell for number in sorted(self._answers)])
        fits, main = [each.fit for each in self._sets], max(self._sets, key=_rank)
        active_s = np.sum([fit.active_s for fit in fits], axis=0)
        first_s = np.fmin.reduce([fit.first_s for fit in fits])
        last_s = np.fmax.reduce([fit.last_s for fit in fits])
        task = {
            "start_s": _number(main.fit.start_s),
            "end_s": _number(main.fit.end_s) if main.failure_s is None else main.failure_s,
            "failed": main.failure_s is not None,
        }
        return [
            {
                "active_s": _number(active_s[channel]),
                "first_active_s": _number(first_s[channel]),
                "last_active_s": _number(last_s[channel]),
                "task": dict(task),
                "main_set": number + 1,
            }
            | self._answers[number].of_channel(channel, self._centres_hz)
            for channel, number in enumerate(main_sets(self._sets, can_tell).tolist())
        ]

    def rows(self, labels: Sequence[str], bursts: Sequence[BurstSpan]) -> list[dict[str, Any]]:
        """`bursts` are those that no set has counted yet."""
        rows = []
        for number, each in enumerate(self._sets):
            fit, answer = each.fit, self._answers[number]
            n_bursts, longest_s = each.bursts_with(bursts)
            is_hold = longest_s >= _LEAST_HOLD_SHARE * fit.span_s
            is_hold |= (n_bursts <= 1) | (fit.active_s >= _LEAST_HOLD_S * n_bursts)
            for channel, label in enumerate(labels):
                kind = "hold" if is_hold[channel] else "repetitions"
                fall, rms = answer.fall(channel), answer.change(channel, RMS)
                values = (
                    *(number + 1, label, _number(fit.start_s), _number(fit.end_s)),
                    *(kind if fit.has_worked[channel] else None, int(n_bursts[channel])),
                    *map(_number, (answer.start_index[channel], answer.index[0, channel, -1])),
                    *map(_number, fall or [math.nan] * 3),
                    _number(rms.percent) if rms else None,
                    answer.reading(channel),
                    each.failure_s is not None,
                    _number(answer.mdf_initial_hz[channel]),
                )
                rows.append(dict(zip(SET_TABLE.names, values, strict=True)))
        return rows


class _Answer:
    """One set's fit in percent. The first axis of `index` is the value and its two limits."""

    def __init__(
        self, fit: SetFit, fresh: Fresh, number: int, causes: Sequence[str], is_idle: Bools
    ) -> None:
        self._fit, self._causes = fit, causes
        self.can_tell = ~(is_idle | np.array(list(map(bool, causes))))
        errors = np.array([0.0, 1.0, -1.0])[:, None] * t_quantile(fit.degrees_of_freedom)
        shift, variance = fresh.course_of(fit, number)
        shift[~self.can_tell] = np.nan
        self.index = fall_percent(shift + errors[..., None] * np.sqrt(variance))
        self.start_index = fall_percent(shift[:, 0])
        own = fit.shift[:, -1] - fit.start_shift + errors * np.sqrt(fit.change_variance[:, -1])
        self._falls = fall_percent(own).T.tolist()
        lines = fit.lines
        self._initial = np.maximum(lines.initial, _LEAST_INITIAL_SHARE * fit.first_measures + 1e-30)
        # A line through a few seconds is less sure than their mean.
        mdf_hz = np.where(fit.is_enough, self._initial[:, MDF], fit.first_measures[:, MDF])
        self.mdf_initial_hz = np.where(fit.has_spectrum & self.can_tell, mdf_hz, np.nan)
        limits = np.stack(
            [lines.slope, lines.slope - lines.half_width, lines.slope + lines.half_width], 2
        )
        self._percent_per_s = 100 * limits / self._initial[..., None]

    def fall(self, channel: int) -> Change | None:
        return Change(*self._falls[channel]) if self.change(channel, MDF) else None

    def change(self, channel: int, measure: int) -> Change | None:
        """That of a measure's line over the set."""
        fit = self._fit
        is_known = fit.is_enough[channel] and self.can_tell[channel]
        if is_known and (measure == RMS or fit.has_spectrum[channel]):
            return Change(*(self._percent_per_s[channel, measure] * fit.span_s[channel]).tolist())
        return None

    def reading(self, channel: int) -> str:
        if self._causes[channel]:
            return UNRELIABLE
        if rms := self.change(channel, RMS):
            return joint_reading(self.fall(channel), rms, self.change(channel, MDF))
        return TOO_LITTLE

    def of_channel(self, channel: int, centres_hz: Floats) -> dict[str, Any]:
        if not self.can_tell[channel]:
            return _unreliable(self._causes[channel])
        fit, fall = self._fit, self.fall(channel)
        slopes = {name: self._slope(channel, measure) for name, measure in _SLOPES.items()}
        entry: dict[str, Any] = {"slopes": slopes, "reading": self.reading(channel)}
        ends_s = fit.first_s[channel], fit.last_s[channel]
        if slopes["rms"]:
            entry["slopes_start_s"], entry["slopes_end_s"] = map(_number, ends_s)
        if fit.has_worked[channel] and not fit.has_spectrum[channel]:
            entry["note"] = _RECTIFIED
        if fall is None or np.isnan(self.index[0, channel, -1]):
            return entry
        index = Change(*self.index[:, channel, -1].tolist())
        course = [np.linspace(*ends_s, self.index.shape[2]), *self.index[:, channel]]
        spectra = np.exp([fit.first_shape[channel], fit.last_shape[channel]], dtype=np.float64)
        spectra *= 100 / (spectra @ np.gradient(centres_hz))[:, None]
        names = ("fatigue_index", "fatigue_index_low", "fatigue_index_high")
        return entry | {
            **dict(zip(names, map(_number, index), strict=True)),
            "note": note_on(index, fall, self.change(channel, MDF) if slopes["mdf"] else None),
            "index_course": _columns(("time_s", "index", "low", "high"), course, 2),
            "spectra": _columns(("frequencies_hz", "first", "last"), [centres_hz, *spectra], 4),
        }

    def _slope(self, channel: int, measure: int) -> dict[str, float] | None:
        if self._fit.span_s[channel] < LEAST_SLOPE_SPAN_S or not self.change(channel, measure):
            return None
        values = [*(60 * self._percent_per_s[channel, measure]), self._initial[channel, measure]]
        names = ("percent_per_min", "low", "high", "initial")
        return dict(zip(names, map(float, values), strict=True))


def _unreliable(cause: str) -> dict[str, str]:
    if not cause:
        return {}
    return {"reading": UNRELIABLE, "unreliable_cause": cause, "note": CAUSES[cause]}


def _columns(names: Sequence[str], values: Sequence[Floats], n_digits: int) -> dict[str, Any]:
    return dict(zip(names, np.round(values, n_digits).tolist(), strict=True))


def _number(value: float) -> float | None:
    return round(float(value), 6) + 0.0 if math.isfinite(value) else None
