"""Cuts the raw signal around markers, as soon as both have come."""

import bisect
import math
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from lsl_emg.analysis.measures.measure import Arrivals
from lsl_emg.analysis.measures.patterns import matcher
from lsl_emg.analysis.sample_buffer import SampleBuffer
from lsl_emg.model.signals import Chunk, Floats, Marker

LATEST_MARKER_S = 5.0  # a marker may come so long after its samples

_MOST_TEXT_LENGTH = 500


@dataclass(frozen=True, eq=False)
class Sweep:
    """`samples_uv` is (n_channels, n_samples), with NaN where there are none.

    `axis_s` counts from the marker. `since_last_s` and `until_next_s` lead to the markers beside
    it, as far as they are known.
    """

    marker: Marker
    axis_s: Floats
    samples_uv: Floats
    since_last_s: float
    until_next_s: float


class Sweeps:
    """Each reaches from `span_s[0]`, which is negative, to `span_s[1]` from its marker."""

    def __init__(
        self, patterns: Sequence[str], span_s: tuple[float, float], rate_hz: float, n_channels: int
    ) -> None:
        self.n_too_late = 0
        self._matches, self._rate_hz = matcher(patterns), rate_hz
        self._offsets = np.arange(round(span_s[0] * rate_hz), round(span_s[1] * rate_hz) + 1)
        self._n_kept = len(self._offsets) + round(LATEST_MARKER_S * rate_hz)
        self._times, self._samples = SampleBuffer(1), SampleBuffer(n_channels, np.float32)
        self._waiting: list[tuple[float, str]] = []
        self._done: deque[tuple[float, str]] = deque(maxlen=100)
        self._first_s, self._last_s = math.inf, -math.inf
        self._is_cut = False

    def feed(self, new: Arrivals) -> Iterator[Sweep]:
        """Those that `new` completes. The caller takes them all."""
        for marker in new.markers:
            entry = marker.time_s, marker.text[:_MOST_TEXT_LENGTH].strip()
            # One that two sources have is one.
            if self._matches(entry[1]) and entry not in (*self._waiting[-100:], *self._done):
                bisect.insort(self._waiting, entry)
        for chunk in new.raw:
            self._append(chunk)
        self._is_cut |= new.is_cut or new.has_gap
        times_s = self._times.view(self._times.start, self._times.stop)[0]
        while self._waiting and len(times_s):
            time_s = self._waiting[0][0]
            at = int(times_s.searchsorted(time_s - 0.5 / self._rate_hz))
            if at + self._offsets[-1] >= len(times_s) and not new.is_last:
                break
            entry = self._waiting.pop(0)
            if times_s[0] <= time_s <= times_s[-1]:
                yield self._cut(Marker(*entry), at, float(times_s[at]))
                self._done.append(entry)
            elif self._first_s <= time_s < times_s[0]:
                self.n_too_late += 1
        for buffer in (self._times, self._samples):
            buffer.forget_before(buffer.stop - self._n_kept)

    def _append(self, chunk: Chunk) -> None:
        if self._is_cut and len(self._times):
            # Lost samples keep their places, so that a sample's number still tells its time.
            n_lost = round((chunk.times_s[0] - self._last_s) * self._rate_hz) - 1
            if (n_lost := min(n_lost, self._n_kept)) > 0:
                self._times.append(
                    np.linspace([self._last_s], chunk.times_s[:1], n_lost + 2)[1:-1].T
                )
                self._samples.append(np.full((chunk.samples.shape[1], n_lost), np.nan))
        self._is_cut = False
        self._first_s, self._last_s = min(self._first_s, chunk.times_s[0]), chunk.times_s[-1]
        self._times.append(chunk.times_s[None])
        with np.errstate(over="ignore"):
            self._samples.append(chunk.samples.T)

    def _cut(self, marker: Marker, at: int, nearest_s: float) -> Sweep:
        kept = self._samples.view(self._samples.start, self._samples.stop)
        places = at + self._offsets
        samples_uv = kept[:, places.clip(0, kept.shape[1] - 1)].astype(np.float64)
        samples_uv[(places < 0) | (places >= kept.shape[1]) | np.isinf(samples_uv)] = np.nan
        earlier_s = max((s for s, _ in self._done if s < marker.time_s), default=-math.inf)
        later_s = next((s for s, _ in self._waiting if s > marker.time_s), math.inf)
        return Sweep(
            marker,
            self._offsets / self._rate_hz + (nearest_s - marker.time_s),
            samples_uv,
            marker.time_s - earlier_s,
            later_s - marker.time_s,
        )
