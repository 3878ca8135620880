from dataclasses import replace

import numpy as np
import pytest

from lsl_emg.devices.clock.measuring_clock import MeasuringClock
from lsl_emg.devices.reconnecting import LinkLostError
from tests.support.stand_ins.arrivals import Scenario, Traffic, stamp_measuring
from tests.support.stand_ins.devices import Heard

STEADY = Scenario(rate_hz=1000, packet_size=10, duration_s=30, stall_every_s=1e9)


def without(traffic, *spans_s):
    """The traffic of a device that sends nothing in these spans."""
    since_s = traffic.numbers * traffic.scenario.packet_size / traffic.scenario.rate_hz
    kept = ~np.any([(since_s >= start) & (since_s < stop) for start, stop in spans_s], axis=0)
    traffic.numbers, traffic.arrivals_s = traffic.numbers[kept], traffic.arrivals_s[kept]
    return traffic


@pytest.mark.parametrize("true_hz", [20, 480, 943, 1000, 5000])
def test_stalls_lose_nothing_at_any_true_rate(true_hz):
    scenario = replace(STEADY, rate_hz=true_hz, packet_size=max(1, true_hz // 100), stall_every_s=8)
    stamped = stamp_measuring(Traffic(scenario, true_hz), stated_hz=1000)
    assert (stamped.gaps, stamped.true_gaps) == ([], [])
    assert np.percentile(stamped.errors_s, 99) < 0.002


@pytest.mark.parametrize(
    "spans_s", [[(12, 12.2)], [(12, 15)], [(12, 12.3), (12.8, 13.5)], [(0.05, 1.5)], [(1, 1.4)]]
)
def test_an_unannounced_pause_is_a_gap_of_its_size(spans_s):
    stamped = stamp_measuring(without(Traffic(STEADY, 1), *spans_s))
    assert stamped.gaps == stamped.true_gaps != []
    assert stamped.errors_s.max() < 0.005


def test_whole_rounds_of_a_counter_are_found_from_the_time():
    traffic = without(Traffic(replace(STEADY, rate_hz=250, packet_size=1), 2), (12, 14.5))
    assert stamp_measuring(traffic, n_numbers=256).gaps == [625]


def test_a_loss_too_small_to_tell_bends_the_times_only_for_a_moment():
    traffic = without(Traffic(STEADY, 3), (12, 12.05))
    stamped = stamp_measuring(traffic)
    assert stamped.gaps == []
    assert np.abs(stamped.times_s - traffic.true_s[stamped.indices])[17_000:].max() < 0.006


@pytest.mark.parametrize("later_hz", [850, 985, 1100])
def test_a_device_that_changes_its_pace_is_followed_and_loses_nothing(later_hz):
    true_s = np.cumsum(np.repeat([1 / 1000, 1 / later_hz], [25_000, 20_000]))
    clock, heard = MeasuringClock(1000), Heard()
    for packet_s in true_s.reshape(-1, 10):
        heard.items += clock.feed(packet_s[:, None], packet_s[-1])
    errors_s = np.abs(heard.times_s - heard.samples[:, 0])
    assert (heard.gaps, len(errors_s)) == ([], len(true_s))
    assert np.diff(heard.times_s).min() > 0
    assert errors_s.max() < 0.4
    assert errors_s[-8000:].max() < 0.003


def test_another_rate_after_a_lost_link_is_refused():
    clock = MeasuringClock(1000)
    for number in range(300):
        clock.feed(np.zeros((10, 1)), number / 100)
    clock.restart()
    with pytest.raises(LinkLostError, match="about 500 Hz"):
        for number in range(400):
            assert clock.feed(np.zeros((5, 1)), 10 + number / 100) == []
