import sys
import threading
import time

import pytest
import wakepy

from lsl_emg.streams.publisher import Publisher
from lsl_emg_apps.cli import main
from lsl_emg_apps.process import awake
from tests.support.lsl import TIMEOUT_S, unique_name, wait_until


def held():
    return [mode.name for mode in wakepy.global_modes() if mode.active]


@pytest.mark.parametrize(("screen", "mode"), [(False, "keep.running"), (True, "keep.presenting")])
def test_the_computer_is_kept_awake_and_let_go(screen, mode, capsys):
    with awake.keep_awake(screen=screen):
        assert wait_until(held) == [mode]
    wait_until(lambda: not held())
    assert capsys.readouterr().err == ""


@pytest.mark.parametrize("fault", ["refused", "not installed"])
def test_an_outlet_that_cannot_keep_it_awake_says_so_and_goes_on(fault, monkeypatch, capsys):
    monkeypatch.setenv("WAKEPY_FORCE_FAILURE", "1")
    if fault == "not installed":
        monkeypatch.setitem(sys.modules, "wakepy", None)
    said = []

    def step(_):
        said.append(capsys.readouterr().err)
        time.sleep(0.01)
        return "cannot be kept awake" not in "".join(said)

    monkeypatch.setattr(Publisher, "step", step)
    assert main(["simulate", "--name", unique_name(), "--seconds", str(TIMEOUT_S)]) == 0
    assert "cannot be kept awake" in "".join(said) and "samples sent" in capsys.readouterr().err


def test_a_system_that_never_answers_holds_nothing_up(monkeypatch):
    is_over = threading.Event()
    monkeypatch.setattr(wakepy.keep, "running", lambda **_: is_over.wait(10 * TIMEOUT_S))
    monkeypatch.setattr(awake, "_RELEASE_TIMEOUT_S", 0.01)
    with awake.keep_awake():
        pass
    assert any(thread.name == "awake" for thread in threading.enumerate())
    is_over.set()
