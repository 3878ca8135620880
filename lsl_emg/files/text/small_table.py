"""Small tables of words and numbers that people edit: markers, bursts, pressure courses."""

import csv
import io
import math
import os
import re
import unicodedata
from dataclasses import dataclass
from functools import cached_property
from itertools import zip_longest
from pathlib import Path

import numpy as np

from lsl_emg.errors import InputError
from lsl_emg.files.text.decoding import decode_lines, looks_like_text, read_blocks
from lsl_emg.model.channels.kinds import is_unit
from lsl_emg.model.signals import Floats

MAX_BYTES = 64 << 20
_N_LINES_TO_JUDGE = 50
_MISSING = ("", "nan", "n/a", "na", "#n/a", "null", "none")
_SPREADSHEET_ERROR = re.compile(r"#([A-ZÄ/0]+[!?]|N/?[AV]\b|#{2,}\s*[,;\t])")
_SPOILT = re.compile(r"^#|^[-+]?(inf|\d)|\d[.,]\d|∞", re.IGNORECASE)
_PLAIN = re.compile(r"[-+]?(\d+([.,]\d*)?|[.,]\d+)([eE][-+]?\d+)?")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,' \u2019\xa0\u202f])\d{3}(\1\d{3})*((?!\1)[.,]\d+)?")


@dataclass(frozen=True, eq=False)
class SmallTable:
    """`header` is empty if the first row holds a number. All rows have the same width."""

    path: Path
    header: tuple[str, ...]
    rows: list[list[str]]
    line_numbers: list[int]

    @property
    def width(self) -> int:
        return len(self.header or self.rows[0])

    def find(self, *names: str) -> int | None:
        """The column with the first of these headings. `Time (s)` is the same as `time_s`."""
        keys = [heading_key(heading) for heading in self.header]
        return next(
            (keys.index(heading_key(name)) for name in names if heading_key(name) in keys), None
        )

    def column(self, *names: str) -> int:
        """As `find`, for a column that must be there."""
        if (index := self.find(*names)) is None:
            found = f"it has {', '.join(self.header[:20])}" if self.header else "it has no headings"
            raise InputError(
                f"{self.path} has no column {names[0]!r}: {found}. Name it in the first row."
            )
        return index

    def texts(self, index: int) -> list[str]:
        """Without the apostrophe that keeps a spreadsheet from computing a cell."""
        return [re.sub(r"^'(?=\s*[=+@-])", "", row[index]) for row in self.rows]

    def numbers(self, index: int, *, may_be_empty: bool = False) -> Floats:
        """Finite numbers. An empty cell is NaN if it is allowed; other text is an error."""
        values = np.full(len(self.rows), np.nan)
        for at, row in enumerate(self.rows):
            value = parse_number(row[index], self._decimal_mark)
            if value is not None:
                values[at] = value
            elif not (may_be_empty and row[index].casefold() in _MISSING):
                name = repr(self.header[index]) if self.header else index + 1
                raise InputError(
                    f"{self.path}, line {self.line_numbers[at]}: column {name} holds "
                    f"{repr(row[index][:40]) if row[index] else 'nothing'}. Put a number there."
                )
        return values

    def holds_numbers(self, index: int) -> bool:
        """Whether most of the column's filled cells are numbers."""
        cells = [row[index] for row in self.rows if row[index].casefold() not in _MISSING]
        return 2 * sum(parse_number(cell, None) is not None for cell in cells) > len(cells)

    @cached_property
    def _decimal_mark(self) -> str | None:
        """The one that the table's numbers show beyond doubt, as 0,5 does and 1,500 does not."""
        marks = set()
        for cell in (cell for row in self.rows[:2000] for cell in row):
            if grouped := _GROUPED.fullmatch(cell):
                marks.add((grouped[3] or "")[:1])
            elif _PLAIN.fullmatch(cell):
                marks.update(set(cell) & set(".,"))
        return next(iter(marks - {""})) if len(marks - {""}) == 1 else None


def read_small_table(path: str | os.PathLike[str]) -> SmallTable:
    """Read a table however a spreadsheet or an editor saved it. It may have no rows.

    Any encoding, line end, separator and decimal mark will do. Blank lines, lines that start
    with #, titles above the table and empty columns at its sides are passed over.
    """
    path = Path(path)
    lines = read_lines(path)
    stated = re.fullmatch(r'"?sep=(.)"?', lines[0].strip(" ")) if lines else None
    numbered = [
        (number, line)
        for number, line in enumerate(lines, 1)
        if line.strip(' \t,;"') and not (stated and number == 1)
    ]
    start = next((i for i, (_, x) in enumerate(numbered) if not _is_comment(x)), len(numbered))
    # np.savetxt writes the headings as a comment.
    commented = numbered[start - 1][1].lstrip('"# ') if start else ""
    numbered = [(number, line) for number, line in numbered if not _is_comment(line)]
    if not numbered:
        raise InputError(f"{path} holds no table. Check that it is the file you meant.")
    texts = [line for _, line in numbered]
    try:
        separator = stated[1] if stated else _separator(texts[:_N_LINES_TO_JUDGE])
        ends, rows = _split(texts, separator)
        if all(len(row) == 1 for row in rows) and any(text.startswith('"') for text in texts):
            texts = [row[0] for row in rows]  # whole lines were pasted into one column
            separator = _separator(texts[:_N_LINES_TO_JUDGE])
            ends, rows = _split(texts, separator)
        headings = _split([commented], separator)[1][0] if commented else []
    except csv.Error as error:
        raise InputError(f"{path} has a quote that is never closed. Remove it.") from error
    return _table(path, rows, [numbered[end - 1][0] for end in ends], headings)


