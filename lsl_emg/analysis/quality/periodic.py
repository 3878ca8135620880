"""Finds what is too regular for a muscle: trains of stimuli, and a line in the spectrum."""

import numpy as np
from scipy.fft import rfft, rfftfreq

from lsl_emg.analysis.conditioning.filters import in_groups
from lsl_emg.analysis.quality.artifacts import Steps
from lsl_emg.analysis.sample_buffer import SampleBuffer
from lsl_emg.model.signals import Bools, Floats

_MOST_FILL = 0.3  # the steps' squared mean size over their mean square; noise has 0.64
_TRAIN_BLOCKS = 6
_MOST_HEIGHT_RATIO = 2.0
_PULSE_SHARE = 0.4  # of the largest step
_PULSE_S = 0.004
_LEAST_PULSES = 6
_MOST_JITTER = 0.01  # of the interval; a motor unit's is over 0.1

_WINDOW_BLOCKS = 10
_WORKING_RATE_HZ = 1000
_LOWEST_LINE_HZ = 15.0  # tremor lies below it
_BESIDE_MAINS_HZ = 1.6
_LEAST_LINE_SHARE = 0.15  # of the power
_LEAST_LINE_OVER_BESIDE = 10.0
_BESIDE_BINS = np.array([-7, -6, -5, -4, -3, 3, 4, 5, 6, 7])
_LINE_WINDOWS = 3


class StimulusTrains:
    """Sharp pulses of one height, at intervals that only a clock keeps, from 10 a second up."""

    def __init__(self, rate_hz: float, n_channels: int, block: int) -> None:
        self._block, self._pulse = block, max(round(_PULSE_S * rate_hz), 2)
        self._sizes: list[Floats] = []  # of the steps in each of the last blocks
        self._heights = np.zeros((n_channels, _TRAIN_BLOCKS - 1))  # 0 where there is no pulse
        self._known_heights = np.zeros(n_channels)

    def feed(self, steps: Steps) -> Bools:
        """Which blocks hold a train. Once one is known, the next shows from its first pulse."""
        totals = np.einsum("...i->...", steps.sizes)
        is_spiky = totals**2 < _MOST_FILL * self._block * steps.energy
        heights = np.hstack([self._heights, np.where(is_spiky, steps.largest, 0)])
        earlier, n_kept = self._sizes, _TRAIN_BLOCKS - 1
        self._heights = heights[:, -n_kept:]
        self._sizes = [*earlier, *steps.sizes[:, -n_kept:].swapaxes(0, 1)][-n_kept:]
        n_new = is_spiky.shape[1]
        last = np.array([heights[:, k : k + n_new] for k in range(_TRAIN_BLOCKS)])
        is_steady = last.max(axis=0) < _MOST_HEIGHT_RATIO * last.min(axis=0)
        is_train = np.zeros_like(is_spiky)
        for channel in np.flatnonzero(is_steady.any(axis=1) | (self._known_heights > 0)).tolist():
            sizes = np.vstack([*(each[channel] for each in earlier), steps.sizes[channel]])
            for place in np.flatnonzero(is_spiky[channel]).tolist():
                height, known = heights[channel, n_kept + place], self._known_heights[channel]
                stop = len(earlier) + place + 1
                if known / _MOST_HEIGHT_RATIO < height < known * _MOST_HEIGHT_RATIO:
                    is_train[channel, place] = True
                elif is_steady[channel, place] and self._is_regular(
                    sizes[stop - _TRAIN_BLOCKS : stop].ravel()
                ):
                    is_train[channel, place], self._known_heights[channel] = True, height
        return is_train

    def _is_regular(self, sizes: Floats) -> bool:
        large = np.flatnonzero(sizes > _PULSE_SHARE * sizes.max())
        # The first pulse may be cut by the start.
        intervals = np.diff(large[1:][np.diff(large) > self._pulse])
        if len(intervals) < _LEAST_PULSES - 2:
            return False
        return bool(np.ptp(intervals) <= 2 + _MOST_JITTER * intervals.mean() < intervals.mean() / 2)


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
