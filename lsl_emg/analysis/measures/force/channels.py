"""Finds force and displacement among a signal's channels, and brings them to kg or N·m, and cm."""

import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lsl_emg.analysis.measures.force.settings import MechanicsSettings
from lsl_emg.analysis.measures.force.work import GRAVITY_M_S2
from lsl_emg.errors import InputError
from lsl_emg.model.channels.units import microvolts_per
from lsl_emg.model.settings_file import suggest
from lsl_emg.model.signals import Floats, SignalInfo

KG, NEWTON_METRE, PERCENT_MVC, CM = "kg", "N·m", "% MVC", "cm"

_KG_PER_POUND = 0.45359237
_NEWTONS_PER_POUND = _KG_PER_POUND * GRAVITY_M_S2


def _units(*rows: tuple[str, float, str]) -> dict[str, tuple[float, str]]:
    return {name: (scale, unit) for names, scale, unit in rows for name in names.split()}


# Each spelling, as `_spelling` leaves it, with its factor and the unit that this gives.
_FORCE_UNITS = _units(
    ("kg kgf kp kilogram kilogramforce", 1.0, KG),
    ("g gf gram", 1e-3, KG),
    ("n newton", 1 / GRAVITY_M_S2, KG),
    ("dan", 10 / GRAVITY_M_S2, KG),
    ("kn kilonewton", 1e3 / GRAVITY_M_S2, KG),
    ("lb lbf pound poundforce", _KG_PER_POUND, KG),
    ("nm newtonmeter newtonmetre", 1.0, NEWTON_METRE),
    ("ncm", 1e-2, NEWTON_METRE),
    ("nmm", 1e-3, NEWTON_METRE),
    ("kgm kgfm kpm", GRAVITY_M_S2, NEWTON_METRE),
    ("ftlb ftlbf lbft lbfft footpound", 0.3048 * _NEWTONS_PER_POUND, NEWTON_METRE),
    ("inlb inlbf lbin lbfin", 0.0254 * _NEWTONS_PER_POUND, NEWTON_METRE),
    ("%mvc %mvic %mvf", 1.0, PERCENT_MVC),
)
_LENGTH_UNITS = _units(
    ("cm centimeter centimetre", 1.0, CM),
    ("mm millimeter millimetre", 0.1, CM),
    ("m meter metre", 100.0, CM),
    ("in inch inche", 2.54, CM),
)
_LARGEST_VALUE = 1e30  # some programs mark a missing value with the largest float


class MechanicsChannels:
    """A channel whose unit is no force or no length is passed on unscaled, with a warning.

    `units` are those of the two columns that `convert` returns.
    """

    def __init__(self, info: SignalInfo, settings: MechanicsSettings) -> None:
        if info.is_text:
            raise InputError(
                f"{info.name!r} holds text, not force and displacement. Name another stream."
            )
        self.warnings: list[str] = []
        self._info = info
        force, displacement = self._columns = (
            self._find_force(settings.force_channel),
            self._find(("displacement", "position"), {}),
        )
        if force is None:
            self.warnings.append(
                f"{info.name!r} has no force channel, so force, work and power stay empty. "
                "Name one with force_channel under [mechanics]."
            )
        self.force_label = None if force is None else info.channels[force].label
        is_torque = force is not None and "torque" in (
            f"{info.channels[force].label} {info.channels[force].type}".casefold()
        )
        self.force_scale, force_unit = self._scale(  # None if it is not calibrated
            force, "force", settings.force_unit, NEWTON_METRE if is_torque else KG
        )
        to_cm, length_unit = self._scale(
            displacement, "displacement", settings.displacement_unit, CM
        )
        self._scales, self.units = (self.force_scale, to_cm), (force_unit, length_unit)
        self.has_displacement = displacement is not None
        self.is_in_cm = self._scales[1] is not None
        self.gives_work = self.is_in_cm and self.force_scale is not None and self.units[0] == KG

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

    def _find_force(self, label: str | None) -> int | None:
        if label is None:
            return self._find(("force", "torque"), _FORCE_UNITS)
        if label not in self._info.labels:
            raise InputError(
                f"force_channel is {label!r}, but {self._info.name!r} has no such channel. "
                f"{suggest(label, self._info.labels)}"
            )
        return self._info.labels.index(label)

    def _find(self, words: tuple[str, str], units: Mapping[str, object]) -> int | None:
        def rank(index: int) -> tuple[bool, ...]:
            channel = self._info.channels[index]
            label, unit = channel.label.casefold(), _spelling(channel.unit or "")
            # A channel with no type of its own has its stream's, so labels count for more.
            is_other = units and (unit in _LENGTH_UNITS or label.startswith(("displ", "posit")))
            is_named, is_typed = label.startswith(words), channel.type.casefold() in words
            # Alone, g is more likely an acceleration.
            has_unit = unit in units and (unit != "g" or is_named)
            if is_other or not (is_named or is_typed or has_unit):
                return ()
            return not re.search("target|goal|ref", label), is_named, has_unit, is_typed

        ranks = [rank(index) for index in range(len(self._info.channels))]
        best = max(ranks, default=())
        if best and ranks.count(best) > 1:
            self.warnings.append(
                f"{self._info.name!r} has {ranks.count(best)} {words[0]} channels. The first, "
                f"{self._info.labels[ranks.index(best)]!r}, is used."
                + " Name another with force_channel under [mechanics]."
                * bool(units)
            )
        return ranks.index(best) if best else None

    def _scale(
        self, column: int | None, quantity: str, setting: str | None, usual_unit: str
    ) -> tuple[float | None, str]:
        if column is None:
            return None, usual_unit
        subject = f"The {quantity} of {self._info.name!r}"
        known, results = (
            (_FORCE_UNITS, "force, work and power")
            if quantity == "force"
            else (_LENGTH_UNITS, "work and power")
        )
        unit = self._info.channels[column].unit or setting
        if unit is None:
            unit = usual_unit
            self.warnings.append(
                f"{subject} has no unit, and is taken to be in {unit}. Otherwise {results} "
                f"are wrong: set {quantity}_unit under [mechanics]."
            )
        if _spelling(unit) not in known:
            remedy = f"Have its source give it in {usual_unit}."
            if microvolts_per(unit):
                remedy += " For the ergometer, run `lsl-emg calibrate ergometer`."
            self.warnings.append(f"{subject} is in {unit}, so {results} stay empty. {remedy}")
        return known.get(_spelling(unit), (None, unit))


def _spelling(unit: str) -> str:
    """
    >>> [_spelling(unit) for unit in ("N·m", "Newtons", "ft-lbs", "%(MVC)")]
    ['nm', 'newton', 'ftlb', '%mvc']
    """
    return re.sub(r"[^\w%/]|_", "", unit.casefold()).removesuffix("s")
