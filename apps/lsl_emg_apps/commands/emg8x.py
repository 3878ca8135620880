"""Publish an RF-Lab EMG8x board over Wi-Fi. Its rate and block size are found by listening."""

import argparse
from contextlib import ExitStack
from typing import TYPE_CHECKING

from lsl_emg.errors import InputError
from lsl_emg_apps.console import say, warn
from lsl_emg_apps.flags.common import comma_list, positive_number
from lsl_emg_apps.flags.device import add_channels_flag, add_device_flags

if TYPE_CHECKING:
    from lsl_emg.devices.emg8x.settings import Emg8xSettings
    from lsl_emg.devices.emg8x.tcp import TcpLink
    from lsl_emg.devices.simulation.subject import Subject

EXAMPLE = """
    lsl-emg emg8x 192.0.2.17
    lsl-emg emg8x 192.0.2.17 --gain 24 --channels 1,2
    lsl-emg emg8x --simulate
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "address", nargs="?", metavar="HOST[:PORT]", help="the board (default port: 3000)"
    )
    parser.add_argument(
        "--gain",
        type=lambda text: tuple(map(positive_number, comma_list(text))),
        metavar="G",
        help="the gain set in the firmware: one value, or eight with commas "
        "(default: 8,6,6,1,6,12,6,6, as in the maker's firmware)",
    )
    parser.add_argument(
        "--vref",
        type=positive_number,
        default=4.5,
        metavar="V",
        help="the converter's reference in volts (default: 4.5)",
    )
    add_channels_flag(parser)
    parser.add_argument(
        "--rate", type=positive_number, metavar="HZ", help="the sampling rate (default: measured)"
    )
    parser.add_argument(
        "--block-size", type=int, metavar="N", help="samples in a block (default: measured)"
    )
    add_device_flags(parser, "EMG8x")


def check(args: argparse.Namespace) -> "Emg8xSettings":
    """Refuse bad flags, and open nothing."""
    from lsl_emg.devices.channels import parse_channel_numbers
    from lsl_emg.devices.emg8x.settings import FIRMWARE_GAINS, Emg8xSettings
    from lsl_emg.devices.emg8x.tcp import parse_address

    settings = Emg8xSettings(
        name=args.name,
        rate_hz=args.rate,
        block_size=args.block_size,
        gains=args.gain or FIRMWARE_GAINS,
        vref_v=args.vref,
        channels=parse_channel_numbers(args.channels),
        latency_s=args.latency_ms / 1000,
    )
    if args.simulate == (args.address is not None):
        raise InputError(
            "Give either the board's address, which your router lists, or --simulate to try "
            "without a board."
        )
    if args.address is not None:
        parse_address(args.address)
    return settings


def run(args: argparse.Namespace) -> None:
    from lsl_emg.devices.emg8x.source import Emg8x
    from lsl_emg.devices.reconnecting import Reconnecting
    from lsl_emg_apps.outlets.cues import following_cues
    from lsl_emg_apps.outlets.publishing import publish_until_stopped

    settings = check(args)
    with ExitStack() as stack:
        link, subject = make_link(args, settings, stack)
        if subject:
            stack.enter_context(following_cues(subject))
        say(f"Connecting to {link.address} and measuring its rate...")
        source = Reconnecting(Emg8x(link, settings, warn), notify=say, cancel=link.cancel)
        publish_until_stopped(source, args)


def make_link(
    args: argparse.Namespace, settings: "Emg8xSettings", stack: ExitStack
) -> "tuple[TcpLink, Subject | None]":
    """The way to the board, and who wears it if it is simulated. That one ends with `stack`."""
    from lsl_emg.devices.emg8x.tcp import TcpLink, parse_address

    if not args.simulate:
        return TcpLink(*parse_address(args.address)), None
    from lsl_emg.devices.emg8x.simulator import DEFAULT_RATE_HZ, SimulatedBoard
    from lsl_emg.devices.simulation.faults import Faults
    from lsl_emg.devices.simulation.subject import Subject

    subject = Subject(8, settings.rate_hz or DEFAULT_RATE_HZ)
    board = SimulatedBoard(lambda n: subject.advance(n).emg_uv, settings, Faults.from_environment())
    return TcpLink(*stack.enter_context(board).address), subject
