"""Publish a device that another package adds. With no NAME, list those that are installed."""

import argparse

from lsl_emg_apps.console import say, show_result
from lsl_emg_apps.device_flags import add_device_flags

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


def run(args: argparse.Namespace) -> None:
    from lsl_emg.devices.plugins import find_plugins, make_device
    from lsl_emg.devices.reconnecting import Reconnecting
    from lsl_emg_apps.publishing import publish_until_stopped

    if args.plugin is None:
        plugins = find_plugins()
        for name, entry in plugins.items():
            show_result(f"{name}  {entry.dist.name} {entry.dist.version}" if entry.dist else name)
        if not plugins:
            say("No installed package adds a device. docs/plugins.md shows how to write one.")
        return
    device = make_device(
        args.plugin,
        dict(args.set),
        name=args.name or args.plugin,
        simulate=args.simulate,
        latency_s=args.latency_ms / 1000,
    )
    publish_until_stopped(Reconnecting(device, notify=say), args)


def _setting(text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not (key.strip() and equals):
        raise argparse.ArgumentTypeError(f"{text!r} is not KEY=VALUE, as in port=5005")
    return key.strip(), value
