"""Record LSL streams to a new XDF file. Streams that start late join it."""

import argparse
from contextlib import closing
from pathlib import Path

from lsl_emg_apps.flags.common import add_live_flags
from lsl_emg_apps.process.awake import keep_awake
from lsl_emg_apps.process.stopping import stop_on_signals

EXAMPLE = """
lsl-emg record run1.xdf
lsl-emg record run1.xdf --stream gForce --stream gForce-Events
lsl-emg record study --remote-control
"""

_LOOPBACK = "127.0.0.1"
_LABRECORDER_PORT = 22345


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "path",
        type=Path,
        metavar="FILE.xdf",
        help="the new file; with --remote-control, a file or the folder that scripts may write to",
    )
    parser.add_argument(
        "--stream",
        action="append",
        default=[],
        metavar="S",
        help="record and require the stream of this name; repeat it for more (default: all)",
    )
    parser.add_argument(
        "--remote-control",
        nargs="?",
        type=_address,
        const=(_LOOPBACK, _LABRECORDER_PORT),
        metavar="[HOST:]PORT",
        help="start and stop on LabRecorder's remote commands "
        f"(default: {_LOOPBACK}:{_LABRECORDER_PORT})",
    )
    parser.add_argument(
        "--json", action="store_true", help="print the status as lines of JSON, for programs"
    )
    add_live_flags(parser)


def run(args: argparse.Namespace) -> None:
    with stop_on_signals(args.seconds) as stop, keep_awake():
        from lsl_emg_apps.recorder.control import Recorder, record, record_remotely
        from lsl_emg_apps.recorder.status import StatusDisplay

        with closing(Recorder(args.stream, StatusDisplay(as_json=args.json))) as recorder:
            if args.remote_control:
                record_remotely(recorder, args.path, args.remote_control, stop)
            else:
                record(recorder, args.path, stop)


def _address(text: str) -> tuple[str, int]:
    host, _, port = text.rpartition(":")
    if not (port.isdecimal() and len(port) <= 5 and int(port) < 1 << 16):
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a port such as 22345, or an address and port such as 10.0.0.2:22345"
        )
    return host.strip("[]") or _LOOPBACK, int(port)
