"""Publish the EMG channels of an OpenBCI board, or of another that BrainFlow drives.

It needs the extra `brainflow`.
"""

import argparse
from collections.abc import Callable
from typing import TYPE_CHECKING

from lsl_emg.errors import InputError
from lsl_emg_apps.console import say, show_result, warn
from lsl_emg_apps.flags.device import add_channels_flag, add_device_flags, add_scale_flags

if TYPE_CHECKING:
    from lsl_emg.devices.brainflow.source import BrainFlow, BrainFlowSettings

EXAMPLE = """
    lsl-emg brainflow --list
    lsl-emg brainflow cyton --serial-port COM3 --channels 1,2
    lsl-emg brainflow synthetic
"""

_CONNECTION = ("serial_port", "mac_address", "ip_address", "ip_port", "serial_number", "other_info")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--list", action="store_true", help="list the boards with EMG, and end")
    add_board_flags(parser)


def add_board_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("board", nargs="?", metavar="BOARD", help="as `brainflow --list` shows it")
    way = parser.add_argument_group("the way to the board, by BrainFlow's names")
    way.add_argument("--serial-port", metavar="PORT", help="as `serial --list` shows it")
    way.add_argument("--mac-address", metavar="A", help="of a Bluetooth board")
    way.add_argument("--ip-address", metavar="A", help="of a Wi-Fi board")
    way.add_argument("--ip-port", type=int, metavar="N", help="the free port that it is to send to")
    way.add_argument("--serial-number", metavar="S", help="to choose among several boards")
    way.add_argument("--other-info", metavar="TEXT", help="what else its driver takes")
    parser.add_argument(
        "--send",
        action="append",
        default=[],
        metavar="TEXT",
        help="a command of the board's own, sent before each start; may be repeated",
    )
    add_scale_flags(parser)
    add_channels_flag(parser)
    add_device_flags(parser, "BrainFlow")


def check(args: argparse.Namespace) -> "BrainFlowSettings":
    """Refuse bad flags, and open nothing."""
    from lsl_emg.devices.brainflow.boards import SYNTHETIC, find_board
    from lsl_emg.devices.brainflow.source import BrainFlowSettings
    from lsl_emg.devices.channels import parse_channel_numbers
    from lsl_emg.devices.serial_port import name_ports

    connection = {key: value for key in _CONNECTION if (value := getattr(args, key))}
    if not (args.board or args.simulate):
        raise InputError("Name the board. `lsl-emg brainflow --list` shows the names.")
    board = find_board(args.board or SYNTHETIC)
    if args.simulate:
        if connection:
            raise InputError("--simulate uses no board. Leave out its port and address.")
        board = find_board(SYNTHETIC)
    labels = [f"EMG{number + 1}" for number in range(len(board.emg_rows))]
    if board.needs_serial_port and not args.serial_port:
        raise InputError(f"The board {board.name} needs --serial-port. {name_ports()}")
    if not 0 <= (args.ip_port or 0) < 65536:
        raise InputError(f"--ip-port is {args.ip_port}. Give a port from 1 to 65535.")
    return BrainFlowSettings(
        name=args.name,
        board=board,
        channels=parse_channel_numbers(args.channels, labels),
        connection=connection,
        commands=tuple(args.send),
        step_uv=args.step_uv,
        latency_s=args.latency_ms / 1000,
    )


def run(args: argparse.Namespace) -> None:
    from lsl_emg.devices.brainflow.boards import list_boards
    from lsl_emg.devices.reconnecting import Reconnecting
    from lsl_emg_apps.outlets.publishing import publish_until_stopped

    if args.list:
        for name, board in list_boards().items():
            show_result(f"{name:22}{len(board.emg_rows):4} × {board.rate_hz:g} Hz")
        return
    source = make_source(args, warn)
    say("Connecting to the board and measuring its rate...")
    publish_until_stopped(Reconnecting(source, notify=say, cancel=source.cancel), args)


def make_source(args: argparse.Namespace, warn: Callable[[str], None]) -> "BrainFlow":
    from lsl_emg.devices.brainflow.source import BrainFlow
    from lsl_emg.devices.simulation.faults import Faults

    return BrainFlow(check(args), warn, Faults.from_environment() if args.simulate else None)
