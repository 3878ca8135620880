"""The real window on a recording, worked by key and mouse."""

import dataclasses
import json
from contextlib import closing

import numpy as np
import pytest
from pyqtgraph.Qt import QtCore, QtGui, QtWidgets

from lsl_emg.errors import InputError
from lsl_emg.files.reading import read_file
from lsl_emg.model.signals import Chunk
from lsl_emg.streams.outlets.outlet import marker_info
from lsl_emg_apps.cli import main
from lsl_emg_apps.gui import qt, windows
from lsl_emg_apps.viewer.state.file.session import FileSession
from tests.support.synthetic import emg
from tests.support.windows import Driver, signal_info
from tests.support.xdf import write_xdf

START_S = 500.0
BURSTS_S = [(2 + 4 * index, 3.5 + 4 * index) for index in range(6)]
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
def viewer(qtbot, path):
    with closing(Driver(qtbot, FileSession(read_file(path)))) as driver:
        driver.until(lambda: not driver.session.progress)
        driver.window.refresh()
        yield driver


def turn_wheel(viewer, place, notches, modifier=Keys.NoModifier):
    at, turn = QtCore.QPointF(place), QtCore.QPoint(0, 120 * notches)
    buttons, phase = QtCore.Qt.MouseButton.NoButton, QtCore.Qt.ScrollPhase.NoScrollPhase
    event = QtGui.QWheelEvent(at, at, QtCore.QPoint(), turn, buttons, modifier, phase, False)
    QtWidgets.QApplication.sendEvent(viewer.window.traces, event)


def test_bursts_are_shaded_and_can_be_stepped_through_and_clicked(viewer):
    window = viewer.window
    assert "6 starts, 6 stops" in window.verdict.counts.text()
    assert windows.BACKGROUND in viewer.colours_at(START_S + 4.7)
    assert viewer.colours_at(START_S + 2.7).count(windows.BACKGROUND) < 5
    assert window.traces.marker_texts == ["go"]
    viewer.click(window.traces, viewer.place_of(START_S + 2.7, share_down=0.75))
    assert window.verdict.title.text() == "Arm / b"
    assert window.burst.title.text().startswith("Burst 1 at 502.0 s")
    viewer.press("N", "N", "N", "N", "B")
    assert window.burst.title.text().startswith("Burst 4 at 514.0 s")
    assert viewer.view.range_s[0] < START_S + 14 < viewer.view.range_s[1]
    times_s, _ = window.burst.emg_curve.getData()
    assert times_s[-1] == pytest.approx(1.5, abs=0.1)


def test_every_parameter_can_be_seen_over_the_run(viewer):
    plots = viewer.window.run_plots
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
    assert viewer.window.burst.title.text().startswith("Burst 5")


def test_time_moves_and_zooms_within_the_file(viewer):
    view = viewer.view
    viewer.press("Left")
    assert view.range_s == (START_S, START_S + 10)
    viewer.press("Right", "Plus")
    assert view.range_s == (START_S + 5, START_S + 10)
    turn_wheel(viewer, viewer.place_of(START_S + 6), 2)
    assert view.range_s == pytest.approx((START_S + 5.5, START_S + 8), abs=0.02)
    traces, left = viewer.window.traces, QtCore.Qt.MouseButton.LeftButton
    viewer.qtbot.mousePress(traces, left, pos=viewer.place_of(START_S + 7))
    to = QtCore.QPointF(viewer.place_of(START_S + 6))
    move = QtGui.QMouseEvent(QtCore.QEvent.Type.MouseMove, to, to, left, left, Keys.NoModifier)
    QtWidgets.QApplication.sendEvent(traces, move)
    viewer.qtbot.mouseRelease(traces, left, pos=to.toPoint())
    assert view.range_s == pytest.approx((START_S + 6.5, START_S + 9), abs=0.03)
    viewer.press(*["Minus"] * 6)
    assert view.range_s == pytest.approx(viewer.session.span_s)


