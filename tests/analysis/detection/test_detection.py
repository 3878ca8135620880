"""Which bursts the default detector finds, and where it puts their edges."""

import numpy as np
import pytest
from scipy.signal import butter, sosfiltfilt

from tests.support.analysis.finding import find, spans_s
from tests.support.real import bursts as real_bursts
from tests.support.real import gait
from tests.support.signals import synthetic
from tests.support.signals.synthetic import (
    NOISE_UV,
    emg,
    f1,
    middles_s,
    plateaus,
    repetitions,
    shaped,
)

# The right answer, which the network misses. The manual lists each under "Where it fails".
fails = pytest.mark.xfail(reason="a known failure of the detector", strict=True)


@pytest.fixture
def rng():
    return np.random.default_rng(11)


@pytest.mark.parametrize("scenario", synthetic.SCENARIOS)
@pytest.mark.parametrize("rate_hz", [500, 2000])
def test_every_burst_is_found_once(scenario, rate_hz, rng):
    case = synthetic.SCENARIOS[scenario](rate_hz, rng)
    findings = find(case.samples_uv, rate_hz)
    assert f1(spans_s(findings), middles_s(case.bursts_s)) >= 0.95
    assert not any(burst.artifact for burst in findings.bursts)


@pytest.mark.parametrize("rate_hz", [200, 250, 650, 1259.259, 1927, 4000, 10_000])
@pytest.mark.parametrize("hum_uv", [0, 500])
def test_onsets_lie_within_10_ms_at_any_rate(rate_hz, hum_uv, rng):
    case = emg(repetitions(12, 0.5, 0.7, rng), rate_hz, rng, snr_db=25)
    found_s = spans_s(find(case.samples_uv + synthetic.hum(case.times_s, hum_uv, 60), rate_hz))
    assert len(found_s) == 12
    onset_error_s, offset_error_s = np.median(
        abs(synthetic.edge_errors_s(found_s, case.bursts_s)), 0
    )
    assert onset_error_s <= 0.01
    assert offset_error_s <= 0.035


@pytest.mark.parametrize("rate_hz", [250, 1000])
def test_rest_with_hum_and_an_electrode_step_holds_no_burst(rate_hz, rng):
    assert not find(synthetic.rest_with_hum_and_step(rate_hz, rng).samples_uv, rate_hz).bursts


@pytest.mark.parametrize("scale", [1e-9, 1e6])
def test_scale_and_offset_change_nothing(scale, rng):
    samples_uv = emg(repetitions(4, 1, 1, rng), 1000, rng).samples_uv
    assert spans_s(find(scale * (samples_uv + 1e5), 1000)) == spans_s(find(samples_uv, 1000))


def test_trailing_activity_is_no_second_burst(rng):
    corners = [(1, 0), (1.02, 50), (2, 50), (2.02, 0), (2.3, 0), (2.32, 4), (2.6, 4), (2.62, 0)]
    assert len(find(shaped(corners, rng).samples_uv, 1000).bursts) == 1


def test_repetitions_without_rest_are_one_each(rng):
    peaks_s = 3 + 2 * np.arange(8)
    corners = [
        (t + after_s, size)
        for t in peaks_s
        for after_s, size in ((-0.3, 40), (0.3, 40), (0.8, 10), (1.2, 10))
    ]
    assert f1(spans_s(find(shaped([(2, 0), *corners], rng).samples_uv, 1000)), peaks_s) == 1


def test_shallow_valleys_part_repetitions_once_the_first_is_past(rng):
    shape = ((-0.3, 40), (0.3, 40), (0.8, 15), (1.2, 15))
    corners = [(3 + 2 * k + after_s, size) for k in range(10) for after_s, size in shape]
    assert len(find(shaped([(2, 0), *corners], rng).samples_uv, 1000).bursts) >= 9


