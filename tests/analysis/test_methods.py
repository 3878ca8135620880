"""The methods paragraph says what was really done."""

import numpy as np
import pytest

from lsl_emg import load_settings
from lsl_emg.analysis.mvc.calibration import ChannelMaximum, Mvc
from tests.support.signals.squeezes import analyse, squeezes

ELECTRODES = {"muscles": {"a": "biceps brachii"}, "kind": "Ag/AgCl", "spacing_mm": 20}
AMPLITUDES = dict.fromkeys(("rms_uv", "arv_uv", "peak_uv", "uhd_energy_uv2"), 100.0)
MVC = Mvc(channels=tuple(ChannelMaximum(label=label, **AMPLITUDES) for label in "ab"))


def methods(hum_uv=0, mvc=None, **settings):
    hum_uv = hum_uv * np.sin(2 * np.pi * 50 * np.arange(4000) / 1000)[:, None]
    samples_uv = squeezes(seconds=4) + hum_uv
    return analyse(samples_uv, settings=load_settings(**settings), mvc=mvc)[1]["methods"]


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({}, "sought, but not found"),
        ({"hum_uv": 100}, "hum at 50 Hz and its harmonics was tracked"),
        ({"mains": 60}, "hum at 60 Hz"),
        ({"filter": False}, "no further filtering"),
        ({"together": True}, "all channels together"),
        ({"preset": "emg8x", "mains": 50}, "FIR"),
        (
            {"preset": "uhd", "mvc": MVC},
            "20 to 475 Hz (causal Butterworth, order 7); mains hum was not",
        ),
        ({"preset": "kuehl", "kuehl": {"min_burst_s": 0.35}}, "bursts under 0.35 s"),
        ({"bands": {"full_hz": [30, 900]}}, "30 and 500 Hz"),
        ({"band_hz": [30, 350]}, "band-pass filtered from 30 to 350 Hz"),
        ({"band_hz": [30, 500]}, "and high-pass filtered at 30 Hz"),
        ({"envelope_hz": 6}, "window of 0.08 s, which is a low-pass at 5.5 Hz"),
        ({"cue": "go", "response": "key"}, "bursts as brief as 20 ms"),
        ({"mvc": MVC}, "in the second with the highest RMS"),
        ({"electrodes": ELECTRODES}, "biceps brachii (a). The electrodes were Ag/AgCl, 20 mm"),
    ],
)
def test_the_methods_follow_what_was_used(settings, expected):
    assert expected in methods(**settings)
    assert not settings or expected not in methods()


def test_bursts_and_the_trend_each_have_their_own_band():
    bursts, trend = methods().split("For the trend")
    assert "between 5 and 500 Hz" in bursts
    assert "between 20 and 500 Hz" in trend


def test_what_only_the_user_knows_is_marked_until_it_is_stated():
    assert "[To add: the muscles; the electrodes' material" in methods()
    assert "[To add: the electrodes' size;" in methods(electrodes=ELECTRODES)
    assert "[To add: the amplifier's" in methods(electrodes=ELECTRODES)
