import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lsl_emg import Analyzer
from lsl_emg.analysis.measures.force.join import MechanicsJoin
from lsl_emg.analysis.measures.force.settings import MechanicsSettings
from lsl_emg.devices.simulation.subject import FORCE_DELAY_S, Subject
from lsl_emg.devices.simulation.synthetic_emg import SyntheticEmg
from lsl_emg.model.signals import Chunk
from tests.support.signals.mechanics import mechanics_info
from tests.support.signals.squeezes import describe


def mean_frequency_hz(samples, rate_hz):
    power = (np.abs(np.fft.rfft(samples, axis=0)) ** 2).sum(axis=1)
    return np.fft.rfftfreq(len(samples), 1 / rate_hz) @ power / power.sum()


def squeeze_starts_s(activity):
    return list(np.flatnonzero(np.diff(1 * (activity.force_kg > 0)) == 1) / 1000 - FORCE_DELAY_S)


@pytest.mark.parametrize("rate_hz", [200.0, 1000.0, 4000.0])
def test_fatigue_raises_the_amplitude_and_lowers_the_spectrum(rate_hz):
    emg, ones = SyntheticEmg(4, rate_hz), np.ones(round(30 * rate_hz))
    fresh, tired = emg.generate(ones, 0 * ones), emg.generate(ones, ones)
    assert [fresh[:, 0].std(), tired[:, 0].std()] == pytest.approx([200, 320], rel=0.04)
    ratio = mean_frequency_hz(tired, rate_hz) / mean_frequency_hz(fresh, rate_hz)
    assert ratio == pytest.approx(0.72, abs=0.05)
    assert abs(np.corrcoef(fresh[:, 0], fresh[:, 1])[0, 1]) < 0.05


def test_the_force_follows_the_emg():
    activity, times_s = Subject(1, 1000.0).advance(14_000), np.arange(14_000) / 1000
    analyzer = Analyzer(describe(labels=["a"]), mechanics=mechanics_info(1000.0))
    analyzer.feed_mechanics(np.column_stack([activity.force_kg, activity.displacement_cm]), times_s)
    bursts = analyzer.feed(activity.emg_uv, times_s).bursts + analyzer.finish().bursts
    assert 0.01 < np.median([burst.parameters["force_delay_s"] for burst in bursts]) < 0.1
    assert analyzer.summary()["warnings"] == []


def test_tiring_shows_within_25_seconds():
    emg_uv = Subject(8, 1000.0).advance(25_000).emg_uv
    first, last = emg_uv[2100:3400], emg_uv[23_100:24_400]
    assert last.std() > 1.15 * first.std() > 20 * emg_uv[:2000].std()
    assert mean_frequency_hz(last, 1000) < 0.92 * mean_frequency_hz(first, 1000)


@pytest.mark.parametrize(("load_kg", "failure_s"), [(15.0, 124), (30.0, 64)])
def test_the_bars_stop_meeting_sooner_under_more_load(load_kg, failure_s):
    subject = Subject(1, 200.0)
    subject.load_kg = load_kg
    activity = subject.advance(200 * 150)
    join = MechanicsJoin(mechanics_info(200.0), MechanicsSettings())
    samples = np.column_stack([activity.force_kg, activity.displacement_cm])
    join.feed(Chunk(samples, np.arange(len(samples)) / 200))
    (failure,) = join.finish().failures
    assert failure.text == "task_failure/bars_not_closed"
    assert failure.time_s == pytest.approx(failure_s, abs=3)


@given(cuts=st.lists(st.integers(0, 6000), max_size=8).map(sorted))
def test_chunk_size_changes_nothing(cuts):
    subject, whole = Subject(2, 1000.0), Subject(2, 1000.0).advance(6000)
    pieces = [subject.advance(int(n)) for n in np.diff([0, *cuts, 6000])]
    np.testing.assert_array_equal(np.concatenate([p.emg_uv for p in pieces]), whole.emg_uv)
    np.testing.assert_array_equal(np.concatenate([p.force_kg for p in pieces]), whole.force_kg)


def test_cues_replace_the_own_pace_until_they_stop():
    subject = Subject(1, 1000.0)
    subject.attend(10.0)
    assert squeeze_starts_s(subject.advance(7000)) == []
    subject.attend(5.0)
    subject.squeeze(0.5, 0.25)
    activity = subject.advance(9000)
    assert squeeze_starts_s(activity) == pytest.approx([0.05, 5.0, 8.0], abs=0.002)
    assert activity.displacement_cm[540] == pytest.approx(4.0)
    assert activity.displacement_cm[810] == 0.0


def test_a_hold_tires_sags_and_ends_when_let_off():
    subject = Subject(4, 500.0, endurance_s=40.0)
    subject.attend(1e9)
    subject.squeeze(3600.0, 1.0)
    hold = subject.advance(500 * 25)
    assert [hold.force_kg[700], hold.displacement_cm[700]] == pytest.approx([15.0, 4.0])
    assert hold.force_kg[-1] < 0.6 * 15
    assert hold.displacement_cm[-1] < 0.6 * 4
    early, late = hold.emg_uv[500:2000], hold.emg_uv[-1500:]
    assert mean_frequency_hz(late, 500) < 0.85 * mean_frequency_hz(early, 500)
    subject.squeeze(1.0, 1.0)
    subject.relax()
    after = subject.advance(500 * 10)
    assert not after.force_kg[150:].any()
    assert after.emg_uv[150:].std() < 6


def test_repetitions_start_strongly_scatter_move_the_skin_and_have_spikes():
    emg_uv = Subject(8, 1000.0, endurance_s=1e9).advance(122_000).emg_uv[2000:]
    repetitions = emg_uv.reshape(40, 3000, 8)
    assert repetitions[:, 60:200].std() > 1.2 * repetitions[:, 1000:1400].std()
    assert np.log(repetitions[:, 1100:1400].std(axis=(1, 2))).std() > 0.05
    slow = repetitions[:, :1400].reshape(40, -1, 50, 8).mean(axis=2)
    assert slow[:, :8].std() > 1.5 * slow[:, 12:].std()
    assert 1 <= (abs(repetitions).max(axis=(1, 2)) > 1800).sum() <= 10
