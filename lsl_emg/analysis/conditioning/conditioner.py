"""Makes the conditioned signal, from which every parameter, profile and MVC is taken.

Our own method subtracts mains hum, takes out offset and drift with a high-pass that keeps what lies
at 5 Hz and above, and subtracts heartbeats. Arrays here are (n_samples, n_channels).
"""

import numpy as np

from lsl_emg.analysis.conditioning.filters import (
    BRIDGED_S,
    OffsetFreeFilter,
    band_pass,
    usable_band_hz,
)
from lsl_emg.analysis.conditioning.heartbeats.finder import Beat, BeatFinder
from lsl_emg.analysis.conditioning.heartbeats.subtraction import BeatSubtraction
from lsl_emg.analysis.conditioning.hum import HumTracker
from lsl_emg.analysis.conditioning.sections import notch
from lsl_emg.analysis.front_end_settings import ConditioningSettings
from lsl_emg.analysis.presets.emg8x import HumFilter
from lsl_emg.analysis.presets.interfaces import Stage
from lsl_emg.analysis.presets.uhd import UhdBandPass
from lsl_emg.errors import InputError
from lsl_emg.model.declared_settings import Band
from lsl_emg.model.signals import Floats

HIGH_PASS_HZ = 4.0  # passes 93 % at 5 Hz
HIGH_PASS_ORDER = 4

_NOTCH_WIDTH_HZ = 3.0
_N_NOTCHES = 7


class Conditioner:
    """Holds up to 0.7 s back, since hum is known well only from the samples on both sides.

    `hum_uv` and `beats` are the hum and the heartbeats that the last call has found, whether or
    not they are removed. `heartbeats_uv` is what it has subtracted for heartbeats, if anything.
    """

    def __init__(self, settings: ConditioningSettings, rate_hz: float, n_channels: int) -> None:
        self.hum_uv: Floats = np.empty((0, n_channels))
        self.beats: list[Beat] = []
        self.heartbeats_uv: Floats | None = None
        self._settings = settings
        preset = settings.preset if settings.filter else None
        # The source of the preset uhd removes no hum, so there only a stated frequency is removed.
        self._removes_hum = preset is not None and settings.mains != "off"
        self._removes_hum &= preset != "uhd" or settings.mains != "auto"
        self._subtracts = self._removes_hum and preset != "emg8x"
        self._stages: list[Stage] = []
        if self._removes_hum and not self._subtracts:
            self._stages.append(HumFilter(rate_hz, n_channels, self.mains_hz or 0))
        if preset is not None and (preset != "uhd" or self._removes_hum):
            self._stages.append(HighPass(rate_hz, n_channels))
        if preset == "uhd":
            self._stages.append(UhdBandPass(rate_hz, n_channels))
        if settings.band_hz:
            self._stages.append(BandPass(rate_hz, n_channels, settings.band_hz))
        self._tracker = HumTracker(rate_hz, n_channels, settings.mains)
        self._finder = BeatFinder(rate_hz, n_channels)
        # A published chain of filters stays as it was published.
        self.removes_heartbeats = (
            preset not in (None, "uhd", "emg8x") and settings.heartbeats != "off"
        )
        self._subtraction = BeatSubtraction(rate_hz, n_channels)
        self._has_subtracted = False

    @property
    def mains_hz(self) -> int | None:
        """The frequency whose hum is removed, or None."""
        if not self._removes_hum:
            return None
        if not isinstance(self._settings.mains, str):
            return self._settings.mains
        return self._tracker.mains_hz if self._subtracts else 50

    def feed(self, samples_uv: Floats) -> Floats:
        samples_uv = infinite_as_missing(samples_uv)
        self.beats = self._finder.feed(samples_uv.T)
        samples_uv = self._without_hum(samples_uv, *self._tracker.feed(samples_uv.T))
        for stage in self._stages:
            samples_uv = stage.feed(samples_uv)
        return self._without_heartbeats(samples_uv, self._finder.n_final)

    def flush(self) -> Floats:
        """All that is held back. What is fed next comes after a gap."""
        rest_uv = self._without_hum(self.hum_uv[:0], *self._tracker.flush())
        for stage in self._stages:
            rest_uv = np.concatenate([stage.feed(rest_uv), stage.flush()])
        self.beats = self._finder.flush()
        rest_uv = self._without_heartbeats(rest_uv, None)
        self._subtraction.restart()
        return rest_uv

    def skip(self, n_lost: int) -> None:
        """After `flush`: so many samples were lost. Hum and filters go on behind a few."""
        self._tracker.skip(n_lost)
        for stage in self._stages:
            if isinstance(stage, _Filter):
                stage.skip(n_lost)

    def describe(self) -> list[str]:
        heartbeats = (
            "Heartbeats were found in the EMG itself, by a matched filter between 6 and 30 Hz, "
            "and each channel that showed them had the running mean of its earlier beats "
            "subtracted (template subtraction). The first few beats, by which the heart was "
            "recognised, stayed in the signal."
        )
        return self._describe_filters() + [heartbeats] * self._has_subtracted

    def _describe_filters(self) -> list[str]:
        steps = " and ".join(stage.description for stage in self._stages)
        if not steps:
            return ["The signal was taken as recorded, with no further filtering."]
        if not self._settings.filter or (self._removes_hum and not self._subtracts):
            return [f"The signal was {steps}."]
        if self.mains_hz:
            hum = f"Mains hum at {self.mains_hz} Hz and its harmonics was tracked and subtracted"
            return [f"{hum}, and the signal was {steps}."]
        why = "was sought, but not found" if self._removes_hum else "was not removed"
        return [f"The signal was {steps}; mains hum {why}."]

    def _without_heartbeats(self, samples_uv: Floats, n_final: int | None) -> Floats:
        if not self.removes_heartbeats:
            return samples_uv
        rows_uv, waves_uv = self._subtraction.feed(samples_uv.T, self.beats, n_final)
        self.heartbeats_uv = None if waves_uv is None else waves_uv.T
        self._has_subtracted |= waves_uv is not None
        return rows_uv.T if waves_uv is None else (rows_uv - waves_uv).T

    def _without_hum(self, newest_uv: Floats, held_uv: Floats, hum_uv: Floats) -> Floats:
        self.hum_uv = hum_uv.T
        return (held_uv - hum_uv).T if self._subtracts else newest_uv


