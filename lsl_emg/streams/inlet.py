"""A stream on this computer's clock, followed through its sender's restarts."""

import math
import socket
import statistics
import time
from collections import deque
from typing import Self

import numpy as np

from lsl_emg.errors import LslEmgError
from lsl_emg.model.signals import Chunk, deduce_times, join_chunks
from lsl_emg.model.stamps import judge_delay
from lsl_emg.model.stream_xml import declared_delay_s, decode_text, label_warnings
from lsl_emg.streams.clock import now_s
from lsl_emg.streams.discovery import Discovery, FoundStream
from lsl_emg.streams.outlet import buffer_length_s
from lsl_emg.streams.raw_inlet import (
    OFFSET_PATIENCE_S,
    RawInlet,
    StreamLostError,
    has_ended,
    no_offset_warning,
    silence_warning,
    still_answers,
)
from lsl_emg.streams.stamp_check import unix_offset_s

_SAME_CLOCK_S = 0.002
_FIRST_MEASURE_S = 0.8  # when it works, it has come by then
_LOOKS_OURS_S = 1.0
_MAX_SLEW = 500e-6
_OFFSET_STEP_S = 0.05
_SEARCH_AFTER_S = 1.0
_SEARCH_INTERVAL_S = 0.1
_ASK_INTERVAL_S = 0.5
_HARMLESS_BACKLOG_S = 1.0
_CATCHING_UP_S = 5.0  # a start or a mended network leaves a backlog that soon goes


class SmoothOffset:
    """Turns measures of a clock offset, each a little off, into times that never step.

    A step would look like a lost sample. With `is_same_host`, an offset near 0 is taken as 0.
    """

    def __init__(self, *, is_same_host: bool) -> None:
        self._is_same_host = is_same_host
        self._is_same_clock = False
        self._measures_s: deque[float] = deque(maxlen=3)
        self._offset_s: float | None = None
        self._last_time_s = 0.0

    @property
    def is_known(self) -> bool:
        return bool(self._measures_s)

    @property
    def latest_s(self) -> float | None:
        return self._measures_s[-1] if self._measures_s else None

    def add(self, measure_s: float | None) -> None:
        """liblsl repeats its last measure until it has a new one."""
        if measure_s is not None and (not self._measures_s or measure_s != self._measures_s[-1]):
            self._measures_s.append(measure_s)
            self._is_same_clock |= self._is_same_host and abs(measure_s) < _SAME_CLOCK_S

    def apply(self, chunk: Chunk) -> Chunk:
        if self._is_same_clock or not self._measures_s:
            target_s = 0.0
        else:
            has_three = len(self._measures_s) == self._measures_s.maxlen
            target_s = statistics.median(self._measures_s) if has_three else self._measures_s[0]
        if self._offset_s is None or abs(target_s - self._offset_s) > _OFFSET_STEP_S:
            self._offset_s = target_s
        times_s = chunk.times_s + self._offset_s
        if target_s != self._offset_s:
            reach_s = _MAX_SLEW * np.abs(chunk.times_s - self._last_time_s)
            slews_s = np.clip(target_s - self._offset_s, -reach_s, reach_s)
            times_s += slews_s
            self._offset_s += float(slews_s[-1])
        self._last_time_s = float(chunk.times_s[-1])
        return Chunk(chunk.samples, times_s)


