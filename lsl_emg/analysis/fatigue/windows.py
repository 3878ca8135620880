"""Cuts conditioned EMG into half seconds, and measures the activity in each."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import fft

from lsl_emg.model.findings import TREND_RATE_HZ, Conditioned
from lsl_emg.model.signals import Bools, Floats

WINDOW_S = 1 / TREND_RATE_HZ
_MIN_USABLE_S = 0.06  # less has no spectrum to speak of, and a twitch of 0.1 s still counts
_TAIL_SHARE = 0.1  # motion lies in the lowest tenth of the power, and noise in the highest
_BATCH_VALUES = 1 << 17  # keeps a batch of windows in the processor's cache

_Part = tuple[Floats, Bools, Bools]  # samples, which are usable, and which are artefact


@dataclass(frozen=True, kw_only=True, eq=False)
class Windows:
    """Windows by their end times. Arrays are (n_windows, n_channels), NaN without activity.

    `share` is the part of a window that was usable, 0 if too little was. `centre_hz` is the
    geometric mean frequency of the middle 80 % of the power: it scatters a third less than the
    median, and noise moves it far less than the mean. `power` has the frequencies as third axis.
    """

    times_s: Floats
    share: Floats
    has_artifact: Bools
    rms_uv: Floats
    mnf_hz: Floats
    mdf_hz: Floats
    centre_hz: Floats
    power: Floats


class ForwardClock:
    """Times that go on rising by `step_s` where a sender's clock was set back."""

    def __init__(self, step_s: float) -> None:
        self.shift_s = 0.0
        self._step_s = step_s
        self._latest_s = -np.inf

    def advance(self, time_s: float) -> float:
        if time_s + self.shift_s <= self._latest_s:
            self.shift_s = self._latest_s + self._step_s - time_s
        self._latest_s = time_s + self.shift_s
        return self._latest_s


