import dataclasses

import pytest

from lsl_emg.analysis.settings import load_settings
from lsl_emg.reports.methods_paragraph import describe_methods
from tests.support.signals.tiring import analyse, tiring_run

ELECTRODES = {"muscles": {"m1": "biceps brachii"}, "kind": "Ag/AgCl", "spacing_mm": 20}


@pytest.fixture(scope="module")
def summary():
    return analyse(tiring_run(duration_s=5).samples_uv)[2]


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({}, "sought, but not found"),
        ({"mains": 60}, "hum at 60 Hz"),
        ({"filter": False}, "no further filtering"),
        ({"together": True}, "all channels together"),
        ({"preset": "emg8x", "mains": 50}, "FIR"),
        ({"preset": "kuehl", "kuehl": {"min_burst_s": 0.35}}, "bursts under 0.35 s"),
        ({"bands": {"full_hz": [30, 900]}}, "30 and 500 Hz"),
        ({"band_hz": [30, 350]}, "band-pass filtered from 30 to 350 Hz"),
        ({"envelope_hz": 6}, "at 6 Hz"),
        ({"electrodes": ELECTRODES}, "biceps brachii (m1). The electrodes were Ag/AgCl, 20 mm"),
    ],
)
def test_the_methods_follow_the_settings(summary, settings, expected):
    changed = {"settings": dataclasses.asdict(load_settings(**settings))}
    assert expected in describe_methods(summary | changed | {"mains_hz": settings.get("mains")})
    assert not settings or expected not in describe_methods(summary)
