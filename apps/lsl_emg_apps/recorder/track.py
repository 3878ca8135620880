"""One stream of a recording, through all the restarts of its sender."""

import math
import socket
import threading
import time
from collections import deque

import numpy as np

from lsl_emg.analysis.timeline.timestamps import is_leap
from lsl_emg.files.xdf.writer import XdfWriter
from lsl_emg.model.signals import Chunk, join_chunks
from lsl_emg.model.stamps import spell_duration
from lsl_emg.streams.clock import now_s
from lsl_emg.streams.raw_inlet import (
    OFFSET_PATIENCE_S,
    RawInlet,
    StreamLostError,
    no_offset_warning,
    silence_warning,
)
from lsl_emg.streams.stamp_check import unix_offset_s
from lsl_emg_apps.console import say, warn

# This bounds what a killed recorder loses.
_WRITE_INTERVAL_S = 0.025
_IDLE_WAIT_S = 0.1
_OFFSET_INTERVAL_S = 3.5  # liblsl measures every 4 s, or as often as its configuration says
_MAX_WAITING_OFFSETS = 100
_STALE_OFFSET_S = 15.0
# Outlets that stamp samples on arrival jump by tens of milliseconds without losing any.
_GAP_S = 0.25
_GAP_WARNING_INTERVAL_S = 5.0
_RATE_WINDOW_S = 10


