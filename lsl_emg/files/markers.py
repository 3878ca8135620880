"""The markers of a recording, and those of a table of times and texts."""

import os
import re

import numpy as np

from lsl_emg.errors import InputError
from lsl_emg.files.text.small_table import SmallTable, read_small_table
from lsl_emg.model.channels.kinds import kind_of, seconds_per, split_unit, words_of
from lsl_emg.model.markers import MarkerDecoder, in_order, is_markers, markers_of, trigger_indices
from lsl_emg.model.signals import DERIVED_FROM, Floats, Marker, Recording, Signal

_TIME_WORDS = ("onset", "time", "start", "latency")
_COUNT_WORDS = {"sample", "samples", "smp", "points", "pts", "index", "idx", "frame", "frames"}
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


def read_marker_table(path: str | os.PathLike[str], counted: Signal | None = None) -> list[Marker]:
    """The markers of a table with a column of times and one of texts, by time.

    Times are in seconds unless their heading names another unit. Where that is samples, they are
    those of `counted`, from 0. In a table of times alone, each heading is the text of the times
    below it.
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
            for marker in _markers(
                table, index, [split_unit(heading)[0]] * len(table.rows), counted
            )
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
    return in_order(_markers(table, time, texts, counted))


def _time_column(table: SmallTable, numeric: list[int]) -> int | None:
    named = [
        index
        for index, heading in enumerate(table.header)
        if words_of(heading).partition(" ")[0] in _TIME_WORDS or kind_of(heading) == "Time"
    ]
    if named:
        return min(named, key=lambda index: _counts_samples(table.header[index]))
    if any(kind_of(heading) == "Counter" for heading in table.header) and len(numeric) < 3:
        raise InputError(
            f"{table.path} counts samples or frames, and has no column of times. Give it one "
            "named time_s, in seconds."
        )
    return None


def _counts_samples(heading: str) -> bool:
    return not _COUNT_WORDS.isdisjoint(words_of(heading).split()[1:])


def _markers(
    table: SmallTable, index: int, texts: list[str], counted: Signal | None
) -> list[Marker]:
    heading = table.header[index] if table.header else ""
    words, values = words_of(heading).split(), table.numbers(index, may_be_empty=True)
    if not _counts_samples(heading):
        times_s = values * ((seconds_per(words[-1]) if words else None) or 1.0)
    elif counted and counted.info.rate_hz and not {"frame", "frames"}.intersection(words):
        cells = table.texts(index)  # in a count, 1,700 and 1.700 have a separator of thousands
        if all(re.fullmatch(r"([0-9]{1,3}([.,][0-9]{3})*)?", cell) for cell in cells):
            values = np.array([float(re.sub("[.,]", "", cell) or "nan") for cell in cells])
        times_s = _times_of_samples(values, counted)
    else:
        raise InputError(
            f"{table.path} counts in {heading!r}, and their rate is not known here. Give it a "
            "column named time_s, in seconds."
        )
    pairs = zip(times_s.tolist(), texts, strict=True)
    return [Marker(t, text) for t, text in pairs if text and t == t]


def _times_of_samples(numbers: Floats, signal: Signal) -> Floats:
    """By the samples' own times, so that a gap shifts nothing. Beyond them, by the rate."""
    times_s, n_before = np.full(len(numbers), np.nan), 0
    for chunk in filter(len, signal.chunks()):
        is_here = (numbers >= n_before) | ((numbers < 0) & (n_before == 0))
        places = numbers[is_here] - n_before
        rows = places.clip(0, len(chunk) - 1).astype(int)
        times_s[is_here] = chunk.times_s[rows] + (places - rows) / signal.info.rate_hz
        n_before += len(chunk)
    return times_s
