"""Turns the lines of a text file into rows of numbers, and keeps count of what was amiss."""

import math
import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from lsl_emg.errors import InputError
from lsl_emg.files.text.cells import is_missing, parse_clock, parse_clocks, parse_number
from lsl_emg.files.text.decoding import decode_lines
from lsl_emg.files.text.dialect import SPACES
from lsl_emg.files.text.regular_rows import FastParser
from lsl_emg.files.text.table_start import Layout
from lsl_emg.model.signals import Bools, Floats

VICON_SECTION = re.compile(r"(Devices|Trajectories|Model Outputs|Joints|Segments|Events)\W*")

_SMALL_BLOCK_BYTES = 1 << 14
_CLOCK_PERIODS_S = (86_400, 43_200, 3_600)
_FAULTS = {
    "cell": "cell(s) that are not numbers are read as missing",
    "row": "line(s) whose cells do not fit the columns are read as missing",
    "text": "line(s) of text among the numbers are skipped",
    "empty": "empty row(s) are skipped, and not counted as samples",
}


class RowParser:
    """Feed it the file's blocks in order, from the first row on."""

    def __init__(
        self, layout: Layout, header_lines: Sequence[str], n_bytes: int, *, has_times: bool
    ) -> None:
        self.has_ended = False  # another table follows
        self._layout = layout
        self._width = len(layout.kinds)
        self._has_times = has_times
        self._fast = FastParser(layout, n_bytes)
        self._header_keys = {_key(line) for line in header_lines}
        self._clocks = [index for index, kind in enumerate(layout.kinds) if kind == "clock"]
        self._last_clock_s = dict.fromkeys(self._clocks, math.nan)
        self._follows_blank = False
        self._n_rows = 0
        self._counts: Counter[str] = Counter()
        self._examples: dict[str, str] = {}
        self._ending = ""

    def parse(self, block: bytes) -> Floats:
        rows = self._parse(block)
        if self._has_times and (is_empty := _are_empty(rows)).any():
            rows = rows[~is_empty]
        for index in self._clocks:
            rows[:, index] = self._unwrapped(rows[:, index], index)
        self._n_rows += len(rows)
        return rows

    def warnings(self) -> list[str]:
        n_spoilt = self._counts["row"] + self._counts["text"] + self._counts["cell"] / self._width
        if n_spoilt > max(20, 0.25 * self._n_rows):
            example = self._examples[self._counts.most_common(1)[0][0]]
            raise InputError(
                f"it is no table of samples: too much of it is like {example!r}. Save it with one "
                "sample a line, and with the same separator and decimal mark throughout."
            )
        return [
            f"{count} {_FAULTS[fault]}; the first is {self._examples[fault]!r}."
            for fault, count in self._counts.items()
        ] + ([self._ending] if self._ending else [])

    def _parse(self, block: bytes) -> Floats:
        if self.has_ended:
            return np.empty((0, self._width))
        rows = self._fast.parse(block)
        if rows is not None and self._clocks:
            rows = self._with_clocks(rows, block)
        if rows is not None and (self._has_times or not _are_empty(rows).any()):
            self._follows_blank = block.endswith((b"\n\n", b"\n\r\n"))
            return rows
        middle = block.find(b"\n", len(block) // 2) + 1
        if _SMALL_BLOCK_BYTES < middle < len(block):  # one odd line need not slow down the rest
            return np.concatenate([self._parse(block[:middle]), self._parse(block[middle:])])
        return self._parse_lines(decode_lines(block))

    def _with_clocks(self, rows: Floats, block: bytes) -> Floats | None:
        lines = [line for line in decode_lines(block) if line]
        separator = self._layout.dialect.separator
        if len(lines) != len(rows) or b'"' in block:
            return None
        mark = None if separator == SPACES else separator
        for index in self._clocks:
            cells = ("".join(line.split(mark, index + 1)[index : index + 1]) for line in lines)
            times_s = parse_clocks(cells)
            if times_s is None:
                return None
            rows[:, index] = times_s
        return rows

    def _parse_lines(self, lines: list[str]) -> Floats:
        rows: list[list[float]] = []
        missing = [math.nan] * self._width
        n_bare = 0
        for line in [*lines, None]:
            cells = [] if line is None else self._layout.dialect.split(line)
            if line is not None and not any(cells):
                self._follows_blank = True
                n_bare += len(cells) >= max(self._width, 2) or '""' in line
                continue
            # One row of bare separators is a blank line; several are samples that are missing.
            if n_bare > 1 or self._width == 1:
                rows += [missing] * n_bare
            elif n_bare and line is not None and not self._has_times:
                self._note("empty", self._layout.dialect.separator * (self._width - 1))
            n_bare = 0
            if line is None:
                break
            values = self._values(cells, line)
            if values is not None:
                rows.append(values)
                self._follows_blank = False
            elif self._starts_another_table(cells, line):
                self.has_ended = True
                break
            elif _key(line) not in self._header_keys and not line.lstrip().startswith(("#", "`")):
                self._note("text", line)
        return np.array(rows, dtype=np.float64).reshape(-1, self._width)

    def _values(self, cells: list[str], line: str) -> list[float] | None:
        kinds = self._layout.kinds
        if len(cells) < self._width and self._layout.dialect.separator == SPACES:
            if not self._layout.is_row(cells):
                return None
            cells = _placed(line, self._layout.model_line, self._width)
        parsed = [
            math.nan if kind == "text" or not cell
            else parse_clock(cell) if kind == "clock"
            else parse_number(cell, kind)
            for cell, kind in zip(cells, kinds, strict=False)
        ]  # fmt: skip
        if None in parsed:
            if not self._layout.is_row(cells):
                is_spoilt_sample = self._width == 1 and re.search(r"\d", line) and line[0] != "#"
                if not is_spoilt_sample or _key(line) in self._header_keys:
                    return None
            for cell, value in zip(cells, parsed, strict=False):
                if value is None and not is_missing(cell):
                    self._note("cell", cell)
        surplus = cells[self._width :]
        if not cells or (surplus and parse_number(surplus[0], ".") is not None):
            self._note("row", line)
            parsed = []
        values = [math.nan if value is None else value for value in parsed]
        return values + [math.nan] * (self._width - len(values))

    def _starts_another_table(self, cells: list[str], line: str) -> bool:
        if VICON_SECTION.fullmatch(line):
            return True
        names = [cell for cell in cells if cell]
        is_header = len(names) > 1 and not any(re.match(r"[-+]?[\d.]", name) for name in names)
        if self._layout.dialect.separator == SPACES or _key(line) in self._header_keys:
            return False
        if is_header and self._follows_blank:
            self._ending = (
                f"Another table starts at {line[:40]!r}, and is not read. "
                "If it holds EMG, save it as a file of its own."
            )
        return bool(self._ending)

    def _unwrapped(self, times_s: Floats, index: int) -> Floats:
        """Clock times that go on rising past midnight, or past the hour if they show none."""
        known = np.flatnonzero(~np.isnan(times_s))
        if len(known):
            steps = np.nan_to_num(np.diff(times_s[known], prepend=self._last_clock_s[index]))
            turns_s = np.zeros(len(known))
            for period_s in _CLOCK_PERIODS_S:
                turns = np.round(-steps / period_s)
                has_wrapped = (turns > 0) & (np.abs(steps + turns * period_s) < 300)
                turns_s[has_wrapped] = turns[has_wrapped] * period_s
            times_s[known] += np.cumsum(turns_s)
            self._last_clock_s[index] = times_s[known[-1]]
        return times_s

    def _note(self, fault: str, text: str) -> None:
        self._counts[fault] += 1
        self._examples.setdefault(fault, text.strip("\r\n ")[:40])


def is_cut_short(last: str, earlier: Sequence[str], layout: Layout) -> bool:
    """Whether a final line with no line end stops before its last cell does."""
    cells = layout.dialect.split(last)
    rows = [row for row in map(layout.dialect.split, earlier) if layout.is_row(row)]
    if len(rows) < 5 or not any(cells):
        return False
    # A separator that ends every other row may be left off the last.
    has_trailer = all(not row[-1] for row in rows)
    if len(cells) < len(rows[-1]) - has_trailer:
        return True
    at = len(cells) - 1
    if at >= len(layout.kinds) or layout.kinds[at] == "text":
        return False
    above = [row[at] for row in rows if len(row) > at and not is_missing(row[at])]
    if len(above) < len(rows):
        return False
    tails = {len(re.sub(r"^[-+]?\d*", "", cell)) for cell in above}
    if len(tails) == 1 and len(re.sub(r"^[-+]?\d*", "", cells[at])) < tails.pop():
        return True
    if (kind := layout.kinds[at]) == "clock":
        return False
    value = parse_number(cells[at], kind)
    values = [number for cell in above if (number := parse_number(cell, kind)) is not None]
    if value is None or not values:
        return not is_missing(cells[at]) or cells[at] in ("", "-")
    # 1.2e-05 cut to 1.2, or 512 cut to 5, lies far outside all that came before.
    low, high = min(values), max(values)
    is_shorter = len(cells[at]) < np.median([len(cell) for cell in above]) or "e" in "".join(above)
    return bool(is_shorter and not low - (high - low) <= value <= high + (high - low))


def _are_empty(rows: Floats) -> Bools:
    is_first_missing = np.isnan(rows[:, 0])
    return np.asarray(np.isnan(rows).all(axis=1)) if is_first_missing.any() else is_first_missing


def _placed(line: str, model_line: str, width: int) -> list[str]:
    """The cells of a short line of spaced columns, or none if their places are in doubt."""
    spacings = set(re.findall(r"(?<=\S) +(?=\S)", model_line))
    if len(spacings) == 1 and not model_line.startswith(" "):
        cells = line.split(next(iter(spacings)))
        if len(cells) == width or (len(cells) < width and all(c and " " not in c for c in cells)):
            return [cell.strip() for cell in cells]
    places = [match.span() for match in re.finditer(r"\S+", model_line)]
    cells = [""] * len(places)
    for match in re.finditer(r"\S+", line):
        fitting = [
            index
            for index, (start, end) in enumerate(places)
            if start == match.start() or end == match.end()
        ]
        if len(fitting) != 1:
            return []
        cells[fitting[0]] = match[0]
    return cells


def _key(line: str) -> str:
    """A line's first word, by which a repeated header is known."""
    return (re.findall(r"[^\W\d]+", line[:100]) or [""])[0]