class WindowMeter:
    """Windows lie on one grid from the first sample. One that holds no sample is left out."""

    def __init__(self, n_channels: int, rate_hz: float, band_hz: tuple[float, float]) -> None:
        self._n_channels = n_channels
        self._rate_hz = rate_hz
        # With room for a device whose clock runs fast.
        self._size = fft.next_fast_len(int(1.02 * WINDOW_S * rate_hz) + 2, real=True)
        self._step_hz = rate_hz / self._size
        first = max(1, int(np.ceil(band_hz[0] / self._step_hz)))
        stop = min(self._size // 2, int(band_hz[1] / self._step_hz)) + 1
        self._band = slice(first, max(first, stop))
        self.frequencies_hz = np.arange(first, stop) * self._step_hz
        self._origin_s: float | None = None
        self._open_index = 0
        self._open: list[_Part] = []
        self._n_open = 0

    def feed(self, piece: Conditioned) -> Iterator[Windows]:
        """Yield the windows that `piece` completes."""
        n_in_batch = max(1, _BATCH_VALUES // (self._size * self._n_channels))
        completed = self._cut(piece)
        while batch := list(itertools.islice(completed, n_in_batch)):
            yield self._measure(batch)

    def _cut(self, piece: Conditioned) -> Iterator[tuple[float, list[_Part]]]:
        times_s = piece.times_s
        if len(times_s) == 0:
            return
        if self._origin_s is None or self._index_of(times_s[0]) < self._open_index - 1:
            # The first sample, or a clock that was set back.
            self._origin_s, self._open_index = float(times_s[0]), 0
            self._open, self._n_open = [], 0
        usable = piece.active & ~piece.artifact & np.isfinite(piece.samples_uv)
        start = 0
        while start < len(times_s):
            if not self._open:
                self._open_index = max(self._open_index, self._index_of(times_s[start]))
            end_s = self._origin_s + (self._open_index + 1) * WINDOW_S
            stop = max(start, int(times_s.searchsorted(end_s - 0.25 / self._rate_hz)))
            if (kept := min(stop, start + self._size - self._n_open)) > start:
                part = slice(start, kept)
                self._open.append((piece.samples_uv[part], usable[part], piece.artifact[part]))
                self._n_open += kept - start
            if stop < len(times_s):
                parts, self._open, self._n_open = self._open, [], 0
                self._open_index += 1
                if parts:
                    yield end_s, parts
            start = stop

    def _index_of(self, time_s: float) -> int:
        assert self._origin_s is not None
        return int((time_s - self._origin_s + 0.25 / self._rate_hz) // WINDOW_S)

    def _measure(self, batch: list[tuple[float, list[_Part]]]) -> Windows:
        shape = (len(batch), self._n_channels)
        samples_uv = np.empty((*shape, self._size))
        usable = np.zeros(samples_uv.shape, dtype=bool)
        has_artifact = np.zeros(shape, dtype=bool)
        for window, (_, parts) in enumerate(batch):
            stop = 0
            for part_uv, part_usable, artifact in parts:
                has_artifact[window] |= artifact.any(axis=0)
                start, stop = stop, stop + len(part_uv)
                usable[window, :, start:stop] = part_usable.T
                samples_uv[window, :, start:stop] = part_uv.T
        n_usable = np.bitwise_count(np.packbits(usable, axis=2)).sum(axis=2)
        chosen = n_usable >= _MIN_USABLE_S * self._rate_hz
        measures = np.full((4, *shape), np.nan)
        power = np.zeros((*shape, len(self.frequencies_hz)))
        if chosen.any() and len(self.frequencies_hz) > 1:
            measures[:, chosen], power[chosen] = self._spectra(
                samples_uv[chosen], usable[chosen], n_usable[chosen]
            )
        measures[:, ~np.isfinite(measures).all(axis=0)] = np.nan
        rms_uv, mnf_hz, mdf_hz, centre_hz = measures
        share = np.minimum(n_usable / (WINDOW_S * self._rate_hz), 1.0)
        return Windows(
            times_s=np.array([end_s for end_s, _ in batch]),
            share=np.where(np.isnan(rms_uv), 0.0, share),
            has_artifact=has_artifact,
            rms_uv=rms_uv,
            mnf_hz=mnf_hz,
            mdf_hz=mdf_hz,
            centre_hz=centre_hz,
            power=power,
        )

    def _spectra(self, rows_uv: Floats, usable: Bools, n_usable: Floats) -> tuple[Floats, Floats]:
        """The four measures and the power of each row. Untapered, as a burst's spectrum is."""
        frequencies_hz = self.frequencies_hz
        with np.errstate(all="ignore"):  # a flat or overflowing row ends as NaN
            np.copyto(rows_uv, 0.0, where=~usable)
            rms_uv = np.sqrt(np.einsum("ij,ij->i", rows_uv, rows_uv) / n_usable)
            mean_uv = rows_uv.sum(axis=1) / n_usable
            np.subtract(rows_uv, mean_uv[:, None], out=rows_uv, where=usable)
            spectrum = fft.rfft(rows_uv)[:, self._band]
            power = spectrum.real**2 + spectrum.imag**2
            running = power.cumsum(axis=1)
            total = running[:, -1].copy()
            running /= total[:, None]
            mnf_hz = np.einsum("ij,j->i", power, frequencies_hz) / total
            # Bins are 2 Hz wide, so the median is placed within its bin.
            rows, middle = np.arange(len(power)), (running > 0.5).argmax(axis=1)
            excess = (running[rows, middle] - 0.5) * total / power[rows, middle]
            mdf_hz = frequencies_hz[middle] + (0.5 - excess) * self._step_hz
            # The mean of log f over the middle of the power, summed by parts.
            log_hz = np.log(frequencies_hz)
            above = (1 - _TAIL_SHARE) - running[:, :-1].clip(_TAIL_SHARE, 1 - _TAIL_SHARE)
            rise = np.einsum("ij,j->i", above, np.diff(log_hz)) / (1 - 2 * _TAIL_SHARE)
            return np.array([rms_uv, mnf_hz, mdf_hz, np.exp(log_hz[0] + rise)]), power
