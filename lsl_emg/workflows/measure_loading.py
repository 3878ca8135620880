"""Loads what `--measure` names: a function in a file, or one that a package has installed."""

import runpy
from importlib.metadata import entry_points
from pathlib import Path

from lsl_emg.analysis.measures.custom import Function
from lsl_emg.errors import InputError
from lsl_emg.model.settings_file import suggest
from lsl_emg.model.signals import Floats

GROUP = "lsl_emg.measures"


def load_measure(source: str | Function) -> Function:
    """Only a command line or Python may give a `source` that names a file."""
    if not isinstance(source, str):
        return source
    file, _, name = source.rpartition(":")
    try:
        function = _from_file(Path(file), name) if file else _installed(name)
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        raise InputError(
            f"The measure {source} cannot be loaded ({type(error).__name__}: {error}). Mend it, "
            "or leave out --measure."
        ) from error
    if not callable(function):
        raise InputError(f"The measure {source} is no function. Name one of (samples_uv, rate_hz).")

    def named(samples_uv: Floats, rate_hz: float) -> float:
        return function(samples_uv, rate_hz)

    vars(named).update({key: getattr(function, key, None) for key in ("title", "unit")})
    named.__name__ = name
    return named


def _from_file(path: Path, name: str) -> object:
    if not path.is_file():
        raise InputError(f"There is no file {path}. Give --measure FILE.py:FUNCTION.")
    defined = runpy.run_path(str(path), run_name=f"measure_{path.stem}")
    if name not in defined:
        functions = [key for key, value in defined.items() if callable(value)]
        raise InputError(f"{path} has no function {name!r}. {suggest(name, functions)}")
    return defined[name]


def _installed(name: str) -> object:
    installed = {each.name: each for each in entry_points(group=GROUP)}
    if name not in installed:
        others = f" {suggest(name, installed)}" * bool(installed)
        raise InputError(
            f"No measure {name!r} is installed.{others} For a function in a file, give --measure "
            "FILE.py:FUNCTION."
        )
    return installed[name].load()
