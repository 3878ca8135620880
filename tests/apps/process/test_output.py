"""No command's data path waits on its output."""

import contextlib
import io
import os
import subprocess
import sys
import threading
import warnings

import pytest

from lsl_emg_apps import console
from lsl_emg_apps.cli import load_command, main
from lsl_emg_apps.process import backlog
from tests.support.lsl import TIMEOUT_S, plain_inlet, unique_name, wait_until
from tests.support.platforms import not_on_windows
from tests.support.programs.commands import PROGRAM


class Blocked(io.StringIO):
    """A console that was clicked into, until `is_free` is set."""

    def __init__(self, is_terminal=False):
        super().__init__()
        self.is_free, self.is_waited_for = threading.Event(), threading.Event()
        self.isatty = lambda: is_terminal

    def write(self, text):
        self.is_waited_for.set()
        assert self.is_free.wait(TIMEOUT_S)
        return super().write(text)


def test_nothing_waits_for_a_blocked_terminal_and_all_comes_in_order_afterwards(monkeypatch):
    terminal = Blocked(is_terminal=True)
    monkeypatch.setattr(sys, "stdout", terminal)
    monkeypatch.setattr(sys, "stderr", terminal)
    with console.never_waiting():
        console.say("one")
        for number in range(3):
            console.StatusLine().show(f"status {number}")
        console.warn("two")
        console.show_result("three")
        print("four")
        sys.stderr.write(warnings.formatwarning("five", UserWarning, "a.py", 1))
        assert terminal.getvalue() == ""
        terminal.is_free.set()
    assert terminal.getvalue() == (
        "one\n\rstatus 2\r\r        \rwarning: two\nthree\nfour\na.py:1: UserWarning: five\n"
    )
    assert sys.stdout is sys.stderr is terminal


@pytest.mark.parametrize("bound", [("MAX_WRITES", 10), ("MAX_CHARACTERS", 30)])
def test_the_backlog_is_bounded_and_one_blocked_output_leaves_the_other_free(monkeypatch, bound):
    monkeypatch.setattr(backlog, *bound)
    monkeypatch.setattr(sys, "stdout", pipe := Blocked())
    monkeypatch.setattr(sys, "stderr", log := io.StringIO())
    with console.never_waiting():
        console.show_result("first")
        assert pipe.is_waited_for.wait(TIMEOUT_S)
        for number in range(100):
            console.show_result(f"{number:02}")
        console.say("alive")
        wait_until(log.getvalue)
        pipe.is_free.set()
    assert pipe.getvalue().split() == ["first", *map(str, range(90, 100))]
    assert log.getvalue() == "alive\nwarning: 90 lines were left out while nobody read them.\n"


@pytest.mark.parametrize("command", ["info", "analyze"])
def test_a_file_command_waits_for_its_reader_and_drops_nothing(monkeypatch, command):
    def run(_):
        for number in range(100):
            console.show_result(str(number))

    monkeypatch.setattr(backlog, "MAX_WRITES", 10)
    monkeypatch.setattr(load_command(command), "run", run)
    monkeypatch.setattr(sys, "stdout", pipe := Blocked())
    threading.Timer(0.1, pipe.is_free.set).start()
    assert main([command, "a.csv"]) == 0
    assert pipe.getvalue().split() == [str(number) for number in range(100)]


def test_a_closed_pipe_does_not_end_a_live_command(monkeypatch):
    reading, writing = os.pipe()
    os.close(reading)
    with open(writing, "w") as pipe:  # noqa: PTH123
        monkeypatch.setattr(sys, "stdout", pipe)
        monkeypatch.setattr(sys, "stderr", pipe)
        monkeypatch.setattr(load_command("replay"), "run", lambda _: print("x", flush=True))
        assert main(["replay", "a.csv"]) == 0


@not_on_windows("cannot fill a pipe without waiting before Python 3.12")
def test_an_outlet_sends_and_ends_with_its_output_full():
    reading, writing = os.pipe()
    os.set_blocking(writing, False)
    for size in (4096, 1):
        with contextlib.suppress(BlockingIOError):
            while os.write(writing, b"x" * size):
                pass
    os.set_blocking(writing, True)
    arguments = [*PROGRAM, "simulate", "--name", name := unique_name()]
    with subprocess.Popen(arguments, stdout=writing, stderr=writing) as process:
        try:
            inlet = plain_inlet(name)
            wait_until(lambda: inlet.pull_chunk(0.1)[1])
            process.terminate()
            assert process.wait(TIMEOUT_S) == 0
        finally:
            process.kill()
            os.close(reading)
            os.close(writing)


@pytest.mark.parametrize("absent", [["stdout"], ["stderr"], ["stdout", "stderr"]])
def test_a_launcher_may_give_no_output_at_all(monkeypatch, absent):
    def run(_):
        console.say("a")
        console.StatusTable().show("b")
        console.show_result("c")

    for name in absent:
        monkeypatch.setattr(sys, name, None)
    monkeypatch.setattr(load_command("replay"), "run", run)
    assert main(["replay", "a.csv"]) == 0
    assert all(getattr(sys, name) is None for name in absent)
