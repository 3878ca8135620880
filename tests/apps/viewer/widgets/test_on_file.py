"""The real window on a recording, worked by key and mouse."""

import dataclasses
import json
import re
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pyqtgraph.Qt import QtCore, QtGui, QtWidgets

from lsl_emg.analysis.settings import Settings, load_settings
from lsl_emg.errors import InputError
from lsl_emg.files.burst_table import read_burst_table
from lsl_emg.files.markers import recording_markers
from lsl_emg.files.reading import read_file
from lsl_emg.model.findings import Span
from lsl_emg.model.signals import Chunk, join_chunks
from lsl_emg.streams.outlet import marker_info
from lsl_emg.workflows.choices import Choices
from lsl_emg_apps.cli import main
from lsl_emg_apps.gui import qt, windows
from lsl_emg_apps.viewer import launcher
from lsl_emg_apps.viewer.state.track import Track
from lsl_emg_apps.viewer.widgets import messages
from lsl_emg_apps.viewer.widgets.channels_dialog import ChannelsDialog
from lsl_emg_apps.viewer.widgets.file_questions import FileQuestions
from tests.support.files.xdf import write_xdf
from tests.support.platforms import not_under_wine
from tests.support.programs.windows import Driver, signal_info
from tests.support.signals.synthetic import emg, heartbeats

START_S = 500.0
BURSTS_S = [(2 + 4 * index, 3.5 + 4 * index) for index in range(6)]
needs_true_fonts = not_under_wine("lacks Windows's fonts, and its own have far higher lines")
Keys = QtCore.Qt.KeyboardModifier


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    rng = np.random.default_rng(3)
    channels = [emg(BURSTS_S, 1000, rng, snr_db=30).samples_uv + 5000 for _ in range(2)]
    samples = np.column_stack(channels).astype(np.float32)
    signals = [
        (signal_info(name="Arm"), Chunk(samples, START_S + np.arange(len(samples)) / 1000)),
        (marker_info("Notes"), Chunk(np.array([["go"]], object), np.array([START_S + 1]))),
    ]
    return write_xdf(tmp_path_factory.mktemp("view") / "run.xdf", signals)


@pytest.fixture
def viewer(qtbot, path, tmp_path):
    with closing(Driver(qtbot, tmp_path, read_file(path))) as driver:
        driver.settle()
        yield driver


def turn_wheel(viewer, place, notches, modifier=Keys.NoModifier):
    at, turn = QtCore.QPointF(place), QtCore.QPoint(0, 120 * notches)
    buttons, phase = QtCore.Qt.MouseButton.NoButton, QtCore.Qt.ScrollPhase.NoScrollPhase
    event = QtGui.QWheelEvent(at, at, QtCore.QPoint(), turn, buttons, modifier, phase, False)
    QtWidgets.QApplication.sendEvent(viewer.space.traces, event)


def test_bursts_are_shaded_and_can_be_stepped_through_and_clicked(viewer):
    window = viewer.space
    assert window.verdict.counts.text() == "6 bursts"
    assert windows.BACKGROUND in viewer.colours_at(START_S + 4.7)
    assert viewer.colours_at(START_S + 2.7).count(windows.BACKGROUND) < 5
    assert window.traces.marker_texts == ["go"]
    viewer.click(window.traces, viewer.place_of(START_S + 2.7, share_down=0.75))
    assert window.verdict.title.text() == "b"
    assert window.burst.title.text().startswith("Burst 1 at 502.0")
    viewer.press("N", "N", "N", "N", "B")
    assert window.burst.title.text().startswith("Burst 4 at 514.0")
    assert viewer.view.range_s[0] < START_S + 14 < viewer.view.range_s[1]
    times_s, _ = window.burst.emg_curve.getData()
    assert times_s[-1] == pytest.approx(1.5, abs=0.1)


def test_a_burst_is_drawn_once_its_conditioned_samples_have_come(viewer):
    panel, stream = viewer.space.burst, viewer.view.muscle.stream
    whole = stream.conditioned.cut(START_S, START_S + 20, [0, 1])
    stream.conditioned = Track(2, len(whole))
    for part, is_drawn in ((slice(1000), False), (slice(1000, None), True)):
        stream.conditioned.append(whole.samples[part], whole.times_s[part])
        panel.refresh()
        assert (panel.emg_curve.getData()[0] is not None) == is_drawn


