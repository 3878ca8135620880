"""EDF and BDF, with their + variants."""

import re
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from lsl_emg.errors import import_optional
from lsl_emg.files.tables.table import Column, Contents, Table
from lsl_emg.model import Channel, Chunk, Signal, SignalInfo

# These formats have no missing value, so an annotation covers the filler. MNE rejects spans whose
# text starts with BAD, and uses this very text for its own filler.
FILLER = "BAD_ACQ_SKIP"
CHANNEL_FILLER = "BAD_missing/"

_SCALP_SITE = re.compile(r"(Fp|AF|FC|FT|CP|TP|PO|[FCTPOI])(z|\d\d?)", re.IGNORECASE)


def read_edf(path: Path) -> Contents:
    edfio = import_optional("edfio", extra="formats", purpose="Reading EDF and BDF")
    with path.open("rb") as file:
        name = "BDF" if file.read(1) == b"\xff" else "EDF"
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        read = edfio.read_bdf if name == "BDF" else edfio.read_edf
        edf = read(path, header_encoding="latin-1")
    notes = [f"{warning.message}" for warning in caught if warning.category is UserWarning]
    annotations = edf.annotations
    has_cap = sum(bool(_SCALP_SITE.fullmatch(s.label)) for s in edf.signals) >= 8
    by_rate: dict[float, list[Any]] = {}
    for signal in edf.signals:
        by_rate.setdefault(signal.sampling_frequency, []).append(signal)
    onsets_s = _record_onsets_s(path, edf) if edf.reserved.endswith("+D") else None
    tables = [
        _table(signals, edf.num_data_records, annotations, onsets_s, has_cap=has_cap)
        for signals in by_rate.values()
    ]
    return Contents(name, tables, notes, _markers(annotations))


def _table(
    signals: list[Any], n_records: int, annotations: Sequence[Any], onsets_s: Any, *, has_cap: bool
) -> Table:
    rate_hz, per_record = signals[0].sampling_frequency, signals[0].samples_per_data_record
    labels = [signal.label for signal in signals]
    columns = [
        Column(
            signal.label,
            signal.physical_dimension.replace("Âµ", "µ") or None,
            "EEG" if has_cap and _SCALP_SITE.fullmatch(signal.label) else _declared_type(signal),
            signal.transducer_type,
            rate_hz,
        )
        for signal in signals
    ]
    fillers = [
        (round(note.onset * rate_hz), round((note.onset + note.duration) * rate_hz), which)
        for note in annotations
        if note.duration and onsets_s is None and (which := _filled(note.text, labels))
    ]
    if onsets_s is not None:
        columns.append(Column("time", "s"))

    def fetch(start: int, stop: int) -> Any:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            parts = [signal.get_data_slice(start / rate_hz, stop / rate_hz) for signal in signals]
        if onsets_s is not None:
            records, within = np.divmod(np.arange(start, stop), per_record)
            parts.append(onsets_s[records] + within / rate_hz)
        rows = np.column_stack(parts)
        for first, last, which in fillers:
            if first < stop and last > start:
                rows[max(first - start, 0) : last - start, which] = np.nan
        return rows

    return Table(columns, n_records * per_record, fetch, f"{rate_hz:g}Hz")


def _declared_type(signal: Any) -> str | None:
    return "EMG" if signal.transducer_type == "EMG" else None


def _filled(text: str, labels: list[str]) -> list[int]:
    return [i for i, label in enumerate(labels) if text in (FILLER, CHANNEL_FILLER + label)]


def _record_onsets_s(path: Path, edf: Any) -> Any:
    """When each record of an interrupted recording starts, which edfio does not make public."""
    with path.open("rb") as file:
        start = file.read(256)
        count, sample_bytes = int(start[252:256]), 3 if start[0] == 255 else 2
        fields = file.read(256 * count)
        sizes = [sample_bytes * int(fields[216 * count + 8 * i :][:8]) for i in range(count)]
        index = next(i for i in range(count) if b"DF Annotations" in fields[16 * i :][:16])
        onsets_s = []
        for record in range(edf.num_data_records):
            file.seek(256 * (count + 1) + record * sum(sizes) + sum(sizes[:index]))
            onsets_s.append(float(file.read(sizes[index]).partition(b"\x14")[0]))
    return np.array(onsets_s) - onsets_s[0]


def _markers(annotations: Sequence[Any]) -> Signal | None:
    if not annotations:
        return None
    texts = np.array([[note.text] for note in annotations], dtype=object)
    chunk = Chunk(texts, np.array([float(note.onset) for note in annotations]))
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
