"""The amplitude of a run over time, in a record of bounded size."""

from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from lsl_emg.analysis.sample_buffer import SampleBuffer
from lsl_emg.model.findings import Block
from lsl_emg.model.signals import Bools, Floats

# A structured array with a row for each stretch of time. `AmplitudeRecord` lists its fields.
Stretches: TypeAlias = NDArray[Any]

_MOST_CELLS = 1 << 16  # stretches times channels: 14 minutes of 8 channels before the first merge
_FEWEST_STRETCHES = 512
_SUMS = ("n_usable", "squares_uv2", "n_active", "active_squares_uv2")
# Clipped windows count up to this many times that percentile of the clean ones. They are the
# strongest moments of an effort, and leaving them out would cost more than the clipping does. A
# loose electrode clips too, but far over the muscle's level.
_MOST_CLIPPED_LEVEL, _HIGH_PERCENTILE = 2.0, 90
_LEAST_ON_EXTREMES = 4  # samples of a clipped window; any has two
_BATCH_VALUES = 1 << 18  # stays in the processor's cache


class AmplitudeRecord:
    """At first a stretch is one window of the envelope. Neighbours merge as the record fills.

    Sums and peaks stay exact. `envelope_uv` is that of one of a stretch's windows, drawn at
    random, so that percentiles stay unbiased however regular the movement is. Each of these
    fields is (2, n_channels): for the clean windows, and for those that clip. Other artefacts
    count nowhere.
    """

    def __init__(self, n_channels: int, window_samples: int) -> None:
        self._window, self._n_channels = window_samples, n_channels
        self._dtype = np.dtype(
            [(name, np.float64) for name in ("start_s", "end_s", "draw")]
            + [(name, np.float32, (2, n_channels)) for name in (*_SUMS, "peak_uv", "envelope_uv")]
        )
        self._most = max(_MOST_CELLS // n_channels, _FEWEST_STRETCHES)
        self._random = np.random.default_rng(0)
        self._kept = bytearray()
        self._unpaired: list[Stretches] = []  # at most one from each merge, the shortest first
        self._times = SampleBuffer(1)
        self._samples, self._raw = SampleBuffer(n_channels), SampleBuffer(n_channels)
        self._active, self._artifact = (SampleBuffer(n_channels, bool) for _ in range(2))

    def add(self, block: Block) -> None:
        parts = block.samples_uv, block.raw_uv, block.active, block.artifact
        columns = block.times_s[None], *(each.T for each in parts)
        # The window that is open is filled first, so that the bulk needs no copy.
        n_first = -len(self._times) % self._window
        n_bulk = max(len(block.times_s) - n_first, 0) // self._window * self._window
        for part in np.s_[:n_first], np.s_[n_first : n_first + n_bulk], np.s_[n_first + n_bulk :]:
            if len(block.times_s[part]):
                self._add_samples(*(each[:, part] for each in columns))

    def cut(self) -> None:
        """A gap or the end follows."""
        if n_lacking := -len(self._times) % self._window:
            last_s = self._times.view(self._times.stop - 1, self._times.stop)
            missing = np.full((self._n_channels, n_lacking), np.nan)
            never = np.zeros(missing.shape, bool)
            self._add_samples(last_s.repeat(n_lacking, axis=1), missing, missing, never, never)

    def stretches(self) -> Stretches:
        """In the order of time."""
        return np.concatenate([np.frombuffer(self._kept, self._dtype), *self._unpaired[::-1]])

    def _add_samples(self, *columns: NDArray[Any]) -> None:
        buffers = self._times, self._samples, self._raw, self._active, self._artifact
        whole = [
            each.regroup(new, self._window) for each, new in zip(buffers, columns, strict=True)
        ]
        for batch in self._batches(whole[0].shape[1]):
            self._keep(
                self._measure(*(x[:, batch].reshape(len(x), -1, self._window) for x in whole))
            )

    def _batches(self, n_samples: int) -> Iterator[slice]:
        size = max(_BATCH_VALUES // (self._window * self._n_channels), 16) * self._window
        return (slice(start, start + size) for start in range(0, n_samples, size))

    def _measure(
        self, times_s: Floats, samples_uv: Floats, raw_uv: Floats, active: Bools, artifact: Bools
    ) -> Stretches:
        """The arrays are (channel, window, sample)."""
        rows = np.empty(times_s.shape[1], self._dtype)
        rows["start_s"], rows["end_s"] = times_s[0, :, 0], times_s[0, :, -1]
        rows["draw"] = self._random.random(len(rows))
        squares_uv2 = np.square(samples_uv, dtype=np.float32, order="C")
        sums_uv2, peaks_uv2 = squares_uv2.sum(axis=2), squares_uv2.max(axis=2)
        n_usable = np.full(sums_uv2.shape, self._window)
        n_active = active.view(np.uint8).sum(axis=2, dtype=np.uint32)
        active_uv2 = np.where(n_active > 0, sums_uv2, 0)
        is_mixed = (n_active % self._window > 0) | ~np.isfinite(sums_uv2)
        if is_mixed.any():
            usable = np.isfinite(squares_uv2[is_mixed])
            mixed_uv2 = np.where(usable, squares_uv2[is_mixed], 0)
            counts = active[is_mixed] & usable
            n_usable[is_mixed], n_active[is_mixed] = usable.sum(axis=1), counts.sum(axis=1)
            sums_uv2[is_mixed], peaks_uv2[is_mixed] = mixed_uv2.sum(axis=1), mixed_uv2.max(axis=1)
            active_uv2[is_mixed] = (mixed_uv2 * counts).sum(axis=1)
        is_marked = artifact.any(axis=2)
        is_clipped = np.zeros_like(is_marked)
        if is_marked.any():
            is_clipped[is_marked] = _count_on_extremes(raw_uv[is_marked]) >= _LEAST_ON_EXTREMES
        sums = np.array([n_usable, sums_uv2, n_active, active_uv2, np.sqrt(peaks_uv2)], np.float32)
        envelope_uv = np.sqrt(sums[1] / np.where(2 * n_usable >= self._window, sums[0], np.nan))
        is_own = np.array([~is_marked, is_clipped])
        for name, values in zip((*_SUMS, "peak_uv"), sums, strict=True):
            rows[name] = np.where(is_own, values, 0).transpose(2, 0, 1)
        rows["envelope_uv"] = np.where(is_own, envelope_uv, np.nan).transpose(2, 0, 1)
        return rows

    def _keep(self, rows: Stretches) -> None:
        for level, unpaired in enumerate(self._unpaired):
            rows, self._unpaired[level] = _merged(np.concatenate([unpaired, rows]))
            if not len(rows):
                return
        self._kept += rows.tobytes()
        while len(self._kept) > self._most * self._dtype.itemsize:
            rows, unpaired = _merged(np.frombuffer(self._kept, self._dtype))
            self._kept = bytearray(rows.tobytes())
            self._unpaired.append(unpaired)


def _count_on_extremes(windows: Floats) -> NDArray[np.intp]:
    lowest, highest = windows.min(axis=1, keepdims=True), windows.max(axis=1, keepdims=True)
    return np.add((windows == lowest).sum(axis=1), (windows == highest).sum(axis=1))


def trusted(stretches: Stretches) -> dict[str, Floats]:
    """The fields as (n, n_channels), without the clipped windows that tower over the clean ones."""
    high_uv = np.zeros(stretches.dtype["n_usable"].shape[1])
    for channel in np.flatnonzero(stretches["n_usable"][:, 1].any(axis=0)):
        clean_uv = stretches["envelope_uv"][:, 0, channel]
        if len(clean_uv := clean_uv[np.isfinite(clean_uv)]):
            high_uv[channel] = np.percentile(clean_uv, _HIGH_PERCENTILE)
    allowed_uv2 = (_MOST_CLIPPED_LEVEL * high_uv) ** 2 * stretches["n_usable"]
    counts = stretches["squares_uv2"] <= allowed_uv2
    counts[:, 0] = True
    return {
        **{name: (stretches[name] * counts).sum(axis=1, dtype=np.float64) for name in _SUMS},
        "peak_uv": (stretches["peak_uv"] * counts).max(axis=1),
        "envelope_uv": np.fmax.reduce(np.where(counts, stretches["envelope_uv"], np.nan), axis=1),
    }


def _merged(rows: Stretches) -> tuple[Stretches, Stretches]:
    """Each two neighbours as one, and the last row if it is left over."""
    n_paired = len(rows) // 2 * 2
    first, second = rows[:n_paired:2], rows[1:n_paired:2]
    pairs = rows[np.arange(0, n_paired, 2) + (second["draw"] > first["draw"])]
    pairs["start_s"], pairs["end_s"] = first["start_s"], second["end_s"]
    pairs["peak_uv"] = np.maximum(first["peak_uv"], second["peak_uv"])
    for name in _SUMS:
        pairs[name] = first[name] + second[name]
    return pairs, rows[n_paired:].copy()
