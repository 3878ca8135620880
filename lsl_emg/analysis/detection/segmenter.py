"""Whether the muscle is active, step by step.

That is measured against the background between bursts and, the longer a burst lasts, against
rest: the lowest that background has lately been. Both are learnt between bursts only, so they
outlast a hold of any length.

The methods here run for every step, where min() and max() would double their cost.
"""

import math
from collections.abc import Iterable, Sequence
from enum import Enum, auto
from typing import NamedTuple

from lsl_emg.analysis.conditioning.prompt import STEP_S
from lsl_emg.analysis.detection.opening import HOLD_S, Opening
from lsl_emg.analysis.detection.tuning import Tuning
from lsl_emg.analysis.detection.valleys import SURE_RISE_DB, Valleys

# What follows a burst and stays this far under its peak is its trailing activity.
_TRAILING_DB = 13.0
_TRAILING_FALL_DB = 10.0 * STEP_S
_LAST_PEAK_FALL_DB = 0.15 * STEP_S  # its height is forgotten within minutes
# A low plateau that keeps the spectrum of noise for so long is the new rest.
_NOISE_LIKENESS_DB, _NOISE_S = 3.0, 5.0
_DROPOUT_DB = 15.0  # zeros this far under rest are a lost signal, and no quieter rest
_ASSUMED_HEIGHT_DB = 20.0  # of a hold from the first sample, over the rest that was never seen
_TRIGGER_DB = 9.0  # 12 ms of noise never reach this far over their level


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
        self._opening: Opening | None = Opening(tuning)
        self._valleys = Valleys(tuning)
        self._age_s = 0.0
        self._background_db = self._rest_db = math.nan
        self._peak_db = self._trailing_db = -math.inf
        self._unproven_db: float | None = None  # the level of a hold whose rise was never seen
        self._trigger_db = self._rest_trigger_db = math.inf
        self._step = 0
        self._decisions: list[Decision] = []

    def feed(
        self, first_step: int, steps: Iterable[Sequence[float]]
    ) -> tuple[list[Decision], list[float]]:
        """Return the decisions, and after each step the level that should set off a trigger."""
        self._decisions, triggers_db = [], []
        for step, values in enumerate(steps, first_step):
            self._step = step
            level_db, high_db, low_db, mean_db, least_db, flat, caution, period_s, like_db = values
            if level_db == level_db:  # not NaN
                if not self._rest_db >= least_db:
                    self._set_rest(mean_db if math.isnan(self._rest_db) else least_db)
                if self.is_active:
                    if not self._has_ended(high_db, low_db, mean_db, like_db):
                        self._seek_valley(level_db, high_db, mean_db, period_s, caution)
                elif not self._has_begun(level_db, high_db, caution, like_db):
                    is_dropout = bool(flat) and least_db < self._background_db - _DROPOUT_DB
                    self._learn_rest(level_db, mean_db, caution, is_dropout)
            triggers_db.append(self._trigger_db)
        return self._decisions, triggers_db

    def ends_as_hold(self) -> bool:
        """Whether a signal that ends now, with no burst so far, was a hold all along."""
        return self._opening is not None and self._opening.is_hold(is_end=True)

    def _has_begun(self, level_db: float, high_db: float, caution: float, like_db: float) -> bool:
        tuning, background_db = self._tuning, self._background_db
        self._peak_db -= _LAST_PEAK_FALL_DB
        trailing_db = self._trailing_db = self._trailing_db - _TRAILING_FALL_DB
        if self._opening is None:
            rise_db = tuning.rise_share * (self._peak_db - background_db)
            clear_db = tuning.clear_db * caution ** (1 / 3)
            rise_db = rise_db if rise_db < clear_db else clear_db
        else:
            rise_db = self._opening.needed_rise_db(like_db, caution)
        least_rise_db = tuning.least_rise_db * caution
        threshold_db = background_db + (rise_db if rise_db > least_rise_db else least_rise_db)
        threshold_db = threshold_db if threshold_db > trailing_db else trailing_db
        trigger_db = self._rest_trigger_db = background_db + _TRIGGER_DB * caution
        self._trigger_db = trigger_db if trigger_db > threshold_db else threshold_db
        if high_db <= threshold_db:
            return False
        self._begin(Change.ONSET, background_db, level_db, high_db)
        return True

    def _learn_rest(
        self, level_db: float, mean_db: float, caution: float, is_dropout: bool
    ) -> None:
        tuning, opening = self._tuning, self._opening
        if is_dropout and not (opening and opening.is_like_muscle):
            return
        if opening is not None and self._has_been_active(opening, mean_db):
            return
        drift_db = (level_db - self._background_db) / tuning.background_s
        if drift_db > tuning.background_rise_db_per_s:
            drift_db = tuning.background_rise_db_per_s
        background_db = self._background_db + drift_db * STEP_S
        highest_db = mean_db + tuning.least_rise_db * caution
        self._background_db = background_db if background_db < highest_db else highest_db
        rest_db = self._rest_db + tuning.rest_rise_db_per_s * STEP_S
        self._rest_db = rest_db if rest_db < self._background_db else self._background_db

    def _has_been_active(self, opening: Opening, mean_db: float) -> bool:
        """A contraction that is under way from the start shows by its end, or by its spectrum."""
        if opening.has_fallen(mean_db):
            self._set_rest(mean_db)
            self._begin(Change.UNDER_WAY, mean_db, opening.first_db, opening.first_db)
            self._end(mean_db)
        elif opening.learn(mean_db, hold_db := self._background_db):
            self._set_rest(mean_db)
        elif opening.is_hold():
            self._set_rest(hold_db - _ASSUMED_HEIGHT_DB)
            self._begin(Change.UNDER_WAY, self._rest_db, hold_db, hold_db)
            self._age_s, self._unproven_db = opening.age_s, hold_db
        return self._opening is None

    def _has_ended(self, high_db: float, low_db: float, mean_db: float, like_db: float) -> bool:
        tuning = self._tuning
        age_s = self._age_s = self._age_s + STEP_S
        self._background_db += (self._rest_db - self._background_db) * STEP_S / tuning.to_rest_s
        if high_db > self._peak_db:
            self._peak_db = high_db
        fallen_db, is_twitch = mean_db, age_s < tuning.twitch_s
        if is_twitch:
            fallen_db = low_db + max(mean_db - low_db, 0) * age_s / tuning.twitch_s
        background_db = self._background_db
        end_db = background_db + tuning.end_share * (self._peak_db - background_db)
        # A burst may be over, and the next one begun, before its end is clear.
        self._trigger_db = math.inf
        if (is_twitch or low_db < end_db) and self._peak_db > self._rest_trigger_db:
            self._trigger_db = max(self._rest_trigger_db, self._peak_db - _TRAILING_DB)
        if fallen_db - background_db < tuning.clear_db:
            if fallen_db < end_db:
                self._end(low_db)
            elif like_db < _NOISE_LIKENESS_DB and age_s > _NOISE_S:
                self._peak_db = mean_db
                self._set_rest(mean_db)
                self._end(mean_db)
        return not self.is_active

    def _seek_valley(
        self, level_db: float, high_db: float, mean_db: float, period_s: float, caution: float
    ) -> None:
        floor_db = self._valleys.feed(level_db, mean_db, self._age_s, period_s, caution)
        if (unproven_db := self._unproven_db) is not None:
            if mean_db > unproven_db + SURE_RISE_DB:  # so that was only a tense rest
                self._set_rest(floor_db := unproven_db)
            self._unproven_db = unproven_db + (mean_db - unproven_db) * STEP_S / HOLD_S
        if floor_db is not None:
            self._begin(Change.VALLEY, floor_db, level_db, high_db)

    def _set_rest(self, level_db: float) -> None:
        self._background_db = self._rest_db = level_db

    def _begin(self, change: Change, quiet_db: float, level_db: float, high_db: float) -> None:
        self._decisions.append(Decision(self._step, change, quiet_db, high_db))
        self.is_active, self._age_s, self._peak_db = True, 0.0, high_db
        self._opening = self._unproven_db = None
        self._trigger_db = math.inf
        self._valleys.begin(level_db)

    def _end(self, low_db: float) -> None:
        quiet_db, peak_db = self._background_db, self._peak_db
        self._decisions.append(Decision(self._step, Change.OFFSET, quiet_db, peak_db))
        self.is_active, self._trailing_db = False, peak_db - _TRAILING_DB
        self._valleys.last_depth_db = peak_db - low_db
        self._background_db = max(quiet_db, low_db)
