"""Finds how a file's lines are cut into cells."""

import csv
import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from lsl_emg.errors import InputError
from lsl_emg.files.text.cells import any_number, is_missing, parse_clock
from lsl_emg.files.text.decorations import undecorated, units_in, usual_units

SPACES = " "

_SNIFF_CHARACTERS = 4000
_N_SCORED_LINES = 50
_DATE_THEN_TIME = re.compile(r"(\d[-/.]\w{1,3}[-/.]\d{1,4}) +(?=\d\d?:\d)")
_COMMA_NUMBER = re.compile(r"[-+]?\d+(,\d+)?([eE][-+]?\d+)?")
_SURELY_DECIMAL = re.compile(r"-0,\d|,0\d|,\d+[eE]")


@dataclass(frozen=True)
class Dialect:
    """`is_decorated` says that lines hold more than cells, as in `12:00:01.5 -> emg:512`.

    `units` are those that follow the numbers of each line.
    """

    separator: str
    is_decorated: bool = False
    units: tuple[str, ...] = ()

    def split(self, line: str) -> list[str]:
        if self.is_decorated:
            line = undecorated(line, self.separator, self.units)
        if self.separator == SPACES and ":" in line:
            line = _DATE_THEN_TIME.sub(r"\1T", line)
        if '"' in line:
            quoted = line.strip().replace("\t", " ") if self.separator == SPACES else line
            try:
                cells = next(csv.reader([quoted], delimiter=self.separator, skipinitialspace=True))
            except csv.Error:
                cells = [line]
            return [cell.strip() for cell in cells]
        if self.separator == SPACES:
            return re.findall(r"[^ \t]+", line)
        return [cell.strip() for cell in line.split(self.separator)]

    def cell_units(self, line: str) -> list[str]:
        """The unit in each of a line's cells, or "" where there is none."""
        cells = replace(self, units=("",)).split(line) if self.units else []
        return ["".join(units_in(cell)[-1:]) for cell in cells]


def is_value(cell: str) -> bool:
    return any_number(cell) is not None or parse_clock(cell) is not None


def find_dialect(lines: Sequence[str], first_lines: Sequence[str]) -> Dialect:
    """The dialect under which most of `lines`, a sample of the file's body, become numbers."""
    lines = [line[:_SNIFF_CHARACTERS] for line in lines]
    is_stamped = sum(" -> " in line for line in lines) > 0.6 * len(lines)
    lines = [line.rpartition(" -> ")[2] for line in lines]
    units = usual_units(lines)
    bare = [undecorated(line, "\t", units) for line in lines]
    is_decorated = sum(map(str.__ne__, bare, lines)) > 0.6 * len(lines)
    is_decorated |= is_stamped or bool(units)
    dialects = [Dialect(mark, is_decorated, units) for mark in "\t;|,"]
    if _commas_are_decimal(bare if is_decorated else lines, first_lines):
        dialects.pop()
    lines = lines[:: len(lines) // _N_SCORED_LINES | 1]
    dialects.append(Dialect(SPACES, is_decorated, units))
    scores = [_score(dialect, lines) for dialect in dialects]
    for dialect, score in zip(dialects, scores, strict=True):
        if score > 0.6 * max(scores) or (score > 0.3 * max(scores) and dialect.separator in "\t;"):
            if dialect.separator == ",":
                _check_commas(lines, first_lines)
            return dialect
    return Dialect("\t", is_decorated, units)


def _score(dialect: Dialect, lines: Sequence[str]) -> float:
    """How many numbers the separator sets apart, less the cells that it leaves as a jumble."""
    score = 0.0
    for line in lines:
        cells = dialect.split(line)
        if len(cells) > 1 or dialect.separator == SPACES:
            n_values = sum(map(is_value, cells))
            n_jumbled = sum(
                not is_value(cell)
                and len(parts := re.split(r"[\s,;]+", cell)) > 1
                and all(is_value(part) or is_missing(part) for part in parts)
                for cell in cells
            )
            score += max(n_values - 2 * n_jumbled, 0)
    return score


def _commas_are_decimal(lines: Sequence[str], first_lines: Sequence[str]) -> bool:
    """Whether `0,5` is one number rather than two."""
    cells = [cell for line in lines for cell in line.split() if "," in cell]
    if not cells or sum(bool(_COMMA_NUMBER.fullmatch(cell)) for cell in cells) < 0.8 * len(cells):
        return False
    if sum(len(line.split()) > 1 and ":" not in line for line in lines) > 0.8 * len(lines):
        return True
    wholes = [int(cell.partition(",")[0]) for cell in cells if re.match(r"\d{1,18},", cell)]
    if len(wholes) > 10 and all(a < b for a, b in itertools.pairwise(wholes)):
        return False  # a time, and then codes that are padded with zeros
    if sum(bool(_SURELY_DECIMAL.search(cell)) for cell in cells) > 0.015 * len(cells):
        return True
    # One decimal place takes every digit, and no more, which a column of its own would not.
    ends = {cell.partition(",")[2] for cell in cells}
    return len(ends) >= 8 and max(map(len, ends)) == 1 and "," not in _heading(first_lines)


def _check_commas(lines: Sequence[str], first_lines: Sequence[str]) -> None:
    if any("." in line or '"' in line for line in lines[len(lines) // 2 :]):
        return
    n_names = len(_heading(first_lines).split(","))
    n_halved = sum(line.count(",") + 1 == 2 * n_names for line in lines)
    n_telling = sum(bool(re.search(r"(^|,)-0,\d", line)) for line in lines)
    if (n_names > 1 and n_halved > 0.8 * len(lines)) or n_telling > 0.1 * len(lines) + 2:
        raise InputError(
            f"commas seem to mark both decimals and columns, as in {lines[-1][:40]!r}. "
            "Save it with semicolons or tabs between the columns."
        )


def _heading(first_lines: Sequence[str]) -> str:
    """The last line of text above the first numbers."""
    heading = ""
    for line in first_lines:
        if re.match(r"\s*[-+]?\d", line):
            break
        heading = line.strip() or heading
    return heading
