import functools
import sys

import numpy as np
import pytest

from lsl_emg.devices.ergometer import calibration
from lsl_emg.devices.ergometer import nidaq as link
from lsl_emg.devices.ergometer.calibration import Reading, calibration_volts
from lsl_emg.devices.ergometer.settings import ForceInput, load_ergometer_settings
from lsl_emg.errors import InputError
from lsl_emg_apps.cli import main
from tests.support.lsl import TIMEOUT_S, plain_inlet, unique_name
from tests.support.programs.commands import Running, patched_env
from tests.support.stand_ins.ni_server import RIG_TOML, NiServer


def test_plain_pylsl_reads_the_simulated_ergometer():
    name = unique_name()
    with Running("ergometer", "--simulate", "--name", name) as running:
        inlet = plain_inlet(f"{name}-Mechanics")
        info = inlet.info(TIMEOUT_S)
        assert (info.type(), info.nominal_srate()) == ("Force", 1000)
        assert info.get_channel_labels() == ["force", "displacement", "pressure"]
        assert plain_inlet(name).info(TIMEOUT_S).get_channel_units() == ["microvolts"]
        samples = np.array(inlet.pull_chunk(TIMEOUT_S, max_samples=3100)[0])
        assert samples[:, :2].max(axis=0) == pytest.approx([15, 4], abs=0.1)
        assert np.isnan(samples[:, 2]).all()
        assert running.stop() == 0


def test_a_load_that_waits_comes_on_before_the_eyes_of_its_last_consumer(tmp_path):
    name, env = unique_name(), patched_env(tmp_path)
    with Running("ergometer", "--simulate", "--drive-pressure", "--wait", "--name", name, env=env):
        emg, mechanics = plain_inlet(name), plain_inlet(f"{name}-Mechanics")
        assert not np.array(mechanics.pull_chunk(TIMEOUT_S, max_samples=500)[0])[:, 2].any()
        events = plain_inlet(f"{name}-Events")
        assert events.pull_sample(TIMEOUT_S)[0] == ["pressure/on"]
        emg.close_stream()


def test_pressure_needs_its_settings(capsys):
    assert main(["ergometer", "--drive-pressure"]) == 2
    assert "[pressure]" in capsys.readouterr().err


@pytest.fixture
def server(monkeypatch):
    with NiServer() as server:
        board = functools.partial(link.NiBoard, grpc_options=server.options)
        monkeypatch.setattr(link, "NiBoard", board)
        yield server


@pytest.fixture
def calibrate(monkeypatch, tmp_path):
    """Runs the command. An answer is text, or a pair of something to do and text."""
    monkeypatch.setattr(calibration, "READING_S", 0.1)

    class Person:
        def __init__(self, answers):
            self.answers = list(answers)

        def readline(self, _):
            if not self.answers:
                return ""
            answer = self.answers.pop(0)
            if isinstance(answer, tuple):
                action, answer = answer
                action()
            return f"{answer}\n"

    def calibrate(answers, *flags):
        monkeypatch.setattr(sys, "stdin", Person(answers))
        return main(["calibrate", "ergometer", "--out", str(tmp_path / "new.toml"), *flags])

    return calibrate


@pytest.mark.slow
def test_a_first_calibration_asks_for_the_wiring_and_forgives_slips(
    calibrate, server, tmp_path, capsys
):
    def at(**levels_v):
        return lambda: server.levels_v.update(levels_v)

    wiring = ["ai4", "", "", "ai9", "", "", "AI9", "rse", "5", "", "", ""]
    no_change = [(at(ai4=0.2), "0"), "10"]
    weights = ["ten", "0", (at(ai4=1.45), "12,5")]
    gaps = [(at(ai9=4.0), "6.5"), (at(ai9=1.0), "2.5")]
    assert calibrate([*wiring, *no_change, *weights, *gaps, "1,000", "2000"]) == 0
    settings = load_ergometer_settings(tmp_path / "new.toml")
    assert settings.force == ForceInput(input="ai4", volts=(0.2, 1.45), kg=(0.0, 12.5))
    displacement = settings.displacement
    assert (displacement.input, displacement.terminal, displacement.range_v) == ("ai9", "rse", 5)
    assert (displacement.volts, displacement.cm) == ((4.0, 1.0), (0.0, 4.0))
    assert settings.emg[0].uv == (0.0, 500.0)
    told = capsys.readouterr().err
    for text in ("cannot be differential", "Both points gave", "'ten' is not", "'1,000' is not"):
        assert text in told


def test_a_recalibration_keeps_the_rest_and_never_drives_the_pressure(calibrate, server, tmp_path):
    old_path = tmp_path / "old.toml"
    old_path.write_text(RIG_TOML)
    answers = ["0", (lambda: server.levels_v.update(ai3=-3.0), "20"), "", "", ""]
    assert calibrate(answers, "--config", str(old_path)) == 0
    old, new = load_ergometer_settings(old_path), load_ergometer_settings(tmp_path / "new.toml")
    assert (new.force.volts, new.force.kg) == ((0.0, -3.0), (0.0, 20.0))
    assert (new.displacement, new.emg, new.pressure) == (old.displacement, old.emg, old.pressure)
    assert server.written_v == []


def test_a_practice_calibration_names_no_real_board(calibrate, tmp_path):
    assert calibrate([""] * 9 + ["0", "20", "4", "0", "1000"], "--simulate") == 0
    settings = load_ergometer_settings(tmp_path / "new.toml")
    assert settings.device == "simulated"
    assert settings.force.volts == pytest.approx((0.1, 2.1), abs=0.001)


def test_nothing_is_overwritten_or_half_written(calibrate, tmp_path, capsys):
    assert calibrate([""] * 10, "--simulate") == 2
    assert "nothing was written" in capsys.readouterr().err
    assert list(tmp_path.iterdir()) == []
    (tmp_path / "new.toml").write_text("mine")
    assert calibrate([""] * 12, "--simulate") == 2
    assert (tmp_path / "new.toml").read_text() == "mine"


@pytest.mark.parametrize(
    ("second", "message"),
    [(Reading(10.0, 0.0, 10.0), "end of its range"), (Reading(1.0, 0.1, 1.1), "come to rest")],
)
def test_a_railed_or_swinging_reading_is_refused(second, message):
    with pytest.raises(InputError, match=message):
        calibration_volts(ForceInput(input="ai0"), Reading(0.0, 0.0, 0.0), second)
