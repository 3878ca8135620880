"""--trigger-level, --trigger-dwell and --trigger-refractory."""

import numpy as np
import pytest
from pytest import approx

from lsl_emg import Analyzer, Chunk, InputError, Outlet, Settings, now_s
from lsl_emg.workflows.mvc_loading import load_mvc
from tests.support.analysis.stages import noise_with_levels
from tests.support.lsl import TIMEOUT_S, plain_inlet, unique_name
from tests.support.programs.commands import Running
from tests.support.signals.squeezes import analyse, describe
from tests.support.signals.synthetic import emg, hum


def triggers(samples_uv, times_s=None, cuts=(), mvc=None, **settings):
    samples_uv = samples_uv.reshape(len(samples_uv), -1)
    info = describe(labels="ab"[: samples_uv.shape[1]])
    settings = Settings(**{"trigger_level": 50} | settings)
    findings, _ = analyse(samples_uv, times_s, cuts, info, settings=settings, mvc=mvc)
    return [(marker.text, marker.time_s) for marker in findings.triggers]


def pairs(*spans_s, label="a", within_s=0.065):
    return [
        (f"{kind}/{label}", approx(time_s, abs=within_s))
        for span_s in spans_s
        for kind, time_s in zip(("trigger", "release"), span_s, strict=True)
    ]


def test_only_what_passes_the_level_triggers():
    samples_uv = noise_with_levels({(2, 3): (100, 30), (4, 5): (30, 100)}, 6, 1000, n_channels=2)
    assert triggers(samples_uv) == pairs((2, 3)) + pairs((4, 5), label="b")


@pytest.mark.slow
def test_the_release_comes_as_promptly_as_the_trigger():
    samples_uv = noise_with_levels({(2, 3): 70}, 4, 1000)
    analyzer, sent_s = Analyzer(describe(labels="a"), Settings(trigger_level=50)), []
    for stop in range(20, 4001, 20):
        sent_s += [stop / 1000] * len(analyzer.feed(samples_uv[stop - 20 : stop]).triggers)
    assert sent_s == approx([2.06, 3.06], abs=0.05)


def test_an_effort_that_wavers_about_the_level_triggers_once():
    assert len(triggers(noise_with_levels({(2, 12): 52}, 13, 1000))) == 2


def test_hum_and_an_offset_do_not_trigger():
    case = emg([(2, 3)], 1000.0, np.random.default_rng(0), snr_db=28)
    assert triggers(case.plus(hum(case.times_s, 500) + 9e4).samples_uv) == pairs(
        (2, 3), within_s=0.1
    )


def test_the_dwell_passes_over_a_twitch_and_does_not_delay_the_release():
    samples_uv = noise_with_levels({(1, 1.1): 100, (2, 3): 100}, 4, 1000)
    assert triggers(samples_uv, trigger_dwell_s=0.3) == pairs((2.3, 3))


def test_the_refractory_time_counts_from_the_last_trigger():
    samples_uv = noise_with_levels(dict.fromkeys([(1, 1.3), (1.7, 2), (2.5, 4)], 100), 5, 1000)
    assert triggers(samples_uv, trigger_refractory_s=2) == pairs((1, 1.3), (3, 4))


@pytest.mark.slow
def test_a_hole_a_gap_and_the_end_release_in_any_chunks():
    samples_uv = noise_with_levels({(1, 6): 100}, 6, 1000)
    samples_uv[2000:2500] = np.nan
    times_s = np.arange(6000) / 1000 + 10.0 * (np.arange(6000) >= 4000)
    whole = triggers(samples_uv, times_s)
    assert whole == pairs((1, 2), (2.5, 4), (14, 16), within_s=0.2)
    cuts = np.sort(np.random.default_rng(0).integers(0, 6000, 60))
    assert triggers(samples_uv, times_s, cuts) == whole


def test_with_an_mvc_the_level_is_a_percentage_of_each_channels_own(tmp_path):
    np.save(tmp_path / "mvc.npy", noise_with_levels({(1, 5): (200, 1000)}, 6, 1000, n_channels=2))
    mvc = load_mvc(tmp_path / "mvc.npy", Settings(), rate_hz=1000, unit="uV")
    samples_uv = noise_with_levels({(2, 3): 100}, 4, 1000, n_channels=2)
    assert triggers(samples_uv, mvc=mvc, trigger_level=25) == pairs((2, 3))


def test_the_methods_name_it():
    settings = Settings(trigger_level=40, trigger_dwell_s=0.2)
    _, summary = analyse(noise_with_levels({}, 1, 1000, n_channels=2), settings=settings)
    assert "envelope had reached 40 µV for 0.2 s, and released" in summary["methods"]


@pytest.mark.parametrize(
    "settings",
    [
        {"trigger_level": 0},
        {"trigger_level": np.nan},
        {"trigger_level": 5, "trigger_dwell_s": -1},
        {"trigger_level": 5, "trigger_refractory_s": np.inf},
        {"trigger_dwell_s": 0.1},
    ],
)
def test_bad_settings_are_refused(settings):
    with pytest.raises(InputError, match="trigger"):
        Analyzer(describe(), Settings(**settings))


def test_live_the_flags_reach_the_stream_and_the_senders_end_releases():
    info = describe(name := unique_name(), labels="a")
    samples_uv = noise_with_levels({(1, 2): 100, (3, 4): 100}, 4, 1000).astype(np.float32)
    with Running("analyze", "--stream", name, "--trigger-level", "50") as analyzer:
        with Outlet(info) as outlet:
            analyzer.wait_for("Analysing")
            inlet, start_s = plain_inlet(f"{name}-Triggers"), now_s()
            outlet.push(Chunk(samples_uv, start_s + np.arange(4000) / 1000))
            pulled = [inlet.pull_sample(TIMEOUT_S) for _ in range(3)]
        pulled.append(inlet.pull_sample(TIMEOUT_S))
        assert analyzer.stop() == 0
    assert [(text, time_s - start_s) for (text,), time_s in pulled] == pairs((1, 2), (3, 4))
