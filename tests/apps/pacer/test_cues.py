import itertools
from contextlib import closing

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lsl_emg_apps.cli import main
from lsl_emg_apps.pacer.conductor import Conductor
from lsl_emg_apps.pacer.schedule import PacerSettings, cue_at
from tests.support.lsl import TIMEOUT_S, plain_inlet, unique_name, wait_until
from tests.support.programs.commands import Running


def texts_and_starts(settings, until_s):
    cues = (cue_at(settings, time_s) for time_s in np.arange(0, until_s, 0.01))
    return [(cue.text, cue.start_s) for cue, _ in itertools.groupby(cues)]


def test_default_is_twenty_a_minute_in_two_to_one_to_one():
    assert texts_and_starts(PacerSettings(repetitions=1), 9) == [
        ("count/3", 0),
        ("count/2", 1),
        ("count/1", 2),
        ("squeeze/1", 3),
        ("release/1", 4.5),
        ("rest/1", 5.25),
        ("end", 6),
    ]


def test_phase_without_a_share_is_left_out():
    settings = PacerSettings(pace_per_min=30, phases=(1, 0, 3), count_in_s=0)
    assert texts_and_starts(settings, 2.1) == [("squeeze/1", 0), ("rest/1", 0.5), ("squeeze/2", 2)]


def test_bar_fills_empties_and_rests():
    times_s = (0.5, 3.0, 3.75, 4.5, 4.875, 5.5)
    fills = [cue_at(PacerSettings(), time_s).fill(time_s) for time_s in times_s]
    assert fills == [0, 0, 0.5, 1, 0.5, 0]


def test_sets_have_a_pause_that_ends_in_a_count():
    settings = PacerSettings(
        pace_per_min=60, phases=(1, 0, 1), count_in_s=2, repetitions=1, sets=2, pause_s=4.5
    )
    assert texts_and_starts(settings, 20)[2:] == [
        *[("squeeze/1", 2), ("rest/1", 2.5), ("pause/1", 3), ("count/2", 5.5), ("count/1", 6.5)],
        *[("squeeze/2", 7.5), ("rest/2", 8), ("end", 8.5)],
    ]


def test_a_hold_lasts_until_its_pause_or_the_end():
    settings = PacerSettings(count_in_s=0, hold_s=5, sets=2, pause_s=1)
    assert texts_and_starts(settings, 12) == [
        ("hold/1", 0),
        ("pause/1", 5),
        ("hold/2", 6),
        ("end", 11),
    ]


def test_gestures_come_in_a_fixed_or_a_seeded_order():
    def order(**changes):
        settings = PacerSettings(gestures=("a", "b c", "d"), trials=2, sets=2, **changes)
        cues = (cue_at(settings, time_s) for time_s in range(200))
        texts = [cue.text for cue, _ in itertools.groupby(cues)]
        return [text.removeprefix("gesture/") for text in texts if text.startswith("gesture/")]

    assert order() == ["a", "a", "b c", "b c", "d", "d"] * 2
    assert order(seed=1) == order(seed=1) != order(seed=2)
    first, second = order(seed=1)[:6], order(seed=1)[6:]
    assert first != second and sorted(first) == sorted(second) == order()[:6]


def test_each_set_is_marked_once_and_an_early_end_is_final():
    clock_s, name = [0.0], unique_name()
    settings = PacerSettings(count_in_s=0, hold_s=5, sets=3, pause_s=1)
    with Conductor(settings, name, clock=lambda: clock_s[0] + 1) as conductor:
        inlet = plain_inlet(name)
        for clock_s[0] in (0, 1, 5, 6, 7, 11, 12):
            conductor.step(lambda _: None)
            if clock_s[0] == 7:
                conductor.end_early()
        texts = [inlet.pull_sample(TIMEOUT_S)[0][0] for _ in range(6)]
    assert texts == ["set/1", "hold/1", "pause/1", "set/2", "hold/2", "end"]
    assert conductor.has_ended


