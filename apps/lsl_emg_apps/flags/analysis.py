"""The flags that set up an analysis, for every command that runs one."""

import argparse
from pathlib import Path
from typing import Any

from lsl_emg.analysis.settings import PRESETS, Settings, load_settings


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


def analysis_settings(args: argparse.Namespace) -> Settings:
    return load_settings(
        args.config,
        preset=args.preset,
        mains=args.mains,
        filter=False if args.no_filter else None,
        together=getattr(args, "together", False) or None,
        hold=getattr(args, "hold", False) or None,
    )


def analysis_options(args: argparse.Namespace) -> dict[str, Any]:
    """The analyzer's keyword arguments. `args` also holds the signal flags."""
    from lsl_emg.workflows.mvc_loading import load_mvc
    from lsl_emg.workflows.reference_loading import load_reference

    settings = analysis_settings(args)
    described = {"rate_hz": args.rate, "unit": args.unit, "channels": args.channels}
    return {
        "settings": settings,
        "mvc": args.mvc and load_mvc(args.mvc, settings, **described),
        "reference": args.reference and load_reference(args.reference),
    }
