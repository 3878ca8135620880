import numpy as np
import pytest

from lsl_emg import Analyzer, Channel, InputError, Marker, Settings, SignalInfo, analyze_file
from lsl_emg.devices.simulation import stimulator
from lsl_emg.devices.simulation.synthetic_emg import SyntheticEmg
from tests.support.signals.arrays import analyse

RATE_HZ = 2000
PULSES_S = [2.0, 3.5, 5.0, 6.5]
MARKERS = [Marker(time_s, "pulse") for time_s in PULSES_S]
INFO = SignalInfo(name="a", rate_hz=RATE_HZ, channels=(Channel("E1", "uV"),))


def stimulated(
    sizes_uv, *, latency_s=0.024, noise_uv=3.0, decay_s=0.001, pulses_s=PULSES_S, seconds=8
):
    """A sine's period of 14 ms after each artefact, on an offset."""
    times_s = np.arange(seconds * RATE_HZ) / RATE_HZ
    samples_uv = 500 + np.random.default_rng(0).normal(0, noise_uv, len(times_s))
    for pulse_s, size_uv in zip(pulses_s, np.broadcast_to(sizes_uv, len(pulses_s)), strict=True):
        since_s = (times_s - pulse_s).round(9)
        samples_uv += 1500 * np.exp(-abs(since_s) / decay_s) * (since_s >= 0)
        samples_uv += size_uv / 2 * np.sin(2 * np.pi * ((since_s - latency_s) / 0.014).clip(0, 1))
    return samples_uv[:, None]


def voluntary(spans_s, rms_uv=100.0, seconds=8):
    times_s = np.arange(seconds * RATE_HZ) / RATE_HZ
    effort = sum((start <= times_s) & (times_s < stop) for start, stop in spans_s) * rms_uv / 200
    return SyntheticEmg(1, RATE_HZ, noise_uv=0).generate(effort, 0 * effort)


def evoked(samples_uv, markers=MARKERS, **settings):
    return analyse(samples_uv, rate_hz=RATE_HZ, markers=markers, stimulus="pulse*", **settings)


@pytest.mark.parametrize("mains_hz", [0, 49.8, 60.1])
def test_size_latency_area_and_background_are_true_under_hum(mains_hz):
    phase = 2 * np.pi * mains_hz * np.arange(8 * RATE_HZ)[:, None] / RATE_HZ
    samples_uv = stimulated([2000, 400, 25, 0]) + 300 * np.sin(phase) + 60 * np.sin(3 * phase)
    rows = evoked(samples_uv)[0]["evoked"]
    assert (rows["time_s"].tolist(), rows["present"].tolist()) == (PULSES_S, [1, 1, 0, 0])
    assert rows["peak_to_peak_uv"][:2] == pytest.approx([2000, 400], rel=0.03)
    assert rows["latency_s"] == pytest.approx([0.024] * 2 + [np.nan] * 2, abs=6e-4, nan_ok=True)
    assert rows["area_uvs"][0] == pytest.approx(1000 * 0.014 * 2 / np.pi, rel=0.03)
    assert rows["background_rms_uv"] == pytest.approx([3] * 4, abs=1)
    assert not rows["active_before"].any()


@pytest.mark.parametrize("how", [{"noise_uv": 35}, {"decay_s": 0.015}])
def test_neither_noise_nor_a_slow_artefact_is_a_response(how):
    rows = evoked(stimulated([0, 1500, 0, 0], **how))[0]["evoked"]
    assert rows["present"].tolist() == [0, 1, 0, 0]
    assert rows["latency_s"][1] == pytest.approx(0.024, abs=0.001)
    assert not rows["active_before"].any()


def test_an_m_wave_has_its_own_window_also_in_a_train():
    pulses_s = 2 + np.arange(20) / 25
    samples_uv = stimulated(8000, latency_s=0.004, decay_s=0.0005, pulses_s=pulses_s)
    rows = evoked(samples_uv, [Marker(s, "pulse") for s in pulses_s], window_ms=(2, 50))[0][
        "evoked"
    ]
    assert rows["peak_to_peak_uv"] == pytest.approx([8000] * 20, rel=0.01)
    assert rows["latency_s"] == pytest.approx([0.004] * 20, abs=6e-4)
    assert not rows["active_before"].any()


