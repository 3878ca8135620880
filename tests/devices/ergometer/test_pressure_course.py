import dataclasses

import pytest
from hypothesis import given
from hypothesis import strategies as st

from lsl_emg.devices.ergometer.pressure_course import Course
from lsl_emg.devices.ergometer.simulator import simulated_settings

RAMP = simulated_settings().pressure  # 50 kPa/s up to 120 kPa, then 30 kPa a minute to 300


def table(*rows):
    return dataclasses.replace(RAMP, level_kpa=None, ramp_kpa_per_min=0.0, course=rows)


def levels_kpa(course, *times_s, from_s=0):
    ticks = range(round(20 * from_s) + 1, round(20 * times_s[-1]) + 1)
    levels = {tick: course.step(tick / 20) for tick in ticks}
    return pytest.approx([levels[round(20 * time_s)] for time_s in times_s])


def test_a_ramp_begins_at_the_level_and_stops_at_a_limit():
    assert levels_kpa(Course(RAMP), 1, 2.4, 62.4, 362.4, 400) == [50, 120, 150, 300, 300]
    falling = dataclasses.replace(RAMP, ramp_kpa_per_min=-120.0, safe_kpa=20.0)
    assert levels_kpa(Course(falling), 2, 32, 90) == [120, 60, 20]


def test_a_table_waits_rises_holds_drops_and_keeps_its_last_level():
    course = Course(table((2, 100), (10, 100), (20, 200), (20, 40)))
    assert levels_kpa(course, 1.95, 2.95, 10, 15, 20, 99) == [0, 50, 100, 150, 40, 40]


def test_a_nudge_shifts_the_course_until_the_table_lets_go():
    course = Course(table((0, 100), (10, 100), (12, 150), (14, 150), (14, 0)))
    levels_kpa(course, 5)
    assert course.nudge(up=True) == 105
    assert levels_kpa(course, 6, 13, 15, from_s=5) == [105, 155, 0]


def test_down_always_lowers_however_far_up_was_pressed():
    course = Course(table((0, 300)))
    levels_kpa(course, 10)
    assert [course.nudge(up=up) for up in (True, True, False)] == [300, 300, 295]
    rising = Course(RAMP)
    levels_kpa(rising, 1)
    assert rising.nudge(up=False) == pytest.approx(45)


@given(st.lists(st.booleans() | st.floats(0, 1e3), max_size=80), st.booleans())
def test_no_nudge_or_late_step_passes_a_limit(events, is_table):
    course = Course(table((0, 300), (1, 0), (7, 300)) if is_table else RAMP)
    time_s = level_kpa = 0.0
    for event in events:
        if isinstance(event, bool):
            course.nudge(up=event)
            continue
        time_s += event
        before_kpa, level_kpa = level_kpa, course.step(time_s)
        assert 0 <= level_kpa <= min(300, before_kpa + 50 * min(event, 0.1) + 1e-6)
