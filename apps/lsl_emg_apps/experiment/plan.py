"""Reads an experiment file, and checks all of it before anything starts."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from importlib import resources
from pathlib import Path
from typing import Any

from lsl_emg.errors import InputError
from lsl_emg.model.settings_file import build_settings, suggest
from lsl_emg_apps.cli import load_command
from lsl_emg_apps.experiment.tables import CommandLine, command_line

FORMAT_VERSION = 1
DEVICE_COMMANDS = ("gforce", "emg8x", "ergometer", "device", "simulate", "replay")

_SET_BY_RUN = ("seconds", "local", "out", "paths", "recording", "scan", "list")
_TABLES = ("device", "analyze", "view", "pacer")


@dataclass(frozen=True, kw_only=True)
class RunSettings:
    """The keys above the first table."""

    format_version: int = FORMAT_VERSION
    participant: str | int
    run: int = 1
    out: Path = Path("runs")
    local: bool = False
    seconds: float | None = None
    require: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if not str(self.participant).strip():
            raise InputError('participant is empty. Give a code, such as "P01".')
        if self.run < 0 or (self.seconds is not None and self.seconds <= 0):
            raise InputError("run must be 0 or more, and seconds above 0.")


@dataclass(frozen=True, kw_only=True)
class Experiment:
    settings: RunSettings
    devices: Mapping[str, CommandLine]  # by the name of the main stream
    analyzers: tuple[CommandLine, ...]
    viewer: CommandLine | None
    pacer: CommandLine | None

    @property
    def required_streams(self) -> list[str]:
        analysed = [name for line in self.analyzers for name in line.args.stream or ()]
        mechanics = [line.args.mechanics for line in self.analyzers if line.args.mechanics]
        return list(dict.fromkeys([*self.devices, *self.settings.require, *analysed, *mechanics]))

    @property
    def command_lines(self) -> list[CommandLine]:
        lines = (*self.devices.values(), *self.analyzers, self.viewer, self.pacer)
        return [line for line in lines if line is not None]


def example_text() -> str:
    return (resources.files(__package__) / "example.toml").read_text(encoding="utf-8")


def plan_experiment(content: Mapping[str, Any], path: Path) -> Experiment:
    """`content` is the TOML file at `path`."""
    if (version := content.get("format_version", FORMAT_VERSION)) != FORMAT_VERSION:
        raise InputError(
            f"{path} has format_version {version!r}, and this release reads {FORMAT_VERSION}. "
            "Correct it, or upgrade lsl_emg."
        )
    known = (*RunSettings.__dataclass_fields__, *_TABLES)
    for key in content:
        if key not in known:
            raise InputError(f"{path}: unknown setting {key!r}. {suggest(key, known)}")
    top = {key: value for key, value in content.items() if key not in _TABLES}
    settings = build_settings(RunSettings, top, str(path))
    devices, analyzers, viewers, pacers = (_command_lines(content, key, path) for key in _TABLES)
    if len(viewers) > 1 or len(pacers) > 1:
        raise InputError(f"{path} may have one [view] and one [pacer]. Remove the others.")
    names = [_stream_name(line) for line in devices]
    if twice := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError(f"{path}: two devices are named {twice[0]!r}. Give each its own name.")
    _check_analyzers(analyzers, [*names, *settings.require], path)
    experiment = Experiment(
        settings=settings,
        devices=dict(zip(names, devices, strict=True)),
        analyzers=tuple(analyzers),
        viewer=viewers[0] if viewers else None,
        pacer=pacers[0] if pacers else None,
    )
    if not experiment.required_streams:
        raise InputError(f"{path} has nothing to record. Add a [[device]], or `require` a stream.")
    return experiment


def _command_lines(content: Mapping[str, Any], key: str, path: Path) -> list[CommandLine]:
    tables = content.get(key, [])
    tables = tables if isinstance(tables, list) else [tables]
    lines = []
    for number, table in enumerate(tables, start=1):
        try:
            lines.append(_command_line(key, table, path.resolve().parent))
        except InputError as error:
            which = f" number {number}" if len(tables) > 1 else ""
            raise InputError(f"{path}, [{key}]{which}: {error}") from error
    return lines


def _command_line(key: str, table: Any, folder: Path) -> CommandLine:
    if not isinstance(table, Mapping):
        raise InputError(f"this must be a table. Write [{key}] on a line of its own.")
    table = dict(table)
    command = table.pop("command", None) if key == "device" else key
    if key == "device" and command not in DEVICE_COMMANDS:
        cause = "the setting 'command' is missing" if command is None else f"no command {command!r}"
        unknown = f" (found: {', '.join(table)})" if command is None and table else ""
        raise InputError(f"{cause}{unknown}. {suggest(str(command or ''), DEVICE_COMMANDS)}")
    reserved = (*_SET_BY_RUN, "file") if key == "view" else _SET_BY_RUN
    line = command_line(command, table, folder, reserved=reserved)
    if check := getattr(load_command(command), "check", None):
        check(line.args)
    return line


def _stream_name(line: CommandLine) -> str:
    if not line.args.name:
        raise InputError(f'The {line.command} in [[device]] needs a name. Add name = "...".')
    return line.args.name


def _check_analyzers(analyzers: list[CommandLine], streams: list[str], path: Path) -> None:
    published = [line.args.name or name for line in analyzers for name in line.args.stream or ()]
    takes_all = any(not line.args.stream for line in analyzers)
    if len(set(published)) < len(published) or (takes_all and len(analyzers) > 1):
        raise InputError(
            f"{path}: two analyzers would publish the same streams. Give each [[analyze]] a "
            "`stream` of its own, or a `name`."
        )
    for name in (name for line in analyzers for name in line.args.stream or ()):
        if name not in streams:
            raise InputError(
                f"{path}, [analyze]: no device is named {name!r}. {suggest(name, streams)} "
                "Another program's stream must also stand in `require`."
            )
