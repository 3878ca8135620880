"""A user's own measure, from the command line, from Python, from a package and live."""

import re
import subprocess
import sys
from contextlib import closing

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from lsl_emg import Analyzer, Chunk, InputError, Marker, Outlet, analyze_file, now_s, open_stream
from lsl_emg.streams.derived import DerivedOutlets
from lsl_emg.streams.outlet import marker_info
from lsl_emg_apps.cli import main
from lsl_emg_apps.experiment.command_lines import command_line
from tests.support.files.xdf import write_xdf
from tests.support.lsl import TIMEOUT_S, unique_name, wait_until
from tests.support.paths import DOCS
from tests.support.signals.squeezes import analyse, describe, read_rows, squeezes

PAGE = (DOCS / "measures.md").read_text("utf-8")
MEASURE, CLASSIFIER = re.findall(r"^```python\n(.*?)^```", PAGE, re.MULTILINE | re.DOTALL)
FLAGS = ["--rate", "1000", "--unit", "uV"]


def own_rms(samples_uv, rate_hz):
    return np.sqrt(np.mean(samples_uv**2))


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text(MEASURE, "utf-8")
    np.save(tmp_path / "run.npy", squeezes())
    return tmp_path


@pytest.mark.slow
def test_the_manuals_measure_is_a_last_column_and_changes_no_other(folder):
    assert main(["analyze", "run.npy", *FLAGS, "--out", "plain"]) == 0
    assert main(["analyze", "run.npy", *FLAGS, "--measure", "mine.py:waveform_length"]) == 0
    for name in ("trend.csv", "bursts.csv"):
        rows = read_rows(folder / "results/run" / name)
        assert list(rows[0])[-1] == "waveform_length"
        values = [row.pop("waveform_length") for row in rows]
        assert rows == read_rows(folder / "plain/run" / name)
        assert [bool(value) for value in values] == [bool(row["rms_uv"]) for row in rows]
    bursts = analyze_file("run.npy", rate_hz=1000, unit="uV").bursts
    assert_allclose(np.array(values, float), [abs(np.diff(b.samples_uv)).sum() for b in bursts])
    assert "Waveform length (µV)" in (folder / "results/run/report.html").read_text("utf-8")


@pytest.mark.parametrize("cuts", [(), range(37, 11_000, 37)])
def test_it_gets_the_samples_that_our_own_measures_take(cuts):
    findings, _ = analyse(squeezes(), cuts=cuts, measures=[own_rms])
    for burst in findings.bursts:
        assert burst.parameters["own_rms"] == pytest.approx(burst.parameters["rms_uv"])
    values = np.array([point.values for point in findings.trend])
    assert_allclose(values[..., -1], values[..., 1], rtol=1e-5)


@pytest.mark.parametrize("fault", [lambda x: 1 / 0, lambda x: "many", lambda x: sys.exit(3)])
def test_one_that_fails_gives_one_warning_and_costs_nothing_else(fault):
    def broken(samples_uv, rate_hz):
        samples_uv[:] = 0
        return fault(samples_uv)

    findings, summary = analyse(squeezes(), measures=[broken, own_rms])
    (warning,) = summary["warnings"]
    assert "broken" in warning
    assert len(findings.bursts) == 6
    for burst in findings.bursts:
        assert np.isnan(burst.parameters["broken"])
        assert burst.parameters["own_rms"] == pytest.approx(own_rms(burst.samples_uv, 0))
        assert burst.parameters["own_rms"] > 100


@pytest.mark.parametrize(
    ("measure", "message"),
    [
        ("mine.py:waveform", "Did you mean 'waveform_length'"),
        ("none.py:f", "no file"),
        ("run.npy:f", "cannot be loaded"),
        ("mine.py:np", "no function"),
        ("waveform_length", "is installed"),
        (lambda samples_uv, rate_hz: 0, "a name for its column"),
        ([own_rms, own_rms], "already"),
    ],
)
def test_what_cannot_be_a_column_is_refused(folder, measure, message):
    with pytest.raises(InputError, match=message):
        analyze_file("run.npy", rate_hz=1000, measures=measure)


def test_a_package_installs_one_and_only_that_may_stand_in_an_experiment(folder, monkeypatch):
    (info := folder / "mine-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: mine\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[lsl_emg.measures]\nwl = mine:waveform_length\n")
    monkeypatch.syspath_prepend(folder)
    assert analyze_file("run.npy", rate_hz=1000, measures="wl").tables["bursts"]["wl"].min() > 0
    assert command_line("analyze", {"measure": "wl"}, folder, reserved=()).args.measures == ["wl"]
    with pytest.raises(InputError, match="may not name code"):
        command_line("analyze", {"measure": "mine.py:waveform_length"}, folder, reserved=())


