import math
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from pytest import approx
from scipy import optimize, signal, stats

from lsl_emg.analysis.measures.bursts.long_burst import LongBurst
from lsl_emg.analysis.measures.bursts.meter import BurstMeter
from lsl_emg.analysis.measures.bursts.settings import Bands
from lsl_emg.analysis.measures.force.parameters import FORCE_NAMES
from tests.support.analysis.tables import PARAMETER_NAMES

AMPLITUDES = ("rms_uv", "arv_uv", "iemg_uvs", "peak_uv", "zcr_hz")


def measure_all(bursts, rate_hz=2000.0, **bands):
    meter = BurstMeter(["a"], rate_hz, Bands(**bands))
    return meter.measure([(0, burst) for burst in bursts])


def measure(burst, rate_hz=2000.0, **bands):
    return measure_all([burst], rate_hz, **bands)[0]


def tones(amplitude_by_hz, n_samples=2000, rate_hz=2000.0):
    times_s = np.arange(n_samples) / rate_hz
    return sum(a * np.sin(2 * np.pi * hz * times_s + 0.3) for hz, a in amplitude_by_hz.items())


def emg(n_samples, rate_hz=2000.0, seed=0):
    sos = signal.butter(2, [30, min(130, 0.4 * rate_hz)], "bandpass", fs=rate_hz, output="sos")
    return signal.sosfilt(sos, np.random.default_rng(seed).normal(0, 500, n_samples + 200))[200:]


