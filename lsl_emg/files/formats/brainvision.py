"""BrainVision: a header, which names a file of samples and one of markers.

MNE ignores the byte order and `DataPoints`, and Neo the resolution of floats, so neither is used.
"""

import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from lsl_emg.errors import InputError
from lsl_emg.files.tables.table import Column, Contents, Spool, Table, check_width
from lsl_emg.files.text.decoding import decode, decode_lines, read_blocks
from lsl_emg.model.signals import Floats, Marker

_MAX_HEADER_BYTES = 64 << 20
_DTYPES = {"INT_16": "i2", "UINT_16": "u2", "INT_32": "i4", "IEEE_FLOAT_32": "f4"}
# Headers state nothing else in these entries, unless the samples are laid out in some other way.
_SUPPORTED = {
    "DataType": ("TIMEDOMAIN",),
    "DataFormat": ("BINARY", "ASCII"),
    "DataOrientation": ("MULTIPLEXED", "VECTORIZED"),
    "BinaryFormat": tuple(_DTYPES),
    "ChannelOffset": ("0",),
    "SegmentHeaderSize": ("0",),
}


def read_brainvision(path: Path) -> Contents:
    header = _entries(path, "common|binary|ascii")
    for key, values in _SUPPORTED.items():
        if (value := header.get(key.lower(), values[0])).upper() not in values:
            raise InputError(
                f"it has {key}={value}, which is not supported. Export it as binary, multiplexed "
                "samples in the time domain."
            )
    notes: list[str] = []
    data, marks = _own_files(path, header, notes)
    if not (interval_us := _number(header.get("samplinginterval", "0"))) > 0:
        raise InputError("its header has no SamplingInterval. Export it again.")
    rate_hz = float(f"{1e6 / interval_us:.9g}")
    columns, resolutions = _channels(path, int(header["numberofchannels"]), rate_hz)
    is_vectorized = header.get("dataorientation", "").upper() == "VECTORIZED"
    read = _text_table if header.get("dataformat", "").upper() == "ASCII" else _binary_table
    stored, n_values = read(data, header, columns, is_vectorized)
    notes += _length_warnings(data, n_values, int(header.get("datapoints", 0)), stored)
    table = replace(stored, fetch=lambda start, stop: stored.fetch(start, stop) * resolutions)
    return Contents("BrainVision", [table], notes, _markers(marks, rate_hz, notes) if marks else [])


def _entries(path: Path, sections: str) -> dict[str, str]:
    """The entries of sections such as `[Common Infos]`, by their keys in lower case."""
    if path.stat().st_size > _MAX_HEADER_BYTES:
        raise InputError(f"{path.name} is over 64 MiB, which is the limit. Check that it is whole.")
    entries, is_wanted = {}, False
    for line in map(str.strip, re.split("[\r\n]", decode(path.read_bytes()))):
        key, _, value = line.partition("=")
        if line.startswith("["):
            is_wanted = bool(re.match(rf"(?i)\[({sections}) infos\]", line))
        elif is_wanted and value.strip() and not line.startswith(";"):
            entries[key.strip().lower()] = value.strip()
    return entries


def _fields(entry: str, count: int) -> list[str]:
    fields = [field.replace(r"\1", ",").strip() for field in entry.split(",")]
    return (fields + [""] * count)[:count]


def _number(text: str) -> float:
    return float(text.replace(",", "."))


def _own_files(path: Path, header: dict[str, str], notes: list[str]) -> tuple[Path, Path | None]:
    """The files of samples and of markers.

    A set that was renamed or copied still names the old files, so those of the header's own
    name come first.
    """
    if "datafile" not in header:
        raise InputError("it names no data file. Export it again.")
    named, data = _named_and_own(path, header["datafile"])
    if not data.is_file():
        raise InputError(f"it names {data.name}, which is not beside it. Copy that file too.")
    is_copy = named.is_file() and not named.samefile(data)
    if is_copy:
        notes.append(
            f"The header names {named.name}, as that of a renamed copy does. Its own {data.name} "
            f"is read instead. If that is wrong, move {data.name} away."
        )
    elif (other := data.with_suffix(".vhdr")).is_file() and not other.samefile(path):
        notes.append(
            f"Its samples are those of {other.name}, since both headers name {data.name}. If it "
            f"has samples of its own, call their file {path.stem}{data.suffix}."
        )
    if "markerfile" not in header:
        return data, None
    named, marks = _named_and_own(path, header["markerfile"])
    if marks.is_file() and not (is_copy and marks.stem != path.stem):
        return data, marks
    why = "belongs to the original" if marks.is_file() else "is not beside it"
    notes.append(f"The header names {named.name}, which {why}, so it has no markers.")
    return data, None


def _named_and_own(path: Path, entry: str) -> tuple[Path, Path]:
    named = path.parent / re.split(r"[/\\]", entry)[-1]
    own = path.with_name(path.stem + named.suffix)
    return named, own if own.is_file() else named