class Track:
    """`follow` runs in the thread of the current connection; the rest is for any thread."""

    def __init__(self, writer: XdfWriter, inlet: RawInlet) -> None:
        self.found, self.info = inlet.found, inlet.info
        self.n_samples = 0
        self.n_gaps = 0
        self.has_offsets = False
        self.is_silent = False
        self.turned_s = math.inf  # when `follow` last went round, while it does
        self.is_free = threading.Event()  # no connection is writing to it
        self._writer = writer
        self._stream_id = writer.add_stream(inlet.xml)
        self._must_end = threading.Event()
        self._progress: deque[tuple[float, int]] = deque(maxlen=_RATE_WINDOW_S + 1)
        self._last_time_s: float | None = None
        self._gap_warned_s = -math.inf

    @property
    def true_rate_hz(self) -> float | None:
        """Samples a second, by their timestamps, over the last ten seconds."""
        if not self.is_flowing:
            return 0.0
        progress = self._progress.copy()
        if len(progress) < 2:
            return None
        (first_s, n_first), (last_s, n_last) = progress[0], progress[-1]
        return (n_last - n_first) / (last_s - first_s)

    @property
    def is_flowing(self) -> bool:
        return bool(self.info.rate_hz) and not self.is_silent and not self.is_free.is_set()

    def end_connection(self) -> None:
        """Make `follow` write what has come and return."""
        self._must_end.set()

    def hand_over(self, inlet: RawInlet) -> None:
        """Reserve a free track for the next run of its sender."""
        self.found = inlet.found
        self._must_end.clear()
        self.is_free.clear()

    def follow(self, inlet: RawInlet, stopping: threading.Event) -> None:
        """Record until the sender goes, `end_connection` is called or `stopping` is set."""
        self._offset_stored_s = self._offset_heard_s = time.monotonic()
        self._measure_s: float | None = None
        self._is_offset_missed = self._is_clock_judged = self._is_our_unix_time = False
        # Offsets wait for the first samples, whose stamps tell which clock they must describe.
        self._offsets: deque[tuple[float, float]] = deque(maxlen=_MAX_WAITING_OFFSETS)
        try:
            while not (stopping.is_set() or self._must_end.is_set()):
                self.turned_s = time.monotonic()
                measure_s = inlet.clock_offset()
                self._record_a_while(inlet)
                self._note_offset(measure_s)
                self._judge_clock(inlet)
                self._watch(inlet)
            if stopping.is_set():
                self._await_first_offset(inlet)
            inlet.end()
            while True:
                self._store(inlet.pull(0.0))
        except StreamLostError:
            if not (stopping.is_set() or self._must_end.is_set()):
                warn(f"{self.info.name!r} is gone. It is recorded again if it comes back.")
        finally:
            self.turned_s = math.inf
            self._judge_clock(inlet, is_end=True)
            inlet.close()
            self.is_free.set()

    def _record_a_while(self, inlet: RawInlet) -> None:
        chunks = [inlet.pull(_IDLE_WAIT_S)]
        if not chunks[0]:
            return
        if inlet.recovers:
            self._store(chunks[0])
            if not inlet.is_behind:
                time.sleep(_WRITE_INTERVAL_S)
            return
        # What is not pulled when this kind of sender goes is lost, so there is no pause.
        until_s = time.monotonic() + _WRITE_INTERVAL_S
        try:
            while (left_s := until_s - time.monotonic()) > 0:
                chunks.append(inlet.pull(left_s))
        finally:
            self._store(join_chunks(chunks))

    def _store(self, chunk: Chunk) -> None:
        self._writer.add_samples(self._stream_id, chunk)
        self.n_samples += len(chunk)
        time_s = float(chunk.times_s[-1])
        if self.info.rate_hz:
            self._find_gaps(chunk)
        if not self._progress or time_s - self._progress[-1][0] >= 1.0:
            self._progress.append((time_s, self.n_samples))
        self._last_time_s = time_s

    def _find_gaps(self, chunk: Chunk) -> None:
        period_s = 1 / self.info.rate_hz
        before_s = chunk.times_s[0] if self._last_time_s is None else self._last_time_s
        with np.errstate(invalid="ignore"):
            steps_s = chunk.times_s - np.concatenate(([before_s], chunk.times_s[:-1]))
        jumps_s = steps_s[np.abs(steps_s) > _GAP_S + 2 * period_s] - period_s
        if len(jumps_s):
            self.n_gaps += len(jumps_s)
            self._progress.clear()
            if time.monotonic() - self._gap_warned_s > _GAP_WARNING_INTERVAL_S:
                self._gap_warned_s = time.monotonic()
                warn(f"{self.info.name!r} has a gap: {self._describe_jump(jumps_s[0])}.")

    def _describe_jump(self, jump_s: float) -> str:
        if jump_s < 0:
            return f"its timestamps step back by {spell_duration(-jump_s)}"
        if is_leap(jump_s, self.n_samples / self.info.rate_hz):
            return f"its clock jumps by {spell_duration(jump_s)}"
        return (
            f"its timestamps jump by {jump_s:.2f} s. Unless its clock was reset, about "
            f"{jump_s * self.info.rate_hz:.0f} samples are lost"
        )

    def _note_offset(self, measure_s: float | None) -> None:
        """liblsl repeats its last measure while none comes, and that would bend the fit."""
        if measure_s is None or measure_s == self._measure_s:
            return
        is_first, self._measure_s = self._measure_s is None, measure_s
        self._offset_heard_s, self._is_offset_missed = time.monotonic(), False
        if is_first or self._offset_heard_s - self._offset_stored_s >= _OFFSET_INTERVAL_S:
            self._offsets.append((now_s(), measure_s))
            self._offset_stored_s = self._offset_heard_s

    def _judge_clock(self, inlet: RawInlet, *, is_end: bool = False) -> None:
        """Tell the user of a sender that is not on LSL's clock, and write the offsets that wait."""
        first = inlet.first_stamps
        is_offset_settled = self._measure_s is not None or self._is_offset_missed or is_end
        if first and is_offset_settled and not self._is_clock_judged:
            self._is_clock_judged = True
            for text in first.warnings(self.info, self.found.hostname, self._measure_s):
                warn(text)
            is_here = self.found.hostname == socket.gethostname()
            self._is_our_unix_time = is_here and first.is_unix_time
        while self._offsets and (self._is_clock_judged or is_end):
            measured_s, offset_s = self._offsets.popleft()
            # With this, every reader of XDF lines the stream up.
            offset_s = unix_offset_s() if self._is_our_unix_time else offset_s
            self._writer.add_clock_offset(self._stream_id, measured_s - offset_s, offset_s)
            self.has_offsets = True

    def _await_first_offset(self, inlet: RawInlet) -> None:
        """Even the shortest recording needs one offset to line up with the others."""
        while self._measure_s is None:
            if time.monotonic() > self._offset_heard_s + OFFSET_PATIENCE_S:
                return
            self._note_offset(inlet.clock_offset())
            self._record_a_while(inlet)

    def _watch(self, inlet: RawInlet) -> None:
        if inlet.is_silent and not self.is_silent:
            self.is_silent = True
            warn(silence_warning(self.found))
        elif self.is_silent and inlet.quiet_s < _IDLE_WAIT_S:
            self.is_silent = False
            self._offset_heard_s = time.monotonic()
            say(f"{self.info.name!r} is sending again.")
        if self._is_offset_missed:
            return
        unheard_s = time.monotonic() - self._offset_heard_s
        if self._measure_s is None:
            self._is_offset_missed = unheard_s > OFFSET_PATIENCE_S
        else:
            self._is_offset_missed = unheard_s > _STALE_OFFSET_S and inlet.quiet_s < 1.0
        if self._is_offset_missed:
            warn(no_offset_warning(self.found))
