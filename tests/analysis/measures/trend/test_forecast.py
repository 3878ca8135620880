import dataclasses

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from lsl_emg.analysis.measures.force.task_failure import TaskFailure
from lsl_emg.analysis.measures.trend.forecast import Population, Reference, forecast_failure
from lsl_emg.analysis.settings import Settings
from lsl_emg.model.findings import Burst, Findings
from lsl_emg.model.signals import Marker
from tests.support.analysis.trend import Trend
from tests.support.real import curls as real_sets
from tests.support.signals.tiring import columns_of, protocol, rest, tiring_run, trend_of, work


def forecast_at(columns, time_s):
    row = columns["time_s"].searchsorted(time_s)
    return [columns[f"failure_in{part}_s"][row, 0] for part in ("_low", "", "_high")]


def strokes(travel_cm=lambda time_s: 4.0, power_w=lambda time_s: 2.0):
    return [
        Burst(
            channel=0,
            label="m1",
            onset_s=end_s - 2.0,
            offset_s=float(end_s),
            start_sample=0,
            stop_sample=0,
            complete=True,
            artifact=False,
            parameters={"work_j": 4.0, "power_w": power_w(end_s), "travel_cm": travel_cm(end_s)},
            samples_uv=np.empty(0),
        )
        for end_s in range(4, 88, 3)
    ]


def with_strokes(bursts):
    run = tiring_run(0)
    findings = dataclasses.replace(run.piece(), bursts=bursts)
    return columns_of(Trend(run.labels, run.rate_hz, Settings()).feed(findings))


@pytest.mark.parametrize(
    ("reference_s", "expected_s"),
    [(None, [30, 30 / 9, 30 * 9]), (300.0, [270, 300 / 9**0.1 - 30, 300 * 9**0.1 - 30])],
)
def test_an_index_that_says_nothing_leaves_the_starting_distribution(reference_s, expected_s):
    left_s = forecast_failure(
        elapsed_s=np.array([30.0]),
        index=np.array([10.0]),
        index_error=np.array([1e6]),
        mechanics_left_s=np.array([np.nan]),
        reference_s=reference_s,
        population=Population(log_duration_spread=0.1),
    )
    assert_allclose(left_s[0], expected_s, rtol=0.05)


def test_a_reference_gives_a_countdown_that_never_reaches_zero():
    columns, _ = trend_of(tiring_run(25), Reference(duration_s=60.0))
    assert np.isnan(forecast_at(columns, 1.0)).all()
    low_s, left_s, high_s = forecast_at(columns, 22.0)
    assert low_s < 35 < left_s < 45 < high_s < 65
    low_s, left_s, high_s = forecast_at(columns, 85.0)
    assert 0 < low_s < left_s < high_s < 30


def test_a_long_reference_holds_from_the_first_activity():
    columns, _ = trend_of(tiring_run(duration_s=8), Reference(duration_s=1800.0))
    assert forecast_at(columns, 2.5)[1] == pytest.approx(1800, rel=0.03)


def test_without_a_reference_it_waits_for_fatigue_and_a_steeper_fall_leaves_less():
    slow, fast = (trend_of(tiring_run(fall))[0] for fall in (20, 50))
    assert np.isnan(forecast_at(slow, 8.0)).all()
    assert forecast_at(fast, 60.0)[1] < forecast_at(slow, 60.0)[1]


def test_a_long_rest_ends_the_forecast_and_the_next_set_counts_anew():
    run = tiring_run(0)
    run.active[20_000:62_000] = False
    columns, summary = trend_of(run, Reference(duration_s=60.0))
    assert np.isnan(forecast_at(columns, 50.0)).all()
    assert forecast_at(columns, 67.0)[1] == pytest.approx(55, abs=3)
    assert summary[0]["task"] == {"start_s": 62.0, "end_s": 88.0, "failed": False}


