"""A fault of an input that comes and goes, such as clipping, as events."""

import math
from collections.abc import Sequence

import numpy as np

from lsl_emg.model.signals import Bools, Floats, Marker

# A fault is over once it stays away this long: hum rails a loose lead 100 times a second.
_CLEAR_S = 0.5


class InputFault:
    """Tells `<begins>/<label>` and `<ends>/<label>`."""

    def __init__(self, begins: str, ends: str, labels: Sequence[str]) -> None:
        self._begins, self._ends, self._labels = begins, ends, labels
        self._last_seen_s = np.full(len(labels), math.nan)  # NaN while there is no fault

    @property
    def labels_now(self) -> list[str]:
        return [
            self._labels[int(column)] for column in np.flatnonzero(~np.isnan(self._last_seen_s))
        ]

    def feed(self, is_faulty: Bools, times_s: Floats) -> list[Marker]:
        markers = []
        for column in np.flatnonzero(is_faulty.any(axis=0) | ~np.isnan(self._last_seen_s)):
            label, last_s = self._labels[int(column)], float(self._last_seen_s[column])
            seen_s = times_s[is_faulty[:, column]]
            if len(seen_s) and math.isnan(last_s):
                markers.append(Marker(float(seen_s[0]), f"{self._begins}/{label}"))
            if len(seen_s):
                self._last_seen_s[column] = seen_s[-1]
            elif times_s[-1] - last_s >= _CLEAR_S:
                markers.append(Marker(float(times_s[-1]), f"{self._ends}/{label}"))
                self._last_seen_s[column] = math.nan
        return markers