def test_every_parameter_can_be_seen_over_the_run(viewer):
    plots = viewer.space.run_plots
    for index, title in enumerate(plots.pages):
        plots.setCurrentIndex(index)
        for plot in plots.pages[title]:
            assert all(len(marks.data) == 6 for marks in getattr(plot, "marks", []))
    (item,) = plots.chooser.findItems("duration_s", QtCore.Qt.MatchFlag.MatchExactly)
    plots.chooser.setCurrentItem(item)
    (plot,) = plots.pages["Any parameter"]
    assert plot.marks[0].getData()[1] == pytest.approx([1.5] * 6, abs=0.1)
    place = plot.getViewBox().mapViewToScene(QtCore.QPointF(START_S + 19, 1.5)).toPoint()
    viewer.click(plot.viewport(), place)
    assert viewer.space.burst.title.text().startswith("Burst 5")


def test_time_moves_and_zooms_within_the_file(viewer):
    view = viewer.view
    viewer.press("Left")
    assert view.range_s == (START_S, START_S + 10)
    viewer.press("Right", "Plus")
    assert view.range_s == (START_S + 5, START_S + 10)
    turn_wheel(viewer, viewer.place_of(START_S + 6), 2)
    assert view.range_s == pytest.approx((START_S + 5.5, START_S + 8), abs=0.02)
    viewer.drag(viewer.space.traces, viewer.place_of(START_S + 7), viewer.place_of(START_S + 6))
    assert view.range_s == pytest.approx((START_S + 6.5, START_S + 9), abs=0.03)
    viewer.press(*["Minus"] * 6)
    assert view.range_s == pytest.approx(viewer.session.span_s)


def test_scale_and_channels_follow_keys_and_mouse(viewer):
    view, traces = viewer.view, viewer.space.traces

    def highs():
        traces.repaint()
        return np.array([view.scale_of(lane).high for lane in view.lanes()])

    def labels():
        return [lane.label for lane in traces.lanes_in_sight]

    fitted = highs()
    viewer.press("PageUp")
    turn_wheel(viewer, viewer.place_of(START_S + 5, 0.75), 2, Keys.ControlModifier)
    assert highs() == pytest.approx(fitted / [2, 4])
    assert windows.YELLOW in viewer.colours_at(START_S + 2.7)  # the burst is off the scale
    viewer.press("A")
    assert windows.YELLOW not in viewer.colours_at(START_S + 2.7)
    assert highs() == pytest.approx(fitted) and fitted.max() < 2000
    viewer.press("R")
    assert highs().min() > 5000
    viewer.press("Down", "O")
    assert labels() == ["b"]
    viewer.press("O", "H")
    assert labels() == ["a"]
    item = viewer.space.stream_list.topLevelItem(0)
    item.setExpanded(True)
    assert item.checkState(0) == QtCore.Qt.CheckState.PartiallyChecked
    item.child(1).setCheckState(0, QtCore.Qt.CheckState.Checked)
    assert labels() == ["a", "b"]


@needs_true_fonts
def test_lanes_that_do_not_fit_are_reached_by_key(qtbot, tmp_path):
    info = signal_info([f"e{index}" for index in range(64)], type="EEG")
    chunk = Chunk(np.zeros((100, 64), np.float32), np.arange(100) / 1000)
    recording = read_file(write_xdf(tmp_path / "eeg.xdf", [(info, chunk)]))
    with closing(Driver(qtbot, tmp_path, recording)) as viewer:
        viewer.settle()
        assert 10 < len(viewer.space.traces.lanes_in_sight) < 64
        viewer.press("Up")
        assert viewer.space.traces.lanes_in_sight[-1].label == "e63"


@needs_true_fonts
def test_window_fits_a_laptop_and_comes_back_as_it_was(viewer, qtbot, path, tmp_path):
    least = viewer.window.minimumSizeHint()
    assert least.width() <= 1024 and least.height() <= 600
    viewer.window.setGeometry(20, 30, 1100, 640)
    viewer.space.run_plots.setCurrentIndex(2)
    viewer.press("R", "Plus")
    layout = viewer.window.current_layout()
    assert (layout.width_s, layout.conditioned, layout.run_tab) == (5, False, 2)
    layout = dataclasses.replace(layout, columns=(260, sum(layout.columns) - 620, 360))
    with closing(Driver(qtbot, tmp_path, read_file(path), layout=layout)) as again:
        assert again.window.current_layout() == layout


