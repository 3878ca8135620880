"""What the finder promises: chunking, lateness, order, gaps and memory."""

import functools
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lsl_emg.analysis.settings import Settings
from lsl_emg.errors import InputError
from lsl_emg.model.findings import Findings
from tests.support.analysis.finding import BurstFinder, find, new_finder, spans_s
from tests.support.signals import synthetic
from tests.support.signals.synthetic import emg, repetitions


def _troubled(rate_hz):
    """Six seconds: hum in one channel, NaN in the next, no rest and clipping in the last."""
    rng = np.random.default_rng(4)
    cases = [
        emg(repetitions(4, 0.6, 0.7, rng, first_s), rate_hz, rng, seconds=6)
        for first_s in (1.0, 0.7, 0.0)
    ]
    samples_uv = np.column_stack([case.samples_uv for case in cases])
    samples_uv[:, 0] += synthetic.hum(cases[0].times_s, 300, 60, wander_hz=0.1)
    samples_uv[round(2.2 * rate_hz) : round(2.3 * rate_hz), 1] = np.nan
    samples_uv[:, 2] = np.clip(samples_uv[:, 2], -70, 70)
    return samples_uv


def _assert_same(got, expected):
    def rows(findings):
        return [
            (b.channel, b.start_sample, b.stop_sample, b.complete, b.artifact)
            for b in findings.bursts
        ]

    def joined(pieces, name):
        return np.concatenate([getattr(piece, name) for piece in pieces])

    assert rows(got) == rows(expected)
    assert (got.edges, got.triggers, got.warnings) == (
        expected.edges,
        expected.triggers,
        expected.warnings,
    )
    for name in ("samples_uv", "active", "artifact", "times_s"):
        np.testing.assert_array_equal(joined(got.blocks, name), joined(expected.blocks, name))
    for name in ("samples", "times_s"):
        np.testing.assert_array_equal(joined(got.envelope, name), joined(expected.envelope, name))


@functools.cache
def _found_whole(rate_hz, together):
    return find(_troubled(rate_hz), rate_hz, together=together)


@settings(max_examples=20)
@given(
    shares=st.lists(st.floats(0, 1), max_size=12),
    rate_hz=st.sampled_from([250, 1259.259, 2048]),
    together=st.booleans(),
)
def test_findings_ignore_chunk_boundaries(shares, rate_hz, together):
    samples_uv = _troubled(rate_hz)
    cuts = sorted(round(share * len(samples_uv)) for share in shares)
    whole = _found_whole(rate_hz, together)
    assert whole.bursts
    _assert_same(find(samples_uv, rate_hz, cuts=cuts, together=together), whole)


@pytest.mark.slow
@pytest.mark.parametrize(("rate_hz", "size"), [(200, 1), (3000, 23)])
def test_tiny_chunks_find_the_same(rate_hz, size):
    samples_uv = _troubled(rate_hz)
    cuts = range(size, len(samples_uv), size)
    _assert_same(find(samples_uv, rate_hz, cuts=cuts), find(samples_uv, rate_hz))


@pytest.mark.slow
@pytest.mark.parametrize(("rate_hz", "n_channels"), [(225, 3), (1000, 3), (10_000, 64)])
def test_markers_come_in_order_within_a_second_and_equal_the_bursts(rate_hz, n_channels):
    rng = np.random.default_rng(5)
    columns = [
        emg(repetitions(2, 1.2, 0.8, rng, 0.7), rate_hz, rng, seconds=6, ramp_s=ramp_s).samples_uv
        for ramp_s in (0, 0.1, 0.6)
    ]
    samples_uv = np.column_stack(columns)[:, np.arange(n_channels) % 3]
    finder, findings = new_finder(samples_uv, rate_hz), Findings()
    for rows in np.array_split(np.arange(len(samples_uv)), 300):
        new = finder.feed(samples_uv[rows], rows / rate_hz)
        assert all(rows[-1] / rate_hz - edge.time_s < 0.95 for edge in new.edges)
        findings.extend(new)
    assert len(findings.bursts) == 2 * n_channels
    times_s = [edge.time_s for edge in findings.edges]
    assert times_s == sorted(times_s)
    assert {(edge.time_s, edge.text) for edge in findings.edges} == {
        (sample / rate_hz, f"{edge}/{burst.label}")
        for burst in findings.bursts
        for edge, sample in (("onset", burst.start_sample), ("offset", burst.stop_sample))
    }


GAPS = {
    "inside a burst": ((3.0, 3.3), [(2, 3.0, False), (3.3, 4, False), (6, 7, True)]),
    "from a burst into rest": ((3.5, 5.0), [(2, 3.5, False), (6, 7, True)]),
    "from rest into a burst": ((5.0, 6.3), [(2, 4, True), (6.3, 7, False)]),
    "at rest": ((4.6, 5.0), [(2, 4, True), (6, 7, True)]),
}


