"""What is exported of one EMG signal, and where it lies once gaps take up room."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lsl_emg.errors import InputError
from lsl_emg.model.electrodes import Electrodes
from lsl_emg.model.signals import Channel, Chunk, Floats, Gap, Marker, true_spans

MAX_FILLER_VALUES = 500_000_000
MAX_EVENTS = 1_000_000
_FILLER_BLOCK_ROWS = 4096


@dataclass(frozen=True)
class Event:
    """A burst, a gap, a channel's missing values, or one of the recording's own markers."""

    onset_s: float
    duration_s: float
    kind: str
    channel: str = ""
    complete: bool | None = None
    artifact: bool | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class ExportedSignal:
    """`items` reads the samples anew. Bursts and markers are on the samples' time axis.

    `filters` gives the name and the parameters of each step that the EMG has been through.
    """

    name: str
    rate_hz: float
    channels: Sequence[Channel]
    items: Callable[[], Iterator[Chunk | Gap]]
    bursts: Sequence[Event]
    markers: Sequence[Marker]
    mains_hz: float | None
    filters: Mapping[str, Mapping[str, Any]]
    electrodes: Electrodes


class Grid:
    """The samples on one even grid from 0, on which each lost sample keeps its place as NaN."""

    def __init__(self, content: ExportedSignal) -> None:
        self.content = content
        width = len(content.channels)
        self.n_rows = self.n_lost = 0
        self.start_s = 0.0
        self.lowest, self.highest = np.full(width, np.inf), np.full(width, -np.inf)
        self.is_whole = np.ones(width, dtype=bool)
        self._has_gone_back = False
        self._holes: list[tuple[int, int, str]] = []  # start, stop, channel or "" for all
        self._knot_rows: list[int] = []
        self._knot_times_s: list[float] = []
        self._open_holes: dict[str, int] = {}  # index of each channel's latest hole
        for item in content.items():
            if isinstance(item, Gap):
                self._add_hole(self.n_rows, self.n_rows + (item.n_lost or 1), "")
                self.n_rows += item.n_lost or 1
                self.n_lost += item.n_lost or 1
            elif len(item):
                self._add(item)

    def blocks(self) -> Iterator[Floats]:
        width = len(self.content.channels)
        if self._has_gone_back:
            raise InputError(
                f"The times of {self.content.name} jump back, which this format cannot hold. Use "
                "--format csv."
            )
        if self.n_lost * width > MAX_FILLER_VALUES:
            raise InputError(
                f"The gaps of {self.content.name} last {self.n_lost / self.content.rate_hz:.0f} s, "
                "too long to fill. Use --format csv, which needs no filler."
            )
        for item in self.content.items():
            if isinstance(item, Chunk):
                yield np.asarray(item.samples, dtype=np.float64)
                continue
            n_lost = item.n_lost or 1
            for start in range(0, n_lost, _FILLER_BLOCK_ROWS):
                yield np.full((min(_FILLER_BLOCK_ROWS, n_lost - start), width), np.nan)

    def events(self, *, on_grid: bool) -> list[Event]:
        """All events in order, timed from the grid's start or else on the file's own axis."""
        rate_hz = self.content.rate_hz
        rows, times_s = np.array(self._knot_rows), np.array(self._knot_times_s)
        own = [*self.content.bursts]
        own += [Event(marker.time_s, 0.0, marker.text) for marker in self.content.markers]
        starts, stops = (np.array([hole[end] for hole in self._holes]) for end in (0, 1))
        onsets_s = starts / rate_hz if on_grid else np.interp(starts, rows, times_s)
        events = [
            Event(onset_s, n_rows / rate_hz, "missing" if label else "gap", label)
            for onset_s, n_rows, (_, _, label) in zip(
                onsets_s.tolist(), (stops - starts).tolist(), self._holes, strict=True
            )
        ]
        if on_grid:
            edges_s = np.array([(e.onset_s, e.onset_s + e.duration_s) for e in own])
            # A marker from before the first sample, or after the last, keeps its distance.
            beyond_s = edges_s - edges_s.clip(times_s[0], times_s[-1])
            placed_s = np.interp(edges_s, times_s, rows) / rate_hz + beyond_s
            own = [
                Event(start_s, stop_s - start_s, e.kind, e.channel, e.complete, e.artifact)
                for e, (start_s, stop_s) in zip(own, placed_s.tolist(), strict=True)
            ]
        return sorted(events + own, key=lambda event: event.onset_s)

    def _add(self, chunk: Chunk) -> None:
        samples = np.asarray(chunk.samples, dtype=np.float64)
        is_missing = ~np.isfinite(samples)
        self.start_s = self.start_s if self._knot_rows else float(chunk.times_s[0])
        if self._knot_rows:
            self._has_gone_back |= (
                chunk.times_s[0] < self._knot_times_s[-1] - 2 / self.content.rate_hz
            )
        # A burst that reaches a gap or the end stops one period after its last sample.
        self._knot_rows += [self.n_rows, self.n_rows + len(chunk)]
        self._knot_times_s += [chunk.times_s[0], chunk.times_s[-1] + 1 / self.content.rate_hz]
        self.lowest = np.minimum(self.lowest, np.where(is_missing, np.inf, samples).min(axis=0))
        self.highest = np.maximum(self.highest, np.where(is_missing, -np.inf, samples).max(axis=0))
        self.is_whole &= ((samples == np.round(samples)) | is_missing).all(axis=0)
        for index in np.flatnonzero(is_missing.any(axis=0)).tolist():
            for start, stop in (true_spans(is_missing[:, index]) + self.n_rows).tolist():
                self._add_hole(start, stop, self.content.channels[index].label)
        self.n_rows += len(chunk)

    def _add_hole(self, start: int, stop: int, label: str) -> None:
        latest = self._open_holes.get(label)
        if latest is not None and self._holes[latest][1] == start:
            self._holes[latest] = (self._holes[latest][0], stop, label)
            return
        if len(self._holes) == MAX_EVENTS:
            raise InputError(
                f"{self.content.name} has over {MAX_EVENTS:,} gaps. Check --rate, and leave out "
                "channels that are mostly empty with --channels."
            )
        self._open_holes[label] = len(self._holes)
        self._holes.append((start, stop, label))
