import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lsl_emg import Analyzer, Channel, Settings, SignalInfo
from lsl_emg.analysis.measures.force.join import MechanicsJoin
from lsl_emg.analysis.measures.force.parameters import FORCE_NAMES, force_parameters
from lsl_emg.analysis.measures.force.settings import MechanicsSettings
from lsl_emg.errors import InputError
from lsl_emg.model.findings import Findings
from lsl_emg.model.signals import Chunk
from tests.support.signals.mechanics import burst, force_info, join_at
from tests.support.signals.synthetic import emg

ONSET_S, OFFSET_S, DELAY_S = 2.0, 7.0, 0.06
# The share of the plateau, by the time since the force's onset.
RISES = {
    "straight": lambda s: np.clip(s / 0.4, 0, 1),
    "exponential": lambda s: 1 - np.exp(-np.maximum(s, 0) / 0.1),
    "s-shaped": lambda s: np.sin(np.pi / 2 * np.clip(s / 0.3, 0, 1)) ** 2,
}


def contraction(rate_hz=1000.0, rise="straight", noise_kg=0.0):
    """20 kg, which sway by 3 % from a second after their onset on."""
    times_s = 0.0003 + np.arange(9 * rate_hz) / rate_hz
    since_s = times_s - ONSET_S - DELAY_S
    sway = 0.03 * math.sqrt(2) * np.sin(2 * np.pi * 2 * since_s) * (since_s > 0.5)
    fall = np.exp(-np.maximum(times_s - OFFSET_S - DELAY_S, 0) / 0.08)
    noise = np.random.default_rng(1).normal(0, noise_kg, len(times_s))
    return times_s, 20 * RISES[rise](since_s) * (1 + sway) * fall + noise


def measure(times_s, samples, *channels, of=None, rate_hz=1000.0, **options):
    info = force_info(*channels or [("force", "kg")], rate_hz=rate_hz)
    join = MechanicsJoin(info, MechanicsSettings(**options))
    join.feed(Chunk(samples.reshape(len(times_s), -1), times_s))
    (found,) = join_at(join, Findings(bursts=[of or burst(ONSET_S, OFFSET_S)]), times_s[-1]).bursts
    return found.parameters, join


@pytest.mark.parametrize("rise", RISES)
@pytest.mark.parametrize(("rate_hz", "noise_kg"), [(100.0, 0.02), (1000.0, 0.0), (2000.0, 0.1)])
def test_the_five_columns_match_their_definitions(rise, rate_hz, noise_kg):
    found, join = measure(*contraction(rate_hz, rise, noise_kg), rate_hz=rate_hz)
    assert found["force_peak"] == pytest.approx(20.85, rel=0.005)
    assert found["force_mean"] == pytest.approx(20, rel=0.005)
    assert found["force_cv_percent"] == pytest.approx(3, abs=0.15)
    assert found["force_rise_per_s"] == pytest.approx(200 * RISES[rise](0.1), rel=0.08)
    assert found["force_delay_s"] == pytest.approx(DELAY_S, abs=0.006)
    assert join.warnings == []


@pytest.mark.parametrize(
    ("unit", "per_result", "result_unit"),
    [
        ("N", 9.80665, "kg"),
        ("lbs", 2.20462, "kg"),
        ("kg", -1, "kg"),
        ("N·m", 1, "N·m"),
        ("Nm", -1, "N·m"),
        ("N.mm", 1000, "N·m"),
        ("ft-lbs", 0.737562, "N·m"),
        ("%(MVC)", 1, "% MVC"),
    ],
)
def test_the_summary_names_the_unit(unit, per_result, result_unit):
    times_s, force = contraction()
    found, join = measure(times_s, force * per_result, ("grip", unit))
    assert found["force_mean"] == pytest.approx(20, rel=0.005)
    assert join.summary()["force_unit"] == result_unit


