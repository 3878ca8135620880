"""An armband made of software, which speaks the real one's bytes."""

import math
import struct
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from lsl_emg.devices.gforce import protocol
from lsl_emg.devices.gforce.link import Notification
from lsl_emg.devices.gforce.protocol import Command, EmgFormat, Result
from lsl_emg.devices.reconnecting import LinkLostError
from lsl_emg.devices.simulation.faults import Faults, PacketSchedule
from lsl_emg.errors import LslEmgError
from lsl_emg.model.channels.gforce_scale import CAPTURE_GAIN, HALF_RANGE_UV
from lsl_emg.model.signals import Clock

_MOTION_HZ = 50
_FIST_UV, _RELAX_UV = 80.0, 25.0
_ONE = 1 << 16
_AT_REST = {
    "acceleration": struct.pack("<3i", 0, 0, _ONE),
    "gyroscope": bytes(12),
    "magnetometer": struct.pack("<3i", 20 * _ONE, 0, -44 * _ONE),
    "angles": bytes(12),
    "quaternion": struct.pack("<4f", 1, 0, 0, 0),
    "matrix": struct.pack("<9i", _ONE, 0, 0, 0, _ONE, 0, 0, 0, _ONE),
}
_FACTS: dict[int, bytes] = {
    Command.NAME: b"Simulated",
    Command.SERIAL_NUMBER: b"0",
    Command.FIRMWARE: bytes([1, 0]),
    Command.BATTERY: bytes([87]),
}


@dataclass(frozen=True, kw_only=True)
class Model:
    """How armbands differ."""

    name: str = "Simulated gForcePro"
    gain: float = CAPTURE_GAIN
    numbers: Literal["each kind", "all kinds", "none"] = "each kind"
    gestures_exclude_emg: bool = False
    emg_excludes_motion: bool = False


