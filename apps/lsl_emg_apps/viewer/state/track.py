"""A signal's recent samples, thinned for display at any zoom in about the same time.

Beside the samples lie the extremes of each 8, each 64 and so on, so that no peak is lost.
"""

import shutil
import tempfile
import threading
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from lsl_emg.errors import LslEmgError
from lsl_emg.model.signals import Chunk, Floats
from lsl_emg_apps.viewer.state.bounded_logs import Table

MAX_BYTES_IN_MEMORY = 1 << 26

_FACTOR = 8
_FEWEST_BLOCKS = 256
_MAX_GAPS = 100_000
_SPARE_DISK_BYTES = 1 << 29

_Values = NDArray[Any]
_Blocks = tuple[Floats, _Values, _Values]  # the time, the lowest and the highest values of each


class _Level:
    """A ring of blocks of `size` samples, addressed by their number since the start."""

    def __init__(self, size: int, capacity: int, n_channels: int, dtype: DTypeLike) -> None:
        self.size, self.capacity, self.n_added = size, capacity, 0
        self.times_s = _allocate((capacity,), np.float64)
        self.lows = _allocate((capacity, n_channels), dtype)
        self.highs = self.lows if size == 1 else _allocate((capacity, n_channels), dtype)

    def add(self, times_s: Floats, lows: _Values, highs: _Values) -> None:
        done = 0
        for part in self._parts(self.n_added, self.n_added + len(times_s)):
            given = slice(done, done := done + part.stop - part.start)
            self.times_s[part], self.lows[part] = times_s[given], lows[given]
            if self.size > 1:
                self.highs[part] = highs[given]
        self.n_added += done

    def read(self, start: int, stop: int, channels: Any = slice(None)) -> list[_Blocks]:
        blocks = []
        for part in self._parts(start, stop):
            lows = self.lows[part][:, channels]
            highs = lows if self.size == 1 else self.highs[part][:, channels]
            blocks.append((self.times_s[part], lows, highs))
        return blocks

    def search(self, time_s: float) -> int:
        """The number of the first block at or after `time_s`."""
        first = max(0, self.n_added - self.capacity)
        parts = self._parts(first, self.n_added)
        return first + sum(int(self.times_s[part].searchsorted(time_s)) for part in parts)

    def _parts(self, start: int, stop: int) -> list[slice]:
        if stop <= start:
            return []
        first = start % self.capacity
        if (last := first + stop - start) <= self.capacity:
            return [slice(first, last)]
        return [slice(first, self.capacity), slice(0, last - self.capacity)]


