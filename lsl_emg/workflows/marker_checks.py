"""Holds markers against the EMG that they are meant for, so that none vanishes in silence."""

import os
from collections.abc import Sequence

from lsl_emg.analysis.measures.patterns import matcher
from lsl_emg.analysis.settings import Settings
from lsl_emg.errors import InputError
from lsl_emg.files.markers import read_marker_table
from lsl_emg.model.declared_settings import as_names
from lsl_emg.model.signals import Marker, Signal
from lsl_emg.workflows.time_span import time_range_s

_FAR_BEYOND = 25  # lengths of the recording: the table is not just one of a longer session


def read_markers_of(path: str | os.PathLike[str], emg: Sequence[Signal]) -> list[Marker]:
    """Refuse a table whose numbers cannot be seconds, though its heading does not say so."""
    markers = read_marker_table(path, emg[0] if len(emg) == 1 else None)
    length_s = max(signal.n_samples / (signal.info.rate_hz or 1.0) for signal in emg)
    times_s = [marker.time_s for marker in markers]
    n_left_aside = len(times_s) // 4  # at each end, so that a stray one does not count
    if times_s and times_s[-1 - n_left_aside] - times_s[n_left_aside] > _FAR_BEYOND * length_s:
        raise InputError(
            f"The markers of {path} run from {times_s[0]:.10g} to {times_s[-1]:.10g}, but the "
            f"EMG lasts only {length_s:.0f} s, so they mostly lie outside it. If they are not "
            "seconds, name their unit in the heading, as in `onset (samples)` or `onset (ms)`."
        )
    return markers


def stray_cue_warnings(markers: Sequence[Marker], emg: Signal, settings: Settings) -> list[str]:
    """The analysis itself tells of it where all of them lie outside."""
    warnings: list[str] = []
    range_s = None
    for flag in ("cue", "response", "cycle", "phase", "stimulus"):
        fits = matcher(as_names(getattr(settings, flag, None) or ()))
        if not (times_s := [marker.time_s for marker in markers if fits(marker.text)]):
            continue
        first_s, last_s = range_s = range_s or time_range_s(emg)
        if 0 < (n_outside := sum(not first_s <= s <= last_s for s in times_s)) < len(times_s):
            warnings.append(
                f"{n_outside} of the {len(times_s)} markers of --{flag} lie outside the EMG, which "
                f"runs from {first_s:.1f} to {last_s:.1f} s, and are left out. Check that they "
                "are in seconds, and on its clock."
            )
    return warnings
