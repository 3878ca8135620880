"""Reads the rows of names, units, rates and devices that stand right above the numbers."""

import re
from collections.abc import Sequence

import numpy as np

from lsl_emg.files.tables.table import Column
from lsl_emg.files.text.cells import any_number, is_missing
from lsl_emg.files.text.decorations import names_in
from lsl_emg.files.text.dialect import SPACES, Dialect
from lsl_emg.files.text.preamble import stated_rate_hz
from lsl_emg.files.text.table_start import Layout
from lsl_emg.model.channels.kinds import is_unit, kind_of, seconds_per, split_unit
from lsl_emg.model.channels.sample_patterns import Looks

_MAX_ROWS = 6
_QUANTITY = re.compile(r"([-+\d.,eE]+) ?(Hz|s|sec|samples)", re.IGNORECASE)
_NOT_A_HEADING = re.compile(r"```|\*\*\*|[-=_*~\s]+$|EndOfHeader|\w[^,;\t]*(:=|=|:\s*[\t,;]|:$)")
_ROW_NAME = re.compile(r'"\d+"[^"]+$')
_HEADING_WITH_UNIT = re.compile(r"[^\s(\[]+(?:\s*[(\[][^)\]]*[)\]])?")
_HEADING_WITH_RATE = re.compile(r"(.+?) ?\(([\d.,]+(?= ?Hz)|\d\d+[.,]\d+)(?: ?Hz)?\)")
_CLOCK_FORMAT = re.compile(r"(hh?|mm?):[hms:.,f]+( [dmy/.-]+)?", re.IGNORECASE)
_OPEN_QUOTE = re.compile(r'(^|[,;\t])"[^"]*$')
_WORD = re.compile(r"[^\W\d][\w :()\[\]]*")
_FIELD_NAME = re.compile(
    r"(author|autor|operator|user|name|subject|participant|patient|proband|title|titel|project"
    r"|study|experiment|device|file|comments?|notes?|description|created|exported)( \D+)?",
    re.IGNORECASE,
)
_TITLE_WORD = re.compile(
    r"\b(record(ing|ed)|export(ed)?|experiment|messung|aufnahme|my|of|from|the|vom|ready|started"
    r"|starting|test)\b|\d+[-/.]\d+[-/.]\d+|:$",
    re.IGNORECASE,
)


def read_header(
    lines: Sequence[str], rows: Sequence[str], layout: Layout, warnings: list[str]
) -> list[Column]:
    """A column for each of the layout's, from the `lines` above its first `rows`."""
    width = len(layout.kinds)
    blank = [""] * width
    labels, units, rates, groups = blank, blank, blank, blank
    above = [line for line in _joined(lines) if not re.fullmatch(r'[-=\s|+,;"]*', line)]
    for line in above[::-1][:_MAX_ROWS]:
        cells = _cells(line, layout)
        filled = [cell for cell in cells[:width] if cell]
        if labels is blank and len(above) > 1 and _is_row_of_details(cells, width, len(above)):
            continue
        if units is blank and len(cells) == width > 1 and re.fullmatch("(?i)units?:?", cells[0]):
            units = ["", *cells[1:]]
            continue
        is_rate_line = len(filled) < 4 and line[0].isalpha() and stated_rate_hz([line])
        if not filled or is_rate_line or _is_field(line):
            break
        if labels is not blank:
            if len(cells) > 1 and not line.lstrip(", \t;").lower().startswith("sensor mode"):
                groups = _devices(cells, layout, is_timed=kind_of(labels[0]) == "Time")
                break
        elif all(map(_QUANTITY.fullmatch, filled[: max(1, len(filled) - 4)])) and not is_unit(
            filled[-1]
        ):
            rates = cells if filled[0].lower().endswith("hz") else rates
        elif units is blank and _is_unit_row(filled):
            # Between spaces, the empty cells over the counters leave no trace.
            is_shifted = (
                layout.dialect.separator == SPACES and kind_of("", cells[0].strip("()[]")) != "Time"
            )
            n_lost = width - len(cells) if is_shifted else 0
            units = [""] * n_lost + [cell.strip("()[] ") for cell in cells]
        elif _is_title(line, cells, rows[0], layout):
            break
        elif _is_label_row(cells, layout):
            labels = cells
        else:
            if len(filled) > 1 and line is above[-1] and not re.search(r":\s", line):
                warnings.append(
                    f"The line above the numbers does not name their {width} columns, and is "
                    "ignored. Check the columns, and choose with --channels."
                )
            break
    if n_absent := _n_absent_axes(labels, rows, layout, warnings):
        labels, units = labels[n_absent:], units if units is blank else units[n_absent:]
    if labels is blank and layout.dialect.is_decorated:
        labels = ([*blank, *names_in(layout.model_line)])[-width:]
    if rates is blank:
        labels, rates = _split_rates(labels, units)
    in_cells = layout.dialect.cell_units(layout.model_line)
    columns = []
    for kind, *texts in zip(
        layout.kinds, *(r + blank for r in (labels, units, rates, groups, in_cells)), strict=False
    ):
        heading, unit, rate, group, unit_in_cell = texts
        label, own_unit = split_unit(re.sub(r"^'(?=\s*[-+=@])", "", heading))
        stated = _QUANTITY.fullmatch(rate)
        rate_hz = any_number(stated[1]) if stated else None
        unit = unit_in_cell or own_unit or unit.strip("-")
        columns.append(Column(label, unit or None, None, group, rate_hz, kind == "clock"))
    return columns


