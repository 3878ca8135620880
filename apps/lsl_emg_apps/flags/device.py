"""Flags that every device's command takes."""

import argparse

from lsl_emg_apps.flags.common import add_live_flags, comma_list, number_or_nan, positive_number

MAX_LATENCY_MS = 1000


def add_device_flags(parser: argparse.ArgumentParser, default_name: str | None) -> None:
    """Add --name, --simulate, --latency-ms, --seconds and --local."""
    parser.add_argument(
        "--name",
        default=default_name,
        metavar="S",
        help=f"the stream's name (default: {default_name or 'NAME'})",
    )
    parser.add_argument("--simulate", action="store_true", help="use a simulated device")
    parser.add_argument(
        "--latency-ms",
        type=_latency_ms,
        default=0.0,
        metavar="MS",
        help="a fixed delay that you have measured, to take off every timestamp",
    )
    add_live_flags(parser)


def add_channels_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--channels",
        type=comma_list,
        metavar="A,B",
        help="the channels to publish, by label or by number from 1 (default: all)",
    )


def add_scale_flags(parser: argparse.ArgumentParser) -> None:
    """Add --unit and --scale, which both give `step_uv`."""
    group = parser.add_mutually_exclusive_group()
    group.add_argument(
        "--unit",
        type=_step_uv,
        dest="step_uv",
        metavar="V|mV|uV",
        help="the unit of the values, at the skin",
    )
    group.add_argument(
        "--scale",
        type=positive_number,
        dest="step_uv",
        metavar="UV",
        help="the µV at the skin that a value of 1 stands for",
    )


def _step_uv(text: str) -> float:
    from lsl_emg.model.channels.units import microvolts_per

    if (step_uv := microvolts_per(text)) is None:
        raise argparse.ArgumentTypeError(f"{text!r} is not V, mV or uV")
    return step_uv


def _latency_ms(text: str) -> float:
    latency_ms = number_or_nan(text)
    if not 0 <= latency_ms <= MAX_LATENCY_MS:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number from 0 to {MAX_LATENCY_MS}")
    return latency_ms
