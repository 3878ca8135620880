"""Runs `lsl-emg` as a real process."""

import os
import signal
import subprocess
import sys
import tempfile
import threading
import uuid
from pathlib import Path

from tests.support.lsl import TIMEOUT_S, wait_until
from tests.support.platforms import IS_WINE

PROGRAM = [sys.executable, "-m", "lsl_emg_apps"]
# Wine gives us no console to send Ctrl+Break through, so there the process raises it for itself.
_BREAKS_AT_A_FILE = """
import os, runpy, signal, sys, threading, time
def watch(path):
    while not os.path.exists(path):
        time.sleep(0.05)
    signal.raise_signal(signal.SIGBREAK)
threading.Thread(target=watch, args=(sys.argv.pop(1),), daemon=True).start()
runpy.run_module("lsl_emg_apps", run_name="__main__", alter_sys=True)
"""

_PATIENT_ERGOMETER = """
import sys
if "ergometer" in sys.orig_argv:
    from lsl_emg.devices.ergometer import source
    source.STALL_S = 100.0
"""


def patched_env(folder, code=""):
    """An environment in which each Python process first runs `code`.

    An ergometer in it does not release the pressure when a busy computer holds it up for a second.
    """
    (folder / "sitecustomize.py").write_text(_PATIENT_ERGOMETER + code, encoding="utf-8")
    return {"PYTHONPATH": os.pathsep.join(filter(None, [str(folder), os.getenv("PYTHONPATH")]))}


class Running:
    """`lsl-emg ARGUMENTS` in the background, killed on leaving `with`.

    `stdout` and `stderr` hold what it has written so far.
    """

    def __init__(self, *arguments, env=None, cwd=None):
        self.stdout = self.stderr = ""
        self._break_file = Path(tempfile.gettempdir(), uuid.uuid4().hex)
        program = (
            [sys.executable, "-c", _BREAKS_AT_A_FILE, self._break_file] if IS_WINE else PROGRAM
        )
        self.process = subprocess.Popen(
            [*program, *map(str, arguments)],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            env=os.environ | {"PYTHONIOENCODING": "utf-8"} | (env or {}),
            cwd=cwd,
            encoding="utf-8",
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        self._readers = [
            threading.Thread(target=self._read, args=(name,), daemon=True)
            for name in ("stdout", "stderr")
        ]
        for reader in self._readers:
            reader.start()

    def _read(self, name):
        with getattr(self.process, name) as pipe:
            for line in pipe:
                setattr(self, name, getattr(self, name) + line)

    def wait_for(self, text, timeout_s=TIMEOUT_S):
        """Wait until it has written `text` to either output."""

        def has_written():
            has_ended = not any(reader.is_alive() for reader in self._readers)
            return text in self.stdout + self.stderr or has_ended

        wait_until(has_written, timeout_s)
        assert text in self.stdout + self.stderr, self.stderr

    def wait(self, timeout_s=2 * TIMEOUT_S):
        """Wait for its end, and return its exit code."""
        exit_code = self.process.wait(timeout_s)
        for reader in self._readers:
            reader.join(5)
        return exit_code

    def stop(self):
        """End it as a user would, and return its exit code."""
        if IS_WINE:
            self._break_file.touch()
        else:
            self.process.send_signal(getattr(signal, "CTRL_BREAK_EVENT", signal.SIGINT))
        return self.wait()

    def __enter__(self):
        return self

    def __exit__(self, error_type, *_):
        self.process.kill()
        self.wait()
        self._break_file.unlink(missing_ok=True)
        if error_type:
            print(self.process.args[3:], self.stdout, self.stderr, sep="\n")
