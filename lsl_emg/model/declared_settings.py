"""A setting is declared once, as a field of a dataclass. Its flag and its form field follow."""

import dataclasses
import types
import typing
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

from lsl_emg.errors import InputError

Band: TypeAlias = tuple[float, float]
# A list, or text with commas between its items. A trigger code may be a number.
Names: TypeAlias = str | int | tuple[str | int, ...]
Kind: TypeAlias = Literal[
    "switch",
    "choice",
    "number",
    "count",
    "band",
    "names",
    "pairs",
    "text",
    "file",
    "folder",
    "source",
    "table",
]

# A "source" is a file or, live, a stream.

METHOD, TRIALS, SIGNAL, OTHER_FILES = "Method", "Trials and cycles", "Signal", "Other files"

_KINDS: dict[Any, Kind] = {
    bool: "switch",
    int: "count",
    float: "number",
    tuple: "band",
    dict: "pairs",
}
_UNITS = {"s": "s", "hz": "Hz", "mm": "mm", "cm": "cm", "percent": "%"}


@dataclass(frozen=True, kw_only=True)
class Setting:
    """`title` labels its field in a form, where `when_empty` stands if it has no value.

    Without a `flag`, only a settings file or Python can give it. With `repeats`, each use of the
    flag adds one value. A field without a `section` is in no form.
    """

    title: str
    help: str = ""
    flag: str = ""
    metavar: str | None = None
    section: str = METHOD
    when_empty: str = ""
    repeats: bool = False
    # These follow from the field.
    kind: Kind | None = None
    name: str = ""
    default: Any = None
    choices: tuple[str, ...] = ()


def setting(default: Any, title: str, help: str = "", **wording: Any) -> Any:
    """A dataclass field. For a table of settings, `default` is its class."""
    metadata = {"setting": Setting(title=title, help=help, **wording)}
    if isinstance(default, type):
        return dataclasses.field(default_factory=default, metadata=metadata)
    return dataclasses.field(default=default, metadata=metadata)


def declared_settings(table: type) -> list[Setting]:
    """Those of a dataclass, in the order of its bases."""
    hints, fields = typing.get_type_hints(table), dataclasses.fields(table)
    by_name = {field.name: field for field in fields}
    names = [name for base in table.__mro__ for name in vars(base).get("__annotations__", ())]
    return [_declared(by_name[name], hints[name]) for name in names if name in by_name]


def as_names(names: Names) -> tuple[str, ...]:
    """
    >>> as_names("left, right"), as_names((11, "a,b"))
    (('left', 'right'), ('11', 'a,b'))
    """
    if isinstance(names, str | int):
        return tuple(name.strip() for name in str(names).split(",") if name.strip())
    return tuple(map(str, names))


def check_range(name: str, value: float | None, least: float, most: float, unit: str) -> None:
    if value is not None and not least <= value <= most:
        raise InputError(f"{name} is {value:g}. Give it in {unit}, from {least:g} to {most:g}.")


def _declared(field: dataclasses.Field[Any], hint: Any) -> Setting:
    stated: Setting = field.metadata.get("setting") or Setting(title=_title(field.name))
    is_union = typing.get_origin(hint) in (types.UnionType, typing.Union)
    first = typing.get_args(hint)[0] if is_union else hint
    kind, choices = _KINDS.get(typing.get_origin(first) or first, "text"), tuple[str, ...]()
    if typing.get_origin(first) is Literal:
        kind, choices = "choice", tuple(map(str, typing.get_args(first)))
    elif hint == Names:
        kind = "names"
    elif dataclasses.is_dataclass(hint):
        kind = "table"
    default = field.default_factory() if callable(field.default_factory) else field.default
    return dataclasses.replace(
        stated, name=field.name, default=default, kind=stated.kind or kind, choices=choices
    )


def _title(name: str) -> str:
    """
    >>> _title("min_burst_s"), _title("force_unit")
    ('Min burst, s', 'Force unit')
    """
    *words, last = name.split("_")
    title = f"{' '.join(words)}, {_UNITS[last]}" if last in _UNITS else " ".join([*words, last])
    return title[0].upper() + title[1:]
