"""The earliest fair guess at an onset: the first few milliseconds that stand out."""

import numpy as np

from lsl_emg.analysis.detection.levels import LOOK_AHEAD_FRAMES
from lsl_emg.analysis.filters import moving_sums
from lsl_emg.analysis.tape import Tape
from lsl_emg.model import Floats

_WINDOW_S = 0.012
_LEAST_WINDOW_SAMPLES = 10
_PAUSE_FRAMES = 10  # by then the segmenter has confirmed the burst, if it is one


class Triggers:
    """Compares the power of a short window with the thresholds that the segmenter sets."""

    def __init__(self, rate_hz: float, n_channels: int, frame: int) -> None:
        self._frame = frame
        self._window = max(round(_WINDOW_S * rate_hz), _LEAST_WINDOW_SAMPLES)
        self._squares = Tape(n_channels, start=1 - self._window)
        self._squares.append(np.full((n_channels, self._window - 1), np.nan))
        self._thresholds = Tape(n_channels)
        self._thresholds.append(np.full((n_channels, LOOK_AHEAD_FRAMES + 1), np.inf))
        self._paused_until = [0] * n_channels

    def feed(self, band: Floats, thresholds_db: Floats) -> list[tuple[int, int]]:
        """(sample, channel) of each trigger. A threshold of -inf demands one, if none was just."""
        if thresholds_db.shape[1]:
            self._thresholds.append(self._window * 10 ** (thresholds_db / 10))
        start = self._squares.stop
        self._squares.append(band * band)
        stop, frame = self._squares.stop, self._frame
        sums = moving_sums(self._squares.view(self._squares.start, stop), self._window)
        self._squares.take(stop - start)
        first = start // frame
        thresholds = self._thresholds.view(first, (stop - 1) // frame + 1)
        self._thresholds.forget_before(stop // frame)
        is_over = (
            sums
            > np.repeat(thresholds, frame, axis=1)[:, start - first * frame :][:, : stop - start]
        )
        found = []
        for channel in np.flatnonzero(is_over.any(axis=1)).tolist():
            samples = start + np.flatnonzero(is_over[channel])
            while (at := samples.searchsorted(self._paused_until[channel])) < len(samples):
                sample = int(samples[at])
                found.append((sample, channel))
                self._paused_until[channel] = sample + _PAUSE_FRAMES * frame
        return sorted(found)
