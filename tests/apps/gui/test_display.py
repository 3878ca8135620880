"""The windows on a real display, and what is said where there is none."""

import os
import shutil
import subprocess
import sys

import pytest
from pyqtgraph.Qt import QT_LIB, QtCore, QtGui, QtWidgets

from lsl_emg_apps.cli import main
from lsl_emg_apps.gui import windows
from lsl_emg_apps.gui.qt import why_no_windows
from lsl_emg_apps.process.stopping import Stop
from tests.support.lsl import unique_name
from tests.support.platforms import not_under_wine
from tests.support.programs.commands import Running

only_on_linux = pytest.mark.skipif(sys.platform != "linux", reason="others always have a display")


@pytest.fixture
def display():
    if not shutil.which("Xvfb"):
        pytest.skip("Xvfb is not installed")
    command = ["Xvfb", "-displayfd", "1", "-screen", "0", "1366x768x24", "-nolisten", "tcp"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as server:
        try:
            yield f":{int(server.stdout.readline())}"
        finally:
            server.terminate()


@pytest.mark.slow
def test_both_windows_open_on_a_real_display(display, tmp_path):
    environment = {"DISPLAY": display, "QT_QPA_PLATFORM": "xcb", "QT_FONT_DPI": "96"}

    def start(command, *flags):
        picture = tmp_path / f"{command}.png"
        return Running(command, *flags, "--screenshot", picture, env=environment)

    cues = ["--mute", "--name", unique_name(), "--count-in", 0, "--pace", 120, "--repetitions", 1]
    with start("view", "--seconds", 1) as viewer, start("pacer", *cues) as pacer:
        assert (viewer.wait(), pacer.wait()) == (0, 0)
    for name in ("view", "pacer"):
        image = QtGui.QImage(str(tmp_path / f"{name}.png"))
        assert 500 < image.width() <= 1366 and 500 < image.height() <= 768
        corner = image.pixelColor(image.width() // 2, image.height() - 2)
        assert corner.name() in (windows.BACKGROUND, windows.PANEL)


def test_nothing_is_missing_here():
    assert why_no_windows() is None


@only_on_linux
@pytest.mark.parametrize("command", ["view", "pacer"])
def test_no_display_is_an_error_with_a_remedy(command, monkeypatch, capsys):
    for name in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"):
        monkeypatch.delenv(name, raising=False)
    assert main([command]) == 1
    assert "There is no display" in capsys.readouterr().err


@pytest.mark.slow
@not_under_wine("gives Qt no console, so it reports this in a dialog and waits")
def test_qt_that_would_abort_is_only_reported(monkeypatch):
    monkeypatch.setenv("QT_QPA_PLATFORM", "nonsense")
    assert "nonsense" in why_no_windows()


def test_missing_system_library_is_named(monkeypatch, tmp_path):
    (tmp_path / f"{QT_LIB}.py").write_text(
        "raise ImportError('libGL.so.1: cannot open shared object file: No such file')"
    )
    monkeypatch.setenv("PYTHONPATH", f"{tmp_path}{os.pathsep}")
    assert "system library libGL.so.1. On Debian" in why_no_windows()


def test_failure_in_a_slot_ends_the_loop_and_reaches_the_caller(qapp):
    QtCore.QTimer.singleShot(0, lambda: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        windows.run_window(QtWidgets.QWidget(), Stop(), None)


def test_viewer_and_pacer_share_a_laptop_screen_or_take_one_each():
    laptop, second = QtCore.QRect(0, 0, 1366, 728), QtCore.QRect(1366, 0, 1920, 1080)
    left, right = (windows.part_of_screen(place, [laptop]) for place in ("left", "right"))
    assert laptop.contains(left) and laptop.contains(right) and left.right() < right.left()
    assert left.width() >= 1024 and right.width() >= 240
    assert second.contains(windows.part_of_screen("right", [laptop, second]))
    assert windows.part_of_screen("left", [laptop, second]).width() > 1300
