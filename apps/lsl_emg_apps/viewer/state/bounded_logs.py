"""Bounded logs that one thread appends to while another reads."""

import bisect
from collections.abc import Sequence
from operator import attrgetter

import numpy as np
from numpy.typing import ArrayLike

from lsl_emg.model.signals import Floats, Marker

MAX_LIVE_MARKERS = 20_000
MAX_FILE_ROWS = 2_000_000

_MAX_MARKER_CHARACTERS = 200
_time_of = attrgetter("time_s")


class Table:
    """Rows of numbers. Past `max_rows`, the older half is dropped. `rows` is never changed."""

    def __init__(self, columns: Sequence[str], max_rows: int) -> None:
        self.columns = tuple(columns)
        self.n_added = 0
        self.max_rows = max_rows
        self.rows: Floats = np.empty((0, len(self.columns)))
        self._store = self.rows

    @classmethod
    def holding(cls, columns: Sequence[str], rows: Floats) -> "Table":
        """One that is only read."""
        table = cls(columns, len(rows))
        table.rows, table.n_added = rows, len(rows)
        return table

    def with_columns(self, columns: Sequence[str]) -> "Table":
        """Itself or, for the first row or one from a restarted analyzer, a copy that has these."""
        if tuple(columns) == self.columns:
            return self
        table = Table(columns, self.max_rows)
        for earlier in zip(*self.read(*columns), strict=True):
            table.append(earlier)
        return table

    def __len__(self) -> int:
        return len(self.rows)

    def append(self, row: ArrayLike) -> None:
        kept = self.rows
        if len(kept) == len(self._store):
            kept = kept[-(self.max_rows // 2) :] if len(kept) >= self.max_rows else kept
            n_rows = min(max(16, 2 * len(kept)), self.max_rows)
            self._store = np.empty((n_rows, len(self.columns)))
            self._store[: len(kept)] = kept
        self._store[len(kept)] = row
        self.rows = self._store[: len(kept) + 1]
        self.n_added += 1

    def read(self, *names: str) -> list[Floats]:
        """Those columns, all of one length. One that the table lacks is NaN."""
        rows = self.rows
        return [
            rows[:, self.columns.index(name)]
            if name in self.columns
            else np.full(len(rows), np.nan)
            for name in names
        ]

    def record(self, index: int) -> dict[str, float]:
        return dict(zip(self.columns, self.rows[index].tolist(), strict=True))


class MarkerLog:
    """Markers in time order. Past `max_markers`, the older half is dropped."""

    def __init__(self, max_markers: int = MAX_LIVE_MARKERS) -> None:
        self._max_markers = max_markers
        self.n_added = 0
        self._markers: list[Marker] = []

    def add(self, time_s: float, text: str) -> None:
        if len(self._markers) >= self._max_markers:
            self._markers = self._markers[self._max_markers // 2 :]
        one_line = " ".join(text[:_MAX_MARKER_CHARACTERS].split())
        bisect.insort(self._markers, Marker(time_s, one_line), key=_time_of)
        self.n_added += 1

    def __len__(self) -> int:
        return len(self._markers)

    def between(self, start_s: float = -np.inf, stop_s: float = np.inf) -> list[Marker]:
        markers = self._markers
        first = bisect.bisect_left(markers, start_s, key=_time_of)
        return markers[first : bisect.bisect_right(markers, stop_s, key=_time_of)]
