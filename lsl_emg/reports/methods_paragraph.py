"""A methods paragraph, made from the settings of an analysis."""

from collections.abc import Mapping, Sequence
from typing import Any

from lsl_emg.analysis.fatigue.method import describe_method
from lsl_emg.reports.result_sentences import count_of, force_name, listing

_HIGH_PASS = "high-pass filtered at 4 Hz (causal Butterworth, order 4)"
_MOST_NAMED = 16  # muscles or pairs


def describe_methods(summary: Mapping[str, Any]) -> str:
    source, settings = summary["source"], summary["settings"]
    labels = [channel["label"] for channel in summary["channels"]]
    low_hz, high_hz = settings["bands"]["full_hz"]
    sentences = [
        f"Surface EMG ({count_of(len(labels), 'channel')}, sampled at {source['rate_hz']:g} Hz) "
        f"was analysed with lsl_emg {summary['version']}.",
        *_electrodes(settings["electrodes"], labels),
        _pairs(source.get("bipolar") or []),
        "Amplitudes are in arbitrary units." * source["arbitrary_units"],
        _part(summary.get("part")),
        _conditioning(settings, summary["mains_hz"], source["rate_hz"]),
        _detection(settings, source["rate_hz"]),
        _edits(summary.get("edited")),
        _envelope(settings["envelope_hz"]),
        "Amplitudes are also given in percent of a maximal voluntary contraction (MVC)."
        * bool(summary["mvc"]),
        *_events(summary.get("events") or {}),
        describe_method(low_hz, min(high_hz, source["rate_hz"] / 2)),
        *_mechanics(summary["mechanics"], settings["mechanics"]),
        "The forecast of task failure, from an earlier run, is experimental."
        * bool(summary.get("has_reference")),
    ]
    return " ".join(filter(None, sentences))


def _electrodes(electrodes: Mapping[str, Any], labels: Sequence[str]) -> list[str]:
    muscles = electrodes["muscles"]
    named = [f"{muscles[label]} ({label})" for label in labels if label in muscles]
    if len(named) > _MOST_NAMED:  # a grid over a few muscles
        named = list(dict.fromkeys(muscles[label] for label in labels if label in muscles))
    size_mm, spacing_mm = electrodes["size_mm"], electrodes["spacing_mm"]
    facts = [
        electrodes["kind"],
        size_mm and f"{size_mm:g} mm in size",
        spacing_mm and f"{spacing_mm:g} mm apart from centre to centre",
    ]
    return [
        f"It was recorded from {listing(named)}." * bool(named),
        f"The electrodes were {', '.join(filter(None, facts))}." * any(facts),
        *(
            f"{title}: {text.strip().rstrip('.')}."
            for title, key in (("Placement", "placement"), ("Skin preparation", "skin"))
            if (text := electrodes[key])
        ),
    ]


def _pairs(labels: Sequence[str]) -> str:
    if not labels:
        return ""
    named = f" ({listing(labels)})" * (len(labels) <= _MOST_NAMED)
    return f"Bipolar signals were derived as the difference of two inputs{named}."


def _part(part: Mapping[str, float | None] | None) -> str:
    if not part:
        return ""
    edges = (("from", part["start_s"]), ("up to", part["stop_s"]))
    span = " ".join(f"{word} {time_s:.12g} s" for word, time_s in edges if time_s is not None)
    return f"Only the recording {span} was analysed."


def _conditioning(settings: Mapping[str, Any], mains_hz: int | None, rate_hz: float) -> str:
    steps = []
    if settings["filter"] and not (settings["preset"] == "uhd" and not mains_hz):
        steps.append(_HIGH_PASS)
    if settings["filter"] and settings["preset"] == "uhd":
        band = f"from 20 to {min(600, 0.475 * rate_hz):.0f} Hz"
        steps.append(f"band-pass filtered {band} (causal Butterworth, order 7)")
    if band_hz := settings["band_hz"]:
        band = f"from {band_hz[0]:g} to {band_hz[1]:g} Hz"
        steps.append(f"band-pass filtered {band} (causal Butterworth, order 4 at each edge)")
    if not steps:
        return "The signal was taken as recorded, with no further filtering."
    filtered = f"signal was {' and '.join(steps)}"
    if not settings["filter"]:
        return f"The {filtered}."
    if not mains_hz:
        why = "was not removed" if settings["mains"] == "off" else "was sought, but not found"
        return f"The {filtered}; mains hum {why}."
    removal = "and its harmonics was tracked and subtracted"
    if settings["preset"] == "emg8x":
        removal = (
            "and its second harmonic was removed with a centred least-squares FIR filter of 0.6 s"
        )
    return f"Mains hum at {mains_hz} Hz {removal}, and the {filtered}."


