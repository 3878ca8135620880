"""The analogue channels and the events of a C3D file."""

import io
import struct
import warnings
from pathlib import Path
from typing import Any, Literal

import numpy as np

from lsl_emg.errors import InputError, import_optional
from lsl_emg.files.tables.table import Column, Contents, Table
from lsl_emg.files.text.decoding import decode
from lsl_emg.model.signals import Marker

_BLOCK_BYTES = 512
_MAX_HEADER_FRAME = 65_535
_READ_BYTES = 4 << 20
_MIPS = 86  # the processor whose numbers are big-endian


def read_c3d(path: Path) -> Contents:
    c3d = import_optional("c3d", extra="formats", purpose="Reading C3D")
    notes: list[str] = []
    with warnings.catch_warnings(action="ignore"):
        file = io.BytesIO(_without_repeats(path, notes))
        # The library asserts that rates such as 59.94 Hz divide exactly.
        reader = type("Reader", (c3d.Reader,), {"_check_metadata": lambda _: None})(file)
    width, rate_hz = int(reader.analog_used), float(f"{reader.analog_rate:.7g}")
    if not width or not reader.header.analog_count:
        raise InputError("it has no analogue channels, so no EMG. Export it with them.")
    texts = (
        _texts(reader, f"ANALOG:{name}", width) for name in ("LABELS", "UNITS", "DESCRIPTIONS")
    )
    plates = reader.get("FORCE_PLATFORM:CHANNEL")
    of_plates = set(plates.int16_array.ravel()) if plates and plates.num_elements else set()
    columns = [
        Column(label, unit or None, "ForcePlate" if number in of_plates else None, group, rate_hz)
        for number, (label, unit, group) in enumerate(zip(*texts, strict=True), 1)
    ]
    frames = _Frames(path, reader)
    notes += ["The file is cut short; the frames that it has are read."] * frames.is_cut_short
    table = Table(columns, frames.count * frames.n_samples, frames.fetch)
    return Contents("C3D", [table], notes, _events(reader, table.n_rows / rate_hz))


def _without_repeats(path: Path, notes: list[str]) -> bytes:
    """The header and the first parameter of each name. Vicon repeats some; the library refuses."""
    with path.open("rb") as file:
        start = file.read(2 * 256 * _BLOCK_BYTES)  # a byte counts the blocks before, and within
    at = first = (start[0] - 1) * _BLOCK_BYTES + 4
    end = min(first - 4 + start[first - 2] * _BLOCK_BYTES, len(start))
    order: Literal["big", "little"] = "big" if start[first - 1] == _MIPS else "little"
    records: dict[tuple[int, bytes], bytes] = {}
    differing = []
    while at + 1 < end and start[at] and start[at + 1]:
        n_letters, group = struct.unpack_from("bb", start, at)
        link = at + 2 + abs(n_letters)
        step = int.from_bytes(start[link : link + 2], order)
        key = (group, start[at + 2 : link].upper())
        record = start[at : link + step if step else end]
        if records.setdefault(key, record) != record:
            differing.append(key)
        at += len(record)
    notes += [
        f"ANALOG:{decode(name)} is stated twice and differs. The first is used; check the values."
        for group, name in differing
        if (-group, b"ANALOG") in records
    ]
    return (start[:first] + b"".join(records.values())).ljust(end + 2, b"\0")