@pytest.mark.parametrize("decay_s", [0.001, 0.004])
def test_a_window_that_starts_on_the_artefact_tells_an_m_wave_from_none(decay_s):
    samples_uv = 10 * stimulated([0, 500, 0, 0], latency_s=0.006, decay_s=decay_s, noise_uv=0.3)
    rows = evoked(samples_uv, window_ms=(2, 25))[0]["evoked"]
    assert rows["present"].tolist() == [0, 1, 0, 0]
    assert rows["latency_s"][1] == pytest.approx(0.006, abs=0.001)


def test_a_sweep_in_an_active_muscle_is_flagged():
    tables, summary, _ = evoked(stimulated(1500) + voluntary([(3, 4)], 25) + voluntary([(6, 7)]))
    assert tables["evoked"]["active_before"].tolist() == [0, 1, 0, 1]
    assert tables["evoked"]["latency_s"] == pytest.approx([0.024] * 4, abs=0.002)
    assert "already active before 2" in " ".join(summary["findings"])


def test_stimuli_enter_no_burst_trigger_or_window_and_are_not_missing():
    emg_uv = voluntary([(4.2, 6.0)])
    tables, summary, findings = evoked(stimulated(3000) + emg_uv)
    assert [each.time_s for each in findings.triggers] == pytest.approx([4.2], abs=0.05)
    assert findings.bursts[0].onset_s == pytest.approx(4.2, abs=0.05)
    assert [each.offset_s for each in findings.bursts] == pytest.approx([6.0], abs=0.1)
    assert tables["bursts"]["missing_share"].tolist() == [0]
    assert np.nanmax([*tables["trend"]["rms_uv"], *tables["bursts"]["rms_uv"]]) < 125
    quality = summary["channels"][0]["quality"]
    assert (quality["missing_share"], quality["problems"], summary["warnings"]) == (0, [], [])


def live(lateness_s):
    """Each marker is fed so long after its sample. Also return when each row came."""
    analyzer, samples_uv = Analyzer(INFO, Settings(stimulus="pulse")), stimulated(1000)
    findings, came_s, waiting = analyzer.feed(samples_uv[:0]), [], list(MARKERS)
    for stop in range(120, len(samples_uv) + 120, 120):
        findings.extend(analyzer.feed(samples_uv[stop - 120 : stop]))
        came_s += [stop / RATE_HZ] * (len(findings.rows) - len(came_s))
        if waiting and waiting[0].time_s + lateness_s <= stop / RATE_HZ:
            analyzer.feed_markers([waiting.pop(0)] * 2)
    findings.extend(analyzer.finish())
    return analyzer.layout.whole_tables(findings)["evoked"], findings, came_s


@pytest.mark.slow
def test_live_rows_are_prompt_and_as_on_file_though_markers_lag():
    on_file = evoked(stimulated(1000))[0]["evoked"]
    rows, findings, came_s = live(0.07)
    np.testing.assert_equal(rows, on_file)
    assert (np.subtract(came_s, PULSES_S) < 0.06 + 0.2).all()
    assert (findings.triggers, findings.bursts, findings.warnings) == ([], [], [])
    rows, findings, _ = live(1.0)
    np.testing.assert_equal(rows, on_file)
    assert sum("came over 0.15 s after" in text for text in findings.warnings) == 1


def test_a_window_that_lacks_samples_has_no_values():
    analyzer, samples_uv = Analyzer(INFO, Settings(stimulus="pulse")), stimulated(1000)
    times_s = np.arange(len(samples_uv)) / RATE_HZ
    kept = (abs(times_s - 3.53) > 0.01) & (abs(times_s - 4.7) > 0.01) & (times_s < 6.53)
    analyzer.feed_markers([Marker(-1.0, "pulse"), *MARKERS])
    findings = analyzer.feed(samples_uv[kept], times_s[kept])
    findings.extend(analyzer.finish())
    rows = analyzer.layout.whole_tables(findings)["evoked"]
    assert rows["peak_to_peak_uv"] == pytest.approx([1000, np.nan] * 2, rel=0.02, nan_ok=True)
    assert analyzer.tables()["evoked_means"]["n_sweeps"].tolist() == [2]


