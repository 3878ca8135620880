"""EDF and BDF, with their + variants."""

import io
import itertools
import math
import re
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from lsl_emg.errors import InputError, import_optional
from lsl_emg.files import edf_terms
from lsl_emg.files.tables.table import Column, Contents, Table
from lsl_emg.files.text.decoding import decode
from lsl_emg.model.signals import Floats, Marker

_ANNOTATION = re.compile(rb"([-+]\d+(?:[.,]\d*)?)(?:\x15([\d.,]*))?\x14([^\0]*)")


class _Records:
    """Shows edfio a few records at a time, since it would load a whole BDF file at once."""

    def __init__(self, path: Path) -> None:
        edfio = import_optional("edfio", extra="formats", purpose="Reading EDF and BDF")
        self._path = path
        with path.open("rb") as file:
            start = file.read(256)
            count = int(start[252:256])
            fields = file.read(256 * count)
        self.format = "BDF" if start[0] == 255 else "EDF"
        self._read = edfio.read_bdf if self.format == "BDF" else edfio.read_edf
        # Some programs write the header's numbers with decimal commas.
        numbers = fields[104 * count : 136 * count].replace(b",", b".")
        self._header = (
            start.replace(b",", b".") + fields[: 104 * count] + numbers + fields[136 * count :]
        )
        sample_bytes = 3 if self.format == "BDF" else 2
        sizes = [sample_bytes * int(fields[216 * count + 8 * i :][:8]) for i in range(count)]
        edges = list(itertools.accumulate(sizes, initial=0))
        self._size = edges[-1]
        self._texts = [
            edges[i : i + 2] for i in range(count) if b"DF Annot" in fields[16 * i :][:16]
        ]
        n_held = (path.stat().st_size - len(self._header)) // max(self._size, 1)
        if len(self._texts) == count or not self._size or n_held < 1 or min(sizes) < 0:
            held = "annotations but " * (0 < len(self._texts) == count)
            raise InputError(f"it holds {held}no samples. Check that it is the file you meant.")
        # A program that crashed has not counted its last records; others pad their files.
        n_stated = int(start[236:244].strip() or -1)
        self.is_cut_short, self.count = n_held < n_stated, n_held
        while self.count > max(n_stated, 1) and self._is_padding(self.count - 1):
            self.count -= 1
        self.has_rate = float(self._header[244:252].strip() or 0) > 0 or self._mend_duration()

    def load(self, first: int, stop: int) -> tuple[Any, Floats]:
        """Those records as edfio reads them and, in the + variants, when each starts."""
        data = self._bytes(first, stop)
        with warnings.catch_warnings(action="ignore"):  # that the header counts other records
            edf = self._read(io.BytesIO(self._header + data), header_encoding="latin-1")
        return edf, self._onsets_s(data)

    def annotations(self) -> list[tuple[Marker, float]]:
        """Each annotation, timed from the first record, and its duration.

        edfio would decode all samples to get at them, and refuses texts that are not UTF-8.
        """
        found: list[tuple[Marker, float]] = []
        origin_s = float(np.nansum(self._onsets_s(self._bytes(0, 1))))
        with self._path.open("rb", buffering=0) as file:
            for record, (start, stop) in itertools.product(range(self.count), self._texts):
                file.seek(len(self._header) + record * self._size + start)
                for onset, duration, texts in _ANNOTATION.findall(file.read(stop - start)):
                    found += [
                        (Marker(_seconds(onset) - origin_s, decode(text)), _seconds(duration))
                        for text in texts.split(b"\x14")
                        if text.strip()
                    ]
        return found

    def _bytes(self, first: int, stop: int) -> bytes:
        with self._path.open("rb") as file:
            file.seek(len(self._header) + first * self._size)
            return file.read((stop - first) * self._size)

    def _onsets_s(self, data: bytes) -> Floats:
        places = range(self._texts[0][0], len(data), self._size) if self._texts else ()
        matches = (_ANNOTATION.match(data, at, at + 60) for at in places)
        return np.array([_seconds(match[1]) if match else np.nan for match in matches])

    def _is_padding(self, record: int) -> bool:
        data = self._bytes(record, record + 1)
        return len(set(data)) == 1 or bool(np.isnan(self._onsets_s(data)).any())

    def _mend_duration(self) -> bool:
        """A record's length of 0 is taken from when the records start, if the file says that."""
        steps_s = np.diff(self._onsets_s(self._bytes(0, min(self.count, 16))))
        duration_s = float(np.median(steps_s)) if len(steps_s) else 0.0
        field = f"{duration_s if duration_s > 0 else 1:<8.6g}".encode()[:8]
        self._header = self._header[:244] + field + self._header[252:]
        return duration_s > 0


