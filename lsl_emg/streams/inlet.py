"""A stream on this computer's clock, followed through its sender's restarts."""

import socket
import time
from collections import deque
from typing import Self

import numpy as np

from lsl_emg.errors import LslEmgError
from lsl_emg.model import Chunk
from lsl_emg.streams.discovery import Discovery, FoundStream
from lsl_emg.streams.raw_inlet import RawInlet, StreamLostError

_SILENCE_S = 3.0
_OFFSET_PATIENCE_S = 4.0
_SAME_CLOCK_S = 0.002
_MAX_SLEW = 500e-6
_OFFSET_STEP_S = 0.05


class Inlet:
    """Reads one stream. `info` describes it. Use it from one thread."""

    def __init__(self, found: FoundStream, timeout_s: float = 3.0) -> None:
        self._found = found
        self._raw: RawInlet | None = RawInlet(found, timeout_s)
        self.info = self._raw.info
        self._discovery: Discovery | None = None
        self._warnings: deque[str] = deque(maxlen=100)
        self._held: deque[Chunk] = deque()
        self._offset_s: float | None = None
        self._awaits_offset = True
        self._waiting_since_s = self._last_data_s = time.monotonic()
        self._last_sent_s: float | None = None
        self._is_silent = False

    def pull(self, timeout_s: float = 0.1) -> Chunk:
        """What has come, waiting up to `timeout_s` for the first sample. It may be empty."""
        chunk = self._receive(0.0 if self._held and not self._awaits_offset else timeout_s)
        self._watch_silence(len(chunk) > 0)
        if self._raw is not None and self._raw.was_restarted():
            self._expect_new_clock()
            n_old = self._count_before_jump(chunk)
            self._held.append(Chunk(chunk.samples[n_old:], chunk.times_s[n_old:]))
            old = Chunk(chunk.samples[:n_old], chunk.times_s[:n_old])
            return self._corrected(old, self._offset_s or 0.0)
        if len(chunk):
            self._held.append(chunk)
        offset_s = self._measured_offset_s()
        if offset_s is None or not self._held:
            return self._nothing()
        return self._corrected(self._held.popleft(), offset_s)

    def take_warnings(self) -> list[str]:
        """What the user should be told, each once."""
        return [self._warnings.popleft() for _ in range(len(self._warnings))]

    def close(self) -> None:
        self._raw = self._discovery = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _receive(self, timeout_s: float) -> Chunk:
        if self._raw is None:
            self._reconnect(timeout_s)
        elif self._raw is not None:
            try:
                return self._raw.pull(timeout_s)
            except StreamLostError:
                self._raw, self._discovery = None, Discovery()
        return self._nothing()

    def _reconnect(self, timeout_s: float) -> None:
        streams = self._discovery.streams() if self._discovery else []
        if same := [found for found in streams if found.key == self._found.key]:
            try:
                self._raw = RawInlet(same[-1], timeout_s=1.0)
            except LslEmgError:
                pass  # a sender that has just gone is still listed
            else:
                self._discovery = None
                self._expect_new_clock()
                return
        time.sleep(timeout_s)

    def _expect_new_clock(self) -> None:
        self._awaits_offset = True
        self._waiting_since_s = time.monotonic()

    def _count_before_jump(self, chunk: Chunk) -> int:
        if len(chunk) == 0 or self._last_sent_s is None:
            return 0
        return int(np.argmax(np.abs(np.diff(chunk.times_s, prepend=self._last_sent_s))))

    def _measured_offset_s(self) -> float | None:
        """None while samples are to be held back for the first measure."""
        offset_s = self._raw.clock_offset() if self._raw else None
        if offset_s is not None:
            self._awaits_offset = False
            is_here = self._found.hostname == socket.gethostname()
            return 0.0 if is_here and abs(offset_s) < _SAME_CLOCK_S else offset_s
        if self._awaits_offset:
            if time.monotonic() - self._waiting_since_s < _OFFSET_PATIENCE_S:
                return None
            self._awaits_offset = False
            self._warnings.append(
                f"No clock offset comes from {self.info.name!r} on {self._found.hostname}, so its "
                "times may be wrong. Let UDP ports 16571 to 16604 through the firewall."
            )
        return self._offset_s or 0.0

    def _corrected(self, chunk: Chunk, measured_s: float) -> Chunk:
        if len(chunk) == 0:
            return chunk
        if self._offset_s is None or abs(measured_s - self._offset_s) > _OFFSET_STEP_S:
            self._offset_s = measured_s
        offsets_s = np.full(len(chunk), self._offset_s)
        if measured_s != self._offset_s and self._last_sent_s is not None:
            # Each measure is a little off; a step would look like a lost sample.
            reach_s = _MAX_SLEW * np.abs(chunk.times_s - self._last_sent_s)
            offsets_s += np.clip(measured_s - self._offset_s, -reach_s, reach_s)
        self._offset_s, self._last_sent_s = float(offsets_s[-1]), float(chunk.times_s[-1])
        samples = chunk.samples
        if self.info.is_text:
            samples = np.vectorize(_decode, otypes=[object])(samples)
        return Chunk(samples, chunk.times_s + offsets_s)

    def _watch_silence(self, has_data: bool) -> None:
        now_s = time.monotonic()
        if has_data:
            if self._is_silent:
                self._warnings.append(f"{self.info.name!r} is sending again.")
            self._last_data_s, self._is_silent = now_s, False
        elif self.info.rate_hz and not self._is_silent:
            self._is_silent = now_s - self._last_data_s > _SILENCE_S + 1 / self.info.rate_hz
            if self._is_silent:
                self._warnings.append(
                    f"{self.info.name!r} has sent nothing for {_SILENCE_S:g} s. Check its program, "
                    "its device and the firewall. Waiting for it."
                )

    def _nothing(self) -> Chunk:
        return Chunk(np.empty((0, len(self.info.channels))), np.empty(0))


def _decode(text: bytes) -> str:
    return text.decode(errors="replace")
