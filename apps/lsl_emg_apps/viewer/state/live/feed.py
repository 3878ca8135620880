"""One live stream on its way into the window: its thread, its clock, and its state."""

import dataclasses
import math
import time
from collections.abc import Callable
from typing import TYPE_CHECKING

from lsl_emg.errors import InputError
from lsl_emg.model.channels.selection import select_channels
from lsl_emg.model.signals import DERIVED_FROM, Chunk, SignalInfo
from lsl_emg.streams.clock import now_s
from lsl_emg.streams.discovery import FoundStream
from lsl_emg_apps.gui.following import Follower
from lsl_emg_apps.viewer.state.live.analyzer_streams import join_analysis
from lsl_emg_apps.viewer.state.live.conditioning import DisplayConditioning
from lsl_emg_apps.viewer.state.session import Listing, State, describe
from lsl_emg_apps.viewer.state.signals.stream import Stream, is_markers
from lsl_emg_apps.viewer.state.signals.track import MAX_BYTES_IN_MEMORY

if TYPE_CHECKING:
    from lsl_emg_apps.viewer.state.live.session import LiveSession

HISTORY_S = 120.0

_IRREGULAR_RATE_HZ = 200.0
_LATE_S = 2.0
_RECOVERY_S = 8.0
_WRONG_CLOCK_S = 10.0
_STEP_BACK_S = 0.1
_LATEST_MARKER_S = 120.0
_QUALITY_INTERVAL_S = 1.0