def by_definition(x, rate_hz):
    """Every parameter, one burst at a time and as plainly as it can be written."""
    n = len(x)
    f, m = np.arange(n // 2 + 1) * rate_hz / n, np.abs(np.fft.rfft(x - x.mean()))
    full, low, high = ((f >= a) & (f <= b) for a, b in ((5, 500), (5, 30), (95, 500)))
    p = m**2
    values = {
        "rms_uv": np.sqrt(np.mean(x**2)),
        "arv_uv": np.mean(np.abs(x)),
        "iemg_uvs": np.sum(np.abs(x)) / rate_hz,
        "peak_uv": np.max(np.abs(x)),
        "zcr_hz": np.count_nonzero(np.diff(np.sign(x))) * rate_hz / n,
        "tsm_uv": np.sum(2 * m[full] / n),
        "skewness": stats.skew(p[full]),
        "kurtosis": stats.kurtosis(p[full], fisher=False),
        "dimitrov_index": np.sum(p[full] / f[full]) / np.sum(p[full] * f[full] ** 5),
        "low_band_share": p[low].sum() / p[full].sum(),
        "high_band_share": p[high].sum() / p[full].sum(),
    }
    for name, band, w in (
        ("", full, p),
        ("_low", low, p),
        ("_high", high, p),
        ("_magnitude", full, m),
    ):
        values[f"mnf{name}_hz"] = np.average(f[band], weights=w[band])
        values[f"mdf{name}_hz"] = f[band][np.argmax(np.cumsum(w[band]) > w[band].sum() / 2)]
    f, density = f[full], p[full] / (p[full].sum() * f[1])
    start = values["mnf_hz"], np.sqrt(np.average((f - values["mnf_hz"]) ** 2, weights=density))
    fit, _ = optimize.curve_fit(stats.norm.pdf, f, density, start, ftol=1e-14, xtol=1e-14)
    curve = stats.norm.pdf(f, *fit)
    return values | {
        "gauss_mean_hz": fit[0],
        "gauss_sd_hz": fit[1],
        "gauss_skewness": stats.skew(curve),
        "gauss_kurtosis": stats.kurtosis(curve, fisher=False),
    }


def test_amplitudes_of_a_sine():
    values = measure(tones({7: 100.0}, n_samples=4000))
    assert values["rms_uv"] == approx(100 / math.sqrt(2))
    assert values["arv_uv"] == approx(200 / math.pi, rel=1e-5)
    assert values["iemg_uvs"] == approx(400 / math.pi, rel=1e-5)
    assert values["peak_uv"] == approx(100, rel=1e-5)
    assert values["zcr_hz"] == 14


def test_amplitudes_keep_an_offset_and_spectra_do_not():
    plain = measure(tones({80: 10.0}), full_hz=(0, 500))
    shifted = measure(tones({80: 10.0}) - 50, full_hz=(0, 500))
    assert shifted["rms_uv"] == approx(math.sqrt(2550))
    assert (shifted["arv_uv"], shifted["zcr_hz"]) == approx((50, 0))
    assert shifted["mnf_hz"] == approx(80) == plain["mnf_hz"]


def test_a_zero_has_no_sign_and_bursts_do_not_cross_into_each_other():
    bursts = [[1, 0, -1, 0], [1, 0, 0, 1], [0, 0, 0, 0], [-1, 1, -1, 1], [0, 0, 0, -1]]
    rates = [values["zcr_hz"] for values in measure_all(np.array(bursts), rate_hz=4.0)]
    assert rates == [1, 0, 0, 3, 0]


def test_frequencies_of_tones_in_each_band():
    # The first and the last lie outside every band. The others' powers are 1, 4, 9, 16 and 4.
    values = measure(tones({2: 50, 10: 1, 20: 2, 60: 3, 100: 4, 300: 2, 700: 50}))
    expected = {
        "mnf_hz": (10 + 80 + 540 + 1600 + 1200) / 34,
        "mdf_hz": 100,
        "mnf_low_hz": 18,
        "mdf_low_hz": 20,
        "mnf_high_hz": 140,
        "mdf_high_hz": 100,
        "tsm_uv": 12,
        "low_band_share": 5 / 34,
        "high_band_share": 20 / 34,
    }
    assert {name: values[name] for name in expected} == approx(expected)


def test_magnitudes_weigh_weak_tones_more_than_power_does():
    values = measure(tones({50: 3, 100: 2, 200: 2}))
    assert (values["mdf_hz"], values["mdf_magnitude_hz"]) == (50, 100)
    assert values["mnf_magnitude_hz"] == approx(750 / 7)


def test_the_median_is_where_the_running_sum_passes_half_not_where_it_reaches_it():
    assert measure(np.array([3.0, -1.0, -1.0, -1.0]), rate_hz=400.0)["mdf_hz"] == 200


@pytest.mark.parametrize("rate_hz", [1000, 1927, 2000, 2048])
@pytest.mark.parametrize("seconds", [1, 3, 7])
def test_a_band_includes_both_edges(rate_hz, seconds):
    values = measure(tones({4: 9, 5: 1, 30: 1, 31: 9}, seconds * rate_hz, rate_hz), rate_hz)
    assert values["mnf_low_hz"] == approx(17.5)


def test_bands_are_settings():
    values = measure(tones({10: 1, 40: 1, 200: 1}), low_hz=(30, 50), full_hz=(20, 450))
    assert (values["mnf_low_hz"], values["mnf_hz"]) == approx((40, 120))


def test_dimitrovs_index_of_a_tone_is_its_frequency_to_the_minus_sixth():
    assert measure(tones({80: 3}))["dimitrov_index"] * 80**6 == approx(1)


def test_moments_are_those_of_the_values_of_the_power():
    share = 1 / 496  # one bin of those from 5 to 500 Hz is high
    values = measure(tones({80: 3}))
    assert values["skewness"] == approx((1 - 2 * share) / math.sqrt(share * (1 - share)))
    assert values["kurtosis"] == approx(1 / (share * (1 - share)) - 3)
    assert values["gauss_mean_hz"] == approx(80) and values["gauss_sd_hz"] < 1


def test_the_gaussian_fit_recovers_a_gaussian_spectrum():
    density = stats.norm.pdf(np.arange(2001) / 2, 150, 20)
    phases = np.exp(2j * np.pi * np.random.default_rng(1).random(2001))
    values = measure(np.fft.irfft(np.sqrt(density) * phases))
    assert (values["gauss_mean_hz"], values["gauss_sd_hz"]) == approx((150, 20))
    assert values["gauss_skewness"] == approx(stats.skew(density[10:1001]))
    assert values["gauss_kurtosis"] == approx(stats.kurtosis(density[10:1001], fisher=False))


@pytest.mark.parametrize("rate_hz", [250.0, 1000.0, 1927.0, 10000.0])
def test_every_parameter_of_emg_equals_its_definition(rate_hz):
    bursts = [emg(round(s * rate_hz) + n, rate_hz, n) for n, s in enumerate((0.4, 1, 1, 2.3, 9))]
    for burst, values in zip(bursts, measure_all(bursts, rate_hz), strict=True):
        expected = by_definition(burst, rate_hz)
        assert set(values) - set(expected) == {"work_j", "power_w", "missing_share", *FORCE_NAMES}
        for name, value in expected.items():
            assert values[name] == approx(value, rel=1e-4 if "gauss" in name else 1e-9, abs=0), name


def test_a_band_with_no_bins_gives_nan_never_zero():
    too_short, too_slow = measure(emg(40)), measure(emg(400, 150.0), rate_hz=150.0)
    assert np.isnan([too_short[n] for n in ("mnf_low_hz", "mdf_low_hz", "low_band_share")]).all()
    assert np.isnan([too_slow[n] for n in ("mnf_high_hz", "mdf_high_hz", "high_band_share")]).all()
    assert too_short["mnf_hz"] > 0 and too_slow["mnf_hz"] < 75
    assert math.isnan(measure(emg(400), full_hz=(2000, 3000))["tsm_uv"])


def test_odd_bursts_give_nan_and_leave_their_neighbours_alone():
    odd = [np.empty(0), np.array([3.0]), np.full(333, 0.1), np.full(50, np.nan), np.full(9, np.inf)]
    *measured, good = measure_all([*odd, emg(500)])
    for values in measured:
        assert np.isnan([values[n] for n in ("mnf_hz", "mdf_hz", "kurtosis", "gauss_sd_hz")]).all()
    assert (measured[1]["rms_uv"], measured[2]["tsm_uv"]) == (3, 0)
    assert good["mdf_hz"] == measure(emg(500))["mdf_hz"]
    assert measure_all([]) == []


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_only_amplitudes_depend_on_the_scale(scale):
    plain, scaled = measure(emg(999)), measure(emg(999) * scale)
    for name in PARAMETER_NAMES:
        factor = scale if "_uv" in name else 1
        assert scaled[name] == approx(plain[name] * factor, abs=0, rel=1e-7, nan_ok=True), name


@given(st.lists(st.integers(1, 3000), min_size=2, max_size=6))
def test_a_burst_measures_the_same_in_any_company(lengths):
    bursts = [emg(n, seed=n) * 100.0**i for i, n in enumerate(lengths)]
    for burst, values in zip(bursts, measure_all(bursts), strict=True):
        assert_array_equal(list(values.values()), list(measure(burst).values()))


def gathered(samples, max_samples, cuts):
    burst = LongBurst(max_samples)
    for piece in np.split(samples, cuts):
        burst.add(piece)
    return burst


@given(st.sampled_from([1000, 1999, 2000]), st.lists(st.integers(0, 2000)).map(sorted))
def test_a_gathered_burst_ignores_its_pieces(max_samples, cuts):
    burst = gathered(emg(2000), max_samples, cuts)
    assert_array_equal(burst.start_uv, emg(2000)[:max_samples])
    at_once = emg(2000) if max_samples == 2000 else gathered(emg(2000), max_samples, [])
    assert_array_equal(list(measure(burst).values()), list(measure(at_once).values()))


def test_a_burst_too_long_to_keep_measures_nearly_as_if_it_were_whole():
    samples = np.concatenate([emg(50_000), 2 * signal.resample(emg(30_000, seed=1), 45_000)])
    values, whole = measure(gathered(samples, 20_000, [])), measure(samples)
    for name in AMPLITUDES:
        assert values[name] == approx(whole[name], rel=1e-12)
    for name in ("mnf_hz", "mdf_hz", "mnf_high_hz", "gauss_mean_hz", "gauss_sd_hz"):
        assert values[name] == approx(whole[name], rel=0.02)
    steady = emg(95_000)
    values, whole = measure(gathered(steady, 20_000, [])), measure(steady)
    for name in ("tsm_uv", "mnf_magnitude_hz"):
        assert values[name] == approx(whole[name], rel=0.02)
    assert values["skewness"] == measure(steady[:20_000])["skewness"]


def test_a_burst_that_never_ends_takes_bounded_memory():
    burst, piece = LongBurst(10_000), emg(3000)
    tracemalloc.start()
    try:
        for _ in range(300):
            burst.add(piece)
        _, peak_bytes = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert burst.n_samples == 900_000 and peak_bytes < 1_000_000


def test_a_hold_of_two_minutes_is_kept_whole_and_many_channels_share_a_budget():
    assert BurstMeter("abcd", 10_000.0, Bands()).max_samples > 120 * 10_000
    assert BurstMeter(["a"] * 256, 4000.0, Bands()).max_samples * 256 * 8 <= 64 << 20
