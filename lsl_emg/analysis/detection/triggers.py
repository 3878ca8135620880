"""The earliest fair guess at an onset: the first few milliseconds that stand out."""

from collections.abc import Sequence

import numpy as np

from lsl_emg.analysis.conditioning.filters import moving_sums
from lsl_emg.analysis.detection.front_end.bands import STEP_FRAMES
from lsl_emg.analysis.timeline.sample_buffer import SampleBuffer
from lsl_emg.model.signals import Floats

_WINDOW_S = 0.012
_LEAST_WINDOW_SAMPLES = 10
_LEAST_BAND_SHARE = 0.08  # a heartbeat has less
_DELAY_STEPS = 2  # from the start of a step until the segmenter has seen it
_QUIET_FRAMES = 8  # without anything that stands out, before the next trigger
_FRESH_FRAMES = 30  # a burst that is confirmed this soon after a trigger needs no other


class Triggers:
    """Compares the power of a short window with the thresholds that the segmenter sets."""

    def __init__(self, rate_hz: float, n_rows: int, frame: int) -> None:
        self._frame, self._step = frame, STEP_FRAMES * frame
        self._window = max(round(_WINDOW_S * rate_hz), _LEAST_WINDOW_SAMPLES)
        self._squares = np.full((2, n_rows, self._window - 1), np.nan, np.float32)
        self._thresholds = SampleBuffer(n_rows, np.float32)
        self._thresholds.append(np.full((n_rows, _DELAY_STEPS), np.inf))
        self._last_over = np.full(n_rows, -_FRESH_FRAMES * frame)
        self._confirmed: list[tuple[int, int]] = []
        self._n_samples = 0

    def set(self, thresholds_db: Floats, onsets: Sequence[tuple[int, int]]) -> None:
        """Take the next steps' thresholds, and the (step, row) of the onsets decided in them."""
        self._thresholds.append(self._window * 10 ** (thresholds_db / 10))
        self._confirmed += [((step + _DELAY_STEPS) * self._step - 1, row) for step, row in onsets]

    def feed(self, band: Floats, wide: Floats) -> list[tuple[int, int]]:
        """The (sample, row) of each trigger. A burst too faint for one gets it once confirmed."""
        start, step, n_new = self._n_samples, self._step, band.shape[1]
        self._n_samples = stop = start + n_new
        thresholds = self._thresholds.view(start // step, (stop - 1) // step + 1)
        self._thresholds.forget_before(stop // step)
        squares = np.empty((*self._squares.shape[:2], self._window - 1 + n_new), np.float32)
        squares[..., :-n_new] = self._squares
        for each, samples in zip(squares, (band, wide), strict=True):
            np.square(samples, out=each[:, -n_new:])
        self._squares = squares[..., n_new:].copy()
        sums, wide_sums = moving_sums(squares, self._window)
        by_sample = np.repeat(thresholds, step, axis=1)[:, start % step :][:, :n_new]
        is_over = sums > np.maximum(by_sample, _LEAST_BAND_SHARE * wide_sums)

        # Each row's samples that stand out, after the last one before them, in one rising list.
        n_quiet, n_fresh = _QUIET_FRAMES * self._frame, _FRESH_FRAMES * self._frame
        width = n_fresh + n_new
        rows, places = np.divmod(np.flatnonzero(is_over), n_new)
        row_starts = np.arange(len(band)) * width + n_fresh
        earlier = row_starts + np.maximum(self._last_over - start, -n_fresh)
        over = np.insert(
            row_starts[rows] + places, rows.searchsorted(np.arange(len(band))), earlier
        )
        after_quiet = over[1:][np.diff(over) >= n_quiet]
        rows, places = np.divmod(after_quiet, width)
        found = [
            (start + place - n_fresh, row)
            for row, place in zip(rows.tolist(), places.tolist(), strict=True)
            if place >= n_fresh
        ]
        for sample, row in self._confirmed:
            place = row_starts[row] + sample - start
            if place - over[over.searchsorted(place, "right") - 1] >= n_fresh:
                found.append((sample, row))
        self._confirmed = []
        self._last_over = over[over.searchsorted(row_starts + n_new) - 1] - row_starts + start
        return sorted(found)
