"""The speed and the memory of `lsl-emg analyze` on a long file, as a real process."""

import subprocess
import tempfile
import time
from contextlib import suppress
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
    runs = {"ours": [], "--jobs 1": []}
    for _ in range(3):
        runs["ours"].append(_analyze(samples))
        runs["--jobs 1"].append(_analyze(samples, "--jobs", "1"))
        passes_s.append(_cpu_s(signal.sosfilt, sections, samples, axis=0))
    pass_s, our_s = np.median(passes_s), np.median(runs["ours"], axis=0)[1]
    print(f"{minutes:g} min of {N_CHANNELS} channels at {RATE_HZ} Hz; one sosfilt: {pass_s:.2f} s")
    for name, results in runs.items():
        cpu_s, wall_s, peak, n_bursts = np.median(results, axis=0)
        print(
            f"{name:10}{wall_s / pass_s:7.1f} passes on the clock, start-up included "
            f"({cpu_s / pass_s:.1f} of CPU; {peak / 1e6:.0f} MB; {n_bursts:.0f} bursts)",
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
        peaks = [
            f"{_analyze(_recording(minutes, is_endless))[2] / 1e6:.0f} MB for {minutes} min"
            for minutes in (20, 200)
        ]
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


def _analyze(samples, *flags):
    """CPU time, wall time, peak memory in bytes and number of bursts, of all its processes."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "long.npy")
        np.save(path, samples)
        arguments = [path, "--rate", RATE_HZ, "--unit", "uV", "--no-report", "--out", folder]
        start_s = time.perf_counter()
        process = psutil.Popen(
            [*PROGRAM, "analyze", *map(str, arguments), *flags],
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        cpus_s, peak, helpers = {}, 0, []
        while process.poll() is None:
            with suppress(psutil.Error):  # one has just ended
                helpers = helpers or process.children(recursive=True)
                both = [process, *helpers]
                cpus_s |= {each.pid: sum(each.cpu_times()[:2]) for each in both}
                peak = max(peak, sum(each.memory_info().rss for each in both))
            time.sleep(0.02)
        wall_s = time.perf_counter() - start_s
        assert process.returncode == 0
        n_bursts = len(Path(folder, "long", "bursts.csv").read_text().splitlines()) - 1
    return sum(cpus_s.values()), wall_s, peak, n_bursts


def _cpu_s(work, *arguments, **options):
    start_s = time.process_time()
    work(*arguments, **options)
    return time.process_time() - start_s
