"""The presets and % MVC, from a file to its bursts."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx

from lsl_emg import analyze_file
from lsl_emg.analysis.settings import Settings
from tests.support.analysis.finding import find
from tests.support.analysis.stages import noise_with_levels
from tests.support.signals.synthetic import emg, hum

TRIALS_S = [(2, 4), (7, 9), (12, 14)]


def spans_s(bursts):
    return [(burst.onset_s, burst.offset_s) for burst in bursts]


def test_uhd_gives_one_segment_for_all_channels_against_a_recorded_grasp(tmp_path):
    too_weak = {(15, 16): 60}  # 1.4 % of the grasp's energy
    levels_uv = dict.fromkeys(TRIALS_S, (400, 100, 5)) | too_weak
    np.save(tmp_path / "run.npy", noise_with_levels(levels_uv, 17, 1927, n_channels=3))
    np.save(tmp_path / "grasp.npy", noise_with_levels({(1, 5): 500}, 6, 1927, n_channels=3, seed=1))
    results = analyze_file(
        tmp_path / "run.npy",
        Settings(preset="uhd"),
        rate_hz=1927,
        unit="uV",
        mvc=tmp_path / "grasp.npy",
    )
    first, second, third = ([b for b in results.bursts if b.channel == c] for c in range(3))
    assert spans_s(first) == spans_s(second) == spans_s(third)
    assert_allclose(spans_s(first), TRIALS_S, atol=0.04)
    for bursts, percent in ((first, 80), (second, 20)):
        assert [b.parameters["rms_pct_mvc"] for b in bursts] == approx([percent] * 3, rel=0.07)
    assert not [text for text in results.summary["warnings"] if "MVC" in text]


@pytest.mark.slow
@pytest.mark.parametrize("preset", ["kuehl", "emg8x"])
def test_a_preset_finds_bursts_under_hum_and_offset_in_any_chunks(preset):
    case = emg(TRIALS_S, 250.0, np.random.default_rng(0), snr_db=26)  # 100 µV
    samples_uv = case.plus(hum(case.times_s, 2000) - 9e4).samples_uv
    whole = find(samples_uv, 250.0, preset=preset).bursts
    in_chunks = find(samples_uv, 250.0, preset=preset, cuts=range(0, 4000, 37)).bursts
    assert_allclose(spans_s(whole), TRIALS_S, atol=0.15)
    assert spans_s(in_chunks) == spans_s(whole)
    for one, other in zip(whole, in_chunks, strict=True):
        assert one.parameters == approx(other.parameters, nan_ok=True)
        assert one.parameters["rms_uv"] == approx(100, rel=0.2)


@pytest.mark.parametrize(("run", "n_bursts"), [(0, 5), (1, 6), (2, 5)])
def test_emg8x_finds_the_contractions_in_its_authors_runs(shared, run, n_bursts):
    path = shared / f"data/files/emg8x/emg_raw_data_{run}.txt"
    assert len(analyze_file(path, Settings(preset="emg8x"), rate_hz=250).bursts) == n_bursts