class _Filter:
    """A causal filter as a stage. It starts anew after a gap, unless that was brief."""

    def __init__(self, filter: OffsetFreeFilter, rate_hz: float, n_channels: int) -> None:
        self._filter, self._n_channels = filter, n_channels
        self._n_bridged = round(BRIDGED_S * rate_hz)
        self._is_broken_off = False

    def feed(self, samples_uv: Floats) -> Floats:
        if self._is_broken_off:
            self._filter.restart()
            self._is_broken_off = False
        return self._filter.feed(samples_uv.T).T

    def flush(self) -> Floats:
        self._is_broken_off = True
        return np.empty((0, self._n_channels))

    def skip(self, n_lost: int) -> None:
        if 0 <= n_lost <= self._n_bridged:
            self._is_broken_off = False
            self._filter.feed(np.full((self._n_channels, n_lost), np.nan))


class HighPass(_Filter):
    """With `notches_hz`, plain notches remove that hum too, with no delay, as a display needs."""

    description = (
        f"high-pass filtered at {HIGH_PASS_HZ:g} Hz (causal Butterworth, order {HIGH_PASS_ORDER})"
    )

    def __init__(self, rate_hz: float, n_channels: int, notches_hz: float | None = None) -> None:
        lines_hz = (
            [notches_hz * number for number in range(1, _N_NOTCHES + 1)] if notches_hz else []
        )
        notches = [notch(f_hz, _NOTCH_WIDTH_HZ, rate_hz) for f_hz in lines_hz if f_hz < rate_hz / 2]
        filter = OffsetFreeFilter(rate_hz, n_channels, HIGH_PASS_HZ, HIGH_PASS_ORDER, *notches)
        super().__init__(filter, rate_hz, n_channels)


class BandPass(_Filter):
    """The band that the user has asked for."""

    def __init__(self, rate_hz: float, n_channels: int, band_hz: Band) -> None:
        if band_hz[1] > rate_hz / 2:
            raise InputError(
                f"The band ends at {band_hz[1]:g} Hz, but a signal of {rate_hz:g} Hz holds nothing "
                f"above {rate_hz / 2:g} Hz. Give --band an upper edge of that or less."
            )
        super().__init__(band_pass(rate_hz, n_channels, band_hz), rate_hz, n_channels)
        low_hz, high_hz = usable_band_hz(rate_hz, band_hz)
        self.description = (
            f"high-pass filtered at {low_hz:g} Hz (causal Butterworth, order 4)"
            if high_hz is None
            else f"band-pass filtered from {low_hz:g} to {high_hz:g} Hz (causal Butterworth, "
            "order 4 at each edge)"
        )


def infinite_as_missing(samples_uv: Floats) -> Floats:
    """The samples, with NaN for each that is infinite or too large to be a measurement."""
    limit = 1e15  # its square still fits a float32
    if samples_uv.size == 0 or -limit < samples_uv.min() <= samples_uv.max() < limit:
        return samples_uv
    return np.where(abs(samples_uv) < limit, samples_uv, np.nan)
