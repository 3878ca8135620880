import pytest

from lsl_emg.model.signals import Marker
from lsl_emg.reports.result_sentences import (
    describe_channel,
    describe_failures,
    describe_findings,
    describe_run,
)


def slope(percent_per_min, margin=2.0):
    low, high = percent_per_min - margin, percent_per_min + margin
    return {"percent_per_min": percent_per_min, "low": low, "high": high}


def channel(reading, index, label="m", *, mdf=None, rms=None, note=None):
    low, high = (None, None) if index is None else (index - 4, index + 4)
    return {
        "label": label,
        "reading": reading,
        "active_s": 30.0,
        "fatigue_index": index,
        "fatigue_index_low": low,
        "fatigue_index_high": high,
        "slopes": {"mdf": mdf, "mnf": mdf, "rms": rms},
        "main_set": 2,
        "note": note,
    }


def run(*channels, **more):
    return {"channels": channels, "sets": [], "mechanics": None} | more


@pytest.mark.parametrize(
    ("entry", "expected"),
    [
        (
            channel("fatigue", 21.2, mdf=slope(-12.0), rms=slope(1.0)),
            "m is tiring: its spectrum fell by 21 % (95 % confidence interval 17 to 25). Its "
            "median frequency changed by -12.0 % a minute.",
        ),
        (
            channel("recovery", -10.0, note="The slope differs."),
            "m is recovering: its spectrum rose by 10 % (95 % confidence interval 6 to 14). The "
            "slope differs.",
        ),
        (
            channel("more force", 1.0, rms=slope(30.0)),
            "m reads as more force: its spectrum changed by -1 % (95 % confidence interval -5 to "
            "3). Its RMS changed by +30.0 % a minute.",
        ),
        (channel("less force", None), "m reads as less force."),
        (channel("too little activity", None), "m has too little activity to tell fatigue."),
    ],
)
def test_a_channel_is_told_from_its_index(entry, expected):
    assert describe_channel(entry) == expected


def test_no_change_of_zero_is_called_tiring():
    still = channel("fatigue", 0.02, mdf=slope(-0.001, 0.0001))
    assert "tiring" not in describe_channel(still) + describe_run(run(still, still))
    slow = describe_channel(channel("fatigue", 20.0, mdf=slope(-0.001, 0.0001)))
    assert "is tiring" in slow
    assert "0.0" not in slow


def test_of_several_sets_the_main_ones_own_fall_is_told():
    sets = [
        {"set": n, "channel": "m", "fall_percent": fall, "fall_low": fall - 1, "fall_high": 30}
        for n, fall in ((1, 25.0), (2, 12.0))
    ]
    first, second = describe_findings(run(channel("fatigue", 31.0), sets=sets))
    assert "fell by 12 % in set 2 (95 % confidence interval 11 to 30)" in first
    assert "2 sets" in second


def test_a_run_names_the_channel_that_tires_most():
    channels = channel("fatigue", 9.0, "a"), channel("fatigue", 20.0, "b")
    idle = channel("too little activity", None)
    assert "2 of 3 channels are tiring, most of all b:" in describe_run(run(*channels, idle))
    assert "1 has too little activity" in describe_run(run(channel("less force", 0.0), idle))
    assert len(describe_findings(run(*[idle] * 13))) == 1


def test_an_unreliable_channel_is_told_with_its_cause_and_never_as_free_of_fatigue():
    spoilt = channel("unreliable", None, note="Why.") | {"unreliable_cause": "movement"}
    spoilt["active_s"] = 0.0
    assert describe_findings(run(spoilt)) == [
        "m is unreliable, so its fatigue cannot be told. Why."
    ]
    told = "Fatigue cannot be told in any channel: 2 are unreliable (movement)."
    assert describe_run(run(spoilt, spoilt)) == told
    for other in (channel("fatigue", 20.0), channel("less force", 0.0)):
        assert describe_run(run(spoilt, other)).endswith("; 1 is unreliable (movement).")


def test_torque_failure_and_its_warning_are_told_in_a_windows_pipe():
    failures = [{"time_s": 61.2, "reason": "force_lost"}]
    mechanics = {"force_peak": 88.123, "force_unit": "N·m", "failures": failures}
    summary = run(channel("fatigue", 20.0, mdf=slope(-9.0)), mechanics=mechanics)
    text = " ".join(describe_findings(summary)).encode("cp1252").decode("cp1252")
    assert "Torque reached 88.12 N·m. The task failed at 61 s: the force stayed under" in text
    (warned,) = describe_failures(summary, "{:.0f}".format, [Marker(48.0, "failure_near")])
    assert warned.endswith("failure is near came at 48 s.")
