"""A part's failures, as its parent sees them."""

import math
import os
import time
from collections import deque

import pytest

from lsl_emg.workflows.choices import Choices
from lsl_emg_apps.process import pulse
from lsl_emg_apps.process.part import Command, Part
from lsl_emg_apps.viewer.state.jobs import Jobs
from tests.support.lsl import unique_name, wait_until
from tests.support.programs.runs import process_of


def until(part, condition):
    wait_until(lambda: part.poll() or condition())


def test_a_crash_shows_its_real_cause(tmp_path, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text(
        "import lsl_emg_apps.commands.simulate as command\ncommand.run = lambda _: {}['knee']"
    )
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join([str(tmp_path), os.getenv("PYTHONPATH", "")]))
    part = Part(Command("S", "device", ["simulate"]), retries_start=False)
    part.start()
    until(part, lambda: part.has_failed)
    assert part.error == "It crashed (exit status 1: KeyError: 'knee')."


def test_time_in_which_the_parent_stood_still_is_no_freeze(monkeypatch):
    part = Part(Command("S", "device", ["simulate", f"--name={unique_name()}"]))
    part.start()
    try:
        until(part, lambda: part.state == "running")
        (process := process_of(part.pid)).suspend()
        time.sleep(0.3)
        monotonic = time.monotonic
        for asleep_s in (0, 3600, 3600):
            monkeypatch.setattr(time, "monotonic", lambda s=asleep_s: monotonic() + s)
            part.poll()
        process.resume()
    finally:
        part.stop(30)
    assert part.state == "ended" and not part.outages


@pytest.mark.parametrize(("turned_s", "n_pulses"), [(math.inf, 3), (0.0, 1)])
def test_the_pulse_stops_when_one_of_the_working_threads_does(monkeypatch, turned_s, n_pulses):
    monkeypatch.setattr(pulse, "report", (events := []).append)
    monkeypatch.setattr(pulse, "_INTERVAL_S", 0.0)
    heart = pulse.Pulse()
    for _ in range(3):
        heart.beat(turned_s=turned_s)
    assert len(events) == n_pulses


def test_the_viewer_replaces_a_frozen_recorder_too(tmp_path):
    jobs = Jobs(tmp_path, notices := deque())
    try:
        jobs.start_recording(Choices())
        until(jobs, lambda: jobs.recorder.state == "running")
        (frozen := process_of(jobs.recorder.pid)).suspend()
        until(jobs, lambda: jobs.watch.path.stem.endswith("_part-2"))
    finally:
        jobs.close()
    assert not frozen.is_running() and not jobs.has_failed
    assert any(text.startswith("Recorder froze") for text in notices)
