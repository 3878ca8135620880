"""Finds mains hum, with its harmonics, and works out its waveform so that it can be subtracted.

Ten times a second, each possible line is measured as a complex amplitude. A line that stands out
from the spectrum beside it is followed in frequency and averaged over a second, which costs the
EMG about 1 Hz. Where the line changes faster than EMG could explain, it is followed closely
instead. Where there is no line, the signal is left as it is.

Amplitudes are shaped (n_blocks, n_channels, n_lines).
"""

import copy
import itertools
from functools import reduce
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from lsl_emg.analysis.conditioning.filters import TINY_POWER, decibels, moving_sums
from lsl_emg.analysis.front_end_settings import Mains
from lsl_emg.model.signals import Bools, Floats

Phasors: TypeAlias = NDArray[np.complexfloating[Any, Any]]

BLOCK_S = 0.1

_TOP_HZ = 500
_CLEAR_OF_LINES_HZ = (30, 80, 135, 165, 220, 275, 380, 465)
_REACH = 5  # blocks to either side of the one whose hum is wanted
_SURVEY_BLOCKS = 5  # from one search for lines to the next
_MEMORY_SURVEYS = 6
_MOST_MISSING_SHARE = 0.3  # of a block that is still measured
_ROUNDING = 2e-7  # of single precision, as a share of the samples' size
_BATCH_VALUES = 1 << 16  # stay in the processor's cache
# A line's steady part over the spectrum beside it. Without hum, that is about -7 dB.
_PRESENT_DB = 0.0
_CERTAIN_DB = 10.0
_LEAK_AT_10_HZ = 0.02
_BEYOND_CHANCE = 5.0
_LOUDER = 20.0  # in power, beside the lines
# What a parabola through the blocks adds to their mean, at the middle one.
_CURVE = np.arange(-_REACH, _REACH + 1) ** 2 - _REACH * (_REACH + 1) / 3
_BEND_WEIGHTS = _CURVE * _CURVE[_REACH] / np.sum(_CURVE**2)
_BEND_NOISE = float(np.sum(_BEND_WEIGHTS**2))
_SURVEYS_TO_NAME_MAINS = 2


def mains_candidates_hz(mains: Mains) -> tuple[int, ...]:
    return (50, 60) if isinstance(mains, str) else (mains,)


def block_samples(rate_hz: float) -> int:
    return round(BLOCK_S * rate_hz)


