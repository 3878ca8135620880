"""The real window against real streams."""

import json
from contextlib import closing
from unittest import mock

import numpy as np
import pyqtgraph as pg
import pytest

from lsl_emg import Analyzer
from lsl_emg.analysis.measures.trend.columns import TREND_COLUMNS
from lsl_emg.devices.gforce.simulator import SimulatedArmband
from lsl_emg.model.findings import Burst, Findings, TrendPoint
from lsl_emg.model.signals import Chunk, Marker
from lsl_emg.streams import discovery
from lsl_emg.streams.clock import now_s
from lsl_emg.streams.derived import DerivedOutlets
from lsl_emg.streams.outlet import Outlet, marker_info
from lsl_emg_apps.gui import windows
from lsl_emg_apps.viewer.state.equipment import devices
from lsl_emg_apps.viewer.state.jobs import MARKER_STREAM
from lsl_emg_apps.viewer.state.settings_form import source_facts
from lsl_emg_apps.viewer.widgets.equipment_dialog import EquipmentDialog
from tests.support.files.xdf import load_with_pyxdf
from tests.support.lsl import TIMEOUT_S, unique_name
from tests.support.programs.windows import Driver, record_texts, signal_info
from tests.support.stand_ins import bluez


@pytest.fixture
def viewer(qtbot, tmp_path, monkeypatch):
    monkeypatch.setattr(discovery, "FORGET_AFTER_S", 3.0)
    with closing(Driver(qtbot, tmp_path)) as driver:
        yield driver


def test_list_tells_of_rate_losses_faults_silence_and_going(viewer, monkeypatch):
    texts = record_texts(monkeypatch)
    sender = viewer.send(signal_info())
    viewer.until(lambda: "(true 1000.0) | 0 lost · signal good" in viewer.words(sender.name))
    noise = sender.make
    sender.n_to_lose, sender.make = 200, lambda times_s: noise(times_s) * [1, 0]
    # Zeros are dropouts if a live sample came before them since the gap, and else a flat channel.
    told = ("200 lost in 1 gap | flat: b", "200 lost in 1 gap | empty, dropouts: b")
    viewer.until(lambda: viewer.words(sender.name).endswith(told))
    ((_, start_s, stop_s),) = viewer.row(sender.name).listing.stream.raw.gaps(0, np.inf)
    viewer.view.move_to(stop_s + 1)
    in_gap = viewer.colours_at((start_s + stop_s) / 2)
    assert windows.VERMILION in in_gap and windows.SKY not in in_gap
    assert windows.SKY in viewer.colours_at(start_s - 0.3)
    viewer.press("End")
    sender.is_muted = True
    viewer.until(lambda: viewer.words(sender.name).startswith("silent for"))
    viewer.until(lambda: f"no data from {sender.name}" in texts)
    sender.close()
    viewer.until(lambda: viewer.words(sender.name) == "gone")


def test_anyones_streams_are_drawn_and_their_markup_stays_text(viewer, monkeypatch):
    texts = record_texts(monkeypatch)
    viewer.send(signal_info(["<i>y</i>"], name="<b>x</b>", unit="<u>z</u>"))
    steps = signal_info(["knee"], type="Angle", unit="deg", rate_hz=60.0, sample_format="int16")
    viewer.send(steps, lambda times_s: np.full((len(times_s), 1), 50, np.int16), 1.7e9)
    viewer.until(lambda: {"<b>x</b>", "<i>y</i>", "knee", "44 to 56 deg"} <= set(texts))
    viewer.until(lambda: "clock is off by +1.7e+09 s" in viewer.words(steps.name))
    viewer.until(lambda: viewer.space.verdict.title.text() == "<b>x</b> / <i>y</i>")
    assert viewer.space.verdict.title.textFormat() == pg.QtCore.Qt.TextFormat.PlainText
    viewer.space.refresh()
    assert "&lt;b&gt;x" in viewer.row("<b>x</b>").toolTip()
    rms_plot = viewer.space.run_plots.pages["Fatigue"][2]
    assert "<u>z</u>" in rms_plot.getPlotItem().titleLabel.item.toPlainText()


