"""What a release has stored must open in every later one. Never write these files anew."""

import shutil
from pathlib import Path

import numpy as np
from numpy.testing import assert_allclose

from lsl_emg import analyze_file, load_settings, read_file
from lsl_emg.model.settings_file import load_toml
from lsl_emg.reports.runs_index import write_index
from lsl_emg_apps.experiment.plan import plan_experiment
from tests.support.signals.squeezes import read_rows

V1 = Path(__file__).with_name("stored") / "v1"


def test_a_recording_opens_whole_and_gives_the_bursts_that_were_found_live():
    recording = read_file(V1 / "recording.xdf")
    assert recording.warnings == ()
    assert {signal.info.name: signal.n_samples for signal in recording.signals} == {
        "Pacer": 11,
        "Simulated": 3195,
        "Simulated-Bursts": 8,
        "Simulated-Envelope": 595,
        "Simulated-Events": 0,
        "Simulated-Fatigue": 4,
        "Simulated-Task": 0,
        "Simulated-Trend": 22,
        "Simulated-Triggers": 4,
    }
    samples = np.concatenate([chunk.samples for chunk in recording.signals[0].chunks()])
    assert_allclose(samples[:2, 0], [-5.22882, -4.30303], atol=1e-4)
    live_s = [float(row["onset_s"]) for row in read_rows(V1 / "results" / "bursts.csv")]
    again_s = [burst.onset_s for burst in analyze_file(V1 / "recording.xdf").bursts]
    assert_allclose(again_s, live_s, rtol=0, atol=0.05)


def test_results_are_listed(tmp_path):
    write_index(tmp_path, [shutil.copytree(V1 / "results", tmp_path / "P01")])
    (row,) = read_rows(tmp_path / "runs.csv")
    assert int(row["n_bursts"]) == len(read_rows(V1 / "results" / "bursts.csv"))


def test_settings_open():
    settings = load_settings(V1 / "analysis.toml")
    assert (settings.mains, settings.bands.high_hz) == (50, (80, 500))
    assert (settings.kuehl.min_burst_s, settings.mechanics.closed_cm) == (0.3, 4.0)


def test_an_experiment_opens():
    experiment = plan_experiment(load_toml(V1 / "experiment.toml"), V1 / "experiment.toml")
    assert (experiment.settings.run, experiment.settings.seconds) == (3, 12)
    assert experiment.devices["Simulated"].args.rate == 250
    assert experiment.pacer.args.pace == 20
