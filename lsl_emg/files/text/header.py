"""Reads the rows of names, units, rates and devices that stand right above the numbers."""

import re
from collections.abc import Sequence

from lsl_emg.channel_kinds import is_unit, kind_of, split_unit
from lsl_emg.files.tables.table import Column
from lsl_emg.files.text.cells import any_number
from lsl_emg.files.text.dialect import SPACES, Dialect, names_in
from lsl_emg.files.text.layout import Layout
from lsl_emg.files.text.preamble import stated_rate_hz

_MAX_ROWS = 6
_QUANTITY = re.compile(r"([-+\d.,eE]+) ?(Hz|s|samples)", re.IGNORECASE)
_NOT_A_HEADING = re.compile(r"```|\*\*\*|[-=_*~\s]+$|EndOfHeader|\w[^,;\t]*(:=|=|:\s*[\t,;]|:$)")
_ROW_NAME = re.compile(r'"\d+"[^"]+$')
_HEADING_WITH_UNIT = re.compile(r"[^\s(\[]+(?:\s*[(\[][^)\]]*[)\]])?")


def read_header(lines: Sequence[str], layout: Layout, warnings: list[str]) -> list[Column]:
    """A column for each of the layout's, from the `lines` above the first row."""
    width = len(layout.kinds)
    blank = [""] * width
    labels, units, rates, groups = blank, blank, blank, blank
    above = [
        line for line in lines if line.strip(' \t,;"') and not re.fullmatch(r"[-=\s|+,;]+", line)
    ]
    for line in above[::-1][:_MAX_ROWS]:
        cells = _cells(line, layout)
        if not cells[0] and labels is blank and "".join(cells).isdecimal() and len(above) > 3:
            continue  # BIOPAC's row of sample counts
        filled = [cell for cell in cells[:width] if cell]
        is_rate_line = len(filled) < 4 and line[0].isalpha() and stated_rate_hz([line])
        if not filled or is_rate_line or _NOT_A_HEADING.match(line.lstrip("#%/ ")):
            break
        if labels is not blank:
            if len(cells) > 1 and not line.lstrip(", \t;").lower().startswith("sensor mode"):
                groups = _carried_forward(cells, width)
                break
        elif all(_QUANTITY.fullmatch(cell) for cell in filled[: max(1, len(filled) - 4)]):
            rates = cells if filled[0].lower().endswith("hz") else rates
        elif units is blank and _is_unit_row(filled):
            units = [cell.strip("()[] ") for cell in cells]
        elif _is_label_row(cells, layout):
            labels = cells
        else:
            if len(filled) > 1 and line is above[-1] and not re.search(r":\s", line):
                warnings.append(
                    f"The line above the numbers does not name their {width} columns, and is "
                    "ignored. Check the columns, and choose with --channels."
                )
            break
    if labels is blank and layout.dialect.is_decorated:
        labels = ([*blank, *names_in(layout.model_line)])[-width:]
    columns = []
    for kind, *texts in zip(
        layout.kinds, *(r + blank for r in (labels, units, rates, groups)), strict=False
    ):
        heading, unit, rate, group = texts
        label, own_unit = split_unit(re.sub(r"^'(?=\s*[-+=@])", "", heading))
        stated = _QUANTITY.fullmatch(rate)
        rate_hz = any_number(stated[1]) if stated else None
        unit = own_unit or unit.strip("-")
        columns.append(Column(label, unit or None, None, group, rate_hz, kind == "clock"))
    return columns


def _cells(line: str, layout: Layout) -> list[str]:
    """A header's cells. Scripts often separate them otherwise than the numbers."""
    line = re.sub(r"^(#+|%(?![\t,;])|//) ?", "", line)
    width = len(layout.kinds)
    if layout.dialect.is_decorated and line.count('"') == 2:
        line = line.strip('"')
    own = Dialect(layout.dialect.separator).split(line)
    if len(own) == width + 1 and layout.dialect.separator == SPACES and own[0].lower() == "date":
        return own[1:]  # the rows' date and time are read as one cell
    if len(own) == width - 1 and line.startswith('"') and _ROW_NAME.match(layout.model_line):
        return ["", *own]  # R leaves out the cell over its row numbers
    if layout.dialect.separator != SPACES and len(own) > 1:
        return own
    if width == 1:
        return [line.strip(' \t"')]
    others = [Dialect(separator).split(line) for separator in "\t,;"]
    others += [re.split(r"\s{2,}", line.strip()), _HEADING_WITH_UNIT.findall(line)]
    return next((cells for cells in [*others, own] if len(cells) == width), own)


def _is_unit_row(filled: list[str]) -> bool:
    texts = [text for cell in filled if (text := cell.strip("()[]- "))]
    n_units = sum(is_unit(text) for text in texts)
    is_bracketed = all(cell[0] in "([" for cell in filled)
    is_terse = all(is_unit(text) or len(text) < 9 for text in texts)
    has_name = any(kind_of(text) in ("EMG", "Time") for text in texts)
    is_mostly_units = 2 * n_units > len(texts) and is_terse and not has_name
    return is_bracketed or is_mostly_units or n_units == len(texts)


def _is_label_row(cells: list[str], layout: Layout) -> bool:
    """Whether the cells name the columns, rather than being a title."""
    width = len(layout.kinds)
    row = layout.dialect.split(layout.model_line)
    n_filled = max(index for index, cell in enumerate(row, 1) if cell)
    if width == 1:
        return len(cells[0]) <= 60 and not re.search(r":\s*\d|\d ?Hz", cells[0])
    if layout.dialect.separator == SPACES and len(cells) > width:
        return False

    n_names = sum(map(bool, cells))
    return len(cells) >= n_filled and (n_names > 1 or not cells[0] or n_filled == 1)


def _carried_forward(cells: list[str], width: int) -> list[str]:
    """A device's name stands over the first of its columns alone."""
    groups: list[str] = []
    for cell in (cells + [""] * width)[:width]:
        groups.append(cell or (groups[-1] if groups else ""))
    return groups
