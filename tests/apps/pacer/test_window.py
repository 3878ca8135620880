import dataclasses
import wave
from contextlib import ExitStack, closing
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from pyqtgraph.Qt import QtCore

from lsl_emg.errors import LslEmgError
from lsl_emg.model.signals import DERIVED_FROM, Channel, Marker
from lsl_emg.streams.clock import now_s
from lsl_emg.streams.outlet import Outlet, marker_info
from lsl_emg_apps.cli import main
from lsl_emg_apps.gui import qt, windows
from lsl_emg_apps.pacer import sound
from lsl_emg_apps.pacer.conductor import Conductor
from lsl_emg_apps.pacer.feedback import Feedback, band_around
from lsl_emg_apps.pacer.schedule import PacerSettings
from lsl_emg_apps.pacer.window import PacerWindow
from tests.support.lsl import TIMEOUT_S, unique_name, wait_until
from tests.support.programs.windows import Sender, colours_in, record_texts, signal_info


@pytest.fixture
def keep():
    with ExitStack() as stack:
        yield lambda thing: stack.enter_context(closing(thing))


def steady(*values):
    return lambda times_s: np.tile(values, (len(times_s), 1))


def mechanics(name):
    channels = (Channel("force", "kg", "Force"), Channel("displacement", "cm", "Position"))
    info = signal_info(name=f"{name}-Mechanics", type="Force")
    return dataclasses.replace(info, channels=channels)


def test_window_shows_and_sounds_each_cue_beside_the_subjects_force(qtbot, keep, monkeypatch):
    def until(condition):
        qtbot.waitUntil(lambda: bool(condition()), timeout=int(1000 * TIMEOUT_S))

    def share_of(tint, across):
        column = QtCore.QRect(int(across * window.width()), 180, 1, 385)
        return np.mean([each == tint for each in colours_in(window.grab(), column)])

    windows.application()
    texts, played, clock_s, name = record_texts(monkeypatch), [], [0.0], unique_name()
    sender = keep(Sender(mechanics(name), steady(9.0, 2.0)))
    feedback = keep(Feedback("force", stream=name, target=(8, 10)))
    settings = PacerSettings(count_in_s=1, repetitions=1)
    conductor = keep(Conductor(settings, unique_name(), clock=lambda: clock_s[0]))
    window = PacerWindow(conductor, feedback, SimpleNamespace(play=played.append))
    qtbot.addWidget(window)
    window.show()
    until(lambda: {"1", "Get ready", "9.0 kg", "target 8 to 10"} <= set(texts))
    assert share_of(windows.GREEN, 0.57) > 0.6
    clock_s[0] = 1.75
    until(lambda: "SQUEEZE" in texts)
    until(lambda: share_of(windows.ORANGE, 0.3) == pytest.approx(0.5, abs=0.03))
    sender.make = steady(5.0, 2.0)
    until(lambda: "5.0 kg" in texts)
    assert share_of(windows.GREEN, 0.57) < 0.05
    texts.clear()
    clock_s[0], sender.is_muted = 2.6, True
    until(lambda: {"RELEASE", "Repetition 1 of 1", "no signal"} <= set(texts))
    clock_s[0] = 4.0
    until(window.isHidden)
    assert played == ["count", "squeeze", "release", "end"]


@pytest.mark.parametrize("is_asked", [False, True])
def test_the_subject_sees_failure_near_only_on_request(qapp, monkeypatch, is_asked):
    def run_window(window, *_, **__):
        def tick():
            window._tick()
            return window.subline

        wait_until(lambda: tick() == "Repetition 1" and task.has_consumers)
        task.push_markers([Marker(0.0, "failure_near"), Marker(0.0, "task_failure/pace_lost")])
        wait_until(lambda: window._conductor._is_ending)
        window._warn_if_near()
        assert (window.subline == "Failure is near") == is_asked
        assert (tick(), window.headline) == ("Let go", "DONE")

    monkeypatch.setattr(windows, "run_window", run_window)
    monkeypatch.setattr(qt, "why_no_windows", lambda: None)
    name = unique_name()
    flags = f"--name {name} --analyzer {name} --count-in 0 --pace 1 --mute --stop-on-failure"
    with Outlet(marker_info(f"{name}-Task")) as task:
        assert main(["pacer", *flags.split(), *["--show-failure-near"] * is_asked]) == 0


def test_gestures_are_named_before_and_while_they_are_made(qtbot, keep):
    clock_s, shown = [0.0], []
    settings = PacerSettings(count_in_s=1, gestures=("fist", "<b>pinch"))
    window = PacerWindow(
        keep(Conductor(settings, unique_name(), clock=lambda: clock_s[0])), None, None
    )
    qtbot.addWidget(window)
    for clock_s[0] in (0, 1, 5, 9):
        window._tick()
        shown.append((window.headline, window.subline))
    assert shown == [
        *[("1", "Next: fist"), ("fist", "Trial 1 of 2")],
        *[("REST", "Next: <b>pinch"), ("<b>pinch", "Trial 2 of 2")],
    ]