def test_a_brief_pause_does_not_split_a_contraction(rng):
    corners = [(2, 0), (2.1, 30), (3.5, 30), (3.52, 10), (3.7, 10), (3.72, 30), (5.5, 30), (5.6, 0)]
    assert len(find(shaped(corners, rng).samples_uv, 1000).bursts) == 1


def test_a_hold_goes_on_after_a_loud_artefact(rng):
    corners = [
        (2, 0),
        (2.02, 15),
        (10, 15),
        (10.02, 300),
        (13, 300),
        (13.02, 15),
        (30, 15),
        (30.02, 0),
    ]
    found_s = spans_s(find(shaped(corners, rng).samples_uv, 1000))
    np.testing.assert_allclose(found_s, [(2, 30)], atol=0.1)


@pytest.mark.parametrize(
    "shape",
    [
        pytest.param(name, marks=[fails] * (name == "3 dB over the noise"))
        for name in synthetic.SHAPES
    ],
)
def test_each_contraction_is_one_burst_whatever_its_shape(shape, rng):
    case = synthetic.SHAPES[shape](rng)
    assert f1(spans_s(find(case.samples_uv, case.rate_hz)), middles_s(case.bursts_s)) == 1


@pytest.mark.parametrize(
    "parts",
    [[(1, 30), (40, 5)], [(20, 80), (1, 22), (20, 80)], [(8, 5), (3, 300), (30, 5)], [(41, 2)]],
    ids=["a lift", "a dip", "a surge", "faint"],
)
def test_a_hold_is_kept_from_its_start_to_its_release(parts, rng):
    found_s = spans_s(find(shaped(plateaus(*parts), rng).samples_uv, 1000))
    np.testing.assert_allclose(found_s, [(2, 43)], atol=0.05)


@pytest.mark.parametrize("period_s", [1.5, pytest.param(3.5, marks=fails)])
def test_a_tired_hold_may_waver_in_a_rhythm(period_s, rng):
    wavering = [(25 + period_s / 2 * k, 15 if k % 2 else 40) for k in range(1, 30)]
    assert (
        len(find(shaped([(2, 0), (2.1, 30), (25, 30), *wavering], rng).samples_uv, 1000).bursts)
        == 1
    )


@fails
def test_a_hold_after_repetitions_is_judged_against_true_rest(rng):
    parts = [*[(1, 60), (1, 12)] * 8, (20, 60), (10, 14)]
    onset_s, offset_s = spans_s(find(shaped(plateaus(*parts), rng).samples_uv, 1000))[-1]
    assert (onset_s, offset_s) == pytest.approx((18, 48), abs=0.1)


@pytest.mark.parametrize("rate_hz", [1000, 2000])
@pytest.mark.parametrize("seconds", [pytest.param(2, marks=fails), 3, 20, 25])
def test_a_hold_from_the_first_sample_is_one_incomplete_burst(rate_hz, seconds, rng):
    case = emg([(0, 20)], rate_hz, rng, snr_db=25, seconds=seconds)
    other = emg([(1, 1.5)], rate_hz, rng, seconds=seconds)
    findings = find(np.column_stack([case.samples_uv, other.samples_uv]), rate_hz)
    (burst,) = [burst for burst in findings.bursts if burst.channel == 0]
    assert (burst.start_sample, burst.complete) == (0, False)
    assert burst.offset_s == pytest.approx(min(seconds, 20), abs=0.05)


@pytest.mark.parametrize("cuts", [(), range(500, 8000, 500)])
def test_a_hold_that_shows_only_by_its_release_is_whole_and_warned_of(cuts, rng):
    findings = find(emg([(0, 30)], 250, rng, snr_db=25).samples_uv, 250, cuts=cuts)
    np.testing.assert_allclose(spans_s(findings), [(0, 30)], atol=0.05)
    assert findings.bursts[0].parameters["rms_uv"] == pytest.approx(89, rel=0.03)
    assert ["--hold" in text for text in findings.warnings] == [True]


