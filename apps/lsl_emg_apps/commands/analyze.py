"""Find bursts, their parameters and the fatigue trend.

With files or folders, write their results. With none, analyse live EMG streams and publish the
findings as streams: those named with --stream, or else every one, now or later.
"""

import argparse
from pathlib import Path

from lsl_emg.errors import InputError
from lsl_emg_apps.flags.analysis import add_analysis_flags, analysis_options
from lsl_emg_apps.flags.common import add_live_flags, add_signal_flags

EXAMPLE = """
    lsl-emg analyze run.csv --rate 1000 --out results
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
    live = parser.add_argument_group("live")
    live.add_argument(
        "--stream", action="append", metavar="S", help="a stream to analyse; may be repeated"
    )
    live.add_argument("--name", metavar="N", help="publish N-Bursts and so on, not S-Bursts")
    add_live_flags(parser)
    add_signal_flags(parser)
    add_analysis_flags(parser)


def check(args: argparse.Namespace) -> None:
    _check_name(args)
    analysis_options(args)


def run(args: argparse.Namespace) -> int:
    if not args.paths:
        _check_name(args)
        from lsl_emg_apps.process.stopping import stop_on_signals

        with stop_on_signals(args.seconds) as stop:
            from lsl_emg_apps.analyzer.live import analyze_live

            return analyze_live(args, analysis_options(args), stop)
    for flag in ("stream", "mechanics", "name", "seconds"):
        if getattr(args, flag):
            raise InputError(f"--{flag} is for live streams. Leave out either it or the paths.")
    from lsl_emg_apps.analyzer.batch import analyze_paths

    return analyze_paths(args, analysis_options(args))


def _check_name(args: argparse.Namespace) -> None:
    if args.name and len(args.stream or ()) != 1:
        raise InputError("--name renames the findings of one stream. Give one --stream too.")
