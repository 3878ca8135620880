"""Publish the hand ergometer's EMG, force and displacement from an NI USB-6211.

The pressure output keeps its last voltage if this program is killed or the power fails.
The rig's manual control box remains the safety device.
"""

from __future__ import annotations

import argparse
import dataclasses
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from lsl_emg.devices.ergometer.peak import SQUEEZE_KEY, TARGET_KEY, Peak, load_peak
from lsl_emg.devices.ergometer.settings import ErgometerSettings
from lsl_emg.errors import InputError, LslEmgError
from lsl_emg.model.cues import PACER_NAME
from lsl_emg_apps.console import say, warn
from lsl_emg_apps.flags.device import add_device_flags
from lsl_emg_apps.flags.load import add_load_flags
from lsl_emg_apps.outlets.ergometer_setup import (
    add_board_flags,
    add_endurance_flag,
    choose_settings,
    make_board,
)
from lsl_emg_apps.outlets.pressure_keys import KEYS_HELP, RELEASE, UP, pressure_keys
from lsl_emg_apps.process.events import briefing
from lsl_emg_apps.process.stopping import parent_says_go

if TYPE_CHECKING:
    from lsl_emg.devices.ergometer.source import Ergometer
    from lsl_emg.streams.publisher import Publisher

EXAMPLE = """
lsl-emg ergometer --simulate
lsl-emg ergometer --config rig.toml --drive-pressure --load 85 --peak P01.json --stop-on-failure
lsl-emg ergometer --config rig.toml --drive-pressure --pressure-table steps.csv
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
    driven = parser.add_argument_group("with --drive-pressure", KEYS_HELP)
    add_load_flags(driven, "hold this share of the subject's peak")
    driven.add_argument(
        "--pressure-table",
        type=Path,
        metavar="FILE.csv",
        help="follow a table of time_s, and pressure_kpa or percent of the peak",
    )
    driven.add_argument(
        "--stop-on-failure",
        action="store_true",
        help="go to the safe level at task failure, or when the cues end",
    )
    driven.add_argument(
        "--wait", action="store_true", help="hold the load until all its streams have a consumer"
    )
    driven.add_argument(
        "--analyzer",
        action="append",
        metavar="S",
        help="hear of failure on S-Task (default: this stream's name)",
    )
    parser.add_argument("--pacer", metavar="S", help=f"the cues' stream (default: {PACER_NAME})")
    add_device_flags(parser, "Ergometer")
    add_endurance_flag(parser)


def check(args: argparse.Namespace) -> None:
    """Refuse bad settings, and open nothing."""
    _plan(args)


def run(args: argparse.Namespace) -> None:
    from lsl_emg.devices.ergometer.simulator import SimulatedBoard
    from lsl_emg.devices.ergometer.source import Ergometer
    from lsl_emg_apps.outlets.cues import following_cues
    from lsl_emg_apps.outlets.publishing import publish_until_stopped
    from lsl_emg_apps.process.last_resort import before_any_end

    settings, peak = _plan(args)
    notes = {}
    if peak and args.load and settings.pressure:
        power_w = args.load / 100 * peak.peak_power_w
        notes = {TARGET_KEY: f"{power_w:.6g}", SQUEEZE_KEY: f"{peak.squeeze_s:.6g}"}
        if args.pressure == "drive":
            say(
                f"{args.load:g} % of the peak is {args.load / 100 * peak.peak_force_kg:.1f} kg and "
                f"{power_w:.2f} W, at {settings.pressure.level_kpa:.0f} kPa."
            )
    for warning in peak.warnings if peak else ():
        warn(f"{args.peak}: {warning}")
    board = make_board(settings, simulate=args.simulate, endurance_s=args.endurance)
    ergometer = Ergometer(
        board,
        settings,
        name=args.name,
        latency_s=args.latency_ms / 1000,
        pressure=args.pressure,
        holds_load=args.wait,
        notify=warn,
        notes=notes,
    )
    if args.config and settings.pressure and not args.pressure:
        say(f"{settings.pressure.output} is left as it is. --drive-pressure sets the pressure.")
    with ExitStack() as stack:
        if isinstance(board, SimulatedBoard):
            name, waits = args.pacer or PACER_NAME, bool(args.pacer)
            stack.enter_context(following_cues(board.subject, name, waits=waits))
        if args.pressure:
            stack.enter_context(before_any_end(ergometer.make_safe))
        if args.pressure == "drive":
            _take_orders(ergometer, args, stack)
        if args.wait:
            load = partial(_load_once_recorded, ergometer)
            publish_until_stopped(ergometer, args, after_step=load)
        else:
            publish_until_stopped(ergometer, args)
    if args.pressure:
        say("The pressure is at its safe level.")


def _load_once_recorded(ergometer: Ergometer, publisher: Publisher) -> None:
    """Any consumer may be a viewer, so where there is a parent, its word counts."""
    if ergometer.holds_load and (
        parent_says_go.is_set() if briefing else all(x.has_consumers for x in publisher.outlets)
    ):
        ergometer.holds_load = False


def _take_orders(ergometer: Ergometer, args: argparse.Namespace, stack: ExitStack) -> None:
    """Only the keys can raise the pressure. The network is given nothing but the release."""
    from lsl_emg_apps.outlets.task_watch import TaskWatch

    def on_key(key: str) -> None:
        if key == RELEASE:
            ergometer.release("key")
        else:
            ergometer.nudge(up=key == UP)

    def alarm(text: str) -> None:
        if ergometer.is_driving:
            warn(text)

    if stack.enter_context(pressure_keys(on_key)):
        say(KEYS_HELP)
    if args.stop_on_failure:
        watch = TaskWatch(
            args.analyzer or [args.name],
            pacer=args.pacer or PACER_NAME,
            on_stop=ergometer.release,
            on_armed=lambda is_armed: ergometer.note_stop(is_armed=is_armed),
            alarm=alarm,
        )
        stack.enter_context(watch)


def _plan(args: argparse.Namespace) -> tuple[ErgometerSettings, Peak | None]:
    settings = choose_settings(args)
    if args.endurance and not args.simulate:
        raise InputError("--endurance is the simulated subject's. Add --simulate, or drop it.")
    if not args.pressure:
        for flag in ("load", "peak", "pressure_table", "stop_on_failure", "wait"):
            if getattr(args, flag):
                raise InputError(
                    f"--{flag.replace('_', '-')} does nothing unless this command sets the "
                    "pressure. Add --drive-pressure."
                )
        return settings, None
    pressure = settings.required_pressure()
    if args.pressure == "drive":
        pressure.check_unplugged_level()
        return _with_load(settings, args)
    # A restart describes its streams as before, so that a recording goes on in them. But no missing
    # file may stand in the way of a release.
    try:
        return _with_load(settings, args)
    except (LslEmgError, OSError):
        return settings, None


def _with_load(
    settings: ErgometerSettings, args: argparse.Namespace
) -> tuple[ErgometerSettings, Peak | None]:
    pressure = settings.required_pressure()
    peak = _peak(args)
    if args.load or args.pressure_table:
        from lsl_emg.workflows.pressure_plans import along_table, at_percent

        if args.load and (args.pressure_table or not peak):
            raise InputError("--load needs the subject's --peak, and no --pressure-table.")
        if peak and args.load:
            pressure = at_percent(pressure, peak, args.load)
        else:
            pressure = along_table(pressure, args.pressure_table, peak)
    elif args.peak or (pressure.level_kpa is None and not pressure.course):
        raise InputError(
            "Say which pressure to drive: --load with --peak, --pressure-table, or only level_kpa "
            "under [pressure]."
        )
    return dataclasses.replace(settings, pressure=pressure), peak


def _peak(args: argparse.Namespace) -> Peak | None:
    from lsl_emg.devices.ergometer.simulator import simulated_peak

    if not args.peak:
        return simulated_peak() if args.simulate else None
    if (peak := load_peak(args.peak)).simulated and not args.simulate:
        raise InputError(f"{args.peak} is the simulated subject's peak. Calibrate this subject's.")
    return peak
