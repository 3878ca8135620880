"""Follows the marker streams of a live analysis, whenever they come. It never waits for one."""

from collections import deque
from collections.abc import Callable, Hashable, Sequence
from pathlib import Path

from lsl_emg.analysis.settings import Settings
from lsl_emg.files.markers import read_marker_table
from lsl_emg.model.cues import HOLD, INTERRUPTED, PACER_NAME, asks_for_work
from lsl_emg.model.markers import MarkerDecoder, has_markers, is_markers
from lsl_emg.model.signals import DERIVED_FROM, Channel, Marker, SignalInfo
from lsl_emg.streams.clock import now_s
from lsl_emg.streams.discovery import FoundStream
from lsl_emg.streams.inlet import Inlet
from lsl_emg_apps.console import say, warn

_MOST_RECENT = 1000


class MarkerStreams:
    """The pacer's and those named. With a pattern and no name, all, as in a recording of them."""

    def __init__(self, sources: Sequence[str], settings: Settings) -> None:
        tables = [source for source in sources if Path(source).is_file()]
        self._of_tables = [marker for table in tables for marker in read_marker_table(table)]
        self._names = [source for source in sources if source not in tables]
        self._takes_all = bool(settings.cue or settings.cycle or settings.stimulus) and not sources
        self._inlets: list[tuple[Inlet, MarkerDecoder]] = []
        self._holding: set[Inlet] = set()  # those whose last cue asked for a hold
        self._seen: dict[Hashable, str] = {}
        self._recent: deque[Marker] = deque(maxlen=_MOST_RECENT)

    @property
    def awaited(self) -> list[str]:
        return [name for name in self._names if name not in self._seen.values()]

    def earlier(self) -> list[Marker]:
        """For an analysis that starts now, which needs to know what the pacer last asked for."""
        return [*self._of_tables, *self._recent]

    def look(
        self, streams: Sequence[FoundStream], connect: Callable[[FoundStream], Inlet | None]
    ) -> None:
        for found in streams:
            is_new = found.key not in self._seen and self._is_wanted(found)
            if not is_new or (inlet := connect(found)) is None:
                continue
            self._seen[found.key] = found.name
            is_named = found.name in self._names
            if has_markers(inlet.info) and (is_named or DERIVED_FROM not in inlet.info.metadata):
                self._inlets.append((inlet, MarkerDecoder(inlet.info)))
                say(f"Markers come from {found.name}.")
                continue
            inlet.close()
            if is_named:
                warn(f"{found.name!r} has no markers and no trigger channel. Check --markers.")

    def pull(self) -> list[Marker]:
        markers = []
        for inlet, decoder in self._inlets:
            markers += self._with_interruption(inlet, decoder.feed(inlet.pull(0.0)))
            for warning in inlet.take_warnings():
                warn(warning)
        self._recent.extend(markers)
        return markers

    def close(self) -> None:
        while self._inlets:
            self._inlets.pop()[0].close()

    def _with_interruption(self, inlet: Inlet, markers: list[Marker]) -> list[Marker]:
        """A hold has a single cue, so only its pacer's end tells that the cues have broken off."""
        for marker in markers:
            if asks_for_work(marker.text) is not None:
                is_hold = marker.text.startswith(f"{HOLD}/")
                (self._holding.add if is_hold else self._holding.discard)(inlet)
        if markers or inlet not in self._holding or not inlet.has_sender_ended():
            return markers
        self._holding.discard(inlet)
        return [Marker(now_s(), f"{INTERRUPTED}/0.0")]

    def _is_wanted(self, found: FoundStream) -> bool:
        if found.name in self._names:
            return True
        return (self._takes_all or found.name == PACER_NAME) and looks_like_markers(found)


def looks_like_markers(found: FoundStream) -> bool:
    return is_markers(
        SignalInfo(
            name=found.name,
            type=found.type,
            rate_hz=found.rate_hz,
            channels=(Channel(""),) * found.n_channels,
            sample_format=found.sample_format,
        )
    )