def test_analyzers_streams_fill_every_panel(viewer):
    sine = lambda times_s: 100 * np.sin(2 * np.pi * 80 * times_s)[:, None] * [0, 1]  # noqa: E731
    sender = viewer.send(signal_info(metadata={"replay_of": "run.xdf"}), sine)
    name, window = sender.name, viewer.space
    grip = signal_info(["force"], name=f"{name}-Mechanics", type="Force", unit="kg")
    viewer.send(grip, lambda times_s: np.full((len(times_s), 1), 15.0))
    analyzer = Analyzer(signal_info(["b"], name=name))
    settings = {"preset": "kuehl", "kuehl": {"min_burst_s": 0.2}}
    outlets = DerivedOutlets(unique_name(), name, analyzer.layout, settings)
    viewer.stack.callback(outlets.close)
    viewer.until(lambda: sum(each.is_derived for each in viewer.session.streams) >= 6)
    tracks = [viewer.row(each).listing.stream.raw for each in (name, grip.name)]
    viewer.until(lambda: all(track.last_s - track.first_s > 1.5 for track in tracks))
    end_s = min(track.last_s for track in tracks) - 0.2
    edges = {"onset_s": end_s - 1, "offset_s": end_s, "start_sample": 0, "stop_sample": 1000}
    burst = Burst(
        channel=0,
        label="b",
        complete=True,
        artifact=False,
        parameters=dict.fromkeys(analyzer.parameter_names, np.nan)
        | {"rms_uv": 70.7, "mdf_hz": 80.0},
        samples_uv=np.empty(0),
        **edges,
    )
    trend = {"fatigue_index": 21, "failure_in_s": 65, "failure_in_low_s": 40}
    values = np.array([[trend.get(column, 130.0) for column in TREND_COLUMNS]])
    markers = [Marker(end_s - 1, "onset/b"), Marker(end_s, "offset/b")]
    viewer.view.move_to(end_s + 0.1)
    outlets.push(Findings(bursts=[burst], edges=markers, trend=[TrendPoint(end_s, values)]))

    verdict = window.verdict
    viewer.until(lambda: "1 starts, 1 stops" in verdict.counts.text())
    viewer.until(
        lambda: verdict.fatigue.text() == "21 %" and "Burst 1" in window.burst.title.text()
    )
    assert verdict.title.text() == f"{name} / b"
    assert (verdict.forecast.text(), verdict.forecast_note.text()) == ("1:05", "80 %: 0:40 to 2:10")
    assert "experimental" in verdict.forecast_title.text()
    viewer.view.muscle.stream.set_faults([["hum", "stimulation"]] * 2)
    verdict.refresh()
    assert (verdict.fatigue.text(), verdict.fatigue_note.text()) == ("–", "unreliable")
    assert (verdict.forecast.text(), "stimuli" in verdict.note.text()) == ("–", True)
    viewer.view.muscle.stream.set_faults([[]] * 2)
    frequencies_hz, power = window.burst.spectrum_curve.getData()
    assert frequencies_hz[power.argmax()] == pytest.approx(80, abs=4)
    assert set(window.burst.mechanics_curves["Force"].getData()[1]) == {15}
    fatigue, frequency, _, forecast = window.run_plots.pages["Fatigue"]
    window.refresh()
    assert [fatigue.curve.yData, frequency.marks[0].getData()[1]] == [21, 80]
    assert forecast.curve.yData == [65]
    rows = dict(source_facts(viewer.view))
    assert (rows["source"], rows["rate_hz"], rows["min_burst_s"]) == ("replay", "1000", "0.2")
    assert not viewer.row(name).buttons["Analyze"].isEnabled()

    def in_sight():
        tree = window.stream_list
        items = map(tree.topLevelItem, range(tree.topLevelItemCount()))
        return {tree.itemWidget(x, 1).listing.name: x for x in items if not x.isHidden()}

    source, fold, after = list(in_sight())[:3]
    assert (source, after) == (name, grip.name) and fold.startswith("Analyzer: ")
    in_sight()[fold].setExpanded(True)
    assert list(in_sight())[2].endswith("-Bursts")

    outlets.push(Findings(alerts=[Marker(end_s - 3, "failure_near")]))
    (alarm,) = viewer.until(lambda: window.traces.alarms)
    window.refresh()
    assert alarm.is_warning and "failure is near" in alarm.text
    assert (verdict.forecast_title.text(), verdict.forecast.text()) == ("▲ Failure is near", "1:05")
    assert windows.YELLOW in viewer.colours_at(viewer.view.range_s[0] + 0.1)
    outlets.push(Findings(failures=[Marker(end_s - 2, "task_failure/pace_lost")]))
    viewer.until(lambda: "task_failure/pace_lost" in window.traces.marker_texts)
    viewer.until(lambda: "task failure, pace lost" in window.traces.alarms[0].text)
    viewer.until(lambda: verdict.forecast_title.text() == "Task failure at")
    viewer.click(window.run_plots.clear_button)
    assert (verdict.fatigue.text(), window.burst.title.text()) == ("–", "No burst yet")


