"""Reads an experiment file, and checks all of it before anything starts."""

import argparse
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from importlib import resources
from pathlib import Path
from typing import Any

from lsl_emg.errors import InputError
from lsl_emg.model.settings_file import build_settings, suggest
from lsl_emg.model.signals import MECHANICS_SUFFIX
from lsl_emg_apps.cli import load_command
from lsl_emg_apps.experiment.command_lines import CommandLine, command_line

FORMAT_VERSION = 1
DEVICE_COMMANDS = (
    "trigno",
    "brainflow",
    "serial",
    "gforce",
    "emg8x",
    "ergometer",
    "device",
    "simulate",
    "replay",
)

_SET_BY_RUN = ("seconds", "local", "out", "paths", "recording", "list")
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
    stop_on_failure: bool = False
    seconds_after_failure: float = 30.0

    def __post_init__(self) -> None:
        if not str(self.participant).strip():
            raise InputError('participant is empty. Give a code, such as "P01".')
        if self.run < 0 or (self.seconds is not None and self.seconds <= 0):
            raise InputError("run must be 0 or more, and seconds above 0.")
        if self.seconds_after_failure < 0:
            raise InputError("seconds_after_failure must be 0 or more.")


@dataclass(frozen=True)
class RecordingPart:
    """An analyzer's `start` and `stop`, which can only be applied to the finished recording."""

    line: CommandLine
    start_s: float | None
    stop_s: float | None


@dataclass(frozen=True, kw_only=True)
class Experiment:
    settings: RunSettings
    devices: Mapping[str, CommandLine]  # by the name of the main stream
    analyzers: tuple[CommandLine, ...]
    viewer: CommandLine | None
    pacer: CommandLine | None
    recording_parts: tuple[RecordingPart, ...] = ()

    @property
    def stops_on_failure(self) -> bool:
        """The key counts for the whole run, in whichever table it stands."""
        asked = (getattr(line.args, "stop_on_failure", False) for line in self.command_lines)
        return self.settings.stop_on_failure or any(asked)

    def judges(self, device: str = "") -> list[str]:
        """The analyzers' names that report failure on this ergometer, or else on any mechanics."""
        ergometers = [name for name, line in self.devices.items() if line.command == "ergometer"]
        wanted = {name + MECHANICS_SUFFIX for name in ([device] if device else ergometers)}
        return [
            line.args.name or stream
            for line in self.analyzers
            for stream in line.args.stream or (*self.devices, *self.settings.require)
            if not wanted or (line.args.mechanics or stream + MECHANICS_SUFFIX) in wanted
        ]

    @property
    def required_streams(self) -> list[str]:
        analysed = [name for line in self.analyzers for name in line.args.stream or ()]
        mechanics = [line.args.mechanics for line in self.analyzers if line.args.mechanics]
        return list(dict.fromkeys([*self.devices, *self.settings.require, *analysed, *mechanics]))

    @property
    def command_lines(self) -> list[CommandLine]:
        lines = (*self.devices.values(), *self.analyzers, self.viewer, self.pacer)
        return [line for line in lines if line is not None]


def example_text(kind: str = "basic") -> str:
    name = "example.toml" if kind == "basic" else f"example-{kind}.toml"
    return (resources.files(__package__) / name).read_text(encoding="utf-8")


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
    parts = [RecordingPart(_live(line), line.args.start_s, line.args.stop_s) for line in analyzers]
    experiment = Experiment(
        settings=settings,
        devices=dict(zip(names, devices, strict=True)),
        analyzers=tuple(part.line for part in parts),
        recording_parts=tuple(p for p in parts if (p.start_s, p.stop_s) != (None, None)),
        viewer=viewers[0] if viewers else None,
        pacer=pacers[0] if pacers else None,
    )
    if not experiment.required_streams:
        raise InputError(f"{path} has nothing to record. Add a [[device]], or `require` a stream.")
    if experiment.stops_on_failure:
        _check_stop(experiment, path)
    elif "seconds_after_failure" in content:
        raise InputError(f"{path}: seconds_after_failure needs stop_on_failure = true.")
    return experiment


def _check_stop(experiment: Experiment, path: Path) -> None:
    driven = [name for name, line in experiment.devices.items() if drives_pressure(line)]
    for name in driven or [""]:
        if not experiment.judges(name):
            raise InputError(
                f"{path}: stop_on_failure needs an analyzer that sees the force and displacement"
                f"{f' of {name}' if name else ''}. Add [analyze], or check its `stream`."
            )
    if experiment.pacer and experiment.pacer.args.gestures:
        raise InputError(f"{path}: gestures are not judged for failure. Remove stop_on_failure.")


def drives_pressure(line: CommandLine) -> bool:
    return line.command == "ergometer" and line.args.pressure == "drive"


def _live(line: CommandLine) -> CommandLine:
    """An analyzer's line without what only a file can take."""
    arguments = (each for each in line.arguments if not each.startswith(("--start=", "--stop=")))
    args = argparse.Namespace(**vars(line.args) | {"start_s": None, "stop_s": None})
    return CommandLine(tuple(arguments), args)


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
    if key == "analyze":
        _check_part(line.args)
    if check := getattr(load_command(command), "check", None):
        check((_live(line) if key == "analyze" else line).args)
    return line


def _check_part(args: argparse.Namespace) -> None:
    if args.bursts:
        raise InputError(
            "bursts can only be corrected once they are recorded. After the run, give the table "
            "to `lsl-emg analyze RECORDING --bursts`."
        )
    if args.mechanics and Path(args.mechanics).is_absolute():
        raise InputError(
            "mechanics names a file, whose times are not this run's. Name a stream, or replay "
            "the file as a [[device]]."
        )
    if args.stop_s is not None and args.stop_s <= (args.start_s or 0):
        raise InputError("stop must be after start. Both are seconds from the first EMG sample.")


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
