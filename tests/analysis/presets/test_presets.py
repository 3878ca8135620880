import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view
from numpy.testing import assert_allclose, assert_array_equal
from pytest import approx
from scipy import signal

from lsl_emg.analysis.conditioning.conditioner import Conditioner
from lsl_emg.analysis.front_end_settings import KuehlSettings
from lsl_emg.analysis.mvc.calibration import ChannelMaximum, Mvc
from lsl_emg.analysis.presets.detectors import preset_detector
from lsl_emg.analysis.presets.emg8x import HumFilter, hum_filter_taps
from lsl_emg.analysis.presets.kuehl import KuehlDetector, envelope_filter
from lsl_emg.analysis.presets.uhd import UhdBandPass, UhdDetector
from lsl_emg.analysis.settings import Settings
from lsl_emg.errors import InputError
from tests.support.analysis.stages import noise_with_levels, runs_s, through


def sine(hz, seconds, rate_hz):
    return np.sin(2 * np.pi * hz * np.arange(round(seconds * rate_hz)) / rate_hz + 1.0)


def steady(levels_uv, seconds, rest_uv=10.0):
    """At 1 kHz, a signal whose rectified value is known exactly."""
    samples_uv = np.full(1000 * seconds, rest_uv)
    for (onset_s, offset_s), level_uv in levels_uv.items():
        samples_uv[round(1000 * onset_s) : round(1000 * offset_s)] = level_uv
    samples_uv[::2] *= -1
    return samples_uv


def kuehl_bursts(samples_uv, rate_hz=1000.0, **settings):
    detector = KuehlDetector(KuehlSettings(**settings), rate_hz, 1)
    return runs_s(through(detector, samples_uv), rate_hz)


def test_kuehls_envelope_is_a_median_then_an_average_of_50_samples_without_delay():
    rectified = np.abs(noise_with_levels({(0.3, 0.6): 50}, 1, 1000)[:, 0])
    medians = np.median(sliding_window_view(rectified, 50), axis=1)
    expected = sliding_window_view(medians, 50).mean(axis=1)
    assert_allclose(through(envelope_filter(1000.0, 1), rectified)[49:-49, 0], expected)


@pytest.mark.parametrize(("level_uv", "n_bursts"), [(24.9, 0), (25.1, 1)])
def test_kuehls_threshold_is_the_running_median_and_one_and_a_half_baselines(level_uv, n_bursts):
    assert len(kuehl_bursts(steady({(2, 3): level_uv}, 4))) == n_bursts


def test_kuehls_threshold_follows_the_median_and_keeps_the_first_baseline():
    samples_uv = steady({(2, 12): 20, (6, 6.5): 34.9, (9, 9.5): 35.1}, 12)
    assert_allclose(kuehl_bursts(samples_uv, median_window_s=4), [[9, 9.5]], atol=0.03)


def test_kuehls_edges_have_no_delay():
    assert_allclose(kuehl_bursts(steady({(2, 3): 40}, 4)), [[2, 3]], atol=0.0011)


def test_kuehl_only_gathers_the_baseline_while_it_settles():
    samples_uv = steady({(1.2, 1.7): 40, (3, 4): 40}, 5)
    assert len(kuehl_bursts(samples_uv)) == 2
    assert_allclose(kuehl_bursts(samples_uv, settling_s=2), [[3, 4]], atol=0.002)


@pytest.mark.parametrize(("min_burst_s", "n_bursts"), [(0, 2), (0.299, 2), (0.303, 1), (0.7, 0)])
def test_kuehl_drops_short_bursts(min_burst_s, n_bursts):
    samples_uv = steady({(2, 2.3): 41, (3, 3.6): 41}, 4)
    assert len(kuehl_bursts(samples_uv, min_burst_s=min_burst_s)) == n_bursts


def test_kuehls_window_passes_over_a_dip_whose_two_ends_it_spans():
    samples_uv = steady({(2, 2.1): 40, (2.2, 3): 40}, 4)
    assert len(kuehl_bursts(samples_uv, min_burst_s=0, edge_window_s=0.05)) == 2
    assert len(kuehl_bursts(samples_uv, min_burst_s=0, edge_window_s=0.25)) == 1


