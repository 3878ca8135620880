import numpy as np
import pytest

from lsl_emg.devices.emg8x.settings import Emg8xSettings
from lsl_emg.devices.emg8x.simulator import SimulatedBoard
from lsl_emg.devices.simulation.faults import CUTS_VARIABLE
from lsl_emg_apps.cli import main
from tests.support.lsl import plain_inlet, unique_name, wait_until
from tests.support.programs.commands import Running
from tests.support.stand_ins.devices import Counting


def test_a_board_is_published_with_the_rate_that_it_does_not_tell():
    signal, name = Counting(1.0), unique_name()
    with SimulatedBoard(signal, Emg8xSettings(rate_hz=500, block_size=64, gains=(12,))) as board:
        address = "{}:{}".format(*board.address)
        with Running(
            "emg8x", address, "--name", name, "--gain", 12, "--channels", "1,2,8"
        ) as outlet:
            inlet, samples = plain_inlet(name), []
            wait_until(lambda: samples.extend(inlet.pull_chunk()[0]) or len(samples) > 200)
            info = inlet.info()
            assert outlet.stop() == 0
    assert (info.type(), info.nominal_srate()) == ("EMG", 500)
    assert info.get_channel_labels() == ["EMG1", "EMG2", "EMG8"]
    assert "assumed_gains" in info.as_xml()
    assert set(np.diff(signal.indices(np.array(samples)))) == {1}
    assert np.array(samples)[:, 2] == pytest.approx(8, abs=0.05)


def test_the_simulated_board_can_be_cut_from_outside():
    flags = ["--simulate", "--rate", 1000, "--name", unique_name()]
    with Running("emg8x", *flags, env={CUTS_VARIABLE: "5,0.8"}) as outlet:
        outlet.wait_for("Connected again")
        assert outlet.stop() == 0
    assert "the streams stay open" in outlet.stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "the board's address"),
        ("--simulate 127.0.0.1:0", "Give either"),
        ("127.0.0.1:0", "HOST:PORT"),
        ("--simulate --gain 6,6", "one value or eight"),
        ("--simulate --gain 60", "one value or eight"),
        ("--simulate --vref 4500", "--vref is"),
        ("--simulate --rate 1e9", "--rate is"),
        ("--simulate --block-size 0", "--block-size is"),
    ],
)
def test_bad_flags_are_refused(arguments, message, capsys):
    assert main(["emg8x", *arguments.split()]) == 2
    assert message in capsys.readouterr().err


@pytest.mark.parametrize("latency", ["-1", "nan", "5000", "2,5"])
def test_a_bad_latency_is_refused(latency, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["emg8x", "--simulate", f"--latency-ms={latency}"])
    assert "from 0 to 1000" in capsys.readouterr().err
