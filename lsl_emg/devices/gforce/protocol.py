"""The armband's commands, replies and data packets. No I/O. Integers are little-endian."""

import struct
from collections import deque
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import Self

import numpy as np
from numpy.typing import NDArray

SERVICE_UUID = "0000ffd0-0000-1000-8000-00805f9b34fb"
COMMAND_UUID = "f000ffe1-0451-4000-b000-000000000000"
DATA_UUID = "f000ffe2-0451-4000-b000-000000000000"

PART_MARK = 0xFF
NUMBERED_BIT = 0x80  # of a data packet's type; then its number follows
N_NUMBERS = 256
GESTURE_FLAG, EMG_FLAG, STATUS_FLAG = 0x40, 0x80, 0x400
GESTURE_TYPE, EMG_TYPE, STATUS_TYPE = 0x07, 0x08, 0x0B

_MAX_PAYLOAD_BYTES = 128
_MAX_PACKET_BYTES = 512
_LONGEST_OTHER_PACKET_BYTES = 37
# Newer firmware sends longer gesture packets, and sends them all the time.
_SHORT_GESTURE_BYTES = 4
_EMG_FORMAT = struct.Struct("<HHBB")
_GESTURES = ("relax", "fist", "spread", "wave_in", "wave_out", "pinch", "shoot")
_STATUS_BITS = ("recentred", "usb_in", "usb_out", "motionless")


class Command(IntEnum):
    NAME = 0x02
    MODEL = 0x03
    SERIAL_NUMBER = 0x04
    FIRMWARE = 0x06
    BATTERY = 0x08
    NUMBER_PACKETS = 0x26
    SET_EMG = 0x3F
    GET_EMG = 0x46
    CHOOSE_DATA = 0x4F


class Result(IntEnum):
    DONE = 0
    NOT_SUPPORTED = 1
    BAD_ARGUMENT = 2
    FAILED = 3
    TIMED_OUT = 4


@dataclass(frozen=True)
class MotionKind:
    """One kind of motion packet, and the stream that it becomes."""

    flag: int
    packet_type: int
    dtype: str
    scale: float
    stream_type: str
    labels: tuple[str, ...]
    unit: str | None


_XYZ = ("x", "y", "z")
_MATRIX = tuple(f"r{row}{column}" for row in "123" for column in "123")
MOTION_KINDS = {
    "acceleration": MotionKind(0x01, 1, "<i4", 2**-16, "Accelerometer", _XYZ, "g"),
    "gyroscope": MotionKind(0x02, 2, "<i4", 2**-16, "Gyroscope", _XYZ, "degrees/s"),
    "magnetometer": MotionKind(0x04, 3, "<i4", 2**-16, "Magnetometer", _XYZ, "microtesla"),
    "angles": MotionKind(0x08, 4, "<f4", 1, "Orientation", ("pitch", "roll", "yaw"), "degrees"),
    "quaternion": MotionKind(0x10, 5, "<f4", 1, "Orientation", ("w", *_XYZ), None),
    "matrix": MotionKind(0x20, 6, "<i4", 1, "Orientation", _MATRIX, None),
}


