"""A simulated subject who squeezes the ergometer's bars, tires, and at last cannot close them."""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lsl_emg.devices.simulation.synthetic_emg import SyntheticEmg
from lsl_emg.model.signals import Floats

STROKE_CM = 4.0
LOAD_KG = 15.0

# The subject's own pace: 20 a minute in the proportion 2:1:1.
_PERIOD_S, _SQUEEZE_S, _RELEASE_S = 3.0, 1.5, 0.75
_FIRST_SQUEEZE_S = 2.0
_REACTION_S = 0.05
_EFFORT_RAMP_S = 0.06


@dataclass(frozen=True, eq=False)
class Activity:
    """What sensors on the subject show. Displacement rises from 0 as the grip closes."""

    emg_uv: NDArray[np.float32]
    force_kg: Floats
    displacement_cm: Floats


@dataclass(frozen=True)
class _Repetition:
    start_s: float
    squeeze_s: float
    release_s: float
    load_kg: float
    spent: float  # the share of the subject's endurance that is used up

    @property
    def end_s(self) -> float:
        return self.start_s + self.squeeze_s + self.release_s

    @property
    def fatigue(self) -> float:
        """Fast at first, so that a short demonstration shows it; 1 at failure."""
        return math.expm1(-2.2 * self.spent) / math.expm1(-2.2)

    def course(self, times_s: Floats) -> tuple[Floats, Floats, Floats]:
        """Effort, force and displacement, all 0 outside the repetition."""
        since_s = times_s - self.start_s
        ramp_s = min(_EFFORT_RAMP_S, self.squeeze_s / 4)
        effort = _ease(np.minimum(since_s, self.squeeze_s - since_s) / ramp_s)
        # The bars move once the force has overcome the load, and more slowly as the subject tires.
        closing_s = (self.squeeze_s - 2 * ramp_s) * (0.55 + 0.35 * min(self.spent, 1.0))
        closing = _ease((since_s - 2 * ramp_s) / closing_s)
        opening = _ease((self.end_s - times_s) / self.release_s)
        gripping = _ease(np.minimum(since_s / (2 * ramp_s), (self.end_s - times_s) / ramp_s))
        reach = min(1.0, max(0.45, 1 - 2.0 * (self.spent - 0.95)))
        force_kg = self.load_kg * gripping * (0.5 + 0.5 * opening)
        return effort, force_kg, STROKE_CM * reach * closing * opening


class Subject:
    """Squeezes on cue, or else 20 times a minute, when the bars stop meeting after `endurance_s`.

    A higher `load_kg` or a longer share of squeezing shortens that. Any thread may call `attend`
    and `squeeze`.
    """

    def __init__(
        self, n_channels: int, rate_hz: float, *, seed: int = 0, endurance_s: float = 120.0
    ) -> None:
        self.n_channels = n_channels
        self.rate_hz = rate_hz
        self.load_kg = LOAD_KG
        self._emg = SyntheticEmg(n_channels, rate_hz, seed=seed)
        self._capacity_kg_s = LOAD_KG * endurance_s * _SQUEEZE_S / _PERIOD_S
        self._spent = 0.0
        self._n_samples = 0
        self._repetition = _Repetition(-_PERIOD_S, _SQUEEZE_S, _RELEASE_S, LOAD_KG, 0.0)
        self._next = (_FIRST_SQUEEZE_S, _SQUEEZE_S, _RELEASE_S)
        self._own_pace_from_s = 0.0
        self._is_cued = False
        self._cues: deque[tuple[float, float]] = deque(maxlen=1)

    def attend(self, patience_s: float) -> None:
        """Wait for cues, and take up the own pace again if none comes within `patience_s`."""
        self._own_pace_from_s = self._n_samples / self.rate_hz + patience_s

    def squeeze(self, squeeze_s: float, release_s: float) -> None:
        """Begin a repetition, after a reaction time and once the last one is over."""
        self._cues.append((squeeze_s, max(release_s, _EFFORT_RAMP_S)))

    def advance(self, n_samples: int) -> Activity:
        """Live through the next samples."""
        times_s = (self._n_samples + np.arange(n_samples)) / self.rate_hz
        self._plan(self._n_samples / self.rate_hz)
        self._n_samples += n_samples
        effort, force_kg, displacement_cm, fatigue = course = np.zeros((4, n_samples))
        first = 0
        while True:
            stop = int(np.searchsorted(times_s, self._next[0]))
            fatigue[first:stop] = self._repetition.fatigue
            if first < stop and times_s[first] < self._repetition.end_s:
                course[:3, first:stop] = self._repetition.course(times_s[first:stop])
            if stop == n_samples:
                return Activity(self._emg.generate(effort, fatigue), force_kg, displacement_cm)
            self._begin_repetition()
            first = stop

    def _plan(self, now_s: float) -> None:
        if self._cues:
            self._next = (max(now_s + _REACTION_S, self._repetition.end_s), *self._cues.pop())
            self._is_cued = True
        elif not self._is_cued and self._next[0] < self._own_pace_from_s:
            self._next = (self._own_pace_from_s, _SQUEEZE_S, _RELEASE_S)

    def _begin_repetition(self) -> None:
        self._repetition = repetition = _Repetition(*self._next, self.load_kg, self._spent)
        self._spent += self.load_kg * repetition.squeeze_s / self._capacity_kg_s
        start_s = max(repetition.start_s + _PERIOD_S, repetition.end_s, self._own_pace_from_s)
        self._next = (start_s, _SQUEEZE_S, _RELEASE_S)
        self._is_cued = False


def _ease(progress: Floats) -> Floats:
    """A smooth step from 0 to 1."""
    progress = np.minimum(np.maximum(progress, 0.0), 1.0)
    return progress * progress * (3 - 2 * progress)
