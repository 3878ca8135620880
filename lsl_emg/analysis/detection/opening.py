"""The time before the first burst, when the level may be rest or a contraction under way."""

import math

from lsl_emg.analysis.conditioning.prompt import STEP_S
from lsl_emg.analysis.detection.tuning import Tuning

HOLD_S = 4.0  # so long with a muscle's spectrum and no large change is a hold

_SHORTEST_HOLD_S = 1.0  # when the signal ends sooner
_FIRST_S = 0.55  # the level over this time is the first guess at rest
_LARGE_CHANGE_DB = 10.0  # more than a hold wavers
_MUSCLE_LIKENESS_DB = 7.5


class Opening:
    def __init__(self, tuning: Tuning) -> None:
        self._tuning = tuning
        self.age_s = 0.0
        self.first_db = math.nan
        self.is_like_muscle = False
        self._wavering_db = tuning.first_wavering_db

    def needed_rise_db(self, likeness_db: float, caution: float) -> float:
        """Begin a step. No earlier burst tells the first one from fidgeting, so wavering must."""
        self.age_s += STEP_S
        self.is_like_muscle = likeness_db > _MUSCLE_LIKENESS_DB
        if self.is_like_muscle:
            return _LARGE_CHANGE_DB
        rise_db = self._tuning.wavering_times * self._wavering_db * caution**1.5
        return min(rise_db, _LARGE_CHANGE_DB * caution**0.25)

    def has_fallen(self, mean_db: float) -> bool:
        """Whether a contraction has ended whose rise was never seen."""
        return mean_db < self.first_db - _LARGE_CHANGE_DB

    def learn(self, mean_db: float, background_db: float) -> bool:
        """Return whether the level is still the first guess at rest."""
        gain = STEP_S / min(self.age_s + _FIRST_S, HOLD_S)
        # A faint burst that is missed must not hide the next one.
        strayed_db = min(abs(mean_db - background_db), 2 * self._wavering_db + 0.1)
        self._wavering_db += gain * (strayed_db - self._wavering_db)
        if is_first := self.age_s < _FIRST_S:
            self.first_db = mean_db
        return is_first

    def is_hold(self, *, is_end: bool = False) -> bool:
        least_s = _SHORTEST_HOLD_S if is_end else HOLD_S - STEP_S / 2
        return self.is_like_muscle and least_s < self.age_s < HOLD_S + STEP_S / 2
