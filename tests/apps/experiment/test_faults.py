"""A subject is under load on the simulated ergometer, and a part of the run fails them."""

import re
import sys
from datetime import datetime

import numpy as np
import pytest

from lsl_emg import analyze_file
from tests.support.lsl import wait_until
from tests.support.programs.runs import Run, started, texts
from tests.support.signals.squeezes import read_rows

LOAD = '[[device]]\ncommand = "ergometer"\nsimulate = true\ndrive_pressure = true\nload = 85\n'
CUES = "[pacer]\nheadless = true\npace = 60\ncount_in = 1\n"
STOP = "stop_on_failure = true\nseconds_after_failure = 0.5\n"
ANALYSIS = "[analyze]\nno_report = true\n"


def test_frozen_parts_are_named_and_replaced_and_the_subject_has_not_failed(tmp_path):
    with Run(tmp_path, STOP + LOAD + ANALYSIS + CUES) as run:
        run.wait_for("Recording Ergometer")
        run.wait_for_log("rest/5")
        frozen_at = datetime.now().astimezone()
        run.freeze("recorder")
        run.freeze("pacer")
        run.wait_for("warning: pacer froze")
        run.wait_for_log("[pacer] squeeze/3", count=2)
        run.freeze("Ergometer")
        run.wait_for("PRESSURE MAY STILL BE ON")
        run.wait_for_log("'Ergometer-Mechanics' is back")
        run.wait_for("released (requested)")
        assert run.stop() == 0
    assert run.left_behind == []
    noticed_at = datetime.fromisoformat(re.search(r"(\S+) warning: recorder froze", run.log)[1])
    assert (noticed_at - frozen_at).total_seconds() > 3  # and no sooner: a busy one gets its time
    record, first, second = run.record, run.streams(), run.streams("_part-2")
    assert record["stopped_by"] is None and "task_failure" not in run.log
    whole = analyze_file(run.folder / "P_run-01.xdf").summary
    assert whole["n_gaps"] == 2 and whole["mechanics"]["failures"] == []
    assert "pressure/on" in texts(first["Ergometer-Events"])
    pressure_kpa = second["Ergometer-Mechanics"]["time_series"][:, 2]
    assert pressure_kpa[0] > 100 and pressure_kpa[-1] == 0

    outages = {each["part"]: each for each in record["outages"]}
    assert {name: each["cause"] for name, each in outages.items()} == dict.fromkeys(
        ("recorder", "pacer", "Ergometer"), "froze"
    )
    lost_s = second["Ergometer"]["time_stamps"][0] - first["Ergometer"]["time_stamps"][-1]
    # The outage is timed by the recorder's pulses, which a busy computer delays.
    assert lost_s / 2 < outages["recorder"]["duration_s"] < 2 * lost_s + 4
    assert re.fullmatch(
        r"warning: The recorder froze\. Nothing was recorded for about \d+ s from \d:\d\d\. "
        r"The recording goes on in P_run-01_part-2\.xdf\.",
        run.stderr.splitlines()[-1],
    )


STALLED_DISK = """
import sys, threading
if "analyze" in sys.orig_argv:
    from lsl_emg.files.results_writer import ResultsWriter
    from pathlib import Path
    def add_rows(self, rows, add=ResultsWriter.add_rows):
        while Path(__file__).with_name("stalled").exists():
            threading.Event().wait(0.1)
        add(self, rows)
    ResultsWriter.add_rows = add_rows
"""


def test_the_stop_comes_through_a_crashed_analyzer_and_a_stalled_disk(tmp_path):
    (tmp_path / "stalled").touch()
    with Run(tmp_path, f"{STOP}{LOAD}endurance = 7\n{ANALYSIS}{CUES}", STALLED_DISK) as run:
        run.wait_for("Recording Ergometer")
        run.wait_for_log("squeeze/10")  # about the last that closes the bars
        run.part("analyzer").kill()
        run.wait_for("Task failure")
        (tmp_path / "stalled").unlink()
        assert run.wait() == 0
    streams = run.streams()
    events, cues = (
        dict(zip(texts(streams[name])[::-1], streams[name]["time_stamps"][::-1], strict=True))
        for name in ("Ergometer-Events", "Pacer")
    )
    assert events["stop/armed"] > cues["squeeze/3"]  # and not as soon as an analyzer was heard
    assert events["pressure/safe/failure"] > cues["squeeze/10"]
    assert "task_failure/bars_not_closed" in texts(streams["Ergometer-Task"])
    assert read_rows(run.folder / "results" / "Ergometer-2" / "bursts.csv")


def test_an_ergometer_that_is_frozen_at_the_end_is_ended_and_the_pressure_released(tmp_path):
    with Run(tmp_path, LOAD) as run:
        run.wait_for("Recording Ergometer")
        run.freeze("Ergometer")
        assert run.stop() == 1
    assert run.left_behind == []
    steps = ("Ergometer froze", "MAY STILL BE ON", "The pressure is at its safe level")
    assert sorted(steps, key=run.stderr.index) == list(steps)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux can limit a running process")
def test_a_full_disk_ends_the_load_and_the_cues(tmp_path):
    import resource

    with Run(tmp_path, LOAD + CUES) as run:
        run.wait_for("Recording Ergometer")
        run.wait_for_log("squeeze/1")
        resource.prlimit(run.part("recorder").pid, resource.RLIMIT_FSIZE, (1000, 1000))
        assert run.wait() == 1
    assert "[Ergometer] The pressure is at its safe level." in run.log
    assert run.left_behind == [] and len(started(run.folder / "run.log")["recorder"]) == 1
    assert [path.name for path in run.folder.glob("*.xdf")] == ["P_run-01.xdf"]
    assert run.record["stopped_by"] == "recorder"
    assert "cannot be written" in run.stderr.splitlines()[-1]
    assert np.nanmax(run.streams()["Ergometer-Mechanics"]["time_series"][:, 2]) > 0


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux wakes an orphan")
def test_a_frozen_part_does_not_outlive_a_run_that_is_killed(tmp_path):
    with Run(tmp_path, '[[device]]\ncommand = "simulate"\n') as run:
        run.wait_for("Recording Simulated")
        run.freeze("Simulated")
        run.process.kill()
        wait_until(lambda: not run.left_behind)
