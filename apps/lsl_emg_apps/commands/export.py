"""Write a file's EMG in a format for sharing, with its bursts and gaps."""

import argparse
import os
import time
from pathlib import Path

from lsl_emg_apps.console import StatusLine, show_result, warn
from lsl_emg_apps.flags.analysis import add_analysis_flags, add_part_flags, read_options
from lsl_emg_apps.flags.common import add_signal_flags

EXAMPLE = """
lsl-emg export run.xdf --format bdf --out run.bdf
lsl-emg export run.xdf --format bids --out study --subject 07 --task grip
lsl-emg export run.xdf --format csv --out envelope.csv --signal envelope --normalize peak
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE")
    parser.add_argument(
        "--format", required=True, type=str.lower, choices=("csv", "edf", "bdf", "bids", "kuehl")
    )
    parser.add_argument(
        "--out", required=True, metavar="PATH", help="the new file; for bids and kuehl, a folder"
    )
    parser.add_argument(
        "--stream",
        action="append",
        metavar="S",
        help="export only the file's stream of this name; repeat it for more (default: all EMG)",
    )
    parser.add_argument(
        "--signal",
        type=str.lower,
        choices=("raw", "conditioned", "envelope"),
        default="raw",
        help="the EMG as recorded, as filtered, or its linear envelope (default: raw)",
    )
    parser.add_argument(
        "--normalize",
        type=str.lower,
        choices=("mvc", "peak"),
        help="in percent of the --mvc, or of each channel's own peak (default: in microvolts)",
    )
    group = parser.add_argument_group("bids")
    group.add_argument("--subject", type=_label, default="01", metavar="LABEL", help="default: 01")
    group.add_argument("--task", type=_label, metavar="LABEL", help="default: the file's name")
    add_signal_flags(parser)
    add_analysis_flags(parser)
    add_part_flags(parser)


def run(args: argparse.Namespace) -> None:
    from lsl_emg.workflows.exports.processed import Processing
    from lsl_emg.workflows.exports.recording import export_recording
    from lsl_emg_apps.flags.recording import open_recording

    processing = Processing(signal=args.signal, normalize=args.normalize)
    recording, options = open_recording(args.file, args), read_options(args)
    if args.out.endswith(("/", os.sep)):
        Path(args.out).mkdir(parents=True, exist_ok=True)
    status, patient_until_s = StatusLine(), time.monotonic() + 2.0

    def show_progress(n_samples: int) -> None:
        if time.monotonic() > patient_until_s:
            status.show(f"Exporting {args.file.name}: {n_samples:,} samples analysed")

    exported = export_recording(
        recording,
        args.format,
        Path(args.out),
        options,
        processing=processing,
        subject=args.subject,
        task=args.task,
        on_progress=show_progress,
    )
    for note in exported.notes:
        warn(note)
    for path in exported.paths:
        show_result(str(path))


def _label(text: str) -> str:
    if not (text.isascii() and text.isalnum() and len(text) <= 60):
        raise argparse.ArgumentTypeError(f"{text!r} is not a label of up to 60 letters and digits")
    return text
