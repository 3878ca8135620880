"""Puts one described signal on LSL."""

import hashlib
import re
import socket
import time
from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np

from lsl_emg.errors import InputError, LslEmgError
from lsl_emg.model.channels.units import microvolts_per
from lsl_emg.model.signals import Channel, Chunk, Marker, SignalInfo
from lsl_emg.model.stream_xml import METADATA_ELEMENT, SAMPLE_FORMATS
from lsl_emg.streams.config import load_pylsl

# liblsl drops what it has not yet sent when an outlet goes.
_LINGER_S = 0.5
_MAX_BUFFER_S = 360
_MAX_BUFFER_BYTES = 1 << 28
# The XDF convention spells units out.
_UNIT_NAMES: dict[float | None, str] = {1.0: "microvolts", 1e3: "millivolts", 1e6: "volts"}
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff]")


def stable_source_id(*parts: str) -> str:
    """An id that is the same on each start, and fit for the query by which LSL reconnects."""
    digest = hashlib.sha256("\0".join(parts).encode(errors="replace")).hexdigest()
    return f"lsl_emg-{digest[:16]}"


def marker_info(
    name: str, *, source_id: str = "", metadata: Mapping[str, str] | None = None
) -> SignalInfo:
    return SignalInfo(
        name=name,
        type="Markers",
        rate_hz=0.0,
        channels=(Channel("marker", type="Markers"),),
        sample_format="string",
        source_id=source_id,
        metadata=metadata or {},
    )


def buffer_length_s(n_channels: int, rate_hz: float) -> int:
    """How much liblsl may hold for a slow consumer: six minutes, less for very wide streams."""
    bytes_per_s = (8 * n_channels + 64) * (rate_hz or 100)
    return int(np.clip(_MAX_BUFFER_BYTES / bytes_per_s, 10, _MAX_BUFFER_S))


class Outlet:
    """A stream of ours. With no `source_id`, it gets one from its name and this computer's."""

    def __init__(self, info: SignalInfo) -> None:
        if not info.name.strip() or not info.channels or info.sample_format not in SAMPLE_FORMATS:
            raise InputError(
                f"The stream {info.name!r} cannot be published. Give it a name, at least one "
                f"channel, and one of the sample formats {', '.join(SAMPLE_FORMATS)}."
            )
        self.info = info
        self._last_push_s = -np.inf
        try:
            self._outlet = load_pylsl().StreamOutlet(
                _describe(info), max_buffered=buffer_length_s(len(info.channels), info.rate_hz)
            )
        except RuntimeError as error:
            raise LslEmgError(
                f"LSL could not open the stream {info.name!r}: {error} Run `lsl-emg doctor`."
            ) from error

    @property
    def has_consumers(self) -> bool:
        return self._outlet is not None and self._outlet.have_consumers()

    def push(self, chunk: Chunk) -> None:
        """Send samples, each with its own time on this computer's LSL clock."""
        if len(chunk) == 0:
            return
        if self._outlet is None:
            raise LslEmgError(f"The stream {self.info.name!r} is closed. Open a new outlet.")
        shape = (len(chunk), len(self.info.channels))
        if np.shape(chunk.samples) != shape:
            raise InputError(
                f"{self.info.name!r} was given samples shaped {np.shape(chunk.samples)}. With "
                f"{shape[0]} times and {shape[1]} channels, they must be shaped {shape}."
            )
        samples = np.asarray(chunk.samples).tolist() if self.info.is_text else chunk.samples
        self._outlet.push_chunk(samples, np.asarray(chunk.times_s).tolist())
        self._last_push_s = time.monotonic()

    def push_markers(self, markers: Sequence[Marker]) -> None:
        if markers:
            texts = np.array([[marker.text] for marker in markers], dtype=object)
            self.push(Chunk(texts, np.array([marker.time_s for marker in markers])))

    def close(self) -> None:
        """Give the last samples time to leave, then take the stream off the network."""
        if self.has_consumers:
            time.sleep(max(0.0, self._last_push_s + _LINGER_S - time.monotonic()))
        self._outlet = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _describe(info: SignalInfo) -> Any:
    description = load_pylsl().StreamInfo(
        name=_printable(info.name),
        type=_printable(info.type),
        channel_count=len(info.channels),
        nominal_srate=info.rate_hz,
        channel_format=info.sample_format,
        source_id=_printable(info.source_id) or stable_source_id(socket.gethostname(), info.name),
    )
    channels = description.desc().append_child("channels")
    for channel in info.channels:
        element = channels.append_child("channel")
        element.append_child_value("label", _printable(channel.label))
        element.append_child_value("type", _printable(channel.type))
        if channel.unit:
            unit = _UNIT_NAMES.get(microvolts_per(channel.unit), channel.unit)
            element.append_child_value("unit", _printable(unit))
    if info.rate_hz:
        # Without this, pyxdf draws one straight line through our timestamps and their gaps.
        timing = description.desc().append_child("synchronization")
        timing.append_child_value("can_drop_samples", "true")
    if info.metadata:
        entries = description.desc().append_child(METADATA_ELEMENT)
        for key, value in info.metadata.items():
            entry = entries.append_child("entry")
            entry.append_child_value("key", _printable(key))
            entry.append_child_value("value", _printable(value))
    return description


def _printable(text: str) -> str:
    """A control character would make the description unreadable to XML parsers."""
    return _CONTROL_CHARACTERS.sub("\ufffd", text)
