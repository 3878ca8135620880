"""The earliest fair guess at an onset: the first few milliseconds that stand out."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from lsl_emg.analysis.conditioning.filters import moving_sums
from lsl_emg.analysis.conditioning.prompt import STEP_FRAMES
from lsl_emg.analysis.sample_buffer import SampleBuffer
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
        self._last_over = [-_FRESH_FRAMES * frame] * n_rows
        self._n_over = [0] * n_rows  # since the last trigger
        self._confirmed: list[list[int]] = []  # as runs in which nothing stands out
        self._n_samples = 0

    def set(self, thresholds_db: Floats, onsets: Sequence[tuple[int, int]]) -> None:
        """Take the next steps' thresholds, and the (step, row) of the onsets decided in them."""
        self._thresholds.append(self._window * 10 ** (thresholds_db / 10))
        self._confirmed += [
            [(step + _DELAY_STEPS) * self._step - 1, row, 0, 0] for step, row in onsets
        ]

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

        over_rows, places = np.divmod(np.flatnonzero(is_over), n_new)
        return self._pick(over_rows, start + places)

    def _pick(self, rows: NDArray[np.intp], samples: NDArray[np.intp]) -> list[tuple[int, int]]:
        """Sum up the samples that stand out as runs, and give each run's start a trigger."""
        n_quiet, n_fresh = _QUIET_FRAMES * self._frame, _FRESH_FRAMES * self._frame
        firsts = np.flatnonzero(
            (np.diff(rows, prepend=-1) > 0) | (np.diff(samples, prepend=0) >= n_quiet)
        )
        stops = np.r_[firsts[1:], len(rows)][: len(firsts)]
        runs = np.column_stack([samples[firsts], rows[firsts], samples[stops - 1], stops - firsts])
        confirmed, self._confirmed = self._confirmed, []
        found = []
        for sample, row, last, n_over in sorted([*runs.tolist(), *confirmed]):
            quiet = sample - self._last_over[row]
            # A faint burst stands out now and then, and is still one. A twitch does so throughout.
            was_twitch = self._n_over[row] >= 2 * self._window
            if quiet >= (n_quiet if was_twitch and n_over else n_fresh):
                found.append((sample, row))
                self._last_over[row], self._n_over[row] = sample, 0
            if n_over:
                self._last_over[row] = last
                self._n_over[row] += n_over
        return found
