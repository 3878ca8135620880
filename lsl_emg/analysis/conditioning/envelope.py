"""The amplitude of EMG over time."""

import numpy as np

from lsl_emg.analysis.conditioning.filters import band_pass, mean_squares, moving_sums
from lsl_emg.analysis.settings import Band
from lsl_emg.analysis.timeline.sample_buffer import SampleBuffer
from lsl_emg.model.signals import Chunk, Floats

_STEP_S = 0.02
_WINDOW_STEPS = 5
_EDGE_TIMES_WINDOW = 0.443  # a moving mean over T passes half the power at this over T


class Envelope:
    """The moving RMS, about 50 times a second, stamped with the middle of its window.

    The window is 0.1 s long, or as long as makes it a low-pass at `low_pass_hz`.
    """

    def __init__(
        self,
        rate_hz: float,
        n_channels: int,
        *,
        band_hz: Band | None = None,
        low_pass_hz: float | None = None,
    ) -> None:
        self._step = max(1, round(_STEP_S * rate_hz))
        self.rate_hz = rate_hz / self._step
        self._n_steps = _WINDOW_STEPS
        if low_pass_hz is not None:
            self._n_steps = max(round(_EDGE_TIMES_WINDOW / low_pass_hz * self.rate_hz), 1)
        self._filter = None if band_hz is None else band_pass(rate_hz, n_channels, band_hz)
        self._samples, self._times = SampleBuffer(n_channels, np.float32), SampleBuffer(1)
        self._powers, self._middles = SampleBuffer(n_channels), SampleBuffer(1)

    def feed(self, conditioned_uv: Floats, times_s: Floats) -> Chunk:
        samples_uv = conditioned_uv.T
        if self._filter is not None:
            samples_uv = self._filter.feed(samples_uv)
        samples_uv = self._samples.regroup(np.ascontiguousarray(samples_uv, np.float32), self._step)
        stepped_s = self._times.regroup(times_s[None], self._step)
        if stepped_s.size == 0:
            return Chunk(conditioned_uv[:0], times_s[:0])
        self._powers.append(mean_squares(samples_uv, self._step))
        # A window of an even number of steps has its middle between two of them.
        self._middles.append(stepped_s[:, self._n_steps % 2 * (self._step // 2) :: self._step])
        start, stop = self._powers.start, self._powers.stop
        sums = moving_sums(self._powers.view(start, stop), self._n_steps)
        n_windows = sums.shape[1]
        middles_s = self._middles.view(start, stop)[0, self._n_steps // 2 :][:n_windows]
        self._powers.take(n_windows)
        self._middles.take(n_windows)
        return Chunk(np.sqrt(sums / self._n_steps).T, middles_s)
