"""The failure of a hold: the force stays under its target while the subject still tries."""

import math
import statistics
from collections import deque
from dataclasses import astuple, dataclass
from typing import Any

from lsl_emg.analysis.measures.force.instructions import Instructions
from lsl_emg.analysis.measures.force.settings import MechanicsSettings
from lsl_emg.analysis.measures.force.task_failure import (
    BARS_NOT_CLOSED,
    FORCE_LOST,
    TaskFailure,
)
from lsl_emg.model import cues
from lsl_emg.model.cues import SET_ENDING_REST_S
from lsl_emg.model.signals import Marker

STEP_S = 0.1

_PLATEAU_S = 3.0
_PLATEAU_SPREAD = 0.08  # its SD, as a share of its mean
_PLATEAU_DRIFT = 0.03  # from its first half to its second
_NEW_EFFORT = 2.0  # after a force this many times a plateau's, that was only taking up the load
_LET_GO_SHARE = 0.2  # of the way from rest to the plateau
# In shares of the way from rest to the target. A force that falls faster is being let go, and one
# that rises faster is on its way up.
_FAILING_SLOPES_PER_S = (-0.12, 0.04)
_SLOPE_S = 3.0  # a real ramp has landings of up to a second
_N_REST_STEPS = 30


@dataclass(frozen=True)
class _Hold:
    target: float
    rest_force: float
    open_level: float
    travel: float  # 0 if the set-up is isometric


