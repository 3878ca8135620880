"""Heartbeats are removed and named, and nothing else is taken for them."""

import numpy as np
import pytest

from lsl_emg.model.findings import Findings
from tests.support.analysis.finding import find, new_finder
from tests.support.signals.synthetic import NOISE_UV, emg, emg_noise, heartbeats, hum

BURSTS_S = [(6, 9), (12, 15)]


def _heart(times_s, peak_uv, beats_a_minute=72):
    """Breathing changes its pace and its size."""
    breath = np.sin(2 * np.pi * times_s / 4)
    return heartbeats(times_s + 0.04 * breath, peak_uv, beats_a_minute) * (1 + 0.1 * breath)


def _case(rate_hz=1000, seed=0):
    return emg(BURSTS_S, rate_hz, np.random.default_rng(seed), seconds=18)


def _joined(findings, name="samples_uv"):
    return np.concatenate([getattr(block, name) for block in findings.blocks])


def _judged(samples_uv, rate_hz=1000, **settings):
    finder = new_finder(samples_uv, rate_hz, **settings)
    findings = find(samples_uv, rate_hz, finder=finder)
    return findings, [each["problems"] for each in finder.quality()], finder.front_end.describe()


@pytest.mark.parametrize(
    ("rate_hz", "peak_uv", "beats_a_minute", "hum_uv"),
    [(1000, 300, 72, 0), (250, -300, 55, 0), (2148.148, 300, 150, 100)],
)
def test_bursts_are_measured_as_without_the_heart(rate_hz, peak_uv, beats_a_minute, hum_uv):
    case = _case(rate_hz)
    clean_uv = case.samples_uv + hum(case.times_s, hum_uv)
    spoilt_uv = clean_uv + _heart(case.times_s, peak_uv, beats_a_minute)
    findings, problems, methods = _judged(spoilt_uv, rate_hz)
    assert problems == [["heartbeats"]]
    assert "template subtraction" in " ".join(methods)
    assert len(findings.bursts) == len(BURSTS_S)
    for got, clean in zip(findings.bursts, find(clean_uv, rate_hz).bursts, strict=True):
        for name in ("rms_uv", "mdf_hz"):
            assert got.parameters[name] == pytest.approx(clean.parameters[name], rel=0.05)


def test_off_names_heartbeats_and_leaves_them():
    case = _case()
    findings, problems, methods = _judged(
        case.samples_uv + _heart(case.times_s, 300), heartbeats="off"
    )
    assert problems == [["heartbeats"]]
    assert "--heartbeats auto" in findings.warnings[0]
    assert "template" not in " ".join(methods)
    assert abs(_joined(findings)[-2000:]).max() > 150


def test_a_clear_channel_finds_the_beats_for_a_busy_one_and_a_limb_is_left_alone():
    case, rng = _case(), np.random.default_rng(1)
    busy_uv = 50 * emg_noise(len(case.times_s), 1000, rng, low_hz=20)
    heart_uv, limb_uv = _heart(case.times_s, 100), _case(seed=2).samples_uv
    assert _judged(busy_uv + heart_uv)[1] == [[]]
    findings, problems, _ = _judged(np.c_[case.samples_uv + heart_uv, busy_uv + heart_uv, limb_uv])
    assert ["heartbeats" in each for each in problems] == [True, True, False]
    np.testing.assert_allclose(
        _joined(findings)[:, 2], _joined(find(limb_uv, 1000))[:, 0], atol=1e-3
    )


def _pulses(times_s, intervals_s, wave):
    return sum(wave(times_s - at_s) for at_s in np.cumsum(intervals_s))


def _potential(width_s):
    return lambda since_s: 200 * since_s / width_s * np.exp(-((since_s / width_s) ** 2))


LOOKALIKES = {
    "tremor": lambda t, rng: 80 * np.sin(np.pi * 5 * t) ** 8 * emg_noise(len(t), 1000, rng),
    "shaking": lambda t, rng: 200 * np.sin(2 * np.pi * 6 * t),
    "a motor unit": lambda t, rng: _pulses(t, rng.normal(0.12, 0.015, 140), _potential(0.004)),
    "M-waves": lambda t, rng: _pulses(t, np.ones(17), _potential(0.005)),
    "steps": lambda t, rng: (
        _pulses(t, np.ones(17), _potential(0.02))
        + 100 * np.cos(np.pi * t) ** 40 * emg_noise(len(t), 1000, rng)
    ),
}


@pytest.mark.parametrize("name", LOOKALIKES)
def test_what_is_no_heart_is_left_alone(name):
    rng, times_s = np.random.default_rng(3), np.arange(18_000) / 1000
    findings, (problems,), _ = _judged(
        LOOKALIKES[name](times_s, rng) + rng.normal(0, NOISE_UV, len(times_s))
    )
    assert not {"heartbeats", "stimulation", "interference", "clipping"} & set(problems)
    assert all(block.heartbeats_uv is None for block in findings.blocks)


@pytest.mark.slow
@pytest.mark.parametrize("rate_hz", [225, 1926])
def test_live_gives_the_same_in_time_and_only_the_envelope_waits(rate_hz):
    case = _case(rate_hz)
    samples_uv = (case.samples_uv + _heart(case.times_s, 300))[: 11 * rate_hz, None]
    samples_uv[round(7.2 * rate_hz) : round(7.22 * rate_hz)] = np.nan
    finder, live, waits_s = new_finder(samples_uv, rate_hz), Findings(), []
    for rows in np.array_split(np.arange(len(samples_uv)), 170):
        new = finder.feed(samples_uv[rows], rows / rate_hz)
        assert all(rows[-1] / rate_hz - edge.time_s < 0.97 for edge in new.edges)
        waits_s += [rows[-1] / rate_hz - chunk.times_s[-1] for chunk in new.envelope]
        live.extend(new)
    live.extend(finder.finish())
    whole = find(samples_uv, rate_hz)
    np.testing.assert_allclose(_joined(live), _joined(whole), atol=1e-9)
    assert waits_s[5] < 0.1 < waits_s[-1] < 0.9
    (times_s, values_uv), expected = (
        [
            np.concatenate([getattr(c, name) for c in each.envelope])
            for name in ("times_s", "samples")
        ]
        for each in (live, whole)
    )
    np.testing.assert_array_equal(times_s, expected[0])
    np.testing.assert_allclose(values_uv, expected[1], rtol=1e-6)
    assert np.diff(times_s).min() > 0
    assert values_uv[(times_s > 4) & (times_s < 5.8)].max() < 4 * NOISE_UV


def test_the_heart_is_still_known_after_a_long_gap():
    case = _case()
    samples_uv = (case.samples_uv + _heart(case.times_s, 300))[:, None]
    finder = new_finder(samples_uv, 1000)
    finder.feed(samples_uv[:5000], case.times_s[:5000])
    finder.interrupt()
    after = finder.feed(samples_uv[15_500:], case.times_s[15_500:])
    after.extend(finder.finish())
    assert _joined(after)[500:].std() < 2 * NOISE_UV


def test_a_real_chest(shared):
    findings, problems, _ = _judged(np.load(shared / "data" / "faults" / "pectoralis_ecg.npy"))
    assert problems == [["heartbeats"]] * 2
    assert min(burst.parameters["mdf_hz"] for burst in findings.bursts) > 38
