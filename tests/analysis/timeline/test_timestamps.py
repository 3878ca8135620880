import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from lsl_emg.analysis.timeline.timestamps import EvenTimestamps
from lsl_emg.model.signals import Chunk, Gap

RATE_HZ = 1000.0
N = 40_000


def sort_out(given_s, cuts=(), rate_hz=RATE_HZ):
    timeline = EvenTimestamps(rate_hz)
    numbers = np.arange(len(given_s))[:, None]
    items = []
    for samples, times_s in zip(np.split(numbers, cuts), np.split(given_s, cuts), strict=True):
        items += timeline.feed(Chunk(samples, times_s))
    items += timeline.finish()
    runs = [item for item in items if isinstance(item, Chunk)]
    assert_array_equal(np.concatenate([run.samples for run in runs]), numbers)
    gaps = [item for item in items if isinstance(item, Gap)]
    return np.concatenate([run.times_s for run in runs]), gaps, timeline


def truth(speed=1.0, n=N):
    return 5000 + np.arange(n) / (RATE_HZ * speed)


def arrivals(true_s, size, jitter_s, seed):
    """When each sample's packet came."""
    ends = np.minimum(np.arange(size - 1, len(true_s) + size - 1, size), len(true_s) - 1)
    late_s = true_s[ends] + np.random.default_rng(seed).exponential(jitter_s, len(ends))
    return np.repeat(np.maximum.accumulate(late_s), size)[: len(true_s)]


def clumps(true_s, seed=0, size=40):
    return arrivals(true_s, size, 0.003, seed) + np.arange(len(true_s)) % size * 2e-6


def overlaps(true_s, seed=0, size=32):
    back_s = (size - 1 - np.arange(len(true_s)) % size) / RATE_HZ
    return arrivals(true_s, size, 0.004, seed) - back_s


def long_overlaps(true_s, seed=0):
    return overlaps(true_s, seed, size=500)


def noisy(true_s, seed=0):
    return true_s + np.random.default_rng(seed).normal(0, 0.0005, len(true_s))


def rounded(true_s, seed=0):
    return np.round(true_s / 0.0156) * 0.0156


PATTERNS = [clumps, overlaps, long_overlaps, noisy, rounded]


@pytest.mark.parametrize("speed", [1.0, 1.0002, 0.98, 1.03])
def test_even_timestamps_pass_untouched_and_each_loss_is_counted(speed):
    given_s = np.delete(truth(speed), [*range(700, 703), 20_000, *range(20_010, 22_010)])
    times_s, gaps, timeline = sort_out(given_s)
    assert_array_equal(times_s, given_s)
    assert [gap.n_lost for gap in gaps] == [3, 1, 2000]
    assert_allclose([gap.time_s for gap in gaps], truth(speed)[[700, 20_000, 20_010]], atol=1e-6)
    assert timeline.true_rate_hz == pytest.approx(RATE_HZ * speed)


def test_even_timestamps_are_not_held_back():
    (run,) = EvenTimestamps(RATE_HZ).feed(Chunk(np.zeros((5, 1)), truth(n=5)))
    assert len(run) == 5


@pytest.mark.parametrize("pattern", PATTERNS)
@pytest.mark.parametrize("speed", [1.0, 0.995, 1.005])
def test_uneven_timestamps_are_no_gap(pattern, speed):
    for seed in range(4):
        times_s, gaps, _ = sort_out(pattern(truth(speed), seed))
        assert gaps == []
        assert np.diff(times_s).min() > 0
        assert np.abs(times_s - truth(speed))[10_000:].max() < 0.012


def test_clumps_come_within_two_milliseconds_of_the_truth():
    times_s, _, _ = sort_out(clumps(truth(1.0002)))
    assert np.abs(times_s - truth(1.0002))[5000:].max() < 0.002


@pytest.mark.parametrize("pattern", PATTERNS)
@pytest.mark.parametrize("step_s", [0.25, 3.0, -0.5, -3000.0])
def test_a_lasting_jump_in_uneven_timestamps_is_a_break(pattern, step_s):
    given_s = pattern(truth()) + step_s * (np.arange(N) >= 20_000)
    times_s, (gap,), _ = sort_out(given_s)
    assert gap.time_s == pytest.approx(5020, abs=0.02)
    assert gap.n_lost == (pytest.approx(step_s * RATE_HZ, abs=20) if step_s > 0 else None)
    assert times_s[-1] == pytest.approx(truth()[-1] + step_s, abs=0.02)


