"""Where fatigue cannot be told, there is no index, and the reading says why."""

import csv

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from lsl_emg import Marker, Settings
from lsl_emg_apps.cli import main
from tests.support.analysis.trend import Trend
from tests.support.signals.tiring import (
    analyse,
    columns_of,
    protocol,
    rest,
    tiring_run,
    with_losses,
    work,
)


def followed(run, *, problems=(), markers=()):
    """The live index, the channels and the sets."""
    trend = Trend(run.labels, run.rate_hz, Settings())
    trend.problems += problems
    trend.feed_markers(markers)
    return columns_of(trend.feed(run.piece()))["fatigue_index"], trend.summary(), trend.sets()


def assert_unreliable(channel, cause, sets=()):
    assert (channel["reading"], channel["unreliable_cause"]) == ("unreliable", cause)
    assert channel["note"]
    assert channel["fatigue_index"] is channel["index_course"] is channel["spectra"] is None
    assert channel["slopes"] == dict.fromkeys(("rms", "mnf", "mdf"))
    for row in sets:
        assert row["reading"] == "unreliable"
        assert row["end_index"] is row["fall_percent"] is row["mdf_initial_hz"] is None


def hold(n_channels=1):
    return tiring_run(25, duration_s=30, hold=True, n_channels=n_channels)


def swinging(samples_uv):
    return samples_uv + 200 * np.sin(2 * np.pi * 9 * np.arange(len(samples_uv)) / 1000)


@pytest.mark.parametrize("problem", ["stimulation", "interference"])
@pytest.mark.parametrize("is_all_marked", [False, True])
def test_a_fault_that_cannot_be_removed_leaves_no_index(problem, is_all_marked):
    run = hold()
    run.artifact[:] = is_all_marked
    _, (channel,), sets = followed(run, problems=["hum", problem])
    assert len(sets) == (not is_all_marked)
    assert_unreliable(channel, problem, sets)


def test_faults_that_are_mended_or_slight_keep_the_reading():
    run = hold()
    run.samples_uv, run.artifact[20_000:24_000] = with_losses(run.samples_uv, 0.1, 27), True
    _, (channel,), _ = followed(run, problems=["heartbeats", "dropouts", "clipping"])
    assert (channel["reading"], channel["unreliable_cause"]) == ("fatigue", None)
    assert channel["fatigue_index"] == pytest.approx(25, abs=4)


@pytest.mark.parametrize("cause", ["movement", "artifacts", "clipping", "missing", "dropouts"])
def test_activity_that_is_mostly_spoilt_has_no_index_live_or_after(cause):
    run = hold(n_channels=2)
    if cause == "movement":
        run.samples_uv[:, 0] = swinging(run.samples_uv[:, 0])
    elif cause in ("artifacts", "clipping"):
        run.artifact[12_000:, 0] = True
    else:
        run.samples_uv[:, :1] = with_losses(run.samples_uv[:, :1], 0.4, 13)
    live, (spoilt, clean), sets = followed(run, problems=[cause])
    assert_unreliable(spoilt, cause, sets[:1])
    assert np.isnan(live[-10:, 0]).all()
    assert clean["reading"] == "fatigue"
    assert live[-1, 1] == pytest.approx(25, abs=5)


def test_one_long_gap_is_not_too_many_missing_samples():
    run = tiring_run(25, duration_s=50, hold=True)
    run.samples_uv[15_200:19_700] = run.samples_uv[25_200:29_700] = np.nan
    run.samples_uv[35_200:39_700] = np.nan
    assert followed(run)[1][0]["reading"] == "fatigue"


def test_a_muscle_that_did_not_work_has_too_little_activity():
    samples_uv = tiring_run(25, duration_s=30, n_channels=2).samples_uv
    # Noise whose spectrum happens to fall, beside a muscle that sets the bursts of both.
    noise = tiring_run(30, duration_s=34, hold=True).samples_uv[2000:-2000, 0]
    samples_uv[:, 1] = noise / 20
    summary = analyse(samples_uv, settings=Settings(together=True))[2]
    working, idle = summary["channels"]
    assert idle["active_s"] > 10
    assert (working["reading"], idle["reading"]) == ("fatigue", "too little activity")
    assert idle["fatigue_index"] is idle["slopes"]["mdf"] is summary["sets"][1]["end_index"] is None


