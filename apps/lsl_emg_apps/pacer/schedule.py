"""Which cue holds at which time. Each is reckoned from the start, so no error adds up."""

import dataclasses
import math
import random
from dataclasses import dataclass
from functools import cached_property

from lsl_emg.errors import InputError
from lsl_emg.model.cues import COUNT, END, GESTURE, HOLD, PAUSE, RELEASE, REST, SQUEEZE

PHASES = (SQUEEZE, RELEASE, REST)
EFFORTS = (SQUEEZE, HOLD, GESTURE)
MAX_PHASE_S = 3600.0

_MIN_PHASE_S = 0.1
_MAX_COUNT = 1000
_MAX_NAME_CHARACTERS = 60
_GESTURE_S = 4.0


@dataclass(frozen=True, kw_only=True)
class PacerSettings:
    """A set is paced repetitions, or one hold of `hold_s`, or each gesture's trials."""

    pace_per_min: float = 20.0
    phases: tuple[float, float, float] = (2.0, 1.0, 1.0)  # squeeze : release : rest
    count_in_s: int = 3
    repetitions: int | None = None  # in each set
    sets: int = 1
    pause_s: float = 60.0
    hold_s: float | None = None  # also of each gesture
    gestures: tuple[str, ...] = ()
    trials: int = 1
    rest_s: float = 4.0  # after each gesture
    seed: int | None = None  # with none, each gesture's trials come in a row

    def __post_init__(self) -> None:
        if not 0.1 <= self.pace_per_min <= 240:
            raise InputError(f"The pace is {self.pace_per_min:g}. Give 0.1 to 240 a minute.")
        squeeze, *others = self.phases
        if not (squeeze > 0 and min(others) >= 0 and 0 < sum(others) < math.inf > squeeze):
            raise InputError(
                "The phases need a squeeze above 0, and a release or a rest above 0, as in 2:1:1."
            )
        shortest_s = min(length_s for length_s in self.phase_lengths_s.values() if length_s)
        if shortest_s < _MIN_PHASE_S and self.is_paced:
            raise InputError(
                f"One phase would last {shortest_s:.2g} s, and the least is {_MIN_PHASE_S:g} s. "
                "Lower the pace, or give that phase a share of 0."
            )
        if not 0 <= self.count_in_s <= 600:
            raise InputError(f"The count-in is {self.count_in_s} s. Give 0 to 600 s.")
        if self.repetitions is not None and self.repetitions < 1:
            raise InputError(f"There are {self.repetitions} repetitions. Give 1 or more.")
        self._check_sets_and_trials()

    def _check_sets_and_trials(self) -> None:
        counts = {"sets": self.sets, "trials": self.trials, "gestures": len(self.gestures) or 1}
        for name, count in counts.items():
            if not 1 <= count <= _MAX_COUNT:
                raise InputError(f"There are {count} {name}. Give 1 to {_MAX_COUNT}.")
        for name, time_s in (("pause", self.pause_s), ("hold", self.hold_s), ("rest", self.rest_s)):
            if time_s is not None and not 0.5 <= time_s <= MAX_PHASE_S:
                raise InputError(f"The {name} is {time_s:g} s. Give 0.5 to {MAX_PHASE_S:g} s.")
        if self.repetitions and not self.is_paced:
            raise InputError("--repetitions is for a pace. Repeat with --sets or --trials.")
        if self.sets > 1 and self.n_in_set is None:
            raise InputError("A set must end before the next begins. Add --repetitions.")
        for name in self.gestures:
            if not (name.isprintable() and 0 < len(name) <= _MAX_NAME_CHARACTERS):
                raise InputError(
                    f"{name[:80]!r} is no name for a gesture. Give 1 to {_MAX_NAME_CHARACTERS} "
                    "printable characters."
                )

    @property
    def is_paced(self) -> bool:
        return self.hold_s is None and not self.gestures

    @property
    def period_s(self) -> float:
        return 60.0 / self.pace_per_min if self.is_paced else sum(self.phase_lengths_s.values())

    @property
    def phase_lengths_s(self) -> dict[str, float]:
        if self.gestures:
            return {GESTURE: self.hold_s or _GESTURE_S, REST: self.rest_s}
        if self.hold_s is not None:
            return {HOLD: self.hold_s}
        shares = zip(PHASES, self.phases, strict=True)
        return {phase: self.period_s * (share / sum(self.phases)) for phase, share in shares}

    @property
    def n_in_set(self) -> int | None:
        return self.repetitions if self.is_paced else len(self.gestures) * self.trials or 1

    def gesture(self, number: int) -> str:
        """That of a trial, counted from 1 through all sets. Empty if there is none."""
        if not self.gestures:
            return ""
        n_sets_done, index = divmod(number - 1, len(self.gestures) * self.trials)
        if n_sets_done not in self._orders:
            names = [name for name in self.gestures for _ in range(self.trials)]
            if self.seed is not None:
                # Python keeps `random()` the same from version to version, but not `shuffle`.
                draw = random.Random(self.seed * _MAX_COUNT + n_sets_done).random
                names.sort(key=lambda _: draw())
            self._orders[n_sets_done] = names
        return self._orders[n_sets_done][index] if n_sets_done < self.sets else ""

    @cached_property
    def _orders(self) -> dict[int, list[str]]:
        return {}


