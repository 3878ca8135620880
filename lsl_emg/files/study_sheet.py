"""A study's sheet as rows of text, however a spreadsheet or an editor has saved it."""

import csv
import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from lsl_emg.errors import InputError, LslEmgError
from lsl_emg.files.safe_text import spreadsheet_text
from lsl_emg.files.text.small_table import heading_key, read_lines

MAX_ROWS, MAX_COLUMNS = 20_000, 200

_MAX_WORKBOOK_BYTES = 64 << 20  # unpacked
_N_ROWS_TO_SEARCH = 50
_SEPARATORS = "\t;,|"
_SYNONYMS = {
    **dict.fromkeys(("files", "filename", "file_name", "path"), "file"),
    **dict.fromkeys(("participant_id", "subject", "subject_id"), "participant"),
    "muscle": "muscles",
}
_NEEDED = ("file", "participant")


@dataclass(frozen=True, eq=False)
class Sheet:
    """`rows` go by their numbers in the spreadsheet. One may be longer than the `header`.

    There is no `separator` if the file holds more than this table, such as a title or formats.
    """

    path: Path
    header: list[str]
    rows: dict[int, list[str]]
    header_row: int = 1
    separator: str | None = ","


def column_key(heading: str) -> str:
    """
    >>> column_key("--envelope-hz"), column_key("Subject"), column_key("Start (s)")
    ('envelope_hz', 'participant', 'start_s')
    """
    key = heading_key(heading)
    return _SYNONYMS.get(key, key)


def read_sheet(path: Path) -> Sheet:
    """The table under the row that names `file` or `participant`, in text or in an .xlsx file.

    Titles above it, empty rows and columns, and rows that begin with # are passed over.
    """
    is_workbook = path.is_file() and zipfile.is_zipfile(path)
    places: list[tuple[str | None, list[list[str]], int]] = [(None, [[]], 0)]
    for separator, rows in _worksheets(path) if is_workbook else _readings_of_text(path):
        places += [(separator, rows, at) for at in range(min(len(rows), _N_ROWS_TO_SEARCH))]
    separator, rows, at = max(places, key=lambda place: _likeness(place[1][place[2]]))
    if not _likeness(rows[at])[0]:
        raise InputError(
            f"{path} has no row that names the columns file and participant. Add one, or draft a "
            "sheet with `lsl-emg study --init FOLDER`."
        )
    if len(rows) > MAX_ROWS or len(rows[at]) > MAX_COLUMNS:
        raise InputError(f"{path} has over {MAX_ROWS} rows or {MAX_COLUMNS} columns. Split it.")
    header = rows[at]
    kept = {
        number: row + [""] * (len(header) - len(row))
        for number, row in enumerate(rows[at + 1 :], start=at + 2)
        if any(row) and row != header and not _is_comment(row)
    }
    width = min(map(len, kept.values()), default=0)
    if not any(any(row[len(header) :]) or len(row) > width for row in kept.values()):
        kept = {number: row[: len(header)] for number, row in kept.items()}
    unused = {i for i, name in enumerate(header) if not (name or any(r[i] for r in kept.values()))}

    def used(row: list[str]) -> list[str]:
        return [cell for index, cell in enumerate(row) if index not in unused]

    separator = separator if sum(map(any, rows)) == len(kept) + 1 else None
    return Sheet(path, used(header), {n: used(row) for n, row in kept.items()}, at + 1, separator)


def is_sheet(path: Path) -> bool:
    """Whether the file begins as a sheet does. It may be a large recording."""
    try:
        if path.suffix.lower() == ".xlsx" and path.stat().st_size < 1 << 16:
            return _likeness(read_sheet(path).header)[0] == len(_NEEDED)
        with path.open("rb") as file:
            start = file.read(2048).replace(b"\0", b"").decode("latin-1")
    except (OSError, InputError):
        return False
    lines = start.removeprefix("\xef\xbb\xbf").removeprefix("\xff\xfe").splitlines()
    return any(_likeness(re.split("[\t;,]", line))[0] == len(_NEEDED) for line in lines)


