"""A Schmitt trigger on the envelope, for closed loops that go by effort."""

from collections.abc import Sequence

import numpy as np

from lsl_emg.analysis.mvc.calibration import Mvc
from lsl_emg.analysis.settings import Settings
from lsl_emg.errors import InputError
from lsl_emg.model.signals import Chunk, Marker

_RELEASE_SHARE = 0.7  # of the level; a steady contraction's envelope wavers by about a sixth


def level_trigger(
    settings: Settings, labels: Sequence[str], envelope_rate_hz: float, mvc: Mvc | None
) -> "LevelTrigger | None":
    """None leaves the triggers to the detector."""
    if settings.trigger_level is not None:
        return LevelTrigger(settings.trigger_level, settings, labels, envelope_rate_hz, mvc)
    if settings.trigger_dwell_s or settings.trigger_refractory_s:
        raise InputError(
            "--trigger-dwell and --trigger-refractory belong to the level trigger. Give "
            "--trigger-level too."
        )
    return None


class LevelTrigger:
    """In each channel, `trigger/<label>` and `release/<label>` take turns."""

    def __init__(
        self,
        level: float,
        settings: Settings,
        labels: Sequence[str],
        envelope_rate_hz: float,
        mvc: Mvc | None,
    ) -> None:
        self._labels, self._period_s = labels, 1 / envelope_rate_hz
        self._level = level
        self.levels_uv = level * (mvc.rms_for(labels) / 100 if mvc else np.ones(len(labels)))
        self._dwell_s, self._refractory_s = settings.trigger_dwell_s, settings.trigger_refractory_s
        self._is_on = np.zeros(len(labels), dtype=bool)
        self._over_since_s = np.full(len(labels), np.nan)
        self._triggered_s = np.full(len(labels), -np.inf)
        self._last_s = 0.0

    def feed(self, envelope_uv: Chunk) -> list[Marker]:
        """Each marker has the time of the envelope's sample that caused it."""
        markers = []
        is_over = envelope_uv.samples >= self.levels_uv
        is_held = envelope_uv.samples >= _RELEASE_SHARE * self.levels_uv  # and so not missing
        leeway_s = 0.01 * self._period_s  # or rounding would decide on a whole number of samples
        for time_s, over, held in zip(envelope_uv.times_s.tolist(), is_over, is_held, strict=True):
            self._over_since_s = np.where(over, np.fmin(self._over_since_s, time_s), np.nan)
            is_due = (time_s + leeway_s >= self._over_since_s + self._dwell_s) & (
                time_s + leeway_s >= self._triggered_s + self._refractory_s
            )
            for channel in np.flatnonzero(np.where(self._is_on, ~held, is_due)).tolist():
                markers.append(self._switch(channel, time_s))
            self._last_s = time_s
        return markers

    def interrupt(self) -> list[Marker]:
        """Release every channel, since a gap or the end follows."""
        self._over_since_s[:] = np.nan
        end_s = self._last_s + self._period_s / 4  # after any trigger, and before the last sample
        return [self._switch(channel, end_s) for channel in np.flatnonzero(self._is_on).tolist()]

    def describe(self, unit: str) -> str:
        dwell = f" for {self._dwell_s:g} s" * bool(self._dwell_s)
        pause = f", at least {self._refractory_s:g} s after the last," * bool(self._refractory_s)
        return (
            f"A trigger was sent{pause} when a channel's envelope had reached {self._level:g} "
            f"{unit}{dwell}, and released when it fell below {100 * _RELEASE_SHARE:g} % of that."
        )

    def _switch(self, channel: int, time_s: float) -> Marker:
        self._is_on[channel] = is_on = not self._is_on[channel]
        if is_on:
            self._triggered_s[channel] = time_s
        return Marker(time_s, f"{'trigger' if is_on else 'release'}/{self._labels[channel]}")
