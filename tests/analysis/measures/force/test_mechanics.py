import dataclasses
import json
import math
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lsl_emg.analysis.measures.force.join import MechanicsJoin
from lsl_emg.analysis.measures.force.settings import MechanicsSettings
from lsl_emg.errors import InputError
from lsl_emg.model.findings import Findings
from lsl_emg.model.signals import Channel, Chunk
from tests.support.signals.mechanics import burst, join_at, mechanics_info, squeezes

# On paper: 20 kg × 9.80665 m/s² × 0.04 m, in a burst of 1.5 s.
WORK_J = 7.84532
POWER_W = 5.230213
TIMES_S = np.arange(6000) / 1000


def joined(samples, times_s=TIMES_S, bursts=None, info=None, **options):
    join = MechanicsJoin(info or mechanics_info(), MechanicsSettings(**options))
    join.feed(Chunk(samples, times_s))
    findings = join_at(join, Findings(bursts=bursts or [burst()]), times_s[-1])
    findings.extend(join.finish())
    findings.warnings += join.warnings
    json.dumps(join.summary(), allow_nan=False)
    return findings


def work_j(*arguments, **options):
    return joined(*arguments, **options).bursts[0].parameters["work_j"]


def test_work_and_power_match_the_case_on_paper():
    findings = joined(squeezes(TIMES_S, [2.0]))
    expected = {"rms_uv": 1.0, "work_j": WORK_J, "power_w": POWER_W, "travel_cm": 4.0}
    expected |= {"force_peak": 20.0, "force_mean": 20.0, "force_cv_percent": 0.0}
    found = findings.bursts[0].parameters
    assert {name: found[name] for name in expected} == pytest.approx(expected, abs=1e-5)
    assert findings.warnings == []


def test_a_spring_takes_half_the_work_of_a_constant_load():
    samples = squeezes(TIMES_S, [2.0])
    samples[:, 0] = 5.0 * samples[:, 1]
    assert work_j(samples) == pytest.approx(WORK_J / 2)


@pytest.mark.parametrize("rate_hz", [20.0, 97.3, 5000.0])
def test_mechanics_may_have_their_own_rate_and_phase(rate_hz):
    times_s = 0.0137 + np.arange(6 * rate_hz) / rate_hz
    found_j = work_j(squeezes(times_s, [2.05]), times_s, info=mechanics_info(rate_hz))
    assert found_j == pytest.approx(WORK_J, rel=1e-3)


def test_clumped_and_overlapping_timestamps_lose_no_work():
    stamps_s = np.ceil(TIMES_S / 0.04) * 0.04 - 0.002 * (np.arange(6000) % 7 == 0)
    assert work_j(squeezes(TIMES_S, [2.05]), stamps_s) == pytest.approx(WORK_J, rel=1e-3)


def test_noise_is_not_counted_as_travel():
    noise = np.random.default_rng(1).normal(size=(6000, 2)) * [0.3, 0.03]
    assert work_j(squeezes(TIMES_S, [2.0]) + noise) == pytest.approx(WORK_J, rel=0.01)
    assert work_j(squeezes(TIMES_S, [2.0], strokes_cm=0.0) + noise) == 0.0


def test_the_opening_does_not_count_and_each_closing_does():
    samples = squeezes(TIMES_S, [0.5, 3.0])
    bursts = [burst(0.5, 2.6), burst(0.4, 5.2), burst(4.5, 5.0)]
    found_j = [each.parameters["work_j"] for each in joined(samples, bursts=bursts).bursts]
    assert found_j == pytest.approx([WORK_J, 2 * WORK_J, 0.0])


@pytest.mark.parametrize("force", [lambda kg: kg, lambda kg: -kg, lambda kg: 0 * kg + 20])
@pytest.mark.parametrize("displacement", [lambda cm: cm, lambda cm: 6.5 - cm])
def test_the_sensors_may_point_either_way(force, displacement):
    force_kg, displacement_cm = squeezes(TIMES_S, [2.0]).T
    samples = np.column_stack([force(force_kg), displacement(displacement_cm)])
    assert work_j(samples) == pytest.approx(WORK_J)


@pytest.mark.parametrize(("sign", "n_empty"), [(1, 0), (-1, 2)])
def test_a_constant_force_that_begins_with_closed_bars_gives_no_false_zero(sign, n_empty):
    times_s, starts_s = np.arange(15_000) / 1000, [2.0, 5.0, 8.0, 11.0]
    samples = squeezes(times_s, [-1.2, *starts_s]) * [0, sign] + [20, 0]
    findings = joined(samples, times_s, [burst(s, s + 1.5) for s in starts_s])
    expected_j = [math.nan] * n_empty + [WORK_J] * (4 - n_empty)
    found_j = [each.parameters["work_j"] for each in findings.bursts]
    assert found_j == pytest.approx(expected_j, nan_ok=True)


