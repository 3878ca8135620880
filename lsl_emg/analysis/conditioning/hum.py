"""Finds mains hum, with its harmonics, and works out its waveform so that it can be subtracted.

Ten times a second, each possible line is measured as a complex amplitude. A line that stands out
from the spectrum beside it is followed in frequency and averaged over a second, which costs the
EMG about 1 Hz. Where the line changes faster than EMG could explain, it is followed closely
instead. Where there is no line, the signal is left as it is.
"""

from typing import Any, TypeAlias

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from lsl_emg.analysis.conditioning.filters import TINY_POWER, LeakyMean, decibels, moving_sums
from lsl_emg.analysis.settings import Mains
from lsl_emg.analysis.timeline.sample_buffer import SampleBuffer
from lsl_emg.model.signals import Floats

Phasors: TypeAlias = NDArray[np.complexfloating[Any, Any]]

BLOCK_S = 0.1

_TOP_HZ = 500
_CLEAR_OF_LINES_HZ = (30, 80, 135, 165, 220, 275, 325, 380, 435, 465)
_REACH = 5  # blocks to either side of the one whose hum is wanted
_MEMORY_BLOCKS = 30
# A line's steady part over the spectrum beside it. Without hum, that is about -7 dB.
_PRESENT_DB = 0.0
_CERTAIN_DB = 10.0
_LEAK_AT_10_HZ = 0.02
_BEYOND_CHANCE = 5.0
# What a parabola through the blocks adds to their mean, at the middle one.
_CURVE = np.arange(-_REACH, _REACH + 1) ** 2 - _REACH * (_REACH + 1) / 3
_BEND_WEIGHTS = _CURVE * _CURVE[_REACH] / np.sum(_CURVE**2)
_BEND_NOISE = float(np.sum(_BEND_WEIGHTS**2))
_BLOCKS_TO_NAME_MAINS = 5


def mains_candidates_hz(mains: Mains) -> tuple[int, ...]:
    return (50, 60) if isinstance(mains, str) else (mains,)


def block_samples(rate_hz: float) -> int:
    return round(BLOCK_S * rate_hz)


