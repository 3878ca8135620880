"""The earliest fair guess at an onset: the first few milliseconds that stand out."""

import numpy as np

from lsl_emg.analysis.conditioning.filters import moving_sums
from lsl_emg.analysis.detection.levels import LOOK_AHEAD_FRAMES
from lsl_emg.analysis.timeline.sample_buffer import SampleBuffer
from lsl_emg.model.signals import Floats

_WINDOW_S = 0.012
_LEAST_WINDOW_SAMPLES = 10
_LEAST_BAND_SHARE = 0.08  # a heartbeat has less
_QUIET_FRAMES = 8  # without anything that stands out, before the next trigger
_FRESH_FRAMES = 30  # a burst that is confirmed this soon after a trigger needs no other


class Triggers:
    """Compares the power of a short window with the thresholds that the segmenter sets."""

    def __init__(self, rate_hz: float, n_channels: int, frame: int) -> None:
        self._frame = frame
        self._window = max(round(_WINDOW_S * rate_hz), _LEAST_WINDOW_SAMPLES)
        self._band, self._wide = (
            SampleBuffer(n_channels, np.float32, 1 - self._window) for _ in range(2)
        )
        for squares in (self._band, self._wide):
            squares.append(np.full((n_channels, self._window - 1), np.nan))
        self._thresholds = SampleBuffer(n_channels)
        self._thresholds.append(np.full((n_channels, LOOK_AHEAD_FRAMES + 1), np.inf))
        self._last_over = [-_FRESH_FRAMES * frame] * n_channels

    def feed(self, band: Floats, wide: Floats, thresholds_db: Floats) -> list[tuple[int, int]]:
        """The (sample, channel) of each trigger.

        A threshold of -inf confirms a burst. One too faint to have had a trigger gets it then.
        """
        if thresholds_db.shape[1]:
            self._thresholds.append(self._window * 10 ** (thresholds_db / 10))
        start, frame = self._band.stop, self._frame
        stop, first = start + band.shape[1], start // frame
        thresholds = np.repeat(self._thresholds.view(first, (stop - 1) // frame + 1), frame, axis=1)
        thresholds = thresholds[:, start - first * frame : stop - first * frame]
        self._thresholds.forget_before(stop // frame)
        sums, wide_sums = self._window_sums(self._band, band), self._window_sums(self._wide, wide)
        is_over = (sums > thresholds) & (sums > _LEAST_BAND_SHARE * wide_sums) & (thresholds > 0)
        starts = slice(-start % frame, None, frame)
        is_confirmed = np.zeros_like(is_over)
        is_confirmed[:, starts] = thresholds[:, starts] == 0
        found = []
        for channel in np.flatnonzero((is_over | is_confirmed).any(axis=1)).tolist():
            over = np.concatenate(
                [[self._last_over[channel]], start + is_over[channel].nonzero()[0]]
            )
            confirmed = start + is_confirmed[channel].nonzero()[0]
            is_stale = confirmed - over[over.searchsorted(confirmed) - 1] >= _FRESH_FRAMES * frame
            samples = [*over[1:][np.diff(over) >= _QUIET_FRAMES * frame], *confirmed[is_stale]]
            found += [(int(sample), channel) for sample in samples]
            self._last_over[channel] = int(over[-1])
        return sorted(found)

    def _window_sums(self, squares: SampleBuffer, samples: Floats) -> Floats:
        squares.append(samples * samples)
        sums = moving_sums(squares.view(squares.start, squares.stop), self._window)
        squares.take(samples.shape[1])
        return sums