def _table(
    path: Path, rows: list[list[str]], numbers: list[int], headings: list[str]
) -> SmallTable:
    at = _header_index(rows)
    header, above = rows[at] if at >= 0 else [], rows[: max(at, 0)]
    rows, numbers = rows[at + 1 :], numbers[at + 1 :]
    if above and _are_units(header):
        header = _with_units(above[-1], header)
    elif header and rows and _are_units(rows[0]):
        header, rows, numbers = _with_units(header, rows[0]), rows[1:], numbers[1:]
    if not header and len(headings) == len(rows[0]) and not _numbers_in(headings):
        header = headings
    kept = [(number, row) for number, row in zip(numbers, rows, strict=True) if row != header]
    used = {index for row in (header, *rows) for index, cell in enumerate(row) if cell}
    if not used:
        raise InputError(f"{path} holds no table. Check that it is the file you meant.")
    left, right = min(used), max(used) + 1
    for number, row in kept:
        if header and any(row[len(header) :]):
            raise InputError(
                f"{path}, line {number} has more cells than there are headings. If commas mark "
                "decimals or stand in a text, separate the columns with semicolons."
            )
    if (right - left) * len(kept) > MAX_BYTES:
        raise InputError(f"{path} has over {MAX_BYTES} cells. Keep only what is needed.")

    def cut(row: list[str]) -> list[str]:
        return (row + [""] * (right - len(row)))[left:right]

    return SmallTable(
        path,
        tuple(cut(header)) if header else (),
        [cut(row) for _, row in kept],
        [number for number, _ in kept],
    )


def _header_index(rows: list[list[str]]) -> int:
    """Of the lines above the numbers, the fullest holds the headings. -1 if there are none."""
    first = next((i for i, row in enumerate(rows[:_N_LINES_TO_JUDGE]) if _numbers_in(row)), None)
    if first is None:
        return 0
    column = _numbers_in(rows[first])[0]

    def is_spoilt_row(row: list[str]) -> bool:
        cell = "".join(row[column : column + 1])
        return bool(cell) and (cell.casefold() in _MISSING or bool(_SPOILT.search(cell)))

    while first and len(rows[first - 1]) > 1 and is_spoilt_row(rows[first - 1]):
        first -= 1
    return max(range(first), key=lambda i: (sum(map(bool, rows[i])), i), default=-1)


def _numbers_in(row: list[str]) -> list[int]:
    return [index for index, cell in enumerate(row) if parse_number(cell, None) is not None]


def _are_units(row: list[str]) -> bool:
    return all(is_unit(unit) for cell in row if (unit := cell.strip("()[]- ")))


def _with_units(headings: list[str], units: list[str]) -> list[str]:
    pairs = zip_longest(headings, (unit.strip("()[]- ") for unit in units), fillvalue="")
    return [
        f"{name} ({unit})"
        if unit and not heading_key(name).endswith(f"_{heading_key(unit)}")
        else name
        for name, unit in pairs
    ]


def read_lines(path: Path) -> list[str]:
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is not a file. Name one table.")
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    if len(data) > MAX_BYTES:
        raise InputError(f"{path} is over {MAX_BYTES >> 20} MiB, the limit for such a table.")
    if data.startswith(b"PK\x03\x04") or not looks_like_text(data[:4096]):
        raise InputError(f"{path} is not text. Save the table as CSV.")
    return decode_lines(b"".join(read_blocks(io.BytesIO(data))))


def _is_comment(line: str) -> bool:
    line = line.lstrip(' "')
    return line.startswith(("#", "```")) and not _SPREADSHEET_ERROR.match(line)


def _separator(lines: list[str]) -> str:
    """The one that splits the most lines. A comma that could mark decimals comes last."""
    # The space in a lone heading such as `onset (ms)` separates nothing.
    unquoted = [re.sub(r'"[^"]*"| [(\[]\w+[)\]]$', "x", line.strip(" ")) for line in lines]
    n_split = {mark: sum(mark in line for line in unquoted) for mark in "\t;|, "}
    # Between spaces, as in `0,5  go`, commas stand only inside numbers.
    words = [word for line in unquoted if " " in line for word in line.split() if "," in word]
    if n_split[" "] >= n_split[","] and all(map(_PLAIN.fullmatch, words)):
        n_split[","] = 0
    return next(
        (mark for mark in "\t;|," if n_split[mark] > len(lines) / 2),
        max(n_split, key=lambda mark: n_split[mark]),
    )


def _split(lines: list[str], separator: str) -> tuple[list[int], list[list[str]]]:
    """The rows, and the number of the line on which each ends."""
    ended = (f"{line.strip() if separator == ' ' else line}\n" for line in [*lines, ""])
    reader = csv.reader(ended, delimiter=separator, skipinitialspace=True)
    found = [(reader.line_num, [cell.strip() for cell in row]) for row in reader]
    if found[-1][1]:  # the empty line at the end went into a cell
        raise csv.Error
    return [end for end, _ in found[:-1]], [row for _, row in found[:-1]]


def parse_number(cell: str, decimal_mark: str | None) -> float | None:
    cell = unicodedata.normalize("NFKC", cell).removeprefix("'").replace("\u2212", "-")
    grouped = _GROUPED.fullmatch(cell)
    if grouped and (not _PLAIN.fullmatch(cell) or decimal_mark not in (None, grouped[1])):
        cell = cell.replace(grouped[1], "")
    value = float(cell.replace(",", ".")) if _PLAIN.fullmatch(cell) else math.nan
    return value if math.isfinite(value) else None


def heading_key(heading: str) -> str:
    return "_".join(re.findall(r"[^\W_]+", heading.casefold()))
