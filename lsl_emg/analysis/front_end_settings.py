"""The settings of conditioning and detection, which come before every measure."""

import math
from dataclasses import dataclass
from typing import Literal, TypeAlias

from lsl_emg.errors import InputError
from lsl_emg.model.declared_settings import OTHER_FILES, Band, check_range, setting

Preset: TypeAlias = Literal["default", "kuehl", "uhd", "emg8x", "threshold"]
Mains: TypeAlias = Literal["auto", "off", 50, 60]

_ENVELOPE_RANGE_HZ = (0.5, 20.0)  # the envelope has 50 samples a second
_MOST_LIMIT_S = 5.0  # bursts wait for both limits, and the later stages for the bursts
_LEVEL_TRIGGER = "Level trigger"


@dataclass(frozen=True, kw_only=True)
class KuehlSettings:
    """What the thesis behind the preset `kuehl` leaves open.

    The defaults score best, or nearly so, in tests/benchmarks/analysis/kuehl_settings.py.
    `min_burst_s` is a little under its best value of 0.3, to keep the brief bursts of pedalling.
    """

    settling_s: float = setting(1.0, "Settling, s", "the time at the start that gives the baseline")
    median_window_s: float = setting(30.0, "Median window, s", "of the running median")
    edge_window_s: float = setting(0.05, "Edge window, s", "between the two points compared")
    min_burst_s: float = setting(0.2, "Min burst, s", "shorter bursts are dropped")
    baseline: Literal["median", "mean"] = setting("median", "Baseline", "the thesis takes the mean")

    def __post_init__(self) -> None:
        check_range("settling_s", self.settling_s, 0.1, 60, "seconds")
        check_range("median_window_s", self.median_window_s, 0.1, 120, "seconds")
        check_range("edge_window_s", self.edge_window_s, 0.001, 1, "seconds")
        check_range("min_burst_s", self.min_burst_s, 0, 10, "seconds")


@dataclass(frozen=True, kw_only=True)
class ThresholdSettings:
    """Of the preset `threshold`: the baseline's mean plus `sd` standard deviations."""

    sd: float | None = setting(
        None,
        "Standard deviations",
        "how far the threshold lies above the baseline's mean",
        when_empty="3, or 15 with TKEO",
    )
    baseline_s: float = setting(1.0, "Baseline, s", "the rest at the start that sets the threshold")
    tkeo: bool = setting(False, "Teager-Kaiser energy", "apply that operator (TKEO) first")

    def __post_init__(self) -> None:
        check_range("sd", self.sd, 0, 1000, "standard deviations")
        check_range("baseline_s", self.baseline_s, 0.05, 60, "seconds")

    @property
    def n_sd(self) -> float:
        """`sd`, or else the value of the method's paper."""
        return (15.0 if self.tkeo else 3.0) if self.sd is None else self.sd


@dataclass(frozen=True, kw_only=True)
class ConditioningSettings:
    """All that changes the conditioned signal or an MVC."""

    preset: Preset = setting(
        "default", "Preset", "a published method in place of ours", flag="--preset"
    )
    mains: Mains = setting("auto", "Mains, Hz", "the hum to remove (default: auto)", flag="--mains")
    band_hz: Band | None = setting(
        None,
        "Band-pass, Hz",
        "the band-pass before parameters and envelopes, in Hz",
        flag="--band",
        metavar="LOW,HIGH",
        when_empty="the preset's",
    )
    filter: bool = setting(
        True,
        "Filter the signal",
        "the signal is already conditioned: take its parameters as it is",
        flag="--no-filter",
    )
    mvc_window_s: float | None = setting(
        None,
        "MVC window, s",
        "the MVC is the highest RMS over so many seconds (default: 1)",
        flag="--mvc-window",
        metavar="S",
        section=OTHER_FILES,
        when_empty="1",
    )
    heartbeats: Literal["auto", "off"] = setting(
        "auto", "Heartbeats", "find and remove heartbeats (default: auto)", flag="--heartbeats"
    )
    latency_ms: float | None = setting(
        None,
        "EMG is late by, ms",
        "the EMG is known to be so late, as a wireless system's is",
        flag="--latency-ms",
        metavar="N",
        when_empty="0",
    )

    def __post_init__(self) -> None:
        check_range("latency_ms", self.latency_ms, -1000, 1000, "milliseconds")
        check_range("mvc_window_s", self.mvc_window_s, 0.1, 10, "seconds")
        if (band := self.band_hz) is not None:
            if not (len(band) == 2 and 1 <= band[0] < band[1] < math.inf):
                raise InputError(
                    f"The band {list(band)} cannot be used. Give a lower edge of 1 Hz or more and "
                    "a higher one, as in --band 20,450."
                )
            object.__setattr__(self, "band_hz", (float(band[0]), float(band[1])))


