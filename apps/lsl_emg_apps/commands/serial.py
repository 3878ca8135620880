"""Publish an Arduino or a like board that prints a line for each sample: 512, 512,498 or emg:512.

A greeting and broken lines are skipped, and the true rate is measured.
"""

import argparse
from contextlib import nullcontext
from typing import TYPE_CHECKING

from lsl_emg.errors import InputError
from lsl_emg_apps.console import say, show_result, warn
from lsl_emg_apps.flags.common import positive_number
from lsl_emg_apps.flags.device import add_channels_flag, add_device_flags, add_scale_flags

if TYPE_CHECKING:
    from lsl_emg.devices.link import Link
    from lsl_emg.devices.serial_lines.source import SerialSettings
    from lsl_emg.devices.simulation.subject import Subject

EXAMPLE = """
    lsl-emg serial --list
    lsl-emg serial COM3 --rate 1000
    lsl-emg serial /dev/ttyACM0 --rate 500 --baud 57600 --scale 4.88
    lsl-emg serial --simulate
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--list", action="store_true", help="list the serial ports, and end")
    add_port_flags(parser)


def add_port_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("port", nargs="?", metavar="PORT", help="as `serial --list` shows it")
    parser.add_argument(
        "--rate",
        type=positive_number,
        metavar="HZ",
        help="the rate that the sketch aims at; the true one is measured in any case",
    )
    parser.add_argument(
        "--baud", type=int, default=115_200, help="as in the sketch (default: %(default)s)"
    )
    add_scale_flags(parser)
    add_channels_flag(parser)
    add_device_flags(parser, "Serial")


def check(args: argparse.Namespace) -> "SerialSettings":
    """Refuse bad flags, and open nothing."""
    from lsl_emg.devices.serial_lines.simulator import STEP_UV
    from lsl_emg.devices.serial_lines.source import SerialSettings
    from lsl_emg.devices.serial_port import name_ports

    if args.simulate == bool(args.port):
        raise InputError(
            f"Give either the board's port, or --simulate to try without a board. {name_ports()}"
        )
    return SerialSettings(
        name=args.name,
        rate_hz=args.rate,
        baud=args.baud,
        step_uv=args.step_uv or (STEP_UV if args.simulate else None),
        channels=args.channels,
        latency_s=args.latency_ms / 1000,
    )


def run(args: argparse.Namespace) -> None:
    from lsl_emg.devices.reconnecting import Reconnecting
    from lsl_emg.devices.serial_lines.source import SerialLines
    from lsl_emg_apps.outlets.cues import following_cues
    from lsl_emg_apps.outlets.publishing import publish_until_stopped

    if args.list:
        return _list_ports()
    settings = check(args)
    link, subject = make_link(args, settings)
    say(f"Listening to {link.address} and measuring its rate...")
    board = SerialLines(link, settings, warn)
    with following_cues(subject) if subject else nullcontext():
        publish_until_stopped(Reconnecting(board, notify=say, cancel=board.cancel), args)


def make_link(
    args: argparse.Namespace, settings: "SerialSettings"
) -> "tuple[Link, Subject | None]":
    """The way to the board, and who wears it if it is simulated."""
    from lsl_emg.devices.serial_port import SerialLink

    if not args.simulate:
        return SerialLink(args.port, settings.baud), None
    from lsl_emg.devices.serial_lines.simulator import DEFAULT_RATE_HZ, N_CHANNELS, SimulatedArduino
    from lsl_emg.devices.simulation.faults import Faults
    from lsl_emg.devices.simulation.subject import Subject

    subject = Subject(N_CHANNELS, settings.rate_hz or DEFAULT_RATE_HZ)
    faults = Faults.from_environment()
    return SimulatedArduino(lambda n: subject.advance(n).emg_uv, subject.rate_hz, faults), subject


def _list_ports() -> None:
    from lsl_emg.devices.serial_port import describe_ports

    for line in (lines := describe_ports()):
        show_result(line)
    if not lines:
        say("This computer has no serial port. Plug the board in, with a cable that carries data.")