def test_volts_give_only_the_delay():
    found, join = measure(*contraction(), ("force", "V"))
    assert [name for name in FORCE_NAMES if not math.isnan(found[name])] == ["force_delay_s"]
    assert "is in V" in join.warnings[0]


def test_a_torque_with_no_unit_is_not_taken_for_kg():
    _, join = measure(*contraction(), ("Torque", None))
    assert join.summary()["force_unit"] == "N·m"
    assert "taken to be in N·m" in join.warnings[0]


def test_the_force_is_found_among_other_channels_or_named():
    times_s, force = contraction()
    channels = [("angle", "deg"), ("force target", "kg"), ("left", "kg"), ("right", "kg")]
    samples = np.column_stack([force * 0 + 90, force * 0 + 30, force, force / 2])
    found, join = measure(times_s, samples, *channels)
    assert found["force_mean"] == pytest.approx(20, rel=0.005)
    assert "force_channel" in join.warnings[0]
    found, _ = measure(times_s, samples, *channels, force_channel="right")
    assert found["force_mean"] == pytest.approx(10, rel=0.005)
    with pytest.raises(InputError, match="no such channel"):
        measure(times_s, samples, *channels, force_channel="rihgt")


def test_a_burst_that_raises_no_force_has_no_onset_and_a_twitch_no_steadiness():
    times_s, force = contraction(noise_kg=0.05)
    for onset_s, offset_s in [(0.5, 1.2), (4.0, 5.0), (6.9, 8.0)]:
        found, _ = measure(times_s, force, of=burst(onset_s, offset_s))
        assert np.isnan([found["force_delay_s"], found["force_rise_per_s"]]).all()
    twitch = 5 * np.interp(times_s, [2.04, 2.2, 2.4], [0, 1, 0])
    found, _ = measure(times_s, twitch, of=burst(2.0, 2.1))
    assert found["force_peak"] == pytest.approx(5, rel=0.05)
    assert found["force_delay_s"] == pytest.approx(0.04, abs=0.002)
    assert math.isnan(found["force_cv_percent"])


def test_the_onset_is_found_while_the_last_contraction_still_relaxes():
    times_s, force = contraction()
    found, _ = measure(times_s, force + 2 * np.exp(-np.maximum(times_s - 1.7, 0) / 0.3))
    assert found["force_delay_s"] == pytest.approx(DELAY_S, abs=0.01)


@settings(max_examples=60)
@given(
    rows=st.lists(st.tuples(st.sampled_from([0, 0.001, 0.1]), st.integers(-3, 3)), min_size=2),
    onset_s=st.floats(0, 0.3),
)
def test_any_samples_give_numbers_or_nan(rows, onset_s):
    steps_s, force = np.array(rows, dtype=float).T
    found = force_parameters(steps_s.cumsum(), force, onset_s)
    assert not np.isinf(list(found.values())).any()
    assert abs(found["force_mean"]) <= 3


@pytest.mark.parametrize(("latency_ms", "n_warnings"), [(None, 1), (60, 0)])
def test_force_that_leads_the_emg_is_warned_of_until_the_latency_is_given(latency_ms, n_warnings):
    case = emg([(2, 3), (4, 5), (6, 7), (8, 9)], 1000, np.random.default_rng(0))
    force_kg = np.interp((case.times_s + 0.03) % 2, [0, 0.2, 1, 1.2], [0, 20, 20, 0])
    info = SignalInfo(name="S", rate_hz=1000.0, channels=(Channel("a", "uV"),))
    analyzer = Analyzer(
        info, Settings(latency_ms=latency_ms), mechanics=force_info(("force", "kg"))
    )
    analyzer.feed_mechanics((force_kg * (abs(case.times_s - 5.5) < 4))[:, None], case.times_s)
    warnings = analyzer.feed(case.samples_uv[:, None]).warnings + analyzer.finish().warnings
    assert sum("--latency-ms" in each for each in warnings) == n_warnings
