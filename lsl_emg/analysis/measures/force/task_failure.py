"""The marker of task failure, its reasons, and whether one would be found."""

from dataclasses import dataclass, field
from typing import Any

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


@dataclass(frozen=True, kw_only=True)
class Readiness:
    """`is_armed` if a failure would be found, and `is_at_rest` while the pacer asks for nothing.

    `learnt` is what a successor needs to know of the task, as plain data.
    """

    is_armed: bool = False
    is_at_rest: bool = False
    learnt: dict[str, Any] = field(default_factory=dict)
