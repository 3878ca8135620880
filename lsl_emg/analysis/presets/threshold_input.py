"""The two signals that the preset `threshold` works on.

Hum is subtracted by its mean over a second, which spreads about a tenth of a burst's amplitude half
a second to either side. That is enough to pass a threshold just above rest. So where there is hum,
the prompt signal, whose comb filter is causal and short, must pass a threshold too. It cannot
decide alone, since its combs come and go, and change the level of all that is slow.
"""

import numpy as np

from lsl_emg.analysis.conditioning.filters import band_pass
from lsl_emg.analysis.front_end_settings import ConditioningSettings
from lsl_emg.analysis.sample_buffer import SampleBuffer
from lsl_emg.model.signals import Bools, Floats


class ThresholdInput:
    """Gives every `stride`-th sample, as the prompt signal has. Arrays are (n_rows, n_samples).

    It takes a row for each channel, and gives two: first all conditioned signals, and then the same
    with the prompt signal wherever there is hum.
    """

    def __init__(
        self, settings: ConditioningSettings, rate_hz: float, stride: int, n_channels: int
    ) -> None:
        self._stride, self._n_channels = stride, n_channels
        self._removes_hum = settings.filter and settings.mains != "off"
        self.has_met_hum = False
        band_hz = settings.band_hz
        self._band = band_pass(rate_hz / stride, n_channels, band_hz) if band_hz else None
        self._last_raw_uv = np.full((n_channels, 1), np.nan)
        self._restart()

    def add_raw(self, raw_uv: Floats) -> None:
        """Filters hide where the signal was flat."""
        rows_uv = np.hstack([self._last_raw_uv, raw_uv])
        self._last_raw_uv = rows_uv[:, -1:].copy()
        self._is_repeat.append(rows_uv[:, 1:] == rows_uv[:, :-1])

    def add_hum(self, hum_uv: Floats) -> None:
        self._has_hum.append((abs(hum_uv) > 0) & self._removes_hum)

    def add_prompt(self, prompt_uv: Floats) -> None:
        self._prompt.append(self._band.feed(prompt_uv) if self._band else prompt_uv)

    def add_conditioned(self, conditioned_uv: Floats) -> None:
        self._conditioned.append(conditioned_uv)

    @property
    def n_ready(self) -> int:
        return min(len(self._conditioned) // self._stride, len(self._prompt))

    def take(self) -> tuple[Floats, Bools]:
        """The next samples, and which of them were recorded with the value of the one before."""
        n_ready = self.n_ready
        return self._take(n_ready * self._stride, self._prompt.take(n_ready))

    def flush(self) -> tuple[Floats, Bools]:
        """All that is held back. What is fed next comes after a gap."""
        n_picked = -(-len(self._conditioned) // self._stride)
        self._prompt.append(np.full((self._n_channels, n_picked), np.nan))
        rest = self._take(len(self._conditioned), self._prompt.take(n_picked))
        self._restart()
        return rest

    def _take(self, n_samples: int, prompt_uv: Floats) -> tuple[Floats, Bools]:
        conditioned_uv, has_hum, is_repeat = (
            each.take(n_samples)[:, :: self._stride]
            for each in (self._conditioned, self._has_hum, self._is_repeat)
        )
        # The prompt signal is unknown while its comb settles.
        is_replaced = has_hum & ~np.isnan(prompt_uv + conditioned_uv)
        self.has_met_hum |= bool(is_replaced.any())
        combed_uv = np.where(is_replaced, prompt_uv, conditioned_uv)
        return np.vstack([conditioned_uv, combed_uv]), np.vstack([is_repeat, is_repeat])

    def _restart(self) -> None:
        self._conditioned, self._prompt = (SampleBuffer(self._n_channels) for _ in range(2))
        self._has_hum, self._is_repeat = (SampleBuffer(self._n_channels, bool) for _ in range(2))
        if self._band:
            self._band.restart()
