"""Reads a text file in one pass: preamble, header, then rows."""

import itertools
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import IO

from lsl_emg.errors import InputError
from lsl_emg.files.tables.roles import find_roles
from lsl_emg.files.tables.table import Column, Contents, Spool, Table, array_table, check_width
from lsl_emg.files.text.decoding import decode_lines, read_blocks
from lsl_emg.files.text.decorations import names_in
from lsl_emg.files.text.dialect import SPACES, find_dialect
from lsl_emg.files.text.header import read_header, words_of_numbered_header
from lsl_emg.files.text.preamble import read_preamble
from lsl_emg.files.text.row_parser import VICON_SECTION, RowParser, is_cut_short
from lsl_emg.files.text.table_start import (
    MAX_HEADER_LINES,
    Layout,
    NoTableError,
    find_layout,
    no_table,
)
from lsl_emg.model.channels.kinds import kind_of

_MAX_ROW_WISE_BYTES = 64 << 20
_MIN_ROW_WISE_SAMPLES = 300
_NAMES_THE_CHANNEL = re.compile(
    r"(ch|channel|kanal|sensor|muscle|electrode|variable)([ _]?(id|name|no))?", re.IGNORECASE
)
_JSON = re.compile(rb'\s*(\{\s*\n\s*"|\[\s*\n\s*[\[{]\s*\n|(\{"|\[[\[{])[^\n]{2000})')
_ONE_CELL = re.compile(rb'[,;\t]*+"((?:[^"]|"")*+)"[,;\t]*|([^";]*[^";,])[,;]+')
_MARKUP = re.compile(r"\s*</?[A-Za-z]")
_SETTING = re.compile(r"""\s*["']?([^\W\d][\w.\[\]-]*)["']? *(=|: )""")
_FIRST_WORDS = re.compile(r"[\s\"'#]*[^\W\d][^\d,;\t]*")
_FEW_ROWS = 50
_PROGRAMS = {
    "OpenSignals": "OpenSignals text",
    "%OpenBCI": "OpenBCI text",
    "LabVIEW Measurement": "LabVIEW text",
    "Sub Frame": "Vicon Nexus text",
    "Trigno": "Delsys text",
    "X[s]": "Delsys text",
    "engineering units": "Biometrics text",
    "begin_time": "Noraxon text",
}


def read_text_file(path: Path) -> Contents:
    with path.open("rb") as file:
        return read_text(file, path.stat().st_size)


def read_text(file: IO[bytes], n_bytes: int) -> Contents:
    blocks = read_blocks(file)
    head = b"".join(itertools.islice(blocks, 2))
    if _JSON.match(head):
        raise InputError("it is JSON, which is not read. Save it as CSV, with a line a sample.")
    if _is_pasted(head):
        head, blocks = _unpasted(head), map(_unpasted, blocks)
    lines = decode_lines(head)
    if VICON_SECTION.fullmatch(next((line for line in lines if line.strip()), "")):
        head = _from_vicon_devices(head, blocks)
        lines = decode_lines(head)
    if _is_row_wise(lines):
        return _read_row_wise(head, blocks, n_bytes)
    try:
        return _read_columns(head, lines, blocks, n_bytes)
    except NoTableError as error:
        if len(lines) > MAX_HEADER_LINES or next(blocks, None):
            raise InputError(
                f"no table of samples starts in its first {MAX_HEADER_LINES} lines or 2 MiB, which "
                "is the limit for a header. If one follows, remove the lines above it."
            ) from error
        raise


def _is_pasted(head: bytes) -> bool:
    """Whether lines with tabs were pasted into one column of a spreadsheet, and saved from it."""
    lines = head[-20_000:].splitlines()[1:] or head.splitlines()
    matches = (match for line in lines if (match := _ONE_CELL.fullmatch(line)))
    return 2 * sum(b"\t" in (match[1] or match[2] or b"") for match in matches) > len(lines)


