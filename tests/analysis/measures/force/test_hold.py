import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lsl_emg.analysis.analyzer import Analyzer
from lsl_emg.analysis.measures.force.join import MechanicsJoin
from lsl_emg.analysis.measures.force.settings import MechanicsSettings
from lsl_emg.model.findings import Block, Findings
from lsl_emg.model.signals import Channel, Chunk, Marker, SignalInfo
from tests.support.signals.mechanics import force_info, join_at, mechanics_info
from tests.support.signals.tiring import tiring_run

RATE_HZ = 50.0
LOST = "force_lost"
# Corners of the force's course: the time, and the share of 20 kg.
STEADY = [(2, 0), (2.5, 1), (30, 1), (30.3, 0)]
FADING = [(2, 0), (2.5, 1), (20, 1), (30, 0.6), (30.3, 0)]  # 10 % under from 22.5 s on


def later(course, by_s, scale=1.0):
    return [(time_s + by_s, share * scale) for time_s, share in course]


def watch(
    course, *, cues=(), cuts=(), alter=None, is_active=True, info=None, learnt=None, **options
):
    times_s = np.arange((course[-1][0] + 10) * RATE_HZ) / RATE_HZ
    share = np.interp(times_s, *np.transpose(course))
    sway = 0.02 * np.sin(2 * np.pi * 1.3 * times_s)
    force = 20 * share * (1 + sway) + np.random.default_rng(1).normal(0, 0.1, len(times_s))
    samples = (alter(times_s, force) if alter else force).reshape(len(times_s), -1)
    active = (share > 0)[:, None] & is_active
    info = info or force_info(("force", "kg"), rate_hz=RATE_HZ)
    join, findings = MechanicsJoin(info, MechanicsSettings(**options)), Findings()
    if learnt:
        join.resume(learnt)
    join.feed_markers([Marker(*cue) for cue in cues])
    for rows in filter(len, np.split(np.arange(len(times_s)), cuts)):
        piece = Block(
            start_sample=rows[0],
            times_s=times_s[rows],
            raw_uv=0.0 * active[rows],
            samples_uv=0.0 * active[rows],
            active=active[rows],
            artifact=active[rows] & False,
        )
        findings.extend(join_at(join, Findings(blocks=[piece]), times_s[rows[-1]]))
        join.feed(Chunk(samples[rows], times_s[rows]))
    findings.extend(join.finish())
    return findings.failures, join.summary()


def failures(course, **options):
    found = watch(course, **options)[0]
    return [(each.text.removeprefix("task_failure/"), each.time_s) for each in found]


def lost_at(*times_s, reason=LOST):
    return [(reason, pytest.approx(time_s, abs=0.6)) for time_s in times_s]


@pytest.mark.parametrize("alter", [None, lambda _, kg: -kg], ids=["push", "pull"])
def test_a_hold_fails_when_it_stays_under_its_first_plateau(alter):
    (failure,), summary = watch(FADING, alter=alter)
    assert failure.text == "task_failure/force_lost"
    assert failure.time_s == pytest.approx(22.5, abs=0.6)
    assert failure.known_s - failure.time_s == pytest.approx(3, abs=0.2)
    assert summary["target"] == pytest.approx(20, rel=0.02)


@pytest.mark.parametrize(
    "course",
    [
        STEADY,
        [(2, 0), (7, 1), (20, 1), (25, 0)],
        [(2, 0), (7, 1), (20, 1), (22.8, 0.45), (23.7, 0.43), (26, 0)],
        [(2, 0), (2.5, 1), (12, 1), (12.2, 0.7), (14, 0.7), (14.2, 1), (30, 1), (30.3, 0)],
        [(2, 0), (2.5, 1.3), (3.5, 1), (30, 1), (30.3, 0)],
        [(2, 0), (2.5, 1), (10, 1), (11, 1.3), (16, 1.3), (17, 1), (30, 1), (30.3, 0)],
        STEADY + later(STEADY, 35, 0.4),
        [(2, 0), (2.5, 0.1), (8, 0.1), (9, 1), (30, 1), (30.3, 0)],
    ],
    ids=[
        "let go",
        "trapezoid",
        "uneven ramp",
        "dip",
        "overshoot",
        "surge",
        "lighter hold",
        "taking the load",
    ],
)
def test_what_is_no_failure(course):
    assert failures(course) == []
    assert failures(course, alter=lambda _, kg: kg + 6) == []  # the limb's own weight


