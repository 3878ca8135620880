"""Decides, step by step, whether one channel rests or contracts. Levels are in decibels.

It asks two questions. Is the muscle active? That is measured against its rest, which is learnt
between bursts only, and so outlasts a hold of any length. And does a new contraction begin
while it is? That takes a valley and a new rise, both the larger the longer the burst has lasted.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

from lsl_emg.analysis.detection.front_end.bands import STEP_S

# The start, when rest is not known yet.
_FIRST_S = 0.55  # the level over this time is taken for rest
_OPENING_CHANGE_DB = 10.0  # more than a hold wavers
_OPENING_S = 4.0  # so long with a muscle's spectrum and no such change is a hold
_SHORTEST_HOLD_S = 1.0  # when the signal ends sooner
_ASSUMED_HEIGHT_DB = 20.0  # of such a hold over the rest that was never seen
_MUSCLE_LIKENESS_DB = 7.5
# A low plateau with the spectrum of noise is the new rest.
_NOISE_LIKENESS_DB = 3.0
_NOISE_HEIGHT_DB = 11.0
_NOISE_S = 5.0
_DROPOUT_DB = 15.0  # zeros this far under rest are a lost signal, and no quieter rest
# What follows a burst and stays this far under its peak is its trailing activity.
_TRAILING_DB = 13.0
_TRAILING_FALL_DB = 10.0 * STEP_S
_USUAL_FALL_DB = 0.15 * STEP_S  # the height of earlier bursts is forgotten within minutes
_PLATEAU_S = 0.4  # a plateau is a mean, so that a lone peak makes no valley of what follows
_PLATEAU_FALL_IN_VALLEY_DB = 0.3 * STEP_S  # a valley that lasts is the hold's new level
_VALLEY_SCATTER_DB = 2.0  # its lowest moment lies so far under its floor by chance
_SURE_RISE_DB = 13.0  # no hold wavers so far
_TRIGGER_DB = 9.0  # 12 ms of noise never reach this far over their level


@dataclass(frozen=True, kw_only=True)
class Tuning:
    """The constants that were chosen on real recordings, by `tests.benchmarks.bursts tuning`."""

    # Is the muscle active?
    least_rise_db: float = 3.3  # over the background, for a burst to begin
    wavering_times: float = 3.2  # and for the first, so many times as far as the background wavers
    first_wavering_db: float = 3.0  # until that is measured
    rise_share: float = 0.475  # of the last burst's height, so that fidgeting does not count
    clear_db: float = 11.5  # this far over the background, the muscle is active in any case
    end_share: float = 0.24  # of its own height, under which a burst has ended
    twitch_s: float = 0.4  # from this age on, only a fall of the mean ends a burst
    background_s: float = 0.85  # the background follows the level between bursts in this time,
    background_rise_db_per_s: float = 1.25  # but no faster than a slow ramp of force
    rest_rise_db_per_s: float = 0.3  # rest is the background's lowest, forgotten this fast
    to_rest_s: float = 30.0  # a burst this long is judged against rest, not the background
    # Does a new contraction begin?
    valley_db: float = 6.35  # under the plateau
    valley_area_db: float = 0.59  # dB·s beyond that, for each second that the burst has lasted
    new_rise_db: float = 6.2  # out of the valley,
    new_rise_db_per_s: float = 1.0  # and so much more for each such second
    plateau_fall_db_per_s: float = 3.5  # a lift's first peak is soon no measure of its hold
    in_rhythm: float = 0.18  # the share of all this that is needed when a repetition is due
    due_share: float = 0.44  # of the period


class Change(Enum):
    ONSET = auto()
    OFFSET = auto()
    VALLEY = auto()  # an offset, and the next onset
    UNDER_WAY = auto()  # a burst shows that began with the signal


class Decision(NamedTuple):
    """What became clear in a step, and the levels on its two sides."""

    step: int
    change: Change
    quiet_db: float
    loud_db: float


class Segmenter:
    def __init__(self, tuning: Tuning) -> None:
        self._tuning = tuning
        self.is_active = False
        self._is_opening = True  # no burst has been seen yet
        self._is_like_muscle = False  # and the spectrum is a muscle's
        self._wavering_db = tuning.first_wavering_db
        self._age_s = 0.0  # of the burst, or of the opening
        self._background_db = self._rest_db = self._first_db = math.nan
        self._peak_db = self._usual_db = self._trailing_db = -math.inf
        self._unseen_rise_db = math.inf  # a level that shows the opening to have been no hold
        self._trigger_db = self._rest_trigger_db = math.inf
        self._smooth_db = self._plateau_db = math.nan
        self._leave_valley()

    def feed(
        self, first_step: int, steps: Iterable[Sequence[float]]
    ) -> tuple[list[Decision], list[float]]:
        """Return the decisions, and after each step the level that should set off a trigger.

        The loops here run for every step, where min() and max() would double their cost.
        """
        decisions, triggers_db = [], []
        for step, values in enumerate(steps, first_step):
            if values[0] == values[0]:  # not NaN
                self._age_s += STEP_S
                changes = self._contract(*values) if self.is_active else self._rest(*values)
                if changes:
                    decisions += [Decision(step, *change) for change in changes]
            triggers_db.append(self._trigger_db)
        return decisions, triggers_db

    def finish(self) -> bool:
        """The signal ends. Return whether a hold from its first sample shows only now."""
        is_hold = self._is_like_muscle and _SHORTEST_HOLD_S < self._age_s < _OPENING_S
        return is_hold and bool(self._take_for_hold())

    def _rest(
        self,
        level_db: float,
        high_db: float,
        low_db: float,
        mean_db: float,
        least_db: float,
        n_flat: float,
        caution: float,
        period_s: float,
        likeness_db: float,
    ) -> Sequence[tuple[Change, float, float]]:
        tuning, background_db = self._tuning, self._background_db
        if not background_db >= least_db:
            background_db = mean_db if math.isnan(background_db) else least_db
            self._background_db = self._rest_db = self._first_db = background_db
        self._usual_db -= _USUAL_FALL_DB
        trailing_db = self._trailing_db = self._trailing_db - _TRAILING_FALL_DB
        rise_db = tuning.rise_share * (self._usual_db - background_db)
        clear_db = tuning.clear_db * caution ** (1 / 3)
        rise_db = rise_db if rise_db < clear_db else clear_db
        least_rise_db = tuning.least_rise_db * caution
        if self._is_opening:
            self._is_like_muscle = likeness_db > _MUSCLE_LIKENESS_DB
            rise_db = tuning.wavering_times * self._wavering_db * caution
            if self._is_like_muscle or rise_db > _OPENING_CHANGE_DB:
                rise_db = _OPENING_CHANGE_DB
        threshold_db = background_db + (rise_db if rise_db > least_rise_db else least_rise_db)
        threshold_db = threshold_db if threshold_db > trailing_db else trailing_db
        trigger_db = background_db + _TRIGGER_DB * caution
        self._rest_trigger_db = trigger_db
        self._trigger_db = trigger_db if trigger_db > threshold_db else threshold_db
        if high_db > threshold_db:
            self._begin(level_db, high_db)
            return [(Change.ONSET, background_db, high_db)]
        if n_flat and least_db < background_db - _DROPOUT_DB and not self._is_like_muscle:
            return ()
        if self._is_opening and (changes := self._open(mean_db)):
            return changes
        drift_db = (level_db - background_db) / tuning.background_s
        if drift_db > tuning.background_rise_db_per_s:
            drift_db = tuning.background_rise_db_per_s
        background_db += drift_db * STEP_S
        if background_db > mean_db + least_rise_db:
            background_db = mean_db + least_rise_db
        rest_db = self._rest_db + tuning.rest_rise_db_per_s * STEP_S
        self._background_db = background_db
        self._rest_db = rest_db if rest_db < background_db else background_db
        return ()

    def _open(self, mean_db: float) -> list[tuple[Change, float, float]]:
        """A contraction that is under way from the start shows by its end, or by its spectrum."""
        if mean_db < self._first_db - _OPENING_CHANGE_DB:
            self._is_opening = self._is_like_muscle = False
            self._peak_db = self._first_db
            self._background_db = self._rest_db = mean_db
            return [(Change.UNDER_WAY, mean_db, self._first_db), *self._end(mean_db)]
        strayed_db = abs(mean_db - self._background_db) - self._wavering_db
        self._wavering_db += strayed_db * STEP_S / min(self._age_s + _FIRST_S, _OPENING_S)
        if self._age_s < _FIRST_S:
            self._background_db = self._rest_db = self._first_db = mean_db
        elif self._is_like_muscle and abs(self._age_s - _OPENING_S) < STEP_S / 2:
            return self._take_for_hold()
        return []

    def _take_for_hold(self) -> list[tuple[Change, float, float]]:
        hold_db, age_s = self._background_db, self._age_s
        self._begin(hold_db, hold_db)
        self._age_s, self._unseen_rise_db = age_s, hold_db + _SURE_RISE_DB
        self._background_db = self._rest_db = hold_db - _ASSUMED_HEIGHT_DB
        return [(Change.UNDER_WAY, self._rest_db, hold_db)]

    def _contract(
        self,
        level_db: float,
        high_db: float,
        low_db: float,
        mean_db: float,
        least_db: float,
        n_flat: float,
        caution: float,
        period_s: float,
        likeness_db: float,
    ) -> Sequence[tuple[Change, float, float]]:
        tuning, age_s = self._tuning, self._age_s
        if self._rest_db < least_db:
            self._background_db = self._rest_db = least_db
        self._background_db += (self._rest_db - self._background_db) * STEP_S / tuning.to_rest_s
        if high_db > self._peak_db:
            self._peak_db = high_db
        fallen_db, self._trigger_db = mean_db, math.inf
        if age_s < tuning.twitch_s:
            fallen_db = low_db + max(mean_db - low_db, 0) * age_s / tuning.twitch_s
            # A twitch may be over, and the next one begun, before its end is clear.
            if self._peak_db > self._rest_trigger_db:
                self._trigger_db = max(self._rest_trigger_db, self._peak_db - _TRAILING_DB)
        height_db = fallen_db - self._background_db
        if height_db < tuning.clear_db:
            if height_db < tuning.end_share * (self._peak_db - self._background_db):
                return self._end(low_db)
            is_noise = likeness_db < _NOISE_LIKENESS_DB and height_db < _NOISE_HEIGHT_DB
            if is_noise and age_s > _NOISE_S:
                self._peak_db = self._background_db = self._rest_db = mean_db
                return self._end(mean_db)
        if self._unseen_rise_db < math.inf:
            opening_db = self._unseen_rise_db - _SURE_RISE_DB
            if mean_db > self._unseen_rise_db:
                self._background_db = self._rest_db = opening_db
                self._begin(level_db, high_db)
                return [(Change.VALLEY, opening_db, high_db)]
            self._unseen_rise_db += (mean_db - opening_db) * STEP_S / _OPENING_S
        share = tuning.in_rhythm if age_s > tuning.due_share * period_s else 1.0
        if self._has_risen_from_valley(level_db, mean_db, share):
            valley_db = self._valley_db
            self._begin(level_db, high_db)
            return [(Change.VALLEY, valley_db, high_db)]
        return ()

    def _has_risen_from_valley(self, level_db: float, mean_db: float, share: float) -> bool:
        tuning = self._tuning
        self._smooth_db += (level_db - self._smooth_db) * STEP_S / _PLATEAU_S
        depth_db = self._plateau_db - share * tuning.valley_db - level_db
        self._area += depth_db * STEP_S
        if self._largest_area and depth_db < 0:
            before_s = self._age_s - self._valley_s
            rise_db = min(tuning.new_rise_db + tuning.new_rise_db_per_s * before_s, _SURE_RISE_DB)
            if (
                self._largest_area > share * tuning.valley_area_db * before_s
                and level_db - self._valley_db > share * rise_db
            ):
                return True
        if self._area > 0:
            self._valley_s += STEP_S
            self._largest_area = max(self._largest_area, self._area)
            self._valley_db = min(self._valley_db, mean_db, level_db + _VALLEY_SCATTER_DB)
            self._plateau_db -= _PLATEAU_FALL_IN_VALLEY_DB
        else:
            self._leave_valley()
            plateau_db = self._plateau_db - tuning.plateau_fall_db_per_s * STEP_S
            self._plateau_db = plateau_db if plateau_db > self._smooth_db else self._smooth_db
        return False

    def _leave_valley(self) -> None:
        self._area = self._largest_area = self._valley_s = 0.0
        self._valley_db = math.inf

    def _begin(self, level_db: float, high_db: float) -> None:
        self._trigger_db = math.inf
        self.is_active, self._age_s = True, 0.0
        self._is_opening = self._is_like_muscle = False
        self._peak_db, self._unseen_rise_db = high_db, math.inf
        self._smooth_db = self._plateau_db = level_db
        self._leave_valley()

    def _end(self, low_db: float) -> list[tuple[Change, float, float]]:
        self.is_active = False
        self._usual_db, self._trailing_db = self._peak_db, self._peak_db - _TRAILING_DB
        quiet_db = self._background_db
        self._background_db = max(quiet_db, low_db)
        return [(Change.OFFSET, quiet_db, self._peak_db)]
