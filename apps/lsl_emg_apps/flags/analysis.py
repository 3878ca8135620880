"""The flags that set up an analysis, made from the settings that the library declares."""

import argparse
import math
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from lsl_emg.analysis.front_end_settings import ConditioningSettings
from lsl_emg.analysis.settings import Settings
from lsl_emg.model.declared_settings import SIGNAL, TRIALS, Setting, as_names, declared_settings
from lsl_emg.workflows.choices import Choices
from lsl_emg_apps.flags.common import number_or_nan

if TYPE_CHECKING:
    from lsl_emg.workflows.options import Options

_PATTERNS = "P is a list of patterns, such as 'left,right' or 'stim/*'."


def add_settings_flags(parser: argparse.ArgumentParser) -> argparse._ArgumentGroup:
    """Those that change the conditioned signal."""
    group = parser.add_argument_group("analysis")
    group.add_argument(
        "--config",
        type=Path,
        action=_Once,
        metavar="FILE.toml",
        help="settings; flags override them",
    )
    for each in declared_settings(ConditioningSettings):
        _add_flag(group, each)
    return group


def add_analysis_flags(parser: argparse.ArgumentParser) -> None:
    method, trials = (
        add_settings_flags(parser),
        parser.add_argument_group(TRIALS.lower(), _PATTERNS),
    )
    added = declared_settings(ConditioningSettings) + _of_a_part()
    for each in declared_settings(Settings) + declared_settings(Choices):
        if each not in added:
            _add_flag(trials if each.section == TRIALS else method, each)


def add_part_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("files")
    for each in _of_a_part():
        _add_flag(group, each)


def add_jobs_flag(parser: argparse.ArgumentParser) -> None:
    (jobs,) = (each for each in declared_settings(Choices) if each.name == "jobs")
    _add_flag(parser, jobs)


def read_choices(args: argparse.Namespace) -> Choices:
    return Choices.of(vars(args))


def read_options(args: argparse.Namespace) -> "Options":
    """All that the flags say of an analysis, with the files that they name read."""
    return read_choices(args).options()


def _of_a_part() -> list[Setting]:
    return [each for each in declared_settings(Choices) if each.section in (SIGNAL, "")]


def _add_flag(group: argparse._ActionsContainer, each: Setting) -> None:
    """A flag that is not given is None, so that a settings file has the word."""
    if not each.flag:
        return
    how: dict[str, Any] = {"action": _Once, "metavar": each.metavar, "type": _TYPES.get(each.kind)}
    if each.kind == "switch":
        how = {"action": "store_const", "const": not each.default}
    elif each.kind == "choice":
        how["choices"] = each.choices
    elif each.kind == "names" or each.repeats:
        how["action"] = "append" if each.repeats else "extend"
    help = each.help.replace("%", "%%") + "; may be repeated" * each.repeats
    group.add_argument(each.flag, dest=each.name, help=help, **how)


class _Once(argparse.Action):
    def __call__(
        self,
        parser: argparse.ArgumentParser,
        args: argparse.Namespace,
        value: Any,
        flag: Any = None,
    ) -> None:
        if getattr(args, self.dest) not in (None, value):
            parser.error(f"{flag} is given twice, and can take only one value")
        setattr(args, self.dest, value)


def _band(text: str) -> tuple[float, float]:
    try:
        low_hz, high_hz = map(float, text.split(","))
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not two numbers, such as 20,450") from None
    return low_hz, high_hz


def _number(text: str) -> float:
    if not math.isfinite(number := number_or_nan(text)):
        raise argparse.ArgumentTypeError(f"{text!r} is not a number, such as 12.5")
    return number


def _count(text: str) -> int:
    if not (text.isdecimal() and int(text) > 0):
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number above 0, such as 2")
    return int(text)


_TYPES: dict[object, Callable[[str], Any]] = {
    "band": _band,
    "number": _number,
    "count": _count,
    "names": as_names,
    "file": Path,
    "folder": Path,
}
