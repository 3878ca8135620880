"""PhysioNet's WFDB: a header, the files of samples that it names, and files of annotations."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from lsl_emg.errors import InputError, import_optional
from lsl_emg.files.tables.table import Column, Contents, Table, array_table
from lsl_emg.model.signals import Marker

_MAX_ANNOTATION_BYTES = 16 << 20
# An annotator may have any name, so a file that bears another is tried if it ends as these do.
_NOT_ANNOTATIONS = re.compile(r"\.(hea|dat|d\d+|mat|xyz|edf|bdf|wav|np[yz]|zip|c3d|acq|smr)")


def read_wfdb(path: Path) -> Contents:
    wfdb = import_optional("wfdb", extra="formats", purpose="Reading WFDB")
    name = str(path.absolute().with_suffix(""))
    try:
        header = wfdb.rdheader(name)
        if not header.n_sig or header.sig_len == 0:
            raise InputError("it describes no samples. Check that it is the record you meant.")

        def load(start: int, stop: int | None, **options: Any) -> Any:
            return wfdb.rdrecord(name, start, stop, smooth_frames=False, **options)

        # Format 8 holds differences, so it can be read only from its start.
        is_whole = hasattr(header, "segments") or not header.sig_len or "8" in header.fmt
        first = load(0, None if is_whole else 1)
    except FileNotFoundError as error:
        raise InputError(
            f"it names {Path(error.filename or str(error)).name}, which is not beside it. "
            "Copy that file too."
        ) from error
    units = _units(path, first)
    tables = []
    for per_frame in dict.fromkeys(first.samps_per_frame):
        indices = [i for i, n in enumerate(first.samps_per_frame) if n == per_frame]
        rate_hz = float(header.fs * per_frame)
        columns = [Column(first.sig_name[i] or "", units[i], rate_hz=rate_hz) for i in indices]

        def fetch(start: int, stop: int, n: int = per_frame, indices: Any = indices) -> Any:
            if stop <= start:
                return np.zeros((0, len(indices)))
            signals = load(start // n, -(-stop // n), channels=indices).e_p_signal
            return np.column_stack(signals)[start % n :][: stop - start]

        if is_whole:
            rows = np.column_stack([first.e_p_signal[index] for index in indices])
            tables.append(array_table(rows, columns, f"{rate_hz:g}Hz"))
        else:
            tables.append(Table(columns, header.sig_len * per_frame, fetch, f"{rate_hz:g}Hz"))
    notes: list[str] = []
    return Contents("WFDB", tables, notes, _annotations(wfdb, path, header.fs, notes))


def _units(path: Path, record: Any) -> list[str | None]:
    """The library drops what is not ASCII from a header, which makes V of µV."""
    lines = [line for line in path.read_bytes().splitlines() if line.strip()[:1] not in b"#"][1:]
    units = [None if unit == "NU" else unit for unit in record.units]
    for index, line in enumerate(lines if len(lines) == len(units) else ()):
        if re.search(rb"/(\xb5|\xc2\xb5|\xce\xbc)V\s", line + b" "):
            units[index] = "µV"
    return units


def _annotations(wfdb: Any, path: Path, frame_rate_hz: float, notes: list[str]) -> list[Marker]:
    markers = []
    for other in sorted(path.parent.iterdir()):
        if other.stem != path.stem or _NOT_ANNOTATIONS.fullmatch(other.suffix.lower()):
            continue
        if not (other.suffix and other.is_file() and other.stat().st_size < _MAX_ANNOTATION_BYTES):
            continue
        if not other.read_bytes().endswith(b"\0\0"):
            continue
        try:
            found = wfdb.rdann(str(other.absolute().with_suffix("")), other.suffix[1:])
        except (ValueError, LookupError):
            notes.append(f"{other.name} is not read, since it is no file of WFDB annotations.")
            continue
        markers += [
            Marker(float(sample / (found.fs or frame_rate_hz)), note.strip("\0 ") or str(symbol))
            for sample, symbol, note in zip(found.sample, found.symbol, found.aux_note, strict=True)
        ]
    return markers