class Track:
    """The last `capacity` samples. One thread may append while another reads.

    All times that are read lie `latency_s` before those that were appended.
    """

    def __init__(self, n_channels: int, capacity: int, dtype: DTypeLike = np.float32) -> None:
        capacity = max(capacity, 4 * _FACTOR)
        self.latency_s = 0.0
        self._first_s, self._last_s = np.inf, -np.inf
        self._gaps = Table(("next_sample", "start_s", "stop_s"), _MAX_GAPS)
        self._is_broken = False
        self._lock = threading.Lock()
        self._levels = [_Level(1, capacity, n_channels, dtype)]
        while (n_blocks := capacity // (size := self._levels[-1].size * _FACTOR)) >= _FEWEST_BLOCKS:
            self._levels.append(_Level(size, n_blocks + 2, n_channels, dtype))

    @property
    def first_s(self) -> float:
        return self._first_s - self.latency_s

    @property
    def last_s(self) -> float:
        return self._last_s - self.latency_s

    def append(self, samples: _Values, times_s: Floats) -> None:
        """Times that step back are held still, so the track stays in order."""
        if len(times_s) == 0:
            return
        times_s = np.fmax.accumulate(np.fmax(times_s, self._last_s))
        if np.isinf(samples).any():
            samples = np.where(np.isinf(samples), np.nan, samples)
        base = self._levels[0]
        step = base.capacity // 2
        with self._lock, np.errstate(over="ignore"):
            if self._is_broken and base.n_added:
                self._gaps.append((base.n_added, self._last_s, times_s[0]))
            self._is_broken = False
            for start in range(0, len(times_s), step):
                part = samples[start : start + step]
                base.add(times_s[start : start + step], part, part)
                self._summarise()
            oldest = base.n_added % base.capacity if base.n_added > base.capacity else 0
            self._first_s, self._last_s = float(base.times_s[oldest]), float(times_s[-1])

    def interrupt(self) -> None:
        """Samples are missing before the next one."""
        self._is_broken = True

    def gaps(self, start_s: float, stop_s: float) -> Floats:
        """Rows of the next sample's number and the times on both sides."""
        rows, late_s = self._gaps.rows, self.latency_s
        first = rows[:, 2].searchsorted(start_s + late_s)
        return rows[first : rows[:, 1].searchsorted(stop_s + late_s)] - (0, late_s, late_s)

    def cut(self, start_s: float, stop_s: float, channels: Any = slice(None)) -> Chunk | None:
        """The samples from `start_s` up to `stop_s`, if there are any."""
        base, late_s = self._levels[0], self.latency_s
        with self._lock:
            first, last = base.search(start_s + late_s), base.search(stop_s + late_s)
            if blocks := base.read(first, last, channels):
                times_s, samples, _ = _join(blocks)
                return Chunk(samples, times_s - late_s)
        return None

    def outline(
        self, start_s: float, stop_s: float, n_columns: int, channels: list[int]
    ) -> tuple[Floats, _Values]:
        """Times and values to join with lines, a few for each column. NaN lifts the pen."""
        column_s = (stop_s - start_s) / n_columns
        base, late_s = self._levels[0], self.latency_s
        times_s, values = [np.empty(0)], [np.empty((0, len(channels)), base.lows.dtype)]
        with self._lock:
            first = max(base.search(start_s + late_s) - 1, base.n_added - base.capacity, 0)
            last = min(base.search(stop_s + late_s) + 1, base.n_added)
            gaps = self.gaps(start_s, stop_s)
            breaks = gaps[gaps[:, 2] - gaps[:, 1] > column_s, 0].astype(int).tolist()
            edges = [first, *(each for each in breaks if first < each < last), last]
            for start, stop in zip(edges, edges[1:] if first < last else [], strict=False):
                run_s, run = self._thin(start, stop, column_s, channels)
                times_s += [run_s, run_s[-1:]]
                values += [run, np.full_like(run[:1], np.nan)]
        return np.concatenate(times_s)[:-1] - late_s, np.concatenate(values)[:-1]

    def _thin(
        self, start: int, stop: int, column_s: float, channels: list[int]
    ) -> tuple[Floats, _Values]:
        base = self._levels[0]
        span_s = base.times_s[(stop - 1) % base.capacity] - base.times_s[start % base.capacity]
        per_column = (stop - start) / max(1.0, span_s / column_s)
        # With fewer than two blocks to a column, some columns would get none and show as stripes.
        depth = sum(2 * level.size <= per_column for level in self._levels[1:])
        times_s, lows, highs = _join(self._cover(start, stop, depth, channels))
        if per_column <= 2:
            return times_s, lows
        # Columns are fixed in time, not on the screen, so that a scrolling trace does not shimmer.
        firsts = np.flatnonzero(np.diff(np.floor(times_s / column_s), prepend=-np.inf))
        pairs = np.stack([np.fmin.reduceat(lows, firsts), np.fmax.reduceat(highs, firsts)], axis=1)
        # The pen follows a slope. Elsewhere it goes up one column and down the next: half the ink.
        is_odd = np.floor(times_s[firsts] / column_s) % 2 == 1
        slopes = np.sign(np.diff(pairs, axis=0, prepend=pairs[:1])).sum(axis=1)
        goes_down = np.where(slopes == 0, is_odd[:, None], slopes < 0)
        pairs = np.where(goes_down[:, None], pairs[:, ::-1], pairs)
        return times_s[firsts].repeat(2), pairs.reshape(-1, len(channels))

    def _cover(self, start: int, stop: int, depth: int, channels: list[int]) -> list[_Blocks]:
        """Blocks that hold exactly those samples: coarse ones, and finer ones at both ends."""
        level = self._levels[depth]
        if depth == 0 or start >= stop:
            return level.read(start, stop, channels)
        first, last = -(-start // level.size), min(stop // level.size, level.n_added)
        if first >= last:
            return self._cover(start, stop, depth - 1, channels)
        return [
            *self._cover(start, first * level.size, depth - 1, channels),
            *level.read(first, last, channels),
            *self._cover(last * level.size, stop, depth - 1, channels),
        ]

    def _summarise(self) -> None:
        for finer, level in zip(self._levels, self._levels[1:], strict=False):
            if finer.n_added - level.n_added * _FACTOR < _FEWEST_BLOCKS:
                return  # a few blocks cost as much as many, and `_cover` can do without them
            blocks = finer.read(level.n_added * _FACTOR, finer.n_added // _FACTOR * _FACTOR)
            times_s, lows, highs = _join(blocks)
            shape = (-1, _FACTOR, lows.shape[1])
            level.add(
                times_s[::_FACTOR],
                np.fmin.reduce(lows.reshape(shape), axis=1),
                np.fmax.reduce(highs.reshape(shape), axis=1),
            )


def _join(blocks: list[_Blocks]) -> _Blocks:
    times_s, lows, highs = zip(*blocks, strict=True)
    return np.concatenate(times_s), np.concatenate(lows), np.concatenate(highs)


def _allocate(shape: tuple[int, ...], dtype: DTypeLike) -> _Values:
    """Memory that is taken at once and so never grows, or a temporary file for a long recording."""
    n_bytes = int(np.prod(shape, dtype=np.int64)) * np.dtype(dtype).itemsize
    if n_bytes <= MAX_BYTES_IN_MEMORY:
        return np.full(shape, np.nan, dtype)
    folder = tempfile.gettempdir()
    # A mapped file that meets a full disk ends the process. A signal has two, and their extremes.
    if shutil.disk_usage(folder).free < (needed := 3 * n_bytes + _SPARE_DISK_BYTES):
        raise LslEmgError(
            f"Browsing this recording needs {needed / 1e9:.1f} GB free in {folder}. Make room, "
            "point TMPDIR at a larger disk, or choose fewer --channels."
        )
    with tempfile.TemporaryFile() as file:
        return np.asarray(np.memmap(file, dtype, "w+", shape=shape))