@pytest.mark.parametrize("rate_hz", [250.0, 1000.0, 4000.0])
def test_kuehl_finds_paced_contractions_at_any_rate(rate_hz):
    truth_s = [(onset_s, onset_s + 1.3) for onset_s in range(2, 44, 3)]
    samples_uv = noise_with_levels(dict.fromkeys(truth_s, 100), 45, rate_hz)
    assert_allclose(kuehl_bursts(samples_uv, rate_hz), truth_s, atol=0.04)


def test_kuehl_takes_no_baseline_from_a_flat_or_missing_start():
    samples_uv = steady({(0, 1): 0, (1, 2): np.nan, (4, 5): 40}, 6)
    assert_allclose(kuehl_bursts(samples_uv), [[4, 5]], atol=0.002)


def test_kuehl_does_not_settle_again_after_a_gap():
    detector = KuehlDetector(KuehlSettings(), 1000.0, 1)
    assert through(detector, steady({(1.5, 2): 40}, 2))[-1]
    after = through(detector, steady({(0.2, 0.7): 40}, 1))
    assert_allclose(runs_s(after, 1000), [[0.2, 0.7]], atol=0.002)


@pytest.mark.parametrize(("rate_hz", "top_hz"), [(1927.0, 600), (1000.0, 475), (200.0, 95)])
def test_the_uhd_filter_is_a_butterworth_band_pass_of_order_7(rate_hz, top_hz):
    samples_uv = noise_with_levels({}, 2, rate_hz, n_channels=2)
    samples_uv[0] = 0
    sections = signal.butter(7, [20, top_hz], "bandpass", fs=rate_hz, output="sos")
    expected_uv = signal.sosfilt(sections, samples_uv, axis=0)
    assert_allclose(through(UhdBandPass(rate_hz, 2), samples_uv + 5e4), expected_uv, atol=1e-7)


@pytest.mark.parametrize(("energy_uv2", "n_bursts"), [(5.9, 0), (6.1, 1)])
def test_uhd_compares_the_channels_mean_energy_with_3_percent_of_the_mvc(energy_uv2, n_bursts):
    samples_uv = np.zeros((4000, 2))
    samples_uv[1000:3000, 0] = np.sqrt(2 * energy_uv2)
    active = through(UhdDetector(1927.0, [300.0, 100.0]), samples_uv)
    assert active.shape == (4000, 1)
    assert len(runs_s(active, 1927)) == n_bursts


@pytest.mark.parametrize(("rate_hz", "width"), [(1927.0, 128), (1000.0, 66), (4000.0, 266)])
def test_the_uhd_window_keeps_its_duration_and_is_centred(rate_hz, width):
    spike_uv = np.zeros(2000)
    spike_uv[1000] = 1000
    ((start, stop),) = runs_s(through(UhdDetector(rate_hz, [1.0]), spike_uv), 1)
    assert (stop - start, (start + stop) / 2) == (width, approx(1000, abs=1))


def test_a_missing_channel_leaves_uhds_threshold_too():
    samples_uv = np.tile([2.0, np.nan], (500, 1))
    assert through(UhdDetector(1927.0, [100.0, 10_000.0]), samples_uv).all()


def test_uhd_asks_for_an_mvc():
    with pytest.raises(InputError, match="--mvc"):
        preset_detector(Settings(preset="uhd"), 1927.0, ["a"], None)


@pytest.mark.parametrize("run", range(3))
def test_the_emg8x_filter_reproduces_the_authors_files(shared, run):
    raw, theirs = (
        np.loadtxt(shared / f"data/files/emg8x/emg_{kind}_data_{run}.txt")
        for kind in ("raw", "filt")
    )
    assert_allclose(through(HumFilter(250.0, 1), raw)[75:-75, 0], theirs[75:-75], 0, atol=1e-5)
    # They take the signal to be zero beyond its ends.
    assert_allclose(through(HumFilter(250.0, 1), np.pad(raw, 75))[75:-75, 0], theirs, 0, atol=1e-5)


def test_the_emg8x_filter_is_the_authors_design_applied_centred():
    edges_hz = [0, 40, 45, 55, 60, 90, 95, 105, 115, 125]
    taps = signal.firls(151, edges_hz, [1, 1, 0, 0, 1, 1, 0, 0, 1, 1], fs=250)
    impulse = np.pad([1.0], 200)
    assert_allclose(through(HumFilter(250.0, 1), impulse)[:, 0], np.pad(taps, 125), atol=1e-12)


