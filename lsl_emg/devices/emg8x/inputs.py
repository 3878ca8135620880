"""Loose electrodes and railed inputs, as events."""

import math
from collections.abc import Sequence

import numpy as np

from lsl_emg.devices.emg8x.protocol import FULL_SCALE
from lsl_emg.model import Bools, Floats, Marker

_RAILED_CODE = 0.99 * FULL_SCALE
# A fault is over once it stays away this long: hum rails a loose lead 100 times a second.
_CLEAR_S = 0.5


class InputWatch:
    """Follows the `channels`, numbered from 1."""

    def __init__(self, channels: Sequence[int], labels: Sequence[str]) -> None:
        self._channels = np.array(channels)
        self._lead_off = _Fault("lead_off", "lead_on", labels)
        self._railed = _Fault("railed", "unrailed", labels)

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


class _Fault:
    def __init__(self, begins: str, ends: str, labels: Sequence[str]) -> None:
        self._begins, self._ends, self._labels = begins, ends, list(labels)
        self._last_seen_s = np.full(len(labels), math.nan)  # NaN while there is no fault

    @property
    def labels_now(self) -> list[str]:
        return [self._labels[column] for column in np.flatnonzero(~np.isnan(self._last_seen_s))]

    def feed(self, is_faulty: Bools, times_s: Floats) -> list[Marker]:
        markers = []
        for column in np.flatnonzero(is_faulty.any(axis=0) | ~np.isnan(self._last_seen_s)):
            label, last_s = self._labels[column], float(self._last_seen_s[column])
            seen_s = times_s[is_faulty[:, column]]
            if len(seen_s) and math.isnan(last_s):
                markers.append(Marker(float(seen_s[0]), f"{self._begins}/{label}"))
            if len(seen_s):
                self._last_seen_s[column] = seen_s[-1]
            elif times_s[-1] - last_s >= _CLEAR_S:
                markers.append(Marker(float(times_s[-1]), f"{self._ends}/{label}"))
                self._last_seen_s[column] = math.nan
        return markers
