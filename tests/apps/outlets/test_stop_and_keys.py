"""What the network and the keyboard can do to the pressure."""

import os
import subprocess
from contextlib import ExitStack, closing

import numpy as np
import pytest

from lsl_emg.devices.ergometer import source
from lsl_emg.devices.ergometer.settings import to_toml
from lsl_emg.devices.ergometer.simulator import (
    SimulatedBoard,
    simulated_peak,
    simulated_settings,
)
from lsl_emg.model.cues import HAS_WATCH
from lsl_emg.model.signals import Marker
from lsl_emg.streams.outlet import Outlet, marker_info
from lsl_emg_apps.cli import main
from lsl_emg_apps.outlets import publishing, task_watch
from lsl_emg_apps.outlets.pressure_keys import KeyFilter
from lsl_emg_apps.process.stopping import parent_keys
from tests.support.lsl import TIMEOUT_S, plain_inlet, unique_name, wait_until
from tests.support.platforms import not_on_windows
from tests.support.programs.commands import PROGRAM, patched_env
from tests.support.programs.windows import Sender, signal_info


def send(outlet, *texts):
    wait_until(lambda: outlet.has_consumers)
    outlet.push_markers([Marker(0.0, text) for text in texts])


@pytest.fixture
def drive(monkeypatch):
    """Runs the command at 10 % of the peak, which is 13 kPa, and `script` in place of its loop."""
    monkeypatch.setattr(source, "STALL_S", TIMEOUT_S)
    monkeypatch.setattr(task_watch, "_SILENCE_S", 1.0)
    written_kpa, events = [], []
    monkeypatch.setattr(SimulatedBoard, "write", lambda _, volts: written_kpa.append(70 * volts))

    def drive(name, script):
        def publish(ergometer, _args):
            def until(condition):
                def step():
                    items = ergometer.read(0.02)
                    events.extend(item.text for _, item in items if isinstance(item, Marker))
                    return condition()

                wait_until(step)

            with closing(ergometer):
                ergometer.open(task_watch.now_s)
                until(lambda: written_kpa[-1] == pytest.approx(13))
                script(until, events, ergometer)

        monkeypatch.setattr(publishing, "publish_until_stopped", publish)
        flags = f"--name {name} --pacer {name}-Cues --load 10 --drive-pressure --stop-on-failure"
        assert main(["ergometer", "--simulate", *flags.split()]) == 0
        return written_kpa

    return drive


@pytest.mark.slow
def test_a_lost_analyzer_is_told_of_and_its_successors_failure_is_final(drive, capsys):
    name = unique_name()

    def analyzer(stack):
        envelope = Sender(signal_info(name=f"{name}-Envelope", type="Envelope", rate_hz=50.0))
        return stack.enter_context(closing(envelope)), stack.enter_context(
            Outlet(marker_info(f"{name}-Task"))
        )

    def script(until, events, ergometer):
        with ExitStack() as stack:
            envelope, task = analyzer(stack)
            until(lambda: events[-1] == "stop/armed")
            send(task, "+", "pressure/nudge/300", "pressure/on", "failure_near", "end", "")
            envelope.is_muted = True  # it hangs, and its streams still answer
            until(lambda: "NOT ARMED" in capsys.readouterr().err and events[-1] == "stop/unarmed")
            assert "STOP NOT ARMED" in ergometer.status() and ergometer.is_driving
        with ExitStack() as stack:
            _, task = analyzer(stack)
            until(lambda: events[-1] == "stop/armed")
            send(task, "task_failure/bars_not_closed", "pressure/on", "+")
            until(lambda: "pressure/safe/failure" in events)
            parent_keys.append("+")
            until(lambda: not parent_keys)

    written_kpa = drive(name, script)
    assert max(written_kpa) == pytest.approx(13)
    assert not any(written_kpa[written_kpa.index(0, 2) :])


