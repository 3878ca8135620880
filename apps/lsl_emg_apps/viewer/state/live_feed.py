"""One live stream on its way into the window: its thread, its clock, and its state."""

import dataclasses
import math
import time
from collections.abc import Callable

from lsl_emg.errors import InputError
from lsl_emg.model.channels.selection import Choice
from lsl_emg.model.markers import MarkerDecoder, has_markers, is_markers
from lsl_emg.model.signals import DERIVED_FROM, Chunk, SignalInfo, join_chunks
from lsl_emg.streams.clock import now_s
from lsl_emg.streams.discovery import FoundStream
from lsl_emg.streams.excerpt import Excerpt
from lsl_emg.streams.follower import Follower
from lsl_emg_apps.viewer.state.analyzer_streams import join_analysis
from lsl_emg_apps.viewer.state.content import Listing, Session, State, describe
from lsl_emg_apps.viewer.state.live_conditioning import Conditioning
from lsl_emg_apps.viewer.state.stream import Stream
from lsl_emg_apps.viewer.state.track import MAX_BYTES_IN_MEMORY

HISTORY_S = 120.0

_IRREGULAR_RATE_HZ = 200.0
_LATE_S = 2.0
_RECOVERY_S = 8.0
_WRONG_CLOCK_S = 10.0
_STEP_BACK_S = 0.1
_LATEST_MARKER_S = 120.0


