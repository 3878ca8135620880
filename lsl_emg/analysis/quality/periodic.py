"""Finds what is too regular for a muscle: trains of stimuli, and a line in the spectrum."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.fft import irfft, next_fast_len, rfft, rfftfreq

from lsl_emg.analysis.conditioning.filters import in_groups
from lsl_emg.analysis.quality.artifacts import Steps
from lsl_emg.analysis.sample_buffer import SampleBuffer
from lsl_emg.model.signals import Bools, Floats

_MOST_FILL = 0.5  # the steps' squared mean size over their mean square; noise has 0.64
_TRAIN_BLOCKS, _BLOCKS_BETWEEN_TESTS = 8, 2
_MOST_HEIGHT_RATIO = 3.0  # a sharp pulse's height depends on where the samples fall
# A train is like itself several pulses later. A motor unit's intervals scatter, so it is not.
_LAGS_S, _LEAST_CORRELATION = (0.2, 0.4), 0.88

_WINDOW_BLOCKS = 10
_WORKING_RATE_HZ = 1000
_LOWEST_LINE_HZ = 15.0  # tremor lies below it
_BESIDE_MAINS_HZ = 1.6
_LEAST_LINE_SHARE = 0.15  # of the power
_LEAST_LINE_OVER_BESIDE = 10.0
_BESIDE_BINS = np.array([-7, -6, -5, -4, -3, 3, 4, 5, 6, 7])
_LINE_WINDOWS = 3


class StimulusTrains:
    """Sharp pulses at intervals that only a clock keeps, found by their autocorrelation."""

    def __init__(self, rate_hz: float, n_channels: int, block: int) -> None:
        self._block, self._n_blocks = block, 0
        self._lags = slice(*(round(lag_s * rate_hz) for lag_s in _LAGS_S))
        self._sizes: list[Floats] = []  # of the steps in each of the last blocks
        self._heights = np.zeros((n_channels, _TRAIN_BLOCKS - 1))  # 0 where there is no pulse
        self._known_heights = np.zeros(n_channels)

    def feed(self, steps: Steps) -> Bools:
        """Which blocks hold a train. After one, like pulses count until a test says otherwise."""
        totals = np.einsum("...i->...", steps.sizes)
        new = np.where(totals**2 < _MOST_FILL * self._block * steps.energy, steps.largest, 0)
        first, n_new, n_kept = self._n_blocks, new.shape[1], _TRAIN_BLOCKS - 1
        heights, earlier = np.hstack([self._heights, new]), self._sizes
        self._n_blocks, self._heights = first + n_new, heights[:, -n_kept:]
        self._sizes = [*earlier, *steps.sizes[:, -n_kept:].swapaxes(0, 1)][-n_kept:]
        is_due = _are_alike(heights[:, :n_new], new)
        is_due &= np.arange(first, first + n_new) % _BLOCKS_BETWEEN_TESTS == 0
        if is_due.any():  # under 10 pulses a second, a block or two may have none
            n_spiky = sliding_window_view(heights > 0, _TRAIN_BLOCKS, axis=1).sum(axis=2)
            is_due &= n_spiky >= _TRAIN_BLOCKS - 2
        is_train = np.zeros(new.shape, dtype=bool)
        for channel in np.flatnonzero(is_due.any(axis=1) | (self._known_heights > 0)).tolist():
            known = self._known_heights[[channel]]
            if len(places := np.flatnonzero(is_due[channel])):
                blocks = np.vstack([*(each[channel] for each in earlier), steps.sizes[channel]])
                windows = blocks[len(earlier) + places[:, None] + np.arange(-n_kept, 1)]
                is_periodic = self._is_periodic(windows.reshape(len(places), -1))
                known = np.r_[known, new[channel, places] * is_periodic]
            self._known_heights[channel] = known[-1]
            known = known[places.searchsorted(np.arange(n_new), side="right")]
            is_train[channel] = _are_alike(new[channel], known)
        return is_train

    def _is_periodic(self, sizes: Floats) -> Bools:
        """By the steps' sizes, which depend less than their signs on where the samples fall."""
        sizes = np.nan_to_num(sizes)
        sizes -= sizes.mean(axis=1, keepdims=True)
        length = next_fast_len(sizes.shape[1] + self._lags.stop, real=True)
        products = irfft(abs(rfft(sizes, length)) ** 2, length)
        energy = (sizes * sizes).cumsum(axis=1)
        overlap = (energy[:, ::-1] + energy[:, -1:] - energy)[:, self._lags] / 2
        is_periodic: Bools = (products[:, self._lags] > _LEAST_CORRELATION * overlap).any(axis=1)
        return is_periodic


