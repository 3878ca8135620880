"""Find bursts, their parameters and the fatigue trend.

With files or folders, write their results. With none, analyse live EMG streams and publish the
findings as streams: those named with --stream, or else every one, now or later.
"""

import argparse
from pathlib import Path

from lsl_emg.errors import InputError
from lsl_emg_apps.flags.analysis import add_analysis_flags, add_part_flags, read_options
from lsl_emg_apps.flags.common import add_live_flags, add_signal_flags

EXAMPLE = """
    lsl-emg analyze run.csv --rate 1000 --out results
    lsl-emg analyze task.bdf --channels EXG1-EXG2 --cue 11,12 --response 100
    lsl-emg analyze --stream Ergometer --out results
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("paths", nargs="*", type=Path, metavar="PATH", help="files or folders")
    parser.add_argument(
        "--out",
        type=Path,
        metavar="DIR",
        help="where results go (default: `results` for files, nowhere for streams)",
    )
    parser.add_argument("--no-report", action="store_true", help="write no report.html")
    parser.add_argument(
        "--stream",
        action="append",
        metavar="S",
        help="a stream to analyse, live or in a file; may be repeated",
    )
    live = parser.add_argument_group("live")
    live.add_argument("--name", metavar="N", help="publish N-Bursts and so on, not S-Bursts")
    add_live_flags(parser)
    add_signal_flags(parser)
    add_analysis_flags(parser)
    add_part_flags(parser)


def check(args: argparse.Namespace) -> None:
    _check_flags(args)
    read_options(args)


def run(args: argparse.Namespace) -> int:
    from lsl_emg_apps.process.allocator import reuse_freed_memory

    _check_flags(args)
    reuse_freed_memory()
    if args.paths:
        from lsl_emg_apps.analyzer.batch import analyze_paths

        return analyze_paths(args)
    from lsl_emg_apps.process.awake import keep_awake
    from lsl_emg_apps.process.stopping import stop_on_signals

    with stop_on_signals(args.seconds) as stop, keep_awake():
        from lsl_emg_apps.analyzer.stream_watch import analyze_live

        return analyze_live(args, read_options(args), stop)


def _check_flags(args: argparse.Namespace) -> None:
    if args.paths:
        for flag in ("name", "seconds"):
            if getattr(args, flag):
                raise InputError(f"--{flag} is for live streams. Leave out either it or the paths.")
        return
    for flag, value in (("start", args.start_s), ("stop", args.stop_s), ("bursts", args.bursts)):
        if value is not None:
            raise InputError(f"--{flag} is for a file. Name one, such as this run's recording.")
    if args.name and len(args.stream or ()) != 1:
        raise InputError("--name renames the findings of one stream. Give one --stream too.")
