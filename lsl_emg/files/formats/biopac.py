"""BIOPAC's AcqKnowledge files, .acq."""

import logging
import math
import re
from collections import defaultdict
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from lsl_emg.errors import InputError, import_optional
from lsl_emg.files.tables.table import Column, Contents, Table
from lsl_emg.model.signals import Marker

_SEGMENT = re.compile(r"(segment|append) ?\d+(,.*)?", re.IGNORECASE)
_SHORTEST_PAUSE_S = 0.01  # dates that leave less are not those of the recording
_UNKNOWN_PAUSE_S = 1.0


def read_biopac(path: Path) -> Contents:
    bioread = import_optional("bioread", extra="formats", purpose="Reading BIOPAC")
    logging.getLogger("bioread").setLevel(logging.CRITICAL)  # it prints what it also raises
    with path.open("rb") as file:
        if bioread.read_headers(file) is None:
            raise InputError("its header is damaged. Copy it again, or save it as text.")
        file.seek(0)
        found = bioread.read(file)
    by_rate: dict[float, list[Any]] = {}
    for channel in found.channels:
        by_rate.setdefault(float(f"{channel.samples_per_second:.9g}"), []).append(channel)
    notes = ["Its markers cannot be read; it may be cut short."] * (found.event_markers is None)
    marks = found.event_markers or []
    # Some compressed files count all their markers from a negative 32-bit number.
    origin = marks[0].sample_index if marks and marks[0].sample_index & (1 << 31) else 0
    timed = [((m.sample_index - origin) % (1 << 32) / found.samples_per_second, m) for m in marks]
    duration_s = max(len(c.raw_data) / c.samples_per_second for c in found.channels)
    pauses_s = _pauses_s([each for each in timed if each[0] < duration_s], notes)
    markers = [
        Marker(time_s + sum(s for at_s, s in pauses_s.items() if at_s <= time_s), _text(mark))
        for time_s, mark in timed
    ]
    tables = [_table(channels, rate_hz, pauses_s) for rate_hz, channels in by_rate.items()]
    return Contents("BIOPAC", tables, notes, markers)


def _pauses_s(marks: list[tuple[float, Any]], notes: list[str]) -> dict[float, float]:
    """Where each appended segment starts, counted without pauses, and the pause before it."""
    starts = {0.0: None} | {
        time_s: mark.date_created_utc
        for time_s, mark in marks
        # Before version 4.4, only its text tells a segment's marker from the others.
        if mark.type_code == "apnd"
        or (mark.type_code in (None, "defl") and _SEGMENT.fullmatch(_text(mark)))
    }
    pauses_s, n_unknown = {}, 0
    for before_s, time_s in pairwise(sorted(starts)):
        earlier, later = starts[before_s], starts[time_s]
        pause_s = (
            (later - earlier).total_seconds() - (time_s - before_s) if earlier and later else 0
        )
        is_known = pause_s >= _SHORTEST_PAUSE_S
        pauses_s[time_s] = pause_s if is_known else _UNKNOWN_PAUSE_S
        n_unknown += not is_known
    if pauses_s:
        unknown = f" For {n_unknown} of them the file gives no length, and {_UNKNOWN_PAUSE_S:g} s "
        notes.append(
            f"It has {len(starts)} appended segments. The pauses between them are gaps, so later "
            "times are greater than in AcqKnowledge." + f"{unknown}is put in." * bool(n_unknown)
        )
    return pauses_s


def _text(mark: Any) -> str:
    return (mark.text or "").strip("\0 ") or (mark.type if mark.type_code else "marker")


def _table(channels: list[Any], rate_hz: float, pauses_s: dict[float, float]) -> Table:
    columns = [Column(c.name.strip(), c.units.strip() or None, rate_hz=rate_hz) for c in channels]

    def fetch(start: int, stop: int) -> Any:
        rows = np.full((max(stop - start, 0), len(channels)), np.nan)
        for index, channel in enumerate(channels):
            codes = channel.raw_data[start:stop].astype(np.float64)
            rows[: len(codes), index] = codes * channel.raw_scale_factor + channel.raw_offset
        return rows

    pauses: dict[int, float] = defaultdict(float)
    for time_s, pause_s in pauses_s.items():
        pauses[math.ceil(round(time_s * rate_hz, 3))] += pause_s * rate_hz
    n_rows = max(len(channel.raw_data) for channel in channels)
    return Table(columns, n_rows, fetch, f"{rate_hz:g}Hz", pauses=pauses)