class HumTracker:
    """Takes (n_channels, n_samples) and returns them, 0.7 s later, together with their hum."""

    def __init__(self, rate_hz: float, n_channels: int, mains: Mains) -> None:
        self._n_channels = n_channels
        self._block = block = block_samples(rate_hz)
        self._candidates_hz = mains_candidates_hz(mains)
        top_hz = min(_TOP_HZ, rate_hz / 2 - 5)
        lines = {f for base in self._candidates_hz for f in range(base, int(top_hz) + 1, base)}
        self._lines_hz = lines_hz = np.array(sorted(lines), dtype=float)
        beside_hz = np.array([f for f in _CLEAR_OF_LINES_HZ if f <= top_hz], dtype=float)
        place = np.interp(lines_hz, beside_hz, np.arange(len(beside_hz)))
        self._below, self._above = np.floor(place).astype(int), np.ceil(place).astype(int)
        # A line that is off its frequency shows this much in the next one, as 50 Hz does in 60.
        self._leaks = _LEAK_AT_10_HZ * (10 / np.diff(lines_hz)[:, None]) ** 6
        self._measuring = _measuring_kernels(np.r_[lines_hz, beside_hz] / rate_hz, block)
        self._drawing = _drawing_kernels(lines_hz / rate_hz, block)
        self._nominal_turn = np.exp(2j * np.pi * lines_hz * block / rate_hz)[:, None]
        self._presence_db = LeakyMean((n_channels, len(lines_hz)), _MEMORY_BLOCKS, first=-0.5)
        self._n_certain = np.zeros(len(lines_hz), dtype=int)
        self._restart()

    @property
    def mains_hz(self) -> int | None:
        """The frequency whose lines have clearly stood out most often, if any have."""
        votes = {f: self._n_certain[self._lines_hz % f == 0].sum() for f in self._candidates_hz}
        best_hz = max(votes, key=lambda f: votes[f])
        return best_hz if votes[best_hz] >= _BLOCKS_TO_NAME_MAINS else None

    def feed(self, samples: Floats) -> tuple[Floats, Floats]:
        self._samples.append(samples)
        block = self._block
        # Measurement m is centred on sample m * block, and spans a block to either side.
        first, stop = self._measured.stop, self._samples.stop // block
        if stop > first:
            span = self._samples.view((first - 1) * block, stop * block)
            self._measured.append(self._measure(span))
        hum = self._draw(self._follow())
        return self._samples.take(hum.shape[1]), hum

    def flush(self) -> tuple[Floats, Floats]:
        n_held = len(self._samples)
        samples, hum = self.feed(np.full((self._n_channels, (_REACH + 3) * self._block), np.nan))
        self._restart()
        return samples[:, :n_held], hum[:, :n_held]

    def _restart(self) -> None:
        n_rows = self._n_channels * self._measuring.shape[1] // 2
        self._samples = SampleBuffer(self._n_channels)
        self._measured = SampleBuffer(n_rows, np.complex64, start=-_REACH)
        self._measured.append(np.full((n_rows, _REACH + 1), np.nan))
        self._last_hum = np.empty((self._n_channels, 2 * len(self._lines_hz), 0), np.complex64)

    def _measure(self, span: Floats) -> Phasors:
        windows = sliding_window_view(span, 2 * self._block, axis=1)[:, :: self._block]
        # One product of the same shape for each block, so that chunking cannot change rounding.
        parts = np.matmul(windows.transpose(1, 0, 2), self._measuring)
        return parts.view(np.complex128).reshape(len(parts), -1).T

    def _follow(self) -> Phasors:
        """The lines' amplitudes, then their slopes, at each block that has its neighbours."""
        n_lines, n_blocks = len(self._lines_hz), len(self._measured) - 2 * _REACH
        if n_blocks <= 0 or n_lines == 0:
            self._measured.forget_before(self._measured.stop - 2 * _REACH)
            return np.empty((self._n_channels, 2 * n_lines, max(n_blocks, 0)), np.complex64)
        measured = self._measured.view(self._measured.start, self._measured.stop)
        measured = measured.reshape(self._n_channels, -1, measured.shape[1])
        self._measured.take(n_blocks)
        is_known = ~np.isnan(measured[:, :1].real)
        if not is_known.all():
            measured = np.where(is_known, measured, 0)
        lines = measured[:, :n_lines]
        n_known = np.maximum(moving_sums(is_known.astype(np.float32), 2 * _REACH + 1), 1)

        turn = moving_sums(lines[..., 1:] * lines[..., :-1].conj(), 2 * _REACH)
        turn += TINY_POWER
        turn *= 1 / abs(turn)
        steady = _turned_sum(lines, turn) * (1 / n_known)

        beside = _power(measured[:, n_lines:])
        background = self._at_lines(moving_sums(beside, 2 * _REACH + 1)) / n_known
        power = _power(steady)
        leaked = np.zeros_like(power)
        leaked[:, 1:] += self._leaks * power[:, :-1]
        leaked[:, :-1] += self._leaks * power[:, 1:]
        excess_db = decibels(power) - decibels(background + leaked)
        # Between missing samples few blocks are averaged, and EMG stands out by chance.
        excess_db -= decibels(np.maximum((_REACH + 1) / n_known, 1))
        presence_db = self._presence_db.feed(np.clip(excess_db - _PRESENT_DB, -10, 10))
        is_certain = excess_db > _CERTAIN_DB
        self._n_certain += (is_certain & (presence_db > 0)).sum(axis=(0, 2))
        is_present = is_certain | (presence_db > 0)

        hum = np.zeros((self._n_channels, 2, n_lines, n_blocks), np.complex64)
        channels, found = present = np.nonzero(is_present.any(axis=2))
        lines, turn, steady = lines[present], turn[present], steady[present]
        is_whole = n_known[channels, 0] == len(_BEND_WEIGHTS)
        bend = _turned_sum(lines, turn, _BEND_WEIGHTS) * is_whole
        steady += bend * _unexplained(_power(bend), _BEND_NOISE * background[present])
        near = slice(_REACH - 1, _REACH + n_blocks + 1)
        steady += _unsteady_part(
            lines[:, near],
            is_known[channels, 0, near],
            steady,
            turn,
            self._at_lines(moving_sums(beside[..., near], 3))[present],
        )
        # The measuring window loses a little of a line that is off its nominal frequency.
        slip = np.clip(np.angle(turn * self._nominal_turn[found].conj()), -2, 2)
        steady *= is_present[present] * (1 - (slip / np.pi) ** 2) / np.sinc(slip / np.pi)
        hum[channels, 0, found], hum[channels, 1, found] = steady, 1j * slip * steady
        return hum.reshape(self._n_channels, -1, n_blocks)

    def _at_lines(self, beside: Floats) -> Floats:
        return (beside[:, self._below] + beside[:, self._above]) / 2

    def _draw(self, hum: Phasors) -> Floats:
        """The waveform between each block's centre and the next."""
        hum = np.concatenate([self._last_hum, hum], axis=2)
        self._last_hum = hum[..., -1:]
        ends = np.concatenate([hum[..., :-1], hum[..., 1:]], axis=1).transpose(2, 0, 1)
        waves: NDArray[Any] = np.empty((self._n_channels, len(ends), self._block), np.float32)
        parts = np.ascontiguousarray(ends, np.complex64).view(np.float32)
        np.matmul(parts, self._drawing, out=waves.transpose(1, 0, 2))
        return waves.reshape(self._n_channels, -1)