@dataclass(frozen=True)
class Cue:
    """`number` is the repetition or trial, the seconds left in a count, or the set before a pause.

    Times are from the start. `gesture` is the one to make, or the next one.
    """

    phase: str
    number: int
    start_s: float
    stop_s: float
    set_number: int = 1
    gesture: str = ""

    @property
    def text(self) -> str:
        detail = self.gesture if self.phase == GESTURE else self.number
        return END if self.phase == END else f"{self.phase}/{detail}"

    def fill(self, elapsed_s: float) -> float:
        """How full the bar is, from 0 to 1."""
        progress = min(1.0, max(0.0, (elapsed_s - self.start_s) / (self.stop_s - self.start_s)))
        if self.phase in EFFORTS:
            return progress
        return 1.0 - progress if self.phase in (RELEASE, PAUSE) else 0.0


def cue_at(settings: PacerSettings, elapsed_s: float) -> Cue:
    if elapsed_s < settings.count_in_s:
        return _count(settings.count_in_s, elapsed_s, 1, settings.gesture(1))
    if (n_in_set := settings.n_in_set) is None:
        return _phase(settings, settings.count_in_s, elapsed_s, 0)
    work_s = n_in_set * settings.period_s
    block_s = work_s + settings.pause_s
    n_sets_done = min(math.floor((elapsed_s - settings.count_in_s) / block_s), settings.sets - 1)
    start_s = settings.count_in_s + n_sets_done * block_s
    number, n_before = n_sets_done + 1, n_sets_done * n_in_set
    if elapsed_s < start_s + work_s:
        cue = _phase(settings, start_s, max(elapsed_s, start_s), n_before)
        return dataclasses.replace(cue, set_number=number)
    if number == settings.sets:
        return Cue(END, n_before + n_in_set, start_s + work_s, math.inf, number)
    # The next set's count takes the pause's last seconds, and leaves it at least one.
    count_s = min(settings.count_in_s, max(0, math.floor(settings.pause_s - 1)))
    next_s, gesture = start_s + block_s, settings.gesture(n_before + n_in_set + 1)
    if count_s and elapsed_s >= next_s - count_s:
        return _count(next_s, elapsed_s, number + 1, gesture, most=count_s)
    return Cue(PAUSE, number, start_s + work_s, next_s - count_s, number, gesture)


def _count(
    until_s: float, elapsed_s: float, set_number: int, gesture: str, most: float = math.inf
) -> Cue:
    n_left = int(min(max(1, math.ceil(until_s - elapsed_s)), most))
    return Cue(COUNT, n_left, until_s - n_left, until_s - n_left + 1, set_number, gesture)


def _phase(settings: PacerSettings, first_s: float, elapsed_s: float, n_before: int) -> Cue:
    n_done = math.floor((elapsed_s - first_s) / settings.period_s)
    if settings.n_in_set is not None:
        n_done = min(n_done, settings.n_in_set - 1)
    start_s, number = first_s + n_done * settings.period_s, n_before + n_done + 1
    cues = []
    for phase, length_s in settings.phase_lengths_s.items():
        if length_s:
            gesture = settings.gesture(number + (phase == REST))
            cues.append(Cue(phase, number, start_s, start_s + length_s, gesture=gesture))
            start_s += length_s
    return next((cue for cue in cues if elapsed_s < cue.stop_s), cues[-1])
