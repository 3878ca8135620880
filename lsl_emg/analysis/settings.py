"""The settings of an analysis, from code, flags or a TOML file."""

import dataclasses
import math
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, TypeAlias, get_args

from lsl_emg.analysis.mechanics.settings import MechanicsSettings
from lsl_emg.errors import InputError
from lsl_emg.model.settings_file import build_settings, load_toml, suggest

Preset: TypeAlias = Literal["default", "kuehl", "uhd", "emg8x"]
Mains: TypeAlias = Literal["auto", "off", 50, 60]
Band: TypeAlias = tuple[float, float]

PRESETS: tuple[Preset, ...] = get_args(Preset)


@dataclass(frozen=True, kw_only=True)
class Bands:
    """The bands of the spectral parameters. Each includes both of its edges."""

    full_hz: Band = (5.0, 500.0)
    low_hz: Band = (5.0, 30.0)
    high_hz: Band = (95.0, 500.0)

    def __post_init__(self) -> None:
        for name, band in dataclasses.asdict(self).items():
            if not (len(band) == 2 and 0 <= band[0] < band[1] < math.inf):
                raise InputError(
                    f"{name} is {list(band)}, which is no band. Give a lower edge of 0 Hz or "
                    "more and a higher one, as in [5, 500]."
                )


@dataclass(frozen=True, kw_only=True)
class KuehlSettings:
    """What the thesis behind the preset `kuehl` leaves open."""

    settling_s: float = 1.0
    median_window_s: float = 30.0
    edge_window_s: float = 0.05
    min_burst_s: float = 0.2

    def __post_init__(self) -> None:
        ranges_s = {
            "settling_s": (0.1, 60.0),
            "median_window_s": (0.1, 120.0),
            "edge_window_s": (0.001, 1.0),
            "min_burst_s": (0.0, 10.0),
        }
        for name, (least_s, most_s) in ranges_s.items():
            if not least_s <= (value_s := getattr(self, name)) <= most_s:
                raise InputError(
                    f"{name} is {value_s:g}. Give it in seconds, from {least_s:g} to {most_s:g}."
                )


@dataclass(frozen=True, kw_only=True)
class Settings:
    """How EMG is analysed. The defaults need no tuning.

    `preset` chooses our own method or a published one. `mains` is the frequency of the hum to
    remove. With `filter` false, parameters come from the signal as given. With `together`, all
    channels share each burst's edges. With `hold`, the whole signal is one contraction.
    """

    preset: Preset = "default"
    mains: Mains = "auto"
    filter: bool = True
    together: bool = False
    hold: bool = False
    bands: Bands = field(default_factory=Bands)
    kuehl: KuehlSettings = field(default_factory=KuehlSettings)
    mechanics: MechanicsSettings = field(default_factory=MechanicsSettings)

    def __post_init__(self) -> None:
        if self.preset not in PRESETS:
            remedy = suggest(str(self.preset), PRESETS)
            raise InputError(f"There is no preset {self.preset!r}. {remedy}")
        if self.mains not in get_args(Mains):
            raise InputError(f"mains is {self.mains!r}, but must be 'auto', 'off', 50 or 60.")
        for name in ("filter", "together", "hold"):
            if not isinstance(value := getattr(self, name), bool):
                raise InputError(f"{name} is {value!r}, but must be True or False.")
        for name in ("bands", "kuehl", "mechanics"):
            if not dataclasses.is_dataclass(getattr(self, name)):
                raise InputError(f"Give {name} through load_settings({name}={{...}}).")


def load_settings(path: str | os.PathLike[str] | None = None, **overrides: Any) -> Settings:
    """The settings in the TOML file at `path`, if any, under those `overrides` that are not None.

    >>> load_settings(preset="kuehl", mains="60", together=None).mains
    60
    """
    settings = Settings()
    if path is not None:
        settings = build_settings(Settings, load_toml(Path(path)), str(path))
    given = {name: value for name, value in overrides.items() if value is not None}
    checked = build_settings(Settings, given, "Settings")
    return dataclasses.replace(settings, **{name: getattr(checked, name) for name in given})
