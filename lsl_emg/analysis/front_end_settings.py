"""The settings of conditioning and detection, which come before every measure."""

import math
from dataclasses import dataclass
from typing import Literal, TypeAlias

from lsl_emg.errors import InputError
from lsl_emg.model.declared_settings import OTHER_FILES, Band, check_range, setting

Preset: TypeAlias = Literal["default", "kuehl", "uhd", "emg8x"]
Mains: TypeAlias = Literal["auto", "off", 50, 60]

_ENVELOPE_RANGE_HZ = (0.5, 20.0)  # the envelope has 50 samples a second


@dataclass(frozen=True, kw_only=True)
class KuehlSettings:
    """What the thesis behind the preset `kuehl` leaves open."""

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

    def __post_init__(self) -> None:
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
    kuehl: KuehlSettings = setting(KuehlSettings, "The thesis's method")

    def __post_init__(self) -> None:
        least_hz, most_hz = _ENVELOPE_RANGE_HZ
        if self.envelope_hz is not None and not least_hz <= self.envelope_hz <= most_hz:
            raise InputError(
                f"envelope_hz is {self.envelope_hz:g}. Give {least_hz:g} to {most_hz:g} Hz; 3 to "
                "10 is usual."
            )
