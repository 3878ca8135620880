"""Loose electrodes and railed inputs, as events."""

from collections.abc import Sequence

import numpy as np

from lsl_emg.devices.emg8x.protocol import FULL_SCALE
from lsl_emg.devices.input_fault import InputFault
from lsl_emg.model.signals import Floats, Marker

_RAILED_CODE = 0.99 * FULL_SCALE


class InputWatch:
    """Follows the `channels`, numbered from 1."""

    def __init__(self, channels: Sequence[int], labels: Sequence[str]) -> None:
        self._channels = np.array(channels)
        self._lead_off = InputFault("lead_off", "lead_on", labels)
        self._railed = InputFault("railed", "unrailed", labels)

    def feed(self, words: Floats, times_s: Floats) -> list[Marker]:
        status = words[:, :1].astype(np.int64)
        either_side = np.where(status >> 20 & 0xF == 0xC, status >> 12 | status >> 4, 0)
        is_off = either_side >> (self._channels - 1) & 1 == 1
        is_railed = np.abs(words[:, self._channels]) >= _RAILED_CODE
        markers = self._lead_off.feed(is_off, times_s) + self._railed.feed(is_railed, times_s)
        return sorted(markers, key=lambda marker: marker.time_s)

    def status(self) -> str:
        faults = {"lead off": self._lead_off.labels_now, "railed": self._railed.labels_now}
        return " | ".join(
            f"{name}: {' '.join(labels)}" for name, labels in faults.items() if labels
        )
