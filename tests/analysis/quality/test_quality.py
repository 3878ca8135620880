"""Artefacts, each channel's figures, and the warnings."""

import json

import numpy as np
import pytest
from scipy.io import loadmat
from scipy.signal import butter, sosfiltfilt

from tests.support.analysis.finding import find, new_finder
from tests.support.signals.synthetic import NOISE_UV, emg, hum, plateaus, restless, shaped

BURSTS_S = [(2, 3), (5, 6), (8, 9), (11, 12)]


def _case(rate_hz=1000, **options):
    return emg(BURSTS_S, rate_hz, np.random.default_rng(1), **options)


def _judged(samples_uv, rate_hz=1000):
    finder = new_finder(samples_uv, rate_hz)
    return find(samples_uv, rate_hz, finder=finder), finder.quality()


def test_figures_match_the_signal():
    case = _case()
    findings, (quality,) = _judged(case.samples_uv + hum(case.times_s, 40))
    assert quality["noise_uv"] == pytest.approx(NOISE_UV, rel=0.06)
    assert quality["hum_uv"] == pytest.approx(40, rel=0.03)
    assert quality["snr_db"] == pytest.approx(20, abs=1)
    assert (quality["clipped_share"], quality["problems"], findings.warnings) == (0, [], [])


@pytest.mark.parametrize("rate_hz", [250, 1000, 10_000])
@pytest.mark.parametrize("step_uv", [1e-6, 4])
def test_only_the_burst_that_clips_is_marked(rate_hz, step_uv):
    samples_uv = _case(rate_hz, snr_db=[20, 34, 20, 20]).samples_uv
    samples_uv = np.clip(np.round(samples_uv / step_uv) * step_uv, -400, 400)
    findings, (quality,) = _judged(samples_uv, rate_hz)
    assert [burst.artifact for burst in findings.bursts] == [False, True, False, False]
    assert quality["clipped_share"] == pytest.approx(np.mean(abs(samples_uv) == 400), rel=0.35)
    assert "Lower the amplifier's gain" in findings.warnings[0]


def test_a_pure_tone_is_not_taken_for_clipping():
    times_s = np.arange(5000) / 1000
    tone = np.round(1000 * np.sin(2 * np.pi * 100 * times_s)) * (abs(times_s - 2.5) < 1)
    assert [burst.artifact for burst in find(tone, 1000, filter=False).bursts] == [False]


