"""A subject's peak force and power, and the file that holds them."""

import dataclasses
import json
from dataclasses import dataclass
from pathlib import Path

from lsl_emg.devices.ergometer.settings import Pair, along_line
from lsl_emg.errors import InputError
from lsl_emg.model.settings_file import build_settings, check_calibration_version, read_small_text

FORMAT, FORMAT_VERSION = "lsl_emg-power", 1
MIN_PERCENT, MAX_PERCENT = 5.0, 150.0
# In the description of the mechanics stream, when the load is a share of a peak.
TARGET_KEY, SQUEEZE_KEY = "target_power_w", "target_squeeze_s"


@dataclass(frozen=True, kw_only=True)
class Peak:
    """Power is a repetition's work over `squeeze_s`. Force is the mean while the bars close.

    `line_kg` and `line_kpa` are two points of the force that each pressure took.
    """

    peak_force_kg: float
    peak_power_w: float
    stroke_cm: float
    pace_per_min: float
    squeeze_s: float
    line_kg: Pair | None = None
    line_kpa: Pair | None = None
    reached_failure: bool = True
    simulated: bool = False
    recording: str = ""
    warnings: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for key in ("peak_force_kg", "peak_power_w", "stroke_cm", "pace_per_min", "squeeze_s"):
            if not 0 < getattr(self, key) < 1e4:
                raise InputError(f"{key} is {getattr(self, key):g}. Calibrate again.")
        lines = [line for line in (self.line_kg, self.line_kpa) if line]
        if len(lines) == 1 or any(not 1e-6 < high - low < 1e6 for low, high in lines):
            raise InputError("line_kg and line_kpa must both rise. Calibrate again.")

    def pressure_kpa(self, percent: float) -> float:
        """The pressure at which a full stroke takes that share of the peak force, and power."""
        force_kg = percent / 100 * self.peak_force_kg
        if not (self.line_kg and self.line_kpa):
            raise InputError(
                "The peak was found without a driven, rising pressure, so no pressure follows "
                f"from it. Set {force_kg:.1f} kg at the manual control box, or calibrate again "
                "with --drive-pressure."
            )
        return along_line(force_kg, self.line_kg, self.line_kpa)

    def to_json(self) -> str:
        content = {"format": FORMAT, "format_version": FORMAT_VERSION, **dataclasses.asdict(self)}
        return json.dumps(content, indent=2) + "\n"


def load_peak(path: Path) -> Peak:
    try:
        content = json.loads(read_small_text(path, kind="a calibration"))
    except (ValueError, RecursionError):
        content = None
    if not isinstance(content, dict) or content.pop("format", None) != FORMAT:
        raise InputError(f"{path} is not a whole file from `lsl-emg calibrate power`. Name one.")
    check_calibration_version(path, content.pop("format_version", None), FORMAT_VERSION)
    return build_settings(Peak, content, str(path))
