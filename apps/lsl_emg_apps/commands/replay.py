"""Publish a file as live streams, all in step, as if its devices were running now."""

import argparse
from pathlib import Path

from lsl_emg_apps.flags.common import add_live_flags, add_signal_flags, positive_number

EXAMPLE = "lsl-emg replay run.txt --rate 1000 --unit mV --wait"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="any file that `info` reads")
    parser.add_argument(
        "--speed",
        type=positive_number,
        default=1.0,
        metavar="X",
        help="send X times as fast; timestamps keep the file's spacing",
    )
    parser.add_argument("--name", metavar="S", help="the stream's name (default: the file's)")
    parser.add_argument("--wait", action="store_true", help="start once a consumer is there")
    parser.add_argument(
        "--derived",
        action="store_true",
        help="also replay what an analyzer derived; a running analyzer would double it",
    )
    add_signal_flags(parser)
    add_live_flags(parser)


def check(args: argparse.Namespace) -> None:
    from lsl_emg_apps.flags.recording import open_recording

    open_recording(args.file, args)


def run(args: argparse.Namespace) -> None:
    from lsl_emg.workflows.replay import Replay
    from lsl_emg_apps.flags.recording import open_recording
    from lsl_emg_apps.outlets.publishing import publish_until_stopped

    recording = open_recording(args.file, args)
    source = Replay(recording, name=args.name, speed=args.speed, with_derived=args.derived)
    publish_until_stopped(source, args, wait=args.wait)