def words_of_numbered_header(lines: Sequence[str], layout: Layout) -> list[str] | None:
    """The words of a first row that is a header, as pandas's `0,1,2,label` is. Else None."""
    cells = [
        cell
        for cell, kind in zip(layout.dialect.split(lines[0]), layout.kinds, strict=False)
        if kind in ".,"
    ]
    words = [cell for cell in cells if _WORD.fullmatch(cell) and not is_missing(cell)]
    numbers = [any_number(cell) for cell in cells if cell and cell not in words]
    is_counting = any(all(n == k for k, n in enumerate(numbers, start)) for start in (0, 1))
    if len(lines) < 3 or not is_counting:
        return None
    if (
        words
        or len(numbers) > 2
        or (numbers and not cells[0] and layout.dialect.split(lines[1])[0])
    ):
        return words
    # A short row 0,1 may be a sample, unless every other number has its decimals.
    has_decimals = all(line.count(".") == len(numbers) for line in lines[1:200])
    return words if has_decimals and "." not in lines[0] and numbers[:1] == [0] else None


def _n_absent_axes(
    labels: list[str], rows: Sequence[str], layout: Layout, warnings: list[str]
) -> int:
    """How many labels, of times and counters at the left, have no column below them."""
    cells = [layout.dialect.split(row) for row in (*rows[:100], layout.model_line)]
    width = max(n for row in cells for n, cell in enumerate(row, 1) if cell)
    n_labels = max((n for n, label in enumerate(labels, 1) if label), default=0)
    if n_labels <= width:
        return 0
    kinds = [kind_of(*split_unit(label)) for label in labels[:n_labels]]
    first = [any_number(row[0]) for row in cells[:-1] if row]
    is_signal = Looks([np.array(first, dtype=float)]).is_unsteady()
    n_absent = n_labels - width
    if is_signal and set(kinds[:n_absent]) <= {"Time", "Counter"}:
        absent = labels[:n_absent]
    elif n_labels <= len(layout.kinds) or set(kinds[width:]) <= {"Label", "Status"}:
        # Those columns are empty, or a place for comments.
        return 0
    else:
        absent, n_absent = [label for label in labels[width:] if label], 0
    warnings.append(
        f"The header has {n_labels} labels for {width} columns. {', '.join(absent[:6])} is taken "
        "to have no column. Check the labels with `lsl-emg info`."
    )
    return n_absent


def _joined(lines: Sequence[str]) -> list[str]:
    """The lines, without the line breaks that stand inside a quoted cell."""
    joined: list[str] = []
    for line in lines:
        is_open = joined and joined[-1].count('"') % 2 and _OPEN_QUOTE.search(joined[-1])
        if is_open and '"' in line:
            joined[-1] += f" {line}"
        else:
            joined.append(line)
    return joined


def _is_row_of_details(cells: list[str], width: int, n_lines: int) -> bool:
    """BIOPAC's sample counts, Shimmer's `CAL`, or the `Rate` and `Range` of an .anc file."""
    rest = "".join(cells[1:])
    if width > 2 and cells[0] in ("Rate", "Range"):
        return rest.replace(".", "").isdecimal() and sum(map(bool, cells)) > 2
    is_counts = not cells[0] and rest.isdecimal() and n_lines > 3
    return is_counts or (width > 1 and set(cells[:width]) in ({"CAL"}, {"CAL", "RAW"}))