def test_a_set_that_failed_is_the_main_one_and_ends_at_its_marker():
    run = tiring_run(0)
    run.active[20_000:50_000] = False
    trend = Trend(run.labels, run.rate_hz, Settings())
    trend.feed(run.piece())
    trend.finish(Findings(failures=[Marker(17.0, "task_failure/pace_lost")]))
    assert trend.summary()[0]["task"] == {"start_s": 2.0, "end_s": 17.0, "failed": True}


def test_the_forecast_ends_when_failure_is_known_and_not_before():
    run = tiring_run(0, duration_s=30)
    failure = TaskFailure(14.0, "task_failure/bars_not_closed", known_s=22.0)
    trend = Trend(run.labels, run.rate_hz, Settings(), Reference(duration_s=60.0))
    columns = columns_of(trend.feed(dataclasses.replace(run.piece(), failures=[failure])))
    assert np.isfinite(forecast_at(columns, 21.5)).all()
    assert np.isnan(forecast_at(columns, 22.0)).all()


def test_faint_activity_before_and_after_the_work_is_no_part_of_the_set():
    run = tiring_run(0, duration_s=60, hold=True)
    run.active[4_000:10_000] = run.active[50_000:56_000] = False
    run.samples_uv[:4_000] /= 10
    run.samples_uv[56_000:] /= 10
    assert trend_of(run)[1][0]["task"] == {"start_s": 10.0, "end_s": 50.0, "failed": False}


@pytest.mark.parametrize(
    "bursts",
    [
        strokes(travel_cm=lambda time_s: 4.0 - 0.4 * max(0, time_s - 20) / 70),
        strokes(power_w=lambda time_s: 2.0 - max(0, time_s - 20) / 70),
    ],
    ids=["travel", "power"],
)
def test_decaying_mechanics_alone_point_to_failure(bursts):
    columns = with_strokes(bursts)
    assert np.isnan(forecast_at(columns, 25.0)).all()
    low_s, left_s, high_s = forecast_at(columns, 70.0)
    assert low_s < 20 < high_s
    assert 20 < left_s < 30  # the steady spectrum speaks for later


def test_later_strokes_change_no_earlier_row():
    bursts = strokes(power_w=lambda time_s: 2.0 - time_s / 90)
    whole, cut = with_strokes(bursts), with_strokes([b for b in bursts if b.offset_s < 60])
    assert np.isfinite(whole["failure_in_s"][:124]).any()
    assert_array_equal(cut["failure_in_s"][:124], whole["failure_in_s"][:124])


def test_steady_mechanics_give_no_forecast():
    scatter = np.random.default_rng(0).normal
    columns = with_strokes(strokes(lambda _: scatter(4, 0.04), lambda _: scatter(2, 0.15)))
    assert np.isnan(columns["failure_in_s"]).all()


@pytest.mark.parametrize(("fall", "reference_s"), [(0, 40.0), (45, None)])
def test_failure_near_comes_once_a_set_and_in_its_second_half(fall, reference_s):
    one = work(40, fall_percent=(0, fall))
    run = protocol(one, rest(25), one, n_channels=2, rate_hz=500.0)
    trend = Trend(
        run.labels, run.rate_hz, Settings(), reference_s and Reference(duration_s=reference_s)
    )
    trend.feed(run.piece())
    first, second = trend.alerts
    assert first.text == second.text == "failure_near"
    assert 22 < first.time_s < 42
    assert 87 < second.time_s < 107


def test_one_channel_of_many_or_a_steady_muscle_gives_no_warning():
    run = protocol(work(40), n_channels=8, rate_hz=500.0)
    run.samples_uv[:, :1] = protocol(work(40, fall_percent=(0, 45)), rate_hz=500.0).samples_uv
    trend = Trend(run.labels, run.rate_hz, Settings())
    trend.feed(run.piece())
    assert trend.alerts == []


def test_the_published_errors_are_those_of_the_real_sets(shared):
    sets = real_sets.read_sets(shared / "data/fatigue/curls_to_failure.csv")
    cases = [case for case in real_sets.judge(sets) if "reference" in case]
    assert real_sets.median_error_percent(cases, "reference") == pytest.approx(11, abs=1)
    assert real_sets.coverage_percent(cases, "reference") == pytest.approx(76, abs=4)
