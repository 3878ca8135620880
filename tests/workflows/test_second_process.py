"""A second core changes no result, and leaves nothing behind however it ends."""

import math
import subprocess
import sys
import tempfile

import numpy as np
import psutil
import pytest

from lsl_emg.analysis.preprocessor import Preprocessor
from lsl_emg.workflows import file_analysis, second_process
from lsl_emg.workflows.second_process import SecondProcess
from lsl_emg_apps.analyzer import batch
from lsl_emg_apps.cli import main
from tests.support.lsl import wait_until
from tests.support.signals.squeezes import RATE_HZ, squeezes

pytestmark = pytest.mark.slow


@pytest.fixture
def temporary(tmp_path, monkeypatch):
    """Makes run.csv, with gaps and a clock that jumps. Returns the folder for temporary files."""
    emg_uv = squeezes(seconds=17)
    times_s = np.arange(len(emg_uv)) / RATE_HZ + 900
    times_s[5300:] += 0.05
    times_s[9500:] += 2.0
    times_s[12_500:] -= 800
    force_n = 100 * (np.arange(len(emg_uv)) % 3000 > 2030)
    heading = "time,a (uV),b (uV),force (N)"
    columns = np.column_stack([times_s, emg_uv, force_n])
    np.savetxt(tmp_path / "run.csv", columns, "%.3f", ",", header=heading, comments="")
    (tmp_path / "cues.csv").write_text("time_s,text\n901.7,go\n904.7,go\n907.8,go\n")
    monkeypatch.chdir(tmp_path)
    for module in (batch, file_analysis):
        monkeypatch.setattr(module, "n_cores", lambda jobs: jobs or 2)
        monkeypatch.setattr(module, "LEAST_VALUES", 1000)
    (folder := tmp_path / "temporary files é").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    return folder


def written(tmp_path, *flags):
    assert main(["analyze", "run.csv", "--markers", "cues.csv", "--cue", "go", *flags]) == 0
    return {path.name: path.read_bytes() for path in tmp_path.glob("results/run/*")}


@pytest.mark.parametrize(
    "flags",
    [
        [],
        ["--preset", "threshold", "--start", "900.5", "--trigger-level", "50"],
        ["--preset", "kuehl", "--channels", "a,b", "--together"],
    ],
)
def test_a_second_core_changes_no_byte_of_the_results(temporary, tmp_path, monkeypatch, flags):
    on_one_core = written(tmp_path, "--jobs", "1", *flags)
    monkeypatch.delattr(Preprocessor, "take")  # so only the other process can do it
    assert written(tmp_path, *flags) == on_one_core
    assert on_one_core["bursts.csv"].count(b"\n") > 8
    assert not list(temporary.iterdir())


@pytest.mark.parametrize("obstacle", ["inside another program", "a broken Python", "a full disk"])
def test_one_core_does_it_all_if_no_second_process_starts(
    temporary, tmp_path, monkeypatch, obstacle
):
    on_one_core = written(tmp_path, "--jobs", "1")
    if obstacle == "inside another program":
        monkeypatch.setattr(sys, "executable", "MATLAB")
        monkeypatch.setattr(subprocess, "Popen", None)
    elif obstacle == "a broken Python":
        monkeypatch.setenv("PYTHONHOME", str(tmp_path))
    else:
        monkeypatch.setattr(second_process, "_LEAST_FREE_BYTES", math.inf)
        monkeypatch.delattr(second_process, "_write")
    assert written(tmp_path) == on_one_core
    assert not list(temporary.iterdir())


@pytest.mark.parametrize(
    ("fault", "said"), [("error", "AttributeError"), ("killed", "second core"), ("hang", "hung")]
)
def test_a_failure_on_the_second_core_reaches_the_user(
    temporary, tmp_path, monkeypatch, capsys, fault, said
):
    orders, processes, send = [], [], SecondProcess.send

    def send_until_it_fails(self, order):
        orders.append(order)
        if len(orders) != 3:
            return send(self, order)
        processes.append(process := psutil.Process(self._process.pid))
        if fault == "error":
            return send(self, ("no input",))
        if fault == "killed":
            process.kill()
            return send(self, order)
        monkeypatch.setattr(second_process, "_MOST_STEPS", 5)
        monkeypatch.setattr(SecondProcess, "send", lambda self, order: None)
        return None

    monkeypatch.setattr(SecondProcess, "send", send_until_it_fails)
    assert main(["analyze", "run.csv"]) != 0
    assert said in (message := capsys.readouterr().err) and "--jobs 1" in message
    assert not list(tmp_path.rglob("bursts.csv")) and not list(temporary.iterdir())
    assert not processes[0].is_running()


def test_it_ends_and_removes_its_files_if_its_parent_dies(tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    program = """
import os, lsl_emg
from lsl_emg.analysis.preprocessor import Preprocessor
from lsl_emg.workflows.second_process import second_process
process = second_process(Preprocessor(["a"], 1000, lsl_emg.Settings()))
print(sum(len(files) for *_, files in os.walk(os.environ["TMPDIR"])), flush=True)
os._exit(0)
"""
    assert int(subprocess.check_output([sys.executable, "-c", program], timeout=120)) > 0
    wait_until(lambda: not list(tmp_path.glob("lsl_emg_*")))