def test_file_that_breaks_halfway_shows_its_start_and_says_so(qtbot, path, tmp_path):
    recording = read_file(path)

    def chunks():
        yield next(recording.signals[0].chunks())
        raise InputError("Line 9 is no number.")

    broken = dataclasses.replace(recording.signals[0], chunks=chunks)
    damaged = dataclasses.replace(recording, signals=(broken,))
    with closing(Driver(qtbot, tmp_path, damaged)) as viewer:
        viewer.until(
            lambda: "Only a part of run.xdf is shown. Line 9" in viewer.space.notice.text()
        )
        assert viewer.session.span_s[0] == START_S


@pytest.mark.slow
def test_command_takes_a_picture_and_keeps_a_later_versions_layout(
    qapp, path, tmp_path, monkeypatch, capsys
):
    monkeypatch.setattr(qt, "why_no_windows", lambda: None)
    monkeypatch.setenv("LSL_EMG_LAYOUT", str(layout := tmp_path / "viewer.json"))
    arguments = ["view", str(path), "--seconds", "0.1", "--screenshot", str(tmp_path / "a.png")]
    assert main(arguments) == 0
    assert QtGui.QImage(str(tmp_path / "a.png")).width() > 1000
    assert json.loads(layout.read_text())["recent"] == [str(path)]
    layout.write_text(later := '{"format_version": 3}')
    assert main(arguments) == 0
    assert "later lsl-emg" in capsys.readouterr().err and layout.read_text() == later


def test_missing_file_is_bad_input(tmp_path, capsys):
    assert main(["view", str(tmp_path / "none.xdf")]) == 2
    assert "none.xdf" in capsys.readouterr().err


def test_dropped_file_that_says_nothing_is_asked_about(viewer, tmp_path):
    rng = np.random.default_rng(5)
    np.savetxt(bare := tmp_path / "bare.csv", rng.normal(0, 0.1, (3000, 3)), "%.4f", ",")
    data = QtCore.QMimeData()
    data.setUrls([QtCore.QUrl.fromLocalFile(str(bare))])
    hand = (
        QtCore.Qt.DropAction.CopyAction,
        data,
        QtCore.Qt.MouseButton.LeftButton,
        Keys.NoModifier,
    )
    QtWidgets.QApplication.sendEvent(
        viewer.window, QtGui.QDragEnterEvent(QtCore.QPoint(9, 9), *hand)
    )
    QtWidgets.QApplication.sendEvent(viewer.window, QtGui.QDropEvent(QtCore.QPointF(9, 9), *hand))
    dialog = viewer.dialog(FileQuestions)
    assert "its sampling rate, or its unit" in dialog.intro.text()
    viewer.click(dialog.open_button)
    assert dialog.isVisible() and "Give the sampling rate" in dialog.error.text()
    dialog.rate.setText("500,0")
    dialog.unit.setCurrentText("mV")
    viewer.click(dialog.pair)
    viewer.click(dialog.open_button)
    viewer.settle()
    assert [(lane.label, lane.unit) for lane in viewer.view.lanes()] == [
        ("ch1-ch2", "µV"),
        ("ch3", "µV"),
    ]
    assert viewer.session.span_s[1] == pytest.approx(6, abs=0.01)
    assert viewer.view.lanes()[1].stream.raw.cut(0, 6).samples[:, 1].std() == pytest.approx(
        100, rel=0.1
    )
    assert viewer.window.current_layout().recent[0] == str(bare)


def test_file_that_cannot_be_opened_leaves_the_open_one(viewer, tmp_path):
    told = viewer.answer("Ok")
    viewer.window.open_file(tmp_path / "<b>gone.csv")
    assert "<b>gone.csv" in viewer.until(lambda: told)[0] and viewer.session.has_results


def test_changed_setting_analyses_again_and_can_be_saved(viewer, tmp_path, monkeypatch):
    panel = viewer.space.settings
    viewer.space.sidebar.setCurrentWidget(panel)
    (before_hz,) = viewer.view.results.bursts.read("mdf_hz")
    viewer.type(panel.inputs["settings.band_hz"], "150 to 450")
    viewer.settle()
    assert (viewer.view.results.bursts.read("mdf_hz")[0] > before_hz + 30).all()
    viewer.type(panel.inputs["settings.band_hz"], "450, 20")
    assert "cannot be used" in panel.error.text()
    assert panel.inputs["settings.band_hz"].text() == "150 to 450"
    viewer.type(panel.inputs["settings.cue"], "stop")
    viewer.settle()
    assert "'go'" in panel.error.text() and viewer.view.results is None
    viewer.until(lambda: "“Cue” 'stop' matches no marker" in viewer.space.notice.text())
    assert "--" not in panel.error.text()
    assert not viewer.space.saving_bar.buttons["Save results"].isEnabled()
    viewer.type(panel.inputs["settings.cue"], "go")
    viewer.settle()
    viewer.space.run_plots.setCurrentWidget(trials := viewer.space.run_plots.trials)
    assert trials.rows.columns["onset_s"] == pytest.approx([START_S + 2] * 2, abs=0.05)
    monkeypatch.setattr(QtWidgets.QFileDialog, "getSaveFileName", lambda *_: (f"{tmp_path}/a", ""))
    viewer.click(panel.buttons["Save"])
    assert load_settings(tmp_path / "a.toml") == Settings(band_hz=(150, 450), cue="go")