@given(pace=st.floats(0.1, 150), time_s=st.floats(0, 86400), pause_s=st.none() | st.floats(0.5, 99))
def test_every_time_lies_within_its_cue(pace, time_s, pause_s):
    sets = {"sets": 1000, "repetitions": 3, "pause_s": pause_s} if pause_s else {}
    cue = cue_at(PacerSettings(pace_per_min=pace, **sets), time_s)
    assert cue.start_s - 1e-9 <= time_s <= cue.stop_s + 1e-9


def test_late_steps_do_not_add_up_and_markers_say_when_the_cue_was_shown(capsys):
    clock_s, shown_s = [1000.0], {}

    def show(cue):
        clock_s[0] += 0.005
        shown_s[cue.text] = clock_s[0]

    name, settings = unique_name(), PacerSettings(count_in_s=0)
    with closing(Conductor(settings, name, clock=lambda: clock_s[0])) as conductor:
        inlet = plain_inlet(name)
        while "squeeze/201" not in shown_s:
            conductor.step(show)
            clock_s[0] += conductor.until_next_s + 0.015  # a timer on Windows
        assert shown_s["squeeze/201"] == pytest.approx(1600.02)
        assert capsys.readouterr().err == ""
        clock_s[0] += 3
        conductor.step(show)
        assert "stood still for 3.0 s before release/202" in capsys.readouterr().err
        pulled = [inlet.pull_sample(TIMEOUT_S) for _ in shown_s]
    assert {text: time_s for (text,), time_s in pulled} == shown_s
    assert inlet.pull_sample(TIMEOUT_S)[0] == ["end"]


def test_wait_holds_the_start_for_a_consumer():
    clock_s, shown, name = itertools.count(), [], unique_name()
    with Conductor(
        PacerSettings(), name, wait=True, clock=lambda: next(clock_s) / 100
    ) as conductor:
        for _ in range(1000):
            conductor.step(shown.append)
        assert not shown
        _inlet = plain_inlet(name)
        wait_until(lambda: [conductor.step(shown.append) for _ in range(20)] and shown)
    assert shown[0].text == "count/3"


def test_headless_pacer_sends_its_cues_and_an_end_when_stopped():
    name = unique_name()
    with Running("pacer", "--headless", "--wait", "--name", name, "--count-in", 600) as pacer:
        inlet = plain_inlet(name)
        assert inlet.pull_sample(TIMEOUT_S)[0] == ["count/600"]
        assert pacer.stop() == 0
    texts = iter(lambda: inlet.pull_sample(TIMEOUT_S)[0][0], "end")
    assert all(text.startswith("count/") for text in texts)
    assert pacer.stdout.startswith("count/600\n")


@pytest.mark.parametrize(
    ("flags", "complaint"),
    [
        ("--pace 500", "0.1 to 240"),
        ("--pace 200", "would last 0.075 s"),
        ("--phases 2:1", "three numbers"),
        ("--phases 0:1:1", "squeeze above 0"),
        ("--phases 1:0:0", "release or a rest"),
        ("--phases 1:nan:1", "three numbers"),
        ("--count-in -1", "0 to 600"),
        ("--repetitions 0", "1 or more"),
        ("--sets 2", "Add --repetitions"),
        ("--pause 20", "Add --sets"),
        ("--hold 30 --repetitions 2", "--sets or --trials"),
        ("--hold 9999", "0.5 to 3600"),
        ("--hold 30 --feedback power", "--feedback force"),
        ("--trials 3", "Add --gestures"),
        ("--gestures a --trials 0", "1 to 1000"),
        ("--gestures a\x07", "printable"),
        ("--gestures a --order fixed --seed 3", "random order"),
        ("--gestures a --stop-on-failure", "not judged"),
        ("--load 85", "share of --peak"),
        ("--load 0.85", "such as 85"),
        ("--target 5,4", "a low and a higher"),
        ("--target 4,5", "Add --feedback"),
        ("--screenshot run.xdf", "does not end in .png"),
        ("--screenshot no/such/folder.png", "does not exist"),
        ("--headless --screenshot a.png", "no window"),
    ],
)
def test_bad_flag_is_explained(flags, complaint, capsys):
    try:
        exit_code = main(["pacer", *flags.split()])
    except SystemExit as refusal:
        exit_code = refusal.code
    assert exit_code == 2 and complaint in capsys.readouterr().err