def _seconds(text: bytes) -> float:
    return float(text.replace(b",", b".") or 0)


def read_edf(path: Path) -> Contents:
    records = _Records(path)
    edf, _ = records.load(0, 1)
    annotations = records.annotations()
    by_rate: dict[float, list[int]] = {}
    for index, signal in enumerate(edf.signals):
        by_rate.setdefault(signal.sampling_frequency, []).append(index)
    tables = [_table(records, indices, annotations) for indices in by_rate.values()]
    notes = ["The file is cut short; the samples that it has are read."] * records.is_cut_short
    notes += [
        f"{signal.label} has no valid scale, so its values are the converter's codes."
        for signal in edf.signals
        if not _has_scale(signal)
    ]
    if not records.has_rate:
        notes.append("The header gives each record a length of 0 s, and so no rate.")
        fastest = max(tables, key=lambda table: table.n_rows)
        notes += ["Only its fastest channels are read."] * (len(tables) > 1)
        tables = [replace(fastest, columns=[replace(c, rate_hz=None) for c in fastest.columns])]
    return Contents(records.format, tables, notes, [note for note, _ in annotations])


def _table(
    records: _Records, indices: list[int], annotations: Sequence[tuple[Marker, float]]
) -> Table:
    edf, origin_s = records.load(0, 1)
    signals = [edf.signals[index] for index in indices]
    per_record = signals[0].samples_per_data_record
    rate_hz = float(f"{signals[0].sampling_frequency:.12g}")
    columns = [_column(signal, rate_hz) for signal in signals]
    is_interrupted = edf.reserved.endswith("+D") and len(origin_s) > 0 and records.has_rate
    fillers = [
        (round(note.time_s * rate_hz), round((note.time_s + duration_s) * rate_hz), which)
        for note, duration_s in annotations
        if duration_s and not is_interrupted and (which := _filled(note.text, columns))
    ]

    def fetch(start: int, stop: int) -> Floats:
        first = start // per_record
        window, onsets_s = records.load(first, max(math.ceil(stop / per_record), first + 1))
        signals = [window.signals[index] for index in indices]
        parts = [signal.data if _has_scale(signal) else signal.digital for signal in signals]
        if is_interrupted:
            parts.append((onsets_s[:, None] - origin_s + np.arange(per_record) / rate_hz).ravel())
        rows = np.column_stack(parts)[start - first * per_record :][: stop - start].astype(float)
        for begin, end, which in fillers:
            if begin < stop and end > start:
                rows[max(begin - start, 0) : end - start, which] = np.nan
        return rows

    times = [Column("time", "s")] if is_interrupted else []
    return Table(columns + times, records.count * per_record, fetch, f"{rate_hz:g}Hz")


def _column(signal: Any, rate_hz: float) -> Column:
    unit = signal.physical_dimension.replace("Âµ", "µ") if _has_scale(signal) else None
    is_stated = signal.transducer_type in ("EMG", "Force", "Torque", "Position", "Pressure")
    kind = signal.transducer_type if is_stated else None
    return Column(signal.label, unit or None, kind, signal.transducer_type, rate_hz)


def _has_scale(signal: Any) -> bool:
    return signal.physical_min != signal.physical_max and signal.digital_min != signal.digital_max


def _filled(text: str, columns: list[Column]) -> list[int]:
    return [
        index
        for index, column in enumerate(columns)
        if text in (edf_terms.GAP, edf_terms.MISSING_IN + column.label)
    ]
