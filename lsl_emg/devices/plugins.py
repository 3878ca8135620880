"""Devices that other packages add through the entry point group `lsl_emg.devices`.

An entry point names a class or function that takes keyword arguments and returns a `Source`.
"""

import inspect
import math
from collections.abc import Callable, Mapping
from functools import partial
from importlib.metadata import EntryPoint, entry_points
from typing import Any

from lsl_emg.errors import InputError, LslEmgError
from lsl_emg.model.settings_file import suggest
from lsl_emg.model.signals import Source

GROUP = "lsl_emg.devices"

# The arguments that come from flags, and not from --set.
_FLAGS = {"name": "--name", "simulate": "--simulate", "latency_s": "--latency-ms"}


def find_plugins() -> dict[str, EntryPoint]:
    """The installed devices by name. None of them is loaded."""
    return {entry.name: entry for entry in sorted(entry_points(group=GROUP), key=lambda e: e.name)}


def prepare_device(
    plugin: str, settings: Mapping[str, str], *, name: str, simulate: bool, latency_s: float
) -> Callable[[], Source]:
    """Bind the plugin to those arguments that it takes, and refuse any that it does not."""
    factory = _load(plugin)
    parameters = {
        key: parameter
        for key, parameter in inspect.signature(factory).parameters.items()
        if parameter.kind in (parameter.POSITIONAL_OR_KEYWORD, parameter.KEYWORD_ONLY)
    }
    arguments: dict[str, Any] = {}
    for key, value in {"name": name, "simulate": simulate, "latency_s": latency_s}.items():
        if key in parameters:
            arguments[key] = value
        elif value and (key, value) != ("name", plugin):
            raise InputError(f"The device {plugin!r} does not take {_FLAGS[key]}. Leave it out.")
    known = [key for key in parameters if key not in _FLAGS]
    for key, text in settings.items():
        if key not in known:
            remedy = suggest(key, known) if known else "It has none; leave --set out."
            raise InputError(f"The device {plugin!r} has no setting {key!r}. {remedy}")
        arguments[key] = _convert(text, parameters[key])
    for key in known:
        if key not in arguments and parameters[key].default is inspect.Parameter.empty:
            raise InputError(f"The device {plugin!r} needs a setting. Add --set {key}=VALUE.")
    return partial(_make, plugin, factory, arguments)


def _make(plugin: str, factory: Callable[..., object], arguments: Mapping[str, Any]) -> Source:
    device = factory(**arguments)
    if not isinstance(device, Source):
        raise LslEmgError(
            f"The device {plugin!r} gave a {type(device).__name__}, not an lsl_emg.Source. "
            "Tell its author."
        )
    return device


def _load(plugin: str) -> Any:
    plugins = find_plugins()
    if plugin not in plugins:
        remedy = suggest(plugin, plugins) if plugins else "Install its package beside lsl-emg."
        raise InputError(f"No installed package adds the device {plugin!r}. {remedy}")
    try:
        factory = plugins[plugin].load()
        inspect.signature(factory)
    except Exception as error:
        raise LslEmgError(
            f"The device {plugin!r} did not load ({type(error).__name__}: {error}). Install its "
            "package again, or tell its author."
        ) from error
    return factory


def _convert(text: str, parameter: inspect.Parameter) -> Any:
    """Text as the type of the parameter's annotation or, failing that, of its default."""
    hint = parameter.annotation
    if hint is parameter.empty:
        hint = type(parameter.default)
    # An annotation may be a type, a union with None, or the text of either.
    kind = getattr(hint, "__name__", str(hint)).removesuffix(" | None")
    if kind == "Optional":
        kind = hint.__args__[0].__name__
    try:
        if kind == "bool":
            return {"true": True, "false": False}[text.lower()]
        if kind == "int":
            return int(text)
        if kind != "float":
            return text
        if math.isfinite(number := float(text)):
            return number
    except (KeyError, ValueError):
        pass
    wanted = {"bool": "true or false", "int": "a whole number", "float": "a number, such as 2.5"}
    raise InputError(f"{parameter.name} is {text!r}, but must be {wanted[kind]}.")
