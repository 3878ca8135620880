"""Publish the hand ergometer's EMG, force and displacement from an NI USB-6211.

The pressure output keeps its last voltage if this program is killed or the power fails.
The rig's manual control box remains the safety device.
"""

import argparse
from contextlib import ExitStack

from lsl_emg_apps.console import say, warn
from lsl_emg_apps.flags.device import add_device_flags
from lsl_emg_apps.outlets.ergometer_setup import add_board_flags, choose_settings, make_board

EXAMPLE = """
lsl-emg ergometer --simulate
lsl-emg ergometer --config ergometer.toml --drive-pressure
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_board_flags(parser)
    output = parser.add_mutually_exclusive_group()
    for request, job in (
        ("drive", "set the cylinder's pressure as the file's [pressure] table says"),
        ("release", "only write the safe level, as after a crash"),
    ):
        output.add_argument(
            f"--{request}-pressure", dest="pressure", action="store_const", const=request, help=job
        )
    add_device_flags(parser, "Ergometer")


def check(args: argparse.Namespace) -> None:
    """Refuse bad settings, and open nothing."""
    settings = choose_settings(args)
    if args.pressure:
        settings.required_pressure()


def run(args: argparse.Namespace) -> None:
    from lsl_emg.devices.ergometer.links.simulator import SimulatedBoard
    from lsl_emg.devices.ergometer.source import Ergometer
    from lsl_emg_apps.outlets.cues import following_cues
    from lsl_emg_apps.outlets.publishing import publish_until_stopped
    from lsl_emg_apps.process.last_resort import before_any_end

    settings = choose_settings(args)
    board = make_board(settings, simulate=args.simulate)
    ergometer = Ergometer(
        board,
        settings,
        name=args.name,
        latency_s=args.latency_ms / 1000,
        pressure=args.pressure,
        notify=warn,
    )
    if args.config and settings.pressure and not args.pressure:
        say(f"{settings.pressure.output} is left as it is. --drive-pressure sets the pressure.")
    with ExitStack() as stack:
        if isinstance(board, SimulatedBoard):
            stack.enter_context(following_cues(board.subject))
        if args.pressure:
            stack.enter_context(before_any_end(ergometer.make_safe))
        publish_until_stopped(ergometer, args)
    if args.pressure:
        say("The pressure is at its safe level.")
