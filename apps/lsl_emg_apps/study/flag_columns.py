"""The flags of `analyze` as columns of a sheet. They follow from that command's own parser."""

import argparse
import contextlib
import functools
import os
import re
import unicodedata
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from lsl_emg.analysis.settings import Settings, load_settings
from lsl_emg.errors import InputError
from lsl_emg.files.study_sheet import column_key
from lsl_emg.files.text.small_table import parse_number
from lsl_emg.model.declared_settings import declared_settings
from lsl_emg.workflows.choices import Choices
from lsl_emg_apps.commands import analyze
from lsl_emg_apps.experiment.command_lines import CommandLine, command_line

NOT_FOR_A_ROW = {
    "out": "Give --out to `lsl-emg study`.",
    "seconds": "To analyse a part of a recording, use the columns start and stop.",
}

_YES = ("true", "yes", "y", "x", "1", "on", "wahr", "ja", "vrai", "oui", "verdadero", "sí")
_NO = ("false", "no", "n", "0", "off", "falsch", "nein", "faux", "non", "falso")
_LIKE_A_FILE = re.compile(r".*\.([ct]sv|txt|xlsx|xdf|mat|np[yz]|[eb]df|c3d|toml|json)", re.I)


@functools.cache
def flag_actions() -> dict[str, argparse.Action]:
    """By their columns. A live stream's `name` is left to the user, as a column of their own."""
    analyze.add_arguments(parser := argparse.ArgumentParser(add_help=False))
    flags = (each for each in parser._actions if each.option_strings)
    named = {column_key(each.option_strings[-1]): each for each in flags}
    return {key: each for key, each in named.items() if key not in (*NOT_FOR_A_ROW, "name")}


def flag_of(key: str) -> str | None:
    """The flag that a column means.

    >>> flag_of("start_s"), flag_of("rate_hz"), flag_of("start_ms")
    ('start', 'rate', None)
    """
    others = {each.dest: name for name, each in flag_actions().items()} | {"rate_hz": "rate"}
    return key if key in flag_actions() else others.get(key)


def kind_of(key: str) -> str:
    """As its setting declares it. A "source" is a file, or else a word or a stream's name."""
    action = flag_actions()[key]
    kind = _declared_kinds().get(action.dest) or {"rate": "number"}.get(key, "text")
    if action.nargs == 0 or action.type is Path:
        return "switch" if action.nargs == 0 else "file"
    names_a_file = key != "measure" and re.search(r"FILE|\.csv", str(action.metavar))
    return "source" if names_a_file or kind in ("file", "folder") else kind


def parts_of(cell: str) -> list[str]:
    return [part.strip() for part in cell.split("|") if part.strip()]


def find_path(text: str, folder: Path) -> Path | None:
    """A sheet may come from another system, with its backslashes or its form of accents."""
    slashed = (text := text.strip('"')).replace("\\", "/")
    for form in (text, *(unicodedata.normalize(each, slashed) for each in ("NFC", "NFD"))):
        with contextlib.suppress(OSError, ValueError, RuntimeError):  # no such name can exist
            if (path := folder / (form if form[:2] != "~/" else Path(form).expanduser())).exists():
                plain = Path(os.path.normpath(path))
                return plain if plain.exists() and plain.samefile(path) else path
    return None


def missing(column: str, text: str, folder: Path) -> InputError:
    return InputError(f"{column} is {text!r}, which is not there. Paths count from {folder}.")


def row_flags(cells: Mapping[str, str], folder: Path) -> CommandLine:
    """`cells` go by their flags, and none is empty. `folder` is absolute."""
    table = {key: _value(key, cell, folder) for key, cell in cells.items()}
    line = command_line("analyze", table, folder, reserved=())
    choices = Choices.of(vars(line.args))
    if None not in (choices.start_s, choices.stop_s) and line.args.start_s >= line.args.stop_s:
        raise InputError(f"stop is {choices.stop_s:g}, which is not after start. Correct one.")
    if choices.measures:
        from lsl_emg.workflows.measure_loading import load_measure

        for name in choices.measures:
            load_measure(name)
    return line


def named_files(line: CommandLine) -> Iterator[Path]:
    """The files and folders that a row's flags name, and those that its settings file names."""
    settings = load_settings(line.args.config) if line.args.config else None
    for key, action in flag_actions().items() if settings else ():
        value = getattr(settings, action.dest, None)
        if kind_of(key) == "source" and isinstance(value, str) and Path(value).is_absolute():
            yield Path(value)
    for flag, _, text in (argument.partition("=") for argument in line.arguments[1:]):
        if kind_of(column_key(flag)) in ("file", "source") and Path(text).is_absolute():
            yield Path(text)


@functools.cache
def _declared_kinds() -> dict[str, str | None]:
    declared = declared_settings(Settings) + declared_settings(Choices)
    return {each.name: each.kind for each in declared}


def _value(key: str, cell: str, folder: Path) -> Any:
    kind, choices = kind_of(key), flag_actions()[key].choices or ()
    if kind == "switch":
        if cell.casefold() not in _YES + _NO:
            raise InputError(f"{key} is {cell!r}, but must be yes or no.")
        return cell.casefold() in _YES
    if kind in ("file", "source"):
        return _paths(key, cell, folder)
    if kind in ("number", "count") or (choices and parse_number(cell, None) is not None):
        return _number(key, cell)
    if kind == "band":
        return re.sub(r"(?<=\d)\s*([-–|; ]|to)\s*(?=\d)", ",", cell)
    return next((each for each in choices if each.casefold() == cell.casefold()), parts_of(cell))


def _paths(key: str, cell: str, folder: Path) -> list[str]:
    found, must_exist = [], kind_of(key) == "file"
    for text in parts_of(cell):
        if (path := find_path(text, folder)) and (must_exist or path.is_file()):
            found.append(str(path))
        elif must_exist or _LIKE_A_FILE.fullmatch(text) or Path(text).is_absolute():
            raise missing(key, text, folder)
        else:
            found.append(text)
    if len(found) > 1 and not isinstance(flag_actions()[key], argparse._AppendAction):
        raise InputError(f"{key} has {len(found)} paths, and takes one.")
    return found


def _number(key: str, cell: str) -> str:
    """With either decimal mark. Other text is left to the flag, which says what it takes."""
    if (value := parse_number(cell, None)) is None:
        return cell
    if key == "rate" and re.fullmatch(r"[1-9]\d?[.,]\d{3}", cell):
        value *= 1000  # no EMG is sampled at 2.048 Hz
    return f"{value:.15g}"
