"""Checks the bursts that a user gives, and counts how they differ from the detected ones."""

import itertools
import math
import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from lsl_emg.errors import InputError
from lsl_emg.files.burst_table import read_burst_table
from lsl_emg.model.channels.selection import find_channel
from lsl_emg.model.findings import Burst, Span
from lsl_emg.model.settings_file import suggest
from lsl_emg.model.signals import Floats, Signal, SignalInfo
from lsl_emg.model.wording import count_of, listing
from lsl_emg.workflows.time_span import time_range_s

_ROUNDING_S = 2e-6  # bursts.csv has six decimals
_OVERHANG_S = 0.01  # an edge at the recording's end, rounded by a spreadsheet


def spans_of(bursts: Iterable[Span | Burst], signal: str = "") -> list[Span]:
    return [
        each if isinstance(each, Span) else Span(each.label, each.onset_s, each.offset_s, signal)
        for each in bursts
    ]


def load_bursts(
    source: str | os.PathLike[str] | Sequence[Span | Burst],
    emg: Sequence[Signal],
    latency_ms: float | None = None,
) -> list[Span]:
    """The bursts under their signals' and channels' own names. A fault's message names its row."""
    if isinstance(source, str | os.PathLike):
        spans, word, where = read_burst_table(source), "row", f"{source}, row"
    else:
        spans, word, where = dict(enumerate(spans_of(source), 1)), "burst", "Burst"
    places: dict[tuple[str, str], tuple[str, str]] = {}
    ranges_s = {signal.info.name: _range_s(signal, (latency_ms or 0.0) / 1000) for signal in emg}
    for row, span in spans.items():
        try:
            if (span.signal, span.label) not in places:
                places[span.signal, span.label] = _place(span, emg)
            signal, label = places[span.signal, span.label]
            _check_edges(span, *ranges_s[signal])
        except InputError as error:
            raise InputError(f"{where} {row}: {error}") from None
        spans[row] = Span(label, span.onset_s, span.offset_s, signal)
    in_order = sorted(spans, key=lambda row: (spans[row].signal, spans[row]))
    for earlier, later in itertools.pairwise(in_order):
        first, second = spans[earlier], spans[later]
        is_same = (first.signal, first.label) == (second.signal, second.label)
        if is_same and second.onset_s < first.offset_s - _ROUNDING_S:
            raise InputError(
                f"{where} {later}: {_edges(second)} overlaps {word} {earlier}, which ends at "
                f"{first.offset_s:.3f} s. Move an edge, or join the two."
            )
    return list(spans.values())


def by_channel(bursts: Iterable[Span | Burst], info: SignalInfo) -> list[Floats]:
    """For each channel of `info`, its onsets and offsets in order, shaped (n, 2)."""
    edges: dict[str, list[tuple[float, float]]] = {label: [] for label in info.labels}
    for span in spans_of(bursts):
        if span.signal in ("", info.name) and span.label in edges:
            edges[span.label].append((span.onset_s, span.offset_s))
    return [np.array(sorted(each), dtype=np.float64).reshape(-1, 2) for each in edges.values()]


def within(channels: Sequence[Floats], start_s: float, stop_s: float | None) -> list[Floats]:
    clipped = (edges.clip(start_s, stop_s) for edges in channels)
    return [edges[edges[:, 1] > edges[:, 0]] for edges in clipped]


def count_edits(
    given: Sequence[Floats], found: Sequence[Floats], tolerance_s: float
) -> dict[str, Any]:
    """A given burst that overlaps a found one is that one, moved if an edge differs.

    So a split counts as one moved and one added, and a join as one moved and one removed.
    """
    n_pairs = n_moved = 0
    for ours, theirs in zip(given, found, strict=True):
        free = 0
        for onset_s, offset_s in ours.tolist():
            free = max(free, int(theirs[:, 1].searchsorted(onset_s + tolerance_s / 2, "right")))
            if free < len(theirs) and theirs[free, 0] < offset_s:
                n_pairs += 1
                n_moved += bool(np.abs(theirs[free] - (onset_s, offset_s)).max() > tolerance_s)
                free += 1
    n_given, n_found = sum(map(len, given)), sum(map(len, found))
    n_added, n_removed = n_given - n_pairs, n_found - n_pairs
    return {
        "n_edited": n_moved + n_added + n_removed,
        "n_moved": n_moved,
        "n_added": n_added,
        "n_removed": n_removed,
        "n_given": n_given,
        "n_found": n_found,
    }


def describe_edits(edited: Mapping[str, int]) -> str:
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


def _range_s(signal: Signal, latency_s: float) -> tuple[float, float]:
    first_s, last_s = time_range_s(signal)
    return first_s - latency_s, last_s - latency_s + 1 / (signal.info.rate_hz or math.inf)


def _place(span: Span, emg: Sequence[Signal]) -> tuple[str, str]:
    infos = [each.info for each in emg if span.signal in ("", each.info.name)]
    if not infos:
        names = [each.info.name for each in emg]
        raise InputError(f"there is no signal {span.signal!r}. {suggest(span.signal, names)}")
    places = [
        (info.name, info.labels[index])
        for info in infos
        if (index := find_channel(info.labels, span.label)) is not None
    ]
    if not places:
        labels = [label for info in infos for label in info.labels]
        raise InputError(
            f"there is no channel {span.label!r} among those analysed. Add it to --channels, or "
            f"correct or delete its rows. {suggest(span.label, labels)}"
        )
    if len(places) > 1:
        raise InputError(
            f"both {places[0][0]} and {places[1][0]} have a channel {span.label!r}. Choose one "
            "with --stream, or give the table a column named signal."
        )
    return places[0]


def _check_edges(span: Span, first_s: float, end_s: float) -> None:
    if not span.onset_s < span.offset_s:
        raise InputError(f"{_edges(span)} does not end after it starts. Correct an edge.")
    if span.onset_s < first_s - _OVERHANG_S or span.offset_s > end_s + _OVERHANG_S:
        raise InputError(
            f"{_edges(span)} lies outside the recording, which runs from {first_s:.3f} to "
            f"{end_s:.3f} s. Give times on that axis."
        )


def _edges(span: Span) -> str:
    return f"the burst of {span.label} from {span.onset_s:.3f} to {span.offset_s:.3f} s"
