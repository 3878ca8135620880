"""Publish a device that another package adds. With no NAME, list those that are installed."""

import argparse
from collections.abc import Callable
from typing import TYPE_CHECKING

from lsl_emg.errors import InputError
from lsl_emg_apps.console import say, show_result
from lsl_emg_apps.flags.device import add_device_flags

if TYPE_CHECKING:
    from lsl_emg.model.signals import Source

EXAMPLE = """
    lsl-emg device
    lsl-emg device my-amplifier --set port=5005 --name Biceps
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("plugin", nargs="?", metavar="NAME", help="the device")
    parser.add_argument(
        "--set",
        type=_setting,
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="one of the device's own settings; may be repeated",
    )
    add_device_flags(parser, None)


def check(args: argparse.Namespace) -> "Callable[[], Source]":
    """Refuse bad flags, and open nothing. Return what makes the device."""
    from lsl_emg.devices.plugins import prepare_device

    if args.plugin is None:
        raise InputError("Name the device. `lsl-emg device` lists those that are installed.")
    args.name = args.name or args.plugin
    return prepare_device(
        args.plugin,
        dict(args.set),
        name=args.name,
        simulate=args.simulate,
        latency_s=args.latency_ms / 1000,
    )


def run(args: argparse.Namespace) -> None:
    from lsl_emg.devices.plugins import find_plugins
    from lsl_emg.devices.reconnecting import Reconnecting
    from lsl_emg_apps.outlets.publishing import publish_until_stopped

    if args.plugin is not None or args.set or args.simulate:
        make_device = check(args)
        publish_until_stopped(Reconnecting(make_device(), notify=say), args)
    elif plugins := find_plugins():
        for name, entry in plugins.items():
            show_result(f"{name}  {entry.dist.name} {entry.dist.version}" if entry.dist else name)
    else:
        say("No installed package adds a device. docs/plugins.md shows how to write one.")


def _setting(text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not (key.strip() and equals):
        raise argparse.ArgumentTypeError(f"{text!r} is not KEY=VALUE, as in port=5005")
    return key.strip(), value