def test_on_the_streams_it_moves_no_other_channel():
    name, analyzer = unique_name(), Analyzer(describe(), measures=[own_rms])
    with (
        closing(DerivedOutlets(name, name, analyzer.layout, {})) as outlets,
        open_stream(f"{name}-Trend", TIMEOUT_S) as trend,
        open_stream(f"{name}-Fatigue", TIMEOUT_S) as fatigue,
    ):
        outlets.push(findings := analyzer.feed(squeezes()[:4000], now_s() + np.arange(4000) / 1000))
        assert trend.info.labels[8] == "b/active"
        assert trend.info.labels[16:] == ("a/own_rms", "b/own_rms")
        assert fatigue.info.labels[-1] == "own_rms"
        first = wait_until(lambda: fatigue.pull(1.0)).samples[0]
        assert first[-1] == findings.bursts[0].parameters["own_rms"]
        rows = []
        wait_until(lambda: rows.extend(trend.pull(1.0).samples) or len(rows) >= 5)
        assert_array_equal(rows[4][16:], findings.trend[4].values[:, -1])
        assert_array_equal(rows[4][8:16], findings.trend[4].values[1, :-1])


def gestures(names, seed):
    """Three channels, each gesture with its own pattern: 1 s of rest, and 2 s of work."""
    rng, patterns = np.random.default_rng(seed), {"fist": [20, 5, 10], "open": [5, 20, 10]}
    sizes = [
        x for name in names for x in [[1, 1, 1]] + [patterns[name] * rng.uniform(0.8, 1.2, 3)] * 2
    ]
    sizes = np.repeat([*sizes, [1, 1, 1], [1, 1, 1]], 500, axis=0)
    markers = [Marker(3 * k + 0.8, f"gesture/{name}") for k, name in enumerate(names)]
    return 5 * sizes * rng.normal(size=sizes.shape), markers


@pytest.mark.slow
def test_epochs_hold_the_conditioned_samples_of_trials_and_bursts(tmp_path):
    samples_uv, markers = gestures(["fist", "open", "open"], 0)
    samples_uv[2400, 1] = np.nan
    np.save(tmp_path / "a.npy", samples_uv)
    results = analyze_file(tmp_path / "a.npy", rate_hz=500, markers=markers, together=True)
    epochs_uv, labels = results.epochs()
    assert (epochs_uv.shape, labels.tolist()) == ((2, 3, 1500), ["gesture/fist", "gesture/open"])
    assert len(results.epochs(start_s=-0.5, stop_s=0.5).labels) == 3
    epochs = results.epochs("bursts", stop_s=1.0)
    assert epochs.labels[0] == "gesture/fist"
    assert_array_equal(epochs.samples_uv[0], [b.samples_uv[:500] for b in results.bursts[:3]])
    with pytest.raises(InputError, match="no trials"):
        analyze_file(tmp_path / "a.npy", rate_hz=500).epochs()


def test_the_manuals_classifier_names_live_gestures(tmp_path):
    info = describe(name := unique_name(), labels="abc", rate_hz=500.0)
    samples_uv, markers = gestures(["fist", "open"] * 5, 1)
    texts = Chunk(
        np.array([[m.text] for m in markers], object), np.array([m.time_s for m in markers])
    )
    emg = Chunk(samples_uv.astype(np.float32), np.arange(len(samples_uv)) / 500)
    write_xdf(tmp_path / "gestures.xdf", [(info, emg), (marker_info("Pacer"), texts)])
    program = [sys.executable, "-c", CLASSIFIER.replace("gForce", name)]
    with Outlet(info) as outlet, subprocess.Popen(program, cwd=tmp_path, stdout=-1) as process:
        try:
            wait_until(lambda: outlet.has_consumers, 120)
            samples_uv, _ = gestures(["open", "fist", "fist"], 2)
            outlet.push(Chunk(samples_uv, now_s() + np.arange(-len(samples_uv), 0) / 500))
            said = [process.stdout.readline().decode().strip() for _ in range(8)]
        finally:
            process.kill()
    assert said[:3] + said[-3:] == ["gesture/open"] * 3 + ["gesture/fist"] * 3