@pytest.mark.parametrize(("lead_s", "is_stimulated"), [(0.0, True), (0.1, True), (0.1, False)])
def test_artefacts_that_are_locked_to_the_cues_name_the_flag(lead_s, is_stimulated):
    bursts = voluntary([(time_s, time_s + 0.5) for time_s in PULSES_S], 1000)
    samples_uv = stimulated(500) if is_stimulated else stimulated(0, pulses_s=[]) + bursts
    cues = [Marker(time_s - lead_s, "go") for time_s in PULSES_S]
    warnings = analyse(samples_uv, rate_hz=RATE_HZ, markers=cues, cue="go")[1]["warnings"]
    said = [text for text in warnings if "--stimulus" in text]
    assert [f", {1000 * lead_s:.0f} ms after" in text for text in said] == [True] * is_stimulated


@pytest.mark.slow
def test_texts_have_their_means_and_intensities_their_curve(tmp_path):
    samples_uv = np.random.default_rng(0).normal(0, 3, (73_000, 1)).astype(np.float32)
    markers = stimulator.Stimulator(1, 1000).stimulate(samples_uv)
    np.save(tmp_path / "a.npy", samples_uv)
    tables = analyze_file(
        tmp_path / "a.npy", rate_hz=1000, unit="uV", markers=markers, stimulus="tms/*", out=tmp_path
    ).tables
    means, rows, curve = tables["evoked_means"], tables["evoked"], tables["recruitment"]
    assert means["intensity"].tolist() == sorted(stimulator.INTENSITIES)
    assert means["n_present"].tolist()[:2] + means["n_present"].tolist()[3:] == [0, 0] + [6] * 5
    strongest_uv = rows["peak_to_peak_uv"][rows["stimulus"] == "tms/150"]
    assert means["peak_to_peak_uv_mean"][-1] == pytest.approx(strongest_uv.mean())
    assert means["peak_to_peak_uv_sd"][-1] == pytest.approx(strongest_uv.std(ddof=1))
    assert curve["plateau_uv"] == pytest.approx([stimulator.PLATEAU_UV], rel=0.2)
    assert curve["half_intensity"] == pytest.approx([stimulator.HALF_INTENSITY], abs=3)
    assert curve["threshold"].tolist() == [100]
    report = (tmp_path / "report.html").read_text("utf-8")
    assert "mean response (µV)" in report and "sigmoid" in report


def test_numbers_that_count_the_stimuli_are_no_intensities():
    markers = [Marker(time_s, f"pulse/{number}") for number, time_s in enumerate(PULSES_S, 1)]
    assert "recruitment" not in evoked(stimulated([100, 200, 400, 800]), markers)[0]


@pytest.mark.parametrize(
    ("settings", "message"),
    [({"window_ms": (2, 20)}, "needs --stimulus"), ({"window_ms": (0.015, 0.06)}, "milliseconds")],
)
def test_a_window_that_cannot_be_used_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        Analyzer(INFO, Settings(**settings))


def test_real_sweeps_agree_with_their_program(shared):
    real = np.load(shared / "data" / "evoked" / "epochs.npz")
    markers = [Marker((601 * number + 150) / 3000, "p") for number in range(20)]
    samples_uv = real["epochs_uv"].T.reshape(-1, 1)
    rows = analyse(samples_uv, rate_hz=3000, markers=markers, stimulus="p")[0]["evoked"]
    assert rows["peak_to_peak_uv"] == pytest.approx(real["amplitude_uv"], rel=0.01)
    # On a slow artefact, that program marks where the response crosses 0.
    is_clean = abs(real["epochs_uv"][195]) < 100
    errors_ms = 1000 * rows["latency_s"] - real["latency_ms"]
    assert np.percentile(abs(errors_ms[is_clean]), 90) < 2
    assert rows["latency_s"][~is_clean] == pytest.approx([0.031] * 3, abs=0.002)
