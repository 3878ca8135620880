"""A methods paragraph, made from the settings of an analysis."""

from collections.abc import Mapping
from typing import Any

from lsl_emg.analysis.fatigue.slopes import (
    LEAST_AMPLITUDE_CHANGE_PERCENT,
    LEAST_SPECTRAL_CHANGE_PERCENT,
)
from lsl_emg.analysis.fatigue.windows import WINDOW_S

_HIGH_PASS = "high-pass filtered at 4 Hz (causal Butterworth, order 4)"


def describe_methods(summary: Mapping[str, Any], *, has_forecast: bool) -> str:
    source, settings = summary["source"], summary["settings"]
    n_channels = len(summary["channels"])
    low_hz, high_hz = settings["bands"]["full_hz"]
    sentences = [
        f"Surface EMG ({n_channels} channel{'s' * (n_channels != 1)}, sampled at "
        f"{source['rate_hz']:g} Hz) was analysed with lsl_emg {summary['version']}.",
        "Amplitudes are in arbitrary units." * source["arbitrary_units"],
        _conditioning(settings, summary["mains_hz"], source["rate_hz"]),
        _detection(settings),
        "Root mean square (RMS), mean frequency (MNF) and median frequency (MDF) were computed "
        f"for consecutive windows of {WINDOW_S:g} s from the samples within contractions, leaving "
        "out gaps, clipping and artefacts; the frequencies come from the untapered periodogram "
        f"between {low_hz:g} and {min(high_hz, source['rate_hz'] / 2):g} Hz.",
        "Their slopes were estimated by Theil-Sen regression on means over up to 40 blocks of "
        "equal activity, and are given in percent a minute of the fitted initial value, with 95 % "
        "confidence intervals by Sen's method, widened for autocorrelation.",
        "Amplitude and spectrum were read jointly; a change counted if an interval excluded zero "
        f"and it exceeded {LEAST_SPECTRAL_CHANGE_PERCENT:g} % (MNF and MDF) or "
        f"{LEAST_AMPLITUDE_CHANGE_PERCENT:g} % (RMS) over the run, as did a fall of both by over "
        "10 % that the fatigue index confirmed.",
        "The fatigue index is the percentage fall, from the start of the work, of the geometric "
        "mean frequency of the central 80 % of the power, as tracked by Kalman filters.",
        _mechanics(settings["mechanics"]) if summary["mechanics"] else "",
        "The forecast of task failure is experimental." * has_forecast,
    ]
    return " ".join(filter(None, sentences))


def _conditioning(settings: Mapping[str, Any], mains_hz: int | None, rate_hz: float) -> str:
    if not settings["filter"]:
        return "The signal was taken as recorded, with no further filtering."
    hum = f"Mains hum at {mains_hz} Hz and its harmonics was"
    tracked = f"{hum} tracked and subtracted, and the signal was"
    if settings["preset"] == "uhd":
        band = f"from 20 to {min(600, 0.475 * rate_hz):.0f} Hz (causal Butterworth, order 7)"
        start = f"{tracked} {_HIGH_PASS} and" if mains_hz else "The signal was"
        return f"{start} band-pass filtered {band}."
    if not mains_hz:
        why = "was not removed" if settings["mains"] == "off" else "was sought, but not found"
        return f"The signal was {_HIGH_PASS}; mains hum {why}."
    if settings["preset"] == "emg8x":
        return (
            f"Mains hum at {mains_hz} Hz and its second harmonic was removed with a centred "
            f"least-squares FIR filter of 0.6 s, and the signal was {_HIGH_PASS}."
        )
    return f"{tracked} {_HIGH_PASS}."


def _detection(settings: Mapping[str, Any]) -> str:
    if settings["hold"]:
        return "The whole signal was taken as one contraction."
    if settings["preset"] == "uhd":
        return (
            "A contraction lasted while the energy, averaged over all channels and 66.4 ms, "
            "exceeded 3 % of that of a maximal voluntary contraction."
        )
    scope = "for all channels together" if settings["together"] else "in each channel"
    if settings["preset"] == "kuehl":
        kuehl = settings["kuehl"]
        return (
            f"Contractions were detected {scope} after Kuehl (2015): the rectified signal, "
            "smoothed by a 50 ms median and a 50 ms mean, was compared at points "
            f"{kuehl['edge_window_s']:g} s apart with its median over the last "
            f"{kuehl['median_window_s']:g} s plus 1.5 times the baseline of the first "
            f"{kuehl['settling_s']:g} s, and bursts under {kuehl['min_burst_s']:g} s were dropped."
        )
    return (
        f"Contractions were detected {scope} from the signal's level, with an adaptive threshold "
        "between the resting floor and the recent peak, and their edges were refined by a "
        "likelihood change point."
    )


def _mechanics(mechanics: Mapping[str, Any]) -> str:
    return (
        "Work is force integrated over displacement while the grip closed, and power is that work "
        f"over the burst's duration. Task failure was the first of {mechanics['n_misses']} "
        "consecutive repetitions that lost the pace or fell short of closing by more than "
        f"{mechanics['tolerance_percent']:g} % of the full stroke."
    )
