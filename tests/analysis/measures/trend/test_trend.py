import dataclasses
import itertools
import json
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

from lsl_emg.analysis.measures.trend.reading import Change, joint_reading
from lsl_emg.analysis.settings import Settings
from tests.support.analysis.trend import Trend
from tests.support.signals.tiring import (
    HARMLESS_CHANGES,
    Run,
    analyse,
    columns_of,
    protocol,
    rest,
    tiring_run,
    trend_of,
    work,
)

SHORT_RUN = tiring_run(40, duration_s=16, n_channels=2, rate_hz=503.0)


def readings(summary):
    return [channel["reading"] for channel in summary]


@pytest.mark.parametrize("hold", [False, True])
@pytest.mark.parametrize(
    "course",
    [lambda p: p, lambda p: np.sin(p * np.pi / 2), lambda p: np.clip(2 * p - 0.5, 0, 1)],
    ids=["straight", "levelling off", "between plateaus"],
)
def test_a_known_fall_is_recovered_within_three_points(course, hold):
    run = tiring_run(20, duration_s=120, course=course, hold=hold, n_channels=4)
    columns, summary = trend_of(run)
    assert_allclose([each["fatigue_index"] for each in summary], 20, atol=3)
    assert_allclose(columns["fatigue_index"][-1], 20, atol=4)
    assert_allclose(columns["fatigue_index"][4], 0, atol=0.1)
    assert readings(summary) == ["fatigue"] * 4


def test_a_fall_is_recovered_in_noise_that_would_mislead_the_mean_frequency():
    columns, _ = trend_of(tiring_run(30, duration_s=120, hold=True, noise_uv=30, n_channels=4))
    assert_allclose(columns["fatigue_index"][-1].mean(), 30, atol=2)
    mnf_hz = columns["mnf_hz"]
    assert 1 - np.nanmean(mnf_hz[-16:]) / np.nanmean(mnf_hz[:16]) < 0.25


@pytest.mark.slow
def test_a_steady_muscle_is_seldom_called_tiring_and_gets_no_forecast():
    columns, summary = trend_of(tiring_run(0, duration_s=60, n_channels=40))
    assert readings(summary).count("fatigue") <= 2
    assert np.isnan(columns["failure_in_s"]).all()


@pytest.mark.slow
def test_slopes_are_in_percent_a_minute_and_their_intervals_hold_the_truth():
    _, summary = trend_of(tiring_run(20, rise_percent=30, duration_s=64, n_channels=40))
    for measure, truth in (("mdf", -20), ("mnf", -20), ("rms", 30)):
        slopes = [channel["slopes"][measure] for channel in summary]
        assert np.mean([each["percent_per_min"] for each in slopes]) == pytest.approx(truth, abs=2)
        assert sum(each["low"] < truth < each["high"] for each in slopes) >= 35
        assert np.median([each["high"] - each["low"] for each in slopes]) < 20


@pytest.mark.parametrize(
    ("fall", "rise", "reading"),
    [
        (20, 40, "fatigue"),
        (20, 0, "fatigue"),
        (-20, -40, "recovery"),
        (-20, 40, "more force"),
        (0, 60, "more force"),
        (20, -40, "fatigue"),
        (0, -40, "less force"),
        (0, 0, "no clear change"),
    ],
)
def test_amplitude_and_spectrum_are_read_together(fall, rise, reading):
    assert readings(trend_of(tiring_run(fall, rise_percent=rise))[1]) == [reading]


def test_a_row_holds_the_values_of_a_known_tone():
    run = tiring_run(duration_s=8, hold=True)
    run.samples_uv[:, 0] = 100 * np.sqrt(2) * np.sin(2 * np.pi * 80 * run.times_s) + 3
    columns, _ = trend_of(run)
    assert_allclose(columns["time_s"], np.arange(1, 16) / 2)
    assert_array_equal(columns["active"][:, 0], [0] * 4 + [1] * 8 + [0] * 3)
    assert_allclose(columns["rms_uv"][4:12], 100, rtol=1e-3)
    assert_allclose(columns["mnf_hz"][4:12], 80, atol=0.5)
    assert_allclose(columns["mdf_hz"][4:12], 80, atol=0.5)
    assert np.isnan(columns["fatigue_index"][:4]).all()
    assert np.isnan(columns["mdf_hz"][12:]).all()
    assert_array_equal(columns["fatigue_index"][12:], columns["fatigue_index"][[11] * 3])


def test_rest_artefacts_and_missing_samples_do_not_enter():
    run = tiring_run(duration_s=30)
    run.artifact[8_200:13_300] = True
    run.active[20_100:20_700] = False
    expected, expected_summary = trend_of(run)
    run.samples_uv[run.artifact | ~run.active] *= 1000
    run.samples_uv[20_100:20_700], run.active[20_100:20_700] = np.nan, True
    columns, summary = trend_of(run)
    for name, values in expected.items():
        assert_array_equal(columns[name], values)
    assert summary == expected_summary


