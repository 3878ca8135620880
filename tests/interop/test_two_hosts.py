import contextlib
import csv
import json
import subprocess
import sys
import time
from unittest import mock

import numpy as np
import pytest
import pyxdf
from numpy.testing import assert_array_equal

from lsl_emg.files.xdf.reader import read_xdf
from tests.support.files.xdf import whole
from tests.support.lsl import wait_until
from tests.support.programs import commands
from tests.support.programs.commands import Running
from tests.support.programs.recording import Record
from tests.support.stand_ins.hosts import two_hosts, why_no_hosts

FIRST_AFTER_REBOOT = 150_000


@contextlib.contextmanager
def sender(host, clock_ahead_s, first_sample, cwd):
    command = [sys.executable, "-m", "tests.support.stand_ins.far_sender", str(first_sample)]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
    with subprocess.Popen([*host.prefix(clock_ahead_s), *command], cwd=cwd, **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


def begin(process, clock_ahead_s):
    """Returns the time of the first sample on this computer's clock."""
    process.stdin.write(b"\n")
    return float(process.stdout.readline()) - clock_ahead_s


def test_markers_stay_on_their_samples_through_a_cut_link_and_a_reboot(tmp_path, pytestconfig):
    if reason := why_no_hosts():
        pytest.skip(reason)
    path, root = tmp_path / "run.xdf", pytestconfig.rootpath
    with contextlib.ExitStack() as stack:
        near, far = stack.enter_context(two_hosts(tmp_path))
        with mock.patch.object(commands, "PROGRAM", near.prefix() + commands.PROGRAM):
            record = stack.enter_context(Record(path, ["Far", "Stimuli", "Far-Bursts"]))
            flags = ("--stream=Far", "--channels=biceps", "--no-report", "--out", tmp_path)
            analyze = stack.enter_context(Running("analyze", *flags))

        def n_recorded():
            return sum(s["n_samples"] for s in record.status["streams"] if s["name"] == "Far")

        with sender(far, 5000, 0, root) as process:
            record.wait_until_ready()
            first_start_s = begin(process, 5000)
            wait_until(lambda: n_recorded() > 1500)
            far.set_link("down")
            record.wait_for("'Far' has sent nothing")
            analyze.wait_for("'Far' has sent nothing")
            far.set_link("up")
            analyze.wait_for("'Far' is sending again")
            wait_until(lambda: n_recorded() > 6500)
            far.set_link("down")  # so that its end goes unheard, as in a power cut
            time.sleep(0.3)
        with sender(far, 300, FIRST_AFTER_REBOOT, root) as process:
            second_start_s = begin(process, 300)
            far.set_link("up")
            n_before = n_recorded()
            record.wait_for("'Stimuli' is back")
            wait_until(lambda: n_recorded() > n_before + 1000)
            # One burst may have been cut by the reboot, and one may begin in its gap.
            n_bursts = analyze.stdout.count("burst at")
            wait_until(lambda: analyze.stdout.count("burst at") >= n_bursts + 3)
            assert analyze.stop() == 0
            assert record.stop() == 0

    signals = {signal.info.name: whole(signal) for signal in read_xdf(path).signals}
    numbers, times_s = signals["Far"].samples[:, 1].astype(int), signals["Far"].times_s
    is_first_run = numbers < FIRST_AFTER_REBOOT
    assert_array_equal(numbers[is_first_run], np.arange(is_first_run.sum()))
    assert (np.diff(numbers[~is_first_run]) == 1).all()
    assert record.stderr.count("'Far' has a gap") == 1
    assert len(json.loads((tmp_path / "Far" / "summary.json").read_bytes())["gaps"]) == 1

    def true_s(numbers):
        later_s = second_start_s + (numbers - FIRST_AFTER_REBOOT) / 1000
        return np.where(numbers < FIRST_AFTER_REBOOT, first_start_s + numbers / 1000, later_s)

    stimuli = signals["Stimuli"]
    bursts = signals["Far-Bursts"]
    onsets_s = bursts.times_s[bursts.samples[:, 0] == "onset/biceps"]
    with (tmp_path / "Far" / "bursts.csv").open(encoding="utf-8-sig") as file:
        starts = np.array([int(row["start_sample"]) for row in csv.DictReader(file)])
    # The analyzer and the recorder share their first sample, and lose none before the reboot.
    starts = starts[starts < 6500]
    assert len(starts) >= 4
    errors_ms = {
        "samples": 1000 * np.abs(times_s - true_s(numbers)).max(),
        "stimuli": 1000 * np.abs(stimuli.times_s - true_s(stimuli.samples[:, 0].astype(int))).max(),
        "onsets": 1000 * np.abs(onsets_s[: len(starts)] - times_s[starts]).max(),
    }
    print("Largest errors in ms:", {name: f"{error:.3f}" for name, error in errors_ms.items()})
    assert max(errors_ms.values()) < 2
    assert errors_ms["samples"] + errors_ms["stimuli"] < 2
    # After the reboot only the true onsets are known, and the detector may miss them a little.
    phases_s = (onsets_s[onsets_s > second_start_s] - second_start_s) % 1.5
    assert np.abs(phases_s - 1.0).min() < 0.05
    # By default pyxdf would draw one line through the reboot's gap, if that is under a second.
    (by_pyxdf,), _ = pyxdf.load_xdf(path, [{"name": "Far"}], dejitter_timestamps=False)
    assert np.abs(by_pyxdf["time_stamps"] - times_s).max() < 0.002
