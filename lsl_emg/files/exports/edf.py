"""Writes EDF+ and BDF+ record by record, so that a recording of any length fits in memory."""

import math
import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from pathlib import Path

import numpy as np

from lsl_emg.errors import InputError
from lsl_emg.files import edf_terms
from lsl_emg.files.exports.signal_layout import Event, Grid
from lsl_emg.files.exports.tables import one_line
from lsl_emg.model.channels.units import microvolts_per
from lsl_emg.model.signals import Channel, Floats

_NUMBER_CHARACTERS = 8
_LABEL_CHARACTERS = 16
_MAX_RECORD_BYTES = 61_440  # the size that the standard recommends
_MAX_TEXT_BYTES = 1 << 16
_MAX_ANNOTATION_BYTES = 1 << 28  # every record has the room that the longest text needs
_NEGLIGIBLE_RATE_ERROR = 3e-7  # 1 ms an hour


@dataclass(frozen=True)
class Scale:
    """How a channel is stored. `factor` takes its values to `unit`."""

    label: str
    unit: str
    factor: float
    physical: tuple[str, str]
    digital: tuple[int, int]
    is_exact: bool

    @property
    def step(self) -> float:
        return (float(self.physical[1]) - float(self.physical[0])) / np.ptp(self.digital)


@dataclass(frozen=True)
class Written:
    scales: list[Scale]
    rate_hz: float
    n_rows: int
    notes: list[str]


