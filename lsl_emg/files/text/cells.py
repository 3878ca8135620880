"""The value of one cell of text."""

import math
import re
from collections.abc import Iterable
from datetime import date

_MISSING = re.compile(
    r"|[-+]?(nan(\(\w*\))?|inf(inity)?|1\.#\w+|∞)|n/?a|<na>|n\.a\.|nat|null|none|missing|ovf"
    r"|[-–—.?]+|#[\w/]+[!?]|#n/?[av]|###+",
    re.IGNORECASE,
)
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}([,'’ \xa0\u202f]\d{3})+(\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}([.'’ \xa0\u202f]\d{3})+(,\d*)?"),
}
_GROUP_MARKS = {".": re.compile(r"[^-+\d.]"), ",": re.compile(r"[^-+\d,]")}
_BOOKKEEPERS_NEGATIVE = re.compile(r"\(([\d.,eE+-]+)\)|([\d.,eE+-]*\d)-")
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_CLOCK = re.compile(
    r"(?:(?P<date>\d{1,4}[-/.]\w{1,3}[-/.]\d{1,4}"
    r"|(?:\w{3,9},? )?(?:\d\d?\.? \w{3,9}\.?|\w{3,9}\.? \d\d?),? \d{4}),?[T _]+)?"
    r"(?:(?P<days>\d{1,4}) days? )?"
    r"(?P<a>\d{1,4}):(?P<b>\d\d?)(?::(?P<c>\d\d?))?(?:[.,:](?P<fraction>\d{1,20}))?"
    r" ?(?P<half>[AaPp][Mm])? ?(?:Z|UTC|(?P<zone>[-+]\d\d):?\d\d)?"
)
_ISO_DATE = re.compile(r"(\d{4})\D(\d\d?)\D(\d\d?)")


def is_missing(cell: str) -> bool:
    return len(cell) < 20 and _MISSING.fullmatch(cell) is not None


def parse_number(cell: str, decimal_mark: str) -> float | None:
    """None if the cell is no number. NaN, however spelt, is none either.

    >>> parse_number("1.234,5", ","), parse_number("1,234", "."), parse_number("−1,5e-1", ",")
    (1234.5, 1234.0, -0.15)
    """
    if len(cell) > 400 or "_" in cell:
        return None
    cell = cell.replace("−", "-")
    if cell.endswith((")", "-")) and (match := _BOOKKEEPERS_NEGATIVE.fullmatch(cell)):
        cell = f"-{match[1] or match[2]}"
    if _GROUPED[decimal_mark].fullmatch(cell):
        cell = _GROUP_MARKS[decimal_mark].sub("", cell)
    try:
        number = float(cell.replace(decimal_mark, "."))
    except ValueError:
        return None
    return number if math.isfinite(number) else None


def any_number(cell: str) -> float | None:
    """The number with either decimal mark. For headers, and for telling numbers from text."""
    number = parse_number(cell, ".")
    return parse_number(cell, ",") if number is None else number


def decimal_mark_of(cell: str) -> str | None:
    """The decimal mark that a number proves. `1,234` proves none."""
    if _EITHER_WAY.fullmatch(cell):
        return None
    fitting = [mark for mark in ".," if mark in cell and parse_number(cell, mark) is not None]
    return max(fitting, key=cell.rfind, default=None)


def parse_clock(cell: str) -> float | None:
    """A time of day, or a stopwatch's time, in seconds. Of dates, only year-first ones count.

    >>> parse_clock("01:00:01,5"), parse_clock("2/3/2024 1:00:00 PM"), parse_clock("02:03.5")
    (3601.5, 46800.0, 123.5)
    """
    if not (match := _CLOCK.fullmatch(cell)):
        return None
    a, b, digits = int(match["a"]), int(match["b"]), match["fraction"] or ""
    if match["c"]:
        hours, minutes, seconds = a, b, int(match["c"])
    else:
        hours, minutes, seconds = (a, b, 0) if match["date"] and not digits else (0, a, b)
    if match["half"]:
        hours = hours % 12 + (12 if match["half"][0] in "Pp" else 0)
    hours += 24 * int(match["days"] or 0) - int(match["zone"] or 0)
    if match["date"] and (day := _ISO_DATE.fullmatch(match["date"])):
        try:
            # Counted from a nearby day, so that microseconds survive in a float.
            hours += 24 * (date(*map(int, day.groups())) - date(2025, 1, 1)).days
        except ValueError:
            return None
    if digits and cell[match.start("fraction") - 1] == ":":
        digits = digits.zfill(3)  # 12:00:01:5 counts milliseconds
    return hours * 3600 + minutes * 60 + seconds + float(f"0.{digits}")


def parse_clocks(cells: Iterable[str]) -> list[float] | None:
    """A column's clock times, or None if a cell is none. Each whole second is parsed once."""
    times_s = []
    latest, latest_s = "", None
    for cell in cells:
        whole, _, digits = cell.strip().rpartition(".")
        if digits.isdecimal() and whole[-3:-2] == ":":
            if whole != latest:
                latest, latest_s = whole, parse_clock(f"{whole}.0")
            time_s = None if latest_s is None else latest_s + float(f".{digits}")
        else:
            time_s = parse_clock(cell.strip())
        if time_s is None:
            return None
        times_s.append(time_s)
    return times_s
