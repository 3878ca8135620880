"""The pressure's course from a table, or from a share of the subject's peak."""

import dataclasses
from pathlib import Path

from lsl_emg.devices.ergometer.peak import MAX_PERCENT, Peak
from lsl_emg.devices.ergometer.settings import PressureSettings
from lsl_emg.errors import InputError
from lsl_emg.files.text.small_table import read_small_table

_TIME_NAMES = ("time_s", "seconds", "time_sec", "t_s", "time", "t", "s")
_KPA_NAMES = ("pressure_kpa", "level_kpa", "kpa", "pressure", "level")
_PERCENT_NAMES = ("percent", "load_percent", "percent_of_peak")


def at_percent(settings: PressureSettings, peak: Peak, percent: float) -> PressureSettings:
    """A constant load."""
    level_kpa = peak.pressure_kpa(percent)
    if not settings.safe_kpa < level_kpa <= settings.max_kpa:
        raise InputError(
            f"{percent:g} % of the peak takes {level_kpa:.0f} kPa, but the rig's settings allow "
            f"{settings.safe_kpa:g} to {settings.max_kpa:g} kPa. Check --load, --peak and max_kpa."
        )
    return dataclasses.replace(settings, level_kpa=level_kpa, ramp_kpa_per_min=0.0, course=())


def along_table(settings: PressureSettings, path: Path, peak: Peak | None) -> PressureSettings:
    """The table's columns are `time_s`, and `pressure_kpa` or `percent` of the peak."""
    table = read_small_table(path)
    # "Pressure (%)" loses its sign when headings are compared, and must not be taken for kPa.
    shares = [index for index, heading in enumerate(table.header) if "%" in heading]
    percent_at = shares[0] if shares else table.find(*_PERCENT_NAMES)
    if not table.header and table.width == 2:
        times_s, levels = table.numbers(0), table.numbers(1)
    else:
        times_s = table.numbers(table.column(*_TIME_NAMES))
        if percent_at is not None and table.find(*_KPA_NAMES) not in (None, percent_at):
            raise InputError(f"{path} has both a pressure and a percentage. Keep one of them.")
        levels = table.numbers(table.column(*_KPA_NAMES) if percent_at is None else percent_at)
    if not len(levels):
        raise InputError(f"{path} has no rows. Give each a time in seconds and a level.")
    levels_kpa = levels.tolist()
    if percent_at is not None:
        if peak is None:
            raise InputError(f"{path} gives percentages. Name the subject's peak with --peak.")
        if levels.min() < 0 or not 1 < levels.max() <= MAX_PERCENT:
            raise InputError(
                f"{path} has percentages from {levels.min():g} to {levels.max():g}. Give 0 to "
                f"{MAX_PERCENT:g}, with 85 for 85 %."
            )
        levels_kpa = [
            max(peak.pressure_kpa(percent) if percent else 0.0, settings.safe_kpa)
            for percent in levels_kpa
        ]
    course = tuple(zip(times_s.tolist(), levels_kpa, strict=True))
    try:
        return dataclasses.replace(settings, level_kpa=None, ramp_kpa_per_min=0.0, course=course)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