def test_motion_that_the_detector_missed_does_not_decide_the_trend():
    run = tiring_run(20, duration_s=120, n_channels=4)
    moved = (run.times_s > 4) & (run.times_s < 17)
    run.samples_uv[moved] += 3000 * np.sin(2 * np.pi * 9 * run.times_s[moved, None])
    columns, summary = trend_of(run)
    assert_allclose(columns["fatigue_index"][-1], 20, atol=3)
    assert readings(summary) == ["fatigue"] * 4


def test_the_index_falls_back_after_a_rest():
    run = tiring_run(25, duration_s=130, course=lambda p: np.where(p < 0.6, p / 0.4, 0))
    run.active[52_000:110_000] = False
    index = trend_of(run)[0]["fatigue_index"][:, 0]
    assert index[104] == index[218] == pytest.approx(25, abs=3)
    assert index[-1] == pytest.approx(0, abs=3)


@settings(max_examples=20)
@given(cuts=st.lists(st.integers(0, len(SHORT_RUN.times_s)), max_size=12).map(sorted))
def test_rows_depend_neither_on_the_pieces_nor_on_the_end(cuts):
    whole = Trend(SHORT_RUN.labels, 503.0, Settings()).feed(SHORT_RUN.piece())
    trend = Trend(SHORT_RUN.labels, 503.0, Settings())
    pieces = [SHORT_RUN.piece(*edges) for edges in itertools.pairwise([0, *cuts])]
    points = [point for piece in pieces for point in trend.feed(piece)]
    assert len(points) >= max(cuts, default=0) / 503 * 2 - 1.01
    for point, expected in zip(points, whole, strict=False):
        assert point.time_s == expected.time_s
        assert_array_equal(point.values, expected.values)


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_the_scale_changes_only_the_amplitude(scale):
    scaled = dataclasses.replace(SHORT_RUN, samples_uv=SHORT_RUN.samples_uv * scale)
    expected = trend_of(SHORT_RUN)[0]["fatigue_index"]
    assert_allclose(trend_of(scaled)[0]["fatigue_index"], expected, atol=1e-3)


def test_a_gap_has_no_rows_and_the_grid_goes_on_after_it():
    run = tiring_run(duration_s=12, hold=True)
    trend = Trend(run.labels, run.rate_hz, Settings())
    columns = columns_of(trend.feed(run.piece(0, 4_200)) + trend.feed(run.piece(7_700, 9_001)))
    assert_allclose(columns["time_s"][-5:], [4.0, 4.5, 8.0, 8.5, 9.0])
    before_gap_uv = run.samples_uv[4_000:4_200]
    assert columns["rms_uv"][-4, 0] == pytest.approx(np.sqrt(np.mean(before_gap_uv**2)))


@pytest.mark.slow
@pytest.mark.parametrize("jump_s", [-1000.0, 200_000.0])
def test_a_clocks_jump_counts_as_no_time(jump_s):
    run = tiring_run(20, duration_s=64, hold=True)
    (expected,) = analyse(run.samples_uv)[2]["channels"]
    run.times_s[30_000:] += jump_s
    _, findings, summary = analyse(run.samples_uv, times_s=run.times_s)
    assert findings.trend[-1].time_s == pytest.approx(63 + jump_s)
    (channel,) = summary["channels"]
    assert channel["slopes"]["mdf"] == pytest.approx(expected["slopes"]["mdf"], abs=1)
    assert channel["task"] == expected["task"]


@pytest.mark.parametrize("value", [0.0, 7.0, np.nan, 1e300])
def test_a_dead_channel_has_no_trend_and_does_not_harm_its_neighbour(value):
    run = tiring_run(30, duration_s=30, n_channels=2)
    expected = trend_of(run)[0]["fatigue_index"][:, 1]
    run.samples_uv[:, 0] = value
    columns, summary = trend_of(run)
    assert_array_equal(columns["fatigue_index"][:, 1], expected)
    assert not columns["active"][:, 0].any()
    assert summary[0]["slopes"]["mdf"] is summary[0]["fatigue_index"] is None
    assert json.loads(json.dumps(summary, allow_nan=False)) == summary


def test_a_long_record_is_thinned_and_keeps_its_answer():
    run = protocol(work(900, rms_uv=(100, 160), fall_percent=(0, 30)), rate_hz=500.0)
    trend = Trend(run.labels, run.rate_hz, Settings())
    sizes = []
    for start in range(0, len(run.times_s), 50_000):
        trend.feed(run.piece(start, start + 50_000))
        sizes.append(len(pickle.dumps(trend._measure._tracker)))
    assert max(sizes[5:]) < 1.3 * max(sizes[:5])
    (channel,) = trend.summary()
    assert channel["fatigue_index"] == pytest.approx(30, abs=2)
    assert channel["slopes"]["rms"]["percent_per_min"] == pytest.approx(4, abs=0.2)
    assert channel["task"] == {"start_s": 2.0, "end_s": 902.0, "failed": False}
    assert channel["active_s"] == pytest.approx(900, abs=3)


