"""Where one contraction ends and the next begins, when the muscle does not rest between them.

A fall ends nothing by itself. It takes a valley and a new rise, both the larger the longer the
burst has lasted, since a tired hold wavers. A rhythm lowers that bar.
"""

import math

from lsl_emg.analysis.conditioning.prompt import STEP_S
from lsl_emg.analysis.detection.tuning import Tuning

SURE_RISE_DB = 13.0  # no hold wavers so far

_PLATEAU_GAIN = STEP_S / 0.25  # a mean, so that a lone peak makes no valley of what follows
_PLATEAU_KEPT_S = 0.75  # before it falls, so that a slow descent is still a valley
_PLATEAU_FALL_IN_VALLEY_DB = 0.3 * STEP_S  # a valley that lasts is the hold's new level
_HOLD_S, _WAVERING_DB = 20.0, 11.0  # so long a burst may waver threefold, even in a rhythm
_SCATTER_DB = 2.0  # a valley's lowest moment lies so far under its floor by chance


class Valleys:
    def __init__(self, tuning: Tuning) -> None:
        self._tuning = tuning
        self.last_depth_db = 0.0  # of what parted the last two bursts
        self.begin(math.nan)

    def begin(self, level_db: float) -> None:
        """A burst begins."""
        self._smooth_db = self._plateau_db = level_db
        self._area = self._largest_area = self._valley_s = self._since_top_s = 0.0
        self._floor_db = math.inf

    def feed(
        self, level_db: float, mean_db: float, age_s: float, period_s: float, caution: float
    ) -> float | None:
        """The valley's floor, if the level has just risen from one that parts two bursts."""
        tuning, share = self._tuning, 1.0
        if age_s > tuning.due_share * period_s:
            share = tuning.in_rhythm
            if age_s < tuning.overdue_share * period_s:
                share = min(max(share, self.last_depth_db / tuning.full_depth_db), 1.0)
        share *= caution**0.25
        self._smooth_db += (level_db - self._smooth_db) * _PLATEAU_GAIN
        depth_db = self._plateau_db - share * tuning.valley_db - level_db
        self._area += depth_db * STEP_S
        if self._largest_area and depth_db < 0:
            before_s = age_s - self._valley_s
            rise_db = min(tuning.new_rise_db + tuning.new_rise_db_per_s * before_s, SURE_RISE_DB)
            is_wide = self._largest_area > share * tuning.valley_area_db * before_s
            least_db = _WAVERING_DB if before_s > _HOLD_S else 0.0
            if is_wide and level_db - self._floor_db > max(share * rise_db, least_db):
                self.last_depth_db = self._plateau_db - self._floor_db
                return self._floor_db
        if self._area > 0:
            self._valley_s += STEP_S
            self._largest_area = max(self._largest_area, self._area)
            self._floor_db = min(self._floor_db, mean_db, level_db + _SCATTER_DB)
            self._plateau_db -= _PLATEAU_FALL_IN_VALLEY_DB
        else:
            self._area = self._largest_area = self._valley_s = 0.0
            self._floor_db = math.inf
            self._since_top_s += STEP_S
            if self._smooth_db >= self._plateau_db:
                self._plateau_db, self._since_top_s = self._smooth_db, 0.0
            elif self._since_top_s > _PLATEAU_KEPT_S:
                fallen_db = self._plateau_db - tuning.plateau_fall_db_per_s * STEP_S
                self._plateau_db = max(fallen_db, self._smooth_db)
        return None
