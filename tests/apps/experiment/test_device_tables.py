"""The devices' tables of an experiment file. Checking them opens nothing."""

import pytest

from lsl_emg.errors import InputError
from lsl_emg_apps.experiment.plan import plan_experiment


def plan(folder, *devices):
    return plan_experiment({"participant": "P01", "device": list(devices)}, folder / "e.toml")


def test_each_table_becomes_its_command(tmp_path):
    experiment = plan(
        tmp_path,
        {"command": "trigno", "host": "192.0.2.17", "channels": [1, 2]},
        {"command": "brainflow", "board": "cyton", "serial_port": "COM3", "send": ["3", "4"]},
        {"command": "serial", "port": "COM4", "rate": 500, "unit": "mV"},
    )
    assert {name: " ".join(line.arguments) for name, line in experiment.devices.items()} == {
        "Trigno": "trigno --channels=1,2 -- 192.0.2.17",
        "BrainFlow": "brainflow --serial-port=COM3 --send=3 --send=4 -- cyton",
        "Serial": "serial --rate=500 --unit=mV -- COM4",
    }


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"command": "trigno", "host": "a b"}, "not an address"),
        ({"command": "brainflow", "board": "cyton"}, "needs --serial-port"),
        ({"command": "serial", "port": "COM4", "list": True}, "unknown setting"),
    ],
)
def test_a_bad_table_is_refused_before_anything_starts(table, message, tmp_path):
    with pytest.raises(InputError, match=message):
        plan(tmp_path, table)
