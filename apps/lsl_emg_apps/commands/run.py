"""Start and watch a whole experiment: devices, analyzers, recorder, viewer and pacer.

It leaves one folder with the recording, the results, the log and the settings.
"""

import argparse
from pathlib import Path

from lsl_emg.errors import InputError
from lsl_emg_apps.flags.common import add_live_flags

EXAMPLE = """
    lsl-emg run --example > experiment.toml
    lsl-emg run experiment.toml --seconds 30 --out runs
    lsl-emg run --example failure > to-failure.toml
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", nargs="?", type=Path, metavar="EXPERIMENT.toml")
    parser.add_argument(
        "--example",
        nargs="?",
        const="basic",
        choices=("basic", "failure"),
        help="print a file that works with no hardware; `failure` is a whole run to task failure",
    )
    parser.add_argument("--out", type=Path, metavar="DIR", help="where the run's folder goes")
    add_live_flags(parser)


def run(args: argparse.Namespace) -> int:
    from lsl_emg.model.settings_file import load_toml
    from lsl_emg_apps.experiment.plan import example_text, plan_experiment
    from lsl_emg_apps.experiment.whole_run import run_experiment

    if args.example:
        print(example_text(args.example), end="")
        return 0
    if args.file is None:
        raise InputError("Name an experiment file. `lsl-emg run --example > e.toml` writes one.")
    experiment = plan_experiment(load_toml(args.file), args.file)
    out = args.out or args.file.parent / experiment.settings.out.expanduser()
    return run_experiment(experiment, out, args.file, args.seconds)[1]