@pytest.mark.parametrize("mains_hz", [50, 60])
@pytest.mark.parametrize("rate_hz", [200.0, 220.0, 250.0, 500.0, 2000.0])
def test_the_emg8x_filter_stops_hum_and_passes_emg_at_any_rate(rate_hz, mains_hz):
    taps = hum_filter_taps(rate_hz, mains_hz)
    stopped_hz = [hz for hz in (mains_hz, 2 * mains_hz) if hz <= rate_hz / 2]
    gains = [
        np.abs(signal.freqz(taps, worN=np.array(hz, float), fs=rate_hz)[1])
        for hz in (stopped_hz, [10, 35, 75], np.linspace(0, rate_hz / 2, 999))
    ]
    assert gains[0].max() < 0.002
    is_the_authors = (rate_hz, mains_hz) == (250, 50)
    assert gains[2].max() == approx(2.42 if is_the_authors else 1, abs=0.02)
    assert_allclose(gains[1], 1, atol=0.005)


def test_emg8x_makes_no_burst_of_offset_and_hum_at_an_end_or_a_gap():
    samples_uv = -90_000 + 4000 * sine(50, 6, 250) + 1000 * sine(100, 6, 250)
    samples_uv[700:733] = np.nan
    samples_uv[733:] += 5000
    conditioned_uv = through(Conditioner(Settings(preset="emg8x"), 250.0, 1), samples_uv)
    assert_array_equal(np.isnan(conditioned_uv[:, 0]), np.isnan(samples_uv))
    assert np.nanmax(np.abs(conditioned_uv)) < 10


@pytest.mark.parametrize(
    ("preset", "mains", "mains_hz"),
    [
        ("emg8x", "auto", 50),
        ("emg8x", 60, 60),
        ("emg8x", "off", None),
        ("uhd", "auto", None),
        ("uhd", 50, 50),
    ],
)
def test_a_preset_removes_the_hum_that_it_says_it_does(preset, mains, mains_hz):
    conditioner = Conditioner(Settings(preset=preset, mains=mains), 1000.0, 1)
    hum_uv = 1000 * sine(mains_hz or 50, 5, 1000)[:, None] + noise_with_levels({}, 5, 1000)
    left_uv = through(conditioner, hum_uv)[2000:].std()
    assert conditioner.mains_hz == mains_hz
    assert left_uv < 10 if mains_hz else left_uv == approx(707, rel=0.01)


@pytest.mark.parametrize(("preset", "rate_hz"), [("emg8x", 100), ("emg8x", 32_000), ("uhd", 40)])
def test_a_rate_that_a_preset_cannot_take_is_refused(preset, rate_hz):
    with pytest.raises(InputError, match="--rate"):
        Conditioner(Settings(preset=preset), rate_hz, 1)


def preset_stage(preset, kind):
    mvc = Mvc(channels=tuple(ChannelMaximum(label=label, uhd_energy_uv2=1e4) for label in "ab"))
    if kind == "conditioner":
        return Conditioner(Settings(preset=preset), 250.0, 2)
    return preset_detector(Settings(preset=preset), 250.0, "ab", mvc)


STAGES = [
    ("kuehl", "detector"),
    ("uhd", "detector"),
    ("uhd", "conditioner"),
    ("emg8x", "conditioner"),
]


@pytest.mark.parametrize("stage", STAGES, ids="-".join)
@given(
    cuts=st.lists(st.integers(0, 1250), max_size=30).map(sorted),
    lost=st.lists(st.tuples(st.integers(0, 1250), st.integers(1, 200)), max_size=3),
)
def test_a_stage_ignores_chunking(stage, cuts, lost):
    samples_uv = noise_with_levels({(1.5, 2.5): 80, (3, 3.1): 80, (4, 5): 80}, 5, 250, n_channels=2)
    for start, length in lost:
        samples_uv[start : start + length, 0] = np.nan
    whole = through(preset_stage(*stage), samples_uv)
    assert len(whole) == len(samples_uv) and whole[:, -1].any() and np.isfinite(whole[:, -1]).all()
    assert_array_equal(through(preset_stage(*stage), samples_uv, cuts), whole)


@pytest.mark.parametrize("stage", STAGES, ids="-".join)
def test_a_stage_returns_every_sample_however_few_there_are(stage):
    running = preset_stage(*stage)
    for n_samples in (1, 2, 30, 160):
        assert len(through(running, np.ones((n_samples, 2)))) == n_samples
        assert len(running.flush()) == 0
