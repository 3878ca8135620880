"""Publish an OYMotion gForce armband over Bluetooth LE: EMG in µV, gestures, and motion."""

import argparse
import sys
from contextlib import nullcontext
from typing import TYPE_CHECKING

from lsl_emg.errors import InputError, LslEmgError
from lsl_emg_apps.console import say, show_result, warn
from lsl_emg_apps.flags.common import comma_list, positive_number
from lsl_emg_apps.flags.device import add_channels_flag, add_device_flags

if TYPE_CHECKING:
    from lsl_emg.devices.gforce.bluetooth import Armband
    from lsl_emg.devices.gforce.link import Link
    from lsl_emg.devices.gforce.settings import GForceSettings
    from lsl_emg.devices.simulation.subject import Subject

EXAMPLE = """
    lsl-emg gforce --list
    lsl-emg gforce --bits 12 --motion acceleration,quaternion
    lsl-emg gforce --simulate
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--list", action="store_true", help="list the armbands in reach, and end")
    add_armband_flags(parser)


def add_armband_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--address", metavar="A", help="the armband, as `gforce --list` shows it")
    parser.add_argument(
        "--rate",
        type=positive_number,
        metavar="HZ",
        help="the rate to ask for (default: 1000 at 8 bits, 500 at 12)",
    )
    parser.add_argument("--bits", type=int, choices=(8, 12), default=8, help="(default: 8)")
    add_channels_flag(parser)
    parser.add_argument(
        "--gain",
        type=positive_number,
        help="the amplifier's gain, which scales the µV (default: 1200 for a gForcePro+ or "
        "gForceOct, else 800)",
    )
    parser.add_argument(
        "--motion",
        type=comma_list,
        default=(),
        metavar="A,B",
        help="motion streams to add: acceleration, gyroscope, magnetometer, angles, quaternion, "
        "matrix",
    )
    add_device_flags(parser, "gForce")


def check(args: argparse.Namespace) -> "GForceSettings":
    """Refuse bad flags, and open nothing."""
    from lsl_emg.devices.channels import parse_channel_numbers
    from lsl_emg.devices.gforce.settings import GForceSettings

    settings = GForceSettings(
        name=args.name,
        rate_hz=args.rate,
        bits=args.bits,
        channels=parse_channel_numbers(args.channels),
        gain=args.gain,
        motion=tuple(dict.fromkeys(kind.lower() for kind in args.motion)),
        latency_s=args.latency_ms / 1000,
    )
    if args.simulate and (args.address or getattr(args, "list", False)):
        raise InputError("--simulate uses no armband. Leave out --address and --list.")
    return settings


def run(args: argparse.Namespace) -> None:
    from lsl_emg.devices.gforce.source import GForce
    from lsl_emg.devices.reconnecting import Reconnecting
    from lsl_emg_apps.outlets.cues import following_cues
    from lsl_emg_apps.outlets.publishing import publish_until_stopped

    settings = check(args)
    if args.list:
        for armband in _scan():
            show_result(_describe(armband))
        return
    link, subject = make_link(args, settings)
    say(f"Connecting to the armband ({link.address}) and measuring its rate...")
    cancel = getattr(link, "cancel", lambda: None)
    source = Reconnecting(GForce(link, settings, warn), notify=say, cancel=cancel)
    with following_cues(subject) if subject else nullcontext():
        publish_until_stopped(source, args)


def make_link(
    args: argparse.Namespace, settings: "GForceSettings"
) -> "tuple[Link, Subject | None]":
    """The way to the armband, and who wears it if it is simulated."""
    if not args.simulate:
        from lsl_emg.devices.gforce.bluetooth import BluetoothLink

        return BluetoothLink(args.address or _choose(_scan())), None
    from lsl_emg.devices.gforce.simulator import SimulatedArmband, SimulatedLink
    from lsl_emg.devices.simulation.faults import Faults
    from lsl_emg.devices.simulation.subject import Subject

    subject = Subject(8, settings.rates_to_try_hz[0])
    armband = SimulatedArmband(lambda n: subject.advance(n).emg_uv, Faults.from_environment())
    return SimulatedLink(armband), subject


def _scan() -> "list[Armband]":
    from lsl_emg.devices.gforce.bluetooth import WAKE_ADVICE, scan

    say("Looking for armbands...")
    if not (armbands := scan()):
        raise LslEmgError(
            f"No gForce armband was found. {WAKE_ADVICE} To try without one, add --simulate."
        )
    return armbands


def _choose(armbands: "list[Armband]") -> str:
    if len(armbands) == 1:
        return armbands[0].address
    numbered = {str(number): armband for number, armband in enumerate(armbands, start=1)}
    for number, armband in numbered.items():
        say(f"{number}: {_describe(armband)}")
    # The nearest may be on another subject's arm, so we never guess.
    if sys.stdin is not None and sys.stdin.isatty():
        say(f"Which one? Type 1 to {len(armbands)}, then Enter.")
        if chosen := numbered.get(sys.stdin.readline().strip()):
            return chosen.address
    raise InputError(f"{len(armbands)} armbands are in reach. Choose one with --address.")


def _describe(armband: "Armband") -> str:
    return f"{armband.address}  {armband.signal_dbm} dBm  {armband.name}"
