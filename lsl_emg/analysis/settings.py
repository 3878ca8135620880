"""The settings of an analysis, from code, flags or a TOML file."""

import dataclasses
import functools
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from lsl_emg.analysis.front_end_settings import ConditioningSettings, DetectionSettings
from lsl_emg.analysis.measures.amplitudes import AmplitudeSettings
from lsl_emg.analysis.measures.array.settings import ArraySettings, names_a_file
from lsl_emg.analysis.measures.bursts.settings import BurstSettings
from lsl_emg.analysis.measures.cocontraction import CocontractionSettings
from lsl_emg.analysis.measures.cycles import CycleSettings
from lsl_emg.analysis.measures.evoked.settings import EvokedSettings
from lsl_emg.analysis.measures.force.settings import ForceSettings
from lsl_emg.analysis.measures.trend.settings import TrendSettings
from lsl_emg.analysis.measures.trials import TrialSettings
from lsl_emg.errors import InputError
from lsl_emg.model.declared_settings import Setting, as_names, declared_settings, setting
from lsl_emg.model.electrodes import Electrodes
from lsl_emg.model.settings_file import build_settings, load_toml, suggest
from lsl_emg.model.wording import listing


@dataclass(frozen=True, kw_only=True)
class Settings(
    ConditioningSettings,
    DetectionSettings,
    # This is the list of measures. Each sees what those above it have found.
    BurstSettings,
    ForceSettings,
    TrendSettings,
    AmplitudeSettings,
    TrialSettings,
    CycleSettings,
    CocontractionSettings,
    EvokedSettings,
    ArraySettings,
):
    """How EMG is analysed. The defaults need no tuning.

    Each setting is a flag of `lsl-emg analyze` or a table of a settings file, and is described
    there. `cue`, `response` and `cycle` are shell-style patterns of markers.
    """

    electrodes: Electrodes = setting(Electrodes, "Electrodes")

    def __post_init__(self) -> None:
        for each in _declared():
            value = getattr(self, each.name)
            if each.kind == "names":
                object.__setattr__(self, each.name, as_names(value))
            elif each.kind == "switch" and not isinstance(value, bool):
                raise InputError(f"{each.name} is {value!r}, but must be True or False.")
            elif each.kind == "table" and not dataclasses.is_dataclass(value):
                raise InputError(f"Give {each.name} through load_settings({each.name}={{...}}).")
            elif each.kind == "choice" and value not in map(_as_stated, each.choices):
                remedy = suggest(str(value), each.choices, otherwise="")
                known = listing(each.choices, "or")
                raise InputError(f"{each.name} is {value!r}, but must be {known}. {remedy}".strip())
        for part in Settings.__bases__:
            if check := vars(part).get("__post_init__"):
                check(self)


@functools.cache
def _declared() -> list[Setting]:
    return declared_settings(Settings)


def _as_stated(choice: str) -> str | int:
    return int(choice) if choice.isdecimal() else choice


def load_settings(
    path: str | os.PathLike[str] | Settings | None = None, **overrides: Any
) -> Settings:
    """The settings given, or those in a TOML file, under those `overrides` that are not None.

    >>> load_settings(preset="kuehl", mains="60", together=None).mains
    60
    """
    settings = path if isinstance(path, Settings) else Settings()
    if isinstance(path, str | os.PathLike):
        table = load_toml(Path(path))
        if names_a_file(table.get("array")):
            table["array"] = str(Path(path).parent / table["array"])
        settings = build_settings(Settings, table, str(path))
    given = {name: value for name, value in overrides.items() if value is not None}
    if isinstance(given.get("array"), os.PathLike):
        given["array"] = os.fspath(given["array"])
    checked = build_settings(Settings, given, "Settings")
    return dataclasses.replace(settings, **{name: getattr(checked, name) for name in given})