@pytest.mark.parametrize("gap", GAPS)
@pytest.mark.parametrize("how", ["nan", "inf", "interrupt"])
@pytest.mark.parametrize("hum_uv", [0, 500])
def test_a_long_gap_cuts_a_burst_and_harms_nothing_else(gap, how, hum_uv):
    gap_s, expected = GAPS[gap]
    case = emg([(2, 4), (6, 7)], 1000, np.random.default_rng(6))
    samples_uv = case.samples_uv + synthetic.hum(case.times_s, hum_uv) + 1e4 + 500 * case.times_s
    start, stop = (round(1000 * time_s) for time_s in gap_s)
    if how == "interrupt":
        finder = new_finder(samples_uv, 1000)
        findings = finder.feed(samples_uv[:start, None], case.times_s[:start])
        findings.extend(finder.interrupt())
        findings.extend(finder.feed(samples_uv[stop:, None], case.times_s[stop:]))
        findings.extend(finder.finish())
    else:
        samples_uv[start:stop] = float(how)
        findings = find(samples_uv, 1000)
    got = [(burst.onset_s, burst.offset_s, burst.complete) for burst in findings.bursts]
    np.testing.assert_allclose(got, expected, atol=0.04)
    for burst in findings.bursts:
        assert burst.parameters["rms_uv"] == pytest.approx(50, rel=0.15)


def test_a_channel_does_not_depend_on_the_others():
    samples_uv = _troubled(1000)
    assert spans_s(find(samples_uv, 1000), 0) == spans_s(find(samples_uv[:, 0], 1000))


def test_a_burst_that_the_end_cuts_is_kept_and_marked():
    (burst,) = find(
        emg([(1, 3)], 1000, np.random.default_rng(7), seconds=2.5).samples_uv, 1000
    ).bursts
    assert (burst.stop_sample, burst.offset_s, burst.complete) == (2500, pytest.approx(2.5), False)


@pytest.mark.parametrize("rate_hz", [100, 2000, 200_000])
@pytest.mark.parametrize("n_samples", [0, 1, 130])
def test_next_to_no_input_is_fine(rate_hz, n_samples):
    samples_uv = np.random.default_rng(0).normal(size=(n_samples, 2))
    finder = new_finder(samples_uv, rate_hz)
    findings = finder.feed(samples_uv, np.arange(n_samples) / rate_hz)
    findings.extend(finder.interrupt())
    findings.extend(finder.finish())
    assert not findings.bursts
    assert sum(len(piece.times_s) for piece in findings.blocks) == n_samples


def test_too_low_a_rate_is_refused():
    with pytest.raises(InputError, match="--rate"):
        new_finder(np.zeros(1), 50)


@pytest.mark.parametrize("hum_uv", [0, 2000])
def test_the_envelope_is_the_rms_and_comes_at_once(hum_uv):
    case = emg([(1, 4)], 2000, np.random.default_rng(8), seconds=4)
    samples_uv = case.samples_uv + synthetic.hum(case.times_s, hum_uv) + 1e4
    finder = new_finder(samples_uv, 2000)
    (envelope,) = finder.feed(samples_uv[:, None], case.times_s).envelope
    assert finder.front_end.preprocessor.envelope.rate_hz == 50
    np.testing.assert_allclose(np.diff(envelope.times_s), 0.02)
    assert envelope.times_s[-1] > 3.9
    assert envelope.samples[envelope.times_s > 1.2].mean() == pytest.approx(50, rel=0.08)
    assert envelope.samples[envelope.times_s < 0.9].mean() < 6


@pytest.mark.slow
def test_memory_does_not_grow_in_a_burst_that_never_ends():
    rng = np.random.default_rng(9)
    finder, held = new_finder(np.zeros(1), 500), []
    finder.feed(rng.normal(size=(1000, 1)), np.arange(1000) / 500)
    for minute in range(12):
        if minute == 6:
            tracemalloc.start()
        finder.feed(20 * rng.normal(size=(30_000, 1)), 2 + 60 * minute + np.arange(30_000) / 500)
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert held[-1] < 1.1 * max(held[6:9])
    (burst,) = finder.finish().bursts
    assert burst.duration_s == pytest.approx(720, abs=0.1)
    assert burst.parameters["rms_uv"] == pytest.approx(20, rel=0.02)


def test_given_bursts_replace_detection_and_two_that_touch_stay_two():
    samples_uv = _troubled(1000)[:, :2]
    given = [np.array([[3.5, 4.0004], [0.2, 0.5], [0.5, 0.8]]), np.empty((0, 2))]
    finder = BurstFinder(["a", "b"], 1000, Settings(), given=given)
    findings = find(samples_uv, 1000, finder=finder, cuts=[300, 3700])
    spans = [(burst.channel, burst.start_sample, burst.stop_sample) for burst in findings.bursts]
    assert spans == [(0, 200, 499), (0, 500, 800), (0, 3500, 4000)]
