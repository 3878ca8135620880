"""TOML settings, however an editor saved them, checked against frozen dataclasses."""

import codecs
import dataclasses
import difflib
import json
import math
import re
import tomllib
import types
import typing
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Literal, TypeVar

from lsl_emg.errors import InputError

_Settings = TypeVar("_Settings")
_KIND_NAMES = {
    bool: "true or false",
    int: "a whole number",
    float: "a number",
    str: "text in quotes",
    Path: "a path in quotes",
}


def read_small_text(path: Path, *, max_mib: int = 1, kind: str = "settings") -> str:
    """The text of a settings, calibration or summary file, in any encoding that Notepad offers."""
    try:
        with path.open("rb") as file:
            content = file.read((max_mib << 20) + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    if len(content) > max_mib << 20:
        raise InputError(f"{path} is over {max_mib} MiB, too large for {kind}. Check the path.")
    return re.sub(r"\r+\n?", "\n", _decode(content, path)).rstrip("\x1a")


def _decode(content: bytes, path: Path) -> str:
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encodings = ["utf-32"]
    elif content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encodings = ["utf-16"]
    elif b"\0" in content[:2]:
        encodings = ["utf-16-be" if content[0] == 0 else "utf-16-le"]
    else:
        encodings = ["utf-8-sig", "cp1252"]
    for encoding in encodings:
        try:
            return content.decode(encoding)
        except UnicodeDecodeError:
            continue
    raise InputError(f"{path} is not text in a known encoding. Save it as UTF-8.")


def load_toml(path: Path) -> dict[str, Any]:
    text = read_small_text(path)
    try:
        return tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. Write decimals with a point, text in straight "
            "quotes, and Windows paths in single quotes."
        ) from error


def check_calibration_version(path: Path, stated: object, known: int) -> None:
    if str(stated) != str(known):
        raise InputError(
            f"{path} has format_version {stated!r}, but this release reads {known}. "
            "Update lsl_emg, or calibrate again."
        )


def to_toml(settings: Any, table: str = "") -> str:
    """What differs from the defaults in a dataclass of the kind that `build_settings` makes."""
    defaults, lines, tables = type(settings)(), [], []
    for name in (field.name for field in dataclasses.fields(settings)):
        if (value := getattr(settings, name)) == getattr(defaults, name):
            continue
        if dataclasses.is_dataclass(value):
            tables.append(f"\n[{table}{name}]\n{to_toml(value, f'{table}{name}.')}")
        else:
            lines.append(f"{name} = {_toml_value(value)}\n")
    return "".join(lines + tables)


def _toml_value(value: Any) -> str:
    if isinstance(value, Mapping):
        pairs = (" = ".join(map(_toml_value, pair)) for pair in value.items())
        return f"{{ {', '.join(pairs)} }}"
    if isinstance(value, tuple):
        return f"[{', '.join(map(_toml_value, value))}]"
    return json.dumps(value, ensure_ascii=False, default=str).replace("\x7f", "\\u007f")


def suggest(name: str, known: Iterable[str], otherwise: str | None = None) -> str:
    """The remedy for a name that is not one of `known`."""
    known = list(known)
    by_lower_case = {candidate.lower(): candidate for candidate in known}
    if close := difflib.get_close_matches(name.lower(), by_lower_case, n=1):
        return f"Did you mean {by_lower_case[close[0]]!r}?"
    if otherwise is not None:
        return otherwise
    return f"Choose from: {', '.join(known[:40])}{', ...' if len(known) > 40 else ''}."


def build_settings(kind: type[_Settings], table: Mapping[str, Any], where: str) -> _Settings:
    """Make the dataclass `kind` from a TOML table, naming any unknown, missing or ill-typed key.

    Fields may be bool, int, float, str, Path, Literal, tuples, dicts, unions and dataclasses.
    `where` names the file or table in messages.
    """
    hints = typing.get_type_hints(kind)
    known = {field.name: field for field in dataclasses.fields(kind) if field.init}  # type: ignore[arg-type]
    for key in table:
        if key not in known:
            raise InputError(f"{where}: unknown setting {key!r}. {suggest(key, known)}")
    for name, field in known.items():
        is_required = field.default is field.default_factory is dataclasses.MISSING
        if is_required and name not in table:
            raise InputError(f"{where}: the setting {name!r} is missing. Add it.")
    values = {}
    for key, value in table.items():
        try:
            values[key] = _convert(value, hints[key], f"{where}, [{key}]")
        except _WrongKindError:
            raise InputError(
                f"{where}: {key} is {value!r}, but must be {_describe(hints[key])}."
            ) from None
    try:
        return kind(**values)
    except InputError as error:
        raise InputError(f"{where}: {error}") from error


class _WrongKindError(Exception):
    pass


def _convert(value: Any, hint: Any, where: str) -> Any:
    origin, parts = typing.get_origin(hint), typing.get_args(hint)
    if origin in (types.UnionType, typing.Union):
        for part in parts:
            try:
                return _convert(value, part, where)
            except _WrongKindError:
                continue
    elif origin is Literal:
        for choice in parts:
            if str(choice) == str(value):  # people write both 50 and "50"
                return choice
    elif origin is tuple and isinstance(value, list | tuple):
        kinds = parts[:1] * len(value) if parts[-1] is ... else parts
        if len(kinds) == len(value):
            return tuple(_convert(*pair, where) for pair in zip(value, kinds, strict=True))
    elif origin is dict and isinstance(value, Mapping):
        return {str(key): _convert(each, parts[1], where) for key, each in value.items()}
    elif isinstance(hint, type) and dataclasses.is_dataclass(hint) and isinstance(value, Mapping):
        return build_settings(hint, value, where)
    elif hint is float:
        if type(value) in (int, float) and abs(value) < 1e300 and math.isfinite(value):
            return float(value)
    elif hint is Path and isinstance(value, str):
        return Path(value)
    elif type(value) is hint:
        return value
    raise _WrongKindError


def _describe(hint: Any) -> str:
    origin, parts = typing.get_origin(hint), typing.get_args(hint)
    if origin in (types.UnionType, typing.Union):
        return " or ".join(_describe(part) for part in parts if part is not type(None))
    if origin is Literal:
        return " or ".join(repr(choice) for choice in parts)
    if origin is tuple:
        size = "" if parts[-1] is ... else f" of {len(parts)}"
        return f"a list{size}, each {_describe(parts[0])}"
    if origin is dict:
        return f"a table, each value {_describe(parts[1])}"
    return _KIND_NAMES.get(hint, "a table")
