import numpy as np
import pytest

from lsl_emg import Settings
from lsl_emg.analysis.conditioning.conditioner import Conditioner, HighPass
from lsl_emg.analysis.conditioning.prompt import PromptConditioner
from tests.support.analysis.finding import find, new_finder
from tests.support.signals.synthetic import emg, emg_noise, hum, repetitions

TIMES_S = np.arange(10_000) / 1000


def _conditioned(conditioner, samples_uv):
    return np.vstack([conditioner.feed(samples_uv[:, None]), conditioner.flush()])[:, 0]


@pytest.mark.parametrize(
    ("rate_hz", "mains_hz", "wander_hz", "hum_db"),
    [(250, 50, 0, 20), (1000, 60, 0, 20), (2000, 50.3, 0, 20), (1259.259, 50, 0.2, 40)],
)
def test_hum_and_drift_move_each_bursts_parameters_by_under_4_percent(
    rate_hz, mains_hz, wander_hz, hum_db
):
    rng = np.random.default_rng(1)
    case = emg(repetitions(6, 2.5, 1.5, rng), rate_hz, rng)
    hum_uv = hum(case.times_s, 50 * 10 ** (hum_db / 20), mains_hz, wander_hz)
    drift_uv = 1e5 + 300 * case.times_s + 5000 * np.sin(2 * np.pi * 0.3 * case.times_s)
    finder = new_finder(case.samples_uv, rate_hz)
    disturbed = find(case.samples_uv + hum_uv + drift_uv, rate_hz, finder=finder).bursts
    assert finder.mains_hz == round(mains_hz)
    for got, clean in zip(disturbed, find(case.samples_uv, rate_hz).bursts, strict=True):
        for name in ("rms_uv", "mnf_hz", "mdf_hz"):
            assert got.parameters[name] == pytest.approx(clean.parameters[name], rel=0.04)


def test_without_hum_nothing_is_notched():
    samples_uv = emg_noise(10_000, 1000, np.random.default_rng(2))
    conditioner = Conditioner(Settings(), 1000, 1)
    plain_uv = _conditioned(HighPass(1000, 1), samples_uv)
    np.testing.assert_array_equal(_conditioned(conditioner, samples_uv), plain_uv)
    assert conditioner.mains_hz is None


@pytest.mark.parametrize(
    ("tone_hz", "least", "most"), [(1, 0, 0.005), (5, 0.92, 1), (10, 0.99, 1.01)]
)
def test_what_lies_at_5_hz_and_above_is_kept(tone_hz, least, most):
    tone = np.sqrt(2) * np.sin(2 * np.pi * tone_hz * TIMES_S)
    assert least <= _conditioned(Conditioner(Settings(), 1000, 1), tone)[2000:].std() <= most


@pytest.mark.parametrize(
    ("mains", "line_hz", "named_hz", "is_removed"),
    [("auto", 120, 60, True), (60, 60, 60, True), (50, 60, 50, False), ("off", 50, None, False)],
)
def test_the_mains_setting_says_which_lines_go(mains, line_hz, named_hz, is_removed):
    samples_uv = 141 * np.sin(2 * np.pi * line_hz * TIMES_S) + np.random.default_rng(3).normal(
        size=10_000
    )
    conditioner = Conditioner(Settings(mains=mains), 1000, 1)
    assert _conditioned(conditioner, samples_uv).std() == pytest.approx(
        1 if is_removed else 100, rel=0.1
    )
    assert conditioner.mains_hz == named_hz


def test_the_live_conditioner_notches_at_once_and_survives_nan():
    samples_uv = hum(TIMES_S, 100)[:, None] + 1e4
    samples_uv[3000] = np.nan
    conditioned_uv = HighPass(1000, 1, 50).feed(samples_uv)
    assert np.flatnonzero(np.isnan(conditioned_uv)).tolist() == [3000]
    assert conditioned_uv[5000:].std() < 1


def test_without_the_filter_parameters_come_from_the_signal_as_given():
    samples_uv = 100 * np.sin(2 * np.pi * 100 * TIMES_S) * (abs(TIMES_S - 3) < 1)
    samples_uv += 7 + np.random.default_rng(4).normal(size=10_000)
    (burst,) = find(samples_uv, 1000, filter=False).bursts
    np.testing.assert_array_equal(
        burst.samples_uv, samples_uv[burst.start_sample : burst.stop_sample]
    )
    assert burst.duration_s == pytest.approx(2, abs=0.05)
    assert not burst.artifact


@pytest.mark.parametrize(("hum_uv", "n_passes", "n_blanked_frames"), [(0, 0, 0), (30, 1, 3)])
def test_a_lost_sample_blanks_the_prompt_signal_only_while_its_echo_lasts(
    hum_uv, n_passes, n_blanked_frames
):
    samples_uv = np.random.default_rng(0).normal(size=len(TIMES_S))
    samples_uv += hum_uv * np.sin(2 * np.pi * 50 * TIMES_S)
    samples_uv[5019] = np.nan  # the last of a frame
    prompt = PromptConditioner(1000, 1, (50, 60)).feed(samples_uv[None])
    assert prompt.frame_echo[0, 250] == n_passes
    assert np.isnan(prompt.samples[0, 0, 1000:]).sum() == 1 + 20 * n_blanked_frames