def test_one_lost_packet_among_clumps_is_found():
    _, (gap,), _ = sort_out(np.delete(clumps(truth()), range(20_000, 20_040)))
    assert gap.n_lost == pytest.approx(40, abs=2)


@pytest.mark.parametrize("pattern", [np.copy, clumps])
def test_a_stall_that_is_caught_up_is_no_gap(pattern):
    given_s = pattern(truth())
    given_s[20_000:23_000] = given_s[23_000] - 1e-6 * np.arange(3000, 0, -1)
    times_s, gaps, _ = sort_out(given_s)
    assert gaps == []
    assert np.abs(times_s - truth())[10_000:].max() < 0.003


@pytest.mark.parametrize("wild_s", [0.0, 1e9])
def test_one_wild_timestamp_is_no_gap(wild_s):
    given_s = truth()
    given_s[20_000] = wild_s
    times_s, gaps, _ = sort_out(given_s)
    assert gaps == []
    assert_allclose(times_s, truth(), rtol=0, atol=1e-6)


@pytest.mark.parametrize("speed", [0.25, 4.0])
def test_a_wrong_nominal_rate_is_measured_and_is_no_gap(speed):
    times_s, gaps, timeline = sort_out(truth(speed))
    assert gaps == []
    assert times_s[-1] == pytest.approx(truth(speed)[-1], abs=1e-3)
    assert timeline.true_rate_hz == pytest.approx(RATE_HZ * speed, rel=1e-3)


def test_timestamps_that_stand_still_are_not_held_for_ever():
    timeline = EvenTimestamps(100.0)
    given_s = np.concatenate([np.arange(1000) / 100, np.full(4000, 50.0)])
    items = timeline.feed(Chunk(np.zeros((5000, 1)), given_s))
    assert sum(len(item) for item in items if isinstance(item, Chunk)) == 5000


@given(
    pattern=st.sampled_from([np.copy, *PATTERNS]),
    cuts=st.lists(st.integers(0, 24_000), max_size=60).map(sorted),
    step_s=st.sampled_from([0.004, 0.3, -2.0]),
)
def test_chunking_changes_nothing(pattern, cuts, step_s):
    given_s = pattern(truth(n=24_000)) + step_s * np.digitize(np.arange(24_000), [6000, 21_000])
    given_s[7000:7600] = given_s[7600]
    whole_s, whole_gaps, _ = sort_out(given_s)
    times_s, gaps, _ = sort_out(given_s, cuts)
    assert_array_equal(times_s, whole_s)
    assert gaps == whole_gaps


@pytest.mark.parametrize("speed", [1 / 1.01, 1 / 1.03, 0.5])
def test_chunks_stamped_by_their_last_sample_at_a_wrong_rate_are_no_gaps(speed):
    ends_s = np.repeat(truth(speed)[99::100], 100)
    times_s, gaps, _ = sort_out(ends_s - (99 - np.arange(N) % 100) / RATE_HZ)
    assert gaps == []
    assert np.abs(times_s - truth(speed))[10_000:].max() < 0.002


@pytest.mark.parametrize("pattern", [np.copy, clumps, noisy])
@pytest.mark.parametrize("step_s", [3600.0, 200_000.0, 1.8e9])
def test_a_leap_is_a_jump_of_the_clock_and_counts_as_no_time(pattern, step_s):
    times_s, (gap,), timeline = sort_out(pattern(truth()) + step_s * (np.arange(N) >= 20_000))
    assert gap == Gap(pytest.approx(5020, abs=0.02), None)
    assert times_s[-1] == pytest.approx(truth()[-1] + step_s, abs=0.02)
    assert timeline.span_s == pytest.approx(N / RATE_HZ, abs=0.1)
    assert timeline.true_rate_hz == pytest.approx(RATE_HZ, rel=0.002)
