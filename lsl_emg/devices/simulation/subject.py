"""A simulated subject who squeezes the ergometer's bars, tires, and at last cannot close them."""

import dataclasses
import math
from collections import deque
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lsl_emg.devices.simulation.synthetic_emg import SyntheticEmg
from lsl_emg.devices.simulation.travelling_waves import TravellingWaves
from lsl_emg.model.signals import Floats

STROKE_CM = 4.0
LOAD_KG = 15.0

# The subject's own pace: 20 a minute in the proportion 2:1:1.
_PERIOD_S, _SQUEEZE_S, _RELEASE_S = 3.0, 1.5, 0.75
_FIRST_SQUEEZE_S = 2.0
_REACTION_S = 0.05
_EFFORT_RAMP_S = 0.06
FORCE_DELAY_S = 0.05  # electromechanical: from the start of the EMG to that of the force
_LETTING_GO_S = 0.2
_SLOWEST_CLOSING_S = 1.0  # in a hold
_SHORTEST_HOLD_S = 5.0

# What real recordings add to a textbook's.
_SURGE, _SURGE_S = 0.5, 0.2  # a lift starts this much more strongly
_GAIN_SCATTER, _FATIGUE_SCATTER = 0.08, 0.1  # standard deviations between repetitions
_MOTION_UV, _MOTION_HZ, _MOTION_S = 150.0, 9.0, 0.4  # the skin moves as the load is taken up
_SPIKE_UV, _SPIKE_S, _SPIKE_CHANCE = 3000.0, 0.002, 0.1  # in one channel, for each repetition


@dataclass(frozen=True, eq=False)
class Activity:
    """What sensors on the subject show. Displacement rises from 0 as the grip closes."""

    emg_uv: NDArray[np.float32]
    force_kg: Floats
    displacement_cm: Floats


