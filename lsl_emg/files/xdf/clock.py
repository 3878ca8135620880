"""Takes a recorded stream's times from its sender's clock to the recorder's."""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from lsl_emg.model.signals import Bools, Floats
from lsl_emg.model.stamps import UNIX_TIME_FROM_S, is_unix_time

_RESET_S = 0.5  # no network delay is this lopsided
_OUTLIER_S = 1e-4  # as in pyxdf, so that both find the same line
_WANDER_S = 1e-3
_WANDER_MEASURES = 25
_NEAR_S = 10.0
_LONGEST_REACH_S = 600.0


class _Era:
    """The offsets between two resets of the sender's clock: a line, unless they leave it."""

    def __init__(self, times_s: Floats, offsets_s: Floats, positions: Floats) -> None:
        self.start_s, self.end_s = float(times_s[0]), float(times_s[-1])
        self.first_position, self.last_position = positions[0], positions[-1]
        self._level_s, self._drift = _robust_line(times_s - self.start_s, offsets_s)
        self.ours_s = self.start_s + self._level_s  # the start, on the recorder's clock
        self._wander: tuple[Floats, Floats] | None = None
        if len(times_s) > 2 * _WANDER_MEASURES:
            # Over hours, warmth and time servers bend a clock's course by milliseconds.
            left_s = offsets_s - self.offsets_at(times_s)
            padded_s = np.pad(left_s, _WANDER_MEASURES // 2, "edge")
            wander_s = np.median(sliding_window_view(padded_s, _WANDER_MEASURES), axis=1)
            for end, near in ((0, slice(_WANDER_MEASURES)), (-1, slice(-_WANDER_MEASURES, None))):
                level_s, drift = _robust_line(times_s[near] - times_s[end], left_s[near])
                wander_s[near] = level_s + drift * (times_s[near] - times_s[end])
            if np.abs(wander_s).max() > _WANDER_S:
                self._wander = (times_s, wander_s)

    def offsets_at(self, times_s: Floats) -> Floats:
        # The drift is known only near the measures; further out, the offset is held.
        span_s = self.end_s - self.start_s
        reach_s = min(max(span_s, _NEAR_S), _LONGEST_REACH_S)
        since_s = np.clip(times_s - self.start_s, -reach_s, span_s + reach_s)
        offsets_s = self._level_s + self._drift * since_s
        if self._wander is not None:
            offsets_s += np.interp(times_s, *self._wander)
        if len(times_s) and times_s.max() > UNIX_TIME_FROM_S and not is_unix_time(self.start_s):
            # These measures are of LSL's clock, which says nothing of Unix time.
            offsets_s[times_s > UNIX_TIME_FROM_S] = 0.0
        return offsets_s

    def distances_s(self, times_s: Floats) -> Floats:
        return np.abs(times_s - np.clip(times_s, self.start_s, self.end_s))


class SenderClock:
    """Built from a stream's clock offsets, and where in the file each of them lies.

    After a reboot the same timestamps can occur twice, and only the place in the file tells
    them apart. `positions` is None if the offsets do not lie among the samples.
    """

    def __init__(
        self,
        times_s: Sequence[float],
        offsets_s: Sequence[float],
        positions: Sequence[int] | None,
    ) -> None:
        self._has_positions = positions is not None
        measures = np.array([times_s, offsets_s, positions or [0] * len(times_s)], float)
        measures = measures[:, (np.abs(measures[:2]) < 1e12).all(axis=0)]
        measures = measures[:, ~_is_stray(measures[1])]
        is_reset = (np.diff(measures[0]) < -_RESET_S) | (np.abs(np.diff(measures[1])) > _RESET_S)
        parts = np.split(measures, np.flatnonzero(is_reset) + 1, axis=1)
        self._eras = [_Era(*part) for part in parts if part.size]

    @property
    def has_unix_offsets(self) -> bool:
        """Whether the recorder saw stamps in Unix time, and stored the offsets that fit them."""
        return any(is_unix_time(era.start_s) and not is_unix_time(era.ours_s) for era in self._eras)

    def correct(self, times_s: Floats, positions: Floats, era: int) -> tuple[Floats, int]:
        """Correct samples that follow one of `era` (0 at first). Also return the last one's era."""
        corrected_s, start = times_s.copy(), 0
        while self._eras:
            stop = start + self._count_within(era, times_s[start:], positions[start:])
            corrected_s[start:stop] += self._eras[era].offsets_at(times_s[start:stop])
            if stop == len(times_s):
                break
            start, era = stop, era + 1
        return corrected_s, era

    def _count_within(self, era: int, times_s: Floats, positions: Floats) -> int:
        if era + 1 == len(self._eras):
            return len(times_s)
        old, new = self._eras[era : era + 2]
        is_new = np.abs(times_s - new.start_s) <= np.abs(times_s - old.end_s)
        if self._has_positions:
            later_s = np.min([each.distances_s(times_s) for each in self._eras[era + 1 :][:8]], 0)
            fits_later = later_s <= old.distances_s(times_s) + _NEAR_S
            is_new &= positions > old.last_position
            is_new |= (positions > new.first_position) & fits_later
        return int(np.argmax(is_new)) if is_new.any() else len(times_s)


def _is_stray(offsets_s: Floats) -> Bools:
    """Single measures far from both neighbours, while these agree."""
    is_stray = np.zeros(len(offsets_s), bool)
    before_s, here_s, after_s = offsets_s[:-2], offsets_s[1:-1], offsets_s[2:]
    is_stray[1:-1] = (np.abs(here_s - before_s) > _RESET_S) & (abs(after_s - before_s) < _RESET_S)
    return is_stray


def _robust_line(x: Floats, y: Floats) -> tuple[float, float]:
    """Level and slope by Huber's loss, through reweighted least squares."""
    centre = float(np.median(y))
    y = y - centre
    level, slope = 0.0, 0.0
    for _ in range(50 if len(x) > 2 else 1):
        weights = 1 / np.maximum(np.abs(y - level - slope * x), _OUTLIER_S)
        weights /= weights.sum()
        mean_x, mean_y = weights @ x, weights @ y
        spread = weights @ (x - mean_x) ** 2
        slope = float(weights @ ((x - mean_x) * y) / spread) if spread > 1e-6 else 0.0
        level = float(mean_y - slope * mean_x)
    return centre + level, slope