def test_an_analyzer_that_is_heard_but_would_find_no_failure_arms_nothing(monkeypatch):
    monkeypatch.setattr(task_watch, "_FIRST_ALARM_S", 0.0)
    monkeypatch.setattr(task_watch, "_LEARNING_S", 0.0)
    monkeypatch.setattr(task_watch, "_ALARM_EVERY_S", 0.0)
    name, alarms, state = unique_name(), [], [0.0, 0.0]
    with (
        closing(Sender(signal_info(name=f"{name}-Envelope", type="Envelope", rate_hz=50.0))),
        closing(
            Sender(
                signal_info(name=f"{name}-Watch", type="Watch", rate_hz=50.0),
                lambda times_s: np.tile(state, (len(times_s), 1)),
            )
        ),
        Outlet(marker_info(f"{name}-Task", metadata={HAS_WATCH: "true"})),
        task_watch.TaskWatch([name], alarm=alarms.append) as watch,
    ):
        wait_until(lambda: any("three good repetitions" in text for text in alarms))
        assert not watch.is_armed
        state[0] = 1.0
        wait_until(lambda: watch.is_armed)
        state[0] = 0.0
        wait_until(lambda: watch.is_heard and not watch.is_armed)


def test_the_end_of_the_cues_releases_too_since_no_failure_can_follow(drive):
    name = unique_name()

    def script(until, events, _):
        parent_keys.append("-")
        until(lambda: "pressure/nudge/8" in events)
        with Outlet(marker_info(f"{name}-Cues")) as pacer:
            until(lambda: pacer.push_markers([Marker(0.0, "end")]) or "pressure/safe/end" in events)

    assert drive(name, script)[-1] == 0


def test_a_held_key_raises_once_and_lowers_always():
    keys = KeyFilter()
    assert sum(keys.passes("+", step / 30) for step in range(90)) == 1
    assert all(keys.passes("-", step / 30) for step in range(90))
    assert keys.passes("+", 4.0) and not keys.passes("x", 5.0)


@not_on_windows("has no pseudo-terminal")
def test_keys_work_in_a_terminal_whose_output_is_blocked_and_it_is_left_as_it_was(tmp_path):
    import termios

    ours, theirs = os.openpty()
    name, before = unique_name(), termios.tcgetattr(theirs)
    os.write(ours, b" \n")  # typed ahead
    termios.tcflow(theirs, termios.TCOOFF)
    arguments = [*PROGRAM, "ergometer", "--simulate", "--drive-pressure", "--name", name]
    env = os.environ | patched_env(tmp_path)
    process = subprocess.Popen(arguments, stdin=theirs, stdout=theirs, stderr=theirs, env=env)
    try:
        events, mechanics = plain_inlet(f"{name}-Events"), plain_inlet(f"{name}-Mechanics")
        wait_until(lambda: any(row[2] > 0 for row in mechanics.pull_chunk(0.1)[0]))
        for key, wanted in ((b"-", "pressure/nudge/"), (b" ", "pressure/safe/key")):
            os.write(ours, key)
            while not events.pull_sample(TIMEOUT_S)[0][0].startswith(wanted):
                pass
        termios.tcflow(theirs, termios.TCOON)
        process.terminate()
        assert process.wait(TIMEOUT_S) == 0
        assert termios.tcgetattr(theirs) == before
    finally:
        process.kill()
        process.wait()
        os.close(ours)
        os.close(theirs)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--simulate --stop-on-failure", "Add --drive-pressure"),
        ("--simulate --load 85", "Add --drive-pressure"),
        ("--simulate --drive-pressure --peak PEAK", "Say which pressure"),
        ("--simulate --drive-pressure --load 85 --pressure-table t.csv", "no --pressure-table"),
        ("--config RIG --drive-pressure --load 85", "needs the subject's --peak"),
        ("--config RIG --drive-pressure --load 85 --peak PEAK", "simulated subject's peak"),
        ("--endurance 30", "Add --simulate"),
    ],
)
def test_a_doubtful_load_is_refused_before_the_board_is_opened(tmp_path, capsys, flags, message):
    (peak := tmp_path / "p.json").write_text(simulated_peak().to_json(), encoding="utf-8")
    (rig := tmp_path / "rig.toml").write_text(to_toml(simulated_settings()), encoding="utf-8")
    files = {"PEAK": str(peak), "RIG": str(rig)}
    assert main(["ergometer", *(files.get(flag, flag) for flag in flags.split())]) == 2
    assert message in capsys.readouterr().err
