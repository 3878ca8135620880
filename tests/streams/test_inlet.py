import dataclasses
import time

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from lsl_emg.errors import LslEmgError
from lsl_emg.model.signals import Channel, Chunk, Marker, SignalInfo, join_chunks
from lsl_emg.streams import inlet as inlet_module
from lsl_emg.streams import raw_inlet
from lsl_emg.streams.clock import now_s
from lsl_emg.streams.config import load_pylsl
from lsl_emg.streams.inlet import Inlet, SmoothOffset
from lsl_emg.streams.outlet import Outlet, marker_info
from lsl_emg.streams.raw_inlet import RawInlet, StreamLostError, still_answers
from tests.support.lsl import TIMEOUT_S, find, unique_name, wait_until


def emg_info(prefix="S"):
    return SignalInfo(name=unique_name(prefix), rate_hz=100.0, channels=(Channel("a", "uV"),))


def ramp(start, stop):
    return Chunk(np.arange(start, stop, dtype="f4")[:, None], 10 + np.arange(start, stop) / 100)


def pull_count(inlet, n_samples):
    chunks = []

    def has_all():
        chunks.extend(filter(None, [inlet.pull(0.02)]))
        return sum(map(len, chunks)) >= n_samples

    wait_until(has_all)
    return join_chunks(chunks)


def pull_until_warned(inlet):
    def warnings():
        assert len(inlet.pull(0.02)) == 0
        return " ".join(inlet.take_warnings())

    return wait_until(warnings)


def test_markers_from_this_computer_keep_their_text_and_time():
    with (
        Outlet(marker_info(unique_name())) as outlet,
        Inlet(find(outlet.info.name), TIMEOUT_S) as inlet,
    ):
        outlet.push_markers([Marker(5.25, "µ <go>"), Marker(6.5, "")])
        chunk = pull_count(inlet, 2)
    assert chunk.samples.tolist() == [["µ <go>"], [""]]
    assert_allclose(chunk.times_s, [5.25, 6.5], rtol=0, atol=0.02)
    with pytest.raises(LslEmgError, match="closed"):
        inlet.pull()


@pytest.mark.parametrize(("patience_s", "n_warnings"), [(0.0, 1), (10 * TIMEOUT_S, 0)])
def test_a_reader_that_stays_behind_is_warned_once_each_time(monkeypatch, patience_s, n_warnings):
    monkeypatch.setattr(inlet_module, "_CATCHING_UP_S", patience_s)
    monkeypatch.setattr(raw_inlet, "_MAX_VALUES_PER_PULL", 100)
    with Outlet(emg_info()) as outlet, Inlet(find(outlet.info.name), TIMEOUT_S) as inlet:
        for start in (0, 1000):
            outlet.push(ramp(start, start + 1000))
            wait_until(lambda: inlet._raw.backlog_s == 10)
            assert len(pull_count(inlet, 1000)) == 1000
            warnings = [text for text in inlet.take_warnings() if "is late" in text]
            assert len(warnings) == n_warnings
            assert all("is 9 s behind" in text and "At 360 s" in text for text in warnings)


@pytest.mark.parametrize("prefix", ["S", "Lab's"])
def test_a_restarted_sender_is_followed(prefix):
    info = emg_info(prefix)
    with Outlet(info) as outlet:
        inlet = Inlet(find(info.name), TIMEOUT_S)
        outlet.push(ramp(0, 50))
        before = pull_count(inlet, 50)
    with inlet, Outlet(info) as outlet:
        old_run = inlet._raw
        wait_until(lambda: len(inlet.pull(0.02)) == 0 and inlet._raw is not old_run)
        outlet.push(ramp(500, 550))
        after = pull_count(inlet, 50)
    assert_array_equal(join_chunks([before, after]).samples[:, 0], np.r_[0:50, 500:550])


def test_a_successor_that_starts_early_is_followed_only_once_the_sender_has_gone(monkeypatch):
    monkeypatch.setattr(inlet_module, "_SEARCH_AFTER_S", 0.0)
    info = emg_info("Lab's")
    with Outlet(info) as first, Inlet(find(info.name), TIMEOUT_S) as inlet, Outlet(info) as second:
        wait_until(lambda: len(inlet.pull(0.02)) == 0 and inlet._twin_uids)
        assert not second.has_consumers
        first.close()
        wait_until(lambda: len(inlet.pull(0.02)) == 0 and second.has_consumers)


def test_a_sender_that_returns_in_other_units_is_not_taken_for_the_same(monkeypatch):
    monkeypatch.setattr(raw_inlet, "SILENCE_S", 1000.0)
    info = emg_info("Lab's")
    with Outlet(info):
        inlet = Inlet(find(info.name), TIMEOUT_S)
    with inlet, Outlet(dataclasses.replace(info, channels=(Channel("a", "mV"),))):
        assert "other channel labels or units" in pull_until_warned(inlet)


@pytest.mark.slow
def test_a_slow_reader_gets_all_of_the_old_run_and_none_of_the_next():
    info = emg_info()
    with Outlet(info) as outlet:
        found = find(info.name)
        inlet = RawInlet(found, TIMEOUT_S)
        wait_until(lambda: inlet.clock_offset() is not None)
        assert still_answers(found, TIMEOUT_S)
        outlet.push(ramp(0, 50))
    with Outlet(info) as outlet:
        assert not still_answers(found)
        wait_until(lambda: outlet.has_consumers)
        outlet.push(ramp(500, 550))
        time.sleep(0.1)
        assert_array_equal(pull_count(inlet, 50).samples, ramp(0, 50).samples)
        with pytest.raises(StreamLostError):
            inlet.pull(0.0)


