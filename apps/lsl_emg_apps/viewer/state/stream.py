"""One stream, or one signal of a file, as the window holds it."""

import itertools
import math
import time
import weakref
from collections import deque
from collections.abc import Iterable, Sequence
from typing import cast

import numpy as np

from lsl_emg.analysis.timeline.timestamps import EvenTimestamps
from lsl_emg.model.channels.units import microvolts_per
from lsl_emg.model.markers import is_markers
from lsl_emg.model.signals import DERIVED_FROM, Chunk, Gap, Marker, SignalInfo, join_chunks
from lsl_emg_apps.viewer.state.bounded_logs import MAX_LIVE_MARKERS, MarkerLog
from lsl_emg_apps.viewer.state.track import Track

_VOLTAGE_SYMBOLS: dict[float | None, str] = {1e-3: "nV", 1.0: "µV", 1e3: "mV", 1e6: "V"}
_SILENT_S = 2.0
_WIDE_FORMATS = ("double64", "int32", "int64")
_MAX_TAPPED = 2000  # chunks: over a minute of them


class Tap:
    """Gets all that its stream stores, for as long as somebody holds it."""

    def __init__(self) -> None:
        self.items: deque[Chunk | Gap] = deque(maxlen=_MAX_TAPPED)

    def take(self) -> list[Chunk | Gap]:
        """What has come since the last call, with the chunks between gaps joined."""
        items = [self.items.popleft() for _ in range(len(self.items))]
        taken: list[Chunk | Gap] = []
        for is_chunk, group in itertools.groupby(items, lambda each: isinstance(each, Chunk)):
            run = list(group)
            taken += [join_chunks(cast(list[Chunk], run))] if is_chunk else run
        return taken


class Stream:
    """Its samples or markers, and its losses. EMG is kept in µV if its unit is known.

    `shift_s` is what is added to its timestamps to put them on the window's axis.
    """

    def __init__(
        self, info: SignalInfo, capacity: int, max_markers: int = MAX_LIVE_MARKERS
    ) -> None:
        self.info = info
        self.is_derived = DERIVED_FROM in info.metadata
        self.is_markers = is_markers(info)
        self.is_emg = info.is_emg and info.rate_hz > 0 and not self.is_markers
        factors = [microvolts_per(channel.unit) for channel in info.channels]
        self.units = [
            ("µV" if factor else channel.unit or "a.u.")
            if self.is_emg
            else _VOLTAGE_SYMBOLS.get(factor, channel.unit or "")
            for channel, factor in zip(info.channels, factors, strict=True)
        ]
        self._factors = np.array([each if each and self.is_emg else 1.0 for each in factors])
        self.shift_s = 0.0
        self.heard_s = math.inf  # when a live stream last sent something, by time.monotonic
        self.n_lost = self.n_gaps = 0
        self.faults = [""] * len(info.channels)
        self.is_checked = False
        self.is_unused = np.zeros(len(info.channels), dtype=bool)  # it has held only NaN
        self.markers = MarkerLog(max_markers)
        self._taps: list[weakref.ref[Tap]] = []
        self.raw: Track | None = None
        self.conditioned: Track | None = None
        self.envelope: Track | None = None
        self._timeline = (
            EvenTimestamps(info.rate_hz) if info.rate_hz and not self.is_markers else None
        )
        if capacity and not self.is_markers:
            dtype = np.float64 if info.sample_format in _WIDE_FORMATS else np.float32
            self.raw = Track(len(info.channels), capacity, np.float32 if self.is_emg else dtype)

    @property
    def name(self) -> str:
        return self.info.name

    @property
    def is_silent(self) -> bool:
        if self.is_markers or not self.info.rate_hz:
            return False
        return time.monotonic() - self.heard_s > _SILENT_S + 1 / self.info.rate_hz

    @property
    def true_rate_hz(self) -> float | None:
        is_known = self._timeline is not None and self._timeline.span_s > 1.0
        return self._timeline.true_rate_hz if self._timeline and is_known else None

    def tap(self) -> Tap:
        # A new list, since the stream's thread may be going through the old one.
        self._taps = [*(each for each in self._taps if each()), weakref.ref(tap := Tap())]
        return tap

    def sort_out(self, chunk: Chunk | None) -> list[Chunk | Gap]:
        """Runs with clean times, and the gaps between them. None is the signal's end."""
        if chunk is not None and not (is_timed := np.isfinite(chunk.times_s)).all():
            chunk = Chunk(chunk.samples[is_timed], chunk.times_s[is_timed])
        if self._timeline is None:
            return [] if chunk is None else [chunk]
        return self._timeline.finish() if chunk is None else self._timeline.feed(chunk)

    def keep(self, item: Chunk | Gap) -> Chunk | None:
        """Store what `sort_out` gave. Return samples as they were stored."""
        if isinstance(item, Gap):
            self.n_gaps += 1
            self.n_lost += item.n_lost or 0
            if self.raw:
                self.raw.interrupt()
            self._pass_on(item)
        elif self.raw and len(item):
            stored = Chunk(item.samples * self._factors, item.times_s + self.shift_s)
            is_first = self.raw.last_s == -math.inf
            if not self.is_emg and (is_first or self.is_unused.any()):
                self.is_unused = (self.is_unused | is_first) & np.isnan(stored.samples).all(axis=0)
            self.raw.append(stored.samples, stored.times_s)
            self._pass_on(stored)
            return stored
        return None

    def keep_markers(self, markers: Iterable[Marker]) -> None:
        for marker in markers:
            if math.isfinite(marker.time_s):
                self.markers.add(marker.time_s + self.shift_s, marker.text)

    def set_faults(self, problems: Sequence[Sequence[str]]) -> None:
        """Each channel's problems, by the names that the summary has for them."""
        self.faults = [", ".join(each) for each in problems]
        self.is_checked = True

    def _pass_on(self, item: Chunk | Gap) -> None:
        for reference in self._taps:
            if tap := reference():
                tap.items.append(item)