def _envelope(envelope_hz: float | None) -> str:
    if envelope_hz is None:
        return "The envelope is the root mean square over a centred window of 0.1 s."
    return (
        "The envelope is the root mean square over a centred window, whose length makes it a "
        f"low-pass at {envelope_hz:g} Hz."
    )


def _edits(edited: Mapping[str, int] | None) -> str:
    if not edited:
        return ""
    if not edited["n_edited"]:
        return "The bursts were read from a table, and none of them had been edited."
    kinds = [
        f"{edited[f'n_{kind}']} {kind}"
        for kind in ("moved", "added", "removed")
        if edited[f"n_{kind}"]
    ]
    verb = "was" if edited["n_edited"] == 1 else "were"
    return (
        f"After detection, {count_of(edited['n_edited'], 'burst')} {verb} edited "
        f"({listing(kinds)}), which left {edited['n_given']} where {edited['n_found']} "
        "had been found."
    )


def _events(events: Mapping[str, Any]) -> list[str]:
    def markers(kind: str) -> str:
        return listing([f"“{pattern}”" for pattern in events[kind]], "or")

    sentences = []
    if events.get("cue"):
        sentences.append(f"A trial lasted from a marker {markers('cue')} until the next.")
        sentences.append(
            "Premotor time is from the cue to the onset of the burst that led to the response "
            f"(a marker {markers('response')}), and motor time from that onset to the response."
            if events.get("response")
            else "Premotor time is from the cue to the onset of the first burst after it."
        )
    if events.get("cycle"):
        sentences.append(
            f"A cycle lasted from a marker {markers('cycle')} until the next; those under 0.5 or "
            "over 1.75 times the median length were left out. Each cycle's envelope was resampled "
            "to 101 points before averaging."
        )
    if pair := events.get("cocontraction"):
        scale = "the MVC" if pair["normalised_to"] == "mvc" else "each muscle's peak in the task"
        sentences.append(
            f"The co-contraction of {listing(pair['channels'])} is 200 times the area that their "
            f"envelopes share over the sum of their areas, after normalising to {scale}."
        )
    return sentences


def _detection(settings: Mapping[str, Any], rate_hz: float) -> str:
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
            f"{kuehl['median_window_s']:g} s plus 1.5 times its {kuehl['baseline']} over the first "
            f"{kuehl['settling_s']:g} s, and bursts under {kuehl['min_burst_s']:g} s were dropped."
        )
    return (
        f"Contractions were detected {scope} from the power between {min(60, rate_hz / 5):g} and "
        f"{min(400, rate_hz / 2):g} Hz, against a resting level learnt between contractions. Those "
        "with no rest between them were parted at valleys of that power, and each edge was placed "
        "at the likeliest change point of the rectified signal."
    )


def _mechanics(found: Mapping[str, Any] | None, settings: Mapping[str, Any]) -> list[str]:
    if not found:
        return []
    name, tolerance = force_name(found), f"{settings['tolerance_percent']:g} %"
    sentences = []
    if found["force_peak"] is not None:
        sentences.append(
            f"{name} is given in {found['force_unit']}. Its mean and coefficient of variation are "
            "those of each contraction's plateau, the electromechanical delay is from the onset "
            f"of the EMG to that of the {name.lower()}, and its rate of development is the rise "
            "over the next 100 ms."
        )
    if found["target"] is not None:
        target = "its target" if settings["hold_target"] else "its first plateau"
        sentences.append(
            f"A hold failed when it stayed more than {tolerance} under {target} "
            f"({found['target']:.3g} {found['force_unit']}) for {settings['hold_lost_s']:g} s."
        )
    if found["n_repetitions"]:
        sentences.append(
            "Work is force integrated over displacement while the grip closed, and power is that "
            f"work over the burst's duration. Task failure was the first of {settings['n_misses']} "
            "consecutive repetitions that lost the pace or fell short of closing by more than "
            f"{tolerance} of the full stroke."
        )
    return sentences