class SimulatedArmband:
    """Answers commands and makes notifications, with no I/O. It lies still, and senses fists.

    `next_emg_uv(n)` gives the next `n` samples of all eight channels.
    """

    def __init__(
        self,
        next_emg_uv: Callable[[int], NDArray[Any]],
        faults: Faults | None = None,
        model: Model | None = None,
    ) -> None:
        self._model = model or Model()
        self._counts: Counter[int] | None = None  # of each kind of packet, while they are numbered
        self.faults = faults or Faults()
        self._next_emg_uv = next_emg_uv
        self._emg = EmgFormat(650, 0xFF, 128, 8)
        self._flags = 0
        self._schedule: PacketSchedule | None = None
        self._motion_due = 0.0
        self._is_fist = False

    @property
    def next_s(self) -> float:
        """When the next notification is due."""
        return self._schedule.next_s if self._schedule else math.inf

    def answer(self, command: bytes, elapsed_s: float) -> list[bytes]:
        code, arguments = command[0], command[1:]
        result, content = Result.DONE, b""
        if code in _FACTS:
            content = _FACTS[code]
        elif code == Command.MODEL:
            content = self._model.name.encode()
        elif code == Command.NUMBER_PACKETS and self._model.numbers != "none":
            self._counts = Counter() if any(arguments) else None
        elif code == Command.GET_EMG:
            content = self._emg.pack()
        elif code == Command.SET_EMG:
            result = self._set_emg(arguments)
        elif code == Command.CHOOSE_DATA:
            self._flags = int.from_bytes(arguments, "little")
            packet_s = self._emg.samples_per_packet / self._emg.rate_hz
            is_on = self._flags & protocol.EMG_FLAG
            self._schedule = PacketSchedule(self.faults, packet_s, elapsed_s) if is_on else None
        else:
            result = Result.NOT_SUPPORTED
        return self._split(bytes([result, code]) + content)

    def notify(self, elapsed_s: float) -> list[bytes]:
        """The data notifications that are due by now."""
        packets = []
        for gets_through in self._schedule.take_due(elapsed_s) if self._schedule else ():
            emg_uv = self._next_emg_uv(self._emg.samples_per_packet)
            if not (self._model.gestures_exclude_emg and self._flags & protocol.GESTURE_FLAG):
                packets += [self._numbered(self._emg_packet(emg_uv))] * gets_through
            packets += map(self._numbered, self._gesture_packets(emg_uv))
            if not self._model.emg_excludes_motion:
                packets += map(self._numbered, self._motion_packets())
        return [part for packet in packets for part in self._split(packet)]

    def disconnect(self) -> None:
        self._flags, self._schedule, self._counts = 0, None, None

    def _numbered(self, packet: bytes) -> bytes:
        if self._counts is None:
            return packet
        kind = packet[0] if self._model.numbers == "each kind" else 0
        number = self._counts[kind] % protocol.N_NUMBERS
        self._counts[kind] += 1
        return bytes([packet[0] | protocol.NUMBERED_BIT, number]) + packet[1:]

    def _set_emg(self, arguments: bytes) -> Result:
        if self._flags:
            return Result.FAILED
        emg = EmgFormat.unpack(arguments)
        if emg is None or emg.channel_mask > 0xFF:
            return Result.BAD_ARGUMENT
        self._emg = emg
        return Result.DONE

    def _emg_packet(self, emg_uv: NDArray[Any]) -> bytes:
        middle = 1 << (self._emg.bits - 1)
        chosen_uv = emg_uv[:, np.subtract(self._emg.channels, 1)]
        codes = np.rint(middle + chosen_uv * (middle * self._model.gain / HALF_RANGE_UV))
        payload = codes.clip(0, 2 * middle - 1).astype(self._emg.dtype).tobytes()
        return bytes([protocol.EMG_TYPE]) + payload

    def _gesture_packets(self, emg_uv: NDArray[Any]) -> list[bytes]:
        was_fist = self._is_fist
        self._is_fist = float(np.abs(emg_uv).mean()) > (_RELAX_UV if was_fist else _FIST_UV)
        if self._is_fist == was_fist or not self._flags & protocol.GESTURE_FLAG:
            return []
        return [bytes([protocol.GESTURE_TYPE, self._is_fist])]

    def _motion_packets(self) -> list[bytes]:
        self._motion_due += _MOTION_HZ * self._emg.samples_per_packet / self._emg.rate_hz
        n_due, self._motion_due = divmod(self._motion_due, 1)
        return int(n_due) * [
            bytes([kind.packet_type]) + _AT_REST[name]
            for name, kind in protocol.MOTION_KINDS.items()
            if self._flags & kind.flag
        ]

    def _split(self, packet: bytes) -> list[bytes]:
        limit = self.faults.max_piece_bytes
        if limit is None or len(packet) <= limit:
            return [packet]
        parts = [packet[start : start + limit - 2] for start in range(0, len(packet), limit - 2)]
        return [
            bytes([protocol.PART_MARK, len(parts) - 1 - index]) + part
            for index, part in enumerate(parts)
        ]


class SimulatedLink:
    """Connects to a simulated armband in real time, but for the cuts among its faults."""

    address = "simulated"

    def __init__(
        self, armband: SimulatedArmband, sleep: Callable[[float], None] = time.sleep
    ) -> None:
        self._armband, self._sleep = armband, sleep
        self._start_s: float | None = None
        self._replies: list[bytes] = []

    def connect(self, clock: Clock) -> None:
        self._clock, self._is_subscribed = clock, False
        if self._start_s is None:
            self._start_s = clock()
        if self._armband.faults.is_cut(self._elapsed_s):
            raise LslEmgError("The simulated armband is out of reach. Wait for the cut to end.")

    def subscribe(self) -> None:
        self._is_subscribed = True

    def send(self, command: bytes) -> None:
        self._replies += self._armband.answer(command, self._elapsed_s)

    def receive(self, timeout_s: float) -> list[Notification]:
        if not self._replies:
            self._sleep(max(0.0, min(timeout_s, self._armband.next_s - self._elapsed_s)))
        if self._armband.faults.is_cut(self._elapsed_s):
            raise LinkLostError("The link to the simulated armband is cut.")
        replies, self._replies = self._replies, []
        data, now_s = self._armband.notify(self._elapsed_s), self._clock()
        return [
            *(Notification(True, content, now_s) for content in replies),
            *(Notification(False, content, now_s) for content in data if self._is_subscribed),
        ]

    def disconnect(self) -> None:
        self._replies = []
        self._armband.disconnect()

    @property
    def _elapsed_s(self) -> float:
        return self._clock() - (self._start_s or 0.0)
