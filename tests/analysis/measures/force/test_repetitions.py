import json

import numpy as np
import pytest

from lsl_emg.analysis.measures.force.join import MechanicsJoin
from lsl_emg.analysis.measures.force.settings import MechanicsSettings
from lsl_emg.errors import InputError
from lsl_emg.model.findings import Findings
from lsl_emg.model.signals import Chunk, Marker
from tests.support.signals.mechanics import join_at, mechanics_info, squeezes

RATE_HZ = 200.0
BARS, PACE = "bars_not_closed", "pace_lost"


def on_pace(n_repetitions, first_s=2.0, period_s=3.0):
    return list(first_s + period_s * np.arange(n_repetitions))


def paced(starts_s, last="end", period_s=3.0):
    """The cues that a subject with a reaction time of 0.2 s follows."""
    cues = [(start_s - 0.2, f"squeeze/{n}") for n, start_s in enumerate(starts_s, 1)]
    return cues + [(starts_s[-1] - 0.2 + period_s, last)] * bool(last)


def watch(
    starts_s, strokes_cm=4.0, *, rest_s=3.0, alter=None, unit="cm", cues=(), after=None, **settings
):
    times_s = np.arange((starts_s[-1] + rest_s) * RATE_HZ) / RATE_HZ
    samples = squeezes(times_s, starts_s, strokes_cm)
    samples += np.random.default_rng(3).normal(size=samples.shape) * [0.2, 0.02]
    if alter:
        alter(times_s, samples)
    join = MechanicsJoin(mechanics_info(RATE_HZ, "kg", unit), MechanicsSettings(**settings))
    if after:
        join.resume(json.loads(json.dumps(after.readiness().learnt)))
    join.feed_markers([Marker(*cue) for cue in cues])
    join.feed(Chunk(samples, times_s))
    return join


def failures(*arguments, **options):
    """Each failure's reason, and the second in which it happened."""
    markers = watch(*arguments, **options).finish().failures
    return [(marker.text.removeprefix("task_failure/"), int(marker.time_s)) for marker in markers]


def test_full_strokes_on_pace_are_no_failure():
    starts_s = on_pace(60) + np.random.default_rng(4).uniform(-0.25, 0.25, 60)
    summary = watch(starts_s, np.random.default_rng(5).uniform(3.8, 4.0, 60)).summary()
    assert summary["n_repetitions"] == 60
    assert summary["stroke_cm"] == pytest.approx(4.0, abs=0.1)
    assert summary["pace_per_min"] == pytest.approx(20, abs=1)
    assert failures(starts_s) == []


@pytest.mark.parametrize("unit", ["cm", "V"])
def test_failure_is_told_once_and_stamped_with_the_first_miss(unit):
    assert failures(on_pace(20), [4] * 10 + [3.4] * 10, rest_s=30, unit=unit) == [(BARS, 32)]


def test_a_slow_decay_does_not_drag_the_full_stroke_along():
    strokes_cm = [4] * 5 + list(4 - 0.03 * np.arange(1, 31))
    ((reason, time_s),) = failures(on_pace(35), strokes_cm)
    assert (reason, time_s) == (BARS, pytest.approx(2 + 3 * 18, abs=3))


def test_displacement_may_fall_as_the_grip_closes_from_the_middle_of_a_stroke():
    def as_gap(_, samples):
        samples[:, 1] = 6 - samples[:, 1]

    strokes_cm = [4] * 10 + [3] * 4
    assert failures(on_pace(14, first_s=-1.0), strokes_cm, alter=as_gap) == [(BARS, 29)]


def test_a_run_without_force_may_begin_with_closed_bars():
    def drop_force(_, samples):
        samples[:, 0] = np.nan

    strokes_cm = [4] * 10 + [3] * 4
    assert failures(on_pace(14, first_s=-1.0), strokes_cm, alter=drop_force) == [(BARS, 29)]


def test_two_misses_are_forgiven_unless_the_settings_say_otherwise():
    strokes_cm = [4] * 6 + [3, 3, 4, 3, 3, 4]
    assert failures(on_pace(12), strokes_cm) == []
    assert failures(on_pace(12), strokes_cm, n_misses=2) == [(BARS, 20)]
    assert failures(on_pace(12), strokes_cm, n_misses=2, tolerance_percent=30) == []


def test_weak_trial_squeezes_and_a_knock_do_not_set_the_full_stroke():
    assert failures(on_pace(16), [1, 2.5, 1.5] + [4] * 4 + [7] + [4] * 8) == []


def test_opening_less_is_no_failure_while_the_bars_meet():
    def stay_half_closed(times_s, samples):
        samples[times_s > 21, 1] = np.maximum(samples[times_s > 21, 1], 1.5)

    assert failures(on_pace(14), alter=stay_half_closed) == []


def test_a_set_closed_level_counts_for_more_than_the_first_strokes():
    strokes_cm = [3.75] * 6 + [3.5] * 4
    assert failures(on_pace(10), strokes_cm) == []
    assert failures(on_pace(10), strokes_cm, closed_cm=4.0) == [(BARS, 20)]


def test_slowing_down_loses_the_pace():
    assert failures(on_pace(10) + on_pace(8, 33.5, 4.5), rest_s=30) == [(PACE, 32)]


