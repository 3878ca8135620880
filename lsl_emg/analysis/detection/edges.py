"""Looks at the samples themselves: where exactly an edge lies, and whether a burst is EMG."""

import math

import numpy as np

from lsl_emg.analysis.tape import Tape
from lsl_emg.model import Floats

_FLOOR_BIAS_DB = 3.0  # a floor is a minimum, so the noise's mean lies above it
_MAX_CONTRAST = 8.0
_MAX_WEIGHT = 3.0  # of one sample, in thresholds, so that a spike cannot pull an edge far
_LEAST_BAND_SHARE = 0.04


class Waveform:
    """One channel of the recent past, at the working rate."""

    def __init__(self, band: Tape, wide: Tape, echoes: Tape, channel: int, frame: int) -> None:
        self.frame = frame
        self._band, self._wide, self._echoes, self._channel = band, wide, echoes, channel

    def onset(self, start: int, guess: int, stop: int, floor_db: float) -> int:
        """The likeliest first sample of activity that lasts until `stop`."""
        sizes = abs(self._band.view(start, stop)[self._channel])
        onset = start + _change_point(sizes, guess - start, floor_db)
        return self._back_over_gap(onset, start, onset)

    def offset(self, start: int, guess: int, stop: int, floor_db: float) -> int:
        """The likeliest first sample after activity that was there at `start`."""
        sizes = abs(self._band.view(start, stop)[self._channel, ::-1])
        offset = stop - _change_point(sizes, stop - guess, floor_db)
        frame = min(offset // self.frame, self._echoes.stop - 1)
        n_passes = int(self._echoes.view(frame, frame + 1)[self._channel, 0])
        # The last echo of a comb of three passes is too faint to count.
        echo = min(n_passes, 2) * self.frame
        before_gap = self._back_over_gap(offset, start, min(offset + self.frame, stop))
        return before_gap if before_gap != offset else max(start, offset - echo)

    def is_slow_wave(self, start: int, stop: int) -> bool:
        """Whether nearly all power lies below the band, as in a heartbeat or a step."""
        band = self._band.view(start, stop)[self._channel]
        wide = self._wide.view(start, stop)[self._channel]
        return bool(np.nansum(band * band) < _LEAST_BAND_SHARE * np.nansum(wide * wide))

    def _back_over_gap(self, edge: int, start: int, stop: int) -> int:
        """An edge that lies at a gap moves to the gap's start: the gap has cut that burst."""
        band = self._band.view(start, stop)[self._channel]
        near = max(edge - self.frame - start, 0)
        if not math.isnan(band[near:].sum()):
            return edge
        in_gap = near + int(np.isnan(band[near:]).argmax())
        known = np.flatnonzero(~np.isnan(band[:in_gap]))
        return start + (int(known[-1]) + 1 if len(known) else 0)


def _change_point(sizes: Floats, guess: int, floor_db: float) -> int:
    """Where rectified samples most likely change from rest to activity, near `guess`.

    This is the maximum of the likelihood for Laplace samples of two known sizes.
    """
    is_known = ~np.isnan(sizes)
    if not is_known.all():
        known = np.flatnonzero(is_known)
        place = _change_point(sizes[known], int(np.searchsorted(known, guess)), floor_db)
        return int(known[place]) if place < len(known) else len(sizes)
    if len(sizes) < 2:
        return 0
    guess = min(max(guess, 1), len(sizes) - 1)
    active = float(sizes[guess:].sum()) / (len(sizes) - guess)
    floor = math.sqrt(2 / math.pi) * 10 ** ((floor_db + _FLOOR_BIAS_DB) / 20)
    rest = max(min(float(sizes[:guess].sum()) / guess, floor), floor / 2, active / 100)
    contrast = min(max(active / rest, 1.2), _MAX_CONTRAST)
    threshold = rest * contrast * math.log(contrast) / (contrast - 1)
    balance = (np.minimum(sizes, _MAX_WEIGHT * threshold) - threshold).cumsum()
    lowest = int(balance.argmin())
    return lowest + 1 if balance[lowest] < 0 else 0
