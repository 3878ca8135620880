"""The `lsl-emg` program. Only the chosen command is imported, so help comes at once."""

import argparse
import contextlib
import importlib
import io
import os
import sys
import textwrap
from collections.abc import Sequence
from types import ModuleType

from lsl_emg.errors import LslEmgError
from lsl_emg.streams.config import keep_local, preload_named_library
from lsl_emg.version import __version__
from lsl_emg_apps.console import complain, discard_results, never_waiting
from lsl_emg_apps.failures import explain
from lsl_emg_apps.process.stopping import interrupt_on_sigterm

COMMANDS = {
    "demo": "watch a simulated subject tire; needs no hardware",
    "run": "start and watch a whole experiment from one file",
    "trigno": "publish Delsys Trigno sensors",
    "brainflow": "publish an OpenBCI board, or another that BrainFlow drives",
    "serial": "publish the lines that an Arduino prints",
    "gforce": "publish a gForce armband",
    "emg8x": "publish an EMG8x board",
    "ergometer": "publish the NI hand ergometer",
    "device": "publish a device that another package adds",
    "simulate": "publish synthetic, tiring EMG",
    "replay": "publish a file as live streams",
    "analyze": "find bursts and fatigue in files or live streams",
    "study": "turn a sheet of recordings into a study's tables and figures",
    "record": "record streams to an XDF file",
    "view": "open the researcher's window, live or on a file",
    "pacer": "open the subject's window",
    "calibrate": "measure a maximal contraction or the peak power, or calibrate the ergometer",
    "streams": "list the streams on the network",
    "info": "show what is in a file",
    "export": "write a file as CSV, EDF+, BDF+ or BIDS",
    "movie": "make movies of a file's bursts",
    "repair": "make a whole copy of a damaged recording",
    "doctor": "check this computer",
}
# These wait for the reader of their results, as `analyze` does on files. No other command may.
_NEVER_LIVE = ("info", "export", "movie", "repair", "streams", "doctor", "study")


def load_command(name: str) -> ModuleType:
    return importlib.import_module(f"lsl_emg_apps.commands.{name}")


def build_parser(command: str | None) -> argparse.ArgumentParser:
    """The program's parser, with the flags of `command` alone."""
    parser = argparse.ArgumentParser(
        prog="lsl-emg",
        description="Surface EMG on LabStreamingLayer: outlets, analysis, viewer and recorder.",
        epilog="example:\n  lsl-emg demo\n  lsl-emg analyze --help",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"lsl-emg {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, job in COMMANDS.items():
        # An abbreviated flag in someone's script would break when a new flag is added.
        subparser = commands.add_parser(
            name, help=job, formatter_class=parser.formatter_class, allow_abbrev=False
        )
        if name == command:
            module = load_command(name)
            subparser.description = module.__doc__
            example = textwrap.dedent(module.EXAMPLE).strip()
            subparser.epilog = f"example:\n{textwrap.indent(example, '  ')}"
            module.add_arguments(subparser)
            subparser.set_defaults(run_command=module.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    arguments = list(sys.argv[1:] if argv is None else argv) or ["--help"]
    args, exit_code = argparse.Namespace(), 1
    with contextlib.suppress(KeyboardInterrupt), contextlib.ExitStack() as until_the_end:
        try:
            with interrupt_on_sigterm():
                _prepare_process()
                args = build_parser(arguments[0]).parse_args(arguments)
                if args.command not in _NEVER_LIVE and not getattr(args, "paths", None):
                    until_the_end.enter_context(never_waiting())
                if getattr(args, "local", False):
                    keep_local()
                exit_code = args.run_command(args) or 0
        except BrokenPipeError:
            discard_results()
        except (LslEmgError, OSError) as error:
            message, exit_code = explain(error)
            complain(message)
        except KeyboardInterrupt:
            if "seconds" in args and not getattr(args, "paths", None):
                exit_code = 0  # it runs until stopped, and was stopped before it had begun
            else:
                complain("Interrupted before the end.")
    return exit_code


def _prepare_process() -> None:
    # BLAS threads spin between our many small products, and take a core from the recorder.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    preload_named_library()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a Windows pipe lacks most of Unicode
