"""The order of markers, a table of bursts given back, hum and a clock's jump change no result."""

import functools
import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

from lsl_emg import Analyzer, Marker, Settings, analyze_file
from lsl_emg.analysis.measures.trend import measure as trend_measure
from lsl_emg.model.findings import Findings
from tests.support.signals import mechanics, synthetic
from tests.support.signals.squeezes import analyse, describe, squeezes
from tests.support.signals.tiring import protocol, rest, tiring_run, work

TWO_SETS_UV = protocol(work(15, hold=False), rest(8), work(15, hold=False)).samples_uv
PAUSE = [Marker(17.0, "pause/1")]


def fed_with_pause_at(n_pieces):
    analyzer = Analyzer(describe(labels="a"))
    for number, piece in enumerate([*np.array_split(TWO_SETS_UV, 40), None, None]):
        analyzer.feed_markers(PAUSE * (number == n_pieces))
        analyzer.finish() if piece is None else analyzer.feed(piece)
    return analyzer.summary()


once_fed_with_pause_at = functools.cache(fed_with_pause_at)


@pytest.mark.slow
@pytest.mark.parametrize("n_pieces", [17, 30, 40, 41])
def test_a_pause_ends_a_set_whenever_it_is_fed(n_pieces):
    early = once_fed_with_pause_at(0)
    assert (len(early["sets"]), len(once_fed_with_pause_at(None)["sets"])) == (2, 1)
    assert fed_with_pause_at(n_pieces) == early


@pytest.mark.slow
def test_a_pause_that_comes_too_late_for_that_is_warned_of(monkeypatch):
    monkeypatch.setattr(trend_measure, "_MOST_REPLAYED_VALUES", 500)
    assert "too long after" in fed_with_pause_at(41)["warnings"][0]


@pytest.mark.slow
def test_bursts_given_back_change_nothing_and_an_edit_only_its_own_channel(tmp_path):
    samples_uv = tiring_run(25, duration_s=44, n_channels=3).samples_uv
    samples_uv[:, 2] = tiring_run(25, duration_s=47, hold=True).samples_uv[3000:, 0]  # no start
    np.save(path := tmp_path / "a.npy", samples_uv)
    found = analyze_file(path, rate_hz=1000, unit="uV", out=tmp_path / "o", report=False)
    again = analyze_file(path, rate_hz=1000, unit="uV", bursts=tmp_path / "o" / "bursts.csv")
    for key in ("channels", "sets"):
        assert json.dumps(again.summary[key]) == json.dumps(found.summary[key])
    bursts = list(found.bursts)
    del bursts[[burst.channel for burst in bursts].index(0, 10)]
    edited = analyze_file(path, rate_hz=1000, unit="uV", bursts=bursts)
    assert edited.summary["channels"][0]["n_bursts"] == found.summary["channels"][0]["n_bursts"] - 1
    assert edited.summary["channels"][1:] == found.summary["channels"][1:]


def mean_envelopes_uv(samples_uv, rate_hz, span_s):
    """That which is published at once, and that of the cycle profile."""
    analyzer = Analyzer(describe(labels="a", rate_hz=rate_hz), Settings(cycle="c"))
    analyzer.feed_markers(Marker(time_s, "c") for time_s in np.arange(*span_s))
    chunks = analyzer.feed(samples_uv).envelope
    assert chunks[-1].times_s[-1] > len(samples_uv) / rate_hz - 0.075
    values_uv = np.concatenate(
        [c.samples[(c.times_s > span_s[0]) & (c.times_s < span_s[1])] for c in chunks]
    )
    analyzer.finish()
    return values_uv.mean(), analyzer.tables()["cycles"]["mean_uv"].mean()


