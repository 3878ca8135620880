"""How a base station and its sensors are set up. It is only asked, and nothing is changed."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from lsl_emg.devices.trigno import protocol
from lsl_emg.devices.trigno.protocol import N_SLOTS
from lsl_emg.errors import LslEmgError
from lsl_emg.model.channels.units import microvolts_per
from lsl_emg.model.signals import Floats

_MIN_RATE_HZ, _MAX_RATE_HZ = 50, 50_000


@dataclass(frozen=True, kw_only=True)
class Sensor:
    slot: int
    start_index: int  # of its first value in a row, from 0 or from 1: see `find_first_index`
    n_emg_channels: int
    unit: str
    serial_number: str
    rate_hz: float | None  # its own, from which the Control Utility resamples

    @property
    def labels(self) -> list[str]:
        """Of its EMG channels. Force and angle sensors send over the same port, and have none."""
        if microvolts_per(self.unit) is None:
            return []
        letters = "abcdefghijklmnop"[: self.n_emg_channels]
        return [f"EMG{self.slot}{letter * (len(letters) > 1)}" for letter in letters]


@dataclass(frozen=True, kw_only=True)
class Station:
    identity: dict[str, str]
    frame_s: float
    frame_size: int
    is_big_endian: bool
    awaits_trigger: bool
    sensors: tuple[Sensor, ...]  # those that are paired and switched on

    @property
    def rate_hz(self) -> float:
        return self.frame_size / self.frame_s


def survey(ask: Callable[[str], str]) -> Station:
    """Older Control Utilities do not know every query, and then have its default."""

    def query(text: str) -> str:
        reply = ask(text)
        return "" if reply.upper() in (protocol.INVALID, protocol.REFUSED, protocol.OK) else reply

    greeting = ask("")
    frame_s = _number(query("FRAME INTERVAL?")) or protocol.FRAME_S
    frame_size = round(_number(query("MAX SAMPLES EMG?")) or protocol.UPSAMPLED_FRAME_SIZE)
    if _is_on(query("BACKWARDS COMPATIBILITY?")):
        is_upsampled = _is_on(query("UPSAMPLING?") or "ON")
        frame_size = (
            protocol.UPSAMPLED_FRAME_SIZE if is_upsampled else protocol.COMPATIBLE_FRAME_SIZE
        )
    if not _MIN_RATE_HZ <= frame_size / frame_s <= _MAX_RATE_HZ:
        raise LslEmgError(
            f"The Control Utility states {frame_size} samples in {frame_s:g} s, which is no rate "
            f"from {_MIN_RATE_HZ} to {_MAX_RATE_HZ} Hz. Give the sensors a mode with raw EMG."
        )
    identity = {
        "serial_number": query("BASE SERIAL?").removeprefix("BID:").strip(),
        "firmware": query("BASE FIRMWARE?"),
        "server": greeting,
    }
    sensors = (_survey_slot(query, slot) for slot in range(1, N_SLOTS + 1))
    return Station(
        identity={key: text for key, text in identity.items() if text},
        frame_s=frame_s,
        frame_size=frame_size,
        is_big_endian="BIG" in query("ENDIANNESS?").upper(),
        awaits_trigger="START ON" in query("TRIGGER?").upper(),
        sensors=tuple(sensor for sensor in sensors if sensor),
    )


def _survey_slot(query: Callable[[str], str], slot: int) -> Sensor | None:
    def about(what: str) -> str:
        return query(f"SENSOR {slot} {what}?")

    if not (_is_on(about("PAIRED")) and _is_on(about("ACTIVE") or "YES")):
        return None
    start_index, n_channels = _number(about("STARTINDEX")), _number(about("EMGCHANNELCOUNT"))
    return Sensor(
        slot=slot,
        start_index=slot if start_index is None else int(start_index),
        n_emg_channels=1 if n_channels is None else int(n_channels),
        unit=about("CHANNEL 1 UNITS") or "V",
        serial_number=about("SERIAL"),
        rate_hz=_number(about("CHANNEL 1 RATE")),
    )


def find_first_index(sensors: Sequence[Sensor], rows: Floats) -> int:
    """Whether start indices count from 0 or from 1; the maker's guide has examples of both.

    Unused places hold no values, so `rows` tell. Where they do not, the slots' numbers decide.
    """
    sensors = [sensor for sensor in sensors if sensor.n_emg_channels]
    indices = {each.start_index + n for each in sensors for n in range(each.n_emg_channels)}
    if 0 in indices or N_SLOTS in indices:
        return int(N_SLOTS in indices)
    in_use = set(np.flatnonzero(np.isfinite(rows).any(axis=0)).tolist())
    from_0, from_1 = (len(in_use & {index - first for index in indices}) for first in (0, 1))
    if from_0 != from_1:
        return int(from_1 > from_0)
    return int(any(sensor.start_index != sensor.slot - 1 for sensor in sensors))


def _is_on(reply: str) -> bool:
    return reply.upper().endswith(("YES", "ON"))


def _number(reply: str) -> float | None:
    """A Windows that writes decimal commas may answer with one.

    >>> _number("0,0135"), _number("26"), _number("")
    (0.0135, 26.0, None)
    """
    match = re.search(r"\d{1,9}([.,]\d+)?", reply)
    return float(match[0].replace(",", ".")) if match else None
