"""All that passed between us and a device, with its times, kept so that it can be played again.

The file is JSON Lines: a header, then `[seconds, kind, content]`. The content of a `note` is text,
and that of any other kind is bytes in hex.
"""

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, Self, TextIO

from lsl_emg.errors import InputError
from lsl_emg.model.settings_file import read_small_text
from lsl_emg.version import __version__

FORMAT, VERSION = "lsl-emg raw capture", 1
SENT, REPLY, DATA, NOTE = "sent", "reply", "data", "note"

_MAX_CONTENT_MIB, _MAX_FILE_MIB = 48, 128
_MAX_SPAN_S = 3600.0


class Entry(NamedTuple):
    time_s: float
    kind: str
    content: bytes


@dataclass
class Capture:
    device: str
    settings: dict[str, Any]
    entries: list[Entry] = field(default_factory=list)
    _n_bytes: int = 0

    def add(self, time_s: float, kind: str, content: bytes) -> None:
        """Past its bound, it keeps the beginning."""
        self._n_bytes += len(content) + 16
        if self._n_bytes <= _MAX_CONTENT_MIB << 20:
            self.entries.append(Entry(time_s, kind, content))

    def of_kind(self, kind: str) -> list[Entry]:
        return [entry for entry in self.entries if entry.kind == kind]

    def write(self, file: TextIO) -> None:
        header = {"format": FORMAT, "version": VERSION, "written_by": __version__}
        file.write(json.dumps(header | {"device": self.device, "settings": self.settings}) + "\n")
        for time_s, kind, content in self.entries:
            text = content.decode(errors="replace") if kind == NOTE else content.hex()
            file.write(json.dumps([round(time_s - self.entries[0].time_s, 6), kind, text]) + "\n")

    @classmethod
    def read(cls, path: Path) -> Self:
        text = read_small_text(path, max_mib=_MAX_FILE_MIB, kind="a raw capture")
        lines = ((number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip())
        match _parsed(next(lines, (0, ""))[1]):
            case {"format": name, "version": int(version)} if name == FORMAT and version > VERSION:
                raise InputError(f"{path} is of version {version}. Update lsl-emg to read it.")
            case {"format": name, "device": str(device), "settings": dict(given)} if name == FORMAT:
                as_tuples = {k: tuple(v) if isinstance(v, list) else v for k, v in given.items()}
                capture = cls(device, as_tuples)
            case _:
                raise InputError(f"{path} is no raw capture. `doctor DEVICE --save` writes one.")
        for number, line in lines:
            if (entry := _entry(line)) is None:
                raise InputError(f"Line {number} of {path} is damaged. Remove it, or save anew.")
            capture.entries.append(entry)
        return capture


def _parsed(line: str) -> Any:
    try:
        return json.loads(line)
    except (ValueError, RecursionError):
        return None


def _entry(line: str) -> Entry | None:
    match _parsed(line):
        case [int(time_s) | float(time_s), str(kind), str(text)] if abs(time_s) < _MAX_SPAN_S:
            if kind not in (SENT, REPLY, DATA, NOTE):
                return None
            try:
                return Entry(time_s, kind, text.encode() if kind == NOTE else bytes.fromhex(text))
            except ValueError:
                pass
    return None


class Playback:
    """Hands out entries on a clock of its own, so that it takes no real time."""

    def __init__(self, entries: list[Entry]) -> None:
        self._left = entries[::-1]
        self._now_s = 0.0

    def now_s(self) -> float:
        return self._now_s

    @property
    def has_ended(self) -> bool:
        return not self._left

    def skip_to(self, time_s: float) -> None:
        self._now_s = max(self._now_s, time_s)
        while self._left and self._left[-1].time_s < time_s:
            self._left.pop()

    def pause(self, duration_s: float) -> None:
        self._now_s += duration_s + 1e-6

    def wait(self, timeout_s: float) -> Entry | None:
        if not self._left or self._left[-1].time_s > self._now_s + timeout_s:
            self.pause(timeout_s)
            return None
        self._now_s = max(self._now_s, self._left[-1].time_s)
        return self._left.pop()