def test_a_set_direction_is_obeyed():
    assert work_j(squeezes(TIMES_S, [2.05]), bursts=[burst(2, 3)], closing="falling") == 0.0


@pytest.mark.parametrize(
    ("units", "scales"),
    [(("N", "mm"), (9.80665, 10)), (("newtons", "meters"), (9.80665, 0.01))],
)
def test_other_units_are_converted(units, scales):
    samples = squeezes(TIMES_S, [2.0]) * scales
    assert work_j(samples, info=mechanics_info(1000.0, *units)) == pytest.approx(WORK_J)


def test_volts_leave_work_empty_and_say_why():
    findings = joined(squeezes(TIMES_S, [2.0]), info=mechanics_info(force_unit="volts"))
    assert math.isnan(findings.bursts[0].parameters["work_j"])
    assert math.isnan(findings.bursts[0].parameters["power_w"])
    assert "calibrate ergometer" in findings.warnings[0]


def test_a_missing_unit_is_assumed_aloud_or_taken_from_the_settings():
    samples, info = squeezes(TIMES_S, [2.0]), mechanics_info(displacement_unit=None)
    assert "displacement_unit" in joined(samples, info=info).warnings[0]
    findings = joined(samples, info=info, displacement_unit="mm")
    assert findings.bursts[0].parameters["work_j"] == pytest.approx(WORK_J / 10)
    assert findings.warnings == []


def test_force_alone_gives_no_work():
    info = dataclasses.replace(mechanics_info(), channels=(Channel("Fz", "N", "Force"),))
    findings = joined(np.ones((6000, 1)), info=info)
    assert math.isnan(findings.bursts[0].parameters["work_j"])
    assert findings.warnings == []


@pytest.mark.parametrize("lost", [slice(2300, 2700), slice(0, 2100), slice(3000, None)])
@pytest.mark.parametrize("as_nan", [False, True])
def test_lost_mechanics_give_no_number(lost, as_nan):
    samples, kept = squeezes(TIMES_S, [2.0]), np.ones(6000, bool)
    samples[lost] = np.nan
    kept[lost] = as_nan
    findings = joined(samples[kept], TIMES_S[kept])
    assert math.isnan(findings.bursts[0].parameters["work_j"])
    assert "does not cover" in findings.warnings[0]


def test_a_burst_waits_for_late_mechanics_but_not_for_ever():
    join = MechanicsJoin(mechanics_info(), MechanicsSettings())
    assert join_at(join, Findings(bursts=[burst(), burst(7, 8)]), 8.5).bursts == []
    join.feed(Chunk(squeezes(TIMES_S, [2.0]), TIMES_S))
    (first,) = join_at(join, Findings(), 11.1).bursts
    assert first.parameters["work_j"] == pytest.approx(WORK_J)
    (second,) = join_at(join, Findings(), 11.2).bursts
    assert math.isnan(second.parameters["work_j"])


@settings(max_examples=25)
@given(cuts=st.lists(st.integers(0, 3000)).map(sorted))
def test_chunk_size_changes_nothing(cuts):
    times_s, starts_s = np.arange(3000) / 100, np.arange(1, 28, 3.0)
    samples = squeezes(times_s, starts_s, [4] * 5 + [3] * 4)
    samples += np.random.default_rng(2).normal(scale=0.02, size=samples.shape)
    bursts = [burst(start_s, start_s + 1.5) for start_s in starts_s]
    join, findings = MechanicsJoin(mechanics_info(100.0), MechanicsSettings()), Findings()
    for rows in filter(len, np.split(np.arange(3000), cuts)):
        ended = [each for each in bursts if round(100 * each.offset_s) in rows]
        findings.extend(join_at(join, Findings(bursts=ended), times_s[rows[-1]]))
        join.feed(Chunk(samples[rows], times_s[rows]))
    findings.extend(join.finish())
    whole = joined(samples, times_s, bursts, mechanics_info(100.0))
    np.testing.assert_equal(*([b.parameters for b in each.bursts] for each in (findings, whole)))
    assert findings.failures == whole.failures != []


@pytest.mark.slow
def test_memory_stays_flat():
    join = MechanicsJoin(mechanics_info(5.0), MechanicsSettings())
    held_bytes = []
    tracemalloc.start()
    for minute in range(40):
        times_s = 60 * minute + np.arange(300) / 5
        join.feed(Chunk(np.zeros((300, 2)), times_s))
        join_at(join, Findings(), times_s[-1])
        held_bytes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert max(held_bytes[20:]) < 1.1 * max(held_bytes[:20])


def test_text_and_misshapen_samples_are_refused():
    text = dataclasses.replace(mechanics_info(), sample_format="string")
    with pytest.raises(InputError, match="holds text"):
        MechanicsJoin(text, MechanicsSettings())
    with pytest.raises(InputError, match="2 columns"):
        joined(np.zeros((2, 6000)))
