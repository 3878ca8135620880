"""Parses a block of well-formed rows at once. Anything irregular is left to `parser`."""

import importlib
import re
from collections.abc import Iterator
from types import ModuleType
from typing import Any

import numpy as np

from lsl_emg.files.text.dialect import SPACES
from lsl_emg.files.text.table_start import Layout
from lsl_emg.model.signals import Floats

_ARROW_FROM_BYTES = 4 << 20  # below this, loading pyarrow takes longer than it saves
_PIECE_BYTES = 1 << 17
_POWERS_OF_TEN = np.array([float(10**n) for n in range(23)])


class FastParser:
    def __init__(self, layout: Layout, n_bytes: int) -> None:
        self._layout = layout
        self._numeric = [i for i, kind in enumerate(layout.kinds) if kind in ".,"]
        self._marks = {layout.kinds[index] for index in self._numeric}
        self._arrow: ModuleType | None = None
        if n_bytes > _ARROW_FROM_BYTES:
            try:
                importlib.import_module("pyarrow.csv")
                self._arrow = importlib.import_module("pyarrow")
            except ImportError:
                pass  # NumPy gives the same numbers, more slowly

    def parse(self, block: bytes) -> Floats | None:
        """A value for each cell, NaN in columns that are not numbers; None if it is irregular."""
        layout = self._layout
        if layout.dialect.is_decorated or len(self._marks) != 1 or not block.strip():
            return None
        separator = layout.dialect.separator
        if "," in self._marks:
            if separator == "," or (b"." in block and len(self._numeric) == len(layout.kinds)):
                return None
            block = block.replace(b".", b"'").replace(b",", b".")
        if len(layout.kinds) == 1 and b'""' in block:
            block = block.replace(b'""', b"nan")
        rows = self._parse_even(block, separator)
        if rows is None and separator != SPACES and b'"' not in block:
            rows = self._parse_even(
                _evened(block, separator.encode(), len(layout.kinds)), separator
            )
        return rows

    def _parse_even(self, block: bytes, separator: str) -> Floats | None:
        try:
            if self._arrow:
                return self._by_arrow(self._arrow, block, separator)
            return self._by_numpy(block, separator)
        except ValueError:
            return None

    def _by_arrow(self, arrow: ModuleType, block: bytes, separator: str) -> Floats:
        names = [str(index) for index in range(len(self._layout.kinds))]
        wanted = [names[index] for index in self._numeric]
        if separator == SPACES and len(names) > 1:
            block = _single_spaced(block)
        table = arrow.csv.read_csv(
            arrow.BufferReader(block),
            arrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=len(block) + 1),
            arrow.csv.ParseOptions(delimiter="\t" if len(names) == 1 else separator),
            arrow.csv.ConvertOptions(
                column_types=dict.fromkeys(wanted, arrow.float64()),
                include_columns=wanted,
                null_values=["", " "],
            ),
        )
        columns = np.full((len(names), table.num_rows), np.nan)
        for index, column in zip(self._numeric, table.columns, strict=True):
            columns[index] = _values(column.combine_chunks())
        return columns.T

    def _by_numpy(self, block: bytes, separator: str) -> Floats:
        if b"\r" in block and b"\n" not in block:
            block = block.replace(b"\r", b"\n")
        if len(self._numeric) == len(self._layout.kinds):
            parts = []
            for piece in _pieces(block):
                if (rows := _by_digits(piece, separator, len(self._numeric))) is None:
                    break
                parts.append(rows)
            else:
                return np.concatenate(parts)
        try:
            return self._load(block, separator)
        except ValueError:
            if separator == SPACES:
                raise
        mark = separator.encode()
        block = block.replace(b"\r", b"")
        for empty in (mark + mark, mark + mark, mark + b"\n", b"\n" + mark):
            block = block.replace(empty, empty[:1] + b"nan" + empty[1:])
        return self._load(b"nan" * block.startswith(mark) + block, separator)

    def _load(self, block: bytes, separator: str) -> Floats:
        width = len(self._layout.kinds)
        others: Any = {i: lambda _: np.nan for i in range(width) if i not in self._numeric}
        rows = np.loadtxt(
            block.decode("latin-1").split("\n"),
            delimiter=None if separator == SPACES else separator,
            comments=None,
            quotechar='"' if b'"' in block else None,
            converters=others or None,
            ndmin=2,
        )
        if rows.shape[1] != width:
            raise ValueError
        return rows