def test_an_offset_from_a_slow_round_trip_counts_only_on_a_slow_network(monkeypatch):
    with Outlet(emg_info()) as outlet:
        inlet = RawInlet(find(outlet.info.name), TIMEOUT_S)
        offset_s, round_trip_s = wait_until(inlet._measure_offset)
        assert abs(offset_s) <= round_trip_s / 2 + 1e-6 < 1  # both sides are on one clock
        inlet._offset_s, inlet._round_trip_s = None, 0.0
        measures = [(9, 0.04), (9, 0.04), (1, 0.001), (8, 0.03), (2, 0.002), (7, 0.02), (3, 0.025)]
        monkeypatch.setattr(inlet, "_measure_offset", iter(measures).__next__)
        assert [inlet.clock_offset() for _ in measures] == [None, None, 1, 1, 2, 2, 3]
        inlet.close()


def test_samples_from_this_computer_do_not_wait_for_an_offset_that_is_late(monkeypatch):
    monkeypatch.setattr(inlet_module, "OFFSET_PATIENCE_S", 10 * TIMEOUT_S)
    monkeypatch.setattr(RawInlet, "clock_offset", lambda _: None)
    with Outlet(emg_info()) as outlet, Inlet(find(outlet.info.name), TIMEOUT_S) as inlet:
        wait_until(
            lambda: outlet.push(Chunk(ramp(0, 1).samples, np.array([now_s()]))) or inlet.pull(0.1)
        )


def test_silence_and_a_missing_offset_are_told_once_and_samples_still_come(monkeypatch):
    monkeypatch.setattr(raw_inlet, "SILENCE_S", 0.3)
    monkeypatch.setattr(inlet_module, "OFFSET_PATIENCE_S", 0.0)
    monkeypatch.setattr(RawInlet, "clock_offset", lambda _: None)
    with Outlet(emg_info()) as outlet, Inlet(find(outlet.info.name), TIMEOUT_S) as inlet:
        warnings = pull_until_warned(inlet)
        assert "No clock offset" in warnings
        assert "has sent nothing" in warnings or "has sent nothing" in pull_until_warned(inlet)
        outlet.push(ramp(0, 1))
        assert pull_count(inlet, 1).times_s.tolist() == [10.0]
        assert inlet.take_warnings() == [f"{outlet.info.name!r} is sending again."]


def test_senders_off_the_clock_are_told_of_and_unix_time_and_delays_are_put_right():
    pylsl, unix_s = load_pylsl(), time.time() - now_s()
    # What the sender adds to its stamps, the delay it declares, what is left, and what is said.
    cases = [(0, "0", 0, ""), (unix_s, "0", 0, "Unix time"), (60, "0", 60, "ahead")]
    cases.append((0.25, "0.25", 0, "250 ms"))
    outlets = {}
    for _, declared, _, _ in cases:
        info = pylsl.StreamInfo(name := unique_name(), "Markers", 1, 0, "string", name)
        info.desc().append_child("synchronization").append_child_value("offset_mean", declared)
        outlets[name] = pylsl.StreamOutlet(info)
    inlets = [Inlet(find(name), TIMEOUT_S) for name in outlets]
    for (added_s, _, left_s, said), inlet in zip(cases, inlets, strict=True):
        with inlet:
            outlets[inlet.info.name].push_sample(
                ["µ".encode("cp1252")], (true_s := now_s()) + added_s
            )
            chunk, warnings = pull_count(inlet, 1), inlet.take_warnings()
        assert chunk.samples.tolist() == [["µ"]]
        assert chunk.times_s[0] == pytest.approx(true_s + left_s, abs=0.02)
        assert [said in text for text in warnings] == [True] * bool(said)


def corrections_s(measures_s, *, is_same_host=False):
    """What is added to each sample of a 100 Hz stream, with a measure every 2 s."""
    offset, added_s = SmoothOffset(is_same_host=is_same_host), []
    for number, measure_s in enumerate(measures_s):
        offset.add(measure_s)
        chunk = ramp(200 * number, 200 * (number + 1))
        added_s.append(offset.apply(chunk).times_s - chunk.times_s)
    return np.concatenate(added_s)


def test_the_offset_follows_drift_without_a_step_and_ignores_a_stray_measure():
    true_s = -5000 + 50e-6 * 2 * np.arange(100)
    measures_s = true_s + np.random.default_rng(3).normal(0, 1e-4, 100)
    measures_s[[1, 40]] += 0.2
    added_s = corrections_s(measures_s)
    assert_allclose(added_s, np.repeat(true_s, 200), rtol=0, atol=6e-4)
    assert np.abs(np.diff(added_s)).max() < 6e-6


def test_a_lasting_change_of_the_offset_is_taken_at_once():
    assert corrections_s([1.0, 1.0001, 1.0002, 61.0, 61.0001])[-200] == pytest.approx(61.0)


def test_this_computers_own_clock_is_left_exactly_alone():
    assert not corrections_s([2e-5, 0.004, 0.005, 0.003], is_same_host=True).any()
    assert_allclose(corrections_s([-5000.0], is_same_host=True), -5000.0)


@pytest.mark.slow
def test_a_sender_has_ended_only_once_it_is_gone_and_its_double_is_not_taken(monkeypatch):
    monkeypatch.setattr(inlet_module, "_ASK_INTERVAL_S", 0.0)
    info = emg_info("Lab's")
    with Outlet(info) as first, Inlet(find(info.name), TIMEOUT_S) as inlet, Outlet(info) as second:
        assert not inlet.has_sender_ended()
        first.close()
        wait_until(inlet.has_sender_ended)
        inlet.others_uids = {find(info.name).uid}
        for _ in range(20):
            inlet.pull(0.1)
        assert not second.has_consumers
