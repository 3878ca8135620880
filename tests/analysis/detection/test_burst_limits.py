"""--min-gap and --min-burst."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from lsl_emg import InputError, Settings, load_settings
from lsl_emg.analysis.detection.burst_limits import BurstLimits
from lsl_emg.model.signals import true_spans
from tests.support.analysis.finding import spans_s
from tests.support.analysis.stages import noise_with_levels
from tests.support.signals.squeezes import analyse, describe

RATE_HZ = 100.0


def limited(text, n_gap, n_burst, late=()):
    """`#` is active, `.` is rest, `?` is missing, and `|` a gap in the stream."""
    limits = BurstLimits(Settings(min_gap_s=n_gap / 100, min_burst_s=n_burst / 100), RATE_HZ, 1)
    parts = []
    for part in text.split("|"):
        signs = np.array([list(part)])
        limits.add_active(signs == "#")
        limits.add_conditioned(np.where(signs == "?", np.nan, 1.0))
        active = limits.take({(sample, 0) for sample in late}, is_cut=True)
        parts.append("".join(np.where(active, "#", np.where(signs == "?", "?", "."))[0]))
    return "|".join(parts)


@pytest.mark.parametrize(
    ("found", "n_gap", "n_burst", "kept"),
    [
        ("..#..#...#..", 3, 0, "..####...#.."),
        ("##.###.####.", 0, 3, "...###.####."),
        (".#.#.#...##.", 2, 5, ".#####......"),
        ("##??##.?.##.", 0, 3, "######.?...."),
        ("###" + 26 * "?" + "###", 99, 3, "###" + 26 * "?" + "###"),
        ("###.|.###|##", 9, 3, "###.|.###|.."),
    ],
)
def test_gaps_are_closed_and_then_short_bursts_dropped(found, n_gap, n_burst, kept):
    assert limited(found, n_gap, n_burst) == kept


def test_a_burst_that_began_before_it_shows_is_not_short():
    assert limited("...#...#...", 2, 5, late=[3]) == "...#......."


@pytest.mark.parametrize("seed", range(20))
def test_any_chunks_give_the_plain_answer_within_both_limits(seed):
    rng = np.random.default_rng(seed)
    n_gap, n_burst = rng.integers(1, 12, 2)
    active = np.cumsum(rng.random((3, 400)) < 0.2, axis=1) % 2 == 1
    samples = np.where(rng.random(active.shape) < 0.01, np.nan, 1.0)
    expected = active & ~np.isnan(samples)
    for row, values in zip(expected, samples, strict=True):
        for start, stop in true_spans(row).ravel()[1:-1].reshape(-1, 2):
            row[start:stop] = np.isfinite(values[start:stop]).sum() < n_gap
        for start, stop in true_spans(row):
            row[start:stop] = stop - start >= n_burst
    limits = BurstLimits(Settings(min_gap_s=n_gap / 100, min_burst_s=n_burst / 100), RATE_HZ, 3)
    final, n_fed = np.empty((3, 0), dtype=bool), 0
    for part in np.split(np.arange(400), np.sort(rng.integers(0, 400, 150))):
        limits.add_active(active[:, part])
        limits.add_conditioned(samples[:, part])
        final, n_fed = np.hstack([final, limits.take(())]), n_fed + len(part)
        n_held = np.isfinite(samples[:, final.shape[1] : n_fed]).sum(axis=1).min()
        assert n_held < n_gap + n_burst
    assert_array_equal(np.hstack([final, limits.take((), is_cut=True)]), expected)


def run(samples_uv, cuts=(), given=None, **settings):
    info = describe(labels="ab"[: samples_uv.shape[1]])
    return analyse(samples_uv, None, cuts, info, settings=load_settings(**settings), given=given)


@pytest.mark.slow
@pytest.mark.parametrize("preset", ["default", "kuehl", "emg8x", "threshold"])
def test_every_method_obeys_them(preset):
    samples_uv = noise_with_levels(dict.fromkeys([(2, 2.6), (3.3, 4), (7, 7.6)], 100), 10, 1000)
    assert len(run(samples_uv, preset=preset)[0].bursts) == 3
    limits = {"preset": preset, "min_gap_s": 1, "min_burst_s": 1.5}
    findings, summary = run(samples_uv, **limits)
    assert_allclose(spans_s(findings), [(2, 4)], atol=0.15)
    assert run(samples_uv, range(0, 10_000, 230), **limits)[0].edges == findings.edges
    assert "1 s apart were joined, and then those shorter than 1.5 s were" in summary["methods"]


@pytest.mark.parametrize("preset", ["default", "threshold"])
def test_dropouts_do_not_cut_a_burst_into_short_pieces(preset):
    samples_uv = noise_with_levels({(2, 4): 100}, 6, 1000)
    samples_uv[2300:2320] = samples_uv[2800:2900] = samples_uv[3400:3410] = np.nan
    findings, _ = run(samples_uv, preset=preset, min_burst_s=1)
    assert_allclose(spans_s(findings), [(2, 4)], atol=0.1)


def test_kuehl_keeps_its_own_limit():
    samples_uv = noise_with_levels({(2, 2.4): 100, (4, 5): 100}, 6, 1000)
    findings, _ = run(samples_uv, preset="kuehl", kuehl={"min_burst_s": 0.6}, min_burst_s=0.1)
    assert_allclose(spans_s(findings), [(4, 5)], atol=0.1)


def test_given_bursts_stay_as_they_are():
    samples_uv = noise_with_levels({(2, 2.4): 100}, 5, 1000, n_channels=2)
    given_s = np.array([(2, 2.1), (2.2, 2.4)])
    findings, _ = run(samples_uv, given=[given_s, None], min_gap_s=1, min_burst_s=1)
    assert_allclose(spans_s(findings, 0), given_s, atol=1e-3)
    assert not spans_s(findings, 1)


def test_a_hold_from_the_first_sample_stays_whole():
    samples_uv = noise_with_levels({(0, 8): 100}, 12, 1000)
    spans = spans_s(run(samples_uv)[0])
    assert_allclose(spans, [(0, 8)], atol=0.2)
    assert spans_s(run(samples_uv, min_burst_s=5)[0]) == spans


@pytest.mark.parametrize("name", ["min_burst_s", "min_gap_s"])
@pytest.mark.parametrize("value", [-0.1, 200, np.nan])
def test_a_limit_out_of_range_is_refused(name, value):
    with pytest.raises(InputError, match=f"{name} is .* in seconds"):
        Settings(**{name: value})
