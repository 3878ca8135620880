"""The marker of task failure, and its reasons."""

from dataclasses import dataclass

from lsl_emg.model.cues import TASK_FAILURE
from lsl_emg.model.signals import Marker

BARS_NOT_CLOSED, PACE_LOST, FORCE_LOST = "bars_not_closed", "pace_lost", "force_lost"


@dataclass(frozen=True)
class TaskFailure(Marker):
    """Stamped with the first of the misses. `known_s` is when the last one showed."""

    known_s: float

    @classmethod
    def of(cls, reason: str, time_s: float, known_s: float) -> "TaskFailure":
        return cls(time_s, f"{TASK_FAILURE}/{reason}", known_s)