@pytest.mark.parametrize(
    ("problems", "reading"), [([], "fatigue"), (["weak"], "too little activity")]
)
def test_valleys_between_repetitions_are_not_taken_for_the_noise(problems, reading):
    run = tiring_run(25, duration_s=30)
    trend = Trend(run.labels, run.rate_hz, Settings())
    trend.noise_uv, trend.problems = 80.0, problems
    trend.feed(run.piece())
    assert trend.summary()[0]["reading"] == reading


def gestures(names, start_s=1.5, period_s=3.0):
    return [Marker(start_s + period_s * n, f"gesture/{name}") for n, name in enumerate(names)]


def test_different_gestures_get_no_trend_across_them():
    run = protocol(work(15, hold=False), work(15, fall_percent=25, hold=False))
    assert followed(run, markers=gestures("a" * 10))[1][0]["reading"] == "fatigue"
    markers = gestures("a" * 5 + "b" * 5)
    live, (channel,), sets = followed(run, markers=markers[::-1])
    assert_unreliable(channel, "gestures", sets)
    assert np.isfinite(live[10:30]).all()
    assert np.isnan(live[42:]).all()

    late = Trend(run.labels, run.rate_hz, Settings())
    late.feed(run.piece())
    late.feed_markers(markers)
    assert late.summary() == [channel]

    pieces = Trend(run.labels, run.rate_hz, Settings())
    pieces.feed_markers(markers)
    points = [p for at in range(0, 34_000, 700) for p in pieces.feed(run.piece(at, at + 700))]
    assert_array_equal(columns_of(points)["fatigue_index"], live)


def test_an_armband_that_names_a_wrong_gesture_now_and_then_spoils_nothing():
    names = ["fist", "relax", "fist", "unknown", "fist", "pinch", "fist", "relax", "fist"]
    assert followed(hold(), markers=gestures(names))[1][0]["reading"] == "fatigue"


def test_a_set_counts_only_from_one_of_its_own_gesture():
    parts = [part for fall in (0, 25, 15) for part in (work(12, fall_percent=fall), rest(22))]
    live, _, sets = followed(protocol(*parts), markers=gestures("aba", period_s=34))
    assert [row["end_index"] for row in sets] == pytest.approx([0, 0, 15], abs=4)
    assert live[[40, 110, 180], 0] == pytest.approx([0, 0, 15], abs=4)


def test_a_hold_keeps_its_reading_beside_a_longer_set_of_gestures():
    run = protocol(work(30, hold=False), rest(22), work(20, fall_percent=(0, 25)))
    _, (channel,), sets = followed(run, markers=gestures("ab" * 5))
    assert [row["reading"] for row in sets] == ["unreliable", "fatigue"]
    assert (channel["reading"], channel["main_set"]) == ("fatigue", 2)


@pytest.mark.slow
def test_the_terminal_the_report_and_the_table_of_runs_say_why(tmp_path, capsys):
    run = tiring_run(25, duration_s=30)
    np.save(
        tmp_path / "a.npy",
        swinging(run.samples_uv[:, 0]) * run.active[:, 0] + run.samples_uv[:, 0] / 10,
    )
    np.save(tmp_path / "b.npy", run.samples_uv)
    flags = ["--rate", "1000", "--unit", "uV", "--out", str(out := tmp_path / "out")]
    assert main(["analyze", str(tmp_path / "a.npy"), *flags]) == 0
    assert "is unreliable, so its fatigue cannot be told. Most of the" in capsys.readouterr().out
    assert (
        main(["analyze", str(tmp_path / "a.npy"), str(tmp_path / "b.npy"), *flags, "--jobs", "1"])
        == 0
    )
    for page in (out / "a" / "report.html", out / "index.html"):
        assert "unreliable (movement)" in page.read_text(encoding="utf-8")
    with (out / "runs.csv").open(encoding="utf-8", newline="") as file:
        spoilt, clean = csv.DictReader(file)
    assert (spoilt["reading"], spoilt["fatigue_index"]) == ("unreliable", "")
    assert clean["reading"] == "fatigue"