def test_each_repetitions_power_stands_against_the_ergometers_target(keep):
    def stroke(to_cm):
        start_s = now_s() + 0.1
        return lambda times_s: np.column_stack(
            [np.full(len(times_s), 10.0), np.interp(times_s, [start_s, start_s + 0.2], [0, to_cm])]
        )

    name, notes = unique_name(), {"target_power_w": "2", "target_squeeze_s": "1.5"}
    sender = keep(Sender(dataclasses.replace(mechanics(name), metadata=notes), steady(10.0, 0.0)))
    feedback = keep(Feedback("power", stream=name, squeeze_s=2.0))
    assert wait_until(feedback.read).target == pytest.approx((1.8, 2.2))
    assert "squeezes of 1.5 s" in feedback.take_warnings()[0]
    feedback.start_repetition()
    sender.make = stroke(4.0)
    wait_until(lambda: feedback.read().value == pytest.approx(10 * 9.80665 * 0.04 / 2, rel=0.02))
    assert feedback.read().unit == "W"


def test_target_is_learnt_from_the_first_three_repetitions(keep):
    name = unique_name()
    sender = keep(Sender(mechanics(name), steady(9.0, 0.0)))
    feedback = keep(Feedback(stream=name))
    assert wait_until(feedback.read).title == "Displacement"
    for travel_cm in (3.0, 4.0, 9.0):
        feedback.start_repetition()
        assert feedback.read().target is None
        for value in (travel_cm, 0.0):
            sender.make = steady(9.0, value)
            wait_until(lambda value=value: feedback.read().value == value)
    feedback.start_repetition()
    assert feedback.read().target == pytest.approx((3.6, 4.4))


@pytest.mark.slow
def test_mvc_feedback_takes_only_a_calibrated_envelope(keep):
    name = unique_name()

    def envelope(unit):
        metadata = {DERIVED_FROM: "S"}
        return signal_info(name=name, type="Envelope", unit=unit, rate_hz=50.0, metadata=metadata)

    first = keep(Sender(envelope("uV"), steady(300.0, 300.0)))
    feedback = keep(Feedback("mvc", channel="b"))
    assert (
        "analyzer needs --mvc" in wait_until(lambda: feedback.read() or feedback.take_warnings())[0]
    )
    first.close()
    keep(Sender(envelope("% MVC"), steady(10.0, 45.0)))
    assert wait_until(feedback.read).unit == "% MVC"
    wait_until(lambda: feedback.read().value == pytest.approx(45, abs=0.5))


@pytest.mark.slow
def test_any_named_stream_is_followed_also_below_zero(keep):
    info = signal_info(["hip", "Knee"], type="MoCap", unit="deg", rate_hz=60.0)
    keep(Sender(info, steady(5.0, -28.0)))
    feedback = keep(Feedback("stream", stream=info.name, channel="knee", target=band_around(-30)))
    reading = wait_until(feedback.read)
    assert (reading.title, reading.value, reading.unit) == ("Knee", -28, "deg")
    assert (*reading.target, *reading.scale) == pytest.approx((-33, -27, -39.6, 0))


@pytest.mark.slow
def test_named_raw_emg_shows_its_rms_without_its_offset(keep):
    info = signal_info(["biceps"], unit="mV")
    keep(Sender(info, lambda times_s: 9 + 0.2 * np.sin(2 * np.pi * 100 * times_s)[:, None]))
    feedback = keep(Feedback(stream=info.name))
    assert wait_until(feedback.read).unit == "µV"
    wait_until(lambda: feedback.read().value == pytest.approx(200 / 2**0.5, rel=0.02))
    keep(Sender(mechanics(info.name), steady(9.0, 2.0)))
    wait_until(lambda: feedback.read().title == "Displacement")
    assert feedback.take_warnings() == []


def test_each_cue_has_its_own_tone(qapp, keep, monkeypatch):
    played = []

    class Effect:
        def setSource(self, url):
            self.path = Path(url.toLocalFile())

        def play(self):
            with wave.open(str(self.path)) as file:
                levels = np.frombuffer(file.readframes(10**6), np.int16)
                bin_hz = file.getframerate() / len(levels)
            played.append(np.abs(np.fft.rfft(levels)).argmax() * bin_hz)

    monkeypatch.setattr(sound, "_multimedia", lambda: SimpleNamespace(QSoundEffect=Effect))
    monkeypatch.setattr(sound, "run_apart", lambda *_: (True, ""))
    tones = keep(sound.Tones())
    for phase in ("squeeze", "release", "rest"):
        tones.play(phase)
    assert played == pytest.approx([880, 440], abs=8)


def test_pacer_goes_on_without_a_sound_device(qapp, monkeypatch, capsys, tmp_path):
    def no_device():
        raise LslEmgError("There is no sound device.")

    monkeypatch.setattr(sound, "_multimedia", no_device)
    monkeypatch.setattr(sound, "run_apart", lambda *_: (True, ""))
    monkeypatch.setattr(qt, "why_no_windows", lambda: None)
    flags = ["--name", unique_name(), "--seconds", "0.4", "--screenshot", str(tmp_path / "a.png")]
    assert main(["pacer", *flags]) == 0
    assert "will be silent. There is no sound device" in capsys.readouterr().err
    assert (tmp_path / "a.png").exists()