@dataclass(frozen=True, kw_only=True, eq=False)
class _Repetition:
    start_s: float
    squeeze_s: float
    release_s: float
    load_kg: float
    spent: float  # the share of the subject's endurance that is used up at its start
    spent_per_s: float
    gain: float
    fatigue_offset: float
    motion_uv: Floats
    spike: tuple[float, int] | None  # its time since the start, and its channel
    held_s: float  # less than `squeeze_s` if it was cut short

    @property
    def end_s(self) -> float:
        return self.start_s + self.held_s + self.release_s

    def course(self, times_s: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """Effort, force and displacement, all 0 outside the repetition, and fatigue."""
        since_s = times_s - self.start_s
        ramp_s = min(_EFFORT_RAMP_S, self.squeeze_s / 4)
        effort = _ease(np.minimum(since_s, self.held_s - since_s) / ramp_s)
        effort *= self.gain * (1 + _SURGE * np.exp(-since_s / _SURGE_S))
        # The bars move once the force has overcome the load, and more slowly as the subject tires.
        closing_s = (self.squeeze_s - 2 * ramp_s) * (0.55 + 0.35 * min(self.spent, 1.0))
        is_hold = self.squeeze_s >= _SHORTEST_HOLD_S
        closing = _ease((since_s - 2 * ramp_s) / (_SLOWEST_CLOSING_S if is_hold else closing_s))
        opening = _ease((self.end_s - times_s) / self.release_s)
        delay_s = min(FORCE_DELAY_S, ramp_s)
        rising = (since_s - delay_s) / (2 * ramp_s - delay_s)
        gripping = _ease(np.minimum(rising, (self.end_s - times_s) / ramp_s))
        spent = self.spent + is_hold * self.spent_per_s * np.minimum(since_s, self.held_s)
        reach = np.clip(1 - 2.0 * (spent - 0.95), 0.45, 1.0)
        force_kg = self.load_kg * gripping * (0.5 + 0.5 * opening) * (reach if is_hold else 1.0)
        # Fast at first, so that a short demonstration shows it; 1 at failure.
        fatigue = np.expm1(-2.2 * spent) / math.expm1(-2.2) + self.fatigue_offset
        return effort, force_kg, STROKE_CM * reach * closing * opening, fatigue

    def disturb(self, times_s: Floats, emg_uv: NDArray[np.float32]) -> None:
        since_s = times_s - self.start_s
        n_moving = int(since_s.searchsorted(min(_MOTION_S, self.held_s)))
        swell = np.sin(np.pi * since_s[:n_moving] / min(_MOTION_S, self.held_s)) ** 2
        wave = swell * np.sin(2 * np.pi * _MOTION_HZ * since_s[:n_moving])
        emg_uv[:n_moving] += np.outer(wave, self.motion_uv)
        if self.spike is not None and self.spike[0] < self.held_s:
            away = (since_s - self.spike[0]) / _SPIKE_S
            emg_uv[:, self.spike[1]] += _SPIKE_UV * np.maximum(1 - abs(away), 0)


class Subject:
    """Squeezes on cue, or else 20 times a minute, when the bars stop meeting after `endurance_s`.

    A higher `load_kg` or a longer share of squeezing shortens that. In a long squeeze, force and
    displacement sag instead. Any thread may call `attend`, `squeeze` and `relax`.
    """

    def __init__(
        self,
        n_channels: int,
        rate_hz: float,
        *,
        seed: int = 0,
        endurance_s: float = 120.0,
        emg: TravellingWaves | None = None,
    ) -> None:
        self.n_channels = n_channels
        self.rate_hz = rate_hz
        self.load_kg = LOAD_KG
        self._emg = emg or SyntheticEmg(n_channels, rate_hz, seed=seed)
        self._capacity_kg_s = LOAD_KG * endurance_s * _SQUEEZE_S / _PERIOD_S
        self._spent = 0.0
        self._n_samples = 0
        self._rng = np.random.default_rng([seed, 1])
        self._repetition: _Repetition | None = None
        self._next = (_FIRST_SQUEEZE_S, _SQUEEZE_S, _RELEASE_S)
        self._own_pace_from_s = 0.0
        self._is_cued = self._is_let_off = False
        self._cues: deque[tuple[float, float]] = deque(maxlen=1)

    def attend(self, patience_s: float) -> None:
        """Wait for cues, and take up the own pace again if none comes within `patience_s`."""
        self._own_pace_from_s = self._n_samples / self.rate_hz + patience_s

    def squeeze(self, squeeze_s: float, release_s: float) -> None:
        """Begin a repetition, after a reaction time and once the last one is over."""
        self._cues.append((squeeze_s, max(release_s, _EFFORT_RAMP_S)))

    def relax(self) -> None:
        """Let go of the repetition under way, and forget a cue that still waits."""
        self._cues.clear()
        self._is_let_off = True

    def advance(self, n_samples: int) -> Activity:
        """Live through the next samples."""
        times_s = (self._n_samples + np.arange(n_samples)) / self.rate_hz
        self._plan(self._n_samples / self.rate_hz)
        self._n_samples += n_samples
        effort, force_kg, displacement_cm, fatigue = course = np.zeros((4, n_samples))
        under_way: list[tuple[_Repetition, slice]] = []
        first = 0
        while True:
            stop = int(np.searchsorted(times_s, self._next[0]))
            if self._repetition is not None and first < stop:
                course[:, first:stop] = self._repetition.course(times_s[first:stop])
                under_way.append((self._repetition, slice(first, stop)))
            if stop == n_samples:
                break
            self._begin_repetition()
            first = stop
        emg_uv = self._emg.generate(effort, fatigue)
        # Under an array, artefacts in single electrodes would only hide the waves.
        for repetition, part in under_way if isinstance(self._emg, SyntheticEmg) else ():
            repetition.disturb(times_s[part], emg_uv[part])
        return Activity(emg_uv, force_kg, displacement_cm)

    def _plan(self, now_s: float) -> None:
        if self._is_let_off:
            self._is_let_off = False
            self._let_go(now_s)
        if self._cues:
            free_s = self._repetition.end_s if self._repetition else 0.0
            self._next = (max(now_s + _REACTION_S, free_s), *self._cues.pop())
            self._is_cued = True
        elif not self._is_cued and self._next[0] < self._own_pace_from_s:
            self._next = (self._own_pace_from_s, _SQUEEZE_S, _RELEASE_S)

    def _let_go(self, now_s: float) -> None:
        if (last := self._repetition) is not None:
            held_s = now_s - last.start_s + _EFFORT_RAMP_S
            if held_s < last.held_s:
                self._spent -= last.spent_per_s * (last.held_s - held_s)
                self._repetition = dataclasses.replace(last, held_s=held_s, release_s=_LETTING_GO_S)
        self._next, self._is_cued = (now_s + _PERIOD_S, _SQUEEZE_S, _RELEASE_S), False

    def _begin_repetition(self) -> None:
        start_s, squeeze_s, release_s = self._next
        rng = self._rng
        spike = rng.uniform(0.3, 0.7) * squeeze_s, int(rng.integers(self.n_channels))
        self._repetition = repetition = _Repetition(
            start_s=start_s,
            squeeze_s=squeeze_s,
            release_s=release_s,
            load_kg=self.load_kg,
            spent=self._spent,
            spent_per_s=self.load_kg / self._capacity_kg_s,
            gain=rng.lognormal(0.0, _GAIN_SCATTER),
            fatigue_offset=rng.normal(0.0, _FATIGUE_SCATTER),
            motion_uv=rng.normal(0.0, _MOTION_UV, self.n_channels),
            spike=spike if rng.random() < _SPIKE_CHANCE else None,
            held_s=squeeze_s,
        )
        self._spent += repetition.spent_per_s * squeeze_s
        start_s = max(start_s + _PERIOD_S, repetition.end_s, self._own_pace_from_s)
        self._next = (start_s, _SQUEEZE_S, _RELEASE_S)
        self._is_cued = False


def _ease(progress: Floats) -> Floats:
    """A smooth step from 0 to 1."""
    progress = np.minimum(np.maximum(progress, 0.0), 1.0)
    return progress * progress * (3 - 2 * progress)
