"""List the LSL streams that this computer can see."""

import argparse
import json

from lsl_emg_apps.console import say, show_result
from lsl_emg_apps.flags.common import add_local_flag

EXAMPLE = "lsl-emg streams --json"

_FIELDS = ("name", "type", "n_channels", "rate_hz", "sample_format", "hostname", "source_id")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print JSON, for programs")
    add_local_flag(parser)


def run(args: argparse.Namespace) -> None:
    from lsl_emg.streams.discovery import find_streams

    streams = [{name: getattr(found, name) for name in _FIELDS} for found in find_streams()]
    if args.json:
        print(json.dumps(streams, indent=2))
    elif not streams:
        say("No streams found. Try `lsl-emg simulate` in another terminal, or `lsl-emg doctor`.")
    else:
        rows = [["Name", "Type", "Channels", "Rate", "Format", "Computer", "Source id"]]
        for stream in streams:
            stream["rate_hz"] = f"{stream['rate_hz']:g} Hz" if stream["rate_hz"] else "irregular"
            rows.append([str(value) for value in stream.values()])
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        for row in rows:
            show_result("  ".join(map(str.ljust, row, widths)).rstrip())
