import json
import os
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import butter, sosfilt

from lsl_emg import Chunk, InputError, analyze_file
from lsl_emg_apps.analyzer.folders import plan_folders
from lsl_emg_apps.cli import main
from tests.support.files.xdf import write_xdf
from tests.support.signals.squeezes import ONSETS_S, RATE_HZ, describe, read_rows, squeezes

EMG_UV = squeezes()
TIMES_S = np.arange(len(EMG_UV)) / RATE_HZ


def analyze(*arguments):
    return main(["analyze", *map(str, arguments)])


def save(path, header, *columns):
    path.parent.mkdir(parents=True, exist_ok=True)
    np.savetxt(path, np.column_stack(columns), "%.5f", ",", header=header, comments="")
    return path


def test_a_file_gives_its_results_on_its_own_time_axis(tmp_path, capsys):
    file = save(tmp_path / "load 2.5kg.csv", "time,=1+1 (mV)", 40 + TIMES_S, EMG_UV[:, 0] / 1000)
    assert analyze(file, "--out", tmp_path / "out") == 0
    folder = tmp_path / "out" / "load 2.5kg"
    names = {path.name for path in folder.iterdir()}
    assert names == {"bursts.csv", "trend.csv", "sets.csv", "summary.json", "report.html"}
    rows = read_rows(folder / "bursts.csv")
    assert_allclose([float(row["onset_s"]) - 40 for row in rows], ONSETS_S, atol=0.02)
    assert_allclose([float(row["rms_uv"]) for row in rows], 200, rtol=0.1)
    assert {(row["channel"], row["complete"], row["work_j"]) for row in rows} == {
        ("'=1+1", "1", "")
    }
    assert_allclose(np.diff([float(row["time_s"]) for row in read_rows(folder / "trend.csv")]), 0.5)
    summary = json.loads((folder / "summary.json").read_text())
    assert (summary["source"]["file"], summary["channels"][0]["n_bursts"]) == (file.name, 3)
    output = capsys.readouterr()
    assert "3 bursts" in output.out
    assert "%" in output.err
    in_python = [burst.parameters["mdf_hz"] for burst in analyze_file(file).bursts]
    assert_allclose(in_python, [float(row["mdf_hz"]) for row in rows], rtol=1e-7)


def test_force_and_displacement_columns_give_work(tmp_path):
    closing_cm = 4 * np.interp((TIMES_S - 2) % 3, [0.1, 0.9, 1.5, 2], [0, 1, 1, 0]) * (TIMES_S > 2)
    header = "time,Force (kg),Displacement (cm),EMG (uV)"
    file = save(tmp_path / "a.csv", header, TIMES_S, 10 + 0 * TIMES_S, closing_cm, EMG_UV[:, 0])
    work_j = [burst.parameters["work_j"] for burst in analyze_file(file).bursts]
    assert_allclose(work_j, [10 * 9.80665 * 0.04] * 3, rtol=0.02)


@pytest.mark.slow
def test_one_bad_file_does_not_stop_a_folder(tmp_path, capsys):
    for name in ("day 1/a.csv", "day 2/z.csv"):
        save(tmp_path / name, "time,EMG (uV)", TIMES_S, EMG_UV[:, 0])
    (tmp_path / "day 1" / "broken.npy").write_bytes(b"\x93NUMPY\x01\x00")
    for _ in range(2):  # the second time, our own results lie among the files
        assert analyze(tmp_path, "--out", tmp_path / "out") == 2
        errors = capsys.readouterr().err
        assert "broken.npy" in errors
        assert "1 of 3 files" in errors
    for name in ("day 1/a", "day 2/z"):
        assert len(read_rows(tmp_path / "out" / name / "bursts.csv")) == 3
    assert (tmp_path / "out" / "index.html").exists()


def test_files_of_one_name_get_a_folder_each(tmp_path):
    files = [tmp_path / name for name in ("a.csv", "A.npy", "x/b.csv", "y/b.csv", "c.left.csv")]
    folders = [folder.as_posix() for folder in plan_folders(files, Path("out")).values()]
    assert folders == ["out/a_csv", "out/A_npy", "out/x/b", "out/y/b", "out/c.left"]


@pytest.mark.slow
def test_each_emg_stream_of_a_recording_stays_inside_the_output_folder(tmp_path):
    chunk = Chunk(EMG_UV, TIMES_S)
    write_xdf(file := tmp_path / "r.xdf", [(describe("../x"), chunk), (describe("y"), chunk)])
    assert analyze(file, "--out", tmp_path / "out", "--no-report") == 0
    written = sorted(path.relative_to(tmp_path) for path in tmp_path.rglob("bursts.csv"))
    assert written == [Path("out/r/_x/bursts.csv"), Path("out/r/y/bursts.csv")]
    assert not list(tmp_path.rglob("*.html"))
    with pytest.raises(InputError, match="signal="):
        analyze_file(file)
    assert len(analyze_file(file, signal="y").bursts) == 6
    assert analyze(file, "--stream", "y", "--out", tmp_path / "one", "--no-report") == 0
    assert json.loads((tmp_path / "one/r/summary.json").read_text("utf-8"))["source"]["name"] == "y"


