"""The CPU that an outlet's process takes, with one consumer. The target is under 5 % of a core.

The devices are simulated in this process, so the outlet runs its real socket or bleak code alone.
"""

import argparse
import sys
import tempfile
import time
from pathlib import Path

import psutil

from lsl_emg.devices.emg8x.settings import Emg8xSettings
from lsl_emg.devices.emg8x.simulator import SimulatedBoard
from lsl_emg.devices.gforce.simulator import SimulatedArmband
from lsl_emg.devices.simulation.faults import Faults
from lsl_emg.devices.simulation.subject import Subject
from lsl_emg.devices.trigno.simulator import RATE_HZ, SimulatedControlUtility
from tests.support.lsl import confine, plain_inlet, unique_name
from tests.support.programs.commands import Running
from tests.support.stand_ins import bluez
from tests.support.stand_ins.terminals import Board, Cyton

_ADDRESS = "02:00:00:00:00:01"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=15.0, help="for each outlet")
    duration_s = parser.parse_args().seconds
    confine()
    for rate_hz in (1000, 16000):
        with SimulatedBoard(_emg(rate_hz), Emg8xSettings(rate_hz=rate_hz)) as board:
            _measure(f"EMG8x, {rate_hz} Hz", duration_s, "emg8x", "{}:{}".format(*board.address))
    with SimulatedControlUtility(_emg(RATE_HZ)) as utility:
        commands, emg = utility.ports
        _measure(
            "Trigno, 8 sensors", duration_s, "trigno", f"127.0.0.1:{commands}", "--data-port", emg
        )
    if sys.platform != "win32":
        with tempfile.TemporaryDirectory() as folder:
            with Board(Path(folder, "port"), 1000, lambda n: b"%d,498\r\n" % (n % 97)) as arduino:
                _measure("Serial, 2 values at 1000 Hz", duration_s, "serial", arduino.path)
            with Cyton(Path(folder, "port")) as cyton:
                _measure("Cyton", duration_s, "brainflow", "cyton", "--serial-port", cyton.path)
    if not bluez.IS_AVAILABLE:
        print("gForce is left out: its stand-in needs Linux and dbus-daemon.")
        return
    for title, max_piece_bytes, flags in (
        ("gForce, 1000 Hz", None, []),
        ("gForce, in 20-byte parts", 20, []),
        ("gForce, with 2 motion streams", None, ["--motion", "acceleration,quaternion"]),
    ):
        armband = SimulatedArmband(_emg(1000), Faults(max_piece_bytes=max_piece_bytes))
        with bluez.BlueZ(bluez.Peripheral(_ADDRESS, armband)) as stand_in:
            env = {"DBUS_SYSTEM_BUS_ADDRESS": stand_in.bus_address}
            _measure(title, duration_s, "gforce", "--address", _ADDRESS, *flags, env=env)


def _emg(rate_hz):
    subject = Subject(8, rate_hz)
    return lambda n_samples: subject.advance(n_samples).emg_uv


def _measure(title, duration_s, *arguments, env=None):
    name = unique_name()
    with Running(*arguments, "--name", name, env=env) as outlet:
        inlet, process = plain_inlet(name), psutil.Process(outlet.process.pid)
        time.sleep(1.0)
        inlet.flush()
        start_s, start_cpu_s, n_samples = time.monotonic(), sum(process.cpu_times()[:2]), 0
        while (elapsed_s := time.monotonic() - start_s) < duration_s:
            time.sleep(0.25)
            n_samples += inlet.flush()
        share = (sum(process.cpu_times()[:2]) - start_cpu_s) / elapsed_s
        outlet.stop()
    print(f"{title:32}{share:6.1%} of a core, {n_samples / elapsed_s:6.0f} samples/s", flush=True)


if __name__ == "__main__":
    main()