def test_a_collapse_that_the_subject_fights_is_a_failure():
    assert failures([(2, 0), (2.5, 1), (20, 1), (20.5, 0.4), (28, 0.35), (29, 0)]) == lost_at(20.1)


def test_the_effort_is_the_target_and_not_the_load_taken_up_before():
    course = [(2, 0), (2.5, 0.1), (8, 0.1), (9, 1), *FADING[2:]]
    assert failures(course) == lost_at(22.5)


def test_a_load_that_no_muscle_holds_cannot_fail():
    assert failures(FADING, is_active=False) == []


def test_a_given_target_is_in_the_sensors_unit_and_lasts_for_the_set():
    newtons = {"info": force_info(("grip", "N"), rate_hz=RATE_HZ), "alter": lambda _, kg: 9.81 * kg}
    assert failures(FADING, hold_target=160.0, **newtons) == lost_at(26.8)
    assert failures(STEADY + later(STEADY, 35, 0.8), hold_target=20.0) == lost_at(37.2)
    ramp = [(35, 0), (45, 1), (50, 1), (50.3, 0)]
    assert failures(later(STEADY, 0, 0.5) + ramp + later(ramp, 20), hold_target=20.0) == []


def test_a_set_fails_once_and_the_next_set_again():
    assert failures(FADING + later(FADING, 33) + later(FADING, 90)) == lost_at(22.5, 112.5)


def test_the_pacer_says_whether_letting_go_is_giving_up():
    assert failures(STEADY, cues=[(1.8, "hold/1"), (29.7, "end")]) == []
    assert failures(STEADY, cues=[(1.8, "hold/1"), (38.0, "end")]) == lost_at(30)
    assert failures(FADING, cues=[(1.8, "hold/1"), (21.0, "end")]) == []
    cues = [(1.8, "hold/1"), (30.0, "pause/1"), (34.8, "hold/2"), (63.0, "end")]
    assert failures(FADING + later(FADING, 33), cues=cues) == lost_at(22.5, 55.5)


def test_lost_samples_are_not_time_under_the_target():
    course = [(2, 0), (2.5, 1), (12, 1), (12.2, 0.7), (17, 0.7), (17.2, 1), (30, 1), (30.3, 0)]
    assert failures(course) == lost_at(12.1)
    assert failures(course, alter=lambda s, kg: np.where((s > 13) & (s < 16), np.nan, kg)) == []


def test_on_an_ergometer_the_bars_count_and_not_the_load():
    def bars(open_from_s):
        corners = [2, 2.5, open_from_s, open_from_s + 0.5], [0, 4, 4, 2]
        return lambda times_s, kg: np.column_stack([kg, np.interp(times_s, *corners) * (kg > 1)])

    info = mechanics_info(RATE_HZ)
    assert failures(FADING, info=info, alter=bars(99)) == []
    assert failures(STEADY, info=info, alter=bars(20)) == lost_at(20.1, reason="bars_not_closed")


@settings(max_examples=15)
@given(cuts=st.lists(st.integers(0, 2000)).map(sorted))
def test_chunk_size_changes_nothing(cuts):
    assert watch(FADING, cuts=cuts) == watch(FADING)


