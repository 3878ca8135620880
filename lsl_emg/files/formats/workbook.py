"""Excel's .xlsx. Each sheet is written out as text, so headers mean the same in both."""

import datetime
import itertools
import re
import shutil
import tempfile
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

from lsl_emg.errors import InputError
from lsl_emg.files.tables.table import Contents
from lsl_emg.files.text.preamble import stated_rate_hz
from lsl_emg.files.text.reader import read_text
from lsl_emg.files.text.table_start import no_numbers

_MAX_NOTE_ROWS = 50  # a sheet this short, beside a longer one, holds notes and no samples
_STRICT = re.compile(rb"http://purl\.oclc\.org/ooxml/(\w+)/")
_TRANSITIONAL = rb"http://schemas.openxmlformats.org/\1/2006/"
_START_BYTES = 1 << 20  # each part declares its namespaces within these


def read_workbook(path: Path) -> Contents:
    import openpyxl

    sheets: dict[str, Contents] = {}
    failures: dict[str, InputError] = {}
    notes: list[str] = []
    with transitional(path) as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions
        for sheet in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets:
            sheet.reset_dimensions()  # some programs state them wrongly
            with tempfile.SpooledTemporaryFile(8 << 20) as text:
                n_rows, first_lines = 0, []
                for n_rows, row in enumerate(_rows(sheet), 1):
                    line = _line(row)
                    first_lines += [line] if n_rows <= _MAX_NOTE_ROWS else []
                    text.write(line.encode())
                n_bytes = text.tell()
                text.seek(0)
                notes += first_lines if n_rows <= _MAX_NOTE_ROWS else []
                try:
                    sheets[sheet.title] = read_text(text, n_bytes)
                except InputError as error:
                    if n_rows > _MAX_NOTE_ROWS:
                        failures[sheet.title] = error
    if not sheets:
        raise next(iter(failures.values()), no_numbers())
    long = {name: s for name, s in sheets.items() if s.tables[0].n_rows > _MAX_NOTE_ROWS}
    contents = Contents("Excel", [])
    contents.warnings += [
        f"The sheet {name!r} is not read: {why}" for name, why in failures.items()
    ]
    noted_hz = stated_rate_hz(notes) if long else None
    for name, found in (long or sheets).items():
        columns = [replace(c, rate_hz=c.rate_hz or noted_hz) for c in found.tables[0].columns]
        contents.tables.append(replace(found.tables[0], name=name, columns=columns))
        contents.warnings += found.warnings
    return contents


@contextmanager
def transitional(path: Path) -> Iterator[IO[bytes]]:
    """The workbook in the usual form. Strict Open XML differs in its namespaces alone."""
    with path.open("rb") as file, zipfile.ZipFile(file) as archive:
        with archive.open("xl/workbook.xml") as part:
            is_strict = _STRICT.search(part.read(_START_BYTES))
        if not is_strict:
            yield file
            return
        with tempfile.SpooledTemporaryFile(8 << 20) as copy:
            with zipfile.ZipFile(copy, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as usual:
                for name in archive.namelist():
                    with archive.open(name) as part, usual.open(name, "w", force_zip64=True) as to:
                        to.write(_STRICT.sub(_TRANSITIONAL, part.read(_START_BYTES)))
                        shutil.copyfileobj(part, to)
            yield copy


def _line(row: Sequence[Any]) -> str:
    filled = [value for value in row if value is not None]
    if len(filled) == 1 and isinstance(row[0], str) and "\t" in row[0]:
        # A whole line was pasted into one cell, and its tabs tell which cells are empty.
        row = row[0].replace("_x000D_", "").rstrip("\r\n").split("\t")
    return "\t".join(map(_cell_text, row)) + "\t\n"


def _rows(sheet: Any) -> Iterator[Any]:
    """A sheet's rows, without the empty columns left of its table."""
    rows = sheet.iter_rows(values_only=True)
    first = list(itertools.islice(rows, 200))
    used = (index for row in first for index, value in enumerate(row) if value is not None)
    margin = min(used, default=0)
    return (row[margin:] for row in itertools.chain(first, rows))


def _cell_text(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, datetime.timedelta):
        value = datetime.datetime(2000, 1, 1) + value
    if isinstance(value, datetime.datetime | datetime.time):
        return value.isoformat(timespec="microseconds")
    return " ".join(str(value).split())