def _are_alike(heights: Floats, others: Floats) -> Bools:
    return np.maximum(heights, others) < _MOST_HEIGHT_RATIO * np.minimum(heights, others)


class SpectralLine:
    """One frequency, not of the mains, that stands out of a contraction's spectrum for 3 s."""

    def __init__(self, rate_hz: float, n_channels: int, block: int) -> None:
        most = max(int(rate_hz / _WORKING_RATE_HZ + 0.01), 1)
        self._stride = max(k for k in range(1, most + 1) if block * _WINDOW_BLOCKS % k == 0)
        self._size = block * _WINDOW_BLOCKS // self._stride
        self._n_fed = 0
        self._taper = np.hanning(self._size).astype(np.float32)
        hz = rfftfreq(self._size, self._stride / rate_hz)
        off_mains_hz = np.min([abs((hz + f / 2) % f - f / 2) for f in (50, 60)], axis=0)
        self._is_sought = (hz >= _LOWEST_LINE_HZ) & (off_mains_hz > _BESIDE_MAINS_HZ)
        self._is_sought[-_BESIDE_BINS.max() :] = False
        self._samples = SampleBuffer(n_channels, np.float32)
        self._active = SampleBuffer(n_channels, bool)
        self._bins = np.full((n_channels, _LINE_WINDOWS - 1), np.nan)  # NaN where there is no line
        self._verdicts = SampleBuffer(n_channels, bool)
        self._verdicts.append(np.zeros((n_channels, _WINDOW_BLOCKS - 1), dtype=bool))

    def feed(self, conditioned: Floats, is_active: Bools) -> Bools:
        """Take whole blocks. Answer for each by the last second that was judged."""
        self._samples.append(conditioned[:, -self._n_fed % self._stride :: self._stride])
        self._n_fed += conditioned.shape[1]
        active = self._active.regroup(is_active, _WINDOW_BLOCKS)
        if n_windows := active.shape[1] // _WINDOW_BLOCKS:
            windows = in_groups(self._samples.take(n_windows * self._size), self._size)
            is_judged = in_groups(active, _WINDOW_BLOCKS).all(axis=2)
            bins = np.full(is_judged.shape, np.nan)
            if is_judged.any():
                bins[is_judged] = self._find_lines(windows[is_judged])
            bins = np.hstack([self._bins, bins])
            self._bins = bins[:, n_windows:]
            last = np.array([bins[:, k : k + n_windows] for k in range(_LINE_WINDOWS)])
            self._verdicts.append(np.repeat(np.ptp(last, axis=0) <= 1, _WINDOW_BLOCKS, axis=1))
        return self._verdicts.take(is_active.shape[1])

    def _find_lines(self, windows: Floats) -> Floats:
        windows[np.isnan(windows)] = 0
        power = abs(rfft(windows * self._taper))
        power *= power
        rows, peaks = np.arange(len(power))[:, None], (power * self._is_sought).argmax(1)[:, None]
        line = power[rows, peaks + np.arange(-1, 2)]
        is_line = line.sum(axis=1) > _LEAST_LINE_SHARE * power.sum(axis=1)
        is_line &= line[:, 1] >= line.max(axis=1)  # and not the flank of hum
        is_line &= line[:, 1] > _LEAST_LINE_OVER_BESIDE * power[rows, peaks + _BESIDE_BINS].mean(1)
        return np.where(is_line & self._is_sought[peaks[:, 0]], peaks[:, 0], np.nan)
