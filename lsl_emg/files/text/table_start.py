"""Finds where a text file's numbers start, and what kind of cell each column has."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from lsl_emg.errors import InputError
from lsl_emg.files.text.cells import any_number, decimal_mark_of, is_missing, parse_clock
from lsl_emg.files.text.dialect import SPACES, Dialect, find_dialect, is_value

MAX_HEADER_LINES = 5000
_SAMPLE_CELLS = 6000
_ALMOST_A_NUMBER = re.compile(r"[-+]?[\d.,]+\s*[^\d\s]{1,5}")
_DIGIT = re.compile(r"\d")
_NUMBER_FIRST = re.compile(r"""[\s"',;\[(]*[-+−]?[.,]?\d""")

# A number's kind is its decimal mark.
CellKind = Literal[".", ",", "clock", "text"]


@dataclass(frozen=True)
class Layout:
    dialect: Dialect
    kinds: tuple[CellKind, ...]
    first_row: int  # index of the first line of numbers
    model_line: str  # a line with all its cells

    def is_row(self, cells: Sequence[str]) -> bool:
        """Whether a line is a sample, though some of its cells may be missing or spoilt."""
        own = [c for c, kind in zip(cells, self.kinds, strict=False) if kind != "text"]
        filled = [cell for cell in own if not is_missing(cell)]
        if not filled:
            return any(own) and not any(cell.startswith(("--", "##")) for cell in own)
        n_values = sum(map(is_value, filled))
        starts_with_word = bool(re.match(r"[#%]|//|[^\W\d][^ ]*$|\D+$", own[0]))
        if starts_with_word and not is_missing(own[0]):
            return False
        return n_values > 0 and 2 * n_values >= len(filled)


