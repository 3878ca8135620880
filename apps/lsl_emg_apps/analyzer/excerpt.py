"""The start of a stream, from which its EMG channels and a missing rate are told."""

import argparse
import time

from lsl_emg.model.channels.selection import Choice, choose_channels, excerpt_s
from lsl_emg.model.signals import Chunk, SignalInfo, join_chunks
from lsl_emg.model.stamps import REPLAY_OF

# A sender may itself be waiting, for our streams. Only without a rate can we not begin.
_PATIENCE_S, _PATIENCE_WITHOUT_RATE_S = 2.5, 5.0
_MOST_VALUES = 1 << 22


class Excerpt:
    def __init__(self, info: SignalInfo, args: argparse.Namespace) -> None:
        self._info, self._args = info, args
        self._wanted_s = excerpt_s(info, rate_hz=args.rate, channels=args.channels)
        if REPLAY_OF in info.metadata and info.rate_hz:  # chosen when its file was read
            self._wanted_s = 0.0
        self.chunks: list[Chunk] = []
        self._n_values = 0
        has_rate = args.rate or info.rate_hz
        self._until_s = time.monotonic() + (_PATIENCE_S if has_rate else _PATIENCE_WITHOUT_RATE_S)

    @property
    def is_full(self) -> bool:
        span_s = self.chunks[-1].times_s[-1] - self.chunks[0].times_s[0] if self.chunks else 0.0
        return span_s >= self._wanted_s or self._n_values >= _MOST_VALUES

    @property
    def is_overdue(self) -> bool:
        return time.monotonic() > self._until_s + self._wanted_s * bool(self.chunks)

    def add(self, chunk: Chunk) -> None:
        if len(chunk):
            self.chunks.append(chunk)
            self._n_values += chunk.samples.size

    def choose(self) -> Choice:
        return choose_channels(
            self._info,
            rate_hz=self._args.rate,
            unit=self._args.unit,
            channels=self._args.channels,
            excerpt=join_chunks(self.chunks) if self.chunks else None,
        )
