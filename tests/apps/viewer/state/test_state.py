"""What the viewer works out without a window."""

import dataclasses
import json
import time

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lsl_emg.analysis.analyzer import Analyzer
from lsl_emg.analysis.conditioning.conditioner import HighPass
from lsl_emg.analysis.settings import Settings, load_settings
from lsl_emg.errors import InputError
from lsl_emg.model.markers import MarkerDecoder
from lsl_emg.model.signals import DERIVED_FROM, Chunk, Gap
from lsl_emg.workflows.choices import Choices
from lsl_emg_apps.cli import build_parser
from lsl_emg_apps.flags.analysis import read_choices
from lsl_emg_apps.viewer.state import corrections, equipment
from lsl_emg_apps.viewer.state import settings_form as form
from lsl_emg_apps.viewer.state.analyzer_streams import join_analysis
from lsl_emg_apps.viewer.state.live_conditioning import Conditioning
from lsl_emg_apps.viewer.state.recording_watch import RecordingWatch
from lsl_emg_apps.viewer.state.saved_layout import Layout, load_layout, save_layout
from lsl_emg_apps.viewer.state.scale import Scale, extent
from lsl_emg_apps.viewer.state.stream import Stream
from lsl_emg_apps.viewer.widgets.lane_names import telling_part
from tests.support.analysis.tables import BURST_COLUMNS
from tests.support.paths import STORED_V1
from tests.support.programs.windows import signal_info
from tests.support.signals import synthetic

TIMES_S = np.arange(8000) / 1000
EMG_UV = np.random.default_rng(2).normal(0, 100, 8000)


def hum(mains_hz, peak_uv=2000):
    return peak_uv * np.sin(2 * np.pi * mains_hz * TIMES_S)


def conditioned(samples, settings=None):
    stream = Stream(signal_info("ab"[: samples.shape[1]]), len(samples))
    conditioning = Conditioning(stream, len(samples), settings or Settings())
    for part in np.split(np.arange(len(samples)), 16):
        conditioning.feed(Chunk(samples[part], TIMES_S[part]))
    return stream


@pytest.mark.slow
@pytest.mark.parametrize("heartbeats", ["auto", "off"])
def test_live_traces_lose_their_heartbeats_unless_that_is_off(heartbeats):
    times_s = np.arange(16_000) / 1000
    samples = np.random.default_rng(0).normal(0, 5, 16_000) + synthetic.heartbeats(times_s, 300)
    stream = Stream(signal_info("a", rate_hz=1000.0), len(samples))
    conditioning = Conditioning(stream, len(samples), Settings(heartbeats=heartbeats))
    for number, part in enumerate(np.split(np.arange(len(samples)), 64)):
        if number == 40:
            conditioning.interrupt(Gap(10.0, 10))
            part = part[10:]
        conditioning.feed(Chunk(samples[part, None], times_s[part]))
    assert stream.faults == ["heartbeats"]
    shown = stream.conditioned.cut(6, 15).samples
    assert (np.nanmax(abs(shown)) < 40) == (heartbeats == "auto")


@pytest.mark.parametrize(
    ("samples", "fault"),
    [
        (EMG_UV + 1e5, ""),
        (np.round(EMG_UV / 300) * 12.2, ""),  # an 8-bit armband at rest
        (EMG_UV / 100 + hum(50, 3), ""),
        (EMG_UV * 0 + 7, "flat"),
        (EMG_UV * np.nan, "empty"),
        (EMG_UV.clip(-150, 150), "clipping"),
        (EMG_UV / 10 + hum(50.1), "hum"),
        (EMG_UV / 10 + hum(60), "hum"),
    ],
)
def test_fault_is_named_for_its_channel_alone_as_the_summary_names_it(samples, fault):
    stream = conditioned(both := np.column_stack([samples, EMG_UV]))
    analyzer = Analyzer(stream.info)
    analyzer.feed(both)
    analyzer.finish()
    told = [", ".join(each["quality"]["problems"]) for each in analyzer.summary()["channels"]]
    assert stream.faults == told == [fault, ""]


def test_live_traces_keep_to_the_band():
    stream = conditioned((EMG_UV / 100 + hum(30))[:, None], Settings(band_hz=(150, 450)))
    assert stream.conditioned.cut(6, 8).samples.std() < 5


def test_mended_electrode_is_good_again():
    assert conditioned(np.where(TIMES_S < 4, np.nan, EMG_UV)[:, None]).faults == [""]


@pytest.mark.parametrize(("mains", "rms_uv"), [("auto", 100), ("off", 1418)])
def test_conditioning_removes_the_offset_and_finds_the_hum(mains, rms_uv):
    stream = conditioned((EMG_UV + hum(60) + 1e4)[:, None], Settings(mains=mains))
    assert stream.envelope.cut(6, 8).samples.mean() == pytest.approx(rms_uv, rel=0.1)


@pytest.mark.parametrize("at", [0, 4000])
@pytest.mark.parametrize("is_filtered", [False, True])
def test_scale_ignores_a_lone_spike_but_not_a_lone_burst(at, is_filtered):
    def reach(samples):
        shown = HighPass(1000.0, 1).feed(samples[:, None]) if is_filtered else samples[:, None]
        stream = Stream(signal_info("a"), len(samples))
        stream.keep(Chunk(shown, TIMES_S))
        return np.abs(extent(stream.raw.outline(0, 8, 700, [0])[1][:, 0], is_emg=True)).max()

    spiked, burst = EMG_UV / 2, EMG_UV / 50
    spiked[at] = 8000
    burst[at + 1 : at + 151] *= 500
    assert 100 < reach(spiked) < 1000
    assert reach(burst) == pytest.approx(np.abs(burst).max(), rel=0.2)


