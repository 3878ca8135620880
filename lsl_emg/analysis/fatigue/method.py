"""The fatigue analysis in words, for a methods paragraph."""

from lsl_emg.analysis.fatigue.windows import WINDOW_S


def describe_method(low_hz: float, high_hz: float) -> str:
    """`low_hz` and `high_hz` are the edges of the band of MNF and MDF."""
    return (
        "Root mean square (RMS), mean frequency (MNF) and median frequency (MDF) were computed "
        f"for consecutive windows of {WINDOW_S:g} s from the samples within contractions, between "
        f"{low_hz:g} and {high_hz:g} Hz. The fatigue index is the spectrum's fall in percent."
    )