@pytest.mark.parametrize("slope", [0, 0.5, 1], ids=["white", "pink", "brown"])
def test_noise_of_any_colour_is_no_hold(slope, rng):
    spectrum = np.fft.rfft(rng.normal(size=20_000)) / np.arange(1, 10_002) ** slope
    assert not find(np.fft.irfft(spectrum), 1000).bursts


@fails
def test_a_hold_goes_on_20_db_under_its_lift():
    samples_uv = shaped(plateaus((2, 100), (40, 10)), np.random.default_rng(2)).samples_uv
    np.testing.assert_allclose(spans_s(find(samples_uv, 1000)), [(2, 44)], atol=0.05)


def test_a_contraction_on_a_tense_start_has_its_own_onset(rng):
    found_s = spans_s(
        find(shaped([(0, 10), (7, 10), (7.02, 200), (9, 200), (9.02, 0)], rng).samples_uv, 1000)
    )
    assert found_s[-1] == pytest.approx((7, 9), abs=0.05)


def test_rest_is_learnt_anew_when_the_noise_steps_up(rng):
    case = emg([(2, 3), (30, 31), (34, 35)], 1000, rng, snr_db=25)
    noise_uv = 2.8 * NOISE_UV * rng.normal(size=len(case.times_s)) * (case.times_s > 12)
    found_s = spans_s(find(case.samples_uv + noise_uv, 1000))
    np.testing.assert_allclose(found_s[-2:], case.bursts_s[1:], atol=0.04)
    assert sum(offset_s - onset_s for onset_s, offset_s in found_s) < 9


@pytest.mark.parametrize("tense_from_s", [0, 3])
def test_together_is_not_held_by_a_channel_that_is_tense_at_rest(tense_from_s, rng):
    bursts_s = [(2 + 5 * k, 4.5 + 5 * k) for k in range(6)]
    columns = [emg(bursts_s, 200, rng, snr_db=snr_db).samples_uv for snr_db in (25, 22, 20, 15, 5)]
    tense = emg([(tense_from_s, 40)], 200, rng, snr_db=30, seconds=31.5).samples_uv
    found_s = spans_s(find(np.column_stack([*columns, tense]), 200, together=True))
    assert f1(found_s, middles_s(bursts_s)) == 1


def test_a_partial_response_counts_where_responses_are_asked_for(rng):
    case = emg([(2, 2.2), (5.005, 5.028), (8, 8.2)], 2000, rng, snr_db=[45, 28, 45])
    assert len(find(case.samples_uv, 2000).bursts) == 2
    found_s = spans_s(find(case.samples_uv, 2000, cue="go", response="key"))
    np.testing.assert_allclose(found_s, case.bursts_s, atol=0.035)


@pytest.mark.parametrize("decimals", [2, 9])
def test_a_smooth_envelope_has_its_bursts(decimals, rng):
    case = emg(repetitions(5, 1.5, 1.5, rng), 1000, rng, snr_db=28)
    envelope_uv = sosfiltfilt(butter(4, 6, fs=1000, output="sos"), abs(case.samples_uv))
    findings = find(envelope_uv.round(decimals), 1000)
    np.testing.assert_allclose(spans_s(findings), case.bursts_s, atol=0.2)
    assert "envelope" in findings.warnings[0]


def test_an_offset_with_slow_waves_on_it_is_no_envelope(rng):
    case = synthetic.SCENARIOS["large heartbeats"](1000, rng)
    samples_uv = case.samples_uv + 2000 + 100 * np.sin(12 * case.times_s)
    assert f1(spans_s(find(samples_uv, 1000)), middles_s(case.bursts_s)) == 1


def test_a_huge_artefact_does_not_blind_the_detector(rng):
    bursts_s = repetitions(10, 1, 1.5, rng)
    case = emg(bursts_s, 1000, rng, snr_db=[20, 20, 70, *[20] * 7])
    assert f1(spans_s(find(case.samples_uv, 1000)), middles_s(bursts_s[:3] + bursts_s[4:])) >= 0.94