FAULTS = {
    "step": lambda t: 1500.0 * (t > 5.495),
    "spike": lambda t: 4000.0 * (abs(t - 5.5) < 0.0012),
    "movement": lambda t: 800 * np.sin(2 * np.pi * 8 * t) * np.exp(-(((t - 5.5) / 0.2) ** 2)),
    "surge of hum": lambda t: hum(t, 3000) * (abs(t - 5.5) < 0.3),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_an_electrode_fault_marks_its_burst_alone(fault):
    case = _case()
    findings, _ = _judged(case.samples_uv + FAULTS[fault](case.times_s))
    marks = {(int(burst.onset_s + 0.1), burst.artifact) for burst in findings.bursts}
    assert marks == {(2, False), (5, True), (8, False), (11, False)}


def test_a_hold_is_no_artefact_for_its_lift_or_for_a_few_clipped_samples():
    samples_uv = shaped(plateaus((2, 100), (40, 10)), np.random.default_rng(2)).samples_uv
    for limit in (np.inf, np.sort(abs(samples_uv))[-12]):
        findings, _ = _judged(samples_uv.clip(-limit, limit))
        assert {burst.artifact for burst in findings.bursts} == {False}


def test_repetitions_that_never_rest_are_not_called_weak():
    samples_uv = restless(22, np.random.default_rng(2), n=20).samples_uv
    assert _judged(samples_uv[2000:])[1][0]["problems"] == []


def test_each_bad_channel_is_warned_of_once():
    case = _case()
    good = case.samples_uv
    channels = {
        "empty": np.full_like(good, np.nan),
        "flat": np.full_like(good, 512),
        "missing": np.where(abs(case.times_s - 7) < 0.5, np.nan, good),
        "hum": good + hum(case.times_s, 1000),
        "weak": _case(snr_db=3).samples_uv,
    }
    findings, quality = _judged(np.column_stack([*channels.values(), good]))
    assert [each["problems"] for each in quality] == [*([name] for name in channels), []]
    assert sorted(warning.split("'")[1] for warning in findings.warnings) == [
        "m0",
        "m1",
        "m2",
        "m3",
        "m4",
    ]
    assert not any(burst.channel < 2 for burst in findings.bursts)
    json.dumps(quality, allow_nan=False)


def test_many_bad_channels_share_a_warning():
    findings, _ = _judged(np.zeros((500, 30)))
    assert len(findings.warnings) == 9
    assert "22 more" in findings.warnings[-1]


def test_a_real_loose_electrode(shared):
    content = loadmat(shared / "data" / "fatigue" / "leg_press_4.mat")
    block = next(value for name, value in content.items() if name.startswith("datablock"))
    findings, quality = _judged(block["data"][0, 0])
    assert ["artifacts" in each["problems"] for each in quality] == [False, False, True, False]
    assert not any("barely" in warning for warning in findings.warnings)
    bursts = [burst for burst in findings.bursts if burst.channel == 2]
    assert all(b.artifact for b in bursts if b.onset_s < 20 and b.parameters["peak_uv"] > 2000)
    later = [burst for burst in bursts if 26 < burst.onset_s < 68]
    assert len(later) == 21
    assert not any(burst.artifact for burst in later)


def test_scattered_missing_samples_bring_no_hum_of_their_own():
    rng = np.random.default_rng(0)
    case = emg([(start, start + 1.2) for start in range(2, 60, 3)], 1000, rng, snr_db=32)
    is_missing = rng.random(case.samples_uv.shape) < 0.01
    _, (quality,) = _judged(np.where(is_missing, np.nan, case.samples_uv))
    assert quality["hum_uv"] < 0.05 * NOISE_UV * 10 ** (32 / 20)
    assert quality["problems"] == []


def test_recent_problems_go_when_the_electrode_is_mended():
    samples_uv = np.r_[np.zeros(5000), _case().samples_uv][:, None]
    finder, problems = new_finder(samples_uv, 1000), []
    for rows in np.split(np.arange(len(samples_uv)), [4000, 4000, 8000]):
        finder.feed(samples_uv[rows], rows / 1000)
        problems += finder.front_end.quality.take_recent_problems()
    assert [problems[0], problems[1], problems[3]] == [["flat"], [], []]


def test_a_channel_that_dies_is_flat_from_then_on():
    samples_uv = np.r_[_case().samples_uv[:2000], np.zeros(6000)][:, None]
    finder = new_finder(samples_uv, 1000)
    for rows in np.split(np.arange(len(samples_uv)), 2):
        finder.feed(samples_uv[rows], rows / 1000)
        problems = finder.front_end.quality.take_recent_problems()
    assert problems == [["flat"]]


@pytest.mark.parametrize(("rail_uv", "noise_uv"), [(75, 0.25), (120, 0.1), (60, 0.5)])
def test_rails_with_noise_on_them_are_clipping(rail_uv, noise_uv):
    samples_uv = _case().samples_uv.clip(-rail_uv, rail_uv)
    samples_uv += np.random.default_rng(2).normal(0, noise_uv, len(samples_uv))
    assert _judged(samples_uv)[1][0]["problems"] == ["clipping"]


@pytest.mark.parametrize("kind", ["envelope", "half-wave", "full-wave"])
def test_the_floor_of_a_rectified_signal_is_no_rail(kind):
    samples_uv = _case(snr_db=40).samples_uv
    envelope = sosfiltfilt(butter(2, 6, fs=1000, output="sos"), abs(samples_uv)).clip(0)
    made = {"envelope": 100 * envelope / envelope.max(), "half-wave": samples_uv.clip(0)}
    assert _judged(made.get(kind, abs(samples_uv)))[1][0]["problems"] == []


@pytest.mark.parametrize(("rate_hz", "pulses_hz"), [(1000, 30), (2048, 12), (4000, 85)])
def test_trains_of_stimuli_are_named_and_spoil_only_their_bursts(rate_hz, pulses_hz):
    samples_uv = _case(rate_hz).samples_uv
    pulses = np.round(np.r_[5 : 6 : 1 / pulses_hz, 11 : 12 : 1 / pulses_hz] * rate_hz).astype(int)
    samples_uv[pulses] += 3000
    samples_uv[pulses + 1] -= 1000
    findings, (quality,) = _judged(samples_uv, rate_hz)
    assert quality["problems"] == ["stimulation"]
    assert [burst.artifact for burst in findings.bursts] == [False, True, False, True]


def _waves(times_s, width_s, height_uv, rate_hz):
    """Biphasic, as an M-wave or a motor unit's potential is, on 16 s of noise."""
    away = (np.arange(16 * rate_hz)[:, None] / rate_hz - times_s) / width_s
    waves_uv = (height_uv * away * np.exp(-(away**2) / 2)).sum(axis=1, keepdims=True)
    return waves_uv + np.random.default_rng(0).normal(0, 5, waves_uv.shape)


@pytest.mark.parametrize("pulses_hz", [8, 15, 35])
def test_stimuli_with_m_waves_are_named_wherever_the_samples_fall(pulses_hz):
    pulses_s = np.r_[5 : 8 : 1 / pulses_hz]
    samples_uv = _waves(pulses_s, 0.0004, 4000, 1000) + _waves(pulses_s + 0.01, 0.003, 1500, 1000)
    assert "stimulation" in _judged(samples_uv)[1][0]["problems"]


def test_a_regular_motor_unit_is_no_train_of_stimuli():
    firings_s = np.random.default_rng(1).normal(1 / 12, 0.1 / 12, 180).cumsum()
    assert "stimulation" not in _judged(_waves(firings_s, 0.003, 300, 1000))[1][0]["problems"]


@pytest.mark.parametrize(("rate_hz", "line_hz"), [(1000, 30), (250, 41.5), (2148.148, 83)])
def test_a_line_in_the_spectrum_is_interference(rate_hz, line_hz):
    case = emg([(2, 8), (10, 18)], rate_hz, np.random.default_rng(3))
    line_uv = 50 * np.sin(2 * np.pi * line_hz * case.times_s) * (abs(case.times_s - 14) < 4)
    findings, (quality,) = _judged(case.samples_uv + line_uv, rate_hz)
    assert quality["problems"] == ["interference"]
    assert [burst.artifact for burst in findings.bursts] == [False, True]


def test_a_burst_that_is_mostly_movement_is_marked():
    case = _case()
    movement_uv = 90 * np.sin(2 * np.pi * 11 * case.times_s) * (abs(case.times_s - 5.5) < 0.5)
    findings, _ = _judged(case.samples_uv + movement_uv)
    assert [burst.artifact for burst in findings.bursts] == [False, True, False, False]
