import json
import math

import numpy as np
import pytest
from pytest import approx

from lsl_emg.analysis.measures.bursts.meter import BurstMeter
from lsl_emg.analysis.measures.bursts.settings import Bands
from lsl_emg.analysis.mvc.calibration import ChannelMaximum, Mvc
from lsl_emg.analysis.mvc.measure import measure_mvc
from lsl_emg.analysis.settings import Settings
from lsl_emg.errors import InputError
from lsl_emg.model.signals import Gap
from lsl_emg.workflows.mvc_loading import load_mvc
from tests.support.analysis.stages import noise_with_levels
from tests.support.paths import STORED_V1

STORED = STORED_V1 / "mvc.json"
EFFORTS = {(2, 5): 300, (7, 10): 400, (12, 15): 350}
RATE_HZ = 1000.0


def efforts(levels_uv=EFFORTS, seconds=16):
    """A tone of 83 Hz with these RMS levels, on a little noise."""
    samples_uv = noise_with_levels({}, seconds, RATE_HZ, rest_uv=1.0)
    for (onset_s, offset_s), level_uv in levels_uv.items():
        at = np.arange(round(onset_s * RATE_HZ), round(offset_s * RATE_HZ))
        samples_uv[at, 0] += level_uv * math.sqrt(2) * np.sin(2 * np.pi * 83 * at / RATE_HZ)
    return samples_uv


def measure(samples_uv, **settings):
    labels = "abc"[: samples_uv.shape[1]]
    return measure_mvc(labels, RATE_HZ, np.array_split(samples_uv, 7), Settings(**settings))


def maxima(**rms_uv):
    return Mvc(
        channels=tuple(
            ChannelMaximum(label=label, rms_uv=level, arv_uv=0.8 * level, peak_uv=4 * level)
            for label, level in rms_uv.items()
        )
    )


@pytest.mark.parametrize("preset", ["default", "uhd", "emg8x"])
def test_the_mvc_is_the_strongest_second_of_each_channel(preset):
    mvc = measure(np.hstack([efforts(), efforts({(2, 5): 90})]) + 20_000, preset=preset)
    strong, weak = mvc.channels
    assert (strong.rms_uv, weak.rms_uv) == approx((400, 90), rel=0.01)
    assert strong.arv_uv == approx(400 * math.sqrt(8) / math.pi, rel=0.01)
    assert strong.peak_uv == approx(400 * math.sqrt(2), rel=0.1)
    assert (mvc.conditioning, mvc.warnings) == (preset, ())


def test_the_uhd_energy_is_the_mean_of_the_efforts_with_or_without_rest():
    assert measure(efforts()).channels[0].uhd_energy_uv2 == approx(372_500 / 3, rel=0.02)
    assert measure(efforts({(0, 4): 200}, 4)).channels[0].uhd_energy_uv2 == approx(4e4, rel=0.02)


def test_without_filters_the_signal_is_taken_as_given():
    mvc = measure(efforts() + 300, filter=False)
    assert (mvc.channels[0].rms_uv, mvc.conditioning) == (approx(500, rel=0.01), "none")


def test_hum_spikes_and_gaps_do_not_make_the_maximum():
    samples_uv = efforts() + 3000 * np.sin(2 * np.pi * 50 * np.arange(16_000) / RATE_HZ)[:, None]
    samples_uv[6000:6030] += 8000
    samples_uv[13_000:13_200] = np.nan
    chunks = [samples_uv[:11_000], Gap(11.0, None), samples_uv[11_000:] + 50_000]
    maximum = measure_mvc("a", RATE_HZ, chunks, Settings()).channels[0]
    assert maximum.rms_uv == approx(400, rel=0.03)


@pytest.mark.parametrize("filling", [0.0, np.nan])
def test_lost_packets_do_not_lower_the_maximum(filling):
    is_lost = np.arange(16_000)[:, None] % 540 >= 513
    samples_uv = noise_with_levels(EFFORTS, 16, RATE_HZ) + 5000
    (whole,) = measure(samples_uv).channels
    (spoilt,) = measure(np.where(is_lost, filling, samples_uv)).channels
    assert spoilt.rms_uv == approx(whole.rms_uv, rel=0.04)


def test_dead_and_clipped_channels_are_warned_of():
    noisy_uv = noise_with_levels(EFFORTS, 16, RATE_HZ)
    mvc = measure(
        np.hstack([noisy_uv.round(-1), np.full((16_000, 1), 7.0), noisy_uv.clip(-600, 600)])
    )
    assert [text.split(" during")[0] for text in mvc.warnings] == ["b had no signal", "c clipped"]
    assert np.isnan(mvc.rms_for("abc")).tolist() == [False, True, False]
    assert Mvc.from_json(mvc.to_json()) == mvc


