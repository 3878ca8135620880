"""Lost packets are known as missing, and what is flat by its nature is not."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.ndimage import gaussian_filter1d

from lsl_emg import analyze_file
from lsl_emg.analysis.conditioning.dropouts import Dropouts
from tests.support.analysis.finding import find, new_finder
from tests.support.signals.synthetic import emg, emg_noise

CASE = emg([(2, 4), (6, 8)], 1000, np.random.default_rng(0), snr_db=30)
EMG_UV = CASE.samples_uv
IS_LOST = (np.arange(len(EMG_UV)) - 300) % 700 < 27
IN_BURST = (abs(CASE.times_s - 3) < 1) | (abs(CASE.times_s - 7) < 1)
FLAT_REST_UV = 100 * IN_BURST * emg_noise(len(EMG_UV), 1000, np.random.default_rng(1))

SPOILT = {
    "zeros": np.where(IS_LOST, 0, EMG_UV),
    "zeros beside an offset": np.where(IS_LOST, 0, EMG_UV - 18),
    "zeros far from an offset": np.where(IS_LOST, 0, EMG_UV + 3e4),
    "held": EMG_UV[np.maximum.accumulate(np.arange(len(EMG_UV)) * ~IS_LOST)],
}
WHOLE = {
    "coarse": np.round(EMG_UV / 25),
    "coarse, on an offset": np.round(EMG_UV / 12) + 512,
    "half-wave rectified": EMG_UV.clip(0),
    "a rounded envelope": gaussian_filter1d(abs(EMG_UV), 40).round(1),
    "flat rest": FLAT_REST_UV,
    "flat rest, coarse": np.round(FLAT_REST_UV / 5),
    "each sample ten times": np.repeat(EMG_UV[::10], 10),
    "saturated": (EMG_UV + 3000 * IN_BURST * np.sin(20 * CASE.times_s)).clip(-900, 900),
    "flat": 0 * EMG_UV,
}


def _missing(samples_uv, cuts=()):
    dropouts, rows = Dropouts(1000, len(np.atleast_2d(samples_uv))), np.atleast_2d(samples_uv)
    parts = [dropouts.feed(part)[0] for part in np.split(rows, cuts, axis=1)]
    return np.isnan(np.hstack([*parts, dropouts.feed(rows[:, :0], is_last=True)[0]]))


@pytest.mark.parametrize("name", SPOILT)
def test_just_the_lost_samples_are_missing(name):
    np.testing.assert_array_equal(_missing(SPOILT[name])[0], IS_LOST)


@pytest.mark.parametrize("name", WHOLE)
def test_what_is_flat_by_its_nature_is_no_dropout(name):
    assert not _missing(WHOLE[name]).any()


@pytest.mark.parametrize("cuts", [(), range(1, 3000, 7)])
def test_single_zeros_far_from_an_offset_are_missing(cuts):
    is_lost = np.isin(np.arange(len(EMG_UV)) % 90, [40, 44, 45, 46])
    np.testing.assert_array_equal(_missing(np.where(is_lost, 0, EMG_UV - 3e4), cuts)[0], is_lost)


def test_zeros_at_the_start_are_missing():
    missing = _missing(np.r_[np.zeros(500), EMG_UV])[0]
    assert (missing[:500].all(), missing[500:].any()) == (True, False)


@settings(max_examples=15)
@given(cuts=st.lists(st.integers(0, 4000), max_size=40).map(sorted))
def test_the_pieces_change_nothing(cuts):
    rows = np.array([*SPOILT.values(), *WHOLE.values(), SPOILT["zeros"] * (CASE.times_s > 0.4)])
    cuts = sorted([*cuts, *range(990, 1040, 3)])
    np.testing.assert_array_equal(_missing(rows[:, :4000], cuts), _missing(rows[:, :4000]))


def test_a_lively_signal_is_not_held_back():
    assert Dropouts(1000, 1).feed(EMG_UV[None, :3])[0].shape == (1, 3)


@pytest.mark.parametrize("name", ["zeros", "held"])
def test_dropouts_are_named_and_counted(name):
    finder = new_finder(EMG_UV, 1000)
    find(SPOILT[name], 1000, finder=finder)
    (quality,) = finder.quality()
    assert quality["problems"] == ["dropouts"]
    assert quality["missing_share"] == pytest.approx(IS_LOST.mean(), rel=1e-3)


def test_real_lost_packets(shared):
    samples = np.load(shared / "data" / "faults" / "trigno_dropouts.npy")
    finder = new_finder(samples, 1925.926)
    find(samples, 1925.926, finder=finder)
    assert finder.quality()[0]["problems"] == ["clipping", "dropouts"]
    assert finder.quality()[0]["missing_share"] == pytest.approx(0.51, abs=0.01)
    padded = analyze_file(
        shared / "data" / "files" / "delsys_padded.mat", channels=["Abdominal: EMG 1"]
    )
    assert padded.summary["channels"][0]["quality"]["problems"] == ["dropouts"]
