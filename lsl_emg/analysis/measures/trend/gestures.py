"""Which gesture a set holds, by the markers. Different gestures are not one task."""

import bisect
from collections.abc import Sequence

import numpy as np

from lsl_emg.model.cues import GESTURE
from lsl_emg.model.signals import Bools, Floats, Marker

_MOST_MARKERS = 20_000  # the latest are kept
_LEAD_S = 3.0  # of a cue before its EMG
_LEAST_SHARE = 0.8  # of the time; an armband that names gestures errs now and then
_NO_GESTURES = ("", "relax", "unknown")  # an armband's words for none


class Gestures:
    """A gesture lasts until the next one. The order in which markers are added does not matter."""

    def __init__(self) -> None:
        self._starts: list[tuple[float, str]] = []

    def add(self, markers: Sequence[Marker]) -> None:
        for marker in markers:
            kind, _, name = marker.text.strip().partition("/")
            if kind == GESTURE and name not in _NO_GESTURES:
                bisect.insort(self._starts, (marker.time_s, name))
        del self._starts[:-_MOST_MARKERS]

    def task(self, start_s: float, end_s: float) -> str | None:
        """The gesture of the work between these times: empty if none, and None if several."""
        names, durations_s = self._durations_s(start_s, np.array([end_s]))
        if _is_mixed(durations_s)[0]:
            return None
        return names[int(durations_s[0].argmax())] if names else ""

    def is_mixed(self, start_s: float, ends_s: Floats) -> Bools:
        """Whether there were several gestures from `start_s` to each of the rising `ends_s`."""
        return _is_mixed(self._durations_s(start_s, ends_s)[1])

    def _durations_s(self, start_s: float, ends_s: Floats) -> tuple[list[str], Floats]:
        first, stop = (bisect.bisect(self._starts, (s,)) for s in (start_s - _LEAD_S, ends_s[-1]))
        if first >= stop:
            return [], np.zeros((len(ends_s), 0))
        times_s, texts = zip(*self._starts[first:stop], strict=True)
        names, numbers = np.unique(texts, return_inverse=True)
        each_s = (ends_s[:, None] - times_s).clip(0, np.diff(times_s, append=np.inf))
        durations_s = np.zeros((len(names), len(ends_s)))
        np.add.at(durations_s, numbers, each_s.T)
        return names.tolist(), durations_s.T


def _is_mixed(durations_s: Floats) -> Bools:
    is_mixed: Bools = durations_s.max(axis=1, initial=0) < _LEAST_SHARE * durations_s.sum(axis=1)
    return is_mixed
