"""How force and displacement are read, and what counts as task failure."""

from dataclasses import dataclass
from typing import Literal

from lsl_emg.errors import InputError


@dataclass(frozen=True, kw_only=True)
class MechanicsSettings:
    """The `[mechanics]` table. What is None or "auto" is taken from the signal."""

    force_unit: Literal["kg", "N", "lb", "Nm", "N·m", "%MVC"] | None = None  # if none is named
    displacement_unit: Literal["cm", "mm", "m", "in"] | None = None
    closing: Literal["auto", "rising", "falling"] = "auto"  # displacement, as the grip closes
    closed_cm: float | None = None  # the displacement at which the bars meet
    tolerance_percent: float = 10.0  # of the full stroke, or of a hold's target
    pace_per_min: float | None = None
    n_misses: int = 3  # in a row, for task failure
    force_channel: str | None = None  # its label
    hold_target: float | None = None  # in the force channel's own unit
    hold_lost_s: float = 3.0  # under the target for this long is task failure

    def __post_init__(self) -> None:
        if not 0 < self.tolerance_percent <= 50:
            raise InputError(
                f"tolerance_percent is {self.tolerance_percent:g}. Set it above 0 and at most 50."
            )
        if self.pace_per_min is not None and not 1 <= self.pace_per_min <= 240:
            raise InputError(f"pace_per_min is {self.pace_per_min:g}. Set it from 1 to 240.")
        if not 1 <= self.n_misses <= 100:
            raise InputError(f"n_misses is {self.n_misses}. Set it from 1 to 100.")
        if self.hold_target is not None and not self.hold_target > 0:
            raise InputError(
                f"hold_target is {self.hold_target:g}. Set it above 0, also for a sensor that "
                "reads a pull as negative."
            )
        if not 0.5 <= self.hold_lost_s <= 60:
            raise InputError(f"hold_lost_s is {self.hold_lost_s:g}. Set it from 0.5 to 60.")