@dataclass(frozen=True, kw_only=True)
class DetectionSettings:
    envelope_hz: float | None = setting(
        None,
        "Envelope, Hz",
        "the low-pass of the envelope",
        flag="--envelope-hz",
        metavar="HZ",
        when_empty="RMS over 0.1 s",
    )
    together: bool = setting(
        False,
        "One burst for all channels",
        "one burst for all channels, as for an armband",
        flag="--together",
    )
    hold: bool = setting(
        False,
        "It is all one hold",
        "the muscle never rests: take it all as one contraction",
        flag="--hold",
    )
    min_burst_s: float | None = setting(
        None,
        "Shortest burst, s",
        "drop bursts that are shorter than S seconds, once gaps are closed",
        flag="--min-burst",
        metavar="S",
        when_empty="the method's",
    )
    min_gap_s: float | None = setting(
        None,
        "Shortest gap, s",
        "join bursts that are less than S seconds apart",
        flag="--min-gap",
        metavar="S",
        when_empty="the method's",
    )
    kuehl: KuehlSettings = setting(KuehlSettings, "The thesis's method")
    threshold: ThresholdSettings = setting(ThresholdSettings, "The threshold method")
    trigger_level: float | None = setting(
        None,
        "Level, µV or % MVC",
        "trigger when the envelope reaches X (percent of the MVC with --mvc, else microvolts), "
        "and release when it falls again",
        flag="--trigger-level",
        metavar="X",
        section=_LEVEL_TRIGGER,
        when_empty="at each onset",
    )
    trigger_dwell_s: float = setting(
        0.0,
        "Dwell, s",
        "the envelope must stay at the trigger's level for S seconds first",
        flag="--trigger-dwell",
        metavar="S",
        section=_LEVEL_TRIGGER,
    )
    trigger_refractory_s: float = setting(
        0.0,
        "Refractory time, s",
        "the least time from a channel's level trigger to its next, in seconds",
        flag="--trigger-refractory",
        metavar="S",
        section=_LEVEL_TRIGGER,
    )

    def __post_init__(self) -> None:
        check_range("min_burst_s", self.min_burst_s, 0, _MOST_LIMIT_S, "seconds")
        check_range("min_gap_s", self.min_gap_s, 0, _MOST_LIMIT_S, "seconds")
        check_range("trigger_dwell_s", self.trigger_dwell_s, 0, 60, "seconds")
        check_range("trigger_refractory_s", self.trigger_refractory_s, 0, 3600, "seconds")
        if self.trigger_level is not None and not 0 < self.trigger_level < math.inf:
            raise InputError(
                f"trigger_level is {self.trigger_level:g}. Give a level above 0: in % MVC with "
                "--mvc, and else in µV."
            )
        least_hz, most_hz = _ENVELOPE_RANGE_HZ
        if self.envelope_hz is not None and not least_hz <= self.envelope_hz <= most_hz:
            raise InputError(
                f"envelope_hz is {self.envelope_hz:g}. Give {least_hz:g} to {most_hz:g} Hz; 3 to "
                "10 is usual."
            )
