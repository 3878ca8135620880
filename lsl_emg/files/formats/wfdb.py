"""PhysioNet's WFDB: a header, the files of samples that it names, and files of annotations."""

import filecmp
import re
from pathlib import Path
from typing import Any

import numpy as np

from lsl_emg.errors import InputError, import_optional
from lsl_emg.files.tables.table import Column, Contents, Table, array_table
from lsl_emg.model.signals import Marker

_MAX_ANNOTATION_BYTES = 16 << 20
_NO_GAIN = re.compile(rb"[-+]?[0.]*([(/].*)?")
# An annotator may have any name, so a file that bears another is tried if it ends as these do.
_NOT_ANNOTATIONS = re.compile(r"\.(hea|dat|d\d+|mat|xyz|edf|bdf|wav|np[yz]|zip|c3d|acq|smr)")


def read_wfdb(path: Path) -> Contents:
    wfdb = import_optional("wfdb", extra="formats", purpose="Reading WFDB")
    name = str(path.absolute().with_suffix(""))
    try:
        header = wfdb.rdheader(name)
        if not header.n_sig or header.sig_len == 0:
            raise InputError("it describes no samples. Check that it is the record you meant.")
        _refuse_renamed_copy(path, set(getattr(header, "file_name", None) or ()))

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
    notes: list[str] = []
    headers = [path]
    if hasattr(header, "segments"):
        segments = zip(header.seg_name, header.seg_len, strict=True)
        headers = [path.parent / f"{name}.hea" for name, n in segments if n and name != "~"]
    units = _units(headers, first, notes)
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
    return Contents("WFDB", tables, notes, _annotations(wfdb, path, header.fs, notes))


def _signal_lines(path: Path) -> list[list[bytes]]:
    """The fields of each signal in a header: file, format, gain and so on, to the description."""
    lines = [line.strip().split(None, 8) for line in path.read_bytes().splitlines()]
    return [fields for fields in lines if fields and not fields[0].startswith(b"#")][1:]


def _refuse_renamed_copy(path: Path, names: set[str]) -> None:
    """A copied header still names the original's samples, and the library would read those."""
    for named in (path.parent / name for name in names):
        own = path.with_name(path.stem + named.suffix)
        if own.name not in names and own.is_file():
            if named.is_file() and filecmp.cmp(named, own, shallow=False):
                continue
            raise InputError(
                f"it names {named.name}, as the header of a renamed copy does, but {own.name} "
                "lies beside it. Correct the name in the header, which is text."
            )


def _units(headers: list[Path], record: Any, notes: list[str]) -> list[str | None]:
    """The library makes up a gain where there is none, and drops the µ of µV."""
    units = [None if unit == "NU" else unit for unit in record.units]
    uncalibrated = set()
    for lines in map(_signal_lines, headers):
        for index, fields in enumerate(lines):
            name = b"".join(fields[8:]).decode("ascii", "ignore")
            if len(headers) > 1 and name in record.sig_name:  # segments may differ in signals
                index = record.sig_name.index(name)
            elif len(lines) != len(units):
                continue
            if _NO_GAIN.fullmatch(gain := b"".join(fields[2:3])):
                uncalibrated.add(index)
            elif re.search(rb"/(\xb5|\xc2\xb5|\xce\xbc)V$", gain):
                units[index] = "µV"
    if names := [record.sig_name[i] or f"signal {i + 1}" for i in sorted(uncalibrated)]:
        notes.append(
            f"The header gives no gain for {', '.join(names[:8])}. The values are the converter's "
            "codes over WFDB's default of 200, in no known unit."
        )
    return [None if index in uncalibrated else unit for index, unit in enumerate(units)]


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
