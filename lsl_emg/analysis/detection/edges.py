"""One channel's onsets and offsets, from the segmenter's guess in frames to their final sample."""

import math
from typing import NamedTuple

from lsl_emg.analysis.detection.levels import LOOK_AHEAD_FRAMES
from lsl_emg.analysis.detection.waveform import Waveform

LAG_FRAMES = 40  # after this, what was said of a frame is final

_TAIL_FRAMES = 25  # how long an offset waits to see the burst's tail
_MARGIN_FRAMES = 8
_HEARTBEAT_FRAMES = 12


class Edge(NamedTuple):
    """An onset or an offset. An onset `is_late` if its burst was under way from the start."""

    sample: int
    is_onset: bool
    is_late: bool = False


class EdgeList:
    """Adds to `edges` in order, and never to frames that are final.

    `now` is the frame whose level the segmenter has just seen, and `guess` the first frame of
    the evidence for the change.
    """

    def __init__(self, waveform: Waveform) -> None:
        self.edges: list[Edge] = []
        self.offset_due = math.inf  # the frame at which `place_offset` must be called
        self._waveform, self._frame = waveform, waveform.frame
        self._offset_guess = self._onset_guess = 0
        self._last_sample = -1

    def carry_on(self) -> None:
        """A burst goes on from before a gap."""
        self._add(Edge(0, True))

    def begin(self, now: int, guess: int, floor_db: float) -> None:
        self.place_offset(now, guess, floor_db)
        self._onset_guess = guess
        start = max(self._first_open(now), self._last_sample + 1)
        stop = max((now + 1) * self._frame, start)
        self._add(Edge(self._waveform.onset(start, guess * self._frame, stop, floor_db), True))

    def end(self, now: int, guess: int) -> bool:
        """End the burst, or take it back and answer False if it was a heartbeat or a step."""
        onset = self._last_sample
        is_short = guess - self._onset_guess <= _HEARTBEAT_FRAMES and onset >= self._first_open(now)
        if is_short and self._waveform.is_slow_wave(onset, (now + 1) * self._frame):
            self.edges.pop()
            return False
        self._offset_guess, self.offset_due = guess, guess + _TAIL_FRAMES
        return True

    def end_opening(self, now: int, guess: int) -> None:
        """End a burst whose onset was never seen."""
        self._add(Edge(max(self._first_open(now), self._last_sample), True, is_late=True))
        self._offset_guess, self.offset_due = guess, guess + _TAIL_FRAMES

    def place_offset(self, now: int, stop_frame: int, floor_db: float) -> None:
        """Place the offset that waits, if any, before `stop_frame`."""
        if self.offset_due == math.inf:
            return
        self.offset_due = math.inf
        guess = self._offset_guess * self._frame
        start = max(guess - _MARGIN_FRAMES * self._frame, self._first_open(now), self._last_sample)
        stop = max(stop_frame * self._frame, start)
        self._add(Edge(self._waveform.offset(start, guess, stop, floor_db), False))

    def peak_db(self, now: int, guess: int) -> float:
        """The largest sample since the guess, slow waves included."""
        start = max((guess - 2) * self._frame, self._first_open(now))
        return 20 * math.log10(self._waveform.peak(start, (now + 1) * self._frame) + 1e-30)

    def _add(self, edge: Edge) -> None:
        self.edges.append(edge)
        self._last_sample = edge.sample

    def _first_open(self, now: int) -> int:
        """The first sample that is not final yet."""
        return max(now + LOOK_AHEAD_FRAMES - LAG_FRAMES, 0) * self._frame