def test_a_pattern_that_matches_nothing_shows_the_markers_and_writes_nothing(tmp_path, capsys):
    file = save(tmp_path / "a.csv", "time,EMG (uV)", TIMES_S, EMG_UV[:, 0])
    (table := tmp_path / "m.csv").write_text("time_s,text\n1.7,go\n4.7,go\n5.1,press\n", "utf-8")
    flags = ("--markers", table, "--out", tmp_path / "out", "--no-report", "--cue")
    assert analyze(tmp_path, *flags, "Go") == 2
    assert "'go' (2), 'press' (1)" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()
    assert analyze(tmp_path, *flags, "g*") == 0  # and the table is not taken for a recording
    rows = read_rows(tmp_path / "out" / file.stem / "trials.csv")
    assert_allclose([float(row["premotor_s"]) for row in rows], [0.3, 0.3], atol=0.01)


@pytest.mark.parametrize(
    ("arguments", "remedy"),
    [
        (["absent.csv"], "Check the path"),
        (["a.npy"], "--rate"),
        (["a.npy", "--rate", "1000", "--config", "bad.toml"], "Did you mean 'mains'"),
        (["a.npy", "--rate", "1000", "--preset", "uhd"], "--mvc"),
        (["a.npy", "--seconds", "1"], "live streams"),
        (["--start", "1"], "is for a file"),
        (["--name", "N"], "--stream"),
    ],
)
def test_bad_input_gets_its_remedy(tmp_path, monkeypatch, capsys, arguments, remedy):
    monkeypatch.chdir(tmp_path)
    np.save("a.npy", EMG_UV)
    Path("bad.toml").write_text("mainz = 50")
    assert analyze(*arguments) == 2
    assert remedy in capsys.readouterr().err
    assert not Path("results").exists()


def test_a_flat_and_an_empty_channel_are_named_and_the_third_is_analysed(tmp_path):
    samples = np.column_stack([EMG_UV[:, 0], 0 * TIMES_S, np.nan * TIMES_S])
    write_xdf(
        file := tmp_path / "r.xdf",
        [(describe(labels=("ok", "one", "two")), Chunk(samples, TIMES_S))],
    )
    summary = analyze_file(file).summary
    assert [channel["n_bursts"] for channel in summary["channels"]] == [3, 0, 0]
    assert all(any(label in text for text in summary["warnings"]) for label in ("one", "two"))


def test_a_signal_that_is_too_slow_and_one_without_some_times_stop_no_other(tmp_path, capsys):
    times_s = np.where(np.arange(len(TIMES_S)) % 500 == 7, np.nan, TIMES_S)
    signals = [
        (describe("slow", rate_hz=50.0), Chunk(EMG_UV[:200], 20 * TIMES_S[:200])),
        (describe("arm"), Chunk(EMG_UV, times_s)),
    ]
    assert analyze(write_xdf(tmp_path / "a.xdf", signals), "--out", tmp_path, "--no-report") == 2
    assert "--rate" in capsys.readouterr().err
    rows = read_rows(tmp_path / "a" / "arm" / "bursts.csv")
    assert_allclose([float(row["onset_s"]) for row in rows[::2]], ONSETS_S, atol=0.02)


@pytest.mark.slow
def test_a_closed_pipe_stops_no_analysis(tmp_path, monkeypatch):
    files = [save(tmp_path / f"{name}.csv", "time,emg", TIMES_S, EMG_UV[:, 0]) for name in "ab"]
    read_end, write_end = os.pipe()
    os.close(read_end)
    with os.fdopen(write_end, "w") as pipe, monkeypatch.context() as patch:
        patch.setattr("sys.stdout", pipe)
        assert analyze(*files, "--out", tmp_path, "--no-report") == 0
    assert (tmp_path / "b" / "summary.json").exists()


@pytest.mark.slow
def test_results_among_recordings_are_not_analysed_and_replace_none(tmp_path):
    file = save(tmp_path / "a.csv", "time,emg", TIMES_S, EMG_UV[:, 0])
    assert analyze(tmp_path, "--out", tmp_path) == 0
    again = tmp_path / "a" / ".." / "a.csv"
    assert plan_folders([tmp_path, again], tmp_path) == {file: tmp_path / "a"}
    for name in ("runs.csv", "trend/trend.csv"):
        recording = save(tmp_path / name, "emg", EMG_UV[:, 0])
        with pytest.raises(InputError, match="would replace"):
            plan_folders([recording], tmp_path)


def test_a_hold_with_no_rest_before_it_is_one_burst_with_its_flag(tmp_path):
    # The same noise played ever slower, so that its spectrum falls by a fifth.
    band = butter(4, (40, 160), "bandpass", fs=8 * RATE_HZ, output="sos")
    noise = sosfilt(band, np.random.default_rng(0).normal(scale=500, size=800_000))
    np.save(file := tmp_path / "a.npy", noise[np.cumsum(np.linspace(8, 6.4, 100_000)).astype(int)])
    flags = ("--rate", RATE_HZ, "--unit", "uV", "--out", tmp_path)
    assert analyze(file, *flags, "--hold") == 0
    (row,) = read_rows(tmp_path / "a" / "bursts.csv")
    assert (row["start_sample"], row["stop_sample"], row["complete"]) == ("0", "100000", "0")
    summary = json.loads((tmp_path / "a" / "summary.json").read_text())
    assert summary["channels"][0]["fatigue_index"] == pytest.approx(20, abs=3)
    assert summary["warnings"] == []
