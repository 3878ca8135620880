"""One connection to one run of one sender, with samples and times exactly as they were sent."""

import ctypes
import socket
import time
from collections import deque

import numpy as np

from lsl_emg.errors import InputError, LslEmgError
from lsl_emg.model.signals import Chunk, Floats, join_chunks
from lsl_emg.model.stream_xml import SAMPLE_FORMATS, parse_stream_xml
from lsl_emg.streams.clock import now_s
from lsl_emg.streams.config import load_pylsl
from lsl_emg.streams.discovery import FoundStream
from lsl_emg.streams.outlet import buffer_length_s
from lsl_emg.streams.stamp_check import FirstStamps

SILENCE_S = 3.0
OFFSET_PATIENCE_S = 5.0  # time for a second measure, if the first has failed

_MAX_VALUES_PER_PULL = 1 << 18
_MAX_TEXTS_PER_PULL = 256
# liblsl pauses for 0.5 s between finding a restarted sender and taking its samples.
_SURELY_OLD_S = 0.4
_RESTART_JUMP_S = 1.0
_QUICK_ROUND_TRIP_S = 0.005


class StreamLostError(LslEmgError):
    """This run of the sender is over, and all it sent has been pulled. Look for its `key` anew."""


def silence_warning(found: FoundStream) -> str:
    return (
        f"{found.name!r} has sent nothing for {SILENCE_S:g} s. Check its program, its device, the "
        "network and the firewall. Waiting for it."
    )


def no_offset_warning(found: FoundStream) -> str:
    return (
        f"No clock offset comes from {found.name!r} on {found.hostname}, so its times may be "
        "wrong. Let UDP ports 16571 to 16604 through the firewall."
    )


def still_answers(found: FoundStream, timeout_s: float = 2.0) -> bool:
    """Whether that very run of the sender is there. It tells a restart from a second sender."""
    return _ask_for(found, timeout_s) is True


def has_ended(found: FoundStream, timeout_s: float = 0.5) -> bool:
    """Whether that run surely has ended. One that is only slow, or cut off, has not."""
    return found.hostname == socket.gethostname() and _ask_for(found, timeout_s) is False


def _ask_for(found: FoundStream, timeout_s: float) -> bool | None:
    """None if there is neither an answer nor a refusal."""
    pylsl = load_pylsl()
    try:
        probe = pylsl.StreamInlet(found.handle, max_buflen=1, recover=False)
        return probe.info(timeout_s).uid() == found.uid
    except RuntimeError as error:
        return False if isinstance(error, pylsl.util.LostError) else None