class Inlet:
    """Reads one stream. `info` describes it. Use it from one thread."""

    def __init__(self, found: FoundStream, timeout_s: float = 3.0) -> None:
        self._discovery: Discovery | None = None
        self._warnings: deque[str] = deque(maxlen=100)
        self._start(RawInlet(found, timeout_s))
        self.info = self._raw.info
        self._refused_uids: deque[str] = deque(maxlen=100)
        self.others_uids: set[str] = set()  # senders that look like ours, but are not
        self._searched_s = self._asked_s = 0.0
        self._last_s = 0.0
        self._is_silent = False
        self._is_closed = False

    @property
    def found(self) -> FoundStream:
        """The run of the sender that is being read, or was read last."""
        return self._raw.found

    def pull(self, timeout_s: float = 0.1) -> Chunk:
        """What has come, waiting up to `timeout_s` for the first sample. It may be empty."""
        if self._is_closed:
            raise LslEmgError(f"The inlet of {self.info.name!r} is closed. Open a new one.")
        if self._is_lost:
            if not self._search():
                time.sleep(timeout_s)
            chunk = self._nothing()
        else:
            chunk = self._receive(timeout_s)
        if not self._is_silent and self._raw.is_silent:
            self._is_silent = True
            self._warnings.append(silence_warning(self._raw.found))
        elif self._is_silent and len(chunk):
            self._is_silent = False
            self._warnings.append(f"{self.info.name!r} is sending again.")
        self._watch_backlog()
        return chunk

    def has_sender_ended(self) -> bool:
        """Whether a gap is sure to follow. Ask after an empty pull."""
        if self._is_lost:
            return True
        if min(self._raw.quiet_s, time.monotonic() - self._asked_s) < _ASK_INTERVAL_S:
            return False
        self._asked_s = time.monotonic()
        return has_ended(self.found)

    def take_warnings(self) -> list[str]:
        """What the user should be told, each once."""
        return [self._warnings.popleft() for _ in range(len(self._warnings))]

    def close(self) -> None:
        self._is_closed = True
        self._discovery = None
        self._raw.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _start(self, raw: RawInlet) -> None:
        self._raw = raw
        self._is_lost = False
        self._must_catch_up_s = time.monotonic() + _CATCHING_UP_S
        self._twin_uids: deque[str] = deque(maxlen=100)  # they ran beside this run
        self._discovery = None
        self._offset = SmoothOffset(is_same_host=raw.found.hostname == socket.gethostname())
        # Samples are held back until the first offset comes, for no longer than this.
        self._patient_until_s: float | None = time.monotonic() + OFFSET_PATIENCE_S
        self._held: list[Chunk] = []
        self._is_unix_time: bool | None = None  # until the first samples tell
        self._delay_s, notes = judge_delay(raw.info.name, declared_delay_s(raw.xml))
        self._warnings += notes + label_warnings(raw.xml, raw.info)

    def _watch_backlog(self) -> None:
        """Warn once each time that the reader stays behind, since all it does then comes late."""
        if (backlog_s := self._raw.backlog_s) < _HARMLESS_BACKLOG_S:
            self._must_catch_up_s = time.monotonic() + _CATCHING_UP_S
        elif time.monotonic() >= self._must_catch_up_s:
            self._must_catch_up_s = math.inf
            kept_s = buffer_length_s(self.found.n_channels, self.found.rate_hz)
            self._warnings.append(
                f"This program is {backlog_s:.0f} s behind {self.info.name!r}, so all that it "
                f"shows or sends is late. At {kept_s} s, it will miss samples. Close other "
                "programs, or use fewer channels."
            )

    def _receive(self, timeout_s: float) -> Chunk:
        # Read before the pull, which alone can tell that the sender is still the same.
        measure_s = self._raw.clock_offset()
        try:
            if chunk := self._raw.pull(timeout_s):
                self._held.append(chunk)
        except StreamLostError:
            self._is_lost, self._discovery = True, Discovery()
        else:
            self._offset.add(unix_offset_s() if self._is_unix_time else measure_s)
            if chunk:
                self._discovery = None
            elif self._may_have_restarted():
                self._search()
        if self._patient_until_s is not None and not self._offset.is_known:
            if time.monotonic() < self._patient_until_s and not self._is_lost:
                is_overdue = self._patient_until_s - time.monotonic() < (
                    OFFSET_PATIENCE_S - _FIRST_MEASURE_S
                )
                return self._release() if is_overdue and self._looks_local() else self._nothing()
            self._patient_until_s = None
            if self._held or not self._is_lost:
                self._warnings.append(no_offset_warning(self._raw.found))
        return self._release()

    def _looks_local(self) -> bool:
        """Whether the samples that wait are from this computer, by its name and by their times."""
        if not self._held or self.found.hostname != socket.gethostname():
            return False
        return abs(now_s() - self._held[-1].times_s[-1]) < _LOOKS_OURS_S

    def _may_have_restarted(self) -> bool:
        """A computer that loses its power closes no connection, so only silence tells."""
        is_watched_by_liblsl = self._raw.recovers and not self.info.rate_hz
        return self._raw.quiet_s > _SEARCH_AFTER_S and not is_watched_by_liblsl

    def _search(self) -> bool:
        """Look for the sender's next run. Return whether we are connected to it."""
        if time.monotonic() - self._searched_s < _SEARCH_INTERVAL_S:
            return False
        self._searched_s = time.monotonic()
        self._discovery = self._discovery or Discovery()
        old = self._raw.found
        for found in reversed(self._discovery.streams()):
            if found.key != old.key or found.uid in {*self._refused_uids, *self.others_uids}:
                continue
            if self._is_lost:
                return self._connect(found)
            if found.uid != old.uid and found.uid not in self._twin_uids:
                if still_answers(old):
                    self._twin_uids.append(found.uid)
                else:
                    self._raw.end()
                break
        return False

    def _connect(self, found: FoundStream) -> bool:
        try:
            raw = RawInlet(found, timeout_s=1.0)
        except LslEmgError:
            self._discovery = Discovery()  # the old one lists a sender that has just gone
            return False
        if raw.info.channels != self.info.channels:
            self._refused_uids.append(found.uid)
            self._warnings.append(
                f"{found.name!r} is back with other channel labels or units, so it is not read "
                "as the same signal. Start this program again to use it."
            )
            return False
        self._start(raw)
        return True

    def _release(self) -> Chunk:
        if not self._held:
            return self._nothing()
        if self._is_unix_time is None:
            self._judge_clock()
        chunk, self._held = join_chunks(self._held), []
        if self.info.is_text:
            chunk = Chunk(np.frompyfunc(decode_text, 1, 1)(chunk.samples), chunk.times_s)
        times_s = deduce_times(chunk.times_s, self._last_s, self.info.rate_hz)
        self._last_s = float(times_s[-1])
        return self._offset.apply(Chunk(chunk.samples, times_s - self._delay_s))

    def _judge_clock(self) -> None:
        if first := self._raw.first_stamps:
            self._warnings += first.warnings(self.info, self.found.hostname, self._offset.latest_s)
            self._is_unix_time = first.is_unix_time
            if self._is_unix_time:
                self._offset = SmoothOffset(is_same_host=False)
                self._offset.add(unix_offset_s())

    def _nothing(self) -> Chunk:
        return Chunk(np.empty((0, len(self.info.channels))), np.empty(0))
