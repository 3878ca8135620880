"""Guide a subject through rest and three maximal efforts, and save the result for --mvc."""

import argparse
import tempfile
from pathlib import Path

from lsl_emg.errors import InputError
from lsl_emg_apps.flags.analysis import add_settings_flags, read_choices
from lsl_emg_apps.flags.common import add_local_flag, add_signal_flags, positive_number
from lsl_emg_apps.process.awake import keep_awake
from lsl_emg_apps.process.stopping import stop_on_signals

EXAMPLE = """
    lsl-emg calibrate mvc --stream gForce --out S01-mvc.json
    lsl-emg analyze --stream gForce --mvc S01-mvc.json
"""

USUAL_S = {"effort": 4.0, "pause": 30.0}
RANGES_S = {"effort": (2.0, 30.0), "pause": (2.0, 600.0)}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--stream", metavar="S", help="its name (default: the only EMG stream)")
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("mvc.json"),
        metavar="FILE",
        help="the file to write (default: mvc.json)",
    )
    parser.add_argument(
        "--effort",
        type=positive_number,
        default=USUAL_S["effort"],
        metavar="SECONDS",
        help="the length of each effort (default: 4)",
    )
    parser.add_argument(
        "--pause",
        type=positive_number,
        default=USUAL_S["pause"],
        metavar="SECONDS",
        help="the rest between efforts (default: 30)",
    )
    parser.add_argument(
        "--in-turn", action="store_true", help="give each channel a test of its own, one by one"
    )
    add_signal_flags(parser)
    add_settings_flags(parser)
    add_local_flag(parser)


def run(args: argparse.Namespace) -> int:
    from lsl_emg_apps.calibration.mvc_guide import calibrate

    for name, (least_s, most_s) in RANGES_S.items():
        if not least_s <= (value_s := getattr(args, name)) <= most_s:
            raise InputError(f"--{name} is {value_s:g}. Give {least_s:g} to {most_s:g} seconds.")
    settings = read_choices(args).settings
    if args.out.exists():
        raise InputError(f"{args.out} is there already. Choose another name with --out.")
    # Fail now, not when the subject has given their all.
    args.out.parent.mkdir(parents=True, exist_ok=True)
    tempfile.TemporaryFile(dir=args.out.parent).close()
    with stop_on_signals() as stop, keep_awake(screen=True):
        return calibrate(args, settings, stop)
