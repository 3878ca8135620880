"""Which bursts the default detector finds, and where it puts their edges."""

import json

import numpy as np
import pytest

from tests.support import synthetic
from tests.support.finding import find, spans_s
from tests.support.synthetic import NOISE_UV, emg, f1, middles_s, repetitions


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


def _shaped(corners, rng, rate_hz=1000):
    """EMG whose size over the noise goes through these (time_s, size) corners."""
    times_s = np.arange(round((corners[-1][0] + 2) * rate_hz)) / rate_hz
    gain = np.interp(times_s, *np.transpose(corners))
    return gain * synthetic.emg_noise(len(gain), rate_hz, rng) + rng.normal(size=len(gain))


def test_trailing_activity_is_no_second_burst(rng):
    corners = [(1, 0), (1.02, 50), (2, 50), (2.02, 0), (2.3, 0), (2.32, 4), (2.6, 4), (2.62, 0)]
    assert len(find(_shaped(corners, rng), 1000).bursts) == 1


def test_repetitions_without_rest_are_one_each(rng):
    peaks_s = 3 + 2 * np.arange(8)
    corners = [
        (t + after_s, size)
        for t in peaks_s
        for after_s, size in ((-0.3, 40), (0.3, 40), (0.8, 10), (1.2, 10))
    ]
    assert f1(spans_s(find(_shaped([(2, 0), *corners], rng), 1000)), peaks_s) == 1


def test_shallow_valleys_part_repetitions_once_the_first_is_past(rng):
    shape = ((-0.3, 40), (0.3, 40), (0.8, 15), (1.2, 15))
    corners = [(3 + 2 * k + after_s, size) for k in range(10) for after_s, size in shape]
    assert len(find(_shaped([(2, 0), *corners], rng), 1000).bursts) >= 9


def test_a_brief_pause_does_not_split_a_contraction(rng):
    corners = [(2, 0), (2.1, 30), (3.5, 30), (3.52, 10), (3.7, 10), (3.72, 30), (5.5, 30), (5.6, 0)]
    assert len(find(_shaped(corners, rng), 1000).bursts) == 1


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
    found_s = spans_s(find(_shaped(corners, rng), 1000))
    assert sum(offset_s - onset_s for onset_s, offset_s in found_s) > 26
    assert found_s[-1][1] == pytest.approx(30, abs=0.1)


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


@pytest.mark.parametrize("scenario", ["plain, 20 dB", "large heartbeats", "twitches, 3 a second"])
def test_each_burst_gets_one_early_trigger(scenario, rng):
    case = synthetic.SCENARIOS[scenario](2000, rng)
    triggers_s = np.array([trigger.time_s for trigger in find(case.samples_uv, 2000).triggers])
    assert len(triggers_s) == len(case.bursts_s)
    delays_s = triggers_s - np.array(case.bursts_s)[:, 0]
    assert delays_s.min() >= 0
    assert np.median(delays_s) < 0.01


def test_a_faint_burst_gets_its_trigger_when_it_is_confirmed(rng):
    case = emg(repetitions(5, 1, 1, rng), 2000, rng, snr_db=3)
    findings = find(case.samples_uv, 2000)
    assert len(findings.triggers) == len(findings.bursts) == 5


def test_real_recordings(shared):
    folder = shared / "data" / "bursts"
    scores = {
        name: f1(spans_s(find(np.load(folder / f"{name}.npy"), case["rate_hz"])), case["labels_s"])
        for name, case in json.loads((folder / "labels.json").read_text()).items()
    }
    assert min(scores.values()) >= 0.85, scores
    assert np.mean(list(scores.values())) >= 0.95, scores


@pytest.mark.parametrize("preset", ["default", "emg8x"])
def test_the_three_emg8x_runs(shared, preset):
    paths = sorted((shared / "data" / "files" / "emg8x").glob("emg_raw_data_*.txt"))
    assert [len(find(np.loadtxt(path), 250, preset=preset).bursts) for path in paths] == [5, 6, 5]
