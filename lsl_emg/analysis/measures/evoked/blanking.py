"""Keeps each stimulus's artefact and response away from detection and from the fatigue index."""

import bisect
import math
from array import array
from collections import deque
from collections.abc import Sequence

import numpy as np

from lsl_emg.analysis.measures.patterns import matcher
from lsl_emg.model.signals import Bools, Chunk, Marker, join_chunks, true_spans

BEFORE_S = 0.01  # a marker from software may be stamped this much after its pulse
AFTER_WINDOW_S = 0.04  # a large response is still dying away at the window's end
WAIT_S = 0.15  # live, a marker takes another way than its samples, and may come later

_MOST_EDGES = 1 << 18


class Blanking:
    """Holds samples back for `WAIT_S`. `n_late` counts the markers that came even later."""

    def __init__(self, patterns: Sequence[str], window_end_s: float, rate_hz: float) -> None:
        self.after_s = window_end_s + AFTER_WINDOW_S
        self.n_late = self.n_blanked = self.n_passed = 0
        self._matches, self._n_held = matcher(patterns), round((WAIT_S + BEFORE_S) * rate_hz)
        self._held: list[Chunk] = []
        self._period_s, self._edges_s = 1 / rate_hz, array("d")  # of the blanked spans, in turn
        self._stimuli_s: deque[float] = deque()
        self._first_s, self._passed_s = math.inf, -math.inf

    def add_markers(self, markers: Sequence[Marker]) -> None:
        if times_s := [marker.time_s for marker in markers if self._matches(marker.text)]:
            self.n_late += sum(self._first_s <= time_s <= self._passed_s for time_s in times_s)
            self._stimuli_s = deque(sorted([*self._stimuli_s, *times_s]))

    def share_between(self, start_s: float, stop_s: float) -> float:
        """How much of that time was blanked."""
        first = 2 * (bisect.bisect_left(self._edges_s, start_s) // 2)
        edges_s = np.array(self._edges_s[first:]).clip(start_s, stop_s)
        return float((edges_s[1::2] - edges_s[::2]).sum()) / max(stop_s - start_s, self._period_s)

    def feed(self, chunk: Chunk | None) -> tuple[Chunk, Bools] | None:
        if not (pieces := self._held + ([] if chunk is None else [chunk])):
            return None
        whole = join_chunks(pieces)
        n_due = len(whole) if chunk is None else max(len(whole) - self._n_held, 0)
        rest = Chunk(whole.samples[n_due:].copy(), whole.times_s[n_due:].copy())
        self._held = [rest] * bool(len(rest))
        if not n_due:
            return None
        samples_uv, times_s = whole.samples[:n_due], whole.times_s[:n_due]
        is_blanked = np.zeros(n_due, dtype=bool)
        for time_s in self._stimuli_s:
            start, stop = times_s.searchsorted([time_s - BEFORE_S, time_s + self.after_s])
            is_blanked[start:stop] = True
        self._first_s, self._passed_s = min(self._first_s, times_s[0]), times_s[-1]
        while self._stimuli_s and self._stimuli_s[0] + self.after_s < self._passed_s:
            self._stimuli_s.popleft()
        self.n_passed += n_due
        if is_blanked.any():
            self.n_blanked += int(is_blanked.sum())
            self._edges_s.extend(
                np.append(times_s, times_s[-1] + self._period_s)[true_spans(is_blanked).ravel()]
            )
            del self._edges_s[:-_MOST_EDGES]
            samples_uv = np.where(is_blanked[:, None], np.nan, samples_uv)
        return Chunk(samples_uv, times_s), is_blanked
