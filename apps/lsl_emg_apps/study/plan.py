"""Checks all of a sheet before anything runs, and says of each mistake which row has it."""

import difflib
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from lsl_emg.errors import InputError
from lsl_emg.files.study_sheet import Sheet, column_key
from lsl_emg.model.study import FACTORS, Entry, side_of
from lsl_emg.model.wording import count_of, some_of
from lsl_emg_apps.experiment.command_lines import CommandLine
from lsl_emg_apps.study.flag_columns import (
    NOT_FOR_A_ROW,
    find_path,
    flag_actions,
    flag_of,
    missing,
    parts_of,
    row_flags,
)

OWN_COLUMNS = ("file", "participant", *FACTORS, "muscles")

_NEEDED = OWN_COLUMNS[:2]
_NOTHING = ("", "-", "–", "na", "n/a", "nan", "null")
_SPREADSHEET_ERROR = re.compile(r"#([A-ZÄ/0]+[!?]|N/?[AV]|##+)")
_MOST_TOLD = 20


@dataclass(frozen=True, eq=False)
class Planned:
    entry: Entry
    file: Path
    line: CommandLine


@dataclass(frozen=True)
class Plan:
    recordings: list[Planned]
    warnings: list[str]


class SheetError(InputError):
    """`mistakes` go by their rows."""

    def __init__(self, path: Path, mistakes: Mapping[int, str]) -> None:
        self.mistakes = dict(sorted(mistakes.items()))
        lines = [f"{path}, row {row}: {text}" for row, text in self.mistakes.items()]
        more = [f"{len(lines) - _MOST_TOLD} more rows have mistakes."] * (len(lines) > _MOST_TOLD)
        super().__init__("\n".join(lines[:_MOST_TOLD] + more))


def plan_study(sheet: Sheet) -> Plan:
    try:
        keys = _column_keys(sheet.header)
    except InputError as error:
        raise SheetError(sheet.path, {sheet.header_row: str(error)}) from error
    if not sheet.rows:
        raise InputError(f"{sheet.path} has only its headings. Add a row for each recording.")
    reader, recordings, mistakes = _RowReader(sheet, keys), [], {}
    for number, row in sheet.rows.items():
        try:
            recordings += reader.read(number, row)
        except InputError as error:
            mistakes[number] = str(error)
    first_rows: dict[object, int] = {}
    for each in recordings:
        entry = each.entry
        same = (each.file, each.line.arguments, *entry.factors.values(), entry.muscles)
        if same in first_rows:
            mistakes[entry.row] = f"it repeats {entry.file} of row {first_rows[same]}. Remove one."
        first_rows.setdefault(same, entry.row)
    if mistakes:
        raise SheetError(sheet.path, mistakes)
    return Plan(recordings, list(_doubts(recordings))[:_MOST_TOLD])


def _column_keys(header: Sequence[str]) -> list[str]:
    """A column of the user's own has the key "", unless its name looks like a slip."""
    known, keys = [*OWN_COLUMNS, *flag_actions()], []
    for heading in header:
        key = column_key(heading)
        if key in NOT_FOR_A_ROW:
            raise InputError(f"the column {heading!r} is not for a sheet. {NOT_FOR_A_ROW[key]}")
        keys.append(key if key in OWN_COLUMNS else flag_of(key) or "")
        if not keys[-1] and (meant := _meant(key, known)):
            raise InputError(
                f"there is no column {heading!r}. Did you mean {meant!r}? If it is a note of your "
                f"own, name it 'note_{key}'."
            )
        if keys[-1] in keys[:-1] if keys[-1] else heading and header.count(heading) > 1:
            raise InputError(f"the column {heading!r} is there twice. Join its values by |.")
    for key in _NEEDED:
        if key not in keys:
            raise InputError(f"the column {key!r} is missing. Add it.")
    return keys


def _meant(key: str, known: Sequence[str]) -> str | None:
    """
    >>> known = ["mvc", "rate", "start", "markers", "group"]
    >>> [_meant(key, known) for key in ("mcv", "start_ms", "date", "remarks", "age_group")]
    ['mvc', 'start', None, None, None]
    """
    if key.startswith("note"):
        return None
    words = re.findall(r"[^\W\d_]+", key)
    words[1:] = [word for word in words[1:] if word not in OWN_COLUMNS]
    near = [name for name in known if name[:1] == key[:1]]
    alike = difflib.get_close_matches(key, near, cutoff=0.8)
    alike += [name for name in near if sorted(name) == sorted(key)]
    alike += [name for name in known if name in words]
    return next(iter(alike), None)


