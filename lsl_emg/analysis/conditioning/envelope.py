"""The amplitude of EMG over time."""

import numpy as np

from lsl_emg.analysis.conditioning.filters import mean_squares, moving_sums
from lsl_emg.analysis.timeline.sample_buffer import SampleBuffer
from lsl_emg.model.signals import Chunk, Floats

_STEP_S = 0.02
_WINDOW_STEPS = 5


class Envelope:
    """The RMS over 0.1 s, about 50 times a second, stamped with the middle of its window."""

    def __init__(self, rate_hz: float, n_channels: int) -> None:
        self._step = max(1, round(_STEP_S * rate_hz))
        self.rate_hz = rate_hz / self._step
        self._samples, self._times = SampleBuffer(n_channels), SampleBuffer(1)
        self._powers, self._middles = SampleBuffer(n_channels), SampleBuffer(1)

    def feed(self, conditioned_uv: Floats, times_s: Floats) -> Chunk:
        samples_uv = self._samples.regroup(conditioned_uv.T, self._step)
        stepped_s = self._times.regroup(times_s[None], self._step)
        if stepped_s.size == 0:
            return Chunk(conditioned_uv[:0], times_s[:0])
        self._powers.append(mean_squares(np.ascontiguousarray(samples_uv, np.float64), self._step))
        self._middles.append(stepped_s[:, self._step // 2 :: self._step])
        start, stop = self._powers.start, self._powers.stop
        sums = moving_sums(self._powers.view(start, stop), _WINDOW_STEPS)
        n_windows = sums.shape[1]
        middles_s = self._middles.view(start, stop)[0, _WINDOW_STEPS // 2 :][:n_windows]
        self._powers.take(n_windows)
        self._middles.take(n_windows)
        return Chunk(np.sqrt(sums / _WINDOW_STEPS).T, middles_s)
