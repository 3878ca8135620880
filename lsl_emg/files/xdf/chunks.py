"""The chunks of an XDF file, as bytes. All numbers are little-endian."""

import struct
from array import array
from dataclasses import dataclass, field
from enum import IntEnum

from lsl_emg.model.stream_xml import well_formed

MAGIC = b"XDF:"
BOUNDARY_MARK = bytes.fromhex("43A546DCCBF5410FB30ED5467383CBE4")
CLOCK_OFFSET = struct.Struct("<dd")


class Tag(IntEnum):
    FILE_HEADER = 1
    STREAM_HEADER = 2
    SAMPLES = 3
    CLOCK_OFFSET = 4
    BOUNDARY = 5
    STREAM_FOOTER = 6


STREAM_TAGS = frozenset({Tag.STREAM_HEADER, Tag.SAMPLES, Tag.CLOCK_OFFSET, Tag.STREAM_FOOTER})


class DamageError(Exception):
    """These bytes are not what the format allows."""


def encode_length(length: int) -> bytes:
    """A length or a count: its width in bytes, then itself.

    >>> encode_length(7).hex(), encode_length(256).hex()
    ('0107', '0400010000')
    """
    width = 1 if length < 1 << 8 else 4 if length < 1 << 32 else 8
    return bytes([width]) + length.to_bytes(width, "little")


def decode_length(data: bytes, start: int) -> tuple[int, int]:
    """The length or count at `start`, and where it ends."""
    if start >= len(data) or data[start] not in (1, 4, 8) or start + data[start] >= len(data):
        raise DamageError
    stop = start + 1 + data[start]
    return int.from_bytes(data[start + 1 : stop], "little"), stop


def encode_chunk(tag: int, content: bytes, stream_id: int | None = None) -> bytes:
    head = struct.pack("<H", tag) if stream_id is None else struct.pack("<HI", tag, stream_id)
    return b"".join((encode_length(len(head) + len(content)), head, content))


def file_header(started: str = "") -> bytes:
    """`started` is the date and time in ISO 8601."""
    date = f"<datetime>{started}</datetime>" if started else ""
    xml = f'<?xml version="1.0"?><info><version>1.0</version>{date}</info>'
    return encode_chunk(Tag.FILE_HEADER, xml.encode())


def stream_header(stream_id: int, xml: str) -> bytes:
    # One control character would keep pyxdf from opening the whole file.
    content = well_formed(xml).encode(errors="replace")
    return encode_chunk(Tag.STREAM_HEADER, content, stream_id)


def clock_offset(stream_id: int, sender_time_s: float, offset_s: float) -> bytes:
    return encode_chunk(Tag.CLOCK_OFFSET, CLOCK_OFFSET.pack(sender_time_s, offset_s), stream_id)


def boundary() -> bytes:
    return encode_chunk(Tag.BOUNDARY, BOUNDARY_MARK)


@dataclass
class Footer:
    """The tally of one stream. Times are on the sender's clock."""

    n_samples: int = 0
    first_s: float = 0.0
    last_s: float = 0.0
    offset_times_s: "array[float]" = field(default_factory=lambda: array("d"))
    offsets_s: "array[float]" = field(default_factory=lambda: array("d"))

    def add_samples(self, n_samples: int, first_s: float, last_s: float) -> None:
        if not self.n_samples:
            self.first_s = float(first_s)
        self.n_samples += n_samples
        self.last_s = float(last_s)

    def add_offset(self, sender_time_s: float, offset_s: float) -> None:
        self.offset_times_s.append(sender_time_s)
        self.offsets_s.append(offset_s)

    def encode(self, stream_id: int) -> bytes:
        offsets = "".join(
            f"<offset><time>{time_s!r}</time><value>{offset_s!r}</value></offset>"
            for time_s, offset_s in zip(self.offset_times_s, self.offsets_s, strict=True)
        )
        xml = (
            f'<?xml version="1.0"?><info><first_timestamp>{self.first_s!r}</first_timestamp>'
            f"<last_timestamp>{self.last_s!r}</last_timestamp>"
            f"<sample_count>{self.n_samples}</sample_count>"
            f"<clock_offsets>{offsets}</clock_offsets></info>"
        )
        return encode_chunk(Tag.STREAM_FOOTER, xml.encode(), stream_id)
