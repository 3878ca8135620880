"""The ergometer: CPU load, how soon the pressure is safe, and the error of work.

Run it with `python -m tests.benchmarks.devices.ergometer`.
"""

import signal
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import psutil

from lsl_emg.analysis.analyzer import Analyzer
from lsl_emg.devices.ergometer.protocol import Converter
from lsl_emg.devices.ergometer.settings import to_toml
from lsl_emg.devices.ergometer.simulator import simulated_settings
from lsl_emg.devices.simulation.subject import LOAD_KG, Subject
from tests.support.lsl import confine, plain_inlet, wait_until
from tests.support.programs import commands
from tests.support.stand_ins.ni_server import LEVEL_V, RIG_TOML, SAFE_V, NiServer

LOAD_S = 15.0


def core_percent(running, name):
    inlets = [plain_inlet(name), plain_inlet(f"{name}-Mechanics")]
    process = psutil.Process(running.process.pid)
    time.sleep(2.0)
    process.cpu_percent()
    for _ in range(round(LOAD_S * 4)):
        time.sleep(0.25)
        for inlet in inlets:
            inlet.pull_chunk()
    return process.cpu_percent()


def seconds_until_safe(server, running, cause):
    wait_until(lambda: server.written_v[-1:] == [LEVEL_V])
    began_s = time.perf_counter()
    if cause == "stall":
        server.flowing.clear()
    else:
        running.process.send_signal(getattr(signal, cause))
    while server.written_v[-1] != SAFE_V and time.perf_counter() < began_s + 10:
        time.sleep(0.001)
    return time.perf_counter() - began_s


def measure_outlet(rig_path):
    for n_block in (10, 20, 30):
        rig_path.write_text(to_toml(replace(simulated_settings(), block_samples=n_block)))
        name = f"Blocks{n_block}"
        flags = ("--simulate", "--config", rig_path, "--name", name)
        with commands.Running("ergometer", *flags) as running:
            print(f"--simulate, blocks of {n_block}: {core_percent(running, name):.1f} % of a core")
    rig_path.write_text(RIG_TOML)
    for cause in ("stall",) if sys.platform == "win32" else ("stall", "SIGINT", "SIGTERM"):
        with NiServer() as server:
            commands.PROGRAM = [
                sys.executable,
                "-m",
                "tests.support.stand_ins.ni_server",
                str(server.port),
            ]
            flags = ("--config", rig_path, "--name", cause, "--drive-pressure")
            with commands.Running("ergometer", *flags) as running:
                if cause == "stall":
                    load = core_percent(running, cause)
                    print(f"nidaqmx over gRPC, gRPC included: {load:.1f} % of a core")
                print(f"safe after {cause}: {seconds_until_safe(server, running, cause):.2f} s")


def measure_work():
    activity = Subject(1, 1000.0).advance(150_000)
    exact = np.column_stack([activity.force_kg, activity.displacement_cm, np.zeros(150_000)])
    noisy = exact + np.random.default_rng(0).normal(size=exact.shape) * [0.2, 0.02, 0]
    emg, mechanics = Converter(simulated_settings()).signals("S", 1000.0)
    analyzer = Analyzer(emg, mechanics=mechanics)
    times_s = np.arange(150_000) / 1000
    analyzer.feed_mechanics(noisy, times_s)
    findings = analyzer.feed(activity.emg_uv, times_s)
    findings.extend(analyzer.finish())
    errors = [
        burst.parameters["work_j"]
        / (LOAD_KG * 9.80665 * exact[burst.start_sample : burst.stop_sample, 1].max() / 100)
        - 1
        for burst in findings.bursts
        if burst.complete
    ]
    print(
        f"work of {len(errors)} bursts, with noise of 0.2 kg and 0.2 mm: "
        f"mean error {100 * np.mean(errors):+.2f} %, worst {100 * np.abs(errors).max():.2f} %"
    )


if __name__ == "__main__":
    confine()
    with tempfile.TemporaryDirectory() as folder:
        measure_outlet(Path(folder, "rig.toml"))
    measure_work()