class _RowReader:
    def __init__(self, sheet: Sheet, keys: list[str]) -> None:
        self._keys, self._folder = keys, sheet.path.absolute().parent
        self._headings = [name or f"column_{n}" for n, name in enumerate(sheet.header, start=1)]
        self._spellings: dict[tuple[str, str], str] = {}
        self._lines: dict[object, CommandLine] = {}

    def read(self, number: int, row: list[str]) -> list[Planned]:
        cells = self._cells(row)
        files = [(text, self._file(text)) for text in parts_of(cells["file"])]
        flags = {key: cell for key, cell in cells.items() if cell and key not in OWN_COLUMNS}
        if (same := tuple(flags.items())) not in self._lines:
            self._lines[same] = row_flags(flags, self._folder)
        line = self._lines[same]
        if line.args.bursts and len(files) > 1:
            raise InputError("bursts holds the bursts of one file. Give each file its own row.")
        factors = {key: self._spelt(key, cells[key]) for key in OWN_COLUMNS[1:-1] if key in cells}
        muscles, sides = self._names("muscles", cells), self._names("side", cells)
        sides = sides if len(sides) > 1 else ()
        _check_names(muscles, sides)
        named = zip(self._keys, self._headings, row, strict=True)
        notes = {heading: cell for key, heading, cell in named if not key}
        return [
            Planned(
                Entry(
                    row=number,
                    file=text,
                    factors=factors,
                    muscles=muscles,
                    sides=sides,
                    notes=notes,
                ),
                path,
                line,
            )
            for text, path in files
        ]

    def _cells(self, row: list[str]) -> dict[str, str]:
        if len(row) > len(self._keys):
            raise InputError(
                "it has more cells than there are headings. Join the names in one cell by |, and "
                "write decimals with a point."
            )
        cells = {key: cell for key, cell in zip(self._keys, row, strict=True) if key}
        for key, cell in cells.items():
            if _SPREADSHEET_ERROR.fullmatch(cell):
                raise InputError(f"{key} is {cell!r}. Correct it, or empty the cell.")
            if key != "participant" and cell.casefold() in _NOTHING:  # NA may be initials
                cells[key] = ""
            if key in _NEEDED and not parts_of(cells[key]):
                raise InputError(f"{key} is empty. Every row needs one.")
        return cells

    def _file(self, text: str) -> Path:
        if (path := find_path(text, self._folder)) is None:
            raise missing("file", text, self._folder)
        if path.is_dir():
            raise InputError(f"file is {text!r}, a folder. Name the recording in it.")
        return path

    def _names(self, key: str, cells: Mapping[str, str]) -> tuple[str, ...]:
        cell = cells.get(key, "")
        names = [name.strip() for name in re.split(r"[|\n]" if "|" in cell else "[,;\n]", cell)]
        if key == "muscles" and cell and not all(names):
            raise InputError("muscles has an empty name. To leave a channel out, use channels.")
        return tuple(self._spelt(key, "" if x in _NOTHING else x) for x in names) if cell else ()

    def _spelt(self, key: str, text: str) -> str:
        """As the sheet first spells it: Pre and pre are one level, as L and left are."""
        text = " ".join(text.split())
        plain = re.sub(r"^(\d+)\.0$", r"\1", unicodedata.normalize("NFKC", text)).casefold()
        same = (side_of(plain) if key == "side" else None) or plain
        return self._spellings.setdefault((key, same), text)


def _check_names(muscles: Sequence[str], sides: Sequence[str]) -> None:
    if muscles and sides and len(muscles) != len(sides):
        raise InputError(
            f"muscles has {count_of(len(muscles), 'name')} and side has {len(sides)}. Give one "
            "side for all, or one for each."
        )
    pairs = list(zip(muscles, sides or [""] * len(muscles), strict=False))
    if twice := [muscle for muscle, side in pairs if pairs.count((muscle, side)) > 1]:
        raise InputError(
            f"muscles has {twice[0]!r} twice. Tell them apart by their names, or by a side for "
            "each, as in left|right."
        )


def _doubts(recordings: list[Planned]) -> Iterator[str]:
    """What may be meant, and is more often a slip."""

    def rows(entries: Sequence[Entry]) -> str:
        return f"Row{'s' * (len(entries) > 1)} {some_of([str(each.row) for each in entries])}"

    entries = [each.entry for each in recordings]
    if notes := list(entries[0].notes):
        yield f"These columns are only copied into study.csv: {', '.join(notes)}."
    for name in ("session", "condition", "group"):
        if 0 < len(empty := [e for e in entries if not e.factors.get(name)]) < len(entries):
            yield f"{rows(empty)}: {name} is empty, which counts as a {name} of its own."
    if 0 < len(unnamed := [each for each in entries if not each.muscles]) < len(entries):
        yield f"{rows(unnamed)}: muscles is empty, so the channels' labels are the names."
    alike: dict[object, list[Entry]] = defaultdict(list)
    groups: dict[str, dict[str, Entry]] = defaultdict(dict)
    for each in recordings:
        alike[each.file, each.line.arguments].append(entry := each.entry)
        groups[entry.factors["participant"]].setdefault(entry.factors.get("group", ""), entry)
    for same in alike.values():
        if len(same) > 1:
            yield f"{rows(same)} have the same recording, {same[0].file}."
    if twice := [person for person, own in groups.items() if len(own) > 1]:
        yield (
            f"{rows(list(groups[twice[0]].values()))}: a code that is in several groups counts as "
            f"several people ({some_of(twice)})."
        )