class HumTracker:
    """Takes (n_channels, n_samples) and returns them, 0.7 s later, together with their hum.

    It keeps no copy, so the caller must not write to what it has fed.
    """

    _measured: tuple[Floats, ...]  # samples that wait for their hum
    _new: tuple[Floats, ...]  # less than a block
    _n_given: int  # of those, by a flush
    _n_followed: int  # blocks
    _is_broken_off: bool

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
        self._leaks = (_LEAK_AT_10_HZ * (10 / np.diff(lines_hz)) ** 6).astype(np.float32)
        self._measuring = _measuring_kernels(np.r_[lines_hz, beside_hz] / rate_hz, block)
        # Each mains frequency's lines are drawn apart, since one of them is mostly absent.
        is_other = lines_hz % self._candidates_hz[0] > 0
        groups = [np.flatnonzero(is_other == kind) for kind in np.unique(is_other)]
        self._drawing = [
            (each, _drawing_kernels(lines_hz[each] / rate_hz, block)) for each in groups
        ]
        self._nominal_turn = np.exp(2j * np.pi * lines_hz * block / rate_hz).astype(np.complex64)
        self._presence_db = np.full((n_channels, len(lines_hz)), -0.5, np.float32)
        self._n_certain = np.zeros(len(lines_hz), dtype=int)
        self._restart()

    @property
    def mains_hz(self) -> int | None:
        """The frequency whose lines have clearly stood out most often, if any have."""
        votes = {f: self._n_certain[self._lines_hz % f == 0].sum() for f in self._candidates_hz}
        best_hz = max(votes, key=lambda f: votes[f])
        return best_hz if votes[best_hz] >= _SURVEYS_TO_NAME_MAINS else None

    def feed(self, samples: Floats) -> tuple[Floats, Floats]:
        if samples.shape[1] == 0:
            return samples, self._missing(0)
        if self._is_broken_off:
            self._restart()
        self._new = (*self._new, samples)
        n_whole = sum(piece.shape[1] for piece in self._new) // self._block * self._block
        if n_whole == 0:
            return samples[:, :0], self._missing(0)
        span, self._new = _first_of(self._new, n_whole)
        self._measure(span)
        hum = self._draw(self._follow())
        samples, self._measured = _first_of((*self._measured, span), hum.shape[1])
        n_given = min(self._n_given, hum.shape[1])
        self._n_given -= n_given
        return samples[:, n_given:], hum[:, n_given:]

    def flush(self) -> tuple[Floats, Floats]:
        """All that is held back. What follows starts anew, unless `skip` comes first."""
        n_held = sum(piece.shape[1] for piece in (*self._measured, *self._new))
        ending = copy.copy(self)
        ending._is_broken_off = False
        samples, hum = ending.feed(self._missing((_REACH + 3) * self._block))
        owed = slice(n_held - self._n_given)
        self._is_broken_off, self._n_given = True, n_held
        return samples[:, owed], hum[:, owed]

    def skip(self, n_lost: int) -> None:
        """After `flush`: so many samples were lost, and the hum goes on behind them."""
        if 0 <= n_lost <= _REACH * self._block:
            self._new = (*self._new, self._missing(n_lost))
            self._is_broken_off, self._n_given = False, self._n_given + n_lost

    def _missing(self, n_samples: int) -> Floats:
        return np.full((self._n_channels, n_samples), np.nan, np.float32)

    def _restart(self) -> None:
        # Arrays are replaced and never changed, so a shallow copy can go on by itself.
        n_channels, n_lines = self._n_channels, len(self._lines_hz)
        self._measured = self._new = ()
        self._is_broken_off = False
        self._n_followed = self._n_given = 0
        self._last_block = self._missing(self._block)
        self._was_known = np.zeros((1, n_channels), dtype=bool)
        self._is_known = np.zeros((_REACH, n_channels, 1), dtype=bool)
        self._lines = np.zeros((_REACH, n_channels, n_lines), np.complex64)
        self._beside = np.zeros(
            (_REACH, n_channels, self._measuring.shape[2] - n_lines), np.float32
        )
        self._is_present = np.zeros((1, n_channels, n_lines), dtype=bool)
        self._last_hum = np.zeros((0, n_channels, n_lines, 2), np.complex64)

    def _measure(self, span: Floats) -> None:
        """Add a measurement at the start of each block. It spans a block to either side."""
        n_lines = len(self._lines_hz)
        blocks = span.reshape(self._n_channels, -1, self._block).swapaxes(0, 1)
        parts = np.empty((2, *blocks.shape[:2], self._measuring.shape[2]), np.float32)
        is_known = np.concatenate([self._was_known, np.empty(blocks.shape[:2], dtype=bool)])
        last, self._last_block = self._last_block, np.empty_like(self._last_block)
        n_channels = min(self._n_channels, max(_BATCH_VALUES // self._block, 1))
        n_blocks = max(_BATCH_VALUES // (self._block * n_channels), 1)
        for first, start in itertools.product(
            range(0, self._n_channels, n_channels), range(0, len(blocks), n_blocks)
        ):
            batch = np.s_[start : start + n_blocks, first : first + n_channels]
            samples = np.empty((len(new := blocks[batch]) + 1, *new.shape[1:]), np.float32)
            samples[0], samples[1:] = (self._last_block if start else last)[batch[1]], new
            is_known[1:][batch] = _fill_missing(samples)
            self._last_block[batch[1]] = samples[-1]
            # The kernels are even and odd about the centre, so folding halves the work. One
            # product of the same shape for each block, so that chunking cannot change rounding.
            before = samples[:-1, :, ::-1].copy()
            np.matmul(samples[1:] + before, self._measuring[0], out=parts[0][batch])
            np.subtract(samples[1:], before, out=before)
            np.matmul(before, self._measuring[1], out=parts[1][batch])
        self._was_known, is_known = is_known[-1:], (is_known[1:] & is_known[:-1])[..., None]
        lines = np.empty((*blocks.shape[:2], n_lines), np.complex64)
        lines.real, lines.imag = parts[..., :n_lines]
        beside = np.square(parts[..., n_lines:]).sum(axis=0)
        beside += np.fmax(np.square(_ROUNDING * blocks[..., :1]), 0)  # and 0 for NaN
        if not is_known.all():
            lines, beside = np.where(is_known, lines, 0), np.where(is_known, beside, 0)
        self._is_known = np.concatenate([self._is_known, is_known])
        self._lines = np.concatenate([self._lines, lines])
        self._beside = np.concatenate([self._beside, beside])

    def _follow(self) -> Phasors:
        """Each line's amplitude and slope (the last axis), at each block with its neighbours."""
        n_blocks = max(len(self._lines) - 2 * _REACH, 0)
        hum = np.zeros((n_blocks, *self._last_hum.shape[1:]), np.complex64)
        if n_blocks == 0:
            return hum
        is_known, lines, beside = self._is_known, self._lines, self._beside
        self._is_known, self._lines = is_known[n_blocks:], lines[n_blocks:]
        self._beside = beside[n_blocks:]
        n_known = np.maximum(_sums(is_known.astype(np.float32), 2 * _REACH + 1), 1)
        is_present = self._survey(lines, beside, n_known)
        channels, found = np.nonzero(is_present.any(axis=0))
        if len(found) == 0:
            return hum

        def of(values: NDArray[Any], columns: NDArray[np.intp]) -> NDArray[Any]:
            return values.reshape(len(values), -1).take(channels * values.shape[2] + columns, 1)

        # A far louder neighbour is left out, or a burst would leak into the rest beside it.
        level = beside.sum(axis=2).take(channels, 1)
        most = _LOUDER * level[_REACH : _REACH + n_blocks]
        lines, is_known = of(lines, found), of(is_known, 0 * found)
        beside = (of(beside, self._below[found]) + of(beside, self._above[found])) / 2
        level = np.where(is_known, level, np.inf)
        most = np.where(is_known[_REACH : _REACH + n_blocks], most, np.finfo(np.float32).max)
        counts = [level[k : k + n_blocks] <= most for k in range(2 * _REACH + 1)]
        n_known = np.maximum(np.sum(counts, axis=0, dtype=np.float32), 1)
        terms = [lines[k : k + n_blocks] * each for k, each in enumerate(counts)]
        turn = _unit(reduce(np.add, (b * a.conj() for a, b in itertools.pairwise(terms))))
        steady = _turned_sum(terms, turn) * (1 / n_known)
        bend = _turned_sum(list(map(np.multiply, terms, _BEND_WEIGHTS.tolist())), turn)
        by_chance = _BEND_NOISE * _sums(beside, 2 * _REACH + 1) / n_known
        steady += bend * (_unexplained(_power(bend), by_chance) * (n_known == len(terms)))
        near = slice(_REACH - 1, _REACH + n_blocks + 1)
        steady += _unsteady_part(lines[near], is_known[near], steady, turn, _sums(beside[near], 3))
        # The measuring window loses a little of a line that is off its nominal frequency.
        slip = np.clip(np.angle(turn * self._nominal_turn[found].conj()), -2, 2)
        steady *= of(is_present, found) * (1 - (slip / np.pi) ** 2) / np.sinc(slip / np.pi)
        hum[:, channels, found, 0], hum[:, channels, found, 1] = steady, 1j * slip * steady
        return hum

    def _survey(self, lines: Phasors, beside: Floats, n_known: Floats) -> Bools:
        """Which lines are there at each block, by the last of the searches twice a second."""
        n_blocks = len(n_known)
        first = -self._n_followed % _SURVEY_BLOCKS
        self._n_followed += n_blocks
        verdicts = self._is_present
        if first < n_blocks:
            at = [slice(first + k, n_blocks + k, _SURVEY_BLOCKS) for k in range(2 * _REACH + 1)]
            terms, n_known = [lines[each] for each in at], n_known[at[0]]
            turn = _unit(reduce(np.add, (b * a.conj() for a, b in itertools.pairwise(terms))))
            power = _power(_turned_sum(terms, turn)) / n_known**2
            beside = reduce(np.add, (beside[each] for each in at)) / (2 * n_known)
            background = beside[..., self._below] + beside[..., self._above]
            background[..., 1:] += self._leaks * power[..., :-1]
            background[..., :-1] += self._leaks * power[..., 1:]
            # Between missing samples few blocks are averaged, and EMG stands out by chance.
            background *= np.maximum((_REACH + 1) / n_known, 1)
            excess_db = decibels(power) - decibels(background)
            is_usual = np.empty(excess_db.shape, dtype=bool)
            for survey, step_db in enumerate(excess_db.clip(-10, 10) / _MEMORY_SURVEYS):
                self._presence_db = (1 - 1 / _MEMORY_SURVEYS) * self._presence_db + step_db
                is_usual[survey] = self._presence_db > _PRESENT_DB
            is_certain = excess_db > _CERTAIN_DB
            self._n_certain = self._n_certain + (is_certain & is_usual).sum(axis=(0, 1))
            verdicts = np.concatenate([verdicts, is_certain | is_usual])
        self._is_present = verdicts[-1:]
        return verdicts[(np.arange(n_blocks) - first) // _SURVEY_BLOCKS + 1]

    def _draw(self, hum: Phasors) -> Floats:
        """The waveform between each measurement and the next."""
        hum = np.concatenate([self._last_hum, hum])
        self._last_hum = hum[-1:]
        shape = (self._n_channels, max(len(hum) - 1, 0), self._block)
        waves: NDArray[Any] = np.zeros(shape, np.float32)
        by_block, is_blank = waves.swapaxes(0, 1), True
        is_drawn = (hum[..., 0].real != 0).any(axis=1)
        for lines, kernels in self._drawing:
            has_hum = is_drawn[:, lines].any(axis=1)
            if len(blocks := np.flatnonzero(has_hum[:-1] | has_hum[1:])):
                part = slice(blocks[0], blocks[-1] + 1)
                group = hum[blocks[0] : blocks[-1] + 2].take(lines, 2).view(np.float32)
                ends = np.concatenate([group[:-1], group[1:]], axis=2).reshape(
                    len(group) - 1, self._n_channels, -1
                )
                if is_blank:
                    np.matmul(ends, kernels, out=by_block[part])
                else:
                    by_block[part] += ends @ kernels
                is_blank = False
        return waves.reshape(self._n_channels, -1)


def _first_of(pieces: tuple[Floats, ...], n_samples: int) -> tuple[Floats, tuple[Floats, ...]]:
    """The first samples of consecutive pieces, copied only if they must be joined, and the rest."""
    taken, rest = [], []
    for piece in pieces:
        if n_samples > 0:
            taken.append(piece[:, :n_samples])
        if n_samples < piece.shape[1]:
            rest.append(piece[:, max(n_samples, 0) :])
        n_samples -= piece.shape[1]
    first = np.concatenate(taken, axis=1) if len(taken) > 1 else (taken or [pieces[0][:, :0]])[0]
    return first, tuple(rest)


def _fill_missing(blocks: NDArray[np.float32]) -> Bools:
    """Fill in from the block before, in which hum has the same phase. Say which can be measured.

    The first block is whole or was filled already, and gets no answer.
    """
    is_known = np.ones((len(blocks) - 1, blocks.shape[1]), dtype=bool)
    if not np.isnan(blocks[1:].max()):
        return is_known
    is_missing = np.isnan(blocks[1:])
    shares = is_missing.mean(axis=2)
    is_known = shares <= _MOST_MISSING_SHARE
    for number in np.flatnonzero((is_known & (shares > 0)).any(axis=1)):
        channels = np.flatnonzero(is_known[number] & (shares[number] > 0))
        earlier, samples = blocks[number : number + 2, channels]
        earlier = np.where(np.isnan(earlier).any(axis=1, keepdims=True), 0, earlier)
        # The step between the two blocks, which drift makes, is taken from the sample before.
        holes = is_missing[number, channels]
        nearest = np.where(holes, holes.argmin(axis=1)[:, None], np.arange(holes.shape[1]))
        steps = np.take_along_axis(samples - earlier, np.maximum.accumulate(nearest, axis=1), 1)
        blocks[number + 1, channels] = np.where(holes, earlier + steps, samples)
    return is_known


def _measuring_kernels(cycles_per_sample: Floats, block: int) -> Floats:
    """The later halves of Hann-windowed waves, blind to offset and drift: real and imaginary."""
    time = np.arange(-block, block) + 0.5
    window = np.cos(np.pi * time / (2 * block))[:, None] ** 2
    waves = np.exp(-2j * np.pi * np.outer(time, cycles_per_sample))
    trends = np.vander(time / block, 3)
    waves -= trends @ np.linalg.solve(trends.T @ (window * trends), trends.T @ (window * waves))
    halves = (2 / block * window * waves)[block:]
    return np.array([halves.real, halves.imag], np.float32)


def _drawing_kernels(cycles_per_sample: Floats, block: int) -> Floats:
    """Waves for a cubic curve between two centres, from the amplitudes and slopes at both."""
    time = np.arange(block)[:, None] + 0.5
    gone, left = time / block, 1 - time / block
    leaving = left**2 * np.exp(-2j * np.pi * time * cycles_per_sample)
    coming = gone**2 * np.exp(-2j * np.pi * (time - block) * cycles_per_sample)
    ends = [((1 + 2 * gone) * leaving, gone * leaving), ((1 + 2 * left) * coming, -left * coming)]
    waves = np.hstack([np.stack(end, axis=2).reshape(block, -1) for end in ends])
    return np.ascontiguousarray(waves.view(np.float64).T, np.float32)


def _sums(values: NDArray[Any], n_blocks: int) -> NDArray[Any]:
    return moving_sums(values.T, n_blocks).T


def _unit(phasors: Phasors) -> Phasors:
    phasors += TINY_POWER
    phasors *= 1 / abs(phasors)
    return phasors


def _turned_sum(terms: list[Phasors], turn: Phasors) -> Phasors:
    """The sum of a block's neighbours, each turned to that block's phase."""
    back = turn.conj()
    earlier, later = terms[0] * turn, terms[-1] * back
    for step in range(1, _REACH):
        # Not in place, where numpy rounds a product of single values differently.
        earlier, later = (earlier + terms[step]) * turn, (later + terms[-1 - step]) * back
    return earlier + later + terms[_REACH]


def _unsteady_part(
    lines: Phasors, is_known: Bools, steady: Phasors, turn: Phasors, background: Floats
) -> Phasors:
    """What a line differs by from its steady part, as far as EMG does not explain that."""
    before = (lines[:-2] - steady * turn.conj()) * is_known[:-2]
    now = (lines[1:-1] - steady) * is_known[1:-1]
    after = (lines[2:] - steady * turn) * is_known[2:]
    change = _power(before) + _power(now) + _power(after)
    return now * _unexplained(change, background)


def _unexplained(power: Floats, by_chance: Floats) -> Floats:
    """The share of `power` that is well beyond what chance would give."""
    return np.maximum(power - _BEYOND_CHANCE * by_chance, 0) / np.maximum(power, TINY_POWER)


def _power(phasors: Phasors) -> Floats:
    return phasors.real**2 + phasors.imag**2
