"""A maximal voluntary contraction (MVC): the level of 100 % in each channel, and its file."""

import dataclasses
import json
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lsl_emg.analysis.settings import Settings
from lsl_emg.errors import InputError
from lsl_emg.model.settings_file import build_settings
from lsl_emg.model.signals import Floats
from lsl_emg.model.wording import to_be_added

MVC_FORMAT_VERSION = 1
USUAL_WINDOW_S = 1.0

_KIND = "lsl_emg mvc"
_REMEDY = "Make a new one with `lsl-emg calibrate mvc`."


@dataclass(frozen=True, kw_only=True)
class ChannelMaximum:
    """The amplitudes of a channel's strongest window. They are NaN if it had no signal.

    `uhd_energy_uv2` is the mean square of all its efforts behind the band-pass of the preset uhd.
    `source` names the file that they come from.
    """

    label: str
    rms_uv: float = math.nan
    arv_uv: float = math.nan
    peak_uv: float = math.nan
    uhd_energy_uv2: float = math.nan
    source: str = ""

    def __post_init__(self) -> None:
        if any(value <= 0 for value in self.amplitudes):
            raise InputError(f"The amplitudes of {self.label!r} must be above 0. {_REMEDY}")

    @property
    def amplitudes(self) -> tuple[float, ...]:
        return self.rms_uv, self.arv_uv, self.peak_uv, self.uhd_energy_uv2

    @property
    def rms_or_zero_uv(self) -> float:
        return 0.0 if math.isnan(self.rms_uv) else self.rms_uv


@dataclass(frozen=True, kw_only=True)
class Mvc:
    """`conditioning` names the filters that it was measured through; see `conditioning_of`."""

    channels: tuple[ChannelMaximum, ...]
    conditioning: str = "default"
    arbitrary_units: bool = False
    warnings: tuple[str, ...] = ()
    window_s: float = USUAL_WINDOW_S

    def channels_for(self, labels: Sequence[str]) -> list[ChannelMaximum]:
        """Each label's maximum. If no label is known and their numbers agree, order decides."""
        if self._goes_by_order(labels):
            return list(self.channels)
        key = _key_among(labels)
        rising = sorted(self.channels, key=lambda each: each.rms_or_zero_uv)
        by_key = {key(each.label): each for each in rising}
        if missing := [label for label in labels if key(label) not in by_key]:
            own = _listed([each.label for each in self.channels])
            raise InputError(
                f"The MVC has no channel {missing[0]!r}, only {own}. Choose among those with "
                "--channels, or add that muscle's test with another --mvc."
            )
        return [by_key[key(label)] for label in labels]

    def rms_for(self, labels: Sequence[str]) -> Floats:
        return np.array([channel.rms_uv for channel in self.channels_for(labels)])

    def warnings_for(
        self, labels: Sequence[str], settings: Settings, *, arbitrary_units: bool
    ) -> list[str]:
        """Warnings for one who applies this calibration to such a signal."""
        warnings = list(self.warnings)
        if self._goes_by_order(labels):
            own = _listed([channel.label for channel in self.channels])
            warnings.append(
                f"The MVC's channels ({own}) are taken to be {_listed(labels)}, in order."
            )
        if settings.mvc_window_s not in (None, self.window_s):
            warnings.append(
                f"The MVC was saved with a window of {self.window_s:g} s, which --mvc-window "
                "cannot change. Give it to `calibrate mvc`."
            )
        if arbitrary_units != self.arbitrary_units:
            warnings.append(
                "Only one of the MVC and the signal has a known unit, so % MVC may be far off. "
                "Give --unit, to `calibrate mvc` too."
            )
        if conditioning_of(settings) != self.conditioning:
            warnings.append(
                f"The MVC was filtered as {self.conditioning!r} and this signal is filtered as "
                f"{conditioning_of(settings)!r}, so % MVC may be off. Calibrate with the same "
                "--preset, --band and --no-filter."
            )
        return warnings

    def describe(self) -> list[str]:
        window = "second" if self.window_s == 1 else f"{self.window_s:g} s"
        of_several = " of all tests" * (len({each.source for each in self.channels}) > 1)
        return [
            "Amplitudes are also given in percent of a maximal voluntary contraction (MVC): each "
            f"channel's RMS, average rectified value and peak in the {window} with the highest "
            f"RMS{of_several}, leaving out brief artefacts.",
            to_be_added("the posture, the joint angle and the subject's practice for the MVC"),
        ]

    def to_json(self) -> str:
        table = dataclasses.asdict(self)
        table["channels"] = [
            {name: value for name, value in channel.items() if _is_stated(name, value)}
            for channel in table["channels"]
        ]
        if self.window_s == USUAL_WINDOW_S:
            del table["window_s"]  # so that earlier releases read the file too
        head = {"kind": _KIND, "format_version": MVC_FORMAT_VERSION}
        return json.dumps(head | table, indent=2) + "\n"

    @classmethod
    def from_json(cls, text: str, where: str = "The calibration") -> "Mvc":
        try:
            table: Any = json.loads(text)
        except (ValueError, RecursionError) as error:
            raise InputError(f"{where} is not valid JSON: {error}. {_REMEDY}") from error
        if not isinstance(table, dict) or table.pop("kind", None) != _KIND:
            raise InputError(f"{where} is not an MVC calibration. {_REMEDY}")
        if (version := table.pop("format_version", None)) != MVC_FORMAT_VERSION:
            raise InputError(
                f"{where} has format_version {version!r}, and this lsl_emg reads only "
                f"{MVC_FORMAT_VERSION}. Update lsl_emg, or calibrate again."
            )
        mvc = build_settings(cls, table, where)
        if not 0 < len({channel.label for channel in mvc.channels}) == len(mvc.channels):
            raise InputError(f"{where} must list channels, each label once. {_REMEDY}")
        if not mvc.window_s > 0:
            raise InputError(f"{where} must have a window_s above 0. {_REMEDY}")
        for channel in mvc.channels:
            if len(set(np.isnan(channel.amplitudes))) > 1:
                raise InputError(f"{where} lacks an amplitude of {channel.label!r}. {_REMEDY}")
        return mvc

    def _goes_by_order(self, labels: Sequence[str]) -> bool:
        own = {channel.label.casefold() for channel in self.channels}
        return len(labels) == len(self.channels) and own.isdisjoint(map(str.casefold, labels))


def _is_stated(name: str, value: Any) -> bool:
    return value != "" if name == "source" else name == "label" or not math.isnan(value)


def _key_among(labels: Sequence[str]) -> Callable[[str], str]:
    """Biceps in one file is biceps in the next, unless case is all that tells two apart."""
    return str.casefold if len(set(map(str.casefold, labels))) == len(labels) else str


def conditioning_of(settings: Settings) -> str:
    """Settings with the same answer give the same amplitudes."""
    preset = "default" if settings.preset in ("kuehl", "threshold") else settings.preset
    band = "" if settings.band_hz is None else ", {:g} to {:g} Hz".format(*settings.band_hz)
    return (preset if settings.filter else "none") + band


def _listed(labels: Sequence[str]) -> str:
    return ", ".join(labels[:8]) + (", ..." if len(labels) > 8 else "")