class HoldWatcher:
    """Takes the mean force and displacement of each `STEP_S`, and judges from the past alone."""

    def __init__(
        self,
        settings: MechanicsSettings,
        *,
        given_target: float | None,
        least_travel: float,
        max_hole_s: float,
    ) -> None:
        self.instructions = Instructions()
        self.target = given_target  # of the latest hold, or of the one that failed
        self._settings, self._given_target = settings, given_target
        self._least_travel, self._max_hole_s = least_travel, max_hole_s + STEP_S
        self._hold: _Hold | None = None
        self._at_rest: deque[tuple[float, float]] = deque(maxlen=_N_REST_STEPS)
        self._recent: deque[tuple[float, float]] = deque()  # times and forces of the effort
        self._under: deque[tuple[float, float]] = deque()  # the latest times and efforts
        self._under_since_s = self._last_step_s = self._last_effort_s = -math.inf
        self._has_failed = self._has_ever_failed = False
        self._was_asked_to_hold = False  # as a predecessor last heard

    @property
    def is_armed(self) -> bool:
        return self._hold is not None

    def learnt(self) -> dict[str, Any]:
        return {
            "hold": self._hold and astuple(self._hold),
            "is_asked": self.instructions.task == cues.HOLD or self._was_asked_to_hold,
            "has_failed": self._has_failed,
        }

    def resume(self, learnt: dict[str, Any]) -> None:
        """A force that has sagged would else be taken for the target."""
        if learnt["hold"]:
            self._hold = _Hold(*learnt["hold"])
            self.target = abs(self._hold.target)
            self._was_asked_to_hold, self._has_failed = learnt["is_asked"], learnt["has_failed"]

    def step(
        self, time_s: float, force: float, level: float, *, is_active: bool
    ) -> TaskFailure | None:
        """`is_active` says whether any muscle works: a load that only lies there is no hold."""
        if self.instructions.advance(time_s) or self._has_rested(time_s):
            self._hold, self._has_failed, self._last_effort_s = None, False, -math.inf
            self._recent.clear()
        if not 0 <= time_s - self._last_step_s <= self._max_hole_s:
            self._recent.clear()
            self._under.clear()
        self._last_step_s = time_s
        if not is_active and self._hold is None:
            self._at_rest.append((force, level))
        if self.instructions.is_let_off:
            return None
        if self._hold and abs(force) > _NEW_EFFORT * abs(self._hold.target):
            self._hold = None
        if self._hold is None:
            self._seek_hold(time_s, force, level, is_active=is_active)
            return None
        return self._judge(self._hold, time_s, force, level)

    def forget_rest(self) -> None:
        self._at_rest.clear()

    def _has_rested(self, time_s: float) -> bool:
        is_over = self._last_effort_s > -math.inf and self.instructions.task is None
        return is_over and time_s - self._last_effort_s > SET_ENDING_REST_S

    def _seek_hold(self, time_s: float, force: float, level: float, *, is_active: bool) -> None:
        given, recent = self._given_target, self._recent
        least = (1 - self._settings.tolerance_percent / 100) * (given or math.inf)
        if not (abs(force) >= least if given else is_active):
            recent.clear()
            return
        recent.append((time_s, force))
        self._last_effort_s = time_s
        if time_s - recent[0][0] < (0.5 if given else _PLATEAU_S):
            return
        forces = [each for _, each in recent]
        recent.popleft()
        if not (given or _is_plateau(forces)):
            return
        target = math.copysign(given, force) if given else statistics.median(forces)
        rest_force, open_level = (0.0, math.nan)
        if self._at_rest:
            rest_force, open_level = map(statistics.median, zip(*self._at_rest, strict=True))
        if abs(target - rest_force) <= _LET_GO_SHARE * abs(target):
            if not given:
                return  # the sensor's offset, while a muscle is tense
            rest_force = 0.0
        has_moved = abs(level - open_level) > self._least_travel and not given
        self._hold = _Hold(target, rest_force, open_level, level - open_level if has_moved else 0)
        self._under.clear()
        recent.clear()
        if not self._has_ever_failed:
            self.target = abs(target)

    def _judge(self, hold: _Hold, time_s: float, force: float, level: float) -> TaskFailure | None:
        least_share = 1 - self._settings.tolerance_percent / 100
        if hold.travel and not math.isnan(level):
            # An ergometer sets the force, and may lower it. The subject keeps the bars closed.
            share = effort = (level - hold.open_level) / hold.travel
        else:
            share = force / hold.target
            effort = (force - hold.rest_force) / (hold.target - hold.rest_force)
        must_hold = self.instructions.task == cues.HOLD
        has_let_go = effort < _LET_GO_SHARE
        if self._was_asked_to_hold and not has_let_go:  # else a pause may have gone unheard
            self.instructions.add([Marker(time_s, f"{cues.HOLD}/0")])
        self._was_asked_to_hold = False
        if not has_let_go:
            self._last_effort_s = time_s
        elif not must_hold and self._given_target is None:
            self._hold = None  # the next hold may have another target
        if share >= least_share or (has_let_go and not must_hold) or self._has_failed:
            self._under.clear()
            return None
        if not self._under:
            self._under_since_s = time_s
        self._under.append((time_s, effort))
        while len(self._under) > 2 and time_s - self._under[0][0] > _SLOPE_S:
            self._under.popleft()
        if time_s - self._under_since_s < self._settings.hold_lost_s - STEP_S / 2:
            return None
        before_s, before = self._under[0]
        least, most = (slope * (time_s - before_s) for slope in _FAILING_SLOPES_PER_S)
        if not (must_hold or least <= effort - before <= most):
            return None
        self._has_failed = self._has_ever_failed = True
        self.target = abs(hold.target)
        reason = FORCE_LOST if force / hold.target < least_share else BARS_NOT_CLOSED
        return TaskFailure.of(reason, self._under_since_s, time_s + STEP_S)


def _is_plateau(forces: list[float]) -> bool:
    half = len(forces) // 2
    first, second = statistics.fmean(forces[:half]), statistics.fmean(forces[half:])
    mean = (first + second) / 2
    if not abs(first - second) < _PLATEAU_DRIFT * abs(mean):
        return False
    return statistics.fmean((each - mean) ** 2 for each in forces) < (_PLATEAU_SPREAD * mean) ** 2