class Feed:
    def __init__(self, found: FoundStream, session: "LiveSession") -> None:
        self.found = found
        self.stream: Stream | None = None
        self.gone_since_s: float | None = None
        self.lead_s: float | None = None  # how far a signal's samples are ahead of the LSL clock
        self._session = session
        self._checked_s = time.monotonic()
        self._restarted_s: float | None = None
        self._clock_tolerance_s: float | None = _WRONG_CLOCK_S  # None once its clock is known
        self._columns: list[int] | slice = slice(None)
        self._conditioning: DisplayConditioning | None = None
        self._take_results: Callable[[Chunk], None] | None = None
        is_lively = found.rate_hz > 100
        self.follower = Follower(found, self._open, 1 / 30 if is_lively else 0.1)

    def listing(self) -> Listing:
        state, lines = self._state()
        found = self.found
        return Listing(
            key=found.key, name=found.name, stream=self.stream, state=state, lines=tuple(lines)
        )

    def is_outdated_by(self, found: FoundStream) -> bool:
        """Whether its sender has restarted, and must be asked anew what it sends."""
        if found.uid == self.found.uid:
            return False
        # An analyzer may have come back for other channels, and its results are kept elsewhere.
        if self.stream is None or self.stream.is_derived:
            return True
        now = time.monotonic()
        self._restarted_s = self._restarted_s or now
        has_followed = self.stream.heard_s > self._restarted_s or not found.rate_hz
        if has_followed:
            self.found, self._restarted_s = found, None
        return now - (self._restarted_s or now) > _RECOVERY_S

    def _state(self) -> tuple[State, list[str]]:
        if self.gone_since_s is not None:
            return "gone", ["gone"]
        if self.follower.problem:
            return "silent", ["cannot be read"]
        if (stream := self.stream) is None:
            return "connecting", ["connecting"]
        state, lines = describe(stream)
        rate_hz = stream.info.rate_hz
        if stream.is_silent:
            quiet_s = time.monotonic() - stream.heard_s
            return "silent", [f"silent for {quiet_s:.0f} s", lines[0].partition(" (")[0]]
        if stream.shift_s and not stream.is_derived:
            return "doubtful", [*lines, f"clock is off by {-stream.shift_s:+.4g} s"]
        if self.lead_s is not None and abs(self.lead_s) > _LATE_S + 1 / rate_hz:
            side = "ahead of" if self.lead_s > 0 else "behind"
            return "doubtful", [*lines, f"{abs(self.lead_s):.0f} s {side} the clock"]
        return state, lines

    def _open(self, info: SignalInfo) -> Callable[[Chunk], None]:
        if DERIVED_FROM in info.metadata:
            self._take_results = join_analysis(self._session.analyses, info)
        elif info.type.casefold() == "emg" and not info.is_text:
            info = self._apply_flags(info)
        # An analyzer's tables are shown as results; as traces they would only take memory.
        is_table = self._take_results is not None and not is_markers(info)
        capacity = 0 if is_table else _capacity(len(info.channels), info.rate_hz)
        stream = Stream(info, capacity)
        if stream.is_emg:
            self._prepare_conditioning(stream, capacity)
        stream.heard_s = time.monotonic()
        self.stream = stream
        return lambda chunk: self._take(stream, chunk)

    def _apply_flags(self, info: SignalInfo) -> SignalInfo:
        flags = self._session.signal_flags
        if not any(flags.values()):
            return info
        try:
            chosen, indices = select_channels(info, **flags)
        except InputError as error:
            self._session.notices.append(str(error))
            return info
        self._columns = indices
        return dataclasses.replace(chosen, type=info.type)

    def _prepare_conditioning(self, stream: Stream, capacity: int) -> None:
        shape = (len(stream.info.channels), stream.info.rate_hz, capacity)
        try:
            self._conditioning = DisplayConditioning(*shape, self._session.settings)
        except ValueError as error:  # no filter fits its rate
            self._session.notices.append(f"{stream.name!r} is shown raw. {error}")
            return
        stream.conditioned = self._conditioning.conditioned
        stream.envelope = self._conditioning.envelope

    def _take(self, stream: Stream, chunk: Chunk) -> None:
        stream.heard_s = time.monotonic()
        if stream.is_derived:
            stream.shift_s = self._session.shift_of(stream.info.metadata[DERIVED_FROM])
        if self._take_results:
            self._take_results(Chunk(chunk.samples, chunk.times_s + stream.shift_s))
        for item in stream.sort_out(Chunk(chunk.samples[:, self._columns], chunk.times_s)):
            if not isinstance(item, Chunk):
                if item.n_lost is None:
                    self._clock_tolerance_s = _STEP_BACK_S
                if self._conditioning:
                    self._conditioning.interrupt()
            elif not stream.is_derived:
                self._follow_clock(stream, float(chunk.times_s[-1]))
            if (stored := stream.keep(item)) and self._conditioning:
                self._conditioning.feed(stored)
        if stream.heard_s - self._checked_s > _QUALITY_INTERVAL_S:
            self._checked_s = stream.heard_s
            stream.check_quality()
            if self._conditioning:
                self._conditioning.look_for_mains()

    def _follow_clock(self, stream: Stream, newest_s: float) -> None:
        """Samples stamped by some other clock are drawn as they come, or none would see them."""
        first_s, present_s = self._session.span_s
        # A marker may rightly come long after its time, as that of a gap does.
        earliest_s = min(first_s, present_s) - _LATEST_MARKER_S
        is_astray = not earliest_s < newest_s + stream.shift_s < present_s + _WRONG_CLOCK_S
        if is_astray or (self._clock_tolerance_s and not stream.has_markers):
            tolerance_s = self._clock_tolerance_s or _WRONG_CLOCK_S
            stream.shift_s = self._session.shift_for(newest_s, tolerance_s)
        self._clock_tolerance_s = None
        if stream.raw and stream.info.rate_hz:
            self.lead_s = newest_s + stream.shift_s - now_s()


def _capacity(n_channels: int, rate_hz: float) -> int:
    wanted = HISTORY_S * (rate_hz or _IRREGULAR_RATE_HZ)
    return math.ceil(min(wanted, MAX_BYTES_IN_MEMORY // (8 * max(1, n_channels))))
