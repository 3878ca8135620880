from dataclasses import replace

import numpy as np
import pytest

from lsl_emg.devices.clock.numbered_clock import NumberedClock
from lsl_emg.devices.clock.sample_clock import SampleClock
from lsl_emg.devices.clock.unnumbered_clock import UnnumberedClock
from lsl_emg.errors import InputError
from tests.support.stand_ins.arrivals import Scenario, Traffic, stamp
from tests.support.stand_ins.devices import Heard

WIFI = Scenario(rate_hz=1000, packet_size=128, duration_s=60, jitter_s=0.008, loss_share=0.02)
BLUETOOTH = Scenario(
    rate_hz=1000, packet_size=16, duration_s=60, interval_s=0.015, retry_share=0.05
)
TEN = np.zeros((10, 1))


def feed(clock, arrivals_s):
    return [item for arrival_s in arrivals_s for item in clock.feed(TEN, arrival_s)]


@pytest.mark.parametrize("ppm", [200, -200, 10_000])
def test_timestamps_are_even_and_true_through_jitter_stalls_and_losses(ppm):
    run = stamp(Traffic(replace(WIFI, ppm=ppm), seed=2), unnumbered=False)
    assert np.percentile(run.errors_s, 99) < 0.002
    assert run.gaps == run.true_gaps != []
    steps_s = np.diff(run.times_s)[np.diff(run.indices) == 1]
    assert steps_s[5000:] == pytest.approx(1e-3 / (1 + ppm * 1e-6), rel=0.005)


def test_the_last_sample_of_a_punctual_packet_gets_its_arrival_less_the_latency():
    clock = SampleClock(1000, latency_s=0.025)
    heard = Heard(feed(clock, 7 + np.arange(100) / 100))
    assert heard.times_s == pytest.approx(7 - 0.025 + np.arange(-9, 991) / 1000, abs=1e-4)
    assert clock.rate_hz == pytest.approx(1000, abs=0.05)


def test_a_restart_is_a_gap_as_long_as_the_time_that_passed():
    clock = SampleClock(1000)
    items = feed(clock, np.arange(100) / 100) + clock.restart()
    heard = Heard(items + feed(clock, 3.5 + np.arange(100) / 100))
    assert heard.gaps == [2500]
    assert heard.times_s[[999, 1000, -1]] == pytest.approx([0.99, 3.491, 4.49], abs=1e-4)


def test_a_restart_gives_back_what_was_held():
    clock = SampleClock(1000)
    assert feed(clock, [1.0, 1.01]) == []
    assert len(Heard(clock.restart()).times_s) == 20


def test_a_count_that_ran_on_while_the_computer_slept_does_not_stamp_the_future():
    clock = SampleClock(1000)
    items = feed(clock, np.arange(100) / 100) + clock.feed(TEN, 2.0, n_lost=3_600_000)
    heard = Heard(items + feed(clock, 2.01 + np.arange(100) / 100))
    assert heard.gaps == [3_600_000]
    assert heard.times_s[-1] == pytest.approx(3.0, abs=1e-3)


@pytest.mark.parametrize(
    "clock_kind",
    [SampleClock, lambda hz: UnnumberedClock(hz, 10), lambda hz: NumberedClock(hz, 10, 256)],
)
@pytest.mark.parametrize("seed", range(4))
def test_any_arrivals_give_every_sample_a_rising_time(clock_kind, seed):
    rng = np.random.default_rng(seed)
    waits_s = rng.choice([0, 0.01, 0.3, 70], 400, p=[0.5, 0.47, 0.025, 0.005])
    clock, items = clock_kind(1000), []
    for arrival_s in np.cumsum(waits_s):
        items += clock.feed(TEN, arrival_s, n_lost=10 * (rng.random() < 0.02))
        items += clock.restart() if rng.random() < 0.01 else []
    times_s = Heard(items + clock.flush()).times_s
    assert len(times_s) == 4000
    assert np.all(np.diff(times_s) > 0)


@pytest.mark.parametrize("clock", [SampleClock(100), UnnumberedClock(100, 10)])
def test_little_is_held_when_time_stands_still(clock):
    assert len(Heard(feed(clock, [1.0] * 1000)).times_s) > 7500


@pytest.mark.parametrize("rate_hz", [0, -1, np.nan, np.inf])
def test_an_impossible_rate_is_refused(rate_hz):
    with pytest.raises(InputError, match="rate above 0"):
        SampleClock(rate_hz)


@pytest.mark.parametrize(
    "changes",
    [{}, {"catch_up": 1.3}, {"interval_s": 0.03, "retry_share": 0.25}, {"ppm": 15_000}],
    ids=str,
)
def test_stalls_and_retries_of_unnumbered_packets_are_no_loss(changes):
    run = stamp(Traffic(replace(BLUETOOTH, **changes), seed=2), unnumbered=True)
    assert run.gaps == []
    assert np.percentile(run.errors_s, 90) < 0.002


@pytest.mark.parametrize("seed", [0, 2])
def test_lost_unnumbered_packets_are_found_from_the_timing(seed):
    run = stamp(Traffic(replace(BLUETOOTH, loss_share=0.002), seed), unnumbered=True)
    assert sum(run.gaps) == sum(run.true_gaps) > 0
    assert np.percentile(run.errors_s, 99) < 0.002


@pytest.mark.parametrize("interval_s", [0.02, 0.06])
def test_a_radio_that_shows_the_clock_only_in_steps_is_seen_through(interval_s):
    run = stamp(Traffic(replace(BLUETOOTH, interval_s=interval_s), seed=3), n_numbers=256)
    assert np.percentile(run.errors_s, 99) < 0.002


def test_a_stall_longer_than_the_numbers_go_is_no_loss():
    arrivals_s = np.arange(2000) / 100
    arrivals_s[600:] = np.maximum(arrivals_s[600:], 9 + np.arange(1400) / 300)
    heard = Heard(feed(NumberedClock(1000, 10, 256), arrivals_s))
    assert heard.gaps == []
    assert heard.times_s[9::10] == pytest.approx(np.arange(2000) / 100, abs=5e-4)


def test_a_hold_up_taken_for_a_loss_is_undone():
    arrivals_s = np.arange(2000) / 100
    arrivals_s[600:700] += 0.02
    heard = Heard(feed(UnnumberedClock(1000, 10), np.maximum.accumulate(arrivals_s)))
    assert heard.gaps == [20]
    assert heard.times_s[9::10][1000:] == pytest.approx(arrivals_s[1000:], abs=5e-4)