def _unpasted(block: bytes) -> bytes:
    def cell(line: bytes) -> bytes:
        match = _ONE_CELL.fullmatch(line)
        return (match[1] or match[2] or b"").replace(b'""', b'"') if match else line

    return b"\n".join(map(cell, block.splitlines())) + b"\n" * block.endswith((b"\n", b"\r"))


def _read_columns(head: bytes, lines: list[str], blocks: Iterator[bytes], n_bytes: int) -> Contents:
    """`lines` are those of `head`, and `blocks` follow it."""
    warnings: list[str] = []
    layout = find_layout(_first_section(lines), warnings)
    check_width(len(layout.kinds))
    _refuse_other_text(lines, layout)
    layout, header_lines, columns = _read_top(lines, layout, warnings)
    _refuse_stacked_channels(lines[layout.first_row :][:200], layout, columns)
    has_times = _has_times(lines[layout.first_row :][:3000], layout, columns)
    parser = RowParser(layout, header_lines, n_bytes, has_times=has_times)
    spool = Spool(len(columns))
    body = "\n".join(lines[layout.first_row :]).encode()
    body += b"\n" if head.endswith((b"\n", b"\r")) else b""
    for block in _without_cut_line(itertools.chain([body], blocks), layout, warnings):
        spool.append(parser.parse(block))
        if parser.has_ended:
            break
    faults = parser.warnings()
    n_other_lines = sum(bool(line.strip(' \t,;"')) for line in header_lines)
    is_messy = faults or "text" in layout.kinds or n_other_lines > 3 * spool.n_rows
    if spool.n_rows < _FEW_ROWS and is_messy:
        raise no_table(f"only {spool.n_rows} of its lines hold numbers in columns")
    warnings += faults
    header = "\n".join(header_lines)
    name = next((name for sign, name in _PROGRAMS.items() if sign in header), "text")
    return Contents(name, [Table(columns, spool.n_rows, spool.fetch)], warnings)


def _refuse_other_text(lines: list[str], layout: Layout) -> None:
    """Markup, settings and logs have numbers in many lines, and even in columns."""
    rows = [line for line in lines[layout.first_row :][:200] if line.strip()]
    if 2 * sum(bool(_MARKUP.match(line)) for line in rows) > len(rows):
        raise no_table("it is XML or HTML")
    keys = {match[1] for line in rows if (match := _SETTING.match(line))}
    names = {match[0] for line in rows if (match := _FIRST_WORDS.match(line))}
    if 2 * len(keys) > max(len(rows), 2) or 3 * len(names) > max(len(rows), 30):
        raise no_table(f"it lists names or settings, such as {rows[0][:40]!r}")
    n_words = layout.kinds.count("text")
    if layout.dialect.separator == SPACES and n_words > max(len(layout.kinds) - n_words, 2):
        raise no_table(f"its lines are mostly words, as in {rows[0][:60]!r}")


def _read_top(
    lines: list[str], layout: Layout, warnings: list[str]
) -> tuple[Layout, list[str], list[Column]]:
    """The layout from its true first row on, the lines above that row, and what they say."""
    header_lines, rows = lines[: layout.first_row], lines[layout.first_row :][:200]
    columns = read_header(header_lines, rows, layout, warnings)
    words = words_of_numbered_header(rows, layout)
    if words is not None and not any(column.label for column in columns):
        layout = replace(layout, first_row=layout.first_row + 1)
        if words:
            header_lines = [*header_lines, rows[0]]
            columns = read_header(rows[:1], rows[1:], layout, warnings)
    some_rows = map(layout.dialect.split, [*rows[:20], layout.model_line])
    n_filled = max(
        n for cells in some_rows for n, cell in enumerate(cells, 1) if cell and cell[0] != "#"
    )
    return layout, header_lines, read_preamble(header_lines, columns, layout.dialect, n_filled)


def _from_vicon_devices(head: bytes, blocks: Iterator[bytes]) -> bytes:
    """Nexus writes sections in any order; analogue signals are in the one called Devices."""
    for block in itertools.chain([head], blocks):
        if (start := (b"\n" + block).replace(b"\r", b"\n").find(b"\nDevices")) >= 0:
            return block[start:] + next(blocks, b"")
    raise InputError("this Vicon export has no Devices section. Export it again with the devices.")


