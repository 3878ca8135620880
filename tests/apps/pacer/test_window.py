import dataclasses
import wave
from contextlib import ExitStack, closing
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from pyqtgraph.Qt import QtCore

from lsl_emg.errors import LslEmgError
from lsl_emg.model.signals import DERIVED_FROM, Channel
from lsl_emg_apps.cli import main
from lsl_emg_apps.gui import qt, windows
from lsl_emg_apps.pacer import sound
from lsl_emg_apps.pacer.conductor import Conductor
from lsl_emg_apps.pacer.feedback import Feedback
from lsl_emg_apps.pacer.schedule import PacerSettings
from lsl_emg_apps.pacer.window import PacerWindow
from tests.support.lsl import TIMEOUT_S, unique_name, wait_until
from tests.support.windows import Sender, colours_in, record_texts, signal_info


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


def test_mvc_feedback_takes_only_a_calibrated_envelope(keep):
    def envelope(unit):
        metadata = {DERIVED_FROM: "S"}
        return signal_info(type="Envelope", unit=unit, rate_hz=50.0, metadata=metadata)

    keep(Sender(envelope("uV"), steady(300.0, 300.0)))
    feedback = keep(Feedback("mvc", channel="b"))
    assert "analyze --mvc" in wait_until(lambda: feedback.read() or feedback.take_warnings())[0]
    keep(Sender(envelope("% MVC"), steady(10.0, 45.0)))
    reading = wait_until(feedback.read)
    assert (reading.value, reading.unit) == (45, "% MVC")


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
    tones = keep(sound.Tones())
    for phase in ("squeeze", "release", "rest"):
        tones.play(phase)
    assert played == pytest.approx([880, 440], abs=8)


def test_pacer_goes_on_without_a_sound_device(qapp, monkeypatch, capsys, tmp_path):
    def no_device():
        raise LslEmgError("There is no sound device.")

    monkeypatch.setattr(sound, "_multimedia", no_device)
    monkeypatch.setattr(qt, "why_no_windows", lambda: None)
    flags = ["--name", unique_name(), "--seconds", "0.4", "--screenshot", str(tmp_path / "a.png")]
    assert main(["pacer", *flags]) == 0
    assert "will be silent. There is no sound device" in capsys.readouterr().err
    assert (tmp_path / "a.png").exists()
