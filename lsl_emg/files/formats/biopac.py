"""BIOPAC's AcqKnowledge files, .acq."""

import logging
from pathlib import Path
from typing import Any

import numpy as np

from lsl_emg.errors import InputError, import_optional
from lsl_emg.files.tables.table import Column, Contents, Table
from lsl_emg.model.signals import Marker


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
    markers = [
        Marker(mark.sample_index / found.samples_per_second, _text(mark))
        for mark in found.event_markers or ()
    ]
    notes = ["Its markers cannot be read; it may be cut short."] * (found.event_markers is None)
    return Contents("BIOPAC", [_table(*item) for item in by_rate.items()], notes, markers)


def _text(mark: Any) -> str:
    return (mark.text or "").strip("\0 ") or (mark.type if mark.type_code else "marker")


def _table(rate_hz: float, channels: list[Any]) -> Table:
    columns = [Column(c.name.strip(), c.units.strip() or None, rate_hz=rate_hz) for c in channels]

    def fetch(start: int, stop: int) -> Any:
        rows = np.full((max(stop - start, 0), len(channels)), np.nan)
        for index, channel in enumerate(channels):
            codes = channel.raw_data[start:stop].astype(np.float64)
            rows[: len(codes), index] = codes * channel.raw_scale_factor + channel.raw_offset
        return rows

    return Table(columns, max(len(c.raw_data) for c in channels), fetch, f"{rate_hz:g}Hz")
