"""Publish the EMG of a simulated subject who tires: the amplitude rises and the spectrum falls.

The subject follows `lsl-emg pacer` if it runs, and otherwise contracts 20 times a minute.
"""

import argparse

from lsl_emg_apps.flags.common import add_live_flags, positive_number

EXAMPLE = "lsl-emg simulate --channels 8 --rate 2000"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--channels", type=int, default=4, metavar="N", help="how many (4)")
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

    source = SimulatedEmg(args.name, n_channels=args.channels, rate_hz=args.rate)
    with following_cues(source.subject):
        publish_until_stopped(source, args)
