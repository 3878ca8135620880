"""Check this computer, and say how to mend what is missing. Paste the output into a bug report.

The exit status is 1 if LSL itself does not work. A missing driver or display is only noted.
"""

import argparse
import textwrap
from pathlib import Path

from lsl_emg_apps.console import show_result
from lsl_emg_apps.failures import explain
from lsl_emg_apps.flags.common import add_local_flag

EXAMPLE = "lsl-emg doctor"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_local_flag(parser)


def run(args: argparse.Namespace) -> int:
    from lsl_emg_apps.doctor.checks import CHECKS, describe_computer

    show_result("\n".join([*describe_computer(), ""]))
    exit_code = 0
    for check in CHECKS:
        try:
            verdict, text = "ok", check.run()
        except Exception as error:  # a broken driver can raise anything, and the rest must run
            text = explain(error)[0]
            if check.needed_for:
                verdict, text = "missing", f"{text}\nNeeded only for {check.needed_for}."
            else:
                verdict, exit_code = "FAILED", 1
        if len(home := str(Path.home())) > 1:
            text = text.replace(home, "~")  # a bug report needs no user name
        lead = f"{verdict:8}{check.name:19}"
        show_result(lead + textwrap.indent(text, " " * len(lead)).lstrip())
    return exit_code
