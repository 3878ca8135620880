"""Tables of words and numbers, as CSV files and as the sheets of one workbook."""

import csv
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from lsl_emg.files.safe_text import spreadsheet_text

NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")

_N_DIGITS = 10
_WIDEST_LETTERS = 50


class Rows(NamedTuple):
    """None and NaN are no value."""

    header: Sequence[str]
    rows: Sequence[Sequence[Any]]


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Iterable[Any]]) -> None:
    def cells(row: Iterable[Any]) -> list[Any]:
        return [_csv_text(each) if isinstance(each, str) else _number(each) for each in row]

    with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(cells(header))
        writer.writerows(map(cells, rows))


def write_workbook(path: Path, tables: Mapping[str, Rows]) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    def cell(value: Any, font: Font | None = None) -> Any:
        if not isinstance(value, str):
            return _number(value)
        text = WriteOnlyCell(sheet, NOT_IN_XML.sub("\ufffd", value))
        text.data_type = "s"  # never a formula
        if font:
            text.font = font
        return text if value else None

    with path.open("wb") as file:  # first, since a spreadsheet may hold it
        book, bold = Workbook(write_only=True), Font(name="Calibri", size=11, bold=True)
        for name, (header, rows) in tables.items():
            sheet = book.create_sheet(name)
            sheet.freeze_panes = "A2"
            for number, column in enumerate(zip(header, *rows[:200], strict=True), start=1):
                width = max(10, *(len(each) for each in column if isinstance(each, str)))
                letter = get_column_letter(number)
                sheet.column_dimensions[letter].width = min(width, _WIDEST_LETTERS) + 2
            sheet.append([cell(heading, bold) for heading in header])
            for row in rows:
                sheet.append([cell(value) for value in row])
        book.save(file)


def _csv_text(text: str) -> str:
    """A level such as -10 is a number to a spreadsheet, and needs no guard."""
    is_number = re.fullmatch(r"-\d+\.?\d*(e[-+]?\d+)?", text)
    return text if is_number else spreadsheet_text(text)


def _number(value: Any) -> Any:
    if isinstance(value, float):
        return float(f"{value:.{_N_DIGITS}g}") if math.isfinite(value) else None
    return value
