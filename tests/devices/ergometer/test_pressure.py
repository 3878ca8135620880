"""Each safety rule of the pressure output, seen from the board's side."""

import dataclasses
import signal
import sys
import time

import numpy as np
import pytest

from lsl_emg.devices import reconnecting
from lsl_emg.devices.ergometer import source
from lsl_emg.devices.ergometer.nidaq import NiBoard
from lsl_emg.devices.ergometer.pressure_course import TICK_S
from lsl_emg.errors import InputError, LslEmgError
from lsl_emg.streams.publisher import Publisher
from tests.support.lsl import unique_name, wait_until
from tests.support.platforms import not_under_wine
from tests.support.programs import commands
from tests.support.stand_ins import ni_server
from tests.support.stand_ins.ni_server import LEVEL_V, SAFE_V


def pressurised(start, server, **options):
    session = start(pressure="drive", **options)
    session.read_until(lambda: LEVEL_V in server.written_v)
    return session


def assert_safe_for_good(session, server, reason):
    session.read_until(lambda: f"pressure/safe/{reason}" in session.events)
    n_written = len(server.written_v)
    session.read_more(300)
    assert set(server.written_v[n_written - 1 :]) == {SAFE_V}
    assert any("safe level" in text for text in session.warnings)


def test_the_output_is_not_touched_unasked(start, server):
    session = start()
    session.read_more()
    assert not any(task.outputs for task in server.tasks.values())
    session.source.close()
    assert server.written_v == []


def test_asking_is_not_enough_without_settings(start):
    with pytest.raises(InputError, match=r"\[pressure\]"):
        start(pressure="drive", changes={"pressure": None})


def test_release_writes_the_safe_level_alone(start, server):
    start(pressure="release").read_more()
    assert set(server.written_v) == {SAFE_V}


@pytest.mark.slow
def test_the_pressure_starts_safe_rises_gently_is_published_and_ends_safe(start, server):
    session = pressurised(start, server)
    session.read_until(lambda: 100 in session.signal(1).samples[:, 2])
    published_kpa = session.signal(1).samples[:, 2]
    assert published_kpa[0] == 0
    written_kpa = (np.array(server.written_v) - 0.5) * 50
    assert all(np.isclose(written_kpa, level, atol=1e-4).any() for level in set(published_kpa))
    assert "pressure/on" in session.events
    assert "pressure 100 kPa" in session.source.status()
    session.source.close()
    assert server.written_v[0] == server.written_v[-1] == SAFE_V
    assert max(server.written_v) == LEVEL_V
    assert np.diff(written_kpa).max() <= 500 * 2 * TICK_S + 1e-9
    assert server.tasks == {}


def test_the_pressure_waits_for_the_first_samples(start, server):
    server.flowing.clear()
    session = start(pressure="drive")
    until_s = time.monotonic() + 5 * TICK_S
    session.read_until(lambda: time.monotonic() > until_s)
    assert server.written_v == [SAFE_V]


@pytest.mark.slow
def test_a_load_that_is_held_rises_only_when_it_is_let(start, server):
    session = start(pressure="drive", holds_load=True)
    session.read_more(300)
    assert server.written_v == [SAFE_V] and "pressure/on" not in session.events
    session.source.holds_load = False
    session.read_until(lambda: LEVEL_V in server.written_v)


@pytest.mark.parametrize("line", [((10, 0), (0, 400)), ((-1, 9), (0, 400)), ((0, 10), (5, 400))])
def test_a_rig_that_0_v_would_load_is_never_driven_but_can_be_released(start, settings, line):
    changes = {"pressure": dataclasses.replace(settings.pressure, volts=line[0], kpa=line[1])}
    with pytest.raises(InputError, match="An unplugged board gives 0 V"):
        start(pressure="drive", changes=changes)
    start(pressure="release", changes=changes).read_more()


@pytest.mark.slow
def test_nudges_move_the_pressure_but_not_before_the_start_or_after_a_release(start, server):
    server.flowing.clear()
    session = start(pressure="drive")
    session.source.nudge(up=True)
    server.flowing.set()
    session.read_until(lambda: LEVEL_V in server.written_v)
    session.source.nudge(up=True)
    session.read_until(lambda: "105 kPa, nudged by +5" in session.source.status())
    session.source.release("key")
    session.source.nudge(up=True)
    assert_safe_for_good(session, server, "key")
    assert [text for text in session.events if "nudge" in text] == ["pressure/nudge/105"]


