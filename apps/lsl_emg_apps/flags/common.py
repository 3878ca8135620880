"""The flags of signals and of live commands."""

import argparse
import math
from typing import Any


def number_or_nan(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan


def positive_number(text: str) -> float:
    number = number_or_nan(text)
    if not (math.isfinite(number) and number > 0):
        raise argparse.ArgumentTypeError(f"{text!r} is not a number above 0, such as 2.5")
    return number


def add_signal_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("what the source does not say")
    group.add_argument("--rate", type=positive_number, metavar="HZ", help="the sampling rate")
    group.add_argument(
        "--unit", type=_unit, choices=("V", "mV", "uV"), help="the unit of the EMG values"
    )
    group.add_argument(
        "--channels",
        type=comma_list,
        metavar="A,B",
        help="the EMG channels to use, by label or by number from 1; A-B is A minus B",
    )


def described(args: argparse.Namespace) -> dict[str, Any]:
    """What those flags say, as readers take it."""
    return {"rate_hz": args.rate, "unit": args.unit, "channels": args.channels}


def add_live_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seconds", type=positive_number, metavar="N", help="stop after N seconds")
    add_local_flag(parser)


def add_local_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--local", action="store_true", help="keep LSL on this computer")


def _unit(text: str) -> str:
    return {"v": "V", "mv": "mV", "uv": "uV", "μv": "uV"}.get(text.casefold(), text)


def comma_list(text: str) -> tuple[str, ...]:
    if not (parts := tuple(part.strip() for part in text.split(",") if part.strip())):
        raise argparse.ArgumentTypeError("give at least one value, with commas between several")
    return parts
