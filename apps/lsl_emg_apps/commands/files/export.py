"""Write a file's EMG in a format for sharing, with its bursts and gaps."""

import argparse
import os
from pathlib import Path

from lsl_emg_apps.console import show_result, warn
from lsl_emg_apps.flags.analysis import add_analysis_flags, analysis_options
from lsl_emg_apps.flags.common import add_signal_flags

EXAMPLE = """
lsl-emg export run.xdf --format bdf --out run.bdf
lsl-emg export run.xdf --format bids --out study --subject 07 --task grip
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE")
    parser.add_argument(
        "--format", required=True, type=str.lower, choices=("csv", "edf", "bdf", "bids", "kuehl")
    )
    parser.add_argument(
        "--out", required=True, metavar="PATH", help="the new file; for bids and kuehl, a folder"
    )
    group = parser.add_argument_group("bids")
    group.add_argument("--subject", type=_label, default="01", metavar="LABEL", help="default: 01")
    group.add_argument("--task", type=_label, metavar="LABEL", help="default: the file's name")
    add_signal_flags(parser)
    add_analysis_flags(parser)


def run(args: argparse.Namespace) -> None:
    from lsl_emg.files.reading import read_file
    from lsl_emg.workflows.exports.recording import export_recording
    from lsl_emg_apps.kuehl_export import export_kuehl

    recording = read_file(args.file, rate_hz=args.rate, unit=args.unit, channels=args.channels)
    for warning in recording.warnings:
        warn(warning)
    names_folder, args.out = args.out.endswith(("/", os.sep)), Path(args.out)
    if args.format == "kuehl":
        export_kuehl(recording, args)
        return
    options = analysis_options(args)
    if names_folder:
        args.out.mkdir(parents=True, exist_ok=True)
    exported = export_recording(
        recording, args.format, args.out, options, subject=args.subject, task=args.task
    )
    for note in dict.fromkeys(exported.notes):
        warn(note)
    for path in exported.paths:
        show_result(str(path))


def _label(text: str) -> str:
    if not (text.isascii() and text.isalnum() and len(text) <= 60):
        raise argparse.ArgumentTypeError(f"{text!r} is not a label of up to 60 letters and digits")
    return text
