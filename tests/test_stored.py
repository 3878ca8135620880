"""What a release has stored must open in every later one. Never write these files anew."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from lsl_emg import analyze_file, load_reference, load_settings, read_file
from lsl_emg.files.array_layout import read_layout
from lsl_emg.files.burst_table import read_burst_table
from lsl_emg.model.settings_file import load_toml
from lsl_emg.model.study import Entry
from lsl_emg.reports.runs_index import write_index
from lsl_emg.reports.study.folder import write_study
from lsl_emg.reports.study.observations import Study
from lsl_emg_apps.experiment.plan import plan_experiment
from tests.support.signals.squeezes import read_rows

V1 = Path(__file__).with_name("stored") / "v1"
V1_2 = V1.with_name("v1.2")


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


def test_a_run_with_an_array_and_stimuli_opens_and_gives_the_responses_that_were_found_live():
    path = V1_2 / "run" / "P02_run-01.xdf"
    recording = read_file(path)
    signals = {signal.info.name.removeprefix("Simulated"): signal for signal in recording.signals}
    n_samples = {"": 4721, "-Levels": 5, "-Velocity": 9, "-Electrodes": 2, "-Evoked": 10}
    assert {suffix: signals[suffix].n_samples for suffix in n_samples} == n_samples
    assert recording.warnings == ()
    live = np.concatenate([chunk.samples for chunk in signals["-Evoked"].chunks()])
    live_uv = live[:, signals["-Evoked"].info.labels.index("peak_to_peak_uv")]
    again = analyze_file(path, stimulus="tms/*")
    assert again.summary["array"]["spacing_mm"] == 8
    assert_allclose(again.tables["evoked"]["peak_to_peak_uv"][-10:], live_uv, rtol=0.05)


@pytest.mark.parametrize(
    ("name", "tables"),
    [
        ("gait", {"sets", "trials", "conditions", "cycles", "strides", "cocontraction"}),
        ("array", {"sets", "velocity", "electrodes"}),
        ("evoked", {"sets", "evoked", "evoked_means", "recruitment"}),
    ],
)
def test_results_go_whole_into_a_study(name, tables, tmp_path):
    folder = shutil.copytree(V1_2 / "results" / name, tmp_path / name)
    entry = Entry(row=2, file=name, factors={"participant": "P01"})
    study = Study(name="study", folder=tmp_path, entries=[entry])
    study.add(entry, [folder])
    study.finish()
    assert write_study(study) == []
    assert {path.stem for path in (tmp_path / "tables").iterdir()} == tables
    for table in tables:
        stored, stacked = (read_rows(x / f"{table}.csv") for x in (folder, tmp_path / "tables"))
        assert all(a.items() <= b.items() for a, b in zip(stored, stacked, strict=True))
    n_bursts = sum(int(row["n_bursts"]) for row in read_rows(tmp_path / "study.csv"))
    assert n_bursts == len(read_rows(folder / "bursts.csv"))


def test_results_serve_as_a_reference_and_as_given_bursts():
    assert load_reference(V1_2 / "results" / "gait").duration_s == pytest.approx(9.5, abs=1)
    spans = list(read_burst_table(V1_2 / "results" / "gait" / "bursts.csv").values())
    assert [span.label for span in spans] == ["a", "b"] * 8
    assert_allclose([spans[0].onset_s, spans[-1].offset_s], [2.1, 11.3], atol=0.02)


def test_the_settings_of_arrays_stimuli_and_thresholds_open():
    settings = load_settings(V1_2 / "analysis.toml")
    assert settings.array == tuple((row, row + 5) for row in range(1, 6))
    assert read_layout(V1_2 / "layout.csv") == tuple(tuple(map(str, x)) for x in settings.array)
    assert (settings.stimulus, settings.window_ms) == (("tms/*",), (15, 50))
    assert (settings.threshold.sd, settings.trigger_level, settings.latency_ms) == (5, 20, 48)
    assert (settings.phase, settings.electrodes.muscles) == (("toe",), {"a": "deltoïde"})


def test_experiments_with_the_newer_devices_open():
    experiment, simulated = (
        plan_experiment(load_toml(path), path)
        for path in (V1_2 / "experiment.toml", V1_2 / "run" / "experiment.toml")
    )
    assert list(experiment.devices) == ["Trigno", "BrainFlow", "Serial"]
    assert [line.args.stream for line in experiment.analyzers] == [["Trigno"], ["Serial"]]
    assert (experiment.stops_on_failure, experiment.settings.seconds_after_failure) == (True, 10)
    assert simulated.devices["Simulated"].args.stimulate