def _measuring_kernels(cycles_per_sample: Floats, block: int) -> Floats:
    """Hann-windowed waves, blind to offset and drift: real and imaginary columns in turn."""
    time = np.arange(-block, block)
    window = np.cos(np.pi * time / (2 * block))[:, None] ** 2
    waves = np.exp(-2j * np.pi * np.outer(time, cycles_per_sample)).view(np.float64)
    trends = np.vander(time / block, 3)
    waves -= trends @ np.linalg.solve(trends.T @ (window * trends), trends.T @ (window * waves))
    return 2 / block * window * waves


def _drawing_kernels(cycles_per_sample: Floats, block: int) -> Floats:
    """Waves for a cubic curve between two centres, from the amplitudes and slopes at both."""
    time = np.arange(block)[:, None]
    gone, left = time / block, 1 - time / block
    leaving = left**2 * np.exp(-2j * np.pi * time * cycles_per_sample)
    coming = gone**2 * np.exp(-2j * np.pi * (time - block) * cycles_per_sample)
    waves = [(1 + 2 * gone) * leaving, gone * leaving, (1 + 2 * left) * coming, -left * coming]
    return np.ascontiguousarray(np.hstack(waves).view(np.float64).T, np.float32)


def _turned_sum(lines: Phasors, turn: Phasors, weights: Floats | None = None) -> Phasors:
    """The sum of each block's neighbours, each turned to that block's phase."""
    n_blocks, back = turn.shape[-1], turn.conj()
    terms = [lines[..., k : k + n_blocks] for k in range(2 * _REACH + 1)]
    if weights is not None:
        terms = [weight * term for weight, term in zip(weights.tolist(), terms, strict=True)]
    earlier, later = np.zeros_like(turn), np.zeros_like(turn)
    for step in range(_REACH):
        earlier += terms[step]
        earlier *= turn
        later += terms[-1 - step]
        later *= back
    return earlier + later + terms[_REACH]


def _unsteady_part(
    lines: Phasors, is_known: NDArray[np.bool_], steady: Phasors, turn: Phasors, background: Floats
) -> Phasors:
    """What a line differs by from its steady part, as far as EMG does not explain that."""
    before = (lines[:, :-2] - steady * turn.conj()) * is_known[:, :-2]
    now = (lines[:, 1:-1] - steady) * is_known[:, 1:-1]
    after = (lines[:, 2:] - steady * turn) * is_known[:, 2:]
    change = _power(before) + _power(now) + _power(after)
    return now * _unexplained(change, background)


def _unexplained(power: Floats, by_chance: Floats) -> Floats:
    """The share of `power` that is well beyond what chance would give."""
    return np.maximum(power - _BEYOND_CHANCE * by_chance, 0) / np.maximum(power, TINY_POWER)


def _power(phasors: Phasors) -> Floats:
    return phasors.real**2 + phasors.imag**2
