"""The preset `threshold`: the baseline's mean plus k SD."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx

from lsl_emg import InputError, load_settings
from tests.support.analysis.finding import spans_s
from tests.support.analysis.stages import noise_with_levels
from tests.support.signals.squeezes import analyse, describe
from tests.support.signals.synthetic import emg, hum

BURSTS_S = [(3, 4), (5, 5.3), (7, 9)]
BOTH_KINDS = pytest.mark.parametrize("tkeo", [False, True])


def run(samples_uv, rate_hz=1000.0, *, times_s=None, cuts=(), more=None, **table):
    samples_uv = samples_uv.reshape(len(samples_uv), -1)
    info = describe(labels="abc"[: samples_uv.shape[1]], rate_hz=rate_hz)
    settings = load_settings(preset="threshold", threshold=table, **(more or {}))
    return analyse(samples_uv, times_s, cuts, info, settings=settings)


def plain(rate_hz=1000.0):
    return emg(BURSTS_S, rate_hz, np.random.default_rng(0), snr_db=26).samples_uv


def baseline_warnings(summary):
    return [text for text in summary["warnings"] if text.startswith("The baseline of")]


@BOTH_KINDS
@pytest.mark.parametrize("rate_hz", [250.0, 2000.0])
def test_bursts_are_found_under_hum_and_an_offset(rate_hz, tkeo):
    samples_uv = plain(rate_hz)
    samples_uv += hum(np.arange(len(samples_uv)) / rate_hz, 100) + 9e4
    findings, summary = run(samples_uv, rate_hz, tkeo=tkeo)
    assert_allclose(spans_s(findings), BURSTS_S, atol=0.1)
    assert_allclose([on for on, _ in spans_s(findings)], [3, 5, 7], atol=0.02)
    assert not baseline_warnings(summary)


def test_faint_hum_does_not_make_bursts_of_real_heartbeats(shared):
    findings, _ = run(np.load(shared / "data/bursts/drift_250hz.npy").astype(float), 250.0)
    assert len(findings.bursts) == approx(56, rel=0.3)


def test_the_stored_threshold_is_that_of_rectified_gaussian_noise():
    _, summary = run(noise_with_levels({}, 21, 1000, rest_uv=10), sd=2, baseline_s=20)
    found = summary["channels"][0]["threshold"]
    mean_uv, sd_uv = 10 * np.sqrt(2 / np.pi), 10 * np.sqrt((1 - 2 / np.pi) / 10)  # of 10 samples
    assert (found["baseline_mean"], found["baseline_sd"]) == approx((mean_uv, sd_uv), rel=0.04)
    assert found["value"] == approx(found["baseline_mean"] + 2 * found["baseline_sd"])
    assert "mean plus 2 SD. The baseline was its first 20 s" in summary["methods"]


@BOTH_KINDS
def test_the_level_for_the_envelope_is_where_bursts_begin(tkeo):
    samples_uv = noise_with_levels({}, 12, 1000)
    level_uv = run(samples_uv, tkeo=tkeo)[1]["channels"][0]["threshold"]["envelope_uv"]
    samples_uv[2000:] *= level_uv / 5
    findings, _ = run(samples_uv, tkeo=tkeo, more={"min_gap_s": 0, "min_burst_s": 0})
    assert sum(burst.duration_s for burst in findings.bursts) / 10 == approx(0.5, abs=0.15)
    sent_uv = np.concatenate([chunk.samples[:, 0] for chunk in findings.levels])
    assert np.isnan(sent_uv[0]) and sent_uv[2:] == approx([level_uv] * 10)


def test_a_higher_threshold_leaves_a_weak_burst_out():
    samples_uv = noise_with_levels({(2, 3): 20, (4, 5): 200}, 6, 1000)
    assert [len(run(samples_uv, sd=sd)[0].bursts) for sd in (3, 30)] == [2, 1]


@BOTH_KINDS
def test_a_long_rest_has_no_burst(tkeo):
    findings, summary = run(noise_with_levels({}, 60, 1000), tkeo=tkeo)
    assert not findings.bursts and not baseline_warnings(summary)


@BOTH_KINDS
def test_scale_and_sign_change_nothing(tkeo):
    spans = [spans_s(run(factor * plain(), tkeo=tkeo)[0]) for factor in (1, -1e-4, 1e4)]
    assert spans[0] == spans[1] == spans[2] != []


@pytest.mark.slow
@BOTH_KINDS
def test_holes_gaps_and_flat_channels_give_the_same_in_any_chunks(tkeo):
    samples_uv = np.column_stack([plain(), plain() + 300, np.zeros(11_000)])
    samples_uv[200:500, 0] = samples_uv[7500:7600, 0] = np.nan
    samples_uv[:400, 1] = 0
    times_s = np.arange(11_000) / 1000 + 2.0 * (np.arange(11_000) >= 6000)
    whole, summary = run(samples_uv, times_s=times_s, tkeo=tkeo)
    assert_allclose(spans_s(whole, 0), [(3, 4), (5, 5.3), (9, 11)], atol=0.1)
    assert_allclose(spans_s(whole, 1), [(3, 4), (5, 5.3), (9, 11)], atol=0.1)
    assert not spans_s(whole, 2) and summary["channels"][2]["threshold"] is None
    cuts = np.sort(np.random.default_rng(0).integers(0, 11_000, 50))
    parts, their_summary = run(samples_uv, times_s=times_s, cuts=cuts, tkeo=tkeo)
    assert parts.edges == whole.edges
    for ours, theirs in zip(summary["channels"][:2], their_summary["channels"], strict=False):
        assert ours["threshold"] == approx(theirs["threshold"])


@pytest.mark.slow
def test_a_fast_signal_with_hum_a_band_and_an_odd_gap_gives_the_same_in_any_chunks():
    times_s = np.arange(44_000) / 4000
    is_kept = (times_s < 7.5003) | (times_s > 8.0004)
    samples_uv, times_s = (plain(4000.0) + hum(times_s, 100))[is_kept], times_s[is_kept]
    options = {"times_s": times_s, "more": {"band_hz": (20, 450)}}
    whole, _ = run(samples_uv, 4000.0, **options)
    assert_allclose(spans_s(whole), [(3, 4), (5, 5.3), (7, 7.5), (8, 9)], atol=0.1)
    assert [burst.complete for burst in whole.bursts] == [True, True, False, False]
    assert run(samples_uv, 4000.0, cuts=range(0, 42_000, 1003), **options)[0].edges == whole.edges


@pytest.mark.parametrize("offset_uv", [0, 2e4])
def test_leading_zeros_are_no_baseline(offset_uv):
    findings, summary = run(np.r_[np.zeros(2000), plain() + offset_uv])
    assert_allclose(spans_s(findings), np.add(BURSTS_S, 2), atol=0.1)
    assert summary["channels"][0]["threshold"]["baseline_rms_uv"] == approx(5, rel=0.25)
    assert not baseline_warnings(summary)


def test_together_any_channel_over_its_own_threshold_makes_a_burst():
    samples_uv = noise_with_levels({(2, 3): (50, 5, 5), (3, 4): (5, 50, 5)}, 5, 1000, n_channels=3)
    findings, _ = run(samples_uv * [1, 100, 0], more={"together": True})
    assert spans_s(findings, 0) == spans_s(findings, 1)
    assert_allclose(spans_s(findings), [(2, 4)], atol=0.05)


@pytest.mark.parametrize("contraction_s", [(0, 2), (0.4, 0.6)])
@pytest.mark.parametrize("cuts", [(), range(0, 5000, 130)])
def test_a_contraction_in_the_baseline_is_named_once(contraction_s, cuts):
    samples_uv = noise_with_levels({contraction_s: (5, 100)}, 5, 1000, n_channels=2)
    (warning,) = baseline_warnings(run(samples_uv, cuts=cuts)[1])
    assert "of b held a contraction" in warning


def test_a_lead_that_falls_off_later_is_no_fault_of_the_baseline():
    assert not baseline_warnings(run(np.r_[plain(), np.zeros(3000)])[1])


@pytest.mark.parametrize("table", [{"sd": -1}, {"sd": np.nan}, {"baseline_s": 0}, {"tkeo": "yes"}])
def test_a_bad_value_is_refused(table):
    with pytest.raises(InputError, match=next(iter(table))):
        load_settings(threshold=table)