def _is_field(line: str) -> bool:
    """Whether it is a line such as `Date: 6 May`. Cometa ends each heading with a colon."""
    cells = line.strip().split("\t")
    has_headings = len(cells) > 1 and all(cell.endswith(":") for cell in cells)
    bare = re.sub(r"\([^()]*\)", "", line).lstrip('#%/ \t"')
    return bool(_NOT_A_HEADING.match(bare)) and not has_headings


def _is_title(line: str, cells: list[str], first_row: str, layout: Layout) -> bool:
    """Whether a line that may have a cell for each column is a title or a field all the same."""
    filled = [cell for cell in cells if cell]
    headings = [split_unit(cell) for cell in filled]
    has_axis = any(kind_of(*heading) in ("Time", "Counter") for heading in headings)
    if any(unit for _, unit in headings) or (
        has_axis and not re.search(r"\d[-/.]\d+[-/.]\d", line)
    ):
        return False
    if len(filled) == 2 and _FIELD_NAME.fullmatch(cells[0]) and layout.kinds[0] != "text":
        # A column of that name would hold one value throughout.
        first, last = (layout.dialect.split(row)[0] for row in (first_row, layout.model_line))
        return first != last
    is_cut_by_spaces = not re.search(r"[\t,;|]|\S {2,}\S", line.strip())
    n_telling = sum(bool(_TITLE_WORD.search(cell)) for cell in filled)
    if len(filled) == 1:
        return bool(n_telling) and " " in filled[0]
    return 0 < n_telling < len(filled) and (is_cut_by_spaces or len(filled) == 2)


def _split_rates(labels: list[str], units: list[str]) -> tuple[list[str], list[str]]:
    """Labels and rates of `EMG 1 (1259Hz)` or `EMG 1 (1925.926)`, or PhysioNet's interval."""
    if (step := _QUANTITY.fullmatch(units[0])) and seconds_per(step[2]):
        step_s = any_number(step[1])
        return labels, [f"{1 / step_s:.9g} Hz" if step_s else ""] * len(units)
    matches = [_HEADING_WITH_RATE.fullmatch(label) for label in labels]
    # If only some have one, it is more likely a filter's frequency.
    for label, match in zip(labels, matches, strict=True):
        if label and not match and kind_of(*split_unit(label)) != "Time":
            return labels, []
    return (
        [match[1] if match else label for label, match in zip(labels, matches, strict=True)],
        [f"{match[2]} Hz" if match else "" for match in matches],
    )


def _cells(line: str, layout: Layout) -> list[str]:
    """A header's cells. Scripts often separate them otherwise than the numbers."""
    line = re.sub(r"^(#+|%(?![\t,;])|//) ?", "", line)
    line = re.sub(r"(?<![^\s,;])'([^']*)'(?![^\s,;])", r'"\1"', line)
    line = re.sub(r":(?=\t|$)", "", line) if ":\t" in line else line
    width = len(layout.kinds)
    if layout.dialect.is_decorated and " -> " in line:
        line = f"time{layout.dialect.separator}{line.rpartition(' -> ')[2]}"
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
    if len(texts) > 1 and (_CLOCK_FORMAT.fullmatch(texts[0]) or _QUANTITY.fullmatch(texts[0])):
        del texts[0]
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
        return len(cells) == width + 1 and kind_of(*split_unit(cells[0])) == "Time"
    n_names = sum(map(bool, cells))
    return len(cells) >= n_filled and (n_names > 1 or not cells[0] or n_filled == 1)


def _devices(cells: list[str], layout: Layout, *, is_timed: bool) -> list[str]:
    """A device's name stands over the first of its columns alone."""
    width = len(layout.kinds)
    is_title = cells[0] and (not any(cells[1:]) or (is_timed and width == 2))
    if is_title or (layout.dialect.separator == SPACES and len(cells) != width):
        return [""] * width
    groups: list[str] = []
    for cell in (cells + [""] * width)[:width]:
        groups.append(cell or (groups[-1] if groups else ""))
    return groups