def test_the_analyzer_finds_the_failure_of_a_hold_and_its_force():
    times_s = np.arange(34_000) / 1000
    force_n = 200 * np.interp(times_s - 0.05, *np.transpose(FADING))
    emg_uv = np.random.default_rng(2).normal(size=34_000) * (3 + 200 * (abs(times_s - 16) < 14))
    info = SignalInfo(name="S", rate_hz=1000.0, channels=(Channel("m", "uV"),))
    analyzer, findings = Analyzer(info, mechanics=force_info(("force", "N"))), Findings()
    for rows in np.split(np.arange(34_000), 17):
        analyzer.feed_mechanics(force_n[rows], times_s[rows])
        findings.extend(analyzer.feed(emg_uv[rows], times_s[rows]))
    findings.extend(analyzer.finish())
    ((failure,), (burst,)) = findings.failures, findings.bursts
    assert failure.time_s == pytest.approx(22.6, abs=0.15)
    assert burst.parameters["force_peak"] == pytest.approx(200 / 9.80665)
    assert burst.parameters["force_delay_s"] == pytest.approx(0.05, abs=0.01)
    assert analyzer.summary()["channels"][0]["task"]["failed"]


@pytest.mark.parametrize("is_chunked", [False, True])
def test_a_hold_that_is_under_way_at_the_first_sample_can_fail(is_chunked):
    emg_uv = tiring_run(duration_s=34, hold=True).samples_uv[4000:30_000]
    times_s = np.arange(len(emg_uv)) / 1000
    force_kg = np.interp(times_s, [15, 25], [20, 12])
    info = SignalInfo(name="S", rate_hz=1000.0, channels=(Channel("m", "uV"),))
    analyzer = Analyzer(info, mechanics=force_info(("force", "kg")))
    for rows in np.split(np.arange(len(emg_uv)), 52 if is_chunked else 1):
        analyzer.feed_mechanics(force_kg[rows], times_s[rows])
        analyzer.feed(emg_uv[rows], times_s[rows])
    analyzer.finish()
    assert analyzer.summary()["mechanics"]["failure_s"] == pytest.approx(17.5, abs=0.15)


@pytest.mark.parametrize(
    ("course", "expected"),
    [
        ([(0, 0.8), (20, 0.8)], lost_at(0)),
        ([(0, 1), (5, 1), (5.3, 0)], lost_at(5)),
        ([(0, 0), (9, 0)], []),  # the pause may have come while nobody listened
    ],
)
def test_a_successor_goes_on_with_the_hold_that_was_learnt(course, expected):
    times_s = np.arange(500) / RATE_HZ
    join = MechanicsJoin(force_info(("force", "kg"), rate_hz=RATE_HZ), MechanicsSettings())
    join.feed_markers([Marker(0.0, "hold/1")])
    assert not join.readiness().is_armed
    active = times_s[:, None] > 2
    join.feed(Chunk(20.0 * active, times_s))
    zeros = {"raw_uv": 0.0 * active, "samples_uv": 0.0 * active, "artifact": active & False}
    block = Block(start_sample=0, times_s=times_s, active=active, **zeros)
    join_at(join, Findings(blocks=[block]), times_s[-1])
    assert join.readiness().is_armed
    assert failures(course, learnt=join.readiness().learnt) == expected


@pytest.mark.parametrize(("text", "n_failures"), [("count/3", 1), ("interrupted/8.0", 0)])
def test_a_restarted_pacer_lets_the_subject_off_from_when_its_cues_broke_off(text, n_failures):
    times_s = np.arange(24_000) / 1000
    is_held = ((times_s > 4) & (times_s < 14))[:, None]
    info = SignalInfo(name="S", rate_hz=1000.0, channels=(Channel("a", "uV"),))
    analyzer = Analyzer(info, mechanics=force_info(("force", "kg")))
    analyzer.feed_markers([Marker(3.8, "hold/1"), Marker(21.0, text)])
    analyzer.feed_mechanics(20.0 * is_held, times_s)
    analyzer.feed(np.random.default_rng(0).normal(0, np.where(is_held, 200, 5)), times_s)
    analyzer.finish()
    assert len(analyzer.summary()["mechanics"]["failures"]) == n_failures
