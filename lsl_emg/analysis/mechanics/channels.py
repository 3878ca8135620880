"""Finds force and displacement among a signal's channels, and brings them to kg and cm."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lsl_emg.analysis.mechanics.settings import MechanicsSettings
from lsl_emg.analysis.mechanics.work import GRAVITY_M_S2
from lsl_emg.errors import InputError
from lsl_emg.model.channels.units import microvolts_per
from lsl_emg.model.signals import Floats, SignalInfo

_KG_PER_UNIT = {
    **dict.fromkeys(("kg", "kgf", "kp", "kilogram"), 1.0),
    **dict.fromkeys(("g", "gf", "gram"), 1e-3),
    **dict.fromkeys(("n", "newton"), 1 / GRAVITY_M_S2),
    **dict.fromkeys(("kn", "kilonewton"), 1e3 / GRAVITY_M_S2),
    **dict.fromkeys(("lb", "lbf", "pound"), 0.45359237),
}
_CM_PER_UNIT = {
    **dict.fromkeys(("cm", "centimeter", "centimetre"), 1.0),
    **dict.fromkeys(("mm", "millimeter", "millimetre"), 0.1),
    **dict.fromkeys(("m", "meter", "metre"), 100.0),
    **dict.fromkeys(("in", "inch", "inche"), 2.54),
}
_LARGEST_VALUE = 1e30  # some programs mark a missing value with the largest float


class MechanicsChannels:
    """A channel whose unit is no force or no length is passed on unscaled, with a warning."""

    def __init__(self, info: SignalInfo, settings: MechanicsSettings) -> None:
        if info.is_text:
            raise InputError(
                f"{info.name!r} holds text, not force and displacement. Name another stream."
            )
        self.warnings: list[str] = []
        self._info = info
        self._columns = (self._find("force", "force"), self._find("displacement", "position"))
        self._scales = (
            self._scale(self._columns[0], "force", settings.force_unit, _KG_PER_UNIT),
            self._scale(self._columns[1], "displacement", settings.displacement_unit, _CM_PER_UNIT),
        )
        self.is_in_cm = self._scales[1] is not None
        self.gives_work = None not in self._scales

    @property
    def units(self) -> tuple[str, ...]:
        """Those of the two columns that `convert` returns."""
        return tuple(
            unit if scale or column is None else str(self._info.channels[column].unit)
            for unit, column, scale in zip(("kg", "cm"), self._columns, self._scales, strict=True)
        )

    def convert(self, samples: NDArray[Any]) -> Floats:
        """Two columns, force and displacement, with NaN for what is missing."""
        if np.ndim(samples) != 2 or np.shape(samples)[1] != len(self._info.channels):
            raise InputError(
                f"The samples of {self._info.name!r} are shaped {np.shape(samples)}. Give one "
                f"row a sample and {len(self._info.channels)} columns."
            )
        values = np.full((len(samples), 2), math.nan)
        for index, (column, scale) in enumerate(zip(self._columns, self._scales, strict=True)):
            if column is not None:
                values[:, index] = np.asarray(samples)[:, column]
                values[np.abs(values[:, index]) > _LARGEST_VALUE, index] = math.nan
                values[:, index] *= scale or 1.0
        return values

    def _find(self, label: str, kind: str) -> int | None:
        channels = self._info.channels
        # A channel with no type of its own has its stream's, so labels count for more.
        named = [i for i, each in enumerate(channels) if each.label.casefold().startswith(label)]
        named = named or [
            i for i, each in enumerate(channels) if each.type.casefold() in (label, kind)
        ]
        if not named:
            self.warnings.append(
                f"{self._info.name!r} has no {label} channel, so work and power stay empty. "
                f"Label one {label!r}, or give it the type {kind.title()!r}."
            )
        elif len(named) > 1:
            self.warnings.append(
                f"{self._info.name!r} has {len(named)} {label} channels. The first, "
                f"{channels[named[0]].label!r}, is used."
            )
        return named[0] if named else None

    def _scale(
        self, column: int | None, quantity: str, setting: str | None, scales: dict[str, float]
    ) -> float | None:
        if column is None:
            return None
        subject = f"The {quantity} of {self._info.name!r}"
        unit = self._info.channels[column].unit or setting
        if unit is None:
            unit = next(iter(scales))
            self.warnings.append(
                f"{subject} has no unit, and is taken to be in {unit}. Otherwise work and power "
                f"are wrong: set {quantity}_unit under [mechanics]."
            )
        scale = scales.get(unit.strip().casefold().removesuffix("s"))
        if scale is None:
            remedy = (
                "Run `lsl-emg calibrate ergometer`."
                if microvolts_per(unit)
                else f"Have its source give it in {next(iter(scales))}."
            )
            self.warnings.append(f"{subject} is in {unit}, so work and power stay empty. {remedy}")
        return scale
