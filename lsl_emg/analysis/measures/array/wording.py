"""What is said of an array: its findings, its method, and what is wrong with it."""

import math
from collections.abc import Mapping, Sequence

from lsl_emg.analysis.measures.array.layout import N_IN_A_STRETCH
from lsl_emg.analysis.measures.array.velocity import LEAST_CORRELATION, RANGE_M_PER_S, Estimate
from lsl_emg.model.summary import ArraySummary
from lsl_emg.model.wording import some_of

_REMEDIES = {
    "flat": "no signal. Check the contact and the cable.",
    "floating": "a signal unlike the neighbours'. Press the array on, or add gel.",
    "bridged": "the same signal as a neighbour. Wipe away the gel or sweat that joins them.",
    "low gain": "a far weaker signal than the neighbours'. Check the contact and the gain.",
    "high gain": "a far stronger signal than the neighbours'. Check the contact and the gain.",
}


def describe_findings(array: ArraySummary, direction: int) -> list[str]:
    """`direction` is 1 if all waves ran down the rows, and -1 if all ran up."""
    sentences = []
    if (velocity := array["velocity_m_per_s"]) is None:
        sentences.append("The array gave no conduction velocity.")
    elif (slope := array["slope_percent_per_min"]) is None:
        sentences.append(f"The conduction velocity was {velocity:.2f} m/s.")
    else:
        sentences.append(
            f"The conduction velocity was {velocity:.2f} m/s, and changed by {slope:+z.1f} % a "
            f"minute (95 % confidence interval {array['slope_low']:z.1f} to "
            f"{array['slope_high']:z.1f})."
        )
    if (row := array["innervation_row"]) is not None:
        sentences.append(f"The innervation zone lies at row {round(row, 1):g}.")
    elif velocity is not None and direction:
        sentences.append(
            "No innervation zone was found: the waves run towards the "
            f"{'last' if direction > 0 else 'first'} row."
        )
    if faults := [f"{label} ({fault})" for label, fault in array["faults"].items()]:
        sentences.append(f"Bad electrodes: {some_of(faults)}.")
    return sentences


def describe_method(
    array: ArraySummary, band_hz: tuple[float, float], window_s: float
) -> list[str]:
    n_rows, n_columns = len(array["layout"]), len(array["layout"][0])
    return [
        f"The electrodes lay in an array of {n_rows} by {n_columns}, {array['spacing_mm']:g} mm "
        f"apart along the fibres. Conduction velocity was estimated every {window_s:g} s by "
        "maximum likelihood (Farina and others, 2001), from triplets of double differentials on "
        f"one side of the innervation zone, between {band_hz[0]:g} and {band_hz[1]:g} Hz. It was "
        f"accepted from a correlation of {LEAST_CORRELATION:g}. The muscle's fatigue index is that "
        "of its median electrode."
    ]


def describe_faults(faults: Mapping[str, str]) -> list[str]:
    """From each label's fault."""
    return [
        f"In the array, {some_of(labels)} {'has' if len(labels) == 1 else 'have'} {remedy}"
        for fault, remedy in _REMEDIES.items()
        if (labels := [label for label, own in faults.items() if own == fault])
    ]


def describe_others(labels: Sequence[str]) -> str:
    return (
        f"The array's bursts were also given to {some_of(labels)}, which it does not include. "
        "Analyse other muscles apart, with --channels."
    )


def explain_no_velocity(clearest: Estimate, *, has_worked: bool, has_faults: bool) -> str:
    velocity, correlation = clearest
    low, high = RANGE_M_PER_S
    if not has_worked:
        why = (
            "the muscle seems to have rested, and no waves travel along the array. If it worked, "
            "check the channels' order, and that the columns lie along the fibres."
        )
    elif math.isnan(correlation):
        why = f"no column has {N_IN_A_STRETCH} good electrodes in a row."
    elif velocity < low or velocity > high:
        why = (
            f"the waves seem to travel at {velocity:.2g} m/s, and a muscle's do at {low:g} to "
            f"{high:g}. Check --spacing-mm and the rate, and that the columns lie along the fibres."
        )
    elif correlation < LEAST_CORRELATION:
        why = (
            f"neighbouring signals are too unlike (a correlation of {correlation:.2f} at best). "
            "Check the channels' order, and that the columns lie along the fibres."
        )
    else:
        why = (
            "the signals are alike, but do not travel steadily one way. Turn the array along the "
            "fibres, and move it off the tendon and the innervation zone."
        )
    return (
        f"There is no conduction velocity: {why}" + " Mend the bad electrodes first." * has_faults
    )
