"""The textbook protocols, through the whole analyzer and with no flags."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import signal

from lsl_emg.analysis.measures.trend import sets as sets_module
from lsl_emg.analysis.settings import Settings
from lsl_emg.model.findings import Findings
from lsl_emg.model.signals import Marker
from tests.support.analysis.tables import SET_COLUMNS
from tests.support.analysis.trend import Trend
from tests.support.signals.tiring import analyse, columns_of, protocol, rest, tiring_run, work


def summary_of(*parts, **options):
    summary = analyse(protocol(*parts, **options).samples_uv)[2]
    return summary["channels"][0], summary["sets"]


def column(rows, name):
    return [row[name] for row in rows]


@pytest.mark.slow
def test_three_sets_with_full_recovery_each_read_as_fatigue():
    one = work(44, rms_uv=(100, 130), fall_percent=(0, 20), hold=False)
    channel, sets = summary_of(one, rest(40), one, rest(40), one)
    assert [tuple(row) for row in sets] == [SET_COLUMNS] * 3
    assert column(sets, "reading") == ["fatigue"] * 3
    assert column(sets, "kind") == ["repetitions"] * 3
    assert column(sets, "n_bursts") == [15] * 3
    assert column(sets, "start_s") == pytest.approx([2, 86, 170], abs=0.6)
    assert column(sets, "end_s") == pytest.approx([46, 130, 214], abs=0.6)
    assert column(sets, "start_index") == pytest.approx([0] * 3, abs=4)
    assert column(sets, "fall_percent") == pytest.approx([20] * 3, abs=4)
    assert column(sets, "rms_change_percent") == pytest.approx([30] * 3, abs=8)
    assert all(row["fall_low"] < row["fall_percent"] < row["fall_high"] for row in sets)
    assert (channel["reading"], channel["fatigue_index"]) == ("fatigue", pytest.approx(20, abs=4))


def test_a_set_that_begins_tired_counts_from_the_fresh_muscle_and_says_so():
    channel, sets = summary_of(
        work(30, fall_percent=(0, 20)), rest(25), work(40, fall_percent=(15, 35))
    )
    assert column(sets, "start_index") == pytest.approx([0, 15], abs=4)
    assert channel["fatigue_index"] == sets[1]["end_index"] == pytest.approx(35, abs=4)
    assert channel["main_set"] == 2
    assert "earlier set" in channel["note"]


@pytest.mark.parametrize(("fall_percent", "reading"), [(40, "fatigue"), (0, "less force")])
def test_a_fading_hold_is_fatigue_only_if_its_spectrum_falls(fall_percent, reading):
    channel, (row,) = summary_of(work(45, rms_uv=(600, 400), fall_percent=(0, fall_percent)))
    assert channel["reading"] == row["reading"] == reading
    assert channel["fatigue_index"] == pytest.approx(fall_percent, abs=3)
    assert (row["kind"], row["n_bursts"]) == ("hold", 1)


def test_brief_contractions_after_a_hold_show_the_recovery():
    tests = [part for fall in (22, 12, 3) for part in (rest(28), work(4, fall_percent=fall))]
    run = protocol(work(60, rms_uv=(100, 160), fall_percent=(0, 30)), *tests)
    _, findings, summary = analyse(run.samples_uv)
    (channel,) = summary["channels"]
    assert (channel["reading"], channel["fatigue_index"]) == ("fatigue", pytest.approx(30, abs=3))
    assert column(summary["sets"], "end_index") == pytest.approx([30, 22, 12, 3], abs=4)
    assert column(summary["sets"], "reading")[1:] == ["too little activity"] * 3
    columns = columns_of(findings.trend)
    live = columns["fatigue_index"][columns["time_s"].searchsorted([80, 110, 140, 158]), 0]
    assert live == pytest.approx([30, 22, 12, 3], abs=5)


def test_each_set_has_its_initial_median_frequency_however_brief():
    _, sets = summary_of(work(40, fall_percent=(0, 30)), rest(25), work(3, fall_percent=20))
    assert column(sets, "mdf_initial_hz") == pytest.approx([103, 0.8 * 103], rel=0.05)


def test_tests_soon_after_a_hold_are_sets_of_their_own():
    tests = [part for fall in (20, 10, 0) for part in (rest(10), work(3, fall_percent=fall))]
    channel, sets = summary_of(work(60, rms_uv=(100, 140), fall_percent=(0, 30)), *tests)
    assert (channel["reading"], channel["fatigue_index"]) == ("fatigue", pytest.approx(30, abs=3))
    assert column(sets, "end_index") == pytest.approx([30, 20, 10, 0], abs=5)


@pytest.mark.parametrize(("test_s", "test_uv"), [(4, 300), (12, 200), (5, 800)])
def test_a_maximal_test_neither_dilutes_the_hold_nor_is_its_fresh_value(test_s, test_uv):
    hold = work(60, rms_uv=(100, 150), fall_percent=(0, 25))
    channel, sets = summary_of(work(test_s, rms_uv=test_uv, fall_percent=-15), rest(40), hold)
    assert channel["slopes"]["mdf"]["percent_per_min"] == pytest.approx(-25, abs=4)
    assert channel["slopes"]["rms"]["percent_per_min"] == pytest.approx(50, abs=8)
    assert channel["fatigue_index"] == pytest.approx(25, abs=3)
    assert column(sets, "start_index") == [None, 0]


def test_a_maximal_test_just_before_the_hold_does_not_enter_its_slopes():
    hold = work(60, rms_uv=(450, 500), fall_percent=(0, 25))
    channel, _ = summary_of(work(4, rms_uv=900, fall_percent=-8), rest(15), hold)
    assert channel["slopes"]["rms"]["percent_per_min"] == pytest.approx(11, abs=5)
    assert channel["fatigue_index"] == pytest.approx(25, abs=3)


def test_maximal_tests_after_a_hold_count_from_the_maximal_test_before_it():
    tests = [work(4, rms_uv=400, fall_percent=fall) for fall in (-15, 8, -15)]
    hold = work(40, fall_percent=(0, 25))
    _, sets = summary_of(tests[0], rest(25), hold, rest(25), tests[1], rest(25), tests[2])
    assert column(sets, "end_index")[1:] == pytest.approx([25, 20, 0], abs=5)


@pytest.mark.parametrize(("fidgeting_s", "pause_s"), [(25, 0), (200, 0), (40, 30)])
def test_fidgeting_is_no_part_of_the_task(fidgeting_s, pause_s):
    fidgeting = [work(s, rms_uv=25, fall_percent=20) for s in (fidgeting_s, 8)]
    hold = work(45, rms_uv=(300, 450), fall_percent=(0, 20))
    channel, (row,) = summary_of(fidgeting[0], rest(pause_s), hold, fidgeting[1])
    start_s = 2 + fidgeting_s + pause_s
    assert [row["start_s"], row["end_s"]] == pytest.approx([start_s, start_s + 45], abs=1.1)
    assert channel["slopes"]["rms"]["percent_per_min"] == pytest.approx(67, abs=10)
    assert channel["fatigue_index"] == pytest.approx(20, abs=3)


@pytest.mark.parametrize(("duration_s", "reading"), [(5, "too little activity"), (15, "fatigue")])
def test_a_short_run_gets_no_slope_a_minute(duration_s, reading):
    channel, _ = summary_of(work(duration_s, fall_percent=(0, 25)))
    assert channel["slopes"] == {"rms": None, "mnf": None, "mdf": None}
    assert channel["reading"] == reading
    assert (channel["fatigue_index"] is None) == (duration_s == 5)


@pytest.mark.parametrize("is_envelope", [False, True])
def test_a_rectified_signal_has_bursts_and_amplitudes_but_no_frequencies(is_envelope):
    samples_uv = abs(tiring_run(20, rise_percent=50, duration_s=34).samples_uv)
    if is_envelope:
        samples_uv = signal.sosfilt(signal.butter(2, 6, fs=1000, output="sos"), samples_uv, axis=0)
    _, findings, summary = analyse(samples_uv)
    (channel,), columns = summary["channels"], columns_of(findings.trend)
    assert len(findings.bursts) == 10
    assert np.isnan([burst.parameters["mdf_hz"] for burst in findings.bursts]).all()
    assert np.isnan([columns[name] for name in ("mnf_hz", "mdf_hz", "fatigue_index")]).all()
    assert channel["slopes"]["rms"]["initial"] == pytest.approx(80 if is_envelope else 100, rel=0.1)
    assert channel["slopes"]["mdf"] is channel["fatigue_index"] is None
    assert (channel["reading"], "rectified" in channel["note"]) == ("more force", True)
    assert sum("rectified" in text for text in findings.warnings) == 1


def test_the_pacers_pause_ends_a_set_after_a_short_rest():
    run = protocol(work(20, hold=False), rest(8), work(20, hold=False))
    for markers, n_sets in (([], 1), ([Marker(23.0, "pause/1")], 2)):
        trend = Trend(run.labels, run.rate_hz, Settings())
        trend.feed_markers(markers)
        trend.feed(run.piece())
        assert len(trend.sets()) == n_sets


@pytest.mark.slow
def test_sets_and_rows_do_not_depend_on_the_pieces():
    parts = work(12, rms_uv=470), work(30, fall_percent=(0, 20)), rest(22), work(3), rest(21)
    run = protocol(*parts, work(150, fall_percent=(5, 40), hold=False), n_channels=2, rate_hz=250.0)
    results = []
    for n_pieces in (1, 97):
        trend = Trend(run.labels, run.rate_hz, Settings())
        edges = itertools.pairwise(np.linspace(0, len(run.times_s), n_pieces + 1).astype(int))
        values = [point.values for each in edges for point in trend.feed(run.piece(*each))]
        results.append((values, trend.summary(), trend.sets(), trend.alerts))
    assert_array_equal(results[0][0], results[1][0])
    assert results[0][1:] == results[1][1:]
    assert len(results[0][2]) == 2 * 4


def test_past_the_limit_the_last_set_takes_all_that_follows(monkeypatch):
    monkeypatch.setattr(sets_module, "MAX_SETS", 2)
    run = protocol(*[work(2), rest(21)] * 3, rate_hz=250.0)
    trend = Trend(run.labels, run.rate_hz, Settings())
    trend.feed(run.piece())
    assert column(trend.sets(), "end_s") == [4, 50]
    assert ["--start" in text for text in trend.warnings] == [True]
    trend.feed(Findings())
    assert len(trend.warnings) == 1
