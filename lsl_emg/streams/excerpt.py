"""The start of a stream, from which its EMG channels and a missing rate are told."""

import time
from collections.abc import Sequence

from lsl_emg.model.channels.selection import Choice, choose_channels, excerpt_s
from lsl_emg.model.signals import Chunk, SignalInfo, join_chunks
from lsl_emg.model.stamps import REPLAY_OF

# A sender may itself be waiting, for our streams. Only without a rate can we not begin.
_PATIENCE_S, _PATIENCE_WITHOUT_RATE_S = 2.5, 5.0
_MOST_VALUES = 1 << 22


class Excerpt:
    """Add chunks until it is full, and then `choose`. The keywords are what the user has said."""

    def __init__(
        self,
        info: SignalInfo,
        *,
        rate_hz: float | None,
        unit: str | None,
        channels: Sequence[str] | None,
    ) -> None:
        self._info, self._rate_hz, self._unit, self._channels = info, rate_hz, unit, channels
        self._wanted_s = excerpt_s(info, rate_hz=rate_hz, channels=channels)
        if REPLAY_OF in info.metadata and info.rate_hz:  # chosen when its file was read
            self._wanted_s = 0.0
        self.chunks: list[Chunk] = []
        self._n_values = 0
        has_rate = rate_hz or info.rate_hz
        self._until_s = time.monotonic() + (_PATIENCE_S if has_rate else _PATIENCE_WITHOUT_RATE_S)

    @property
    def is_full(self) -> bool:
        span_s = self.chunks[-1].times_s[-1] - self.chunks[0].times_s[0] if self.chunks else 0.0
        return abs(span_s) >= self._wanted_s or self._n_values >= _MOST_VALUES

    @property
    def is_ready(self) -> bool:
        """Whether it is full, or there is no use in waiting for that."""
        return self.is_full or time.monotonic() > self._until_s + self._wanted_s * bool(self.chunks)

    def add(self, chunk: Chunk) -> None:
        if len(chunk):
            if not self.chunks:
                self._until_s = max(self._until_s, time.monotonic() + _PATIENCE_S)
            self.chunks.append(chunk)
            self._n_values += chunk.samples.size

    def choose(self) -> Choice:
        return choose_channels(
            self._info,
            rate_hz=self._rate_hz,
            unit=self._unit,
            channels=self._channels,
            excerpt=join_chunks(self.chunks) if self.chunks else None,
        )