class _Frames:
    """The analogue part of each frame. The library reads frame by frame, and miscounts many."""

    def __init__(self, path: Path, reader: Any) -> None:
        self._path, self._width = path, int(reader.analog_used)
        self.n_samples, n_left_over = divmod(int(reader.header.analog_count), self._width)
        is_off = (
            abs(self.n_samples * float(reader.point_rate) / float(reader.analog_rate) - 1) > 1e-3
        )
        if n_left_over or is_off or reader.header.point_count != reader.point_used:
            raise InputError(
                "its header and its parameters disagree on its frames. Export it again."
            )
        kind = "f4" if reader.point_scale < 0 else "u2" if reader.analog_format_unsigned else "i2"
        self._dtype = np.dtype((">" if reader.proc_type == "MIPS" else "<") + kind)
        self._is_dec_float = reader.proc_type == "DEC" and kind == "f4"
        self._n_point_words = 4 * int(reader.point_used)
        self._n_words = self._n_point_words + self._width * self.n_samples
        self._size = self._n_words * self._dtype.itemsize
        self._start = (int(reader.header.data_block) - 1) * _BLOCK_BYTES
        gain, gains, self._offsets = reader.get_analog_transform_parameters()
        self._gains = gains * gain
        n_held = max(path.stat().st_size - self._start, 0) // self._size
        self.count = min(n_stated := self._n_stated(reader, n_held), n_held)
        self.is_cut_short = n_stated > n_held

    def fetch(self, start: int, stop: int) -> Any:
        first, last = start // self.n_samples, -(-stop // self.n_samples)
        step = max(1, _READ_BYTES // self._size)
        parts = [self._words(at, min(step, last - at)) for at in range(first, last, step)]
        words = np.concatenate([part[:, self._n_point_words :] for part in parts] or [[]])
        if self._is_dec_float:  # its halves are swapped, and its exponent is 2 higher
            bits = words.view("<u4")
            words = ((bits << 16) | (bits >> 16)).view("<f4") / 4
        codes = words.reshape(-1, self._width)[start % self.n_samples :][: stop - start]
        return (codes.astype(np.float64) - self._offsets) * self._gains

    def _words(self, first: int, count: int) -> Any:
        offset = self._start + first * self._size
        words = np.fromfile(self._path, self._dtype, count * self._n_words, offset=offset)
        return words.reshape(-1, self._n_words)

    def _n_stated(self, reader: Any, n_held: int) -> int:
        """The header counts to 65 535. Past that, programs state the count in three other ways."""
        first, last = int(reader.header.first_frame), int(reader.header.last_frame)
        n_padding = (_BLOCK_BYTES - 1) // self._size
        has_wrapped = last < first or n_held - (last - first + 1) > _MAX_HEADER_FRAME
        if last < _MAX_HEADER_FRAME and not has_wrapped:
            return last - first + 1
        stated = [
            int(parameter.float_value)
            for name in ("POINT:LONG_FRAMES", "POINT:FRAMES")
            if (parameter := reader.get(name)) and parameter.bytes_per_element == 4
        ]
        if reader.get("TRIAL:ACTUAL_END_FIELD"):
            stated.append(_field(reader, "END") - _field(reader, "START") + 1)
        if fitting := [n for n in stated if n >= n_held - n_padding]:
            return min(fitting, key=lambda n: abs(n - n_held))
        if n_held > n_padding > 0:  # the last block is filled up with zeros
            is_filled = self._words(n_held - n_padding, n_padding).any(axis=1)
            return n_held - n_padding + len(np.trim_zeros(is_filled, "b"))
        return n_held


def _field(reader: Any, which: str) -> int:
    """The number of the trial's first or last frame, which may be past what a header holds."""
    parameter = reader.get(f"TRIAL:ACTUAL_{which}_FIELD")
    if not parameter or parameter.total_bytes != 4:
        return int(reader.header.first_frame)
    order = ">" if reader.proc_type == "MIPS" else "<"
    low, high = np.frombuffer(parameter.bytes_value, f"{order}u2").tolist()
    return int(low + 65_536 * high)


def _events(reader: Any, duration_s: float) -> list[Marker]:
    """Timed from the first frame in the file. The EVENT group counts from frame 1 of the trial."""
    first = int(reader.header.first_frame)
    first = _field(reader, "START") if first == _MAX_HEADER_FRAME else first
    start_s = max(first - 1, 0) / float(reader.point_rate)
    times, used = reader.get("EVENT:TIMES"), reader.get("EVENT:USED")
    if times and times.num_elements > 1:
        pairs = np.ravel(times.float_array)[: times.num_elements // 2 * 2].reshape(-1, 2)
        if used and used.bytes_per_element == 2:
            pairs = pairs[: used.uint16_value]
        texts = (_texts(reader, f"EVENT:{name}", len(pairs)) for name in ("CONTEXTS", "LABELS"))
        events = [
            (60 * minutes + seconds, f"{'' if context == 'General' else context} {label}")
            for (minutes, seconds), context, label in zip(pairs.tolist(), *texts, strict=True)
        ]
    else:
        events = list(zip(reader.header.event_timings, reader.header.event_labels, strict=True))
        # The header's own count from the file's start, though some programs count as above.
        start_s *= any(time_s > duration_s for time_s, _ in events)
    return [
        Marker(round(float(time_s) - start_s, 6), text.strip(" \0") or "event")
        for time_s, text in events
        if np.isfinite(time_s)
    ]


def _texts(reader: Any, name: str, count: int) -> list[str]:
    """`count` texts. Past 255 of them, the list goes on in LABELS2 and so forth."""
    texts: list[str] = []
    for suffix in ("", *map(str, range(2, 18))):
        parameter = reader.get(f"{name}{suffix}")
        if parameter is None or not parameter.num_elements or not parameter.dimensions:
            break
        data, size = parameter.bytes_value, parameter.dimensions[0]
        texts += [decode(data[at : at + size]).strip(" \0") for at in range(0, len(data), size)]
    return (texts + [""] * count)[:count]
