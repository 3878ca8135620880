"""The flags that give a load as a share of the subject's peak."""

import argparse
from pathlib import Path

from lsl_emg.devices.ergometer.peak import MAX_PERCENT, MIN_PERCENT
from lsl_emg_apps.flags.common import positive_number


def add_load_flags(group: argparse._ArgumentGroup, load_help: str) -> None:
    group.add_argument("--load", type=_percent, metavar="PERCENT", help=load_help)
    group.add_argument(
        "--peak", type=Path, metavar="FILE.json", help="the subject's file from `calibrate power`"
    )


def _percent(text: str) -> float:
    if not MIN_PERCENT <= (percent := positive_number(text.rstrip(" %"))) <= MAX_PERCENT:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a percentage from {MIN_PERCENT:g} to {MAX_PERCENT:g}, such as 85"
        )
    return percent