@pytest.mark.parametrize("rate_hz", [250, 500])
def test_a_low_sampling_rate_does_not_make_the_fall_smaller(rate_hz):
    run = tiring_run(20, duration_s=120, hold=True, n_channels=6)
    step = 1000 // rate_hz
    samples_uv = signal.resample_poly(run.samples_uv, 1, step)
    run = Run(
        float(rate_hz), run.times_s[::step], samples_uv, run.active[::step], run.artifact[::step]
    )
    assert np.mean([each["fatigue_index"] for each in trend_of(run)[1]]) == pytest.approx(20, abs=3)


@pytest.mark.parametrize("change", HARMLESS_CHANGES)
def test_what_cannot_move_does_not_hold_the_index_back(change):
    # Real muscle scatters far more than a filter's edge does.
    wobble = np.random.default_rng(1).normal(0, 0.1, 100).repeat(500)
    run = tiring_run(
        35, duration_s=50, course=lambda p: p + wobble, rise_percent=100, hold=True, n_channels=3
    )
    samples_uv = HARMLESS_CHANGES[change](run.samples_uv)
    kept = slice(-len(samples_uv), None)
    changed = Run(1000.0, run.times_s[kept], samples_uv, run.active[kept], run.artifact[kept])
    before, after = ([c["fatigue_index"] for c in trend_of(each)[1]] for each in (run, changed))
    assert_allclose(before, 35, atol=4)
    assert_allclose(after, before, atol=4)


@pytest.mark.parametrize(
    ("fall", "mdf", "reading"),
    [
        (Change(6, -1, 12), Change(-8, -15, -1), "fatigue"),
        (Change(2, -3, 7), Change(-12, -17, -7), "fatigue"),
        (Change(2, -3, 7), Change(-8, -15, -1), "no clear change"),
        (Change(-6, -9, -3), Change(-12, -17, -7), "no clear change"),
        (Change(2, -3, 7), Change(-3, -9, 3), "more force"),
    ],
)
def test_a_falling_median_frequency_is_never_more_force(fall, mdf, reading):
    assert joint_reading(fall, Change(80, 60, 100), mdf) == reading


@pytest.mark.slow
def test_the_interval_holds_the_truth_and_is_narrow():
    summary = trend_of(tiring_run(20, duration_s=60, n_channels=40))[1]
    low, high = (
        np.array([each[f"fatigue_index_{end}"] for each in summary]) for end in ("low", "high")
    )
    assert ((low < 20) & (high > 20)).sum() >= 35
    assert np.median(high - low) < 10


@pytest.mark.parametrize(("scale", "fall"), [(0.2, -30), (1.0, 30)], ids=["faint", "slow"])
def test_getting_ready_is_not_taken_for_the_fresh_muscle(scale, fall):
    run = tiring_run(20, duration_s=120, hold=True, n_channels=4)
    other = tiring_run(fall, duration_s=8, course=np.ones_like, hold=True, n_channels=4)
    run.samples_uv[:5_000] = scale * other.samples_uv[:5_000]
    assert_allclose(trend_of(run)[0]["fatigue_index"][-1], 20, atol=3)


def test_spikes_and_loud_stretches_that_nothing_marked_do_not_enter():
    run = tiring_run(20, duration_s=60, hold=True)
    expected = trend_of(run)[1][0]
    run.samples_uv[13_000:17_000] *= 8
    run.samples_uv[50_100:57_000:1_000] += 2_500
    (channel,) = trend_of(run)[1]
    assert channel["active_s"] == expected["active_s"] - 4 - 3.5
    assert channel["fatigue_index"] == pytest.approx(20, abs=3)
    assert channel["slopes"]["rms"]["percent_per_min"] == pytest.approx(0, abs=5)


def test_a_slope_and_an_index_that_differ_are_noted():
    run = tiring_run(0, duration_s=60, hold=True)
    assert trend_of(run)[1][0]["note"] is None
    # A growing tone moves the median, and slides nothing.
    run.samples_uv[:, 0] += 2 * run.times_s * np.sin(2 * np.pi * 480 * run.times_s)
    (channel,) = trend_of(run)[1]
    assert channel["fatigue_index"] == pytest.approx(0, abs=4)
    assert "median frequency rose by" in channel["note"]


def test_asking_for_the_summary_changes_nothing():
    run = tiring_run(duration_s=40)
    trend, points = Trend(run.labels, run.rate_hz, Settings()), []
    for start in range(0, 40_000, 2_500):
        points += trend.feed(run.piece(start, start + 2_500))
        trend.summary()
    expected, expected_summary = trend_of(run)
    assert_array_equal(columns_of(points)["fatigue_index"], expected["fatigue_index"])
    assert trend.summary() == expected_summary


def test_nothing_outside_the_bursts_counts():
    run = protocol(work(60, fall_percent=(0, 20)), rest(15))
    run.active[25_000:] = False
    assert trend_of(run)[1][0]["last_active_s"] == 25
