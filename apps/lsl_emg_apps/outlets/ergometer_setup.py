"""What `ergometer` and `calibrate` share: their flags, settings and board."""

from __future__ import annotations

import argparse
import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING

from lsl_emg_apps.flags.common import positive_number

if TYPE_CHECKING:
    from lsl_emg.devices.ergometer.link import Board
    from lsl_emg.devices.ergometer.settings import ErgometerSettings


def add_board_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--device", metavar="NAME", help="the board's name in NI MAX (default: the file's, or Dev1)"
    )
    parser.add_argument(
        "--config", type=Path, metavar="FILE.toml", help="the rig's wiring and calibration"
    )


def add_endurance_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--endurance",
        type=positive_number,
        metavar="SECONDS",
        help="how long the simulated subject lasts at 15 kg (default: 120)",
    )


def choose_settings(args: argparse.Namespace) -> ErgometerSettings:
    from lsl_emg.devices.ergometer.settings import default_settings, load_ergometer_settings
    from lsl_emg.devices.ergometer.simulator import DEVICE_NAME, simulated_settings

    if args.config:
        settings = load_ergometer_settings(args.config)
    else:
        settings = simulated_settings() if args.simulate else default_settings()
    device = DEVICE_NAME if args.simulate else args.device or settings.device
    return dataclasses.replace(settings, device=device)


def make_board(
    settings: ErgometerSettings, *, simulate: bool, endurance_s: float | None = None
) -> Board:
    if simulate:
        from lsl_emg.devices.ergometer.simulator import ENDURANCE_S, SimulatedBoard
        from lsl_emg.devices.simulation.faults import Faults

        return SimulatedBoard(settings, Faults.from_environment(), endurance_s or ENDURANCE_S)
    from lsl_emg.devices.ergometer.nidaq import NiBoard

    return NiBoard(settings)