def _first_section(lines: list[str]) -> list[str]:
    if lines[0].startswith("Devices"):
        for index, line in enumerate(lines[1:], 1):
            if VICON_SECTION.fullmatch(line):
                return lines[:index]
    return lines


def _refuse_stacked_channels(lines: list[str], layout: Layout, columns: list[Column]) -> None:
    """Rows that take turns among channels would read as one channel at a multiple of the rate."""
    rows = [layout.dialect.split(line) for line in lines]
    namings = [
        [cells[index] for cells in rows if len(cells) > index]
        for index, column in enumerate(columns)
        if _NAMES_THE_CHANNEL.fullmatch(column.label) or layout.kinds[index] == "text"
    ]
    if layout.dialect.is_decorated:
        namings.append([", ".join(names_in(line)) for line in lines if line.strip()])
    for names in namings:
        n = len(set(names))
        if 1 < n < len(names) / 2 and names[n:] == names[:-n]:
            raise InputError(
                f"its rows take turns among {n} channels, such as {names[0][:40]!r} and "
                f"{names[1][:40]!r}. Save it with a column for each channel."
            )


def _has_times(lines: list[str], layout: Layout, columns: list[Column]) -> bool:
    """If so, an empty row is no sample, since the times tell what is missing."""
    if any(c.is_clock or kind_of(c.label, c.unit) == "Time" for c in columns):
        return True
    rows = RowParser(layout, (), 0, has_times=True).parse("\n".join(lines).encode())
    return any(role.type == "Time" for role in find_roles(array_table(rows, columns)))


def _without_cut_line(
    blocks: Iterator[bytes], layout: Layout, warnings: list[str]
) -> Iterator[bytes]:
    previous = b""
    for block in blocks:
        if not block.endswith((b"\n", b"\r")):
            start = max(block.rfind(b"\n"), block.rfind(b"\r")) + 1
            *earlier, last = decode_lines((previous[-50_000:] + block)[-50_000:])
            if is_cut_short(last, earlier[1:][-300:], layout):
                warnings.append(f"The last line, {last[-40:]!r}, is cut short and is left out.")
                block = block[:start]
            else:
                block += b"\n"
        yield block
        previous = block


def _is_row_wise(lines: list[str]) -> bool:
    """Whether each line is a channel rather than a sample."""
    filled = [line for line in lines[:MAX_HEADER_LINES] if line.strip()]
    if not filled or len(longest := max(filled, key=len)) < 2 * _MIN_ROW_WISE_SAMPLES:
        return False
    n_cells = max(len(longest.split()), *(longest.count(mark) for mark in ",;"))
    n_letters = sum(map(str.isalpha, longest[:4000].replace("e", "")))
    return n_cells >= max(_MIN_ROW_WISE_SAMPLES, 10 * len(filled)) and n_letters < 100


def _read_row_wise(head: bytes, blocks: Iterator[bytes], n_bytes: int) -> Contents:
    if n_bytes > _MAX_ROW_WISE_BYTES:
        raise InputError(
            "it has a line a channel and is over 64 MiB. Save it with a line a sample."
        )
    lines = [line for line in decode_lines(head + b"".join(blocks)) if line.strip()]
    preamble = [line for line in lines if len(line) < _MIN_ROW_WISE_SAMPLES]
    lines = [line.strip("[] ") for line in lines if len(line) >= _MIN_ROW_WISE_SAMPLES]
    dialect = find_dialect(lines, ())
    rows = [dialect.split(line) for line in lines]
    if [cell for cell in rows[0][:9] if cell][:5] == list("01234") and len(rows) > 1:
        del rows[0]  # the column numbers that pandas writes
    turned = ("\t".join(cells) for cells in itertools.zip_longest(*rows, fillvalue=""))
    text = "\n".join([*preamble, *turned, ""]).encode()
    return _read_columns(text, decode_lines(text), iter(()), len(text))
