"""A guided test of the MVC, in step with the samples: rest, and three maximal efforts.

It knows no clock, stream or screen, so the terminal and the window guide by the same rules.
"""

import dataclasses
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from lsl_emg.analysis.mvc.calibration import ChannelMaximum, Mvc
from lsl_emg.analysis.mvc.measure import MvcMeter
from lsl_emg.analysis.settings import Settings
from lsl_emg.errors import InputError, LslEmgError
from lsl_emg.model.signals import Floats, SignalInfo
from lsl_emg.model.wording import some_of

N_EFFORTS = 3

_REST_S = 5.0
_COUNT_IN_S = 3
_REACTION_S = 0.5
_FILTER_DELAY_S = 1.0
_LEAST_OVER_REST = 3.0
_LEAST_SECOND_BEST = 0.8


@dataclass(frozen=True)
class Step:
    """`effort` counts from 1: the one that is ahead, under way or just over."""

    kind: Literal["pause", "rest", "count", "effort", "release"]
    instruction: str
    duration_s: float
    effort: int = 1


class GuidedTest:
    """A test of the channels at the indices `tested`. All are measured, for any may work hardest.

    `strengths_uv` has each channel's RMS in each finished effort. `finish` sets `mvc` and
    `rest_uv`. With `after_pause`, it begins with a pause.
    """

    def __init__(
        self,
        info: SignalInfo,
        settings: Settings,
        tested: Sequence[int],
        *,
        effort_s: float,
        pause_s: float,
        after_pause: bool = False,
    ) -> None:
        if (window_s := settings.mvc_window_s) and window_s > effort_s:
            raise InputError(
                f"An effort of {effort_s:g} s is shorter than --mvc-window, {window_s:g} s. Make "
                "the effort longer."
            )
        self.tested, self.labels = tuple(tested), info.labels
        self.names = [settings.electrodes.muscles.get(label, label) for label in info.labels]
        self.mvc = Mvc(channels=())
        self.strengths_uv: list[Floats] = []
        self.rest_uv = np.full(len(info.labels), np.nan)
        self._rate_hz = info.rate_hz
        self._meter = MvcMeter(info.labels, info.rate_hz, settings)
        self._steps = _steps(effort_s, pause_s, after_pause)
        self.step: Step | None = next(self._steps)  # None once it is over
        self._until_s = self.step.duration_s
        self._rest_s = (0.0, _REST_S)
        self._efforts_s: list[tuple[float, float]] = []

    @property
    def left_s(self) -> float:
        """Of the present step."""
        return self._until_s - self._meter.time_s

    def feed(self, samples_uv: Floats) -> Floats:
        """Take samples up to the present step's end, and return the others."""
        if self.step is None:
            return samples_uv
        n_wanted = max(0, round(self.left_s * self._rate_hz))
        if len(taken_uv := samples_uv[:n_wanted]):
            self._meter.feed(taken_uv)
        if len(samples_uv) >= n_wanted:
            self._end_step(self.step)
        return samples_uv[n_wanted:]

    def interrupt(self) -> None:
        """Samples are missing here."""
        self._meter.interrupt()

    def finish(self) -> None:
        """Judge the efforts that were made. Raises an error if they are of no use."""
        self.step = None
        self._meter.interrupt()
        if not self._efforts_s:
            raise LslEmgError("It ended before the first effort, so nothing is saved. Start again.")
        self.strengths_uv = [self._strength_uv(span_s) for span_s in self._efforts_s]
        self.mvc = self._meter.mvc(self._efforts_s)
        self.rest_uv = self._meter.rest_rms_uv(self._rest_s)
        best_uv = self.mvc.rms_for(self.labels)
        if not (best_uv >= _LEAST_OVER_REST * np.nan_to_num(self.rest_uv))[list(self.tested)].any():
            raise LslEmgError(
                f"No effort reached {_LEAST_OVER_REST:g} times the level at rest, so nothing is "
                "saved. Check the electrodes, relax fully at the start, and try again."
            )

    def _end_step(self, step: Step) -> None:
        span_s = self._until_s - step.duration_s, self._until_s
        if step.kind == "rest":
            self._rest_s = span_s
        elif step.kind == "effort":
            self._efforts_s.append((span_s[0], span_s[1] + _REACTION_S))
        elif step.kind == "release":
            self.strengths_uv.append(self._strength_uv(self._efforts_s[-1]))
        self.step = next(self._steps, None)
        self._until_s += self.step.duration_s if self.step else 0.0

    def _strength_uv(self, span_s: tuple[float, float]) -> Floats:
        try:
            return self._meter.mvc([span_s]).rms_for(self.labels)
        except InputError:  # no signal in this effort; the others may have one
            return np.full(len(self.labels), np.nan)