def test_dragged_selection_shows_each_lanes_rms_peak_and_median_frequency(qtbot, tmp_path):
    times_s = np.arange(12_000) / 1000
    tones = np.sin(2 * np.pi * times_s[:, None] * [83, 127]) * [100, 400]
    samples = 5000 + tones * np.where(times_s < 5, 1, 2)[:, None]
    signals = [
        (signal_info(), Chunk(samples.astype(np.float32), times_s)),
        (signal_info(["grip"], type="Force", unit="kg"), Chunk(times_s[:, None], times_s)),
    ]
    recording = read_file(write_xdf(tmp_path / "a.xdf", signals))
    with closing(
        Driver(qtbot, tmp_path, recording, Choices(settings=Settings(mains="off")))
    ) as viewer:

        def figures(start_s, stop_s, *modifier):
            viewer.drag(traces, viewer.place_of(start_s), viewer.place_of(stop_s), *modifier)
            traces.repaint()
            texts = traces.selection_texts.values()
            return [float(number) for text in texts for number in re.findall(r"[\d.]+", text)]

        viewer.settle()
        traces, shown_s = viewer.space.traces, viewer.view.range_s
        weak = [70.7, 100, 83, 283, 400, 127, 3, 2, 4]
        assert figures(4, 2, Keys.ControlModifier) == pytest.approx(weak, rel=0.03)
        assert next(iter(traces.selection_texts.values())).startswith("RMS 7")
        viewer.press("E")
        assert figures(7, 9)[:3] == pytest.approx([141, 200, 83], rel=0.03)
        assert viewer.view.range_s == shown_s and viewer.session.history.is_saved
        viewer.press("Escape")
        assert figures(7, 6) == [] and viewer.view.range_s != shown_s


def test_one_files_markers_do_not_block_the_next(qtbot, path, tmp_path):
    def rewritten(name, *texts):
        signal = read_file(path).signals[0]
        signals = [(signal.info, join_chunks(list(signal.chunks())))]
        for text in texts:
            signals += [(marker_info(text), Chunk(np.array([[text]], object), np.array([501.0])))]
        return write_xdf(tmp_path / name, signals)

    choices = Choices(settings=Settings(cue="go", mains=60))
    with closing(Driver(qtbot, tmp_path, read_file(path), choices)) as viewer:
        viewer.window.open_file(rewritten("alike.xdf", "go"))
        viewer.settle()
        assert viewer.session.choices == choices
        viewer.window.open_file(rewritten("bare.xdf"))
        viewer.settle()
        assert viewer.session.has_results and viewer.session.choices.settings == Settings(mains=60)
        viewer.until(lambda: "is now empty: “Cue”" in viewer.space.messages.toPlainText())


def test_channels_are_named_and_checked_in_numbers(qtbot, tmp_path):
    times_s = np.arange(20_000) / 1000
    samples = np.random.default_rng(2).normal(size=(len(times_s), 4)) * [3, 8, 0, 5]
    samples += np.sin(2 * np.pi * 60 * times_s)[:, None] * [30, 600, 0, 0]
    samples[:, 3] += heartbeats(times_s, 200, beats_a_minute=66)
    file = write_xdf(tmp_path / "a.xdf", [(signal_info("abcd", name="S"), Chunk(samples, times_s))])
    with closing(Driver(qtbot, tmp_path, read_file(file))) as viewer:
        viewer.settle()
        viewer.click(viewer.row("S").buttons["Channels…"])
        dialog = viewer.dialog(ChannelsDialog)
        viewer.until(lambda: dialog.state.text() == "Signal check from 0.0 to 15.0 s")
        rows = [dialog.grid.texts(row) for row in range(4)]
        figures = [float(text.removesuffix(" µV")) for row in rows[:2] for text in row[2:4]]
        assert figures == pytest.approx([3, 21.2, 8, 424], rel=0.06)
        assert [row[-1] for row in rows] == ["good", "▲ hum", "▲ flat", "▲ heartbeats"]
        size_uv, per_min = map(float, re.findall(r"[\d.]+", rows[3][4]))
        assert (rows[0][4], per_min) == ("none", 66) and size_uv == pytest.approx(260, rel=0.15)
        dialog.names[0].setText("b")
        viewer.click(dialog.ok)
        assert dialog.isVisible() and "Two channels are called b" in dialog.note.text()
        dialog.names[0].setText(" <i>biceps ")
        viewer.click(dialog.ok)
        viewer.settle()
        assert viewer.space.verdict.title.text() == "<i>biceps"
        assert "<i>biceps (a)" in viewer.session.analyses["S"].summary["methods"]


