"""Reads the table in which channels stand as their electrodes lie in an array."""

import os
import re

from lsl_emg.files.text.small_table import read_small_table

_NUMBER = re.compile(r"\d+([.,]\d+)?(e\+?\d\d?)?", re.IGNORECASE)


def read_layout(path: str | os.PathLike[str]) -> tuple[tuple[str, ...], ...]:
    """Rows of labels or numbers. Words above a table of numbers are headings, and are dropped."""
    table = read_small_table(path)
    rows = [tuple(map(_plain, row)) for row in table.rows]
    has_numbers = any(cell.isdecimal() for row in rows for cell in row)
    return tuple(rows if has_numbers or not table.header else [table.header, *rows])


def _plain(cell: str) -> str:
    """
    >>> [_plain(cell) for cell in ("25.0", "2.5e+01", "2.5", "EMG1")]
    ['25', '25', '2.5', 'EMG1']
    """
    is_whole = _NUMBER.fullmatch(cell) and float(cell.replace(",", ".")).is_integer()
    return str(int(float(cell.replace(",", ".")))) if is_whole and not cell.isdecimal() else cell
