"""Which cue holds at which time. Each is reckoned from the start, so no error adds up."""

import math
from dataclasses import dataclass

from lsl_emg.errors import InputError

COUNT, SQUEEZE, RELEASE, REST, END = "count", "squeeze", "release", "rest", "end"
PHASES = (SQUEEZE, RELEASE, REST)

_MIN_PHASE_S = 0.1


@dataclass(frozen=True, kw_only=True)
class PacerSettings:
    pace_per_min: float = 20.0
    phases: tuple[float, float, float] = (2.0, 1.0, 1.0)  # squeeze : release : rest
    count_in_s: int = 3
    repetitions: int | None = None

    def __post_init__(self) -> None:
        if not 0.1 <= self.pace_per_min <= 240:
            raise InputError(f"The pace is {self.pace_per_min:g}. Give 0.1 to 240 a minute.")
        squeeze, *others = self.phases
        if not (squeeze > 0 and min(others) >= 0 and 0 < sum(others) < math.inf > squeeze):
            raise InputError(
                "The phases need a squeeze above 0, and a release or a rest above 0, as in 2:1:1."
            )
        shortest_s = min(length_s for length_s in self.phase_lengths_s.values() if length_s)
        if shortest_s < _MIN_PHASE_S:
            raise InputError(
                f"One phase would last {shortest_s:.2g} s, and the least is {_MIN_PHASE_S:g} s. "
                "Lower the pace, or give that phase a share of 0."
            )
        if not 0 <= self.count_in_s <= 600:
            raise InputError(f"The count-in is {self.count_in_s} s. Give 0 to 600 s.")
        if self.repetitions is not None and self.repetitions < 1:
            raise InputError(f"There are {self.repetitions} repetitions. Give 1 or more.")

    @property
    def period_s(self) -> float:
        return 60.0 / self.pace_per_min

    @property
    def phase_lengths_s(self) -> dict[str, float]:
        shares = zip(PHASES, self.phases, strict=True)
        return {phase: self.period_s * (share / sum(self.phases)) for phase, share in shares}


@dataclass(frozen=True)
class Cue:
    """`number` is the repetition, or in the count-in the seconds left. Times are from the start."""

    phase: str
    number: int
    start_s: float
    stop_s: float

    @property
    def text(self) -> str:
        return END if self.phase == END else f"{self.phase}/{self.number}"

    def fill(self, elapsed_s: float) -> float:
        """How full the bar is, from 0 to 1."""
        progress = min(1.0, max(0.0, (elapsed_s - self.start_s) / (self.stop_s - self.start_s)))
        return {SQUEEZE: progress, RELEASE: 1.0 - progress}.get(self.phase, 0.0)


def cue_at(settings: PacerSettings, elapsed_s: float) -> Cue:
    if elapsed_s < settings.count_in_s:
        second = math.floor(elapsed_s)
        return Cue(COUNT, settings.count_in_s - second, second, second + 1)
    n_done = math.floor((elapsed_s - settings.count_in_s) / settings.period_s)
    if settings.repetitions is not None and n_done >= settings.repetitions:
        end_s = settings.count_in_s + settings.repetitions * settings.period_s
        return Cue(END, settings.repetitions, end_s, math.inf)
    start_s = settings.count_in_s + n_done * settings.period_s
    cues = []
    for phase, length_s in settings.phase_lengths_s.items():
        if length_s:
            cues.append(Cue(phase, n_done + 1, start_s, start_s + length_s))
            start_s += length_s
    return next((cue for cue in cues if elapsed_s < cue.stop_s), cues[-1])