def _pieces(block: bytes) -> Iterator[bytes]:
    """Whole lines, few enough that their working arrays stay in the processor's cache."""
    start = 0
    while start < len(block):
        stop = block.find(b"\n", start + _PIECE_BYTES) + 1 or len(block)
        yield block[start:stop]
        start = stop


def _by_digits(block: bytes, separator: str, width: int) -> Floats | None:
    """Rows of plain decimals, or None. NumPy parses whole numbers several times faster.

    Digits below 2**53 and powers of ten up to 1e22 are exact, so their quotient is rounded once,
    to the same number that `float` gives.
    """
    if b"e" in block or b"E" in block or not block.endswith(b"\n"):
        return None
    if separator == SPACES:
        block = _single_spaced(block)
    if b"\r" in block:
        block = block.translate(None, b"\r")
    codes = np.frombuffer(block, np.uint8)
    is_line_end = codes == ord("\n")
    ends = np.flatnonzero(is_line_end | (codes == ord(separator)))
    is_even = len(ends) == width * np.count_nonzero(is_line_end)
    if not is_even or not is_line_end[ends[width - 1 :: width]].all():
        return None
    is_point, is_below_digits = codes == ord("."), codes < ord("0")
    if is_below_digits[ends - 1].any() or (is_point[:-1] & is_below_digits[1:]).any():
        return None
    points = np.flatnonzero(is_point)
    cells: Any = slice(None)  # those that have a point
    if len(points) != len(ends) or (points[1:] < ends[:-1]).any() or (points > ends).any():
        cells = np.searchsorted(ends, points)
        if not np.diff(cells).all():
            return None
    n_decimals = ends[cells] - points - 1
    if n_decimals.max(initial=0) >= len(_POWERS_OF_TEN):
        return None
    # Older NumPy stops at a bad cell instead of raising, and then misses the added 0.
    line = block.translate(bytes.maketrans(b"\n", separator.encode()), b".") + b"0"
    try:
        values = np.fromstring(line, np.int64, sep=separator)[:-1].astype(np.float64)
    except (ValueError, DeprecationWarning):
        return None
    if len(values) != len(ends) or not -(2**53) < values.min() <= values.max() < 2**53:
        return None
    values[cells] /= _POWERS_OF_TEN[n_decimals]
    return values.reshape(-1, width)


def _values(array: Any) -> Floats:
    """An Arrow array's numbers, without `to_numpy`, which loads pandas if it is installed."""
    validity, data = array.buffers()
    values = np.frombuffer(data, np.float64, len(array))
    if validity is None:
        return values
    is_valid = np.unpackbits(
        np.frombuffer(validity, np.uint8), count=len(values), bitorder="little"
    )
    return np.where(is_valid, values, np.nan)


def _evened(block: bytes, mark: bytes, width: int) -> bytes:
    """Rows that stop where their slower sensors have ended, filled up with empty cells."""
    lines = (line.rstrip(mark + b" ") for line in block.replace(mark + b" ", mark).splitlines())
    return b"".join(line + mark * (width - 1 - line.count(mark)) + b"\n" for line in lines)


def _single_spaced(block: bytes) -> bytes:
    if not re.search(rb"^ |  |\t| [\r\n]|\n ", block[:4096]):
        return block
    codes = np.frombuffer(block.replace(b"\t", b" "), np.uint8)
    # A space stays only if it follows a cell...
    codes = codes[(codes != 32) | np.r_[False, codes[:-1] > 32]]
    # ...and a cell follows it.
    return codes[(codes != 32) | np.r_[codes[1:] > 32, False]].tobytes()
