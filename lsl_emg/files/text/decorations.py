"""What Python's print, a serial monitor or a spreadsheet puts around the numbers of a line."""

import re
from collections import Counter
from collections.abc import Sequence

from lsl_emg.model.channels.kinds import is_unit, seconds_per
from lsl_emg.model.channels.units import microvolts_per

_REPR = re.compile(r""""?\bb'(.*?)(?:\\r)?(?:\\n)?'"?|np\.\w+\(([^()]*)\)|'([-\d\[][^']*)'""")
_WRAPPED = re.compile(
    r'"?(?:\[+|\((?=.*,))([^()\[\]]*)[\])]+[,"]?|"([^"]*)"'
    r"|(?=[^;]*;+$)(?=[^,]*,)(?=[^.]*\.|[^,]*,[^,]*,)([^;]*);+"  # empty cells after a line of CSV
)
_OBJECT = re.compile(r"\{(.*)\},?")
# Round brackets around a single number may be a bookkeeper's minus.
_LIST = re.compile(
    r"""[,;\t]? ?"?(?:[\[{<]|\((?=[^(),]*,(?: |[^(),]*[,.])))([-+\d\s.,:/eE]+)[\])}>]"? ?[,;\t]?"""
)
# In `May 6 12:30`, the colon belongs to a time; in `Sensor 6: 30`, to a name.
_NAMED_VALUE = re.compile(
    r"(?<![^\s,;|])>?(?:([^\W\d][\w ()\[\]]{0,40}?)(?<! \d)(?<! \d\d) ?[:=] *"
    r"|([^\W\d]+ \d\d?): +)(?=[-+.\d])"
)
_UNIT_AFTER_NUMBER = re.compile(r'(?<=\d) ?((?:[^\W\d_]|[°%]){1,12})(?![^\s,;|"])')


def undecorated(line: str, separator: str, units: Sequence[str] = ()) -> str:
    """The line's cells alone. If its units are not `units`, they stay, and spoil their cells.

    >>> undecorated("12:00:01.5 -> emg:0.5 mV", ",", ["mV"]).split()
    ['12:00:01.5,', '0.5']
    """
    stamp, arrow, rest = line.rpartition(" -> ")
    rest = _unwrapped(rest)
    if units:
        is_usual = units_in(rest) == tuple(units)
        rest = _UNIT_AFTER_NUMBER.sub(
            lambda match: ("" if is_usual else match[1]) if is_unit(match[1]) else match[0], rest
        )
    if ":" in rest or "=" in rest:
        rest = _NAMED_VALUE.sub(" ", rest)
    spread, n_lists = _LIST.subn(
        lambda m: ",".join(["", *m[1].replace(",", " ").split(), ""]), rest
    )
    if n_lists:
        rest = separator.join(cell for cell in re.split(r"[,;\t]", spread) if cell.strip())
    return f"{stamp}{separator}{rest}" if arrow else rest


def names_in(line: str) -> list[str]:
    """The names of a line such as `emg:512,envelope:40`."""
    if re.search(r": ?\[", line):
        return []  # one name stands for several cells
    rest = _UNIT_AFTER_NUMBER.sub("", _unwrapped(line.rpartition(" -> ")[2]))
    return ["".join(name).strip() for name in _NAMED_VALUE.findall(rest)]


def units_in(line: str) -> tuple[str, ...]:
    """The units of a line such as `2 ms,0.5 mV`."""
    return tuple(filter(is_unit, _UNIT_AFTER_NUMBER.findall(line)))


def usual_units(lines: Sequence[str]) -> tuple[str, ...]:
    """The units that most lines have, if one is of time or voltage: `10 kg` may be a label."""
    counts = Counter(units_in(_unwrapped(line)) for line in lines)
    units = max(counts, key=counts.__getitem__, default=())
    return units if any(microvolts_per(unit) or seconds_per(unit) for unit in units) else ()


def _unwrapped(text: str) -> str:
    if match := _OBJECT.fullmatch(text.strip()):
        return re.sub(r"""["'{}\[\]]""", "", match[1])
    if "'" in text or "np." in text:
        text = _REPR.sub(r"\1\2\3", text)
    match = _WRAPPED.fullmatch(text.strip())
    return "".join(match.groups("")) if match else text
