"""Finds streams. All are listed and compared here, because LSL's queries do not quote text."""

import time
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

from lsl_emg.model.signals import is_emg_type
from lsl_emg.model.stream_xml import SAMPLE_FORMATS
from lsl_emg.streams.config import load_pylsl

FORGET_AFTER_S = 5.0


@dataclass(frozen=True, kw_only=True)
class FoundStream:
    """A stream that answered. Its channels are described only to an inlet."""

    name: str
    type: str
    n_channels: int
    rate_hz: float
    sample_format: str
    source_id: str
    hostname: str
    uid: str  # new each time the sender starts
    handle: Any = field(compare=False, repr=False)

    @property
    def is_emg(self) -> bool:
        return is_emg_type(self.type)

    @property
    def key(self) -> Hashable:
        """What stays the same when the sender restarts."""
        origin = self.source_id or ("host", self.hostname)
        return (self.name, self.type, self.n_channels, self.rate_hz, self.sample_format, origin)


class Discovery:
    """Keeps looking for streams in the background, until it is closed or dropped."""

    def __init__(self) -> None:
        self._resolver = load_pylsl().ContinuousResolver(forget_after=FORGET_AFTER_S)
        self._known: dict[str, FoundStream] = {}

    def streams(self) -> list[FoundStream]:
        """Those that answered lately, the newest last. Never waits.

        A sender that restarts is listed twice, under one `key`, for up to FORGET_AFTER_S.
        """
        handles = {each.uid(): each for each in self._resolver.results()} if self._resolver else {}
        known = {uid: found for uid, found in self._known.items() if uid in handles}
        known |= {uid: _describe(each) for uid, each in handles.items() if uid not in known}
        self._known = known
        return list(known.values())

    def close(self) -> None:
        self._resolver = None


def find_streams(wait_s: float = 1.5) -> list[FoundStream]:
    """Every stream that answers within `wait_s`, by name."""
    discovery = Discovery()
    time.sleep(wait_s)
    return sorted(discovery.streams(), key=lambda found: (found.name, found.hostname))


def _describe(handle: Any) -> FoundStream:
    formats = dict(enumerate(SAMPLE_FORMATS, start=1))
    return FoundStream(
        name=handle.name(),
        type=handle.type(),
        n_channels=handle.channel_count(),
        rate_hz=handle.nominal_srate(),
        sample_format=formats.get(handle.channel_format(), "undefined"),
        source_id=handle.source_id(),
        hostname=handle.hostname(),
        uid=handle.uid(),
        handle=handle,
    )
