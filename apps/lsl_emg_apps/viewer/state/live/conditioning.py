"""Conditions live EMG for the eye: with no delay, and with or without an analyzer."""

import math

from lsl_emg.analysis.conditioning.conditioners import LiveConditioner
from lsl_emg.analysis.conditioning.envelope import Envelope
from lsl_emg.analysis.settings import Settings
from lsl_emg.model.signals import Chunk
from lsl_emg_apps.viewer.state.live.quality import find_mains_hz
from lsl_emg_apps.viewer.state.signals.track import Track


class DisplayConditioning:
    """Fills the tracks `conditioned` and `envelope`."""

    def __init__(self, n_channels: int, rate_hz: float, capacity: int, settings: Settings) -> None:
        self._n_channels, self._rate_hz, self._settings = n_channels, rate_hz, settings
        self._mains_hz = None if isinstance(settings.mains, str) else settings.mains
        self._start_filters()
        self.conditioned = Track(n_channels, capacity)
        self.envelope = Track(n_channels, math.ceil(capacity * self._envelope.rate_hz / rate_hz))

    def feed(self, chunk: Chunk) -> None:
        samples = self._filter.feed(chunk.samples) if self._settings.filter else chunk.samples
        self.conditioned.append(samples, chunk.times_s)
        envelope = self._envelope.feed(samples, chunk.times_s)
        self.envelope.append(envelope.samples, envelope.times_s)

    def interrupt(self) -> None:
        self._start_filters()
        self.conditioned.interrupt()
        self.envelope.interrupt()

    def look_for_mains(self) -> None:
        if self._settings.mains == "auto" and self._mains_hz is None:
            last_s = self.conditioned.last_s
            if second := self.conditioned.cut(last_s - 1.0, last_s):
                self._mains_hz = find_mains_hz(second.samples, self._rate_hz)
                if self._mains_hz:
                    self._filter = LiveConditioner(self._rate_hz, self._n_channels, self._mains_hz)

    def _start_filters(self) -> None:
        self._filter = LiveConditioner(self._rate_hz, self._n_channels, self._mains_hz)
        self._envelope = Envelope(self._rate_hz, self._n_channels)
