"""The flags that set up an analysis, for every command that runs one."""

import argparse
import math
from pathlib import Path
from typing import TYPE_CHECKING

from lsl_emg.analysis.settings import PRESETS, Settings, load_settings
from lsl_emg_apps.flags.common import number_or_nan, positive_number

if TYPE_CHECKING:
    from lsl_emg.workflows.options import Options


def add_settings_flags(parser: argparse.ArgumentParser) -> argparse._ArgumentGroup:
    group = parser.add_argument_group("analysis")
    group.add_argument("--preset", choices=PRESETS, help="a published method in place of ours")
    group.add_argument(
        "--mains", choices=("50", "60", "auto", "off"), help="the hum to remove (default: auto)"
    )
    group.add_argument(
        "--config", type=Path, metavar="FILE.toml", help="settings; flags override them"
    )
    group.add_argument(
        "--no-filter",
        action="store_true",
        help="the signal is already conditioned: take its parameters as it is",
    )
    group.add_argument(
        "--band",
        type=_band,
        metavar="LOW,HIGH",
        help="the band-pass before parameters and envelopes, in Hz",
    )
    return group


def add_analysis_flags(parser: argparse.ArgumentParser) -> None:
    group = add_settings_flags(parser)
    group.add_argument(
        "--together", action="store_true", help="one burst for all channels, as for an armband"
    )
    group.add_argument(
        "--hold", action="store_true", help="the muscle never rests: take it all as one contraction"
    )
    group.add_argument(
        "--mvc",
        type=Path,
        metavar="FILE",
        help="a file from `calibrate mvc`, or a recording of a maximal contraction",
    )
    group.add_argument(
        "--reference",
        type=Path,
        metavar="DIR",
        help="the results of this person's earlier run to failure, for the forecast",
    )
    group.add_argument(
        "--envelope-hz", type=positive_number, metavar="HZ", help="the low-pass of the envelope"
    )
    group.add_argument(
        "--mechanics",
        metavar="M",
        help="force and displacement: a second file, or a stream (default: S-Mechanics)",
    )
    group.add_argument(
        "--bursts",
        type=Path,
        metavar="FILE.csv",
        help="take a file's bursts from this table, such as a corrected bursts.csv",
    )
    group = parser.add_argument_group(
        "trials and cycles", "P is a list of patterns, such as 'left,right' or 'stim/*'."
    )
    group.add_argument(
        "--markers",
        action="append",
        metavar="X",
        help="more markers: a table of times and texts or, live, a stream; may be repeated",
    )
    group.add_argument("--cue", metavar="P", help="the markers that start a trial")
    group.add_argument("--response", metavar="P", help="the markers that answer it")
    group.add_argument("--cycle", metavar="P", help="the markers that start a cycle")
    group.add_argument(
        "--cocontraction", metavar="A,B", help="two channels to compare in each trial or cycle"
    )


def add_part_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("files")
    for name, side in (("start", "before"), ("stop", "after")):
        group.add_argument(
            f"--{name}",
            dest=f"{name}_s",
            type=_seconds,
            metavar="S",
            help=f"leave out all {side} this time on the file's own axis",
        )
    group.add_argument("--jobs", type=_count, metavar="N", help="the most cores (default: all)")


def analysis_settings(args: argparse.Namespace) -> Settings:
    return load_settings(
        args.config,
        preset=args.preset,
        mains=args.mains,
        filter=False if args.no_filter else None,
        together=getattr(args, "together", False) or None,
        hold=getattr(args, "hold", False) or None,
        band_hz=args.band,
        **{
            name: getattr(args, name, None)
            for name in ("envelope_hz", "cue", "response", "cycle", "cocontraction")
        },
    )


def read_options(args: argparse.Namespace) -> "Options":
    """All that the flags say of an analysis. `args` also holds the signal flags."""
    from lsl_emg.workflows.mvc_loading import load_mvc
    from lsl_emg.workflows.options import Options
    from lsl_emg.workflows.reference_loading import load_reference

    settings = analysis_settings(args)
    described = {"rate_hz": args.rate, "unit": args.unit, "channels": args.channels}
    return Options(
        settings=settings,
        mvc=args.mvc and load_mvc(args.mvc, settings, **described),
        reference=args.reference and load_reference(args.reference),
        markers=tuple(args.markers or ()),
        mechanics=args.mechanics,
        bursts=args.bursts,
        start_s=getattr(args, "start_s", None),
        stop_s=getattr(args, "stop_s", None),
        jobs=getattr(args, "jobs", None),
    )


def _band(text: str) -> tuple[float, float]:
    try:
        low_hz, high_hz = map(float, text.split(","))
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is no band in Hz, such as 20,450") from None
    return low_hz, high_hz


def _seconds(text: str) -> float:
    time_s = number_or_nan(text)
    if not math.isfinite(time_s):
        raise argparse.ArgumentTypeError(f"{text!r} is not a time in seconds, such as 12.5")
    return time_s


def _count(text: str) -> int:
    if not (text.isdecimal() and int(text) > 0):
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number above 0, such as 2")
    return int(text)
