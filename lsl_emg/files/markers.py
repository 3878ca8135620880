"""The markers of a recording, and those of a table of times and texts."""

import os

import numpy as np

from lsl_emg.errors import InputError
from lsl_emg.files.text.small_table import SmallTable, read_small_table
from lsl_emg.model.channels.kinds import kind_of, seconds_per, split_unit, words_of
from lsl_emg.model.markers import MarkerDecoder, in_order, is_markers, markers_of, trigger_indices
from lsl_emg.model.signals import DERIVED_FROM, Marker, Recording, Signal

_TIME_WORDS = ("onset", "time", "start", "latency")
_TEXT_HEADINGS = (
    *("text", "marker", "event", "trial_type", "description", "annotation", "label", "name"),
    *("type", "code", "trigger", "value"),
)


def recording_markers(recording: Recording) -> list[Marker]:
    """Its marker streams, annotations and trigger codes, by time.

    What an analyzer published during the recording is left out, since it is found anew.
    """
    return in_order(
        marker
        for signal in recording.signals
        if is_markers(signal.info) and DERIVED_FROM not in signal.info.metadata
        for marker in markers_of(signal)
    )


def trigger_markers(signal: Signal) -> list[Marker]:
    """The markers in a sampled signal's trigger channels.

    A file shows all its values at once, so an analogue trigger may have any two levels.
    """
    indices = trigger_indices(signal.info.channels)
    if is_markers(signal.info) or not indices or not signal.n_samples:
        return []
    decoder = MarkerDecoder(signal.info, dict.fromkeys(indices))
    markers: list[Marker] = []
    lows, highs = np.full(len(indices), np.nan), np.full(len(indices), np.nan)
    n_unlike_codes = np.zeros(len(indices))
    for chunk in filter(len, signal.chunks()):
        markers += decoder.feed(chunk)
        values = chunk.samples[:, indices].astype(np.float64)
        lows, highs = np.fmin(lows, np.fmin.reduce(values)), np.fmax(highs, np.fmax.reduce(values))
        n_unlike_codes += np.count_nonzero(np.abs(np.diff(values, axis=0)) > 0, axis=0) / 5
        n_unlike_codes += np.count_nonzero(np.abs(values - np.rint(values)) > 0.1, axis=0)
    if not (is_analogue := n_unlike_codes > 0.05 * signal.n_samples).any():
        return markers
    offs, ons = lows + 0.35 * (highs - lows), lows + 0.65 * (highs - lows)
    n_between = np.zeros(len(indices))
    for chunk in signal.chunks():
        values = chunk.samples[:, indices]
        n_between += np.count_nonzero((values > offs) & (values < ons), axis=0)
    ons[n_between > 0.05 * signal.n_samples] = np.inf  # noise alone, or no trigger at all
    levels = zip(indices, offs, ons, is_analogue, strict=True)
    return markers_of(signal, {i: (off, on) if is_so else None for i, off, on, is_so in levels})


def read_marker_table(path: str | os.PathLike[str]) -> list[Marker]:
    """The markers of a table with a column of times and one of texts, by time.

    Times are in seconds unless their heading names another unit. In a table of times alone,
    each heading is the text of the times below it.
    """
    table = read_small_table(path)
    if not table.rows:
        return []
    numeric = [index for index in range(table.width) if table.holds_numbers(index)]
    time = _time_column(table, numeric)
    if time is None and table.header and len(numeric) == table.width:
        return in_order(
            marker
            for index, heading in enumerate(table.header)
            if heading
            for marker in _markers(table, index, [split_unit(heading)[0]] * len(table.rows))
        )
    if time is None and not numeric:
        raise InputError(f"{path} has no column of times. Give it the columns time_s and text.")
    time = numeric[0] if time is None else time
    others = [i for i in range(table.width) if i != time and any(table.texts(i))]
    named = (i for heading in _TEXT_HEADINGS if (i := table.find(heading)) in others)
    worded = (i for i in others if i not in numeric)
    text = next(named, next(worded, others[-1] if others else None))
    texts = ["marker"] * len(table.rows) if text is None else table.texts(text)
    table.numbers(time)  # a marker with no time would be lost in silence
    return in_order(_markers(table, time, texts))


def _time_column(table: SmallTable, numeric: list[int]) -> int | None:
    for index, heading in enumerate(table.header):
        words = words_of(heading).split()
        if (words and words[0] in _TIME_WORDS) or kind_of(heading) == "Time":
            return index
    if any(kind_of(heading) == "Counter" for heading in table.header) and len(numeric) < 3:
        raise InputError(
            f"{table.path} counts samples or frames, and has no column of times. Give it one "
            "named time_s, in seconds."
        )
    return None


def _markers(table: SmallTable, index: int, texts: list[str]) -> list[Marker]:
    words = words_of(table.header[index]).split() if table.header else []
    unit_s = (seconds_per(words[-1]) if words else None) or 1.0
    times_s = (table.numbers(index, may_be_empty=True) * unit_s).tolist()
    return [Marker(t, text) for t, text in zip(times_s, texts, strict=True) if text and t == t]