@pytest.mark.parametrize(
    ("samples_uv", "words"),
    [
        (np.ones((900, 1)), "shorter than a second"),
        (np.empty((0, 1)), "shorter than a second"),
        (np.ones((3000, 1)), "flat"),
        (np.full((3000, 1), np.nan), "missing"),
    ],
)
def test_a_recording_with_no_maximum_is_refused(samples_uv, words):
    with pytest.raises(InputError, match=words):
        measure(samples_uv)


def test_a_recording_past_the_limit_is_refused():
    with pytest.raises(InputError, match="30 minutes"):
        measure_mvc("a", 200.0, [np.zeros((200 * 1801, 1))], Settings())


def test_amplitudes_come_in_percent_of_the_same_measure_of_their_channels_mvc():
    meter = BurstMeter(["b", "a", "dead"], RATE_HZ, Bands(), maxima(a=50, b=200, dead=math.nan))
    bursts = [(channel, np.array([100.0, -100.0] * 50)) for channel in range(3)]
    names = ["rms_pct_mvc", "arv_pct_mvc", "peak_pct_mvc"]
    percents = [[values[name] for name in names] for values in meter.measure(bursts)]
    assert percents[:2] == [[50, 62.5, 12.5], [200, 250, 50]]
    assert np.isnan(percents[2]).all()


def test_channels_go_by_label_and_only_aloud_by_order():
    mvc = maxima(a=1, b=2)
    assert mvc.rms_for(["b"]).tolist() == [2]
    assert mvc.warnings_for(["b", "a"], Settings(preset="kuehl"), arbitrary_units=False) == []
    assert mvc.rms_for(["x", "y"]).tolist() == [1, 2]
    assert "in order" in mvc.warnings_for(["x", "y"], Settings(), arbitrary_units=False)[0]
    for labels in (["b", "x"], ["x"]):
        with pytest.raises(InputError, match="no channel 'x', only a, b"):
            mvc.rms_for(labels)


def test_another_unit_or_filter_is_warned_of():
    unit, filters = maxima(a=1).warnings_for(["a"], Settings(preset="uhd"), arbitrary_units=True)
    assert "--unit" in unit and "--preset" in filters


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("name", ["mvc.json", "mvc.txt"])
def test_the_stored_format_still_opens(tmp_path, name, encoding):
    (tmp_path / name).write_text(STORED.read_text(), encoding=encoding, newline="\r\n")
    mvc = load_mvc(tmp_path / name, Settings())
    assert mvc.rms_for(["flexor", "extensor"]) == approx([400, 90], rel=0.01)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"format_version": 2}, "format_version 2.*Update"),
        ({"kind": "summary"}, "not an MVC calibration"),
        ({"channels": []}, "must list channels"),
        ({"channels": [{"label": "a", "rms_uv": 0}]}, "above 0"),
        ({"channels": [{"label": "a", "arv_uv": 9}]}, "lacks an amplitude of 'a'"),
        ({"channels": [{"label": "a", "rms_uv": "9"}]}, "a number"),
        ({"channels": [{"label": "a", "rms_uv": math.inf}]}, "a number"),
        ({"channels": [{"label": "a", "rms": 9}]}, "Did you mean 'rms_uv'"),
    ],
)
def test_a_damaged_calibration_is_refused(change, words):
    with pytest.raises(InputError, match=words):
        Mvc.from_json(json.dumps(json.loads(STORED.read_text()) | change))


@pytest.mark.parametrize("text", ["", "[1]", '{"kind": "lsl_emg mvc", "form', "[" * 5000])
def test_other_text_is_refused(text):
    with pytest.raises(InputError, match="calibrate mvc"):
        Mvc.from_json(text)


def test_any_recording_serves_as_an_mvc(tmp_path):
    path = tmp_path / "maximum.npy"
    np.save(path, np.hstack([efforts({(2, 5): 90}), efforts()]) / 1000)
    mvc = load_mvc(path, Settings(), rate_hz=RATE_HZ, unit="mV", channels=["2"])
    assert [channel.rms_uv for channel in mvc.channels] == approx([400], rel=0.01)
    assert not mvc.arbitrary_units
    assert load_mvc(path, Settings(), rate_hz=RATE_HZ).arbitrary_units
    with pytest.raises(InputError, match="--rate"):
        load_mvc(path, Settings())
    with pytest.raises(InputError, match="absent"):
        load_mvc(tmp_path / "absent.csv", Settings())


def test_a_band_applies_to_the_maximum_and_another_band_is_doubted():
    mvc = measure(efforts(), band_hz=(83, 450))
    assert mvc.channels[0].rms_uv == approx(400 / math.sqrt(2), rel=0.03)  # the tone is on its edge
    assert mvc.warnings_for("a", Settings(band_hz=(83, 450)), arbitrary_units=False) == []
    assert "--band" in mvc.warnings_for("a", Settings(), arbitrary_units=False)[0]