def test_scale_of_force_ignores_a_glitch_and_that_of_a_trigger_keeps_its_pulse():
    force, pulse = np.linspace(0, 20, 500), np.zeros(500)
    force[100], pulse[100] = 9999, 5
    assert (extent(force, is_emg=False), extent(pulse, is_emg=False)) == ((0, 20), (0, 5))


def test_long_labels_keep_what_tells_them_apart():
    labels = ["Quadriceps - rectus femoris", "Quadriceps - vastus medialis", "Biceps femoris"]
    parts = [telling_part(label, labels) for label in labels]
    assert parts == ["…rectus femoris", "…vastus medialis", "Biceps femoris"]


@given(st.lists(st.tuples(st.integers(0, 4), st.floats(0, 9), st.floats(0, 9)), max_size=25))
def test_any_edits_leave_bursts_in_order_and_apart(edits):
    spans_s = np.array([[1.0, 2.0], [3.0, 4.0], [4.0, 4.004], [6.0, 8.0]])
    for kind, a_s, b_s in edits:
        spans_s.flags.writeable = False
        index = int(a_s) % max(1, len(spans_s))
        if kind == 0 and len(spans_s):
            spans_s = corrections.moved(spans_s, index, int(10 * a_s) % 2, b_s)
        elif kind in (1, 2):
            spans_s = (corrections.added, corrections.removed)[kind - 1](
                spans_s, *sorted((a_s, b_s))
            )
        else:
            spans_s = (
                corrections.split(spans_s, b_s) if kind == 3 else corrections.joined(spans_s, index)
            )
        assert (np.diff(spans_s.ravel()) >= 0).all() and (np.diff(spans_s) > 0).all()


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
    chunk = Chunk(np.array([[7.0], [8.0]]), np.array([1.0, np.nan]))
    stream.keep_markers(MarkerDecoder(stream.info).feed(chunk))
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


def test_view_takes_every_flag_of_analyze_and_hands_it_on():
    analyze, view = (vars(build_parser(name).parse_args([name])) for name in ("analyze", "view"))
    assert analyze.keys() - view.keys() == {"paths", "name"}
    given = [
        "--rate=500.0",
        "--unit=mV",
        "--channels=a-b,2",
        "--stream=S",
        "--mvc=m",
        "--reference=r",
    ]
    given += [
        "--mechanics=f",
        "--bursts=b",
        "--measure=mine.py:f",
        "--markers=x",
        "--markers=y",
        "--start=0.0",
        "--stop=-1.5",
    ]
    args = build_parser("view").parse_args(
        ["view", *given, "--mains=60", "--no-filter", "--cue=a,b"]
    )
    choices = read_choices(args)
    assert choices.flags() == given
    assert choices.settings == Settings(mains=60, filter=False, cue=("a", "b"))


@pytest.mark.parametrize("is_live", [False, True])
def test_every_field_reads_back_what_it_shows(is_live):
    electrodes = {"muscles": {"a": "left, long head"}, "size_mm": 7.5}
    settings = load_settings(band_hz=(7.5, 450), cue="a,11", mains=50, electrodes=electrodes)
    choices = Choices(settings=settings, start_s=-2.0, markers=("x", "y"), channels=("a-b",))
    fields = [field for each in form.sections(is_live=is_live).values() for field in each]
    assert {field.key.split(".")[1] for field in fields if "." in field.key} == set(vars(settings))
    for field in fields:
        value = choices.get(field.key)
        value = value if field.kind == "switch" else field.value_of(field.text_of(value))
        assert choices.changed(field.key, value) == choices, field.key


@pytest.mark.parametrize("answer", ["1", "--drive-pressure", "x --drive-pressure"])
def test_no_answer_drives_the_pressure(answer):
    (rig,) = (each for each in equipment.devices() if each.arguments == ("ergometer",))
    command = rig.command({each.flag: answer for each in rig.questions})
    for arguments in (command.arguments, equipment.DEMO[0].arguments):
        assert build_parser("ergometer").parse_args(arguments).pressure is None


def test_each_command_knows_the_flags_that_the_window_asks_for():
    for each in (*equipment.devices(), equipment.PACER):
        answers = {x.flag: ("1", *x.options, *x.values)[-1] for x in each.questions}
        command = each.command(answers | {"--simulate": "", "--phases": "2:1:1", "--set": "a=1"})
        assert build_parser(each.arguments[0]).parse_args(command.arguments).run_command


def test_layout_is_saved_and_the_first_format_still_opens(tmp_path):
    stored = load_layout(STORED_V1 / "viewer.json")
    assert (stored.geometry, stored.marker) == ((40, 60, 1280, 720), "electrode µ")
    later = load_layout(STORED_V1.with_name("v1.1") / "viewer.json")
    assert later == dataclasses.replace(stored, recent=("study/run µ.xdf",))
    path = tmp_path / "new" / "viewer.json"
    assert load_layout(path) == Layout()
    save_layout(path, changed := dataclasses.replace(stored, width_s=2.5))
    assert load_layout(path) == changed


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ('{"format_version": 3, "new": 1}', "later lsl-emg"),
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