def test_a_burst_under_way_at_the_start_is_kept_and_marked(rng):
    first, second = find(emg([(0, 3), (4, 5)], 1000, rng).samples_uv, 1000).bursts
    assert (first.start_sample, first.complete, second.complete) == (0, False, True)
    assert first.offset_s == pytest.approx(3, abs=0.03)


def test_bursts_are_found_in_perfect_silence(rng):
    case = emg(repetitions(3, 1, 1, rng), 1000, rng)
    is_on = sum((on <= case.times_s) & (case.times_s < off) for on, off in case.bursts_s)
    found_s = spans_s(find(case.samples_uv * is_on, 1000))
    np.testing.assert_allclose(found_s, case.bursts_s, atol=0.04)


@pytest.mark.parametrize("flat_s", [(0, 0.2), (4, 6)])
def test_the_noise_after_a_stretch_of_zeros_is_no_burst(flat_s, rng):
    case = emg([(2, 3), (9, 10)], 1000, rng)
    case.samples_uv[slice(*np.searchsorted(case.times_s, flat_s))] = 0
    np.testing.assert_allclose(spans_s(find(case.samples_uv, 1000)), case.bursts_s, atol=0.04)


def test_together_gives_all_channels_each_burst_despite_a_noisy_one(rng):
    bursts_s = repetitions(6, 1, 1, rng)
    columns = [emg(bursts_s[k::2], 500, rng, seconds=15).samples_uv for k in range(2)]
    noise = rng.normal(size=(7500, 2)) * [NOISE_UV, 50 * NOISE_UV]
    findings = find(np.column_stack([*columns, noise, np.full(7500, np.nan)]), 500, together=True)
    np.testing.assert_allclose(spans_s(findings), bursts_s, atol=0.04)
    assert spans_s(findings, 0) == spans_s(findings, 1) == spans_s(findings, 3)
    strong, idle = (burst.parameters["rms_uv"] for burst in findings.bursts[:2])
    assert strong > 5 * idle


def _trigger_delays_s(case):
    """From each onset to its first trigger. There may be one false one for five bursts."""
    triggers_s = np.array([each.time_s for each in find(case.samples_uv, case.rate_hz).triggers])
    delays_s = np.array(
        [
            triggers_s[(onset_s <= triggers_s) & (triggers_s < offset_s)].min(initial=np.inf)
            - onset_s
            for onset_s, offset_s in case.bursts_s
        ]
    )
    assert len(triggers_s) - np.isfinite(delays_s).sum() <= len(delays_s) / 5
    return delays_s


@pytest.mark.parametrize("scenario", ["plain, 20 dB", "large heartbeats", "twitches, 3 a second"])
def test_each_burst_gets_one_early_trigger(scenario, rng):
    delays_s = _trigger_delays_s(synthetic.SCENARIOS[scenario](2000, rng))
    assert np.isfinite(delays_s).mean() >= 0.95
    assert np.median(delays_s) < 0.02


@pytest.mark.parametrize(
    ("length_s", "pause_s"), [(0.3, 0.5), (0.6, 0.4), pytest.param(1.2, 0.3, marks=fails)]
)
def test_a_trigger_does_not_wait_for_the_end_of_the_burst_before(length_s, pause_s, rng):
    delays_s = _trigger_delays_s(emg(repetitions(20, length_s, pause_s, rng), 2000, rng))
    assert np.percentile(delays_s, 90) < 0.02


def test_a_faint_burst_gets_its_trigger_when_it_is_confirmed(rng):
    case = emg(repetitions(5, 1, 1, rng), 2000, rng, snr_db=3)
    findings = find(case.samples_uv, 2000)
    assert len(findings.triggers) == len(findings.bursts) == 5


