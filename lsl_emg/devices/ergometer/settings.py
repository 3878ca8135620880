"""The rig's wiring and calibration, and the file that holds them."""

import dataclasses
import itertools
import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar, Literal, TypeAlias

from lsl_emg.errors import InputError
from lsl_emg.model.settings_file import build_settings, check_calibration_version, load_toml

FORMAT_VERSION = 1
RANGES_V = (0.2, 1.0, 5.0, 10.0)
OUTPUT_RANGE_V = 10.0
MAX_SAMPLES_PER_S = 250_000
# The driver gives each input 4 µs to convert and 10 µs to settle, while the rate leaves time.
MAX_SETTLED_SAMPLES_PER_S = 1 / 14e-6
MIN_RATE_HZ = 10
MAX_COURSE_ROWS = 10_000

_N_PINS = 16
_BLOCK_S = 0.03  # waking up for each block is most of what the outlet costs

Pair: TypeAlias = tuple[float, float]


def along_line(value: float, sources: Pair, targets: Pair) -> float:
    """What the line through two points makes of `value`.

    >>> along_line(3.0, (1.0, 5.0), (0.0, 20.0))
    10.0
    """
    return targets[0] + (value - sources[0]) * (targets[1] - targets[0]) / (sources[1] - sources[0])


@dataclass(frozen=True, kw_only=True)
class Input:
    """One analog input. Two `volts`, and the two values that they stand for, calibrate it."""

    unit: ClassVar[str]

    input: str
    terminal: Literal["differential", "rse", "nrse"] = "differential"
    range_v: float = 10.0
    volts: Pair | None = None

    def __post_init__(self) -> None:
        if not re.fullmatch(r"ai([0-9]|1[0-5])", self.input):
            raise InputError(f"input is {self.input!r}. Name one from 'ai0' to 'ai15'.")
        if max(self.pins) >= _N_PINS:
            raise InputError(
                f"{self.input} cannot be differential. Choose ai0 to ai7, or another terminal."
            )
        if self.range_v not in RANGES_V:
            raise InputError(f"range_v is {self.range_v:g}. The board has 0.2, 1, 5 and 10.")
        if self.volts or self.values:
            _check_line(self.volts, self.values, self.unit.lower())

    @property
    def values(self) -> Pair | None:
        return getattr(self, self.unit.lower())

    @property
    def rail_v(self) -> float:
        """From here on, the input counts as clipped."""
        return 0.999 * self.range_v

    @property
    def pins(self) -> tuple[int, ...]:
        number = int(self.input.removeprefix("ai"))
        return (number, number + _N_PINS // 2) if self.terminal == "differential" else (number,)


@dataclass(frozen=True, kw_only=True)
class ForceInput(Input):
    unit = "kg"
    kg: Pair | None = None


@dataclass(frozen=True, kw_only=True)
class DisplacementInput(Input):
    unit = "cm"
    cm: Pair | None = None


@dataclass(frozen=True, kw_only=True)
class EmgInput(Input):
    unit = "uV"
    uv: Pair | None = None
    label: str | None = None


@dataclass(frozen=True, kw_only=True)
class PressureSettings:
    """The output, its calibration and limits, and the course that the pressure is to take."""

    output: Literal["ao0", "ao1"]
    volts: Pair
    kpa: Pair
    max_kpa: float
    safe_kpa: float = 0.0
    max_slope_kpa_per_s: float = 50.0
    level_kpa: float | None = None
    ramp_kpa_per_min: float = 0.0
    course: tuple[Pair, ...] = ()  # seconds and kPa, in place of the level and the ramp
    nudge_kpa: float = 5.0

    def __post_init__(self) -> None:
        _check_line(self.volts, self.kpa, "kpa")
        level_kpa = self.safe_kpa if self.level_kpa is None else self.level_kpa
        if not 0 <= self.safe_kpa <= level_kpa <= self.max_kpa:
            raise InputError(
                f"safe_kpa, level_kpa and max_kpa are {self.safe_kpa:g}, {level_kpa:g} and "
                f"{self.max_kpa:g}. Set them to 0 or more, each no higher than the next."
            )
        for key in ("safe_kpa", "max_kpa"):
            if abs(volts := self.to_volts(getattr(self, key))) > OUTPUT_RANGE_V:
                raise InputError(
                    f"{key} needs {volts:g} V, but the output gives ±{OUTPUT_RANGE_V:g} V. "
                    "Correct it, or the calibration."
                )
        if self.max_slope_kpa_per_s <= 0:
            raise InputError(
                f"max_slope_kpa_per_s is {self.max_slope_kpa_per_s:g}. Set it above 0."
            )
        if self.ramp_kpa_per_min > 60 * self.max_slope_kpa_per_s:
            raise InputError(
                f"ramp_kpa_per_min is {self.ramp_kpa_per_min:g}. Set it to at most "
                f"{60 * self.max_slope_kpa_per_s:g}, which is max_slope_kpa_per_s for a minute."
            )
        if not 0 < self.nudge_kpa <= 50:
            raise InputError(f"nudge_kpa is {self.nudge_kpa:g}. Set it above 0 and at most 50.")
        if self.course:
            self._check_course()

    def _check_course(self) -> None:
        if self.level_kpa is not None or self.ramp_kpa_per_min:
            raise InputError("course takes the place of level_kpa and its ramp. Remove them.")
        if len(self.course) > MAX_COURSE_ROWS:
            raise InputError(f"the course has over {MAX_COURSE_ROWS} rows. Give only its corners.")
        for time_s, level_kpa in self.course:
            if not (time_s >= 0 and self.safe_kpa <= level_kpa <= self.max_kpa):
                raise InputError(
                    f"the course has {level_kpa:g} kPa at {time_s:g} s. Give times from 0, and "
                    f"levels from {self.safe_kpa:g} to {self.max_kpa:g} (safe_kpa and max_kpa)."
                )
        for (from_s, from_kpa), (to_s, to_kpa) in itertools.pairwise(self.course):
            if to_s < from_s:
                raise InputError(f"the course has {to_s:g} s after {from_s:g} s. Sort it by time.")
            if (least_s := (to_kpa - from_kpa) / self.max_slope_kpa_per_s) > to_s - from_s + 1e-9:
                raise InputError(
                    f"the course rises from {from_kpa:g} to {to_kpa:g} kPa in {to_s - from_s:g} s "
                    f"at {from_s:g} s, faster than max_slope_kpa_per_s. Allow {least_s:.3g} s."
                )

    def check_unplugged_level(self) -> None:
        """Refuse to drive a rig that a pulled cable would put under load."""
        if (level_kpa := along_line(0.0, self.volts, self.kpa)) > self.safe_kpa + 1e-6:
            raise InputError(
                f"By the calibration under [pressure], 0 V gives {level_kpa:.4g} kPa, which is "
                f"above safe_kpa ({self.safe_kpa:g}). An unplugged board gives 0 V. Correct the "
                "calibration, or set the regulator so that 0 V releases the pressure."
            )

    def to_volts(self, pressure_kpa: float) -> float:
        return along_line(pressure_kpa, self.kpa, self.volts)


@dataclass(frozen=True, kw_only=True)
class ErgometerSettings:
    device: str = "Dev1"
    rate_hz: float = 1000.0
    block_samples: int | None = None
    force: ForceInput
    displacement: DisplacementInput
    emg: tuple[EmgInput, ...]
    pressure: PressureSettings | None = None

    def __post_init__(self) -> None:
        # The driver reads commas, colons and slashes as a list of channels.
        if not re.fullmatch(r"\w[\w -]{0,254}", self.device):
            raise InputError(f"device is {self.device!r}. Give its name in NI MAX, such as Dev1.")
        if not self.emg:
            raise InputError("no EMG input is listed. Add an [[emg]] table.")
        pins = [pin for each in self.inputs for pin in each.pins]
        if shared := [pin for pin in range(_N_PINS) if pins.count(pin) > 1]:
            raise InputError(
                f"ai{shared[0]} is used twice. Give each signal its own input; a differential "
                "one also takes the input 8 above it."
            )
        if len(set(self.emg_labels)) < len(self.emg):
            raise InputError("two EMG inputs have the same label. Give each its own.")
        max_rate_hz = MAX_SAMPLES_PER_S // len(self.inputs)
        if not MIN_RATE_HZ <= self.rate_hz <= max_rate_hz:
            raise InputError(
                f"rate_hz is {self.rate_hz:g}. With {len(self.inputs)} inputs, set it from "
                f"{MIN_RATE_HZ} to {max_rate_hz}."
            )
        if not 1 <= self.n_block <= self.rate_hz:
            raise InputError(
                f"block_samples is {self.n_block}. Set it from 1 to {self.rate_hz:.0f}."
            )

    @property
    def inputs(self) -> tuple[Input, ...]:
        """In the order of the board's columns."""
        return (self.force, self.displacement, *self.emg)

    @property
    def emg_labels(self) -> tuple[str, ...]:
        return tuple(
            (each.label or "").strip() or f"EMG{number}" for number, each in enumerate(self.emg, 1)
        )

    def required_pressure(self) -> PressureSettings:
        if self.pressure is None:
            raise InputError(
                "The settings name no pressure output. Give --config a file whose [pressure] "
                "table has the output, its calibration and a maximum."
            )
        return self.pressure

    @property
    def n_block(self) -> int:
        if self.block_samples is None:
            return max(1, round(_BLOCK_S * self.rate_hz))
        return self.block_samples


def default_settings() -> ErgometerSettings:
    """The first three inputs, uncalibrated."""
    return ErgometerSettings(
        force=ForceInput(input="ai0"),
        displacement=DisplacementInput(input="ai1"),
        emg=(EmgInput(input="ai2"),),
    )


def load_ergometer_settings(path: Path) -> ErgometerSettings:
    table = load_toml(path)
    check_calibration_version(path, table.pop("format_version", FORMAT_VERSION), FORMAT_VERSION)
    if isinstance(table.get("emg"), dict):  # [emg] for [[emg]]
        table["emg"] = [table["emg"]]
    return build_settings(ErgometerSettings, table, str(path))


def to_toml(settings: ErgometerSettings) -> str:
    tables: list[tuple[str, Input | PressureSettings | ErgometerSettings]] = [
        (f"format_version = {FORMAT_VERSION}", settings),
        ("[force]", settings.force),
        ("[displacement]", settings.displacement),
        *(("[[emg]]", each) for each in settings.emg),
    ]
    if settings.pressure:
        tables.append(("[pressure]", settings.pressure))
    lines = []
    for heading, table in tables:
        lines.append(heading)
        for key, value in dataclasses.asdict(table).items():
            if value not in (None, ()) and key not in ("force", "displacement", "emg", "pressure"):
                # JSON writes numbers, lists and text as TOML does, but for this one character.
                text = json.dumps(value, ensure_ascii=False).replace("\x7f", r"\u007f")
                lines.append(f"{key} = {text}")
        lines.append("")
    return "\n".join(lines)


def _check_line(volts: Pair | None, values: Pair | None, key: str) -> None:
    if not (volts and values):
        raise InputError(f"a calibration needs both volts and {key}. Give two numbers for each.")
    for name, pair in (("volts", volts), (key, values)):
        if not 1e-9 < abs(pair[1] - pair[0]) < 1e9:
            raise InputError(f"{name} is {list(pair)}. Give two different, measured points.")