def calibration_of(tests: Sequence[GuidedTest], *, arbitrary_units: bool) -> Mvc:
    """Each tested channel's greatest over all finished tests. The others get no maximum.

    What a muscle did in another's test is no MVC, and would give it far over 100 % later.
    """
    labels, channels = tests[0].labels, []
    own_tests = {index: test for test in tests for index in test.tested}
    for index, label in enumerate(labels):
        seen = [test.mvc.channels[index] for test in tests if index in own_tests]
        best = max(seen, key=lambda each: each.rms_or_zero_uv, default=None)
        channels.append(best or ChannelMaximum(label=label))
    warnings = [text for test in tests for text in (*test.mvc.warnings, *_doubts(test, own_tests))]
    if untested := [x for index, x in enumerate(tests[-1].names) if index not in own_tests]:
        warnings.append(f"The MVC has no test of {some_of(untested)}, so % MVC stays empty there.")
    return dataclasses.replace(
        tests[0].mvc,
        channels=tuple(channels),
        arbitrary_units=arbitrary_units,
        warnings=tuple(dict.fromkeys(warnings)),
    )


def _doubts(test: GuidedTest, own_tests: dict[int, GuidedTest]) -> Iterator[str]:
    labels = np.array(test.names)
    is_own = np.array([own_tests.get(index) is test for index in range(len(labels))])
    best_uv = test.mvc.rms_for(test.labels)
    is_weak = best_uv < _LEAST_OVER_REST * test.rest_uv
    if (is_weak & is_own).any():
        yield (
            f"In the MVC, {', '.join(labels[is_weak & is_own])} hardly rose above rest, so % MVC "
            "means little there. Check the electrodes, or choose a movement that works that muscle."
        )
    if (n_efforts := len(test.strengths_uv)) < N_EFFORTS:
        whose = "" if is_own.all() else f" of {', '.join(labels[is_own])}"
        yield f"The MVC{whose} rests on {n_efforts} of {N_EFFORTS} efforts, and may be too low."
        return
    second_uv = np.sort(np.nan_to_num(test.strengths_uv), axis=0)[-2]
    if (is_uneven := (second_uv < _LEAST_SECOND_BEST * best_uv) & ~is_weak & is_own).any():
        yield (
            f"In the MVC of {', '.join(labels[is_uneven])}, the two best efforts differ by over "
            f"{1 - _LEAST_SECOND_BEST:.0%}. Rest, and calibrate again to be sure of the maximum."
        )


def _steps(effort_s: float, pause_s: float, after_pause: bool) -> Iterator[Step]:
    release_s = _REACTION_S + _FILTER_DELAY_S
    if after_pause:
        yield Step("pause", f"Get into position, within {pause_s:g} s.", pause_s)
    yield Step("rest", "Relax completely.", _REST_S)
    for number in range(1, N_EFFORTS + 1):
        for count in range(_COUNT_IN_S, 0, -1):
            yield Step("count", f"{count}...", 1.0, number)
        yield Step("effort", "GO! As hard as you can, and hold.", effort_s, number)
        yield Step("release", "Relax.", release_s, number)
        if number < N_EFFORTS:
            yield Step("pause", f"Rest for {pause_s:g} s.", pause_s - release_s, number + 1)
