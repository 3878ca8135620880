"""Publish Delsys Trigno sensors, through the Trigno Control Utility, whose settings stay."""

import argparse
from contextlib import ExitStack
from typing import TYPE_CHECKING

from lsl_emg.errors import InputError
from lsl_emg_apps.console import say, warn
from lsl_emg_apps.flags.device import add_channels_flag, add_device_flags

if TYPE_CHECKING:
    from lsl_emg.devices.simulation.subject import Subject
    from lsl_emg.devices.trigno.link import ControlUtilityLink
    from lsl_emg.devices.trigno.source import TrignoSettings

EXAMPLE = """
    lsl-emg trigno
    lsl-emg trigno 192.0.2.17 --channels 1,2,5
    lsl-emg trigno --simulate
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "host",
        nargs="?",
        metavar="HOST[:PORT]",
        help="the computer that runs the Control Utility (default: this one, port 50040)",
    )
    parser.add_argument(
        "--data-port", type=int, metavar="PORT", help="its EMG port (default: 3 above the other)"
    )
    add_channels_flag(parser)
    add_device_flags(parser, "Trigno")


def check(args: argparse.Namespace) -> "TrignoSettings":
    """Refuse bad flags, and open nothing."""
    from lsl_emg.devices.trigno.source import TrignoSettings

    if args.simulate and (args.host is not None or args.data_port is not None):
        raise InputError("--simulate uses no Control Utility. Leave out its address and port.")
    _address(args)
    return TrignoSettings(name=args.name, channels=args.channels, latency_s=args.latency_ms / 1000)


def run(args: argparse.Namespace) -> None:
    from lsl_emg.devices.reconnecting import Reconnecting
    from lsl_emg.devices.trigno.source import Trigno
    from lsl_emg_apps.outlets.cues import following_cues
    from lsl_emg_apps.outlets.publishing import publish_until_stopped

    settings = check(args)
    with ExitStack() as stack:
        link, subject = make_link(args, stack)
        if subject:
            stack.enter_context(following_cues(subject))
        say(f"Connecting to {link.address} and measuring its rate...")
        sensors = Trigno(link, settings, warn)
        publish_until_stopped(Reconnecting(sensors, notify=say, cancel=sensors.cancel), args)


def make_link(
    args: argparse.Namespace, stack: ExitStack
) -> "tuple[ControlUtilityLink, Subject | None]":
    """The way to the sensors, and who wears them if they are simulated, until `stack` ends."""
    from lsl_emg.devices.trigno.link import ControlUtilityLink

    if not args.simulate:
        return ControlUtilityLink(*_address(args)), None
    from lsl_emg.devices.simulation.faults import Faults
    from lsl_emg.devices.simulation.subject import Subject
    from lsl_emg.devices.trigno.simulator import RATE_HZ, SLOTS, SimulatedControlUtility

    subject = Subject(len(SLOTS), RATE_HZ)
    utility = SimulatedControlUtility(
        lambda n: subject.advance(n).emg_uv, Faults.from_environment()
    )
    return ControlUtilityLink("127.0.0.1", *stack.enter_context(utility).ports), subject


def _address(args: argparse.Namespace) -> tuple[str, int, int]:
    from lsl_emg.devices.tcp import split_address
    from lsl_emg.devices.trigno.protocol import COMMAND_PORT, EMG_PORT_OFFSET

    host, port = split_address("127.0.0.1" if args.host is None else args.host, COMMAND_PORT)
    data_port = port + EMG_PORT_OFFSET if args.data_port is None else args.data_port
    if not 0 < data_port < 65536:
        raise InputError(f"The EMG port would be {data_port}. Give --data-port from 1 to 65535.")
    return host, port, data_port
