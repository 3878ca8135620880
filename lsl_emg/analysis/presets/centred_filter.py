"""Runs a filter that looks both ways over a stream, with its delay taken out."""

from collections.abc import Callable

import numpy as np

from lsl_emg.model.signals import Floats, true_spans


class CentredFilter:
    """Filters each channel, `width` samples at a time, and holds half of that back.

    `apply` gives one value for each whole window in a row of samples. Each run of samples
    between NaN and gaps is filtered by itself, after `extend(run, n_before, n_after)` has
    continued it on both sides.

    >>> mean = CentredFilter(3, 1, moving_average(3), mirrored)
    >>> mean.feed(np.array([[0.0], [3.0], [6.0]])).ravel(), mean.flush().ravel()
    (array([1., 3.]), array([5.]))
    """

    def __init__(
        self,
        width: int,
        n_channels: int,
        apply: Callable[[Floats], Floats],
        extend: Callable[[Floats, int, int], Floats],
    ) -> None:
        self._n_before, self._n_after = width // 2, (width - 1) // 2
        self._apply, self._extend = apply, extend
        self._kept = np.full((n_channels, self._n_before), np.nan)

    def feed(self, samples: Floats) -> Floats:
        rows = np.concatenate([self._kept, samples.T], axis=1)
        n_ready = max(rows.shape[1] - self._n_before - self._n_after, 0)
        self._kept = rows[:, n_ready:].copy()
        filtered = np.empty((len(rows), n_ready))
        for channel, row in enumerate(rows if n_ready else ()):
            is_valid = np.isfinite(row)
            filtered[channel] = self._apply(row) if is_valid.all() else self._by_runs(row, n_ready)
        return filtered.T

    def flush(self) -> Floats:
        n_channels = len(self._kept)
        rest = self.feed(np.full((self._n_after, n_channels), np.nan))
        self._kept = np.full((n_channels, self._n_before), np.nan)
        return rest

    def _by_runs(self, row: Floats, n_ready: int) -> Floats:
        filtered = np.full(len(row), np.nan)
        for start, stop in true_spans(np.isfinite(row)):
            if stop > self._n_before and start < self._n_before + n_ready:
                extended = self._extend(row[start:stop], self._n_before, self._n_after)
                filtered[start:stop] = self._apply(extended)
        return filtered[self._n_before : self._n_before + n_ready]


def moving_average(width: int) -> Callable[[Floats], Floats]:
    # A running sum would be faster, but carries rounding errors from one chunk into the next.
    weights = np.full(width, 1 / width)
    return lambda row: np.convolve(row, weights, "valid")


def mirrored(run: Floats, n_before: int, n_after: int) -> Floats:
    return np.pad(run, (n_before, n_after), "symmetric")