def test_overview_moves_the_view_and_its_ends_set_what_counts(viewer):
    strip = viewer.space.overview

    def at(time_s):
        return QtCore.QPoint(round(strip.x_of(START_S + time_s)), 30)

    viewer.click(strip, at(15))
    assert viewer.view.range_s == pytest.approx((START_S + 10, START_S + 20), abs=0.1)
    viewer.drag(strip, at(0), at(4.5))
    viewer.drag(strip, at(viewer.session.span_s[1] - START_S), at(17))
    viewer.settle()
    assert viewer.session.part_s == pytest.approx((START_S + 4.5, START_S + 17), abs=0.1)
    assert viewer.view.results.spans.rows - START_S == pytest.approx(
        np.array(BURSTS_S[1:4]), abs=0.1
    )
    viewer.press("N", "Delete")
    viewer.drag(strip, at(4.5), at(-1))
    viewer.settle()
    assert viewer.session.choices.start_s is None
    onsets_s = viewer.view.results.spans.rows[:, 0] - START_S
    assert onsets_s == pytest.approx([2, 6, 14], abs=0.1)  # the one that did not count is back


def test_late_emg_moves_with_its_bursts_and_their_corrections(viewer):
    def rise_s(track):
        times_s, values = track.outline(START_S + 4.5, START_S + 7, 2500, [0])
        sizes = abs(values[:, 0] - np.median(values))
        return times_s[(sizes > sizes.max() / 3).argmax()]

    def edges_s():
        stream, onsets_s = viewer.view.muscle.stream, viewer.view.results.spans.rows[:, 0]
        return np.array([rise_s(stream.raw), rise_s(stream.conditioned), *onsets_s])

    viewer.press("N", "Delete")
    viewer.settle()
    before_s = edges_s()
    viewer.type(viewer.space.settings.inputs["settings.latency_ms"], "400")
    viewer.until(lambda: viewer.session.latency_s)
    viewer.settle()
    assert edges_s() == pytest.approx(before_s - 0.4, abs=0.003)
    assert (viewer.session.span_s[0], viewer.session.n_edited) == (START_S - 0.4, 1)


def test_bursts_are_added_split_joined_and_undone(viewer):
    def spans_s():
        return (viewer.view.results.spans.rows - START_S).round(1).tolist()

    def at(time_s):
        return viewer.place_of(START_S + time_s, 0.25)

    detected, traces = spans_s(), viewer.space.traces
    viewer.press("Delete")
    assert spans_s() == detected  # none was chosen
    viewer.drag(traces, at(5), at(4.2), Keys.ShiftModifier)
    assert spans_s()[:3] == [[2, 3.5], [4.2, 5], [6, 7.5]]
    viewer.press("J")
    assert spans_s()[:3] == [[2, 3.5], [4.2, 7.5], [10, 11.5]]
    viewer.drag(traces, at(7), at(7))
    viewer.press("S")
    viewer.settle()
    assert spans_s()[1:3] == [[4.2, 7], [7, 7.5]]
    assert np.isfinite(viewer.view.results.bursts.read("rms_uv")).all()
    viewer.press(*["Control+Z"] * 3)
    assert spans_s() == detected and viewer.session.history.is_saved
    viewer.press("Control+Y")
    assert spans_s()[1] == [4.2, 5]
    viewer.click(traces, at(6.5))
    menu = viewer.space.editing_bar.menu()
    next(a for a in menu.actions() if a.text() == "Delete all before it in all channels").trigger()
    viewer.settle()
    assert [len(each) for each in viewer.session.bursts.values()] == [5, 5]


