from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from lsl_emg.devices.ergometer.peak import load_peak
from lsl_emg.devices.ergometer.protocol import Converter
from lsl_emg.devices.ergometer.simulator import simulated_settings
from lsl_emg.model.signals import Chunk
from lsl_emg.streams.outlet import marker_info
from lsl_emg_apps.cli import main
from lsl_emg_apps.experiment import whole_run
from tests.support.files.xdf import write_xdf

# One every 3 s. The fourth is a slip, and the one full stroke among the misses a last heave.
STROKES_CM = (4, 4, 4, 2, 4, 4, 4, 4, 3, 4, 3, 2, 2, 4, 4, 4)


def record(
    path, *, strokes_cm=STROKES_CM, closing=1, fails=True, kg_per_kpa=0.1, early_s=0.0, other=None
):
    """Repetition n, from 0, has 20 (n + 1) kPa, and friction adds 1 kg."""
    times_s = np.arange(0, 3 * len(strokes_cm) + 2, 1 / 200)
    number, since_s = np.divmod(np.clip(times_s - 1 + early_s, 0, 3 * len(strokes_cm) - 0.1), 3)
    place_cm = np.take(strokes_cm, number.astype(int)) * np.interp(
        since_s, [0, 1, 1.5, 2], [0, 1, 1, 0]
    )
    pressure_kpa = 20 * (number + 1)
    samples = np.column_stack([1 + kg_per_kpa * pressure_kpa, closing * place_cm, pressure_kpa])
    samples[:, :2] += np.random.default_rng(0).normal(scale=0.003, size=(len(times_s), 2))

    def markers(name, texts, at_s, **metadata):
        texts = np.array(texts, dtype=object).reshape(-1, 1)
        return marker_info(name, metadata=metadata), Chunk(texts, np.array(at_s, dtype=float))

    cues = [f"squeeze/{n + 1}" for n in range(len(strokes_cm))]
    mechanics = Converter(simulated_settings()).signals("Ergometer", 200.0, {})[1]
    signals = [
        (mechanics, Chunk(samples.astype(np.float32), times_s)),
        markers("Pacer", cues, 1 + 3 * np.arange(len(cues)), pace_per_min="20", squeeze_s="1.5"),
        markers("Ergometer-Task", ["task_failure/bars_not_closed"] * fails, [31.3] * fails),
    ]
    if other:
        stronger = Chunk(2 * samples.astype(np.float32), times_s)
        signals.insert(0, (replace(mechanics, name=f"{other}-Mechanics", source_id="2"), stronger))
        signals.append(markers(f"{other}-Task", ["task_failure/pace_lost"], [5.0]))
    return write_xdf(path, signals)


def calibrate(tmp_path, **changes):
    recording, out = record(tmp_path / "test.xdf", **changes), tmp_path / "peak.json"
    exit_code = main(["calibrate", "power", "--recording", str(recording), "--out", str(out)])
    return load_peak(out) if exit_code == 0 else exit_code


@pytest.mark.parametrize("changes", [{}, {"closing": -1}, {"early_s": 0.2}, {"other": "Demo"}])
def test_the_peak_is_what_was_kept_up_for_three_repetitions_before_failure(tmp_path, changes):
    peak = calibrate(tmp_path, **changes)
    assert peak.peak_force_kg == pytest.approx(13, rel=0.01)
    assert peak.peak_power_w == pytest.approx(13 * 9.80665 * 0.04 / 1.5, rel=0.015)
    assert peak.pressure_kpa(85) == pytest.approx((0.85 * 13 - 1) / 0.1, rel=0.01)
    assert (peak.reached_failure, peak.simulated, peak.warnings) == (True, True, ())


def test_two_rigs_of_one_name_give_no_peak(tmp_path, capsys):
    assert calibrate(tmp_path, other="Ergometer") == 2
    assert "several ergometers" in capsys.readouterr().err


def test_a_test_that_was_cut_short_says_so(tmp_path):
    peak = calibrate(tmp_path, strokes_cm=[4] * 6, fails=False)
    assert not peak.reached_failure and "before task failure" in peak.warnings[0]


def test_no_pressure_follows_from_a_force_that_did_not_rise_with_it(tmp_path):
    peak = calibrate(tmp_path, kg_per_kpa=0.0)
    assert peak.line_kpa is None and "rose by under" in peak.warnings[0]


@pytest.mark.parametrize("strokes_cm", [[4, 4], [0] * 6, [4, 4, 1] * 3])
def test_without_three_full_repetitions_nothing_is_saved(tmp_path, capsys, strokes_cm):
    assert calibrate(tmp_path, strokes_cm=strokes_cm) == 2
    assert "no 3 full repetitions" in capsys.readouterr().err
    assert not (tmp_path / "peak.json").exists()


def test_the_guided_test_is_a_run_under_a_ramp_that_stops_on_failure(tmp_path, monkeypatch):
    def run_experiment(experiment, out):
        table = experiment.devices["Ergometer"].args.pressure_table
        assert np.loadtxt(table, delimiter=",", skiprows=1).tolist() == [[0, 30], [600, 300]]
        assert experiment.stops_on_failure and experiment.settings.local and experiment.pacer
        return SimpleNamespace(recording=record(out / "test.xdf")), 0

    monkeypatch.setattr(whole_run, "run_experiment", run_experiment)
    arguments = ["calibrate", "power", "--simulate", "--out", str(tmp_path / "peak.json")]
    assert main(arguments) == 0
    assert load_peak(tmp_path / "peak.json").recording == "test.xdf"
    assert main(arguments) == 2


def test_an_uncalibrated_rig_is_refused_before_the_subject_works(tmp_path, capsys):
    assert main(["calibrate", "power", "--out", str(tmp_path / "peak.json")]) == 2
    assert "calibrate ergometer" in capsys.readouterr().err
