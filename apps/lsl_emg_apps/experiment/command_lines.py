"""A table of an experiment file as a command line, checked by that command's own parser."""

import argparse
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NoReturn

from lsl_emg.errors import InputError
from lsl_emg.model.settings_file import suggest
from lsl_emg_apps.cli import load_command


@dataclass(frozen=True)
class CommandLine:
    """`lsl-emg ARGUMENTS`, and what its parser makes of them."""

    arguments: tuple[str, ...]
    args: argparse.Namespace

    @property
    def command(self) -> str:
        return self.arguments[0]

    def with_flags(self, *flags: str) -> tuple[str, ...]:
        return (self.command, *flags, *self.arguments[1:])


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message.replace('argument --', '').replace('argument ', '')}.")


def command_line(
    command: str, table: Mapping[str, Any], folder: Path, *, reserved: Collection[str]
) -> CommandLine:
    """Paths count from `folder`. The flags in `reserved` are not the table's to set."""
    parser = _Parser(add_help=False, allow_abbrev=False)
    load_command(command).add_arguments(parser)
    actions = {_key(action): action for action in parser._actions if _key(action) not in reserved}
    for key in table:
        if key not in actions:
            raise InputError(f"unknown setting {key!r}. {suggest(key, actions)}")
    flags, positionals = [], []
    for key, action in actions.items():
        if key in table and action.option_strings:
            flags += _flags(action, key, table[key], folder)
        elif key in table:
            positionals.append(_text(action, key, table[key], folder))
    arguments = [*flags, "--", *positionals] if positionals else flags
    return CommandLine((command, *arguments), parser.parse_args(arguments))


def _key(action: argparse.Action) -> str:
    return action.option_strings[-1][2:].replace("-", "_") if action.option_strings else action.dest


def _flags(action: argparse.Action, key: str, value: Any, folder: Path) -> list[str]:
    flag = action.option_strings[-1]
    if action.nargs == 0:
        if not isinstance(value, bool):
            raise InputError(f"{key} is {value!r}, but must be true or false.")
        return [flag] * value
    texts = [_text(action, key, each, folder) for each in _as_list(value)]
    if not isinstance(action, argparse._AppendAction):
        texts = [",".join(texts)]
    # With =, a value that starts with a dash stays a value.
    return [f"{flag}={text}" for text in texts]


def _as_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _text(action: argparse.Action, key: str, value: Any, folder: Path) -> str:
    if type(value) not in (str, int, float) or "\0" in str(value):
        raise InputError(f"{key} is {value!r}, but must be a number or text in quotes.")
    if key == "measure" and ":" in str(value):
        raise InputError(
            f"measure is {value!r}, but a file of settings may not name code to run. Name an "
            "installed measure, or give --measure to `lsl-emg analyze`."
        )
    if action.type is not Path and key not in ("markers", "mechanics", "array"):
        return str(value)
    try:
        path = folder / Path(str(value)).expanduser()
    except RuntimeError:  # ~ before a name that is no user's
        path = folder / str(value)
    return str(path if action.type is Path or path.is_file() else value)  # or a stream's name
