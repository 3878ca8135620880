"""Publish the EMG of a simulated subject who tires: the amplitude rises and the spectrum falls.

The subject follows `lsl-emg pacer` if it runs, and otherwise contracts 20 times a minute.
"""

import argparse
import re

from lsl_emg_apps.flags.common import add_live_flags, positive_number

EXAMPLE = "lsl-emg simulate --channels 8 --rate 2000"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    size = parser.add_mutually_exclusive_group()
    size.add_argument("--channels", type=int, default=4, metavar="N", help="how many (4)")
    size.add_argument(
        "--array",
        type=_rows_and_columns,
        nargs="?",
        const=(13, 5),
        metavar="ROWSxCOLUMNS",
        help="an electrode array, with waves that travel down its columns (13x5)",
    )
    parser.add_argument(
        "--stimulate",
        action="store_true",
        help="stimulate the resting subject every 1.5 s, with markers tms/<intensity> on S-Events",
    )
    parser.add_argument(
        "--rate", type=positive_number, default=1000.0, metavar="HZ", help="sampling rate (1000)"
    )
    parser.add_argument(
        "--name", default="Simulated", metavar="S", help="the stream's name (Simulated)"
    )
    add_live_flags(parser)


def run(args: argparse.Namespace) -> None:
    from lsl_emg.devices.simulation.source import SimulatedEmg
    from lsl_emg_apps.outlets.cues import following_cues
    from lsl_emg_apps.outlets.publishing import publish_until_stopped

    n_rows, n_columns = args.array or (args.channels, None)
    source = SimulatedEmg(
        args.name,
        n_channels=n_rows * (n_columns or 1),
        rate_hz=args.rate,
        n_columns=n_columns,
        is_stimulated=args.stimulate,
    )
    with following_cues(source.subject):
        publish_until_stopped(source, args)


def _rows_and_columns(text: str) -> tuple[int, int]:
    if not (found := re.fullmatch(r"([1-9]\d?)(?:[x×]([1-9]\d?))?", text.lower())):
        raise argparse.ArgumentTypeError(f"{text!r} is not rows by columns, such as 13x5 or 16x1")
    return int(found[1]), int(found[2] or 1)
