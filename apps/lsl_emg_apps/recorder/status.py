"""How a recording stands, for people and for programs."""

import dataclasses
import json
import time
from dataclasses import dataclass

from lsl_emg.model.wording import count_of
from lsl_emg_apps.console import StatusLine, say, show_result

_JSON_INTERVAL_S = 0.5


@dataclass(frozen=True, kw_only=True)
class StreamStatus:
    name: str
    connected: bool
    silent: bool
    n_samples: int
    rate_hz: float | None
    n_gaps: int


@dataclass(frozen=True, kw_only=True)
class Status:
    """The fields are the keys that `record --json` prints."""

    path: str
    recording: bool
    seconds: float
    bytes: int
    free_bytes: int | None
    ready: bool
    missing: list[str]
    streams: list[StreamStatus]


def format_bytes(n_bytes: float) -> str:
    """
    >>> format_bytes(1234), format_bytes(5.6e9)
    ('1.2 kB', '5.6 GB')
    """
    for unit in ("kB", "MB", "GB"):
        n_bytes /= 1000
        if n_bytes < 1000:
            return f"{n_bytes:.1f} {unit}"
    return f"{n_bytes / 1000:.1f} TB"


def format_duration(seconds: float) -> str:
    """
    >>> format_duration(3725.9)
    '1:02:05'
    """
    return f"{seconds // 3600:.0f}:{seconds % 3600 // 60:02.0f}:{seconds % 60 // 1:02.0f}"


class StatusDisplay:
    def __init__(self, *, as_json: bool) -> None:
        self._as_json = as_json
        self._line = StatusLine()
        self._printed_s = 0.0

    @property
    def is_due(self) -> bool:
        if self._as_json:
            return time.monotonic() - self._printed_s >= _JSON_INTERVAL_S
        return self._line.is_due

    def show(self, status: Status) -> None:
        if self._as_json:
            self._printed_s = time.monotonic()
            show_result(json.dumps(dataclasses.asdict(status)))
        elif status.seconds >= 2.0:  # rates need a second of samples
            self._line.show(_one_line(status))

    def show_end(self, status: Status) -> None:
        for stream in status.streams:
            gaps = f", {count_of(stream.n_gaps, 'gap')}" if stream.n_gaps else ""
            say(f"{stream.name}: {stream.n_samples} samples{gaps}")
        say(f"Recorded {format_duration(status.seconds)}, {format_bytes(status.bytes)}.")
        show_result(json.dumps(dataclasses.asdict(status)) if self._as_json else status.path)


def _one_line(status: Status) -> str:
    parts = [format_duration(status.seconds), format_bytes(status.bytes)]
    if status.free_bytes is not None:
        parts.append(f"{format_bytes(status.free_bytes)} free")
    parts += [f"{name} MISSING" for name in status.missing]
    # A terminal cuts the line off, so trouble comes first and markers last.
    for stream in sorted(
        status.streams, key=lambda s: (s.connected, not s.silent, -(s.rate_hz or 0))
    ):
        if not stream.connected:
            parts += [f"{stream.name} GONE"] * (stream.name not in status.missing)
        elif stream.silent:
            parts.append(f"{stream.name} SILENT")
        elif stream.rate_hz is None:
            parts.append(f"{stream.name} {stream.n_samples}")
        else:
            parts.append(f"{stream.name} {stream.rate_hz:.1f} Hz")
    return " | ".join(parts)
