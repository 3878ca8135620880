"""Cuts conditioned EMG into half seconds, and measures the activity in each."""

import bisect
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import fft

from lsl_emg.analysis.measures.trend import reliability
from lsl_emg.analysis.measures.trend.reliability import Counts
from lsl_emg.analysis.measures.trend.set_record import (
    BANDS,
    CREST,
    GRADIENTS,
    LEVEL,
    MDF,
    MNF,
    N_BANDS,
    N_MEASURES,
    RMS,
    WINDOW_S,
    Singles,
)
from lsl_emg.analysis.measures.trend.spectral_shift import LogBands
from lsl_emg.analysis.settings import Settings
from lsl_emg.model.findings import Block
from lsl_emg.model.signals import Bools, Floats

_MOTION_BELOW_HZ = 20.0
_MOST_MOTION_SHARE = 0.8
_MIN_USABLE_S = 0.06  # less has no spectrum to speak of, and a twitch of 0.1 s still counts
_BATCH_VALUES = 1 << 19  # keeps a batch of windows in the processor's cache


def lowest_muscle_hz(high_hz: float) -> float:
    """What lies under this is left to motion, in a band that ends at `high_hz`."""
    return min(_MOTION_BELOW_HZ, high_hz / 4)


@dataclass(frozen=True, kw_only=True, eq=False)
class Windows:
    """Windows by their end times.

    `share` (n_windows, n_channels) is the part that was usable, 0 if too little was. `measures`
    has the record's columns as third axis. They are 0 without activity, and so are the
    frequencies of a rectified signal. `counts` says what became of the samples.
    """

    times_s: Floats
    share: Singles
    measures: Singles
    counts: Counts

    def __len__(self) -> int:
        return len(self.times_s)

    def __getitem__(self, rows: slice | np.ndarray) -> "Windows":
        return Windows(**{name: values[rows] for name, values in vars(self).items()})


