"""`lsl-emg brainflow`, with the real library."""

import sys

import numpy as np
import pytest

from lsl_emg.devices.brainflow.boards import load_brainflow
from lsl_emg_apps.cli import main
from tests.support.lsl import unique_name
from tests.support.platforms import not_on_windows
from tests.support.programs.commands import Running
from tests.support.stand_ins.devices import Subscriber, skipped
from tests.support.stand_ins.terminals import Cyton


def test_the_synthetic_board_is_published():
    name = unique_name()
    with Running("brainflow", "synthetic", "--channels", "2,EMG4", "--name", name) as outlet:
        ours = Subscriber(name)
        ours.pull_until(lambda: len(ours.samples) >= 250)
        assert outlet.stop() == 0
    assert ours.info.get_channel_labels() == ["EMG2", "EMG4"]
    # The board is paced by sleeping, so on a busy computer it truly sends at a lower rate.
    assert ours.info.nominal_srate() == 250 or "250 Hz were expected" in outlet.stderr
    # Its channel n is a sine of 5 n Hz.
    spectra = np.abs(np.fft.rfft(ours.samples[:250], axis=0))
    assert (1 + spectra[1:].argmax(axis=0)).tolist() == [10, 20]


@not_on_windows("has no pseudo-terminals")
def test_a_cytons_bytes_become_microvolts_with_exact_gaps_and_even_times(tmp_path, capsys):
    name, port = unique_name(), tmp_path / "dongle"
    with (
        Cyton(port, is_lost=lambda index: index % 100 < 3) as cyton,
        Running("brainflow", "cyton", "--serial-port", port, "--send", "3", "--name", name) as run,
    ):
        ours = Subscriber(name)
        ours.pull_until(lambda: len(ours.samples) > 250 and "gap/3" in ours.events)
        assert main(["brainflow", "cyton", f"--serial-port={port}"]) == 1
        assert "another program has it" in capsys.readouterr().err
        assert run.stop() == 0
    assert cyton.heard == b"vd3bs"
    codes = np.array(ours.samples) / Cyton.STEP_UV
    assert codes[:, 1] == pytest.approx(-1000)
    assert set(skipped(indices := np.rint(codes[:, 0]))) == {3}
    assert np.median(np.diff(ours.times_s) / np.diff(indices)) == pytest.approx(0.004, rel=0.1)
    assert "OpenBCI" in ours.info.as_xml()


def test_the_boards_with_emg_are_listed(capsys):
    assert main(["brainflow", "--list"]) == 0
    names = {line.split()[0] for line in capsys.readouterr().out.splitlines()}
    assert {"cyton", "cyton_daisy", "ganglion_native", "synthetic"} <= names
    assert "muse_2" not in names


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "Name the board"),
        ("cython", "Did you mean 'cyton'"),
        ("cyton", "needs --serial-port"),
        ("synthetic --channels 17", "from 1 to 16"),
        ("--simulate --serial-number 5", "uses no board"),
    ],
)
def test_bad_flags_are_refused(arguments, message, capsys):
    assert main(["brainflow", *arguments.split()]) == 2
    assert message in capsys.readouterr().err


def test_without_the_library_the_extra_is_named(monkeypatch, capsys):
    load_brainflow.cache_clear()
    monkeypatch.setitem(sys.modules, "brainflow.board_shim", None)
    assert main(["brainflow", "synthetic"]) == 1
    assert 'pip install ".[brainflow]"' in capsys.readouterr().err
