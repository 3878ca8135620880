"""`lsl-emg run` as a process, whose parts can be killed and frozen."""

import contextlib
import json
import re

import psutil
import pyxdf

from tests.support.lsl import wait_until
from tests.support.programs.commands import Running, patched_env


def started(log):
    """Each part's processes, as (id, command line)."""
    processes = {}
    for name, pid, line in re.findall(
        r"Started (.+) as process (\d+): (.*)", log.read_text("utf-8")
    ):
        processes.setdefault(name, []).append((int(pid), line))
    return processes


def is_running(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def process_of(pid):
    """On Windows, a virtual environment's launcher stands before the process that works."""
    process = psutil.Process(pid)
    return next((x for x in process.children() if x.name() == "python.exe"), process)


class Run(Running):
    """Runs the experiment `text` of the participant P, in `folder`. `patch` is code that
    each of its processes runs first."""

    def __init__(self, folder, text, patch=""):
        (folder / "e.toml").write_text(f'participant = "P"\n{text}', encoding="utf-8")
        self.folder = folder / "runs" / "P_run-01"
        self._frozen = []
        super().__init__("run", folder / "e.toml", env=patched_env(folder, patch))

    @property
    def log(self):
        return (self.folder / "run.log").read_text("utf-8")

    @property
    def record(self):
        return json.loads((self.folder / "run.json").read_bytes())

    @property
    def left_behind(self):
        processes = started(self.folder / "run.log")
        return [name for name, each in processes.items() for pid, _ in each if is_running(pid)]

    def wait_for_log(self, text, count=1):
        wait_until(lambda: self.log.count(text) >= count)

    def part(self, name):
        return process_of(started(self.folder / "run.log")[name][-1][0])

    def freeze(self, name):
        self._frozen.append(self.part(name))
        self._frozen[-1].suspend()

    def streams(self, suffix=""):
        streams, _ = pyxdf.load_xdf(self.folder / f"P_run-01{suffix}.xdf")
        return {stream["info"]["name"][0]: stream for stream in streams}

    def __exit__(self, *error):
        for process in self._frozen:
            with contextlib.suppress(psutil.NoSuchProcess):
                process.kill()
        super().__exit__(*error)


def texts(stream):
    return [text for (text,) in stream["time_series"]]
