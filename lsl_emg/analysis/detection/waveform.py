"""Looks at the samples themselves: where exactly an edge lies, and whether a burst is EMG."""

import math

import numpy as np
from numpy.typing import NDArray

from lsl_emg.analysis.timeline.sample_buffer import SampleBuffer

_FLOOR_BIAS_DB = 3.0  # a floor is a minimum, so the noise's mean lies above it
_LEAST_CONTRAST, _FOOT_CONTRAST, _MOST_CONTRAST = 1.8, 2.5, 8.0
_MOST_WEIGHT = 3.0  # of one sample, in thresholds, so that a spike cannot pull an edge far
_LEAST_BAND_SHARE = 0.04


class Waveform:
    """One channel of the recent past, at the working rate."""

    def __init__(
        self, band: SampleBuffer, wide: SampleBuffer, echoes: SampleBuffer, channel: int, frame: int
    ) -> None:
        self.frame = frame
        self._band, self._wide, self._echoes, self._channel = band, wide, echoes, channel

    def onset(self, start: int, guess: int, stop: int, floor_db: float) -> int:
        """The likeliest first sample of activity that lasts until `stop`."""
        sizes = abs(self._band.view(start, stop)[self._channel])
        onset = start + _change_point(sizes, guess - start, floor_db, 3 * self.frame)
        before_gap = self._back_over_gap(onset, start, onset)
        return onset if before_gap is None else before_gap

    def offset(self, start: int, guess: int, stop: int, floor_db: float) -> int:
        """The likeliest first sample after activity that was there at `start`."""
        sizes = abs(self._band.view(start, stop)[self._channel, ::-1])
        guess = min(max(guess, start), stop)
        # If the fall begins at a gap, no activity was seen after that gap.
        before_gap = self._back_over_gap(guess, start, min(guess + self.frame, stop))
        if before_gap is not None:
            return before_gap
        offset = stop - _change_point(sizes, stop - guess, floor_db)
        frame = min(offset // self.frame, self._echoes.stop - 1)
        n_passes = int(self._echoes.view(frame, frame + 1)[self._channel, 0])
        # The last echo of a comb of three passes is too faint to count.
        echo = min(n_passes, 2) * self.frame
        before_gap = self._back_over_gap(offset, start, min(offset + self.frame, stop))
        return max(start, offset - echo) if before_gap is None else before_gap

    def is_slow_wave(self, start: int, stop: int) -> bool:
        """Whether nearly all power lies below the band, as in a heartbeat or a step."""
        band = self._band.view(start, stop)[self._channel]
        wide = self._wide.view(start, stop)[self._channel]
        return bool(np.nansum(band * band) < _LEAST_BAND_SHARE * np.nansum(wide * wide))

    def peak(self, start: int, stop: int) -> float:
        return float(np.fmax.reduce(abs(self._wide.view(start, stop)[self._channel])))

    def _back_over_gap(self, edge: int, start: int, stop: int) -> int | None:
        """The start of the gap that the edge lies at, if any. Such a gap has cut the burst."""
        band = self._band.view(start, stop)[self._channel]
        near = max(edge - self.frame - start, 0)
        if not math.isnan(band[near:].sum()):
            return None
        in_gap = near + int(np.isnan(band[near:]).argmax())
        known = np.flatnonzero(~np.isnan(band[:in_gap]))
        return start + (int(known[-1]) + 1 if len(known) else 0)


def _change_point(sizes: NDArray[np.floating], guess: int, floor_db: float, n_foot: int = 0) -> int:
    """Where rectified samples most likely change from rest to activity, near `guess`.

    This is the maximum of the likelihood for Laplace samples of two known sizes.
    """
    if math.isnan(sizes.sum()):
        known = np.flatnonzero(~np.isnan(sizes))
        place = _change_point(sizes[known], int(np.searchsorted(known, guess)), floor_db, n_foot)
        return int(known[place]) if place < len(known) else len(sizes)
    if len(sizes) < 2:
        return 0
    guess = min(max(guess, 1), len(sizes) - 1)
    active = float(sizes[guess:].sum()) / (len(sizes) - guess)
    floor = math.sqrt(2 / math.pi) * 10 ** ((floor_db + _FLOOR_BIAS_DB) / 20)
    rest = max(min(float(sizes[:guess].sum()) / guess, floor), floor / 2, active / 100)
    contrast = min(max(active / rest, _LEAST_CONTRAST), _MOST_CONTRAST)
    place = _likeliest(sizes, rest, contrast)
    # Activity grows from little, so close before that place less is enough.
    first = max(place - n_foot, 0)
    if contrast <= _FOOT_CONTRAST or place == first:
        return place
    return first + _likeliest(sizes[first:place], rest, _FOOT_CONTRAST)


def _likeliest(sizes: NDArray[np.floating], rest: float, contrast: float) -> int:
    threshold = rest * contrast * math.log(contrast) / (contrast - 1)
    balance = (np.minimum(sizes, _MOST_WEIGHT * threshold) - threshold).cumsum()
    lowest = int(balance.argmin())
    return lowest + 1 if balance[lowest] < 0 else 0
