"""What is said of the whole run: each channel's answer, and the rows of sets.csv."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from lsl_emg.analysis.measures.trend.columns import SET_TABLE
from lsl_emg.analysis.measures.trend.lines import t_quantile
from lsl_emg.analysis.measures.trend.reading import TOO_LITTLE, Change, joint_reading, note_on
from lsl_emg.analysis.measures.trend.set_fit import Fresh, SetFit, fall_percent, fresh_for
from lsl_emg.analysis.measures.trend.set_record import MDF, MNF, RMS
from lsl_emg.analysis.measures.trend.sets import BurstSpan, WorkSet
from lsl_emg.model.signals import Floats

LEAST_SLOPE_SPAN_S = 20.0  # from less, no slope is stated "a minute"

_SLOPES = {"rms": RMS, "mnf": MNF, "mdf": MDF}
_LEAST_HOLD_SHARE = 0.6  # of a set, in one burst
_LEAST_HOLD_S = 10.0  # or each of its bursts has about this
_LEAST_INITIAL_SHARE = 0.25  # of the first values: a steep line may start near or under 0
_RECTIFIED = (
    "The signal is rectified or an envelope, so it has no frequencies and no index. The reading "
    "goes by amplitude alone, which cannot tell fatigue from a change of force."
)


def main_sets(sets: Sequence[WorkSet]) -> np.ndarray:
    """For each channel, of the sets in which it did enough: one that failed, else the longest."""
    order = sorted(range(len(sets)), key=lambda number: _rank(sets[number]), reverse=True)
    effort = [sets[number].fit.has_worked * 1 + sets[number].fit.is_enough for number in order]
    main: np.ndarray = np.array(order)[np.argmax(effort, axis=0)]
    return main


def _rank(each: WorkSet) -> tuple[bool, float]:
    return each.failure_s is not None, each.fit.end_s - each.fit.start_s


class RunSummary:
    def __init__(self, sets: Sequence[WorkSet], n_channels: int, centres_hz: Floats) -> None:
        self._sets, self._n_channels, self._centres_hz = sets, n_channels, centres_hz
        if sets:
            self._main = main_sets(sets)
            fits = [each.fit for each in sets]
            fresh = Fresh(fits, self._main)
            self._answers = [
                _Answer(fit, fresh_for(fits, self._main, fresh, number), number)
                for number, fit in enumerate(fits)
            ]

    def channels(self) -> list[dict[str, Any]]:
        nothing = {
            "active_s": 0.0,
            **dict.fromkeys(["first_active_s", "last_active_s", "fatigue_index"]),
            "reading": TOO_LITTLE,
            "slopes": dict.fromkeys(_SLOPES),
            **dict.fromkeys(["task", "fatigue_index_low", "fatigue_index_high", "note"]),
            **dict.fromkeys(["main_set", "slopes_start_s", "slopes_end_s"]),
            **dict.fromkeys(["index_course", "spectra"]),
        }
        if not self._sets:
            return [nothing | {"slopes": dict.fromkeys(_SLOPES)} for _ in range(self._n_channels)]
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
            nothing
            | {
                "active_s": _number(active_s[channel]),
                "first_active_s": _number(first_s[channel]),
                "last_active_s": _number(last_s[channel]),
                "task": dict(task),
                "main_set": number + 1,
            }
            | self._answers[number].of_channel(channel, self._centres_hz)
            for channel, number in enumerate(self._main.tolist())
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
                    joint_reading(fall, rms) if rms else TOO_LITTLE,
                    each.failure_s is not None,
                    _number(answer.mdf_initial_hz[channel]),
                )
                rows.append(dict(zip(SET_TABLE.names, values, strict=True)))
        return rows


class _Answer:
    """One set's fit in percent. The first axis of `index` is the value and its two limits."""

    def __init__(self, fit: SetFit, fresh: Fresh, number: int) -> None:
        self._fit = fit
        reach = np.array([0.0, 1.0, -1.0])[:, None] * t_quantile(fit.degrees_of_freedom)
        shift, variance = fresh.course_of(fit, number)
        self.index = fall_percent(shift + reach[..., None] * np.sqrt(variance))
        self.start_index = fall_percent(shift[:, -1] - fit.shift[:, -1] + fit.start_shift)
        own = fit.shift[:, -1] - fit.start_shift + reach * np.sqrt(fit.change_variance[:, -1])
        self._falls = fall_percent(own).T.tolist()
        lines = fit.lines
        self._initial = np.maximum(lines.initial, _LEAST_INITIAL_SHARE * fit.first_measures + 1e-30)
        # A line through a few seconds is less sure than their mean.
        mdf_hz = np.where(fit.is_enough, self._initial[:, MDF], fit.first_measures[:, MDF])
        self.mdf_initial_hz = np.where(fit.has_spectrum, mdf_hz, np.nan)
        limits = np.stack(
            [lines.slope, lines.slope - lines.half_width, lines.slope + lines.half_width], 2
        )
        self._percent_per_s = 100 * limits / self._initial[..., None]

    def fall(self, channel: int) -> Change | None:
        is_known = self._fit.is_enough[channel] and self._fit.has_spectrum[channel]
        return Change(*self._falls[channel]) if is_known else None

    def change(self, channel: int, measure: int) -> Change | None:
        """That of a measure's line over the set."""
        fit = self._fit
        if fit.is_enough[channel] and (measure == RMS or fit.has_spectrum[channel]):
            return Change(*(self._percent_per_s[channel, measure] * fit.span_s[channel]).tolist())
        return None

    def of_channel(self, channel: int, centres_hz: Floats) -> dict[str, Any]:
        fit, fall, rms = self._fit, self.fall(channel), self.change(channel, RMS)
        slopes = {name: self._slope(channel, measure) for name, measure in _SLOPES.items()}
        entry: dict[str, Any] = {"slopes": slopes}
        ends_s = fit.first_s[channel], fit.last_s[channel]
        if slopes["rms"]:
            entry["slopes_start_s"], entry["slopes_end_s"] = map(_number, ends_s)
        if rms:
            entry["reading"] = joint_reading(fall, rms)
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


def _columns(names: Sequence[str], values: Sequence[Floats], n_digits: int) -> dict[str, Any]:
    return dict(zip(names, np.round(values, n_digits).tolist(), strict=True))


def _number(value: float) -> float | None:
    return round(float(value), 6) + 0.0 if math.isfinite(value) else None
