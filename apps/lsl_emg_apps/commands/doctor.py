"""Check this computer or a device, and say what to mend. Paste the output into a bug report.

It connects to a device only if you name one. The exit status is 1 if that device, or LSL itself,
does not work. A missing driver or display is only noted.
"""

import argparse
import textwrap
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from lsl_emg_apps.commands import brainflow, device, emg8x, gforce, serial, trigno
from lsl_emg_apps.console import show_result
from lsl_emg_apps.doctor.checks import CHECKS, describe_computer
from lsl_emg_apps.flags.common import add_local_flag
from lsl_emg_apps.flags.device import add_device_flags
from lsl_emg_apps.outlets.ergometer_setup import add_board_flags
from lsl_emg_apps.process.isolation import run_apart

EXAMPLE = """
    lsl-emg doctor
    lsl-emg doctor trigno 192.0.2.17
    lsl-emg doctor gforce --save armband.jsonl
    lsl-emg doctor emg8x 192.0.2.17
    lsl-emg doctor replay armband.jsonl
"""

_CHECKS_AT_ONCE = 4


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_local_flag(parser)
    kinds = parser.add_subparsers(dest="kind", title="devices")

    def add(name: str, job: str) -> argparse.ArgumentParser:
        return kinds.add_parser(name, help=job, description=job, allow_abbrev=False)

    for subparser, add_flags in (
        (add("trigno", "listen to Trigno sensors for 10 s"), trigno.add_arguments),
        (add("serial", "listen to an Arduino for 10 s"), serial.add_port_flags),
        (add("gforce", "listen to an armband for 10 s"), gforce.add_armband_flags),
        (add("emg8x", "listen to a board for 10 s"), emg8x.add_arguments),
    ):
        add_flags(subparser)
        subparser.add_argument("--save", type=Path, metavar="FILE.jsonl", help="keep the raw bytes")
    brainflow.add_board_flags(add("brainflow", "listen to a BrainFlow board for 10 s"))
    ergometer = add("ergometer", "listen to the NI board for 10 s; the pressure is left alone")
    add_board_flags(ergometer)
    add_device_flags(ergometer, "Ergometer")
    device.add_arguments(add("device", "listen for 10 s to a device that another package adds"))
    add("replay", "decode saved raw bytes again").add_argument("capture", type=Path, metavar="FILE")


def run(args: argparse.Namespace) -> int:
    return _check_device(args) if args.kind else _check_computer()


def _check_computer() -> int:
    show_result(describe_computer())
    exit_code = 0
    with ThreadPoolExecutor(_CHECKS_AT_ONCE) as pool:
        answers = pool.map(lambda check: run_apart(check.run, check.remedy_for_crash), CHECKS)
        for check, (has_passed, text) in zip(CHECKS, answers, strict=True):
            if has_passed:
                verdict = "ok"
            elif check.needed_for:
                verdict, text = "missing", f"{text}\nNeeded only for {check.needed_for}."
            else:
                verdict, exit_code = "FAILED", 1
            _show_row(f"{verdict:8}{check.name:19}", text)
    return exit_code


def _check_device(args: argparse.Namespace) -> int:
    from lsl_emg_apps.doctor.device_check import check_capture, check_device

    rows, failure = check_capture(args.capture) if args.kind == "replay" else check_device(args)
    show_result(describe_computer())
    for title, text in [*rows, ("FAILED", failure) if failure else ("ok", "samples arrive")]:
        _show_row(f"{title:15} ", text)
    return 1 if failure else 0


def _show_row(lead: str, text: str) -> None:
    if len(home := str(Path.home())) > 1:
        text = text.replace(home, "~")  # a bug report needs no user name
    show_result(lead + textwrap.indent(text, " " * len(lead), lambda _: True)[len(lead) :])