class WindowMeter:
    """Windows lie on one grid from the first sample. One that holds no sample is left out."""

    def __init__(self, n_channels: int, rate_hz: float, settings: Settings) -> None:
        self._n_channels, self._rate_hz = n_channels, rate_hz
        # With room for a device whose clock runs fast.
        self._size = fft.next_fast_len(int(1.02 * WINDOW_S * rate_hz) + 2, real=True)
        self._step_hz = rate_hz / self._size
        self.bands = LogBands(rate_hz, settings)
        low_hz, high_hz = settings.bands.full_hz
        n_bins = int(min(rate_hz / 2, max(high_hz, self.bands.top_hz)) / self._step_hz) + 1
        hz = np.arange(n_bins) * self._step_hz
        motion_hz = lowest_muscle_hz(high_hz)
        self.band_hz = max(low_hz, motion_hz), min(high_hz, rate_hz / 2)
        in_band = (hz >= self.band_hz[0]) & (hz <= high_hz)
        self._band = slice(in_band.argmax(), in_band.argmax() + max(in_band.sum(), 1))
        sums = [hz > 0, hz >= motion_hz, in_band, in_band * hz]
        self._kernels = np.column_stack([*sums, self.bands.kernels(hz)]).astype(np.float32)

        self._origin_s = math.nan
        self._open: list[Block] = []
        self._open_index = self._n_open = 0

    def feed(self, blocks: Sequence[Block]) -> Windows | None:
        """The windows that `blocks` complete."""
        if not (parts := [part for block in blocks for part in self._cut(block)]):
            return None
        times_s, share, measures, counts = map(np.concatenate, zip(*parts, strict=True))
        return Windows(times_s=times_s, share=share, measures=measures, counts=counts)

    def _cut(self, block: Block) -> list[tuple[Floats, Singles, Singles, Counts]]:
        times_s = block.times_s
        if len(times_s) == 0:
            return []
        if math.isnan(self._origin_s):
            self._origin_s = float(times_s[0])
        first, last = self._index_of(times_s[0]), self._index_of(times_s[-1])
        if not self._open:
            self._open_index = first
        if last <= self._open_index:
            if self._n_open < self._size:
                self._open.append(block)
                self._n_open += len(times_s)
            return []
        numbers = np.unique([self._open_index, *range(first, last)])
        ends_s = self._origin_s + (numbers + 1) * WINDOW_S
        stops = times_s.searchsorted(ends_s - 0.25 / self._rate_hz)
        n_in_batch = max(1, _BATCH_VALUES // (self._size * self._n_channels))
        parts, start = [], 0
        for begin in range(0, len(stops), n_in_batch):
            batch = slice(begin, begin + n_in_batch)
            stop = int(stops[batch][-1])
            edges = np.concatenate([[0], self._n_open + stops[batch] - start])
            blocks = [*self._open, _part_of(block, start, stop)]
            self._open, self._n_open, start = [], 0, stop
            if (is_held := edges[1:] > edges[:-1]).any():
                held_s = ends_s[batch][is_held]
                measured = self._measure(blocks, sorted(set(edges.tolist())))
                parts.append((held_s, *measured))
        self._open = [_part_of(block, start, len(times_s))]
        self._open_index, self._n_open = last, len(times_s) - start
        return parts

    def _index_of(self, time_s: float) -> int:
        return int((time_s - self._origin_s + 0.25 / self._rate_hz) // WINDOW_S)

    def _measure(self, blocks: list[Block], edges: list[int]) -> tuple[Singles, Singles, Counts]:
        with np.errstate(all="ignore"):  # a flat or overflowing window is left out at the end
            samples_uv, active, artifact, is_rectified = self._gather(blocks, edges)
            measures = np.zeros((*is_rectified.shape, N_MEASURES), np.float32)
            n_there = np.minimum(np.diff(edges), self._size)[:, None]
            if not np.isfinite(_energy(samples_uv)).all():
                is_missing = ~np.isfinite(samples_uv)
                n_there, active = n_there - _count(is_missing), active > is_missing
                samples_uv[is_missing] = 0.0
            usable = active > artifact
            n_clean = _count(usable)
            counts = self._counts(n_there, _count(active), n_clean)
            n_usable = n_clean.astype(np.float32)
            if not n_usable.any():
                return n_usable, measures, counts
            samples_uv *= usable
            peak_uv = np.maximum(samples_uv.max(axis=2), -samples_uv.min(axis=2))
            rms_uv = np.sqrt(_energy(samples_uv) / n_usable)
            measures[..., RMS], measures[..., CREST] = rms_uv, peak_uv / rms_uv
            motion_share = self._spectra(samples_uv, usable, n_usable, measures)
        counts[..., reliability.MOVEMENT] = n_usable * ((motion_share > 0.5) & ~is_rectified)
        if is_rectified.any():
            measures[is_rectified, BANDS.start :] = measures[is_rectified, MNF : MDF + 1] = 0.0
            measures[is_rectified, LEVEL] = rms_uv[is_rectified]
        is_good = (motion_share < _MOST_MOTION_SHARE) | is_rectified
        is_good &= n_usable >= _MIN_USABLE_S * self._rate_hz
        is_good &= np.isfinite(measures.sum(axis=2))
        measures[~is_good] = 0.0
        share = np.minimum(n_usable / np.float32(WINDOW_S * self._rate_hz), 1) * is_good
        return share, measures, counts

    def _counts(self, n_there: Counts, n_active: Counts, n_usable: Counts) -> Counts:
        counts = np.zeros((*n_active.shape, reliability.N_COUNTS), np.int64)
        n_due = (n_active > 0) * round(WINDOW_S * self._rate_hz)
        counts[..., reliability.REST] = n_there - n_active
        counts[..., reliability.ACTIVE] = n_active
        counts[..., reliability.ARTIFACT] = n_active - n_usable
        counts[..., reliability.DUE] = n_due
        counts[..., reliability.MISSING] = np.maximum(n_due - n_there, 0)
        return counts

    def _gather(self, blocks: list[Block], edges: list[int]) -> tuple[Singles, Bools, Bools, Bools]:
        """Each window's samples, which are active, which artefacts, and whether it is rectified."""
        samples_uv = np.zeros((len(edges) - 1, self._n_channels, self._size), np.float32)
        active, artifact = np.zeros((2, *samples_uv.shape), dtype=bool)
        is_rectified = np.zeros(samples_uv.shape[:2], dtype=bool)
        stop = 0
        for block in blocks:
            start, stop = stop, stop + len(block.times_s)
            for window in range(bisect.bisect(edges, start) - 1, bisect.bisect_left(edges, stop)):
                begin, end = edges[window : window + 2]
                first, last = max(begin, start), min(end, stop, begin + self._size)
                if first < last:
                    to, taken = (
                        slice(first - begin, last - begin),
                        slice(first - start, last - start),
                    )
                    samples_uv[window, :, to] = block.samples_uv[taken].T
                    active[window, :, to] = block.active[taken].T
                    artifact[window, :, to] = block.artifact[taken].T
                    if block.rectified is not None:
                        is_rectified[window] |= block.rectified[taken].any(axis=0)
        return samples_uv, active, artifact, is_rectified

    def _spectra(
        self, samples_uv: Singles, usable: Bools, n_usable: Singles, measures: Singles
    ) -> Singles:
        """Fill in what the untapered spectrum gives. Return the share of power that is motion."""
        spectra = fft.rfft(samples_uv)[..., : len(self._kernels)]
        mean_uv = spectra[..., 0].real / n_usable
        if (has_offset := abs(mean_uv) > 0.2 * measures[..., RMS]).any():
            level_uv = samples_uv[has_offset] - mean_uv[has_offset][:, None] * usable[has_offset]
            spectra[has_offset] = fft.rfft(level_uv)[:, : len(self._kernels)]
        power = abs(spectra)
        power *= power
        # One product of the same shape for each window, so that chunking cannot change rounding.
        sums = power @ self._kernels
        whole, above_motion, in_band, moment = np.moveaxis(sums[..., :4], 2, 0)
        measures[..., LEVEL] = measures[..., RMS] * np.sqrt(above_motion / whole)
        measures[..., MNF] = moment / in_band
        bands = sums[..., 4:-N_BANDS] + 1e-9 * whole[..., None]
        measures[..., BANDS] = np.log(bands / above_motion[..., None])
        measures[..., GRADIENTS] = sums[..., -N_BANDS:] / bands
        # Bins are 2 Hz wide, so the median is placed within its bin.
        power = power[..., self._band].reshape(in_band.size, -1)
        running = power.cumsum(axis=1)
        half = running[:, -1] / 2
        rows, middle = np.arange(len(power)), (running > half[:, None]).argmax(axis=1)
        place = self._band.start + middle + 0.5
        place -= (running[rows, middle] - half) / power[rows, middle]
        measures[..., MDF] = place.reshape(in_band.shape) * self._step_hz
        motion_share: Singles = 1 - above_motion / whole
        return motion_share


def _count(flags: Bools) -> Counts:
    counts: Counts = np.bitwise_count(np.packbits(flags, axis=2)).sum(axis=2, dtype=np.int64)
    return counts


def _energy(samples_uv: Singles) -> Singles:
    energy: Singles = np.vecdot(samples_uv, samples_uv)
    return energy


def _part_of(block: Block, start: int, stop: int) -> Block:
    arrays: dict[str, Any] = {
        name: values[start:stop]
        for name, values in vars(block).items()
        if isinstance(values, np.ndarray)
    }
    return Block(start_sample=block.start_sample + start, **arrays)