@dataclass(frozen=True)
class EmgFormat:
    """How EMG is sent: the arguments of SET_EMG and the reply to GET_EMG."""

    rate_hz: int
    channel_mask: int
    payload_bytes: int
    bits: int

    @classmethod
    def choose(cls, rate_hz: int, channels: Sequence[int], bits: int) -> Self:
        """The format with the most whole samples that fit a packet."""
        sample_bytes = len(channels) * (1 if bits == 8 else 2)
        mask = sum(1 << (number - 1) for number in channels)
        return cls(rate_hz, mask, _MAX_PAYLOAD_BYTES // sample_bytes * sample_bytes, bits)

    @classmethod
    def unpack(cls, content: bytes) -> Self | None:
        """None if these bytes are no format that can be decoded."""
        if len(content) < _EMG_FORMAT.size:
            return None
        found = cls(*_EMG_FORMAT.unpack_from(content))
        is_sound = found.rate_hz and found.channel_mask and found.payload_bytes
        if is_sound and found.bits in (8, 12) and found.payload_bytes % found._sample_bytes == 0:
            return found
        return None

    def pack(self) -> bytes:
        return _EMG_FORMAT.pack(self.rate_hz, self.channel_mask, self.payload_bytes, self.bits)

    @property
    def channels(self) -> tuple[int, ...]:
        return tuple(bit + 1 for bit in range(16) if self.channel_mask >> bit & 1)

    @property
    def dtype(self) -> str:
        return "u1" if self.bits == 8 else "<u2"

    @property
    def samples_per_packet(self) -> int:
        return self.payload_bytes // self._sample_bytes

    @property
    def _sample_bytes(self) -> int:
        return self.channel_mask.bit_count() * np.dtype(self.dtype).itemsize


@dataclass(frozen=True)
class Reply:
    result: int
    command: int
    content: bytes


@dataclass(frozen=True, eq=False)
class Emg:
    codes: NDArray[np.unsignedinteger]  # (n_samples, n_channels)
    number: int | None = None
    others_before: tuple[int, ...] = ()  # the numbers of other packets since the last EMG


@dataclass(frozen=True)
class LostEmg:
    """An EMG packet came, but not whole."""


@dataclass(frozen=True)
class Motion:
    kind: str
    values: tuple[float, ...]


@dataclass(frozen=True)
class Event:
    text: str


def firmware_text(content: bytes) -> str:
    """
    >>> firmware_text(bytes([4, 2, 11])), firmware_text(b"R4.2-11")
    ('4.2.11', 'R4.2-11')
    """
    return ascii_text(content) if len(content) > 4 else ".".join(map(str, content))


def ascii_text(content: bytes) -> str:
    return content.rstrip(b"\0").decode("ascii", errors="replace")


class _PartJoiner:
    """Joins parts, whose numbers count down to 0, into packets."""

    def __init__(self) -> None:
        self._content = b""
        self._last_number = 0
        self._has_hole = False

    def feed(self, notification: bytes) -> list[tuple[bytes, bool]]:
        """The packets that this ends, each with False if a part is known to be missing."""
        if notification[:1] != bytes([PART_MARK]):
            return [(notification, True)] if notification else []
        if len(notification) < 2:
            return []
        number = notification[1]
        ended = [self._take(is_whole=False)] if 0 < self._last_number <= number else []
        self._has_hole |= number < self._last_number - 1
        self._content = (self._content + notification[2:])[:_MAX_PACKET_BYTES]
        self._last_number = number
        if number == 0:
            ended.append(self._take(is_whole=not self._has_hole))
        return ended

    def _take(self, *, is_whole: bool) -> tuple[bytes, bool]:
        content = self._content
        self._content, self._last_number, self._has_hole = b"", 0, False
        return content, is_whole


class ReplyDecoder:
    """Decodes the command characteristic's notifications."""

    def __init__(self) -> None:
        self._joiner = _PartJoiner()

    def feed(self, notification: bytes) -> list[Reply]:
        return [
            Reply(packet[0], packet[1], packet[2:])
            for packet, is_whole in self._joiner.feed(notification)
            if is_whole and len(packet) >= 2
        ]


class DataDecoder:
    """Decodes the data characteristic's notifications. Bad bytes are skipped and never raise.

    A packet whose first part is lost starts with an arbitrary byte, so only the kinds of `motion`
    that were asked for are believed, and only at their exact length.
    """

    def __init__(self, emg: EmgFormat, motion: Collection[str] = ()) -> None:
        self._emg = emg
        self._motion = {MOTION_KINDS[name].packet_type: name for name in motion}
        self._other_numbers: deque[int] = deque(maxlen=N_NUMBERS)
        self._joiner = _PartJoiner()
        self._last_gesture: int | None = None

    def feed(self, notification: bytes) -> list[Emg | LostEmg | Motion | Event]:
        found: list[Emg | LostEmg | Motion | Event] = []
        was_split = notification[:1] == bytes([PART_MARK])
        for packet, is_whole in self._joiner.feed(notification):
            number = None
            if len(packet) > 1 and packet[0] & NUMBERED_BIT:
                number, packet = packet[1], bytes([packet[0] ^ NUMBERED_BIT]) + packet[2:]
            if is_whole and (codes := self._codes(packet)) is not None:
                found.append(Emg(codes, number, tuple(self._other_numbers)))
                self._other_numbers.clear()
            elif len(packet) > _LONGEST_OTHER_PACKET_BYTES:
                found.append(LostEmg())
            elif is_whole and packet:
                self._other_numbers += [] if number is None else [number]
                found += self._motion_in(packet)
                # Events fit the smallest notification, so one in parts is the tail of something.
                found += [] if was_split or self._repeats_gesture(packet) else _events_in(packet)
        return found

    def _repeats_gesture(self, packet: bytes) -> bool:
        if packet[0] != GESTURE_TYPE or len(packet) <= _SHORT_GESTURE_BYTES:
            return False
        last, self._last_gesture = self._last_gesture, packet[1]
        return packet[1] == last

    def _codes(self, packet: bytes) -> NDArray[np.unsignedinteger] | None:
        if len(packet) != 1 + self._emg.payload_bytes or packet[0] != EMG_TYPE:
            return None
        codes = np.frombuffer(packet, self._emg.dtype, offset=1)
        if self._emg.bits == 12 and codes.max() >> 12:
            return None
        return codes.reshape(-1, self._emg.channel_mask.bit_count())

    def _motion_in(self, packet: bytes) -> list[Motion]:
        if (name := self._motion.get(packet[0])) is None:
            return []
        kind = MOTION_KINDS[name]
        if len(packet) != 1 + 4 * len(kind.labels):
            return []
        values = np.frombuffer(packet, kind.dtype, offset=1).tolist()
        return [Motion(name, tuple(value * kind.scale for value in values))]


def _events_in(packet: bytes) -> list[Event]:
    if packet[0] == GESTURE_TYPE and len(packet) >= 2:
        number = packet[1]
        names = dict(enumerate(_GESTURES)) | {255: "unknown"}
        return [Event(f"gesture/{names.get(number, number)}")]
    if packet[0] == STATUS_TYPE and len(packet) == 2:
        names = dict(enumerate(_STATUS_BITS))
        return [Event(f"status/{name}") for bit, name in names.items() if packet[1] >> bit & 1]
    return []
