"""Finds the samples among printed lines. No I/O.

A line's pattern is its text without its values, such as `emg:#,#`. The pattern that the lines keep
to at the start is a sample's. Any other line is a message, or a sample that was broken on its way.
"""

import re
from collections import Counter, deque
from typing import NamedTuple

import numpy as np

from lsl_emg.model.signals import Floats

MAX_LINE_BYTES = 1024

_LINES_WATCHED, _LINES_ALIKE = 20, 16
_VALUE_MARK = "\n"  # which no line holds
# Digits within a name, as in `A0` or `sensor 1:`, are no value. Arduino prints `ovf` past 2³².
_VALUE = re.compile(
    r"(?<![\w.])(?>[-+]?(?:(?:\d+(?:\.\d+)?|\.\d+)(?:e[-+]?\d+)?|(?:nan|inf|ovf)\b))(?!\s*[:=])",
    re.ASCII | re.IGNORECASE,
)
_LABEL = re.compile(r"(\w[\w ]*?)\"?[:=]$")
_SPACE_AT_SIGNS = re.compile(r" ?([^\w \n]) ?")
_WORD = re.compile(r"[A-Za-z]{3,}")


class Run(NamedTuple):
    n_broken: int  # lines, just before these
    samples: Floats


class LineDecoder:
    """For one connection. It learns the `pattern`, unless it is given one."""

    def __init__(self, pattern: str | None = None) -> None:
        self.pattern = pattern
        self._last_lines: deque[str] = deque(maxlen=_LINES_WATCHED)
        self._rest = b""
        self._is_first_line = True
        self._has_begun = False
        self._n_broken = 0

    @property
    def labels(self) -> list[str]:
        """The values' printed names if each has its own, and else EMG1, EMG2 and so on."""
        assert self.pattern is not None
        leads = self.pattern.split(_VALUE_MARK)[:-1]
        names = [match[1] for lead in leads if (match := _LABEL.search(lead))]
        if len({name.lower() for name in names}) == len(leads):
            return names
        return [f"EMG{number}" for number in range(1, len(leads) + 1)]

    @property
    def last_text(self) -> str:
        """A little of what came last, to show to the user. Nothing if that was a sample."""
        if self._last_lines and _pattern_of(self._last_lines[-1]) == self.pattern:
            return ""
        lines = list(self._last_lines)[-3:] or [self._rest.decode(errors="replace")]
        return " / ".join(filter(None, (line[:40] for line in lines)))

    def feed(self, data: bytes) -> list[Run]:
        *ended, rest = re.split(rb"[\r\n]", self._rest + data)
        self._rest = rest[: MAX_LINE_BYTES + 1]
        if ended and self._is_first_line:
            # It may be the tail of a line, and 12 looks as sound as 512.
            ended, self._is_first_line = ended[1:], False
        runs: list[tuple[int, list[list[float]]]] = []
        for raw in ended:
            text = "\ufffd" if len(raw) > MAX_LINE_BYTES else raw.decode(errors="replace")
            for line in self._admit(" ".join(text.split())):
                if _pattern_of(line) == self.pattern:
                    if self._n_broken or not runs:
                        runs.append((self._n_broken, []))
                    runs[-1][1].append([_to_float(each) for each in _VALUE.findall(line)])
                    self._n_broken, self._has_begun = 0, True
                elif self._has_begun and not self._is_message(line):
                    self._n_broken += 1
        return [Run(n_broken, np.array(rows)) for n_broken, rows in runs]

    def _admit(self, line: str) -> list[str]:
        """The lines that can be judged now: none until the pattern is known."""
        if not line:
            return []
        self._last_lines.append(line)
        if self.pattern is not None:
            return [line]
        ((pattern, count),) = Counter(map(_pattern_of, self._last_lines)).most_common(1)
        if count < _LINES_ALIKE or _VALUE_MARK not in pattern or not _is_text(pattern):
            return []
        self.pattern = pattern
        return list(self._last_lines)

    def _is_message(self, line: str) -> bool:
        assert self.pattern is not None
        return _is_text(line) and any(word not in self.pattern for word in _WORD.findall(line))


def _pattern_of(line: str) -> str:
    return _SPACE_AT_SIGNS.sub(r"\1", _VALUE.sub(_VALUE_MARK, line))


def _is_text(text: str) -> bool:
    return "\ufffd" not in text and text.replace(_VALUE_MARK, "").isprintable()


def _to_float(text: str) -> float:
    value = np.nan if text.lower().endswith("ovf") else float(text)
    return value if abs(value) < 1e30 else np.nan
