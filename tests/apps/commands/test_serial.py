"""`lsl-emg serial`, with the real pyserial on pseudo-terminals."""

import sys
from types import SimpleNamespace

import numpy as np
import pytest
from serial.tools.list_ports_common import ListPortInfo

from lsl_emg_apps.cli import main
from tests.support.lsl import unique_name
from tests.support.platforms import not_on_windows
from tests.support.programs.commands import Running
from tests.support.stand_ins.devices import Subscriber, skipped
from tests.support.stand_ins.terminals import Board


def line(index):
    return b"emg:\xff\r\n" if index % 200 == 0 else b"emg:%d,env:7\r\n" % -index


@not_on_windows("has no pseudo-terminals")
def test_a_board_is_published_at_its_true_rate_and_followed_when_it_is_plugged_in_again(
    tmp_path, capsys
):
    name = unique_name()
    with (
        Board(tmp_path / "port", 440, line) as board,
        Running("serial", board.path, "--rate", 500, "--unit", "mV", "--name", name) as outlet,
    ):
        ours = Subscriber(name)
        ours.pull_until(lambda: len(ours.samples) > 250 and "gap/1" in ours.events)
        assert main(["serial", str(board.path)]) == 1
        assert "another program has it" in capsys.readouterr().err
        board.unplug()
        outlet.wait_for("there is none of that name")
        board.plug_in()
        n_lost, _ = ours.pull_past_a_lost_link()
        assert outlet.stop() == 0
    assert ours.info.nominal_srate() == pytest.approx(440, rel=0.05)
    assert ours.info.get_channel_labels() == ["emg", "env"]
    assert "500 Hz were expected" in outlet.stderr
    *single, outage = sorted(skipped(np.rint(np.array(ours.samples)[:, 0] / -1000)))
    # A busy computer delays the lines that the gap is timed by. Simulated time has exact tests.
    assert set(single) == {1} and n_lost / 2 < outage < 2 * n_lost


def test_the_ports_are_listed_and_named_when_none_or_a_wrong_one_is_given(
    tmp_path, monkeypatch, capsys
):
    built_in, usb = ListPortInfo("COM1", True), ListPortInfo("COM7", True)
    usb.vid, usb.description = 0x2341, "Arduino Uno"
    lister = SimpleNamespace(comports=lambda: [built_in, usb])
    monkeypatch.setitem(sys.modules, "serial.tools.list_ports", lister)
    assert main(["serial", "--list"]) == 0
    assert capsys.readouterr().out == "COM7  Arduino Uno\nCOM1\n"
    (tmp_path / "file").touch()
    for arguments, exit_code in (([], 2), ([tmp_path / "none"], 1), ([tmp_path / "file"], 1)):
        assert main(["serial", *map(str, arguments)]) == exit_code
        assert "This computer has COM7, COM1." in capsys.readouterr().err


@pytest.mark.parametrize("flag", ["--rate=1e9", "--baud=0", "--scale=1e40"])
def test_bad_flags_are_refused(flag, capsys):
    assert main(["serial", "--simulate", flag]) == 2
    assert f"{flag.partition('=')[0]} is" in capsys.readouterr().err
