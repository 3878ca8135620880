"""Start and watch a whole experiment: devices, analyzers, recorder, viewer and pacer.

It leaves one folder with the recording, the results, the log and the settings.
"""

import argparse
from pathlib import Path

from lsl_emg.errors import InputError
from lsl_emg_apps.console import show_result
from lsl_emg_apps.flags.common import add_live_flags

EXAMPLE = """
    lsl-emg run --example > experiment.toml
    lsl-emg run experiment.toml --seconds 30 --out runs
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", nargs="?", type=Path, metavar="EXPERIMENT.toml")
    parser.add_argument(
        "--example", action="store_true", help="print a file that works with no hardware"
    )
    parser.add_argument("--out", type=Path, metavar="DIR", help="where the run's folder goes")
    add_live_flags(parser)


def run(args: argparse.Namespace) -> int:
    from lsl_emg.model.settings_file import load_toml
    from lsl_emg.streams.config import config_in_force, keep_local
    from lsl_emg_apps.experiment.folder import RunFolder
    from lsl_emg_apps.experiment.plan import example_text, plan_experiment
    from lsl_emg_apps.experiment.supervisor import Supervisor
    from lsl_emg_apps.process.stopping import stop_on_signals

    if args.example:
        print(example_text(), end="")
        return 0
    if args.file is None:
        raise InputError("Name an experiment file. `lsl-emg run --example > e.toml` writes one.")
    experiment = plan_experiment(load_toml(args.file), args.file)
    if experiment.settings.local:
        keep_local()
    config_in_force()  # refuses a broken one before there is a folder
    out = args.out or args.file.parent / experiment.settings.out.expanduser()
    with stop_on_signals() as stop:
        folder = RunFolder(out, experiment, args.file)
        supervisor = Supervisor(
            experiment, recording=folder.recording, results=folder.results, log=folder.log
        )
        exit_code = supervisor.run(stop, args.seconds or experiment.settings.seconds)
        folder.finish(exit_code, {part.name: part.n_restarts for part in supervisor.parts})
    show_result(f"The run is in {folder.path}")
    return exit_code