class RawInlet:
    """Connects at once, waiting up to `timeout_s` for each step. Texts come as bytes.

    liblsl may mend a broken connection, but is not allowed to move on to a restarted sender: it
    would hide that the clock, the rate or the units have changed.
    """

    def __init__(self, found: FoundStream, timeout_s: float = 3.0) -> None:
        if found.n_channels < 1 or found.sample_format not in SAMPLE_FORMATS:
            # liblsl would divide by zero, and take this process with it.
            raise InputError(
                f"The stream {found.name!r} has no channels or no sample format, so it cannot be "
                "read. Correct the program that sends it."
            )
        self.found = found
        self.first_stamps: FirstStamps | None = None
        self._checked_s = time.monotonic()
        self._pylsl = load_pylsl()
        self._offset_s: float | None = None
        self._round_trip_s = 0.0
        # liblsl reconnects by a query that an apostrophe breaks. Where it cannot reconnect, it
        # drops the samples that were not pulled when the sender goes.
        # Reconnecting has a rare crash in 1.18.0.b6: liblsl reopens its clock socket while another
        # thread may be sending on it. We need that thread, since only it tells of a restart.
        self.recovers = bool(found.source_id) and "'" not in (
            found.name + found.type + found.source_id
        )
        try:
            self._inlet = self._pylsl.StreamInlet(
                found.handle,
                max_buflen=buffer_length_s(found.n_channels, found.rate_hz),
                recover=self.recovers,
                as_numpy=True,
            )
            self.clock_offset()  # starts the first measurement
            self._inlet.open_stream(timeout_s)
            description = self._inlet.info(timeout_s)
        except RuntimeError as error:
            self._inlet = None
            raise LslEmgError(
                f"The stream {found.name!r} on {found.hostname} was found, but does not answer. "
                "If its program still runs, let it through the firewall (TCP and UDP ports "
                "16571 to 16604)."
            ) from error
        if description.uid() != found.uid:
            self._inlet = None
            raise StreamLostError(f"The stream {found.name!r} has just restarted. Try again.")
        self.xml: str = description.as_xml()
        self.info = parse_stream_xml(self.xml)
        max_values = _MAX_TEXTS_PER_PULL if self.info.is_text else _MAX_VALUES_PER_PULL
        self._max_samples = max(1, max_values // found.n_channels)
        self._rest: deque[Chunk] = deque()
        self._arrival_s = time.monotonic()
        self._last_time_s: float | None = None

    @property
    def quiet_s(self) -> float:
        """How long ago the last sample was pulled."""
        return time.monotonic() - self._arrival_s

    @property
    def is_silent(self) -> bool:
        """Whether a stream that has a rate is overdue."""
        return bool(self.info.rate_hz) and self.quiet_s > SILENCE_S + 1 / self.info.rate_hz

    @property
    def is_behind(self) -> bool:
        """Whether so much is waiting that a pause would let it pile up."""
        return self._inlet is not None and self._inlet.samples_available() > self._max_samples // 2

    @property
    def backlog_s(self) -> float:
        """How much signal has come and waits to be pulled. 0 for a stream with no rate."""
        if self._inlet is None or not self.info.rate_hz:
            return 0.0
        return float(self._inlet.samples_available() / self.info.rate_hz)

    def pull(self, timeout_s: float) -> Chunk:
        """What has come, waiting up to `timeout_s` for the first sample. It may be empty."""
        if self._inlet is not None:
            chunk = self._take(timeout_s)
            if chunk and self._inlet.samples_available() and len(chunk) == 1:
                more = self._take(0.0)
                chunk = join_chunks([chunk, more]) if more else chunk
            if chunk is not None and not self._inlet.was_clock_reset():
                self._checked_s = time.monotonic()
                if len(chunk):
                    self._arrival_s, self._last_time_s = self._checked_s, chunk.times_s[-1]
                return chunk
            self._rest.extend([chunk] if chunk else [])
            self._disconnect(has_moved_on=chunk is not None)
        if not self._rest:
            raise StreamLostError(f"The stream {self.found.name!r} is gone.")
        return self._rest.popleft()

    def end(self) -> None:
        """Disconnect. `pull` hands out what had come until now, and then raises."""
        if self._inlet is not None:
            self._disconnect(has_moved_on=self._inlet.was_clock_reset())

    def clock_offset(self) -> float | None:
        """The latest good measure of what to add to the sender's times, if there is one.

        A measure can be wrong by half its round trip, as when either side was busy. So a slow one
        counts only if the one before was about as slow, as on a slow network.
        """
        if self._inlet is None or (measure := self._measure_offset()) is None:
            return None
        offset_s, round_trip_s = measure
        if round_trip_s != self._round_trip_s or not round_trip_s:
            if round_trip_s <= max(_QUICK_ROUND_TRIP_S, 3 * self._round_trip_s):
                self._offset_s = offset_s
            self._round_trip_s = round_trip_s
        return self._offset_s

    def _measure_offset(self) -> tuple[float, float] | None:
        """liblsl's latest offset and its round trip. pylsl hands on only the offset."""
        call = self._pylsl.lib.lib.lsl_time_correction_ex
        call.restype = ctypes.c_double
        remote_s, round_trip_s, error = ctypes.c_double(), ctypes.c_double(), ctypes.c_int()
        outputs = ctypes.byref(remote_s), ctypes.byref(round_trip_s)
        offset_s = call(self._inlet.obj, *outputs, ctypes.c_double(0.0), ctypes.byref(error))
        return None if error.value else (offset_s, round_trip_s.value)

    def close(self) -> None:
        self._inlet = None
        self._rest.clear()

    def _disconnect(self, *, has_moved_on: bool) -> None:
        n_left = self._inlet.samples_available()
        while n_left > 0 and (chunk := self._take(0.0)):
            self._rest.append(chunk)
            n_left -= len(chunk)
        if has_moved_on and self._rest and time.monotonic() - self._checked_s > _SURELY_OLD_S:
            self._drop_next_run()
        self._inlet = None

    def _take(self, timeout_s: float) -> Chunk | None:
        try:
            # Asking for no more than there is keeps each chunk's memory as small as the chunk.
            n_ready = min(self._inlet.samples_available(), self._max_samples)
            if self.info.is_text and n_ready:
                n_ready = self._max_samples  # pylsl keeps a buffer for each size
            # A pull in two steps would lose its first sample if the sender went between them.
            samples, times_s = self._inlet.pull_chunk(0.0 if n_ready else timeout_s, n_ready or 1)
        except self._pylsl.util.LostError:
            return None
        if self.first_stamps is None and len(times_s):
            self._note_first_stamps(times_s)
        return Chunk(samples, times_s)

    def _note_first_stamps(self, times_s: Floats) -> None:
        if len(stamps_s := times_s[np.isfinite(times_s)]):
            sent_s = (now_s() - (time.monotonic() - self._checked_s), now_s())
            self.first_stamps = FirstStamps((stamps_s.min(), stamps_s.max()), sent_s)

    def _drop_next_run(self) -> None:
        """We were slow to pull, so samples of the restarted sender may follow the old ones."""
        rest = join_chunks(self._rest)
        n_old = self._count_before_restart(rest.times_s)
        self._rest = deque([Chunk(rest.samples[:n_old], rest.times_s[:n_old])] if n_old else [])

    def _count_before_restart(self, times_s: Floats) -> int:
        before_s = times_s[0] if self._last_time_s is None else self._last_time_s
        steps_s = np.abs(np.diff(times_s, prepend=before_s))
        # Markers may pause for as long as we have not heard of them; only a new clock is more.
        usual_s = 1 / self.info.rate_hz if self.info.rate_hz else self.quiet_s
        is_restart = steps_s.max() > usual_s + _RESTART_JUMP_S
        return int(np.argmax(steps_s)) if is_restart else len(times_s)