@pytest.mark.parametrize(("rate_hz", "mains_hz", "wander_hz"), [(1000, 50, 0), (2000, 60, 0.1)])
def test_hum_leaves_the_envelope_within_3_percent(rate_hz, mains_hz, wander_hz):
    rng, times_s = np.random.default_rng(0), np.arange(30 * rate_hz) / rate_hz
    # A tired muscle's narrow spectrum is what a comb misreads most.
    samples_uv = 100 * synthetic.emg_noise(len(times_s), rate_hz, rng, 25, 45) * (times_s > 2)
    samples_uv += rng.normal(0, 3, len(times_s))
    with_hum_uv = samples_uv + synthetic.hum(times_s, 1000, mains_hz, wander_hz)
    clean = mean_envelopes_uv(samples_uv, rate_hz, (4, 29))
    assert_allclose(mean_envelopes_uv(with_hum_uv, rate_hz, (4, 29)), clean, rtol=0.03)
    assert clean[0] == pytest.approx(clean[1], rel=0.01)


def test_hum_leaves_the_envelope_of_real_holds_within_3_percent(shared):
    for recording in list(np.load(shared / "data/fatigue/exhaustion.npz").values())[::4]:
        samples_uv, hold_s = recording[:, 0].astype(float), np.flatnonzero(recording[:, -1]) / 2000
        hum_uv = synthetic.hum(np.arange(len(samples_uv)) / 2000, 5 * samples_uv.std())
        span_s = hold_s[0], hold_s[-1]
        clean = mean_envelopes_uv(samples_uv, 2000, span_s)
        assert_allclose(mean_envelopes_uv(samples_uv + hum_uv, 2000, span_s), clean, rtol=0.03)


@pytest.mark.slow
@pytest.mark.parametrize("lead", [-300, 0, 1500])
def test_force_is_joined_across_a_jump_of_the_clock(lead):
    even_s = np.arange(11_000) / 1000
    emg_uv, grip = squeezes(), mechanics.squeezes(even_s, [2.0, 5.0, 8.0])

    def works_j(times_s):
        analyzer, findings = Analyzer(describe(), mechanics=mechanics.mechanics_info()), Findings()
        for start in range(-2000, 12_000, 100):
            ahead, now = (slice(max(at, 0), max(at + 100, 0)) for at in (start + lead, start))
            analyzer.feed_mechanics(grip[ahead], times_s[ahead])
            findings.extend(analyzer.feed(emg_uv[now], times_s[now]))
        findings.extend(analyzer.finish())
        assert findings.bursts[-1].onset_s == pytest.approx(times_s[8000], abs=0.03)
        return [burst.parameters["work_j"] for burst in findings.bursts]

    expected_j = works_j(even_s)
    assert min(expected_j) > 7
    for jump_s in (-500.0, -5.0, 3e5):
        assert_allclose(works_j(1000 + even_s + jump_s * (even_s >= 4.4)), expected_j, rtol=0.02)


@pytest.mark.slow
def test_mechanics_whose_own_clock_was_wrong_are_joined_once_it_is_right():
    even_s = np.arange(17_000) / 1000
    emg_uv, grip = squeezes(seconds=17), mechanics.squeezes(even_s, 2.0 + 3 * np.arange(5))
    analyzer, findings = Analyzer(describe(), mechanics=mechanics.mechanics_info()), Findings()
    for rows in np.split(np.arange(len(even_s)), 170):
        analyzer.feed_mechanics(grip[rows], even_s[rows] + 5000 * (even_s[rows] < 4))
        findings.extend(analyzer.feed(emg_uv[rows], even_s[rows]))
    works_j = [burst.parameters["work_j"] for burst in findings.bursts if burst.channel == 0]
    assert np.isnan(works_j[0])
    assert min(works_j[1:]) > 7


def test_the_trend_goes_on_evenly_over_a_jump():
    samples_uv = squeezes()
    even_s = np.arange(len(samples_uv)) / 1000
    even, jumped = (analyse(samples_uv, even_s - s * (even_s >= 4.2))[0].trend for s in (0, 100))
    assert_allclose([p.time_s for p in jumped], [p.time_s - 100 * (p.time_s > 4.2) for p in even])
