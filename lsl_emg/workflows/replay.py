"""A file as a live source: all its signals in step, with their own spacing of timestamps."""

import dataclasses
import math
import socket
import time
from collections.abc import Sequence

import numpy as np

from lsl_emg.analysis.timeline.timestamps import EvenTimestamps, is_leap
from lsl_emg.errors import InputError
from lsl_emg.model.channels.units import factors_to_uv, has_arbitrary_units
from lsl_emg.model.signals import (
    DERIVED_FROM,
    MECHANICS_SUFFIX,
    Chunk,
    Clock,
    Floats,
    Gap,
    Item,
    Recording,
    Signal,
    SignalInfo,
    Source,
)
from lsl_emg.model.stamps import REPLAY_OF
from lsl_emg.streams.outlet import stable_source_id

_TICK_S = 0.005
_RESET_S = 2.0  # no chunks overlap by this much


class _Cursor:
    """Reads one signal up to a time."""

    _start: int
    _due_s: Floats

    def __init__(self, signal: Signal) -> None:
        self._chunks = (chunk for chunk in signal.chunks() if len(chunk))
        self._has_rate = signal.info.rate_hz > 0
        self._last_s, self._set_back_s = -math.inf, 0.0
        self._load()

    @property
    def next_s(self) -> float:
        """The time of the next sample; infinite after the last."""
        return math.inf if self._chunk is None else float(self._due_s[self._start])

    def take(self, until_s: float) -> Chunk | None:
        """Samples that are due, at most one of the file's chunks."""
        if self._chunk is None or self.next_s > until_s:
            return None
        stop = int(np.searchsorted(self._due_s, until_s, side="right"))
        part = slice(self._start, stop)
        due = Chunk(self._chunk.samples[part], self._chunk.times_s[part])
        self._start = stop
        if stop == len(self._chunk):
            self._load()
        return due

    def _load(self) -> None:
        self._chunk, self._start = next(self._chunks, None), 0
        if self._chunk is None:
            return
        times_s = self._chunk.times_s
        if self._has_rate:
            # After a clock was set back, samples keep their pace, and do not all come at once.
            steps_s = np.diff(times_s, prepend=self._last_s)
            set_back_s = self._set_back_s - np.cumsum(np.where(steps_s < -_RESET_S, steps_s, 0.0))
            self._last_s, self._set_back_s = times_s[-1], set_back_s[-1]
            times_s = times_s + set_back_s
        self._due_s = np.maximum.accumulate(times_s)


class Replay(Source):
    """`speed` changes how fast samples are sent, but not their timestamps' spacing.

    So the analysis of a fast replay is that of the file, though its times outrun the clock.
    """

    def __init__(
        self,
        recording: Recording,
        *,
        name: str | None = None,
        speed: float = 1.0,
        with_derived: bool = False,
    ) -> None:
        self._signals = [
            signal
            for signal in recording.signals
            if signal.info.channels
            and (signal.n_samples or not signal.info.rate_hz)
            and (with_derived or DERIVED_FROM not in signal.info.metadata)
        ]
        if not any(signal.n_samples for signal in self._signals):
            raise InputError(f"{recording.path} has no samples to replay. See `lsl-emg info`.")
        self._speed, self._file_name = speed, recording.path.name
        self._names = _stream_names(self._signals, name, is_xdf=recording.format == "XDF")
        self._to_uv = [_conversion(signal.info) for signal in self._signals]
        self._start_s: float | None = None
        self._position_s = self._skipped_s = 0.0

    def open(self, clock: Clock) -> Sequence[SignalInfo]:
        self._clock = clock
        self._cursors = [_Cursor(signal) for signal in self._signals]
        self._first_s = min(cursor.next_s for cursor in self._cursors)
        main_rate_hz = self._signals[0].info.rate_hz
        self._timeline = EvenTimestamps(main_rate_hz) if main_rate_hz else None
        return [self._describe(index) for index in range(len(self._signals))]

    def read(self, timeout_s: float) -> Sequence[tuple[int, Item]] | None:
        if self._start_s is None:
            self._start_s = self._clock()
        next_s = min(cursor.next_s for cursor in self._cursors) - self._first_s
        if next_s == math.inf:
            return None
        if is_leap(next_s - self._position_s, self._position_s - self._skipped_s):
            self._skipped_s += next_s - self._position_s  # no time passed, so none is waited for
        wait_s = self._start_s + (next_s - self._skipped_s) / self._speed - self._clock()
        if wait_s > -_TICK_S:
            time.sleep(min(max(wait_s, _TICK_S), timeout_s))
        # If we fall behind, signals stay in step and memory stays bounded.
        played_s = (self._clock() - self._start_s) * self._speed
        self._position_s = min(played_s + self._skipped_s, next_s + 1.0)
        items: list[tuple[int, Item]] = []
        for index, cursor in enumerate(self._cursors):
            while (chunk := cursor.take(self._first_s + self._position_s)) is not None:
                to_uv = self._to_uv[index]
                times_s = chunk.times_s - self._first_s + self._start_s
                samples = chunk.samples if to_uv is None else chunk.samples * to_uv
                items.append((index, Chunk(samples, times_s)))
                if index == 0:
                    items += [(0, gap) for gap in self._gaps(times_s, cursor.next_s == math.inf)]
        return items

    def status(self) -> str:
        return f"at {self._position_s - self._skipped_s:.0f} s"

    def _gaps(self, times_s: np.ndarray, is_end: bool) -> list[Gap]:
        if self._timeline is None:
            return []
        items = self._timeline.feed(Chunk(np.empty((len(times_s), 0)), times_s))
        items += self._timeline.finish() if is_end else []
        return [item for item in items if isinstance(item, Gap)]

    def _describe(self, index: int) -> SignalInfo:
        info, name = self._signals[index].info, self._names[index]
        # Under its old id, an inlet of the real device would take the replay for it.
        source_id = stable_source_id("replay", socket.gethostname(), name, str(index))
        metadata = {**info.metadata, REPLAY_OF: self._file_name}
        info = dataclasses.replace(info, name=name, source_id=source_id, metadata=metadata)
        if self._to_uv[index] is None:
            return info
        channels = tuple(dataclasses.replace(channel, unit="uV") for channel in info.channels)
        return dataclasses.replace(info, channels=channels, sample_format="float32")


def _conversion(info: SignalInfo) -> np.ndarray | None:
    is_convertible = info.is_emg and not info.is_text and not has_arbitrary_units(info)
    return factors_to_uv(info) if is_convertible else None


def _stream_names(signals: Sequence[Signal], name: str | None, *, is_xdf: bool) -> list[str]:
    """`name` replaces the main signal's name, also where it starts its companions' names."""
    old = signals[0].info.name
    new = name or old
    names = [new]
    for info in (signal.info for signal in signals[1:]):
        if info.name.startswith(f"{old}-"):
            names.append(new + info.name.removeprefix(old))
        elif info.type == "Force" and not is_xdf and new + MECHANICS_SUFFIX not in names:
            names.append(new + MECHANICS_SUFFIX)
        else:
            names.append(info.name)
    return names
