"""What a child process tells its parent: one line of JSON for each event, on one pipe."""

import json
import os
from dataclasses import dataclass, field
from typing import Any, Literal, get_args

# A parent sets this to the JSON of a `Briefing`.
BRIEFING_VARIABLE = "LSL_EMG_BRIEFING"

# `pulse` comes from a working loop, and `closing` when that loop has been left. `output` is any
# other line, such as a library's or a traceback's.
Kind = Literal["note", "warning", "error", "result", "status", "pulse", "closing", "output"]

_TAG = "\x01lsl-emg "


@dataclass(frozen=True)
class Event:
    """`text` is for people, and `facts` for the parent's decisions."""

    kind: Kind
    text: str = ""
    facts: dict[str, Any] = field(default_factory=dict)

    def encode(self) -> str:
        return f"{_TAG}{json.dumps([self.kind, self.text, self.facts])}\n"


def decode(line: str) -> list[Event]:
    """A library's unfinished line may stand before an event.

    >>> [event.kind for event in decode("noise" + Event("pulse").encode())]
    ['output', 'pulse']
    """
    line = line.rstrip("\r\n")
    noise, _, encoded = line.partition(_TAG)
    try:
        kind, text, facts = json.loads(encoded)
    except (ValueError, TypeError):
        kind = None
    if kind not in get_args(Kind):
        return [Event("output", line)] * bool(line.strip())
    return [Event("output", noise)] * bool(noise.strip()) + [Event(kind, text, facts)]


@dataclass(frozen=True)
class Briefing:
    """What a child is told as it starts.

    One that `is_tied` ends with its parent. One that replaces another gets the `last_facts` of
    that one's pulse.
    """

    is_tied: bool
    last_facts: dict[str, Any]


def _take_briefing() -> Briefing | None:
    text = os.environ.pop(BRIEFING_VARIABLE, None)  # it is not meant for our own children
    return Briefing(**json.loads(text)) if text else None


briefing = _take_briefing()  # None with no parent of ours
