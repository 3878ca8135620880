"""Rates and gaps from time columns and counters."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from lsl_emg.files.reading import read_file
from tests.support.files.xdf import whole


def read(folder, stamps, name="time (s)", **flags):
    table = np.zeros(len(stamps), dtype=[(name, float), ("emg", float)])
    table[name], table["emg"] = stamps, np.random.default_rng(0).normal(size=len(stamps))
    np.save(folder / "times.npy", table)
    recording = read_file(folder / "times.npy", **flags)
    return (
        recording.signals[0].info.rate_hz,
        whole(recording.signals[0]).times_s,
        recording.warnings,
    )


def late_by_up_to(times_s, most_s):
    return np.maximum.accumulate(
        times_s + np.random.default_rng(1).uniform(0, most_s, len(times_s))
    )


STAMPING = {
    "exact": (lambda t: t, 1e-8),
    "rounded to ms": (lambda t: t.round(3), 1e-3),
    "rounded to 10 ms": (lambda t: t.round(2), 6e-3),
    "six digits": (lambda t: np.array([float(f"{x:g}") for x in t]), 1e-3),
    "single precision": (lambda t: t.astype(np.float32), 1e-4),
    "windows clock": (lambda t: t // 0.015625 * 0.015625, 1e-2),
    "jitter": (lambda t: late_by_up_to(t, 0.004), 6e-3),
    "packets": (lambda t: late_by_up_to(t[np.arange(len(t)) // 25 * 25], 0.003), 4e-2),
}


@pytest.mark.parametrize("rate_hz", [250, 700, 960, 1024, 1259.259, 1926, 2000])
@pytest.mark.parametrize("stamping", STAMPING)
def test_the_rate_is_fitted_and_a_gap_is_kept(tmp_path, stamping, rate_hz):
    stamp, tolerance_s = STAMPING[stamping]
    true_s = np.arange(20_000) / rate_hz
    true_s[12_000:] += 0.5
    fitted_hz, times_s, _ = read(tmp_path, stamp(true_s))
    assert fitted_hz == pytest.approx(rate_hz, rel=1e-4)
    assert_allclose(times_s, true_s, atol=tolerance_s * (4 if rate_hz == 250 else 1))
    assert np.flatnonzero(np.abs(np.diff(times_s) * rate_hz - 1) > 0.05).tolist() == [11_999]


def test_whole_seconds_give_the_rate(tmp_path):
    rate_hz, times_s, _ = read(tmp_path, np.floor(0.7 + np.arange(6000) / 500))
    assert rate_hz == 500
    assert_allclose(np.diff(times_s), 0.002, atol=1e-6)


def test_a_stall_with_a_catch_up_is_no_gap(tmp_path):
    stamps = late_by_up_to(np.arange(150_000) / 1000, 0.002)
    stamps[65_500:65_700] = stamps[65_700]
    rate_hz, times_s, _ = read(tmp_path, stamps)
    assert rate_hz == pytest.approx(1000, rel=1e-4)
    assert np.diff(times_s).max() < 0.0011


def test_samples_lost_at_random_are_gaps_and_do_not_lower_the_rate(tmp_path):
    stamps = np.flatnonzero(np.random.default_rng(2).random(140_000) > 0.04)
    rate_hz, times_s, warnings = read(tmp_path, stamps, "time")
    assert rate_hz == 1000
    assert_allclose(times_s, stamps / 1000, atol=1e-8)
    assert "milliseconds" in warnings[0] and "--rate" in warnings[0]


def test_a_missing_or_stray_time_moves_nothing(tmp_path):
    stamps = np.arange(1000) / 1000
    stamps[[0, 300, 600]] = np.nan, 77.0, np.nan
    assert_allclose(read(tmp_path, stamps)[1], np.arange(1000) / 1000, atol=1e-8)


def test_times_that_restart_go_on_after_a_gap(tmp_path):
    rate_hz, times_s, warnings = read(tmp_path, np.tile(np.arange(1000) / 1000, 2))
    assert rate_hz == 1000
    assert np.flatnonzero(np.abs(np.diff(times_s) - 0.001) > 1e-6).tolist() == [999]
    assert times_s[1000] > times_s[999] and "jump back" in warnings[0]


@pytest.mark.parametrize("seed", range(4))
def test_pauses_of_a_few_ms_are_no_jumps_back(tmp_path, seed):
    random = np.random.default_rng(seed)
    steps_s = np.repeat(random.normal(0.001, 5e-5, 60), 200)  # the logger's pace wanders
    pauses_s = (random.random(12_000) < 0.005) * random.uniform(0.001, 0.006, 12_000)
    stamps = np.cumsum(steps_s + pauses_s).round(6)
    _, times_s, warnings = read(tmp_path, stamps)
    assert warnings == ()
    assert np.diff(times_s).min() > 0
    assert_allclose(times_s, stamps, atol=0.05)


def test_the_flag_wins_over_the_times_aloud(tmp_path):
    rate_hz, times_s, warnings = read(tmp_path, np.arange(1000) / 1000, rate_hz=500)
    assert (rate_hz, times_s[1]) == (500, 0.002)
    assert "1000 Hz" in warnings[0]


def test_a_wrapping_counter_shows_lost_samples(tmp_path):
    kept = np.delete(np.arange(1000), [100, 101, 511, 512])
    assert_allclose(read(tmp_path, kept % 16, "nSeq", rate_hz=1000)[1], kept / 1000)
