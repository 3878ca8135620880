"""Bursts that the user gives, in place of detected ones."""

from collections.abc import Sequence

import numpy as np

from lsl_emg.analysis.timeline.steady_clock import SteadyClock
from lsl_emg.model.signals import Bools, Floats


class GivenBursts:
    """`spans_s` has, for each channel, rows of onset and offset on the input's clock, or None."""

    def __init__(
        self, spans_s: Sequence[Floats | None], rate_hz: float, clock: SteadyClock
    ) -> None:
        self._clock = clock
        self.channels: dict[int, Floats] = {}  # each one's edges
        for channel, given in enumerate(spans_s):
            if given is not None:
                spans = np.reshape(given, (-1, 2)).astype(np.float64)
                spans = spans[spans[:, 0].argsort()]
                # Bursts that touch stay two, by one sample between them.
                spans[:-1, 1] = np.minimum(spans[:-1, 1], spans[1:, 0] - 1 / rate_hz)
                # Each edge goes to its nearest sample.
                self.channels[channel] = np.maximum.accumulate(spans.ravel()) - 0.5 / rate_hz

    def in_place_of(self, detected: Bools, steady_s: Floats) -> Bools:
        """Which of these times lie in a burst: (n_channels, n_samples)."""
        active, times_s = detected.copy(), self._clock.to_input(steady_s)
        for channel, edges_s in self.channels.items():
            active[channel] = edges_s.searchsorted(times_s) % 2 == 1
        return active