class Feed:
    """Of an EMG stream, `stream` has what an analyzer would take, and `rest` the other channels."""

    def __init__(self, found: FoundStream, session: Session) -> None:
        self.found = found
        self.stream: Stream | None = None
        self.rest: Stream | None = None
        self.gone_since_s: float | None = None
        self.lead_s: float | None = None  # how far a signal's samples are ahead of the LSL clock
        self._session = session
        self._restarted_s: float | None = None
        self._clock_tolerance_s: float | None = _WRONG_CLOCK_S  # None once its clock is known
        self._choice: Choice | None = None
        self._rest_indices: list[int] = []
        self._decoder: MarkerDecoder | None = None
        self._settings = session.choices.settings  # those of `_conditioning`
        self._conditioning: Conditioning | None = None
        self._take_results: Callable[[Chunk], None] | None = None
        is_lively = found.rate_hz > 100
        self.follower = Follower(found, self._open, 1 / 30 if is_lively else 0.1)

    @property
    def streams(self) -> list[Stream]:
        return [stream for stream in (self.stream, self.rest) if stream]

    def listings(self) -> list[Listing]:
        state, lines = self._state()
        found = self.found
        main = Listing(
            key=found.key, name=found.name, stream=self.stream, state=state, lines=tuple(lines)
        )
        if (rest := self.rest) is None:
            return [main]
        lines = [f"{len(rest.info.channels)} ch, not taken as EMG"]
        return [main, Listing(key=rest, name=rest.name, stream=rest, state=state, lines=(*lines,))]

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
        choices = self._session.choices
        self._decoder = MarkerDecoder(info) if has_markers(info) else None
        is_derived = DERIVED_FROM in info.metadata
        if is_derived:
            self._take_results = join_analysis(self._session.analyses, info)
        is_emg = info.is_emg or info.name in (choices.stream or ())
        if is_derived or is_markers(info) or not is_emg:
            self._show(info)
        elif (excerpt := Excerpt(info, **choices.described)).is_full:
            self._show(self._choose(info, excerpt))
        else:
            return lambda chunk: self._gather(info, excerpt, chunk)
        return self._take

    def _gather(self, info: SignalInfo, excerpt: Excerpt, chunk: Chunk) -> None:
        """Its first samples tell which channels are EMG."""
        if self.stream is None:
            excerpt.add(chunk)
            if not excerpt.is_ready:
                return
            self._show(self._choose(info, excerpt))
            chunk, excerpt.chunks = join_chunks(excerpt.chunks), []
        self._take(chunk)

    def _choose(self, info: SignalInfo, excerpt: Excerpt) -> SignalInfo:
        try:
            choice = excerpt.choose()
        except InputError as error:
            self._session.notices.append(str(error))
            return info
        self._choice = choice
        taken = {index for pick in choice.picks for index in (pick.index, pick.minus)}
        self._rest_indices = [index for index in range(len(info.channels)) if index not in taken]
        if self._rest_indices and not self._session.choices.channels:
            channels = tuple(info.channels[index] for index in self._rest_indices)
            rest = dataclasses.replace(
                choice.info, name=f"{info.name}: the rest", type="Other", channels=channels
            )
            self.rest = Stream(rest, _capacity(rest))
        return dataclasses.replace(choice.info, type="EMG")

    def _show(self, info: SignalInfo) -> None:
        # An analyzer's tables are shown as results; as traces they would only take memory.
        stream = Stream(info, 0 if self._take_results else _capacity(info))
        if stream.is_emg:
            self._start_conditioning(stream)
        stream.heard_s = time.monotonic()
        self.stream = stream

    def _start_conditioning(self, stream: Stream) -> None:
        self._settings = settings = self._session.choices.settings
        try:
            self._conditioning = Conditioning(stream, _capacity(stream.info), settings)
        except ValueError as error:  # no filter fits its rate
            self._conditioning = stream.conditioned = stream.envelope = None
            self._session.notices.append(f"{stream.name!r} is shown raw. {error}")

    def _take(self, chunk: Chunk) -> None:
        if (stream := self.stream) is None:
            return
        stream.heard_s = time.monotonic()
        if stream.is_derived:
            stream.shift_s = _shift_of(self._session, stream.info.metadata[DERIVED_FROM])
        if self._take_results:
            self._take_results(Chunk(chunk.samples, chunk.times_s + stream.shift_s))
        if stream.is_emg and self._settings != self._session.choices.settings:
            self._start_conditioning(stream)
        samples = self._choice.take(chunk.samples) if self._choice else chunk.samples
        for item in stream.sort_out(Chunk(samples, chunk.times_s)):
            if not isinstance(item, Chunk):
                if item.n_lost is None:
                    self._clock_tolerance_s = _STEP_BACK_S
                if self._conditioning:
                    self._conditioning.interrupt(item)
            elif not stream.is_derived:
                self._follow_clock(stream, float(chunk.times_s[-1]))
            if (stored := stream.keep(item)) and self._conditioning:
                self._conditioning.feed(stored)
        if self._decoder:
            stream.keep_markers(self._decoder.feed(chunk))
        if rest := self.rest:
            rest.shift_s, rest.heard_s = stream.shift_s, stream.heard_s
            for item in rest.sort_out(Chunk(chunk.samples[:, self._rest_indices], chunk.times_s)):
                rest.keep(item)

    def _follow_clock(self, stream: Stream, newest_s: float) -> None:
        """Samples stamped by some other clock are drawn as they come, or none would see them."""
        first_s, present_s = self._session.span_s
        # A marker may rightly come long after its time, as that of a gap does.
        earliest_s = min(first_s, present_s) - _LATEST_MARKER_S
        is_astray = not earliest_s < newest_s + stream.shift_s < present_s + _WRONG_CLOCK_S
        if is_astray or (self._clock_tolerance_s and not stream.is_markers):
            tolerance_s = self._clock_tolerance_s or _WRONG_CLOCK_S
            stream.shift_s = _shift_for(self._session, newest_s, tolerance_s)
        self._clock_tolerance_s = None
        if stream.raw and stream.info.rate_hz:
            self.lead_s = newest_s + stream.shift_s - now_s()


def _shift_of(session: Session, name: str) -> float:
    return next((each.shift_s for each in session.streams if each.name == name), 0.0)


def _shift_for(session: Session, time_s: float, tolerance_s: float) -> float:
    """What brings `time_s` to the present. Streams on one wrong clock get one shift."""
    behind_s = session.span_s[1] - time_s
    known_s = [0.0, *(stream.shift_s for stream in session.streams)]
    return next((each for each in known_s if abs(each - behind_s) <= tolerance_s), behind_s)


def _capacity(info: SignalInfo) -> int:
    wanted = HISTORY_S * (info.rate_hz or _IRREGULAR_RATE_HZ)
    return math.ceil(min(wanted, MAX_BYTES_IN_MEMORY // (8 * max(1, len(info.channels)))))
