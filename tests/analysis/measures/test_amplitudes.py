import numpy as np
import pytest

from lsl_emg import Settings
from lsl_emg.analysis.measures import amplitude_record
from lsl_emg.analysis.mvc.calibration import ChannelMaximum, Mvc
from tests.support.programs.experiments import emg_with
from tests.support.signals.squeezes import analyse


def mvc_of(*rms_uv):
    return Mvc(
        channels=tuple(
            ChannelMaximum(label=label, rms_uv=each, arv_uv=each, peak_uv=each, uhd_energy_uv2=each)
            for label, each in zip("ab", rms_uv, strict=True)
        )
    )


def amplitudes(summary):
    return [channel["amplitude"] for channel in summary["channels"]]


def test_three_seconds_have_their_amplitudes_and_so_has_the_idle_muscle():
    emg_uv = emg_with([(0, 3.2, 6.2)], 10)
    findings, summary = analyse(emg_uv, mvc=mvc_of(500, 100))
    working, idle = amplitudes(summary)
    [burst] = findings.bursts
    for name in ("rms_uv", "peak_uv", "rms_pct_mvc"):
        assert working[name] == pytest.approx(burst.parameters[name], rel=1e-4)
        assert summary["sets"][0][name] == working[name]
    assert 30 < working["apdf_10"] < working["apdf_50"] < working["apdf_90"] < 48
    assert idle["rms_uv"] == idle["rms_with_rest_uv"] == pytest.approx(5, rel=0.1)
    assert not any("far over" in text for text in summary["warnings"])


def test_the_distribution_includes_the_rest_between_repetitions_and_the_rms_does_not():
    emg_uv = emg_with([(0, start_s, start_s + 2) for start_s in range(10, 30, 3)], 45)
    working = amplitudes(analyse(emg_uv, mvc=mvc_of(500, 500))[1])[0]
    assert working["rms_pct_mvc"] == pytest.approx(40, rel=0.04)
    assert working["rms_with_rest_uv"] == pytest.approx(200 * np.sqrt(14 / 20), rel=0.04)
    assert working["apdf_10"] == pytest.approx(1, abs=0.2)
    assert 35 < working["apdf_50"] < working["apdf_90"] < 47


def test_each_set_has_its_own_and_the_run_those_of_its_main_set():
    emg_uv = emg_with([(0, 3, 6), (0, 50, 65)], 68)
    emg_uv[3000:6000] *= 2
    summary = analyse(emg_uv)[1]
    assert [row["rms_uv"] for row in summary["sets"][::2]] == pytest.approx([400, 200], rel=0.05)
    main = amplitudes(summary)[0]
    assert main["rms_uv"] == summary["sets"][2]["rms_uv"]
    assert main["rms_pct_mvc"] is main["apdf_50"] is None


def test_a_run_without_work_has_its_level_and_a_dead_channel_none():
    emg_uv = emg_with([], 4)
    emg_uv[:, 1] = np.nan
    resting, dead = amplitudes(analyse(emg_uv, mvc=mvc_of(500, 500))[1])
    assert resting["rms_uv"] == pytest.approx(5, rel=0.1)
    assert set(dead.values()) == {None}


def test_an_artefact_and_a_gap_do_not_count():
    emg_uv = emg_with([(0, 2, 14)], 16)
    emg_uv[7000:7400, 0] = np.clip(100 * emg_uv[7000:7400, 0], -5000, 5000)
    emg_uv[9000:9450, 0] = np.nan
    times_s = np.arange(len(emg_uv)) / 1000 + 0.5 * (np.arange(len(emg_uv)) > 11_033)
    working = amplitudes(analyse(emg_uv, times_s)[1])[0]
    assert working["rms_uv"] == pytest.approx(200, rel=0.05)
    assert working["peak_uv"] < 2500


def test_the_strongest_seconds_count_though_they_clip():
    emg_uv = emg_with([(0, 2, 14)], 16)
    emg_uv[8000:14_000] *= 1.8
    emg_uv = emg_uv.clip(-700, 700)
    findings, summary = analyse(emg_uv)
    assert findings.bursts[-1].artifact
    assert amplitudes(summary)[0]["rms_uv"] == pytest.approx(emg_uv[2000:14_000, 0].std(), rel=0.02)


@pytest.mark.slow
def test_a_full_record_keeps_its_size_and_its_answers_for_any_pieces(monkeypatch):
    emg_uv = emg_with([(0, start_s, start_s + 0.5) for start_s in np.arange(2, 40, 0.8)], 43)
    options = {"mvc": mvc_of(500, 500), "settings": Settings(envelope_hz=20)}
    exact = amplitudes(analyse(emg_uv, **options)[1])[0]
    monkeypatch.setattr(amplitude_record, "_MOST_CELLS", 0)
    monkeypatch.setattr(amplitude_record, "_FEWEST_STRETCHES", 300)
    sizes, stretches = [], amplitude_record.AmplitudeRecord.stretches
    monkeypatch.setattr(
        amplitude_record.AmplitudeRecord,
        "stretches",
        lambda self: sizes.append(len(stretches(self))) or stretches(self),
    )
    merged = amplitudes(analyse(emg_uv, **options)[1])[0]
    cuts = np.sort(np.random.default_rng(0).integers(0, len(emg_uv), 60))
    assert amplitudes(analyse(emg_uv, cuts=cuts, **options)[1])[0] == merged
    assert 150 < max(sizes) < 310
    assert merged == pytest.approx(exact, rel=0.12)
    # Only the merged stretches at the set's two ends can differ.
    assert merged["rms_uv"] == pytest.approx(exact["rms_uv"], rel=1e-3)


def test_work_far_over_the_maximum_is_warned_of():
    summary = analyse(emg_with([(0, 2, 5), (1, 2, 5)], 8), mvc=mvc_of(190, 7))[1]
    [warning] = [text for text in summary["warnings"] if "far over 100 % MVC" in text]
    assert " in b (3" in warning
