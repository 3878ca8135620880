"""What the viewer works out without a window."""

import dataclasses
import json
import time

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lsl_emg.analysis.settings import Settings
from lsl_emg.errors import InputError
from lsl_emg.model.findings import BURST_COLUMNS
from lsl_emg.model.signals import DERIVED_FROM, Chunk
from lsl_emg_apps.cli import build_parser
from lsl_emg_apps.commands.experiments.view import _analyzer_flags
from lsl_emg_apps.viewer.state.live.analyzer_streams import join_analysis
from lsl_emg_apps.viewer.state.live.conditioning import DisplayConditioning
from lsl_emg_apps.viewer.state.live.quality import channel_faults
from lsl_emg_apps.viewer.state.programs.jobs import RecordingWatch
from lsl_emg_apps.viewer.state.saved_layout import Layout, load_layout, save_layout
from lsl_emg_apps.viewer.state.scale import Scale
from lsl_emg_apps.viewer.state.signals.stream import Stream
from tests.support.paths import STORED_V1
from tests.support.windows import signal_info

TIMES_S = np.arange(4000) / 1000
EMG_UV = np.random.default_rng(2).normal(0, 100, 4000)


def hum(mains_hz, peak_uv=2000):
    return peak_uv * np.sin(2 * np.pi * mains_hz * TIMES_S)


@pytest.mark.parametrize(
    ("samples", "fault"),
    [
        (EMG_UV + 1e5, ""),
        (np.round(EMG_UV / 300) * 12.2, ""),  # an 8-bit armband at rest
        (EMG_UV / 100 + hum(50, 3), ""),
        (EMG_UV * 0 + 7, "flat"),
        (EMG_UV * np.nan, "no data"),
        (EMG_UV.clip(-150, 150), "clipping"),
        (EMG_UV + hum(50.1), "hum"),
        (EMG_UV + hum(60), "hum"),
    ],
)
def test_fault_is_named_for_its_channel_alone(samples, fault):
    both = np.column_stack([samples, EMG_UV])[:1000].astype(np.float32)
    assert channel_faults(both, 1000, in_microvolts=True) == [fault, ""]


@pytest.mark.parametrize(("mains", "rms_uv"), [("auto", 100), ("off", 1418)])
def test_conditioning_removes_the_offset_and_finds_the_hum(mains, rms_uv):
    conditioning = DisplayConditioning(1, 1000.0, 4000, Settings(mains=mains))
    for part in np.split(np.arange(4000), 4):
        conditioning.feed(Chunk((EMG_UV + hum(60) + 1e4)[part, None], TIMES_S[part]))
        conditioning.look_for_mains()
    assert conditioning.envelope.cut(3, 4).samples.mean() == pytest.approx(rms_uv, rel=0.1)


@given(low=st.floats(-1e9, 1e9), span=st.one_of(st.just(0.0), st.floats(1e-9, 1e9)))
def test_scale_holds_the_values(low, span):
    scale = Scale()
    scale.fit(low, low + span, is_patient=True)
    slack = 1e-6 * (scale.high - scale.low)
    assert scale.low - slack <= low <= low + span <= scale.high + slack and slack > 0


def test_live_scale_does_not_blow_up_the_noise_of_a_short_rest(monkeypatch):
    scale = Scale()
    scale.fit(-900, 900, is_patient=True)
    scale.fit(-9, 9, is_patient=True)
    assert scale.describe("µV") == "±1000 µV"
    later_s = time.monotonic() + 60
    monkeypatch.setattr(time, "monotonic", lambda: later_s)
    scale.fit(-9, 9, is_patient=True)
    assert scale.describe("µV") == "±10 µV"


@pytest.mark.parametrize(
    ("unit", "kind", "shown", "value"),
    [("mV", "EMG", "µV", 2000), (None, "EMG", "a.u.", 2), ("millivolts", "ECG", "mV", 2)],
)
def test_values_and_unit_agree(unit, kind, shown, value):
    stream = Stream(signal_info(["a"], unit=unit, type=kind), 100)
    stream.keep(Chunk(np.full((3, 1), 2, np.int16), TIMES_S[:3]))
    assert (stream.units, stream.raw.cut(0, 1).samples[0, 0]) == ([shown], value)


def test_numeric_event_codes_are_markers():
    stream = Stream(signal_info(["code"], type="Markers", rate_hz=0.0), 100)
    for item in stream.sort_out(Chunk(np.array([[7.0], [8.0]]), np.array([1.0, np.nan]))):
        stream.keep(item)
    assert [marker.text for marker in stream.markers.between()] == ["7"]


def test_bursts_from_another_computer_lie_on_our_clock_and_survive_new_columns():
    analyses = {}
    for time_s, more in ((10.0, ["rms_uv"]), (20.0, ["rms_uv", "rms_pct_mvc"])):
        metadata = {DERIVED_FROM: "S", "labels": json.dumps(["a", "b"])}
        info = signal_info([*BURST_COLUMNS, *more], name="S-Fatigue", metadata=metadata)
        row = [2, 5000 + time_s - 1.5, 5000 + time_s, 1.5, 0, 0, 1, 0, *[time_s] * len(more)]
        join_analysis(analyses, info)(Chunk(np.array([row]), np.array([time_s])))
    columns = analyses["S"].channels["b"].bursts.read("onset_s", "rms_uv", "rms_pct_mvc")
    np.testing.assert_array_equal(columns, [[8.5, 18.5], [10, 20], [np.nan, 20]])


def test_recording_is_stalled_until_a_next_part_grows(tmp_path, monkeypatch):
    watch = RecordingWatch(tmp_path / "run.xdf")
    watch.poll()
    assert not watch.is_stalled
    watch.path.write_bytes(bytes(10))
    watch.poll()
    later_s = time.monotonic() + 60
    monkeypatch.setattr(time, "monotonic", lambda: later_s)
    watch.poll()
    assert watch.is_stalled and watch.duration_s == 0
    (tmp_path / "run_part-2.xdf").write_bytes(bytes(5))
    watch.poll()
    assert not watch.is_stalled and watch.n_bytes == 15


def test_analyzers_get_the_windows_own_flags():
    given = ["--unit=mV", "--channels=a,2", "--mains=60", "--no-filter"]
    assert _analyzer_flags(build_parser("view").parse_args(["view", *given, "--local"])) == given


def test_layout_is_saved_and_the_first_format_still_opens(tmp_path):
    stored = load_layout(STORED_V1 / "viewer.json")
    assert (stored.geometry, stored.marker) == ((40, 60, 1280, 720), "electrode µ")
    path = tmp_path / "new" / "viewer.json"
    assert load_layout(path) == Layout()
    save_layout(path, changed := dataclasses.replace(stored, width_s=2.5))
    assert load_layout(path) == changed


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ('{"format_version": 2, "new": 1}', "later lsl-emg"),
        ('{"width_s": 0}', "width_s"),
        ('{"geometry": [1, 2]}', "fit no screen"),
        ('{"rows": [99999999999]}', "fit no screen"),
        ("[1]", "not a layout"),
        ('{"geometry": [', "not a layout"),
    ],
)
def test_bad_layout_is_refused(tmp_path, text, complaint):
    (path := tmp_path / "viewer.json").write_text(text)
    with pytest.raises(InputError, match=complaint):
        load_layout(path)