def test_quick_contractions_on_a_tense_arm_are_one_each(rng):
    parts = [(2, 4), *[(0.5, 40), (0.7, 4)] * 18, (2, 4)]
    found_s = spans_s(find(shaped([(0, 4), *plateaus(*parts)[1:]], rng).samples_uv, 1000))
    np.testing.assert_allclose(
        [each for each in found_s if each[0] > 3][:17],
        [(4 + 1.2 * k, 4.5 + 1.2 * k) for k in range(17)],
        atol=0.05,
    )


def test_the_valley_between_repetitions_is_no_burst(rng):
    found_s = spans_s(find(synthetic.restless(8, rng).samples_uv, 1000))
    assert len(found_s) == 10
    assert all(0.6 < offset_s - onset_s < 1.6 for onset_s, offset_s in found_s[1:])


@pytest.mark.parametrize("n_skipped", [7, 33, 250])
def test_a_later_start_moves_no_edge(n_skipped, rng):
    samples_uv = synthetic.SCENARIOS["plain, 20 dB"](1000, rng).samples_uv
    whole_s, later_s = (spans_s(find(x, 1000)) for x in (samples_uv, samples_uv[n_skipped:]))
    np.testing.assert_allclose(np.add(later_s, n_skipped / 1000), whole_s, atol=0.01)


@pytest.mark.parametrize("rate_hz", [250, 1000])
def test_a_motor_unit_at_rest_is_no_burst(rate_hz, rng):
    case = emg(repetitions(5, 1, 4, rng, first_s=4), rate_hz, rng, snr_db=40)
    firings = np.zeros(len(case.times_s))
    firings[(np.cumsum(rng.uniform(0.2, 0.4, 60)) * rate_hz).astype(int)] = 20 * NOISE_UV
    findings = find(case.samples_uv + np.convolve(firings, [1, -1], "same"), rate_hz)
    assert f1(spans_s(findings), middles_s(case.bursts_s)) == 1


@pytest.mark.slow
@pytest.mark.parametrize("together", [False, True])
def test_any_chunking_and_either_sign_give_the_same_bursts_and_triggers(together, rng):
    columns = [synthetic.restless(valley, rng, 5).samples_uv for valley in (0, 6, 12)]
    samples_uv = np.column_stack(columns)
    samples_uv[:900, 1] = samples_uv[6000:6100, 2] = np.nan
    cuts = np.sort(rng.integers(0, len(samples_uv), 700))
    whole, cut = (
        find(sign * samples_uv, 1000, cuts=each, together=together)
        for sign, each in ((1, ()), (-1, cuts))
    )
    assert len(whole.triggers) >= 9
    assert whole.triggers == cut.triggers
    assert all(spans_s(whole, channel) == spans_s(cut, channel) for channel in range(3))


def _scores(recordings):
    return [real.score(spans_s(find(real.samples, real.rate_hz)))[0] for real in recordings]


def test_real_recordings(shared):
    scores = _scores(real_bursts.read_labelled(shared / "data"))
    assert min(scores) >= 0.85, scores
    assert np.mean(scores) >= 0.97, scores


def test_real_holds_are_whole(shared):
    assert np.mean(_scores(real_bursts.read_long_holds(shared / "data"))) >= 0.95


@pytest.mark.parametrize(("kind", "least_share"), [("knee", 0.85), ("short", 0.94)])
def test_the_activations_of_real_walks_have_a_burst_each(shared, kind, least_share):
    own, empty = gait.score_walks(shared / "data", kind)
    assert own >= least_share
    assert empty <= 0.05


def test_each_faint_lift_of_a_real_chest_is_found(shared):
    found_s = spans_s(find(np.load(shared / "data" / "gait" / "chest_250hz.npy"), 250))
    assert f1(found_s, 12.2 + 10.05 * np.arange(11)) == 1


@pytest.mark.parametrize("preset", ["default", "emg8x"])
def test_the_three_emg8x_runs(shared, preset):
    paths = sorted((shared / "data" / "files" / "emg8x").glob("emg_raw_data_*.txt"))
    assert [len(find(np.loadtxt(path), 250, preset=preset).bursts) for path in paths] == [5, 6, 5]
