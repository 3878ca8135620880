"""Opens the file that a command was given."""

import argparse
from pathlib import Path

from lsl_emg.files.reading import read_file
from lsl_emg.model.signals import Recording
from lsl_emg_apps.console import say, warn


def open_recording(path: Path, args: argparse.Namespace) -> Recording:
    """Read `path` with the signal flags in `args`, and pass on what its reader has to say."""
    streams = getattr(args, "stream", None)
    recording = read_file(
        path, rate_hz=args.rate, unit=args.unit, channels=args.channels, streams=streams
    )
    for note in recording.notes:
        say(note)
    for warning in recording.warnings:
        warn(warning)
    return recording