def test_giving_up_under_a_pacer_loses_the_pace_but_one_skipped_beat_does_not():
    assert failures(on_pace(10), rest_s=12, cues=paced(on_pace(20))) == [(PACE, 32)]
    assert failures(on_pace(10) + on_pace(5, 35), cues=paced(on_pace(16))) == []


@pytest.mark.parametrize(
    "cues",
    [[], [(31.8, "end")], paced(on_pace(10)), paced(on_pace(10), last=None), paced(on_pace(12))],
    ids=["no pacer", "only its end", "a pacer", "a pacer that dies", "two beats too many"],
)
def test_a_subject_who_may_stop_has_not_failed(cues):
    assert failures(on_pace(10), rest_s=40, cues=cues) == []
    assert failures([*on_pace(10), 36.0], rest_s=40, cues=cues[:11]) == []  # a squeeze afterwards


def test_a_short_stroke_and_then_rest_is_a_failure_unless_the_pacer_ended_it():
    strokes_cm = [4] * 9 + [2]
    assert failures(on_pace(10), strokes_cm, rest_s=20) == [(BARS, 29)]
    assert failures(on_pace(10), strokes_cm, rest_s=20, cues=paced(on_pace(10), period_s=1)) == []


def test_nothing_after_the_end_counts_until_a_pacer_asks_again():
    strokes_cm = [4] * 14 + [3] * 4
    assert failures(on_pace(18), strokes_cm, cues=paced(on_pace(10))) == []
    assert failures(on_pace(18), strokes_cm, cues=[(20.0, "end")]) == [(BARS, 44)]


@pytest.mark.parametrize("pause_s", [4.0, 30.0])
def test_each_planned_set_can_fail_once(pause_s):
    sets_s = [on_pace(12, 2 + number * (36 + pause_s)) for number in range(3)]
    cues = [cue for n, starts_s in enumerate(sets_s, 1) for cue in paced(starts_s, f"pause/{n}")]
    strokes_cm = [4] * 12 + [3] * 3 + [4] * 6 + [3] * 3 + [4] * 9 + [3] * 3
    found = failures(np.concatenate(sets_s), strokes_cm, rest_s=20, cues=cues[::-1])
    assert found == [(BARS, sets_s[1][0]), (BARS, sets_s[2][9])]


def test_a_set_pace_needs_no_learning():
    starts_s = on_pace(3) + on_pace(6, 12.5, 4.5)
    assert failures(starts_s) == []
    assert failures(starts_s, pace_per_min=20) == [(PACE, 11)]


def test_a_second_run_after_a_pause_is_watched_at_its_own_pace():
    starts_s, strokes_cm = on_pace(8) + on_pace(12, 60, 4.0), [4] * 16 + [3] * 4
    assert failures(starts_s, strokes_cm) == [(BARS, 92)]
    assert failures(starts_s, [4] * 5 + [3] * 3 + strokes_cm[8:]) == [(BARS, 17), (BARS, 92)]


@pytest.mark.parametrize("last_s", [40.0, 41.5, 42.3])
def test_lost_samples_are_not_misses(last_s):
    def lose(times_s, samples):
        samples[(times_s > 20.5) & (times_s < last_s)] = np.nan

    assert failures(on_pace(20), alter=lose, n_misses=1) == []


def test_rest_and_noise_alone_are_no_repetitions():
    assert watch([2.0], 0.0, rest_s=120).summary()["n_repetitions"] == 0


def test_a_failure_is_not_told_before_the_emg_has_got_that_far():
    join = watch(on_pace(14), [4] * 10 + [3] * 4)
    assert join_at(join, Findings(), 39.0).failures == []
    assert len(join_at(join, Findings(), 40.0).failures) == 1
    assert join.summary()["failures"] == [{"time_s": pytest.approx(32.3, abs=0.1), "reason": BARS}]


@pytest.mark.parametrize(
    "key", ["tolerance_percent", "pace_per_min", "n_misses", "hold_target", "hold_lost_s"]
)
def test_senseless_settings_are_refused(key):
    with pytest.raises(InputError, match=key):
        MechanicsSettings(**{key: 0})


def test_it_is_armed_only_after_three_good_repetitions():
    assert [watch(on_pace(n)).readiness().is_armed for n in (2, 4)] == [False, True]


def test_a_successor_holds_a_tired_subject_to_the_stroke_that_was_learnt():
    before, cues = watch(on_pace(6)), paced(on_pace(6))
    assert failures(on_pace(6), 3.0, cues=cues) == []
    assert failures(on_pace(6), 3.0, cues=cues, after=before) == [(BARS, 2)]
    assert failures(on_pace(6), 4.0, cues=cues, after=before) == []


def test_a_successor_finds_that_the_subject_gave_up_before_it_began():
    before, cues = watch(on_pace(6)), paced(on_pace(6))
    assert [reason for reason, _ in failures([18.0], 0.0, cues=cues, after=before)] == [PACE]


@pytest.mark.parametrize("last_strokes_cm", [[4, 4], [3, 3]])
@pytest.mark.parametrize("by_themselves_s", [[], [27, 33, 39, 45]])
def test_a_subject_whose_cues_break_off_has_not_failed(last_strokes_cm, by_themselves_s):
    strokes_cm = [4] * 5 + last_strokes_cm + [4] * len(by_themselves_s)
    cues = paced(on_pace(7), last=None)
    assert failures(on_pace(7) + by_themselves_s, strokes_cm, cues=cues, rest_s=30) == []