def write_sheet(sheet: Sheet) -> None:
    """Replace its file in one step, so that a failure leaves an earlier one whole."""
    path, text = sheet.path, io.StringIO()
    csv.writer(text, delimiter=sheet.separator or ",", lineterminator="\n").writerows(
        [cell if _is_number(cell) else spreadsheet_text(cell) for cell in row]
        for row in (sheet.header, *sheet.rows.values())
    )
    # Excel reads UTF-8 only behind a byte-order mark.
    encoding = "utf-8" if text.getvalue().isascii() else "utf-8-sig"
    partial = path.with_name(f"{path.name}.partial")
    try:
        partial.write_bytes(text.getvalue().encode(encoding, "replace"))
        partial.replace(path)
    except OSError as error:
        partial.unlink(missing_ok=True)
        raise LslEmgError(
            f"Cannot write {path}: {error.strerror}. Close it in the spreadsheet, or check the "
            "folder's rights."
        ) from error


def _is_number(cell: str) -> bool:
    return bool(re.fullmatch(r"-[\d.]+", cell))


def _likeness(row: list[str]) -> tuple[int, int]:
    """How much the row is like the headings."""
    keys = {column_key(cell) for cell in row if cell}
    return len(keys.intersection(_NEEDED)), len(keys)


def _is_comment(row: list[str]) -> bool:
    """But for a participant such as #3, and a spreadsheet's #REF!."""
    return bool(re.match(r"```|#(?!\d|[A-Z/0]+[!?]|N/A)", next(filter(None, row))))


def _readings_of_text(path: Path) -> Iterator[tuple[str | None, list[list[str]]]]:
    """The rows under each separator that gives any. Only the right one shows the headings."""
    lines = read_lines(path)[: MAX_ROWS + 1]
    # A spreadsheet that took each line for one cell saves it in quotes.
    whole = _split(lines, "\x1f")
    is_quoted = whole and all(re.fullmatch(r'("([^"]|"")*")?|[^,;]*', line) for line in lines)
    for texts in [lines] + [[row[0] if row else "" for row in whole or ()]] * bool(is_quoted):
        for separator in _SEPARATORS:
            if (rows := _split(texts, separator)) is not None:
                yield separator, rows
            elif any(_likeness(line.split(separator))[0] > 1 for line in texts[:_N_ROWS_TO_SEARCH]):
                number = next((n for n, line in enumerate(texts, 1) if line.count('"') % 2), 1)
                raise InputError(f"{path}, row {number}: a quote is never closed. Remove it.")


def _split(lines: list[str], separator: str) -> list[list[str]] | None:
    """None if a quote is never closed."""
    ended = (f"{line}\n" for line in [*lines, ""])
    try:
        *rows, last = csv.reader(ended, delimiter=separator, skipinitialspace=True)
    except csv.Error:
        return None
    return None if last else [[_text(cell) for cell in row] for row in rows]


def _worksheets(path: Path) -> Iterator[tuple[str | None, list[list[str]]]]:
    import openpyxl

    from lsl_emg.files.formats.workbook import transitional

    try:
        with zipfile.ZipFile(path) as archive:
            n_bytes = sum(each.file_size for each in archive.infolist())
        if n_bytes > _MAX_WORKBOOK_BYTES:
            raise InputError(f"{path} is too large for a sheet. Check that it is the right file.")
        with transitional(path) as file, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions
            book = openpyxl.load_workbook(file, data_only=True)
    except InputError:
        raise
    except Exception as error:  # on a damaged file, the library raises errors of every kind
        raise InputError(f"Cannot read {path}. Save it as .xlsx or CSV.") from error
    for sheet in book.worksheets:
        cells = sheet.iter_rows(
            max_row=min(sheet.max_row, MAX_ROWS + 1),
            max_col=min(sheet.max_column, MAX_COLUMNS),
            values_only=True,
        )
        rows = [[_text(value) for value in row] for row in cells]
        for merged in sheet.merged_cells.ranges:  # as one participant beside several files
            for row in rows[merged.min_row : merged.max_row] * (merged.min_col <= MAX_COLUMNS):
                row[merged.min_col - 1] = rows[merged.min_row - 1][merged.min_col - 1]
        while rows and not any(rows[-1]):
            rows.pop()
        yield None, rows


def _text(value: Any) -> str:
    """Without the apostrophe that keeps a spreadsheet from computing a cell."""
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        value = value.date()
    elif isinstance(value, float):
        value = f"{value:.15g}"
    text = "" if value is None else str(value).replace("\xa0", " ").replace("\u200b", "")
    return re.sub(r"^'(?=\s*[=+@\d-])", "", text.strip())
