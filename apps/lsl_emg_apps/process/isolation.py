"""Runs a check in a process of its own, since a broken driver can crash or hang its caller."""

import json
import os
import subprocess
import sys
from collections.abc import Callable
from pkgutil import resolve_name

from lsl_emg_apps.failures import explain

_TIMEOUT_S = 90.0
_ANSWER_TAG = "lsl-emg check: "  # drivers print too


def run_apart(check: Callable[[], str], remedy: str) -> tuple[bool, str]:
    """Whether it passed, and what it said. `remedy` is for when it says nothing."""
    try:
        process = subprocess.run(
            [sys.executable, "-P", "-m", __name__, f"{check.__module__}:{check.__name__}"],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            errors="replace",
            timeout=_TIMEOUT_S,
            check=False,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
    except subprocess.TimeoutExpired:
        return False, f"The check did not end in {_TIMEOUT_S:g} s. {remedy}"
    except OSError as error:
        return False, f"The check could not start: {error.strerror}. Check Python's installation."
    for line in process.stdout.splitlines():
        if line.startswith(_ANSWER_TAG):
            has_passed, text = json.loads(line.removeprefix(_ANSWER_TAG))
            return has_passed, text
    code = process.returncode
    last_words = "".join(f": {line[:200]}" for line in process.stderr.strip().splitlines()[-1:])
    status = f"{code:#x}" if code > 255 else code  # Windows's own codes are known in hex
    return False, f"The check crashed (exit status {status}{last_words}). {remedy}"


def _answer(check_name: str) -> None:
    if sys.platform == "win32":
        import ctypes

        ctypes.windll.kernel32.SetErrorMode(0x8003)  # a crash opens no dialog
    else:
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    try:
        answer = True, resolve_name(check_name)()
    except Exception as error:
        answer = False, explain(error)[0]
    print(f"\n{_ANSWER_TAG}{json.dumps(answer)}", flush=True)
    os._exit(0)  # a driver can hang as it unloads


if __name__ == "__main__":
    _answer(sys.argv[1])