def test_traces_move_by_their_analyzers_latency(viewer):
    info, start_s = signal_info(["a"]), now_s()
    sender = viewer.send(info, lambda times_s: 1000 * (times_s - start_s)[:, None])
    outlets = DerivedOutlets(unique_name(), info.name, Analyzer(info).layout, {"latency_ms": 300})
    viewer.stack.callback(outlets.close)
    stream = viewer.row(sender.name).listing.stream
    viewer.until(lambda: stream.envelope.latency_s and stream.raw.cut(0, np.inf))
    shown = stream.raw.cut(0, np.inf)
    assert shown.times_s - start_s == pytest.approx(shown.samples[:, 0] / 1000 - 0.3, abs=0.05)


def test_empty_window_starts_and_stops_a_device_and_shows_anothers_error(viewer, tmp_path):
    def connect(kind, answers):
        viewer.click(viewer.window.header.buttons["Connect a device…"])
        dialog = viewer.dialog(EquipmentDialog)
        dialog.kinds.setCurrentText(kind)
        for flag, text in answers.items():
            dialog.pages[dialog.kinds.currentIndex()].inputs[flag].setText(text)
        viewer.click(dialog.start)
        program = viewer.space.jobs.programs[-1]
        return viewer.until(lambda: viewer.space.programs.rows.get(program))

    name = unique_name()
    device = connect("Simulated subject", {"--name": name, "--channels": "2"})
    faulty = connect("Hand ergometer", {"--config": str(tmp_path / "none.toml")})
    assert viewer.space.isVisible() and not viewer.window.start_page.isVisible()
    viewer.until(lambda: viewer.words(name).startswith("2 ch") and name in device.program.status)
    viewer.until(lambda: "none.toml" in faulty.error.text() and faulty.button.text() == "Dismiss")
    other = viewer.send(signal_info())
    viewer.until(lambda: viewer.row(other.name).listing.stream.raw.last_s > 0)
    viewer.click(device.button)
    viewer.click(faulty.button)
    viewer.until(lambda: not viewer.space.jobs.programs)
    assert device.program.exit_code == 0
    other.is_muted = True  # after the device's end, so its warning would come later too
    viewer.until(lambda: f"{other.name!r} has sent nothing" in viewer.space.messages.toPlainText())
    assert viewer.space.messages.toPlainText().count("firewall") == 1


@pytest.mark.skipif(not bluez.IS_AVAILABLE, reason="needs Linux and dbus-daemon")
def test_search_offers_the_armbands_and_never_guesses(qtbot, monkeypatch):
    addresses = ("02:00:00:00:00:01", "02:00:00:00:00:02")
    bands = [
        bluez.Peripheral(each, SimulatedArmband(lambda n: np.zeros((n, 8)))) for each in addresses
    ]
    qtbot.addWidget(dialog := EquipmentDialog(None, "Connect", devices()))
    search = dialog.pages[0].searches["--address"]
    with bluez.BlueZ(*bands) as radio:
        monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", radio.bus_address)
        search.button.click()
        qtbot.waitUntil(search.button.isEnabled, timeout=int(1000 * TIMEOUT_S))
    assert not any("--address" in each for each in dialog.command().arguments)
    next(each for each in search.menu.actions() if addresses[1] in each.text()).trigger()
    search.menu.close()
    assert f"--address={addresses[1]}" in dialog.command().arguments


def test_trigger_channel_gives_markers_and_a_lane_apart_from_the_emg(viewer):
    def make(times_s):
        return np.column_stack([np.sin(500 * times_s), 7 * (times_s % 0.5 < 0.1)])

    name = viewer.send(signal_info(["biceps", "Trigger"]), make).name
    viewer.until(lambda: "7" in viewer.space.traces.marker_texts)
    lanes = [lane for lane in viewer.view.lanes() if lane.stream.name.startswith(name)]
    assert [(lane.label, lane.stream.is_emg) for lane in lanes] == [
        ("biceps", True),
        ("Trigger", False),
    ]


def test_shifted_frames_show_what_a_whole_one_does(viewer):
    sine = lambda times_s: 100 * np.sin(9 * times_s)[:, None]  # noqa: E731
    raw = viewer.row(viewer.send(signal_info(["a"], type="Angle"), sine).name).listing.stream.raw
    viewer.until(lambda: raw.last_s - raw.first_s > 1)
    traces, stop_s = viewer.space.traces, raw.last_s
    viewer.view.width_s = 1.0
    pictures = []
    for steps_s in (np.linspace(-0.3, 0, 10), [0]):
        traces.refresh()
        for step_s in steps_s:
            span_s = property(lambda _, step_s=step_s: (0, stop_s + step_s))
            with mock.patch.object(type(viewer.session), "span_s", span_s):
                picture = traces.grab()
        pictures.append(pg.functions.ndarray_from_qimage(image := picture.toImage()).copy())
    shifted, whole = (each[40 : image.height() - 30, 200:, 1].astype(int) for each in pictures)
    assert (whole > 100).sum() > 500  # the trace's green
    assert (abs(shifted - whole) > 60).sum() < 50