def write_edf(path: Path, grid: Grid, *, bits: int) -> Written:
    """EDF+ at 16 bits, or BDF+ at 24. The notes state all that was lost or changed."""
    content, n_bytes, name = grid.content, bits // 8, "EDF" if bits == 16 else "BDF"
    labels = _short_labels([channel.label for channel in content.channels])
    scales = [
        _scale(channel, label, grid, index, bits)
        for index, (channel, label) in enumerate(zip(content.channels, labels, strict=True))
    ]
    per_record, duration = _record_shape(content.rate_hz, grid.n_rows, n_bytes * len(scales))
    rate_hz, n_records = per_record / float(duration), math.ceil(grid.n_rows / per_record)
    n_padding = n_records * per_record - grid.n_rows
    events = grid.events(on_grid=True)
    if n_padding:
        events.append(Event(grid.n_rows / content.rate_hz, n_padding / content.rate_hz, "gap"))
    short = dict(zip((channel.label for channel in content.channels), labels, strict=True))
    most_bytes = min(max(_MAX_ANNOTATION_BYTES // n_records, 512), _MAX_TEXT_BYTES)
    annotations = _by_record(
        [_annotation(event, short, content.rate_hz / rate_hz, most_bytes) for event in events],
        [int(event.onset_s * content.rate_hz / per_record) for event in events],
        n_records,
    )
    longest = len(f"{n_records * Decimal(duration):f}") + 5
    room = math.ceil((longest + max(map(len, annotations.values()), default=0)) / n_bytes)

    with path.open("wb") as file:
        file.write(_header(name, scales, content.channels, n_records, duration, per_record, room))
        for index, record_codes in enumerate(_records(grid, scales, per_record)):
            file.write(
                record_codes.astype("<i4").view(np.uint8).reshape(-1, 4)[:, :n_bytes].tobytes()
            )
            start = f"+{index * Decimal(duration):f}\x14\x14\0".encode()
            file.write((start + annotations.pop(index, b"")).ljust(room * n_bytes, b"\0"))
    notes = _notes(grid, scales, bits, rate_hz, n_padding, events)
    notes += _marker_notes(grid, events, most_bytes)
    return Written(scales, rate_hz, n_records * per_record, notes)


def _records(grid: Grid, scales: Sequence[Scale], per_record: int) -> Iterator[Floats]:
    """Each record's codes, channel after channel."""
    factors, steps = np.array([[scale.factor, scale.step] for scale in scales]).T
    lows, highs = np.array([[float(end) for end in scale.physical] for scale in scales]).T
    low_codes, high_codes = np.array([scale.digital for scale in scales]).T
    fillers = np.where((lows <= 0) & (highs >= 0), 0.0, (lows + highs) / 2)

    def codes(samples: Floats) -> Floats:
        values = np.where(np.isfinite(samples), samples * factors, fillers)
        return np.clip(np.round((values - lows) / steps) + low_codes, low_codes, high_codes)

    rest = np.empty((0, len(scales)))
    for block in grid.blocks():
        rest = np.concatenate([rest, codes(block)])
        n_whole = len(rest) // per_record * per_record
        for start in range(0, n_whole, per_record):
            yield rest[start : start + per_record].T.ravel()
        rest = rest[n_whole:]
    if len(rest):
        padding = codes(np.full((per_record - len(rest), len(scales)), np.nan))
        yield np.concatenate([rest, padding]).T.ravel()


def _scale(channel: Channel, label: str, grid: Grid, index: int, bits: int) -> Scale:
    to_uv = microvolts_per(channel.unit)
    low, high = grid.lowest[index], grid.highest[index]
    low, high = (0.0, 0.0) if low > high else (low, high)
    unit, factor = ("uV", to_uv) if to_uv else (_ascii(channel.unit or "")[:8], 1.0)
    if to_uv and max(-low, high) * to_uv >= 1e7:
        unit, factor = "mV", to_uv / 1000
    if max(-low, high) * factor >= 1e7 * (1 if low < 0 else 10) - 1:
        raise InputError(
            f"{channel.label} reaches {max(-low, high):g}, more than the format's header can "
            "state. Check --unit, or use --format csv."
        )
    low, high = low * factor, (high if high > low else low + 1 / factor) * factor
    lowest_code, highest_code = -(1 << bits - 1), (1 << bits - 1) - 1
    span = round((high - low) / factor)
    is_exact = bool(grid.is_whole[index]) and span <= highest_code - lowest_code and factor >= 1
    physical = (_fitted(low, ROUND_FLOOR), _fitted(high, ROUND_CEILING))
    digital = (lowest_code, lowest_code + span if is_exact else highest_code)
    return Scale(label, unit, factor, physical, digital, is_exact)


def _fitted(number: float, rounding: str) -> str:
    """The nearest number in that direction that fits a header's field."""
    for decimals in range(_NUMBER_CHARACTERS - 2, 0, -1):
        text = f"{Decimal(number).quantize(Decimal(10) ** -decimals, rounding):f}"
        if len(text) <= _NUMBER_CHARACTERS:
            return text.rstrip("0").rstrip(".")
    return f"{Decimal(number).quantize(Decimal(1), rounding):f}"


def _record_shape(rate_hz: float, n_rows: int, row_bytes: int) -> tuple[int, str]:
    """Samples a record and its duration: true to the rate first, then with least padding."""
    most = max(1, min(math.ceil(rate_hz), _MAX_RECORD_BYTES // row_bytes))

    def cost(per_record: int) -> tuple[float, bool, bool, int, int]:
        stored_hz = per_record / float(duration(per_record))
        error = max(abs(stored_hz / rate_hz - 1), _NEGLIGIBLE_RATE_ERROR)
        is_untidy = stored_hz != rate_hz and rate_hz % 1 == 0
        return error, is_untidy, per_record < most / 50, -n_rows % per_record, -per_record

    def duration(per_record: int) -> str:
        return _fitted(max(round(per_record / rate_hz, 6), 1e-6) + 1e-10, ROUND_FLOOR)

    per_record = min(range(1, most + 1), key=cost)
    return per_record, duration(per_record)


def _annotation(event: Event, labels: dict[str, str], stretch: float, most_bytes: int) -> bytes:
    prefixes = {"burst": edf_terms.BURST_IN, "missing": edf_terms.MISSING_IN}
    if event.channel:
        text = prefixes[event.kind] + labels[event.channel]
    else:
        text = edf_terms.GAP if event.kind == "gap" and event.duration_s else event.kind
    text = one_line(text).encode(errors="replace")[:most_bytes].decode(errors="ignore")
    length = f"\x15{event.duration_s * stretch:.6f}" if event.duration_s else ""
    return f"{event.onset_s * stretch:+.6f}{length}\x14{text}\x14\0".encode()


def _by_record(annotations: list[bytes], records: list[int], n_records: int) -> dict[int, bytes]:
    """Each in its own record, unless one crowd would make all records large: any may hold it."""
    placed: dict[int, list[bytes]] = defaultdict(list)
    for annotation, record in zip(annotations, records, strict=True):
        placed[min(max(record, 0), n_records - 1)].append(annotation)
    sizes = [len(annotation) for annotation in annotations]
    room = max(sizes, default=0) + sum(sizes) / n_records
    if any(sum(map(len, crowd)) > max(room, 1024) for crowd in placed.values()):
        placed.clear()
        starts = np.cumsum(sizes) - sizes
        for annotation, start in zip(annotations, starts.tolist(), strict=True):
            placed[start * n_records // (int(starts[-1]) + 1)].append(annotation)
    return {record: b"".join(crowd) for record, crowd in placed.items()}


def _marker_notes(grid: Grid, events: list[Event], most_bytes: int) -> list[str]:
    texts = [marker.text for marker in grid.content.markers]
    end_s = grid.n_rows / grid.content.rate_hz
    counts = {
        f"are cut to {most_bytes} bytes, which csv would keep whole": sum(
            len(text.encode(errors="replace")) > most_bytes for text in texts
        ),
        "have spaces for their tabs and line breaks": sum(one_line(t) != t for t in texts),
        "lie before the first sample or after the last. They are kept, but some readers, such as "
        "MNE, hide them": sum(not -1e-6 < event.onset_s <= end_s for event in events),
    }
    return [f"{count} of the markers {fate}." for fate, count in counts.items() if count]


def _header(
    name: str,
    scales: Sequence[Scale],
    channels: Sequence[Channel],
    n_records: int,
    duration: str,
    per_record: int,
    room: int,
) -> bytes:
    top_code = 32_767 if name == "EDF" else 8_388_607
    signals = [
        (
            scale.label,
            _ascii(channel.type),
            scale.unit,
            *scale.physical,
            *scale.digital,
            "",
            per_record,
            "",
        )
        for scale, channel in zip(scales, channels, strict=True)
    ]
    signals.append(
        (f"{name} Annotations", "", "", "-1", "1", -top_code - 1, top_code, "", room, "")
    )
    # The standard's way to say that the patient and the date are unknown.
    fields: list[tuple[object, int]] = [
        ("0" if name == "EDF" else "\xffBIOSEMI", 8),
        ("X X X X", 80),
        ("Startdate X X X X", 80),
        ("01.01.8500.00.00", 16),
        (256 * (len(signals) + 1), 8),
        (f"{name}+C", 44),
        (n_records, 8),
        (duration, 8),
        (len(signals), 4),
    ]
    for index, width in enumerate((16, 80, 8, 8, 8, 8, 8, 80, 8, 32)):
        fields += [(signal[index], width) for signal in signals]
    return "".join(str(value)[:width].ljust(width) for value, width in fields).encode("latin-1")


def _short_labels(labels: Sequence[str]) -> list[str]:
    """Distinct labels of 16 ASCII characters: their starts or, if those agree, their last words."""
    plain = [_ascii(label).strip() for label in labels]
    starts = Counter(text[:_LABEL_CHARACTERS] for text in plain)
    short: list[str] = []
    for number, text in enumerate(plain, 1):
        if len(text) > _LABEL_CHARACTERS and starts[text[:_LABEL_CHARACTERS]] > 1:
            end = text[-_LABEL_CHARACTERS - 1 :]
            text = (end.partition(" ")[2] or end[1:]).lstrip("- ")
        text = text[:_LABEL_CHARACTERS].rstrip()
        if not text or text in short or text.endswith("DF Annotations"):
            text = f"{text[:10]}#{number}" if text else f"ch{number}"
        short.append(text)
    return short


def _ascii(text: str) -> str:
    plain = unicodedata.normalize("NFKD", text.replace("µ", "u").replace("°", "deg"))
    return re.sub(r"[^ -~]", "", plain)


def _notes(
    grid: Grid, scales: list[Scale], bits: int, rate_hz: float, n_padding: int, events: list[Event]
) -> list[str]:
    notes = []
    if rounded := [scale for scale in scales if not scale.is_exact]:
        worst = max(rounded, key=lambda scale: scale.step * (scale.unit == rounded[0].unit))
        notes.append(
            f"Precision is lost at {bits} bits: values are rounded by up to {worst.step / 2:.2g} "
            f"{worst.unit or 'units'} (in {worst.label}). "
            f"--format {'bdf keeps more, and ' * (bits == 16)}csv keeps every digit."
        )
    if renamed := [
        f"{channel.label!r} is {scale.label!r}"
        for channel, scale in zip(grid.content.channels, scales, strict=True)
        if channel.label != scale.label
    ]:
        notes.append(f"Labels are cut to 16 ASCII characters: {', '.join(renamed)}.")
    if abs(rate_hz / grid.content.rate_hz - 1) > 1e-8:
        notes.append(f"The rate of {grid.content.rate_hz:.10g} Hz is stored as {rate_hz:.10g} Hz.")
    if sum(event.kind in ("gap", "missing") for event in events) > bool(n_padding):
        notes.append(
            f"The format cannot leave gaps empty. They hold a constant, under the annotations "
            f"{edf_terms.GAP} and {edf_terms.MISSING_IN}<label>."
        )
    if n_padding:
        notes.append(f"{n_padding} samples of filler, marked {edf_terms.GAP}, end the last record.")
    if abs(grid.start_s) * rate_hz > 1.5:
        notes.append(f"Its time 0 is {grid.start_s:.6f} s on the recording's own axis.")
    return notes