def _channels(path: Path, count: int, rate_hz: float) -> tuple[list[Column], Floats]:
    """The columns, and the factor from each one's stored numbers to its unit."""
    check_width(count)
    entries = _entries(path, "channel")
    columns, resolutions = [], []
    for number in range(1, count + 1):
        if f"ch{number}" not in entries:
            raise InputError(f"its header does not describe channel {number}. Export it again.")
        label, _, resolution, unit = _fields(entries[f"ch{number}"], 4)
        unit = unit.removeprefix("Â") or "µV"  # some programs encode the µ twice
        columns.append(Column(label, None if unit == "n/a" else unit, rate_hz=rate_hz))
        resolutions.append(_number(resolution or "1"))
    return columns, np.array(resolutions)


def _binary_table(
    data: Path, header: dict[str, str], columns: Sequence[Column], is_vectorized: bool
) -> tuple[Table, int]:
    """The stored numbers, and how many the file holds."""
    order = ">" if header.get("usebigendianorder", "").upper() == "YES" else "<"
    dtype = np.dtype(order + _DTYPES[header.get("binaryformat", "INT_16").upper()])
    offset, width = int(header.get("dataoffset", 0)), len(columns)
    n_bytes = data.stat().st_size - offset - int(header.get("trailersize", 0))
    n_values = max(n_bytes, 0) // dtype.itemsize

    def values(first: int, count: int) -> Floats:
        count = max(min(count, n_values - first), 0)
        at = offset + min(first, n_values) * dtype.itemsize
        return np.fromfile(data, dtype, count, offset=at).astype(np.float64)

    def by_sample(start: int, stop: int) -> Floats:
        return values(start * width, (stop - start) * width).reshape(-1, width)

    if not is_vectorized:
        return Table(columns, n_values // width, by_sample), n_values
    if (n_stated := int(header.get("datapoints", 0))) <= 0 and n_values % width:
        raise InputError(
            f"{data.name} is cut short, and with no DataPoints in the header nothing tells where "
            "its channels start. Copy or export it again."
        )
    n_points = n_stated if n_stated > 0 else n_values // width

    def by_channel(start: int, stop: int) -> Floats:
        rows = np.full((max(stop - start, 0), width), np.nan)
        for index in range(width):
            held = values(index * n_points + start, len(rows))
            rows[: len(held), index] = held
        return rows

    return Table(columns, min(n_points, n_values), by_channel), n_values


def _text_table(
    data: Path, header: dict[str, str], columns: Sequence[Column], is_vectorized: bool
) -> tuple[Table, int]:
    """As `_binary_table`. Each line is a sample or, if vectorized, a channel."""
    spool, n_values, width = Spool(len(columns)), 0, len(columns)
    lines = _lines_of_numbers(data, header)
    if is_vectorized:
        channels = [np.array(line) for line in itertools.islice(lines, width)]
        rows = np.full((max(map(len, channels), default=0), width), np.nan)
        for index, channel in enumerate(channels):
            rows[: len(channel), index] = channel
        spool.append(rows)
        return Table(columns, spool.n_rows, spool.fetch), sum(map(len, channels))
    for line in lines:
        if len(line) > width or n_values % width:  # only the last line may be short
            raise InputError(f"the lines of {data.name} are not {width} numbers. Export it again.")
        n_values += len(line)
        if len(line) == width:
            spool.append(np.array([line]))
    return Table(columns, spool.n_rows, spool.fetch), n_values


def _lines_of_numbers(data: Path, header: dict[str, str]) -> Iterator[list[float]]:
    comma = "." if header.get("decimalsymbol") == "," else " "
    with data.open("rb") as file:
        lines = itertools.chain.from_iterable(map(decode_lines, read_blocks(file)))
        for line in itertools.islice(lines, int(header.get("skiplines", 0)), None):
            if cells := line.replace(",", comma).split()[int(header.get("skipcolumns", 0)) :]:
                yield [float(cell) for cell in cells]


def _length_warnings(data: Path, n_values: int, n_stated: int, table: Table) -> list[str]:
    n_held = n_values / len(table.columns)
    if n_held < n_stated:
        return [
            f"{data.name} is cut short: it has {n_values} of the {n_stated * len(table.columns)} "
            "values that the header's DataPoints call for. Those that it has are read."
        ]
    if n_held > n_stated > 0:
        return [
            f"{data.name} is longer than the header's {n_stated} DataPoints, and {table.n_rows} "
            "samples are read. Check that the two files belong together."
        ]
    return [f"{data.name} is cut short in its last sample, which is left out."] * bool(n_held % 1)


def _markers(path: Path, rate_hz: float, notes: list[str]) -> list[Marker]:
    markers = []
    for entry in _entries(path, "marker").values():
        kind, description, position = _fields(entry, 3)
        if not position.removeprefix("-").isdecimal():
            notes.append(f"{path.name} has a marker with no position, which is left out.")
        elif kind != "New Segment" or int(position) > 1:
            markers.append(Marker((int(position) - 1) / rate_hz, description or kind or "marker"))
    if n_pauses := sum(marker.text == "New Segment" for marker in markers):
        notes.append(
            f"The recording starts a new segment {n_pauses} time(s). Its parts are read end to "
            "end, with the marker 'New Segment' at each joint."
        )
    return markers
