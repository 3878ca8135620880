"""The guide follows the samples, not the clock, so a whole session can be sent at once."""

import threading

import numpy as np
import pytest
from pytest import approx

from lsl_emg.analysis.settings import Settings
from lsl_emg.model.signals import Channel, Chunk, SignalInfo
from lsl_emg.streams.clock import now_s
from lsl_emg.streams.outlet import Outlet
from lsl_emg.workflows.mvc_loading import load_mvc
from lsl_emg_apps.calibration import mvc_guide
from lsl_emg_apps.cli import main
from tests.support.analysis.stages import noise_with_levels
from tests.support.lsl import unique_name, wait_until

RATE_HZ = 500.0
# With efforts and pauses of 3 s, after 5 s of rest, and with a count-in of 3 s each.
EFFORTS_S = ((8.2, 11.2), (17.2, 20.2), (26.2, 29.2))


def session(*levels_uv, seconds=33, more=()):
    levels = dict(zip(EFFORTS_S, levels_uv, strict=False)) | dict(more)
    return noise_with_levels(levels, seconds, RATE_HZ, n_channels=2)


@pytest.fixture
def calibrate(tmp_path, capsys):
    """Runs the command on these samples. Gives its exit status, its text and the saved MVC."""

    def calibrate(samples_uv, *flags):
        name, path = unique_name(), tmp_path / "new" / "mvc.json"
        channels = (Channel("flexor", "mV"), Channel("extensor", "mV"))
        with Outlet(SignalInfo(name=name, rate_hz=RATE_HZ, channels=channels)) as outlet:

            def send():
                wait_until(lambda: outlet.has_consumers)
                times_s = now_s() + np.arange(len(samples_uv)) / RATE_HZ
                outlet.push(Chunk(samples_uv / 1000, times_s))

            sender = threading.Thread(target=send)
            sender.start()
            timing = ["--effort", "3", "--pause", "3"]
            status = main(
                ["calibrate", "mvc", "--stream", name, "--out", str(path), *timing, *flags]
            )
            sender.join()
        text = "".join(capsys.readouterr())
        return status, text, load_mvc(path, Settings()) if path.exists() else None

    return calibrate


def test_it_guides_three_efforts_and_saves_the_best(calibrate):
    fidgeting = {(13, 15): 2000}
    status, text, mvc = calibrate(session([380, 90], [400, 85], [350, 100], more=fidgeting))
    assert status == 0 and "warning" not in text
    assert text.count("GO!") == 3 and "extensor: MVC 10" in text
    assert mvc.rms_for(["flexor", "extensor"]) == approx([400, 100], rel=0.08)
    assert not mvc.arbitrary_units


@pytest.mark.slow
def test_uneven_efforts_and_an_idle_muscle_are_warned_of(calibrate):
    status, text, mvc = calibrate(session([200, 6], [400, 6], [200, 6]), "--preset", "uhd")
    idle, uneven = mvc.warnings
    assert (status, mvc.conditioning) == (0, "uhd")
    assert "extensor hardly rose" in idle and "flexor, the two best" in uneven and idle in text


def test_in_turn_each_muscle_has_its_own_test_and_takes_its_greatest_of_all(calibrate):
    # The first test ends at 30.5 s, and 3 s for the change of position follow.
    second = {(start + 33.5, stop + 33.5): [450, 200] for start, stop in EFFORTS_S}
    samples_uv = session(*[[400, 6]] * 3, seconds=66, more=second)
    status, text, mvc = calibrate(samples_uv, "--in-turn")
    assert (status, mvc.warnings, text.count("GO!")) == (0, (), 6)
    assert "Muscle 2 of 2: extensor" in text
    assert mvc.rms_for(["flexor", "extensor"]) == approx([450, 200], rel=0.08)


@pytest.mark.slow
def test_with_no_effort_nothing_is_saved(calibrate):
    status, text, mvc = calibrate(session())
    assert (status, mvc) == (1, None) and "No effort reached" in text


@pytest.mark.slow
def test_finished_efforts_are_saved_when_the_stream_dies(calibrate, monkeypatch):
    monkeypatch.setattr(mvc_guide, "_SILENCE_S", 1.0)
    status, _, mvc = calibrate(session(300, 400, seconds=23), "--channels", "extensor")
    assert status == 1 and "2 of 3 efforts" in mvc.warnings[0]
    assert [(each.label, each.rms_uv) for each in mvc.channels] == [("extensor", approx(400, 0.08))]


def test_it_refuses_before_the_subject_starts(tmp_path, capsys):
    (tmp_path / "mvc.json").write_text("earlier")
    assert main(["calibrate", "mvc", "--out", str(tmp_path / "mvc.json")]) == 2
    assert main(["calibrate", "mvc", "--effort", "0.5", "--out", str(tmp_path / "b.json")]) == 2
    assert main(["calibrate", "mvc", "--out", str(tmp_path / "mvc.json" / "c.json")]) == 1
    assert (tmp_path / "mvc.json").read_text() == "earlier"
    assert "Waiting" not in capsys.readouterr().err


def test_a_stream_that_never_comes_is_given_up(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(mvc_guide, "_STREAM_PATIENCE_S", 0.2)
    assert main(["calibrate", "mvc", "--stream", unique_name(), "--out", str(tmp_path / "a")]) == 1
    assert "Waited in vain" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
