"""The speed and the memory of `lsl-emg analyze` on a long file, as a real process."""

import subprocess
import tempfile
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import psutil
from scipy import signal

from tests.benchmarks.bursts import peers
from tests.support.programs.commands import PROGRAM
from tests.support.signals import synthetic

RATE_HZ = 2000
N_CHANNELS = 8
PEER_SECONDS = {"kuehl": 600, "BioSPPy": 600, "NeuroKit2": 30}  # of one channel


def report_speed(minutes):
    samples = _recording(minutes, is_endless=False)
    sections = signal.butter(7, [20, 450], "bandpass", fs=RATE_HZ, output="sos")
    passes_s = [_cpu_s(signal.sosfilt, sections, samples, axis=0) for _ in range(3)]
    runs_s = {"ours": [], "--jobs 1": []}
    with _saved(samples) as path:
        for _ in range(5):
            runs_s["ours"].append(_wall_s(path))
            runs_s["--jobs 1"].append(_wall_s(path, "--jobs", "1"))
            passes_s.append(_cpu_s(signal.sosfilt, sections, samples, axis=0))
        n_bursts = len((path.with_suffix("") / "bursts.csv").read_text().splitlines()) - 1
    pass_s, our_s = np.median(passes_s), np.median(runs_s["ours"])
    print(
        f"{minutes:g} min of {N_CHANNELS} channels at {RATE_HZ} Hz, with {n_bursts} bursts; "
        f"one sosfilt: {pass_s:.2f} s"
    )
    for name, walls_s in runs_s.items():
        least, median, most = np.percentile(walls_s, [0, 50, 100]) / pass_s
        print(
            f"{name:10}{median:7.1f} passes on the clock ({least:.1f} to {most:.1f}), "
            "start-up included",
            flush=True,
        )
    for name, peer in ({"kuehl": peers.kuehl} | peers.installed()).items():
        part = samples[: PEER_SECONDS[name] * RATE_HZ, 0].astype(float)
        peer(part[: 10 * RATE_HZ], RATE_HZ)  # its imports are not counted
        peer_s = _cpu_s(peer, part, RATE_HZ) * samples.size / len(part)
        print(
            f"{name:10}{peer_s / pass_s:7.1f} passes, {peer_s / our_s:.1f} times ours (scaled up)"
        )


def report_memory():
    for name, is_endless in (("repetitions", False), ("one endless burst", True)):
        peaks = []
        for minutes in (20, 60, 200):
            with _saved(_recording(minutes, is_endless)) as path:
                peaks.append(f"{_peak_bytes(path) / 1e6:.0f} MB for {minutes} min")
        print(f"{name}: peak of {', '.join(peaks)}", flush=True)


def _recording(minutes, is_endless):
    rng, seconds = np.random.default_rng(0), 60 * minutes
    repetitions_s = synthetic.repetitions(round(seconds / 3), 1.2, 1.8, rng)
    case = synthetic.emg(
        [(2, seconds)] if is_endless else repetitions_s, RATE_HZ, rng, seconds=seconds
    )
    samples = np.empty((len(case.samples_uv), N_CHANNELS), np.float32)
    hum_uv = synthetic.hum(case.times_s, 30.0, wander_hz=0.05)
    for channel in range(N_CHANNELS):
        samples[:, channel] = np.roll(case.samples_uv, 0 if is_endless else 777 * channel) + hum_uv
    return samples


@contextmanager
def _saved(samples):
    with tempfile.TemporaryDirectory() as folder:
        np.save(path := Path(folder, "long.npy"), samples)
        yield path


def _start(path, *flags):
    arguments = [path, "--rate", RATE_HZ, "--unit", "uV", "--no-report", "--out", path.parent]
    return subprocess.Popen(
        [*PROGRAM, "analyze", *map(str, arguments), *flags],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )


def _wall_s(path, *flags):
    """From start-up to exit. Nothing watches it, since that would take time from its cores."""
    start_s = time.perf_counter()
    assert _start(path, *flags).wait(timeout=3600) == 0
    return time.perf_counter() - start_s


def _peak_bytes(path):
    """Of all its processes together."""
    process, peak = _start(path), 0
    watched = psutil.Process(process.pid)
    while process.poll() is None:
        with suppress(psutil.Error):  # one has just ended
            family = [watched, *watched.children(recursive=True)]
            peak = max(peak, sum(each.memory_info().rss for each in family))
        time.sleep(0.02)
    assert process.returncode == 0
    return peak


def _cpu_s(work, *arguments, **options):
    start_s = time.process_time()
    work(*arguments, **options)
    return time.process_time() - start_s
