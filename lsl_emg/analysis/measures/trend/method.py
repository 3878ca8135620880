"""The fatigue analysis in words, for a methods paragraph."""

from lsl_emg.analysis.measures.trend.reading import (
    LARGE_FALL_PERCENT,
    LEAST_AMPLITUDE_CHANGE_PERCENT,
    LEAST_FALL_PERCENT,
)
from lsl_emg.analysis.measures.trend.set_record import N_BANDS, TASK_REACH, WINDOW_S
from lsl_emg.analysis.measures.trend.spectral_shift import HIGH_TAIL_SHARE, LOW_TAIL_SHARE
from lsl_emg.model.cues import SET_ENDING_REST_S


def describe_method(low_hz: float, high_hz: float) -> str:
    """`low_hz` and `high_hz` are the edges of the windows' band."""
    return (
        "For the trend, RMS, MNF and MDF were computed "
        f"for consecutive windows of {WINDOW_S:g} s from the samples within contractions, leaving "
        "out gaps, clipping and artefacts; the frequencies come from the untapered periodogram "
        f"between {low_hz:g} and {high_hz:g} Hz. "
        f"A rest of {SET_ENDING_REST_S:g} s ended a set. Within a set, windows were kept if they "
        f"held no spike and their level and MDF lay within a factor of {TASK_REACH:g} of the "
        "set's. "
        "Slopes are least-squares lines through those windows, in percent a minute of the fitted "
        "initial value. The fatigue index is the percentage by which the spectrum was compressed "
        f"since the start of the work, fitted by generalised least squares to {N_BANDS} log-spaced "
        f"bands of the same windows, between the {100 * LOW_TAIL_SHARE:g} % and "
        f"{100 * (1 - HIGH_TAIL_SHARE):g} % spectral edges, and "
        "smoothed over time by a robust polynomial fit with a prior of no change or a fall. "
        "All 95 % confidence intervals allow for autocorrelation. "
        "A change was read if its interval excluded zero and it reached "
        f"{LEAST_FALL_PERCENT:g} % (spectrum) or "
        f"{LEAST_AMPLITUDE_CHANGE_PERCENT:g} % (RMS); with "
        f"a falling RMS, fatigue needed a spectral fall of {LARGE_FALL_PERCENT:g} % whose "
        f"interval lay past {LEAST_FALL_PERCENT:g} % or which the MDF confirmed, and with "
        "a rising RMS, a clear fall of the MDF counted too."
    )
