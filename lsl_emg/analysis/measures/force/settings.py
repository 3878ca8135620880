"""How force and displacement are read, and what counts as task failure."""

from dataclasses import dataclass
from typing import Literal

from lsl_emg.analysis.measures.measure import Measure, MeasureSettings, Run
from lsl_emg.errors import InputError
from lsl_emg.model.declared_settings import setting


@dataclass(frozen=True, kw_only=True)
class MechanicsSettings:
    """The `[mechanics]` table. What is None or "auto" is taken from the signal."""

    force_unit: Literal["kg", "N", "lb", "Nm", "N·m", "%MVC"] | None = setting(
        None, "Force unit", "if the signal names none"
    )
    displacement_unit: Literal["cm", "mm", "m", "in"] | None = setting(
        None, "Displacement unit", "if the signal names none"
    )
    closing: Literal["auto", "rising", "falling"] = setting(
        "auto", "Closing", "what the displacement does as the grip closes"
    )
    closed_cm: float | None = setting(None, "Closed, cm", "the displacement at which the bars meet")
    tolerance_percent: float = setting(
        10.0, "Tolerance, %", "of the full stroke or a hold's target"
    )
    pace_per_min: float | None = setting(None, "Pace a minute", "of the repetitions")
    n_misses: int = setting(3, "Misses", "in a row, for task failure")
    force_channel: str | None = setting(None, "Force channel", "its label")
    hold_target: float | None = setting(None, "Hold target", "in the force channel's own unit")
    hold_lost_s: float = setting(3.0, "Hold lost, s", "so long under the target is task failure")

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


@dataclass(frozen=True, kw_only=True)
class ForceSettings(MeasureSettings):
    mechanics: MechanicsSettings = setting(MechanicsSettings, "Mechanics")

    def _start(self, run: Run) -> Measure:
        from lsl_emg.analysis.measures.force.measure import Force

        return Force(run)