@pytest.mark.slow
@pytest.mark.parametrize("part", ["acquisition", "publishing"])
def test_a_stall_makes_it_safe(start, server, part):
    session = pressurised(start, server)
    session.source._pressure._stall_s = source.STALL_S / 100
    if part == "acquisition":
        server.flowing.clear()
        session.read_until(lambda: server.written_v[-1] == SAFE_V)
        server.flowing.set()
    else:
        wait_until(lambda: server.written_v[-1] == SAFE_V)
    assert_safe_for_good(session, server, "stall")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fault", "code", "reason"),
    [
        ("next_read_error", ni_server.OVERRUN, "overrun"),
        ("next_read_error", ni_server.TIMEOUT, "disconnected"),
        ("next_write_error", -50405, "error"),
    ],
)
def test_a_driver_error_makes_it_safe(start, server, fault, code, reason):
    session = pressurised(start, server)
    setattr(server, fault, code)
    assert_safe_for_good(session, server, reason)


@pytest.mark.slow
def test_a_driver_that_hangs_is_known_to_be_stuck(start, server, monkeypatch):
    session = start()
    session.read_more()
    assert not session.source.is_stuck
    monkeypatch.setattr(reconnecting, "_STUCK_S", 0.2)
    server.flowing.clear()
    session.read_until(lambda: session.source.is_stuck)


@pytest.mark.slow
def test_an_unplugged_output_is_warned_of_and_made_safe_on_its_return(start, server):
    session = pressurised(start, server)
    server.is_plugged_in = False
    session.read_until(lambda: any("MAY STILL BE ON" in text for text in session.warnings))
    session.read_until(lambda: any("let go before the cable" in text for text in session.warnings))
    assert "UNKNOWN" in session.source.status()
    n_written = len(server.written_v)
    server.is_plugged_in = True
    session.read_until(lambda: len(server.written_v) > n_written + 1)
    session.read_more()
    assert set(server.written_v[n_written + 1 :]) == {SAFE_V}


def test_an_end_that_cannot_be_made_safe_is_an_error(server, settings):
    ergometer = source.Ergometer(NiBoard(settings, server.options), settings, pressure="drive")
    ergometer.open(time.perf_counter)
    server.is_plugged_in = False
    with pytest.raises(LslEmgError, match="manual control box"):
        ergometer.close()


@pytest.mark.parametrize("where", ["read", "write", "program"])
def test_an_exception_makes_it_safe(server, settings, monkeypatch, where):
    def fail_once(*_):
        delattr(board, where)
        raise ZeroDivisionError

    monkeypatch.setattr(source, "STALL_S", 100.0)
    board = NiBoard(settings, server.options)
    ergometer = source.Ergometer(board, settings, name=unique_name(), pressure="drive")
    with pytest.raises(ZeroDivisionError), Publisher(ergometer) as publisher:
        wait_until(lambda: publisher.step() and LEVEL_V in server.written_v)
        setattr(board, where, fail_once)
        wait_until(fail_once if where == "program" else lambda: not publisher.step())
    assert server.written_v[-1] == SAFE_V


def test_a_failed_start_leaves_it_safe(start, server):
    session = start()
    with pytest.raises(LslEmgError, match="Another program"):
        start(pressure="drive")
    session.read_more()
    assert set(server.written_v) == {SAFE_V}


@not_under_wine("has no console to send Ctrl+Break through")
@pytest.mark.parametrize(
    "name", ["CTRL_BREAK_EVENT"] if sys.platform == "win32" else ["SIGINT", "SIGTERM", "SIGTSTP"]
)
def test_a_signal_makes_it_safe(server, rig_path, monkeypatch, request, name):
    launcher = [sys.executable, "-m", "tests.support.stand_ins.ni_server", str(server.port)]
    monkeypatch.setattr(commands, "PROGRAM", launcher)
    flags = ("--config", rig_path, "--name", unique_name(), "--drive-pressure")
    with commands.Running("ergometer", *flags, cwd=request.config.rootpath) as running:
        wait_until(lambda: max(server.written_v, default=0) > SAFE_V)
        running.process.send_signal(getattr(signal, name))
        assert running.wait() == 0
    assert server.written_v[-1] == SAFE_V
    assert "The pressure is at its safe level." in running.stderr
