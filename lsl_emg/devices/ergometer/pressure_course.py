"""Which pressure is wanted when, and the limits on getting there. No I/O and no clock."""

import bisect

from lsl_emg.devices.ergometer.settings import PressureSettings, along_line

TICK_S = 0.05


def planned_kpa(settings: PressureSettings, elapsed_s: float) -> float:
    """What the table, or the level and its ramp, ask for `elapsed_s` after the start."""
    if rows := settings.course:
        n_passed = bisect.bisect_right(rows, elapsed_s, key=lambda row: row[0])
        if n_passed in (0, len(rows)):
            return rows[-1][1] if n_passed else settings.safe_kpa
        (from_s, from_kpa), (to_s, to_kpa) = rows[n_passed - 1 : n_passed + 1]
        return _within_limits(settings, along_line(elapsed_s, (from_s, to_s), (from_kpa, to_kpa)))
    level_kpa = settings.safe_kpa if settings.level_kpa is None else settings.level_kpa
    rising_s = (level_kpa - settings.safe_kpa) / settings.max_slope_kpa_per_s
    ramp_kpa = settings.ramp_kpa_per_min * max(0.0, elapsed_s - rising_s) / 60
    return _within_limits(settings, level_kpa + ramp_kpa)


class Course:
    """The planned pressure plus the researcher's nudges. It falls at once, and rises slowly."""

    def __init__(self, settings: PressureSettings) -> None:
        self.offset_kpa = 0.0
        self._settings = settings
        self._level_kpa = self._planned_kpa = settings.safe_kpa
        self._elapsed_s = 0.0

    def step(self, elapsed_s: float) -> float:
        """The level to write now."""
        settings = self._settings
        last_kpa, self._planned_kpa = self._planned_kpa, planned_kpa(settings, elapsed_s)
        if self._planned_kpa == settings.safe_kpa < last_kpa:
            self.offset_kpa = min(self.offset_kpa, 0.0)  # a plan that lets go, lets go fully
        # After a late tick, the pressure must not jump to catch up.
        step_s, self._elapsed_s = min(max(elapsed_s - self._elapsed_s, 0.0), 2 * TICK_S), elapsed_s
        reach_kpa = self._level_kpa + settings.max_slope_kpa_per_s * step_s
        self._level_kpa = min(self._wanted_kpa, reach_kpa)
        return self._level_kpa

    def nudge(self, *, up: bool) -> float:
        """Shift the rest of the course by `nudge_kpa`. Return the level that it now heads for."""
        # Down counts from where the pressure is, so that it also ends a rise.
        step_kpa = self._settings.nudge_kpa
        lowered_kpa = min(self._wanted_kpa, self._level_kpa) - step_kpa
        wanted_kpa = self._wanted_kpa + step_kpa if up else lowered_kpa
        self.offset_kpa = _within_limits(self._settings, wanted_kpa) - self._planned_kpa
        return self._wanted_kpa

    @property
    def _wanted_kpa(self) -> float:
        return _within_limits(self._settings, self._planned_kpa + self.offset_kpa)


def _within_limits(settings: PressureSettings, level_kpa: float) -> float:
    return min(max(level_kpa, settings.safe_kpa), settings.max_kpa)
