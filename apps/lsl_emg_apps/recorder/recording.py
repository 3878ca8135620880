"""One recording: finds its streams, now and later, and gives each connection a thread."""

import math
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from pathlib import Path

from lsl_emg.errors import LslEmgError
from lsl_emg.files.xdf.writer import XdfWriter
from lsl_emg.model.settings_file import suggest
from lsl_emg.streams.discovery import FoundStream
from lsl_emg.streams.raw_inlet import RawInlet, still_answers
from lsl_emg_apps.console import say, warn
from lsl_emg_apps.recorder.status import Status, StreamStatus, format_bytes
from lsl_emg_apps.recorder.track import Track

_MISSING_AFTER_S = 3.0
_REMIND_S = 30.0
_RETRY_S = 1.0
_THREAD_END_S = 15.0
_LOW_DISK_BYTES = 100e6
_LOW_DISK_S = 600.0
_SLOW_DISK_BYTES = 32e6
_STALLED_DISK_S = 5.0


class Session:
    """Records the streams called `names`, or all. Call `poll` often, then `close`."""

    def __init__(
        self, path: Path, names: Sequence[str], search: Callable[[], list[FoundStream]]
    ) -> None:
        self.path = path
        self._names = list(dict.fromkeys(names))
        self._search = search
        self._writer = XdfWriter(path)
        self._started_s = time.monotonic()
        self._tracks: list[Track] = []
        self._threads: dict[str, threading.Thread] = {}  # by the sender's uid
        self._listed: list[FoundStream] = []
        self._placing = threading.Lock()
        self._stopping = threading.Event()
        self._warned_s: dict[str, float] = {}
        self._joined_uids: deque[str] = deque(maxlen=1000)
        self._failure: Exception | None = None

    @property
    def has_joined_all(self) -> bool:
        """Whether every stream that is wanted and in sight is being recorded."""
        joined = {track.found.key for track in self._tracks}
        return all(found.key in joined for found in self._listed if self._wants(found))

    @property
    def never_seen(self) -> list[str]:
        seen = {track.found.name for track in self._tracks}
        return [name for name in self._names if name not in seen]

    @property
    def connected(self) -> list[str]:
        return [track.info.name for track in self._tracks if self._is_connected(track)]

    @property
    def turned_s(self) -> float:
        """When the slowest stream's thread last went round. Waiting for the disk is no hang."""
        if self._writer.file.backlog_bytes > _SLOW_DISK_BYTES:
            return math.inf
        return min((track.turned_s for track in self._tracks), default=math.inf)

    def poll(self) -> None:
        """Let new streams join, warn of what is amiss, and raise if the recording has failed."""
        self._writer.file.check()
        self._listed = self._search()
        self._threads = {uid: each for uid, each in self._threads.items() if each.is_alive()}
        for found in self._listed:
            if self._wants(found) and found.uid not in self._threads:
                thread = threading.Thread(target=self._record, args=(found,), daemon=True)
                self._threads[found.uid] = thread
                thread.start()
        if time.monotonic() - self._started_s > _MISSING_AFTER_S:
            self._watch_streams()
            self._watch_disk()

    def status(self) -> Status:
        streams = [
            StreamStatus(
                name=track.info.name,
                connected=self._is_connected(track),
                silent=track.is_silent,
                n_samples=track.n_samples,
                rate_hz=track.true_rate_hz if track.info.rate_hz else None,
                n_gaps=track.n_gaps,
            )
            for track in self._tracks
        ]
        connected = {stream.name for stream in streams if stream.connected}
        missing = [name for name in self._names if name not in connected]
        return Status(
            path=str(self.path),
            recording=not self._stopping.is_set(),
            seconds=round(time.monotonic() - self._started_s, 2),
            bytes=self._writer.file.n_bytes,
            free_bytes=self._writer.file.free_bytes,
            ready=bool(connected) and not missing,
            missing=missing,
            streams=streams,
        )

    def close(self) -> None:
        """Write what has come, and the footers. Raises if anything could not be recorded."""
        self._stopping.set()
        until_s = time.monotonic() + _THREAD_END_S
        for thread in self._threads.values():
            thread.join(max(0.0, until_s - time.monotonic()))
        for track in self._tracks:
            if track.n_samples and not track.has_offsets:
                warn(f"{track.info.name!r} has no clock offsets, so its times are its sender's.")
        if not self._tracks and not self._names:
            warn(f"No stream was found, so {self.path} is empty.")
        self._writer.close()
        if self._failure:
            raise LslEmgError(
                f"A stream was not recorded in full: {self._failure!r}. The rest is in {self.path}."
            ) from self._failure

    def _wants(self, found: FoundStream) -> bool:
        return not self._names or found.name in self._names

    def _is_connected(self, track: Track) -> bool:
        # liblsl waits for a sender that has gone without telling us, but the search does tell.
        is_listed = any(found.uid == track.found.uid for found in self._listed)
        return track.is_flowing or (is_listed and not track.is_free.is_set())

    def _record(self, found: FoundStream) -> None:
        try:
            if inlet := self._connect(found):
                self._place(inlet).follow(inlet, self._stopping)
                return
        except Exception as error:  # the other streams must go on
            self._failure = error
            self._warn_rarely(found.uid, f"Recording {found.name!r} failed: {error!r}. Retrying.")
        self._stopping.wait(_RETRY_S)

    def _connect(self, found: FoundStream) -> RawInlet | None:
        # A sender that has gone stays listed for a while, and its port may be its successor's.
        if found.uid in self._joined_uids and not still_answers(found):
            return None
        try:
            inlet = RawInlet(found)
        except LslEmgError as error:
            self._warn_rarely(found.uid, str(error))
            return None
        self._joined_uids.append(found.uid)
        return inlet

    def _place(self, inlet: RawInlet) -> Track:
        """The track of the sender's last run if it describes the same signal, else a new one."""
        found = inlet.found
        for track in [track for track in self._tracks if track.found.key == found.key]:
            last_run = track.found
            if not track.is_free.is_set() and still_answers(last_run):
                warn(f"Two senders call themselves {found.name!r}. Each is recorded by itself.")
                continue
            if track.found is last_run:
                track.end_connection()
                track.is_free.wait(_THREAD_END_S)
            with self._placing:
                if track.is_free.is_set() and track.info == inlet.info:
                    track.hand_over(inlet)
                    say(f"{found.name!r} is back.")
                    return track
        with self._placing:
            track = Track(self._writer, inlet)
            self._tracks = [*self._tracks, track]
        rate = f"{found.rate_hz:g} Hz" if found.rate_hz else "irregular"
        say(f"Recording {found.name!r} from {found.hostname}: {found.n_channels} ch, {rate}.")
        return track

    def _watch_streams(self) -> None:
        in_sight = {found.name for found in self._listed}
        in_sight |= {track.found.name for track in self._tracks if track.is_flowing}
        for name in self._names:
            if name not in in_sight:
                others = sorted(in_sight - set(self._names))
                hint = suggest(name, others) if others else "Start its program."
                self._warn_rarely(
                    f"missing {name}",
                    f"The required stream {name!r} is missing. It joins when it appears. {hint}",
                )
        if not self._names and not self._tracks and not in_sight:
            self._warn_rarely("none", "No stream is found yet. Start one, or try `lsl-emg doctor`.")

    def _watch_disk(self) -> None:
        file, free_bytes = self._writer.file, self._writer.file.free_bytes
        bytes_per_s = file.n_bytes / (time.monotonic() - self._started_s)
        if free_bytes is not None and free_bytes < max(_LOW_DISK_BYTES, bytes_per_s * _LOW_DISK_S):
            self._warn_rarely(
                "low disk",
                f"Only {format_bytes(free_bytes)} are free for {self.path}, enough for about "
                f"{free_bytes / max(bytes_per_s, 1) / 60:.0f} min. Free some space now.",
            )
        if file.backlog_bytes > _SLOW_DISK_BYTES or file.stalled_s > _STALLED_DISK_S:
            self._warn_rarely(
                "slow disk",
                f"The disk is {format_bytes(file.backlog_bytes)} behind; that much waits in "
                "memory. Stop other programs that use the disk.",
            )

    def _warn_rarely(self, topic: str, text: str) -> None:
        if time.monotonic() - self._warned_s.get(topic, -math.inf) > _REMIND_S:
            self._warned_s[topic] = time.monotonic()
            warn(text)
