"""Bursts that the user gives, in place of detected ones."""

from collections.abc import Sequence

import numpy as np

from lsl_emg.model.signals import Bools, Floats


class GivenBursts:
    """`spans_s` has, for each channel, rows of onset and offset that do not overlap."""

    def __init__(self, spans_s: Sequence[Floats], rate_hz: float) -> None:
        self._edges_s = []
        for spans in spans_s:
            spans = np.reshape(spans, (-1, 2)).astype(np.float64)
            spans = spans[spans[:, 0].argsort()]
            # Bursts that touch stay two, by one sample between them.
            spans[:-1, 1] = np.minimum(spans[:-1, 1], spans[1:, 0] - 1 / rate_hz)
            # Each edge goes to its nearest sample.
            self._edges_s.append(np.maximum.accumulate(spans.ravel()) - 0.5 / rate_hz)

    def active(self, times_s: Floats) -> Bools:
        """Which of these times lie in a burst: (n_channels, n_samples)."""
        return np.array([edges_s.searchsorted(times_s) % 2 == 1 for edges_s in self._edges_s])
