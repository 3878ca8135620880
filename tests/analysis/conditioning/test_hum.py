import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lsl_emg.analysis.conditioning.hum import HumTracker
from tests.support.signals.synthetic import emg, emg_noise, hum

TIMES_S = np.arange(10_000) / 1000
EMG_UV = emg_noise(10_000, 1000, np.random.default_rng(0))
EMG_UV *= 100 / EMG_UV.std()
DRIFT_UV = 1e5 + 3000 * np.sin(2 * np.pi * 0.3 * TIMES_S)


def lost(n_at_a_time):
    """1 % of the samples."""
    starts = np.random.default_rng(1).choice(10_000 // n_at_a_time, 100 // n_at_a_time, False)
    return np.isin(np.arange(10_000) // n_at_a_time, starts)


def whole(samples_uv):
    tracker = HumTracker(1000.0, len(samples_uv), "auto")
    return np.hstack([tracker.feed(samples_uv)[1], tracker.flush()[1]])


@pytest.mark.parametrize("n_at_a_time", [1, 10, 50])
@pytest.mark.parametrize("mains_hz", [50.1, 60.0])
@pytest.mark.parametrize("as_gaps", [False, True])
def test_strong_hum_goes_though_1_percent_of_the_samples_is_missing(n_at_a_time, mains_hz, as_gaps):
    hum_uv, is_lost = hum(TIMES_S, 3000, mains_hz), lost(n_at_a_time)
    samples_uv = np.where(is_lost, np.nan, EMG_UV + hum_uv + DRIFT_UV)[None]
    if as_gaps:
        tracker, parts = HumTracker(1000.0, 1, "auto"), []
        for piece in np.split(samples_uv, np.flatnonzero(np.diff(is_lost)) + 1, axis=1):
            if np.isnan(piece[0, 0]):
                tracker.skip(piece.shape[1])
            else:
                parts += [tracker.feed(piece), tracker.flush()]
        given_uv, found_uv = map(np.hstack, zip(*parts, strict=True))
        np.testing.assert_array_equal(given_uv, samples_uv[:, ~is_lost])
    else:
        found_uv = whole(samples_uv)[:, ~is_lost]
    cleaned_uv = (EMG_UV + hum_uv)[~is_lost] - found_uv[0]
    assert cleaned_uv[1000:].std() == pytest.approx(100, rel=0.04)


@settings(max_examples=15)
@given(cuts=st.lists(st.integers(0, 4000), max_size=12).map(sorted))
def test_the_pieces_change_nothing(cuts):
    late_uv = hum(TIMES_S, 500, 60.0) * (TIMES_S > 2)
    samples_uv = np.array([np.where(lost(1), np.nan, hum(TIMES_S, 300)), late_uv]) + EMG_UV
    tracker = HumTracker(1000.0, 2, "auto")
    parts = [tracker.feed(piece)[1] for piece in np.split(samples_uv[:, :4000], cuts, axis=1)]
    np.testing.assert_array_equal(
        np.hstack([*parts, tracker.flush()[1]]), whole(samples_uv[:, :4000])
    )


def test_a_flat_channel_with_an_offset_has_no_hum():
    assert not whole(np.full((1, 5000), 8_388_607.0)).any()


def test_a_strong_burst_does_not_leak_into_the_rest_before_it():
    case = emg([(4, 5), (8, 9)], 1000, np.random.default_rng(0), snr_db=40)
    hum_uv = 300 * np.sin(2 * np.pi * 50.1 * case.times_s)
    _, (found_uv,) = HumTracker(1000, 1, "auto").feed((case.samples_uv + hum_uv)[None])
    before = np.r_[3500:3850, 7500:7850]
    assert (found_uv[before] - hum_uv[before]).std() < 1
