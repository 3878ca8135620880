"""A burst goes on across a brief gap, and is measured from the samples that are there."""

import numpy as np
import pytest

from lsl_emg import Analyzer, Channel, Marker, Settings, SignalInfo
from lsl_emg.model.findings import Findings
from tests.support.signals.synthetic import emg

BURSTS_S = [(2, 4), (6, 7)]
CASE = emg(BURSTS_S, 1000, np.random.default_rng(0))
INFO = SignalInfo(name="S", rate_hz=1000.0, channels=(Channel("a", "uV"),))
GIVEN = [np.array(BURSTS_S, float)]


def _analysed(is_lost, how, *, n_pieces=1, given=None, **settings):
    analyzer, found = Analyzer(INFO, Settings(**settings), given=given), Findings()
    analyzer.feed_markers([Marker(1.5, "go"), Marker(5.5, "go")])
    samples_uv, times_s = CASE.samples_uv[~is_lost], CASE.times_s[~is_lost]
    if how != "jump":
        samples_uv, times_s = np.where(is_lost, float(how), CASE.samples_uv), CASE.times_s
    for rows in np.array_split(np.arange(len(times_s)), n_pieces):
        found.extend(analyzer.feed(samples_uv[rows, None], times_s[rows]))
    found.extend(analyzer.finish())
    return found, analyzer


def _lost(*spans_s):
    return np.any([(a - 1e-6 < CASE.times_s) & (CASE.times_s < b - 1e-6) for a, b in spans_s], 0)


@pytest.mark.parametrize("how", ["nan", "0", "jump"])
def test_lost_samples_are_counted_and_never_invented(how):
    is_lost = _lost((2.5, 2.52), (3, 3.2), (5, 5.1))
    found, _ = _analysed(is_lost, how, given=GIVEN, filter=False)
    first, second = found.bursts
    there_uv = CASE.samples_uv[2000:4000][~is_lost[2000:4000]]
    np.testing.assert_array_equal(first.samples_uv, there_uv)
    assert first.parameters["missing_share"] == pytest.approx(0.11)
    assert first.parameters["rms_uv"] == pytest.approx(np.sqrt(np.mean(there_uv**2)))
    assert first.parameters["iemg_uvs"] == pytest.approx(2 * abs(there_uv).mean())
    assert (first.complete, second.parameters["missing_share"]) == (True, 0)
    assert (second.onset_s, second.start_sample) == (6, 6000 - 320 * (how == "jump"))
    given_out_uv = np.concatenate([block.samples_uv for block in found.blocks])[:, 0]
    assert len(given_out_uv) == len(is_lost) - 320 * (how == "jump")
    np.testing.assert_array_equal(given_out_uv[~np.isnan(given_out_uv)], CASE.samples_uv[~is_lost])


@pytest.mark.parametrize("how", ["nan", "jump"])
@pytest.mark.parametrize("n_pieces", [1, 77])
def test_a_long_gap_cuts_and_a_brief_one_hides_only_an_edge_within_it(how, n_pieces):
    is_lost = _lost((3, 3.251), (5.9, 6.1))
    found, analyzer = _analysed(is_lost, how, n_pieces=n_pieces, given=GIVEN, cue="go")
    got = [(each.onset_s, each.offset_s, each.complete) for each in found.bursts]
    np.testing.assert_allclose(got, [(2, 3, 0), (3.251, 4, 0), (6.1, 7, 0)])
    np.testing.assert_allclose(analyzer.tables()["trials"]["premotor_s"], [0.5, np.nan])


@pytest.mark.parametrize("how", ["nan", "inf", "0", "jump"])
def test_detected_bursts_and_their_trials_outlast_brief_gaps(how):
    is_lost = _lost((2.5, 2.527), (3, 3.2), (4.8, 4.9), (6.4, 6.42))
    if how != "0":
        is_lost[1003::211] = True
    clean, (found, analyzer) = _analysed(_lost((0, 0)), "nan")[0], _analysed(is_lost, how, cue="go")
    got = [(each.onset_s, each.offset_s, each.complete) for each in found.bursts]
    np.testing.assert_allclose(got, [(2, 4, 1), (6, 7, 1)], atol=0.04)
    np.testing.assert_allclose(analyzer.tables()["trials"]["premotor_s"], [0.5, 0.5], atol=0.02)
    for burst, expected in zip(found.bursts, clean.bursts, strict=True):
        for name in ("rms_uv", "mdf_hz", "iemg_uvs"):
            assert burst.parameters[name] == pytest.approx(expected.parameters[name], rel=0.07)


def test_the_envelope_behind_a_long_gap_does_not_depend_on_the_pieces():
    is_lost = _lost((2.5, 2.52), (3, 3.5))
    whole, pieces = (
        np.concatenate([each.samples for each in found.envelope])
        for found, _ in (_analysed(is_lost, "jump", n_pieces=n) for n in (1, 23))
    )
    np.testing.assert_allclose(pieces, whole)


def test_zeros_at_the_start_do_not_make_rest_a_burst():
    found, analyzer = _analysed(_lost((0, 0.5)), "0")
    got = [(each.onset_s, each.offset_s) for each in found.bursts]
    np.testing.assert_allclose(got, BURSTS_S, atol=0.04)
    assert analyzer.summary()["channels"][0]["quality"]["problems"] == ["dropouts"]


def test_a_known_latency_moves_the_emg_and_not_the_markers():
    nothing = _lost((0, 0))
    late, corrected = (
        _analysed(nothing, "nan", cue="go", latency_ms=latency_ms)[1] for latency_ms in (None, 48)
    )
    premotor_s = [each.tables()["trials"]["premotor_s"] for each in (late, corrected)]
    np.testing.assert_allclose(premotor_s[0] - premotor_s[1], [0.048, 0.048])
    assert "latency of 48 ms" in corrected.summary()["methods"]