def test_corrections_are_saved_and_analyze_gives_the_same_numbers(
    qtbot, path, tmp_path, monkeypatch
):
    recorded, opened = path.read_bytes(), []
    monkeypatch.setattr(QtWidgets.QFileDialog, "getOpenFileName", lambda *_: (str(path), ""))
    monkeypatch.setattr(QtGui.QDesktopServices, "openUrl", lambda url: not opened.append(url))
    with closing(Driver(qtbot, tmp_path)) as viewer:
        viewer.click(viewer.window.header.buttons["Open…"])
        viewer.settle()
        offset_s = viewer.view.results.spans.rows[0, 1]
        places = (viewer.place_of(time_s, 0.25) for time_s in (offset_s, START_S + 3))
        viewer.drag(viewer.space.traces, *places)
        viewer.press("N", "Delete")
        viewer.settle()
        assert viewer.space.editing_bar.state.text() == "2 bursts corrected, not saved"
        asked = viewer.answer("Cancel")
        assert not viewer.window.close() and "not saved" in asked[0]
        viewer.activate()
        viewer.press("Control+S")
        viewer.until(lambda: viewer.space.saving_bar.state.text().startswith("Saved"))
        viewer.click(viewer.space.saving_bar.buttons["Report"])
        shown, folder = viewer.view.results, viewer.space.saving.folder
        index = viewer.session.analyses["Arm"].summary["channels"][0]["fatigue_index"]
        assert viewer.window.close()

    table = folder / "corrected_bursts.csv"
    assert (
        main(["analyze", str(path), f"--bursts={table}", f"--out={tmp_path}", "--no-report"]) == 0
    )
    for name in ("bursts.csv", "trend.csv"):
        assert (tmp_path / "run" / name).read_bytes() == (folder / "run" / name).read_bytes()
    rows = pd.read_csv(tmp_path / "run" / "bursts.csv").query("channel == 'a'")
    assert len(rows) == 5 and rows.offset_s.iloc[0] == pytest.approx(START_S + 3, abs=0.02)
    np.testing.assert_allclose(shown.bursts.rows, rows[list(shown.bursts.columns)], 1e-5, 1e-6)
    summary = json.loads((tmp_path / "run" / "summary.json").read_text(encoding="utf-8"))
    assert (summary["edited"]["n_edited"], summary["channels"][0]["fatigue_index"]) == (2, index)
    assert Path(opened[0].toLocalFile()) == folder / "run" / "report.html"
    assert path.read_bytes() == recorded


def test_export_takes_the_corrections_and_unasked_ones_are_kept(qtbot, path, tmp_path, monkeypatch):
    out = tmp_path / "out"
    monkeypatch.setattr(QtWidgets.QFileDialog, "getSaveFileName", lambda *_, **__: (str(out), ""))
    (table := tmp_path / "given.csv").write_text("channel;onset_s;offset_s\nb;502,5;503\nb;506;507")
    with closing(Driver(qtbot, tmp_path, read_file(path), Choices(bursts=table))) as viewer:
        viewer.settle()
        viewer.press("Down", "N", "Delete")
        bar = viewer.space.saving_bar
        viewer.click(bar.buttons["Export…"])
        bar.export.format.setCurrentText("EDF+")
        viewer.click(bar.export.export_button)
        viewer.until(lambda: bar.state.text().startswith("Exported"))
    markers = recording_markers(read_file(out.with_suffix(".edf")))
    assert [round(each.time_s) for each in markers if each.text.endswith("/b")] == [6]
    (kept,) = tmp_path.glob("results-run-*/corrected_bursts.csv")
    assert list(read_burst_table(kept).values()) == [Span("b", 506, 507)]


@pytest.mark.slow
def test_launcher_needs_no_console_and_shows_its_error(qapp, path, tmp_path, monkeypatch):
    told = []
    for module in (qt, launcher):
        monkeypatch.setattr(module, "why_no_windows", lambda: None)
    monkeypatch.setattr(messages, "tell", lambda *texts: told.append(texts[-1]))
    for name in ("stdout", "stderr"):
        monkeypatch.setattr(sys, name, None)
    for arguments, exit_code in (([path, "--seconds=0.01"], 0), (["none.xdf"], 2), (["--no"], 2)):
        monkeypatch.setattr(sys, "argv", ["lsl-emg-viewer", *map(str, arguments)])
        assert launcher.main() == exit_code
    assert "none.xdf" in told[0] and "--no" in told[1]
