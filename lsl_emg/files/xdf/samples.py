"""Samples as XDF stores them: 8 and a timestamp, or 0 if it follows from the rate; then values."""

import struct
from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from lsl_emg.files.xdf.chunks import DamageError, decode_length, encode_length
from lsl_emg.model.signals import Chunk, SignalInfo, deduce_times
from lsl_emg.model.stream_xml import decode_text

_VALUE_TYPES = {
    "float32": "<f4",
    "double64": "<f8",
    "int8": "i1",
    "int16": "<i2",
    "int32": "<i4",
    "int64": "<i8",
}
_STAMP = struct.Struct("<Bd")
_STAMPED = 8


class SampleCodec:
    """Writes and reads one stream's samples. A `body` is a run of them, without their count."""

    def __init__(self, info: SignalInfo) -> None:
        self._is_text = info.is_text
        self._n_channels = len(info.channels)
        self._rate_hz = info.rate_hz
        self._value_type = np.dtype(_VALUE_TYPES.get(info.sample_format, "<u2"))
        # For text this is the least: every value takes two bytes for its length.
        self._value_bytes = self._value_type.itemsize * self._n_channels
        self._record = np.dtype(
            [("flag", "u1"), ("time_s", "<f8"), ("values", self._value_type, (self._n_channels,))]
        )

    def encode(self, chunk: Chunk) -> bytes:
        """The count and the samples. All are stamped, so that damage costs no later time."""
        parts = [encode_length(len(chunk))]
        if self._is_text:
            for time_s, texts in zip(chunk.times_s, chunk.samples, strict=True):
                parts.append(_STAMP.pack(_STAMPED, time_s))
                for text in texts:
                    raw = text if isinstance(text, bytes) else text.encode()
                    parts += (encode_length(len(raw)), raw)
            return b"".join(parts)
        records = np.empty(len(chunk), self._record)
        records["flag"] = _STAMPED
        records["time_s"] = chunk.times_s
        records["values"] = chunk.samples
        return b"".join((*parts, records.data))

    def could_fit(self, n_samples: int, n_bytes: int) -> bool:
        """Whether a body of that size can hold that many samples."""
        spare = n_bytes - n_samples * (1 + self._value_bytes)
        return spare >= 0 and (self._is_text or (spare % 8 == 0 and spare <= 8 * n_samples))

    def check(self, body: bytes, n_samples: int) -> None:
        """Raise DamageError unless `body` is exactly that many samples."""
        if self._is_text:
            for _ in self._texts(body, n_samples):
                pass
        elif not self._is_all_stamped(body, n_samples):
            self._starts(body, n_samples)

    def decode(self, body: bytes, n_samples: int, previous_s: float) -> Chunk:
        """`previous_s` is the time of the sample before, on the sender's clock like the result."""
        times_s = np.full(n_samples, np.nan)
        if self._is_text:
            samples = np.empty((n_samples, self._n_channels), object)
            for row, (time_s, texts) in enumerate(self._texts(body, n_samples)):
                times_s[row] = np.nan if time_s is None else time_s
                samples[row] = [decode_text(text) for text in texts]
        elif self._is_all_stamped(body, n_samples):
            records = np.frombuffer(body, self._record)
            samples, times_s = records["values"].copy(), records["time_s"].copy()
        else:
            data = np.frombuffer(body, np.uint8)
            starts = np.array(self._starts(body, n_samples))
            is_stamped = data[starts] == _STAMPED
            if is_stamped.any():
                stamps = sliding_window_view(data, 8)[starts[is_stamped] + 1]
                times_s[is_stamped] = stamps.view("<f8")[:, 0]
            values = sliding_window_view(data, self._value_bytes)[starts + 1 + 8 * is_stamped]
            samples = values.view(self._value_type)
        return Chunk(samples, deduce_times(times_s, previous_s, self._rate_hz))

    def edge_stamps(self, body: bytes, n_samples: int, previous_s: float) -> tuple[float, float]:
        """The first time of a body that was checked and, at least roughly, its last."""
        if self._is_text:
            times_s = self.decode(body, n_samples, previous_s).times_s
            return times_s[0], times_s[-1]
        period_s = 1 / self._rate_hz if self._rate_hz else 0.0
        first_s = _STAMP.unpack_from(body)[1] if body[0] == _STAMPED else previous_s + period_s
        if len(body) == n_samples * self._record.itemsize:
            return first_s, _STAMP.unpack_from(body, len(body) - self._record.itemsize)[1]
        return first_s, first_s + (n_samples - 1) * period_s

    def _is_all_stamped(self, body: bytes, n_samples: int) -> bool:
        size = self._record.itemsize
        return len(body) == n_samples * size and body[::size].count(_STAMPED) == n_samples

    def _starts(self, body: bytes, n_samples: int) -> list[int]:
        sizes = {0: 1 + self._value_bytes, _STAMPED: _STAMP.size + self._value_bytes}
        starts, position = [], 0
        try:
            for _ in range(n_samples):
                starts.append(position)
                position += sizes[body[position]]
        except LookupError:
            raise DamageError from None
        if position != len(body):
            raise DamageError
        return starts

    def _texts(self, body: bytes, n_samples: int) -> Iterator[tuple[float | None, list[bytes]]]:
        position = 0
        for _ in range(n_samples):
            if position + _STAMP.size <= len(body) and body[position] == _STAMPED:
                time_s = _STAMP.unpack_from(body, position)[1]
                position += _STAMP.size
            elif position < len(body) and body[position] == 0:
                time_s = None
                position += 1
            else:
                raise DamageError
            texts = []
            for _ in range(self._n_channels):
                length, start = decode_length(body, position)
                position = start + length
                texts.append(body[start:position])
            yield time_s, texts
        if position != len(body):
            raise DamageError