def test_pause_holds_the_traces_while_samples_go_on_coming(viewer):
    raw = viewer.row(viewer.send(signal_info()).name).listing.stream.raw
    viewer.press("Space")
    held_s = viewer.view.range_s
    viewer.until(lambda: raw.last_s > held_s[1] + 0.2)
    assert viewer.view.range_s == held_s
    viewer.press("Space")
    assert viewer.view.range_s[1] > held_s[1]


def test_clicks_analyse_and_record_and_closing_asks_first(viewer, tmp_path, monkeypatch):
    name = viewer.send(signal_info(name=f"-{unique_name()}")).name
    controls = viewer.space.recording_bar
    viewer.row(name)
    viewer.space.settings.inputs["settings.mains"].setCurrentText("60")
    viewer.record()
    viewer.click(viewer.row(name).buttons["Analyze"])
    viewer.until(lambda: viewer.view.results)
    viewer.until(lambda: controls.recording.text().startswith("● REC"))
    jobs = viewer.space.jobs
    viewer.until(lambda: {name, MARKER_STREAM} <= set(jobs.recorder.facts.get("streams", ())))
    viewer.row(MARKER_STREAM)
    viewer.space.marking_bar.marker.setText("electrode µ")
    before_s = now_s()
    viewer.press("M")
    after_s = now_s()
    viewer.until(lambda: "electrode µ" in viewer.space.traces.marker_texts)

    asked = viewer.answer("Cancel")
    assert not viewer.window.close()
    assert "recording is running" in asked[0] and viewer.space.jobs.is_recording

    viewer.click(controls.buttons["Stop all"])
    viewer.until(lambda: controls.recording.text().startswith("Not recording. Saved"))
    assert viewer.window.close()
    (path,) = tmp_path.glob("emg-*.xdf")
    streams = load_with_pyxdf(path, as_sent=True)
    assert len(streams[name]["time_stamps"]) > 0
    assert streams[MARKER_STREAM]["time_series"] == [["electrode µ"]]
    assert before_s <= streams[MARKER_STREAM]["time_stamps"][0] <= after_s
    (summary,) = tmp_path.glob("results-*/*/summary.json")
    assert json.loads(summary.read_text(encoding="utf-8"))["settings"]["mains"] == 60


def test_recorder_that_dies_is_an_alarm(viewer):
    import psutil

    viewer.row(viewer.send(signal_info()).name)
    viewer.record()
    psutil.Process(viewer.space.jobs.recorder.pid).kill()
    viewer.until(lambda: "RECORDING FAILED" in viewer.space.recording_bar.recording.text())
    viewer.until(lambda: "ended early" in viewer.space.notice.text())


def test_sender_that_restarts_is_followed(viewer):
    first = viewer.send(signal_info())
    raw = viewer.row(first.name).listing.stream.raw
    viewer.until(lambda: raw.last_s > 0)
    first.close()
    viewer.send(first.info, lambda times_s: np.full((len(times_s), 2), 7.0))

    def latest():
        chunk = viewer.row(first.name).listing.stream.raw.cut(now_s() - 5, np.inf)
        return chunk and chunk.samples[-1, 0]

    viewer.until(lambda: latest() == 7)
    assert [each.name for each in viewer.session.streams].count(first.name) == 1


def test_traces_follow_a_fast_replay_and_go_on_after_a_step_back(viewer):
    outlet = viewer.stack.enter_context(Outlet(signal_info(["a"], type="Angle", rate_hz=100.0)))
    stream, start_s = viewer.row(outlet.info.name).listing.stream, now_s()

    def send(first_s, value):
        outlet.push(Chunk(np.full((400, 1), value, np.float32), first_s + np.arange(400) / 100))

    for step in range(5):
        send(start_s + 4 * step, step)
        viewer.until(lambda step=step: viewer.view.range_s[1] > start_s + 4 * step + 3.5)
    viewer.until(lambda: len(stream.raw.cut(start_s + 16 - 1e-3, np.inf) or ()) == 400)
    send(start_s, 9)
    viewer.until(lambda: stream.raw.cut(start_s + 19.9, np.inf).samples[-1] == 9)
    assert stream.shift_s > 15


def test_late_marker_keeps_its_time(viewer):
    outlet = viewer.stack.enter_context(Outlet(marker_info(unique_name())))
    markers = viewer.row(outlet.info.name).listing.stream.markers
    outlet.push_markers([late := Marker(now_s() - 30, "gap/30000")])
    assert viewer.until(markers.between)[0].time_s == pytest.approx(late.time_s, abs=0.05)
