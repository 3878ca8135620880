"""`lsl-emg analyze` as a real process on a live stream: its load, and how soon it triggers."""

import threading
import time

import numpy as np
import psutil
import pylsl

from lsl_emg import Analyzer, Channel, SignalInfo
from tests.support.lsl import TIMEOUT_S, plain_inlet, unique_name
from tests.support.programs.commands import Running
from tests.support.signals import synthetic


def report_load(n_channels=1024, rate_hz=4000, chunk_s=0.01, seconds=20, warm_up_s=5):
    rng = np.random.default_rng(0)
    case = synthetic.emg(synthetic.repetitions(7, 1.2, 1.8, rng), rate_hz, rng, seconds=seconds)
    hum_uv = synthetic.hum(case.times_s, 30.0)
    columns = [np.roll(case.samples_uv, 13 * channel) + hum_uv for channel in range(n_channels)]
    samples = np.stack(columns, axis=1, dtype=np.float32)
    name, outlet = _outlet(n_channels, rate_hz)
    with Running("analyze", "--stream", name) as analyzer:
        inlet = plain_inlet(f"{name}-Fatigue")
        markers, lags_s = plain_inlet(f"{name}-Bursts"), []
        assert outlet.wait_for_consumers(TIMEOUT_S)
        process, start_s, split = (
            psutil.Process(analyzer.process.pid),
            pylsl.local_clock(),
            warm_up_s * rate_hz,
        )
        _play(outlet, samples[:split], rate_hz, chunk_s, start_s)
        cpu_before_s = sum(process.cpu_times()[:2])
        rest = (outlet, samples[split:], rate_hz, chunk_s, start_s + warm_up_s)
        player = threading.Thread(target=_play, args=rest)
        markers.pull_chunk(max_samples=100_000)
        player.start()
        while player.is_alive():
            times_s = markers.pull_chunk(timeout=0.01)[1]
            lags_s += [pylsl.local_clock() - time_s for time_s in times_s]
        share = (sum(process.cpu_times()[:2]) - cpu_before_s) / (seconds - warm_up_s)
        n_bursts = len(inlet.pull_chunk(max_samples=100_000)[1])
    n_due = sum(offset_s < seconds - 2 for _, offset_s in case.bursts_s) * n_channels
    print(
        f"{n_channels} channels at {rate_hz} Hz in chunks of {1000 * chunk_s:g} ms: {share:.0%} of "
        f"one core; {n_bursts} bursts had arrived by the end, of at least {n_due} due; "
        f"markers came {np.median(lags_s):.2f} s late at the median and {max(lags_s):.2f} s at most"
    )


def report_small_chunks(rate_hz=2000, chunk_s=0.01, seconds=30):
    """The analyzer alone, in this process. It takes the least of three runs."""
    rng, size = np.random.default_rng(0), round(chunk_s * rate_hz)
    case = synthetic.emg(synthetic.repetitions(10, 1.2, 1.8, rng), rate_hz, rng, seconds=seconds)
    samples, spent_s = case.samples_uv + synthetic.hum(case.times_s, 30.0), []
    for _ in range(3):
        analyzer = Analyzer(SignalInfo(name="S", rate_hz=rate_hz, channels=(Channel("a", "uV"),)))
        start_s = time.process_time()
        for first in range(0, len(samples), size):
            analyzer.feed(samples[first : first + size], case.times_s[first : first + size])
        spent_s.append(time.process_time() - start_s)
    share = min(spent_s) / seconds
    print(
        f"one channel at {rate_hz} Hz in chunks of {1000 * chunk_s:g} ms: {share:.1%} of one core"
    )


def report_latency(rate_hz=2000, chunk_s=0.005):
    rng = np.random.default_rng(0)
    case = synthetic.emg(synthetic.repetitions(30, 0.3, 0.5, rng), rate_hz, rng)
    name, outlet = _outlet(1, rate_hz)
    arrivals_s = []
    with Running("analyze", "--stream", name):
        inlet = plain_inlet(f"{name}-Triggers")
        assert outlet.wait_for_consumers(TIMEOUT_S)
        start_s, samples = pylsl.local_clock(), case.samples_uv[:, None].astype(np.float32)
        player = threading.Thread(target=_play, args=(outlet, samples, rate_hz, chunk_s, start_s))
        player.start()
        while player.is_alive():
            if inlet.pull_sample(timeout=0.1)[0]:
                arrivals_s.append(pylsl.local_clock() - start_s)
    firsts_s = [
        min(inside) - onset_s
        for onset_s, offset_s in case.bursts_s
        if (inside := [at_s for at_s in arrivals_s if onset_s <= at_s <= offset_s])
    ]
    median_ms, high_ms = 1000 * np.percentile(firsts_s, [50, 95])
    print(
        f"true onset to another process: median {median_ms:.1f} ms, 95 % within {high_ms:.1f} ms; "
        f"{len(firsts_s)} of {len(case.bursts_s)} bursts; {len(arrivals_s) - len(firsts_s)} false"
    )


def _outlet(n_channels, rate_hz):
    name = unique_name()
    info = pylsl.StreamInfo(name, "EMG", n_channels, rate_hz, "float32", name)
    return name, pylsl.StreamOutlet(info)


def _play(outlet, samples, rate_hz, chunk_s, start_s):
    """Send each chunk once its last sample would have been measured."""
    size = round(chunk_s * rate_hz)
    for first in range(0, len(samples), size):
        chunk = samples[first : first + size]
        last_s = start_s + (first + len(chunk) - 1) / rate_hz
        time.sleep(max(last_s - pylsl.local_clock(), 0))
        outlet.push_chunk(chunk, last_s)
