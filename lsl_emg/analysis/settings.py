"""The settings of an analysis, from code, flags or a TOML file."""

import dataclasses
import math
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, TypeAlias, get_args

from lsl_emg.analysis.mechanics.settings import MechanicsSettings
from lsl_emg.errors import InputError
from lsl_emg.model.electrodes import Electrodes
from lsl_emg.model.settings_file import build_settings, load_toml, suggest

Preset: TypeAlias = Literal["default", "kuehl", "uhd", "emg8x"]
Mains: TypeAlias = Literal["auto", "off", 50, 60]
Band: TypeAlias = tuple[float, float]
# A list, or text with commas between its items. A trigger code may be a number.
Names: TypeAlias = str | int | tuple[str | int, ...]

PRESETS: tuple[Preset, ...] = get_args(Preset)

_ENVELOPE_RANGE_HZ = (0.5, 20.0)  # the envelope has 50 samples a second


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
    baseline: Literal["median", "mean"] = "median"  # "mean" is the thesis's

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

    `band_hz` is a band-pass before parameters and envelopes, and `envelope_hz` the envelope's
    smoothing. `cue`, `response` and `cycle` are shell-style patterns of markers, and
    `cocontraction` names two channels.
    """

    preset: Preset = "default"
    mains: Mains = "auto"
    filter: bool = True
    together: bool = False
    hold: bool = False
    bands: Bands = field(default_factory=Bands)
    kuehl: KuehlSettings = field(default_factory=KuehlSettings)
    mechanics: MechanicsSettings = field(default_factory=MechanicsSettings)
    band_hz: Band | None = None
    envelope_hz: float | None = None
    cue: Names = ()
    response: Names = ()
    cycle: Names = ()
    cocontraction: Names = ()
    electrodes: Electrodes = field(default_factory=Electrodes)

    def __post_init__(self) -> None:
        if self.preset not in PRESETS:
            remedy = suggest(str(self.preset), PRESETS)
            raise InputError(f"There is no preset {self.preset!r}. {remedy}")
        if self.mains not in get_args(Mains):
            raise InputError(f"mains is {self.mains!r}, but must be 'auto', 'off', 50 or 60.")
        for name in ("filter", "together", "hold"):
            if not isinstance(value := getattr(self, name), bool):
                raise InputError(f"{name} is {value!r}, but must be True or False.")
        for name in ("bands", "kuehl", "mechanics", "electrodes"):
            if not dataclasses.is_dataclass(getattr(self, name)):
                raise InputError(f"Give {name} through load_settings({name}={{...}}).")
        for name in ("cue", "response", "cycle", "cocontraction"):
            object.__setattr__(self, name, as_names(getattr(self, name)))
        self._check_filters()
        if len(pair := as_names(self.cocontraction)) not in (0, 2):
            raise InputError(f"cocontraction is {list(pair)}. Name two channels, as in TA,SOL.")

    def _check_filters(self) -> None:
        if (band := self.band_hz) is not None:
            if not (len(band) == 2 and 1 <= band[0] < band[1] < math.inf):
                raise InputError(
                    f"The band {list(band)} cannot be used. Give a lower edge of 1 Hz or more and "
                    "a higher one, as in --band 20,450."
                )
            object.__setattr__(self, "band_hz", (float(band[0]), float(band[1])))
        least_hz, most_hz = _ENVELOPE_RANGE_HZ
        if self.envelope_hz is not None and not least_hz <= self.envelope_hz <= most_hz:
            raise InputError(
                f"envelope_hz is {self.envelope_hz:g}. Give {least_hz:g} to {most_hz:g} Hz; 3 to "
                "10 is usual."
            )


def as_names(names: Names) -> tuple[str, ...]:
    """
    >>> as_names("left, right"), as_names((11, "a,b"))
    (('left', 'right'), ('11', 'a,b'))
    """
    if isinstance(names, str | int):
        return tuple(name.strip() for name in str(names).split(",") if name.strip())
    return tuple(map(str, names))


def load_settings(
    path: str | os.PathLike[str] | Settings | None = None, **overrides: Any
) -> Settings:
    """The settings given, or those in a TOML file, under those `overrides` that are not None.

    >>> load_settings(preset="kuehl", mains="60", together=None).mains
    60
    """
    settings = path if isinstance(path, Settings) else Settings()
    if isinstance(path, str | os.PathLike):
        settings = build_settings(Settings, load_toml(Path(path)), str(path))
    given = {name: value for name, value in overrides.items() if value is not None}
    checked = build_settings(Settings, given, "Settings")
    return dataclasses.replace(settings, **{name: getattr(checked, name) for name in given})