def test_scale_and_channels_follow_keys_and_mouse(viewer):
    view, traces = viewer.view, viewer.window.traces

    def highs():
        traces.repaint()
        return np.array([view.scale_of(lane).high for lane in view.lanes()])

    def labels():
        return [lane.label for lane in traces.lanes_in_sight]

    fitted = highs()
    viewer.press("PageUp")
    turn_wheel(viewer, viewer.place_of(START_S + 5, 0.75), 2, Keys.ControlModifier)
    assert highs() == pytest.approx(fitted / [2, 4])
    viewer.press("A")
    assert highs() == pytest.approx(fitted) and fitted.max() < 2000
    viewer.press("R")
    assert highs().min() > 5000
    viewer.press("Down", "O")
    assert labels() == ["b"]
    viewer.press("O", "H")
    assert labels() == ["a"]
    item = viewer.window.stream_list.topLevelItem(0)
    item.setExpanded(True)
    assert item.checkState(0) == QtCore.Qt.CheckState.PartiallyChecked
    item.child(1).setCheckState(0, QtCore.Qt.CheckState.Checked)
    assert labels() == ["a", "b"]


def test_lanes_that_do_not_fit_are_reached_by_key(qtbot, tmp_path):
    info = signal_info([f"e{index}" for index in range(64)], type="EEG")
    chunk = Chunk(np.zeros((100, 64), np.float32), np.arange(100) / 1000)
    session = FileSession(read_file(write_xdf(tmp_path / "eeg.xdf", [(info, chunk)])))
    with closing(Driver(qtbot, session)) as viewer:
        assert 10 < len(viewer.window.traces.lanes_in_sight) < 64
        viewer.press("Up")
        assert viewer.window.traces.lanes_in_sight[-1].label == "e63"


def test_window_fits_a_laptop_and_comes_back_as_it_was(viewer, qtbot, path):
    least = viewer.window.minimumSizeHint()
    assert least.width() <= 1024 and least.height() <= 600
    viewer.window.setGeometry(20, 30, 1100, 640)
    viewer.window.run_plots.setCurrentIndex(2)
    viewer.press("R", "Plus")
    layout = viewer.window.current_layout()
    assert (layout.width_s, layout.conditioned, layout.run_tab) == (5, False, 2)
    layout = dataclasses.replace(layout, columns=(200, sum(layout.columns) - 600, 400))
    with closing(Driver(qtbot, FileSession(read_file(path)), layout=layout)) as again:
        assert again.window.current_layout() == layout


def test_file_that_breaks_halfway_shows_its_start_and_says_so(qtbot, path):
    recording = read_file(path)

    def chunks():
        yield next(recording.signals[0].chunks())
        raise InputError("Line 9 is no number.")

    broken = dataclasses.replace(recording.signals[0], chunks=chunks)
    session = FileSession(dataclasses.replace(recording, signals=(broken,)))
    with closing(Driver(qtbot, session)) as viewer:
        viewer.until(
            lambda: "Only a part of run.xdf is shown. Line 9" in viewer.window.notice.text()
        )
        assert session.span_s[0] == START_S


def test_command_takes_a_picture_and_keeps_a_later_versions_layout(
    qapp, path, tmp_path, monkeypatch, capsys
):
    monkeypatch.setattr(qt, "why_no_windows", lambda: None)
    monkeypatch.setenv("LSL_EMG_LAYOUT", str(layout := tmp_path / "viewer.json"))
    arguments = ["view", str(path), "--seconds", "0.1", "--screenshot", str(tmp_path / "a.png")]
    assert main(arguments) == 0
    assert QtGui.QImage(str(tmp_path / "a.png")).width() > 1000
    assert json.loads(layout.read_text())["format_version"] == 1
    layout.write_text(later := '{"format_version": 2}')
    assert main(arguments) == 0
    assert "later lsl-emg" in capsys.readouterr().err and layout.read_text() == later


def test_missing_file_is_bad_input(tmp_path, capsys):
    assert main(["view", str(tmp_path / "none.xdf")]) == 2
    assert "none.xdf" in capsys.readouterr().err
