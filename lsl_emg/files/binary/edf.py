"""EDF and BDF, with their + variants."""

import io
import math
import re
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from lsl_emg.errors import InputError, import_optional
from lsl_emg.files import edf_terms
from lsl_emg.files.tables.table import Column, Contents, Table
from lsl_emg.model.signals import Channel, Chunk, Floats, Marker, Signal, SignalInfo

_SCALP_SITE = re.compile(r"(Fp|AF|FC|FT|CP|TP|PO|[FCTPOI])(z|\d\d?)", re.IGNORECASE)
_WINDOW_BYTES = 4 << 20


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
        self._sizes = [sample_bytes * int(fields[216 * count + 8 * i :][:8]) for i in range(count)]
        self._clock = next((i for i in range(count) if b"DF Annot" in fields[16 * i :][:16]), None)
        self.count = (path.stat().st_size - len(self._header)) // sum(self._sizes)
        self.is_cut_short = self.count < int(start[236:244])
        if self.count < 1 or min(self._sizes) < 0:
            raise InputError("it holds no samples. Check that the recording finished.")

    def load(self, first: int, stop: int) -> tuple[Any, Floats]:
        """Those records as edfio reads them and, in the + variants, when each starts."""
        size = sum(self._sizes)
        with self._path.open("rb") as file:
            file.seek(len(self._header) + first * size)
            data = file.read((stop - first) * size)
        onsets_s = []
        if self._clock is not None:
            for at in range(sum(self._sizes[: self._clock]), len(data), size):
                onsets_s.append(float(data[at : at + 40].partition(b"\x14")[0]))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # that the header counts other records
            edf = self._read(io.BytesIO(self._header + data), header_encoding="latin-1")
        return edf, np.array(onsets_s)

    def annotations(self) -> list[tuple[Marker, float]]:
        """Each annotation, timed from the first record, and its duration."""
        found: list[tuple[Marker, float]] = []
        if self._clock is not None:
            origin_s = self.load(0, 1)[1][0]
            step = max(1, _WINDOW_BYTES // sum(self._sizes))
            for first in range(0, self.count, step):
                edf, onsets_s = self.load(first, min(first + step, self.count))
                found += [
                    (Marker(note.onset + onsets_s[0] - origin_s, note.text), note.duration or 0.0)
                    for note in edf.annotations
                ]
        return found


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
    return Contents(records.format, tables, notes, _markers([note for note, _ in annotations]))


def _table(
    records: _Records, indices: list[int], annotations: Sequence[tuple[Marker, float]]
) -> Table:
    edf, origin_s = records.load(0, 1)
    signals = [edf.signals[index] for index in indices]
    has_cap = sum(bool(_SCALP_SITE.fullmatch(signal.label)) for signal in edf.signals) >= 12
    per_record = signals[0].samples_per_data_record
    rate_hz = float(f"{signals[0].sampling_frequency:.12g}")
    columns = [_column(signal, rate_hz, has_cap=has_cap) for signal in signals]
    is_interrupted = edf.reserved.endswith("+D") and len(origin_s) > 0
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


def _column(signal: Any, rate_hz: float, *, has_cap: bool) -> Column:
    unit = signal.physical_dimension.replace("Âµ", "µ") if _has_scale(signal) else None
    kind = "EEG" if has_cap and _SCALP_SITE.fullmatch(signal.label) else None
    if signal.transducer_type in ("EMG", "Force", "Position", "Pressure"):
        kind = signal.transducer_type
    return Column(signal.label, unit or None, kind, signal.transducer_type, rate_hz)


def _has_scale(signal: Any) -> bool:
    return signal.physical_min != signal.physical_max and signal.digital_min != signal.digital_max


def _filled(text: str, columns: list[Column]) -> list[int]:
    return [
        index
        for index, column in enumerate(columns)
        if text in (edf_terms.GAP, edf_terms.MISSING_IN + column.label)
    ]


def _markers(markers: list[Marker]) -> Signal | None:
    if not markers:
        return None
    markers.sort(key=lambda marker: marker.time_s)
    texts = np.array([[marker.text] for marker in markers], dtype=object)
    chunk = Chunk(texts, np.array([marker.time_s for marker in markers]))
    info = SignalInfo(
        name="Annotations",
        type="Markers",
        rate_hz=0.0,
        channels=(Channel("annotation", None, "Markers"),),
        sample_format="string",
    )

    def chunks() -> Iterator[Chunk]:
        yield chunk

    return Signal(info, len(chunk), chunks)