def find_layout(lines: Sequence[str], warnings: list[str]) -> Layout:
    """The layout of a file that starts with `lines`."""
    some = [*lines[:MAX_HEADER_LINES], *_spread(lines[MAX_HEADER_LINES:], 3000)]
    filled = [line for line in some if _DIGIT.search(line) and not line.startswith("# ")]
    if not filled:
        raise no_numbers()
    # In a short file the header may outnumber the samples, so the later lines speak.
    body = [line for line in filled if _NUMBER_FIRST.match(line)]
    is_body = len(body) > 0.2 * len(filled) or body[-50:] == filled[-50:]
    body = body if is_body else filled[len(filled) // 3 :]
    dialect = find_dialect(_spread(body, 500), lines[:MAX_HEADER_LINES])
    n_lines = max(48, _SAMPLE_CELLS // len(dialect.split(body[-1]) or [""]))
    sample = body[: n_lines // 4] + _spread(body[n_lines // 4 :], min(n_lines, 1000))
    rows = [(line, cells) for line in sample if any(map(is_value, cells := dialect.split(line)))]
    if not rows:
        raise no_numbers()
    widths = Counter(len(cells) for _, cells in rows)
    usual = widths.most_common(1)[0][0]
    # The widest rows count if they are many, or lead the file as where columns end early.
    leading = {len(cells) for _, cells in rows[2:12]}
    common = [n for n, count in widths.items() if count > 0.2 * len(rows)]
    width = max([usual, *common, *(leading if len(leading) == 1 else ())])
    columns = [[cells[i] for _, cells in rows if i < len(cells)] for i in range(width)]
    kinds = _kinds(columns, dialect, warnings)
    if set(kinds) == {"text"}:
        raise no_numbers()
    model_line = next(line for line, cells in rows[::-1] if len(cells) == width)
    layout = Layout(dialect, kinds, 0, model_line)
    first_row = _first_row(lines, layout)
    if (n_skipped := sum(bool(_NUMBER_FIRST.match(line)) for line in lines[:first_row])) > 20:
        warnings.append(
            f"{n_skipped} lines of numbers above line {first_row + 1} do not fit the columns below "
            "them, and are not read. If they are samples, save them as a file of their own."
        )
    return Layout(dialect, kinds, first_row, model_line)


class NoTableError(InputError):
    """No rows of numbers were found where the table should start."""


def no_numbers() -> InputError:
    return NoTableError(*no_table("it holds no rows of numbers").args)


def no_table(why: str) -> InputError:
    return InputError(
        f"it is no table of samples: {why}. Check that it is a recording, and that its export "
        "finished."
    )


def _spread(lines: Sequence[str], count: int) -> list[str]:
    return list(lines[:: max(1, len(lines) // count) | 1])


def _kinds(columns: list[list[str]], dialect: Dialect, warnings: list[str]) -> tuple[CellKind, ...]:
    proofs = [Counter(filter(None, map(decimal_mark_of, cells))) for cells in columns]
    in_file = sum(proofs, Counter[str]())
    kinds: list[CellKind] = []
    for number, (cells, proof) in enumerate(zip(columns, proofs, strict=True), 1):
        filled = [cell for cell in cells if not is_missing(cell)]
        numbers = [cell for cell in filled if any_number(cell) is not None]
        if 2 * sum(parse_clock(cell) is not None for cell in filled) > len(filled):
            kinds.append("clock")
        elif 2 * len(numbers) < len(filled):
            kinds.append("text")
            if 2 * sum(bool(_ALMOST_A_NUMBER.fullmatch(cell)) for cell in filled) > len(filled):
                warnings.append(
                    f"Column {number} is not read, since cells such as {filled[-1][:30]!r} are no "
                    "plain numbers. Save it with the unit in the header alone."
                )
        elif proof:
            kinds.append("," if proof[","] > proof["."] else ".")
        else:
            kinds.append(_unproven_mark(numbers, in_file, dialect, number, warnings))
    return tuple(kinds)


def _unproven_mark(
    numbers: list[str], in_file: Counter[str], dialect: Dialect, number: int, warnings: list[str]
) -> CellKind:
    """The decimal mark of a column of whole numbers, or of numbers such as 1,234."""
    of_file: CellKind = "," if in_file[","] > in_file["."] else "."
    marked = [cell for cell in numbers if "," in cell or "." in cell]
    if not marked:
        return of_file if in_file or dialect.separator != ";" else ","
    mark: CellKind = "," if "," in marked[0] else "."
    other: CellKind = "." if mark == "," else ","
    # Beside 998 and 999, 1,000 is a thousand.
    if any(len(cell.lstrip("-+")) == 3 and cell.lstrip("-+").isdecimal() for cell in numbers):
        return other
    if in_file[other] and not in_file[mark]:
        if len(marked) == len(numbers):
            warnings.append(
                f"In column {number}, {marked[0]} is read as {marked[0].replace(mark, '')}, since "
                f"the file's decimal mark is {other!r}. If that is wrong, save it with one mark."
            )
        return other
    if mark == "," and not in_file[mark]:
        warnings.append(
            f"In column {number}, the comma of {marked[0]} is read as a decimal mark. If it sets "
            "off thousands, save the file without such marks."
        )
    return mark


def _first_row(lines: Sequence[str], layout: Layout) -> int:
    """The first of a run of rows. A header's lone numbers, such as a rate, make no run."""
    run: list[int] = []
    for index, line in enumerate(lines[: MAX_HEADER_LINES + 20]):
        cells = layout.dialect.split(line)
        if not any(cells):
            continue
        is_lone = len(layout.kinds) > 1 and len(cells) == 1
        is_prose = layout.dialect.separator == SPACES and len(cells) > len(layout.kinds)
        if layout.is_row(cells) and (run or not (is_lone or is_prose)):
            run.append(index)
        elif len(run) < 4 and not (run and line.lstrip().startswith("#")):
            run.clear()
        if len(run) == 8:
            break
    if not run:
        raise no_numbers()
    # BIOPAC puts each channel's number of samples in a row of its own.
    has_counts = run[0] > 2 and re.match(r"\d+ channels?", lines[2])
    is_counts = has_counts and not layout.dialect.split(lines[run[0]])[0] and len(run) > 1
    return run[1] if is_counts else run[0]
