"""What sorting out timestamps and pulling a wide stream cost, as ratios in one run."""

import argparse
import subprocess
import sys
import time

import numpy as np
from scipy.signal import butter, sosfilt

from lsl_emg.analysis.timeline.timestamps import EvenTimestamps
from lsl_emg.model.signals import Chunk
from lsl_emg.streams.config import load_pylsl
from lsl_emg.streams.inlet import Inlet
from tests.support.lsl import TIMEOUT_S, confine, find

SENDER = """
import time, numpy as np
from lsl_emg.streams.config import load_pylsl
pylsl = load_pylsl()
outlet = pylsl.StreamOutlet(pylsl.StreamInfo("Wide", "EMG", 1024, 4000, "float32", "wide"), 0, 10)
block, due_s = np.ones((80, 1024), "f4"), time.monotonic()
while True:
    time.sleep(max(0, (due_s := due_s + 0.02) - time.monotonic()))
    outlet.push_chunk(block)
"""


def cpu_s(work):
    start_s = time.process_time()
    work()
    return time.process_time() - start_s


def timeline_passes(rate_hz=2000, n_blocks=225, block=32_000):
    """An hour of 8 channels."""
    random = np.random.default_rng(0)
    samples, sections = random.normal(size=(block, 8)), butter(14, 0.2, output="sos")
    rows = samples.T.copy()
    pass_s = cpu_s(lambda: [sosfilt(sections, rows).size for _ in range(n_blocks)])
    even_s = 5000 + np.arange(n_blocks * block) / rate_hz
    late_s = even_s[39::40] + random.exponential(0.003, len(even_s) // 40)
    patterns = {
        "even": even_s,
        "a gap every minute": even_s + np.arange(len(even_s)) // (60 * rate_hz),
        "stamped on arrival": np.repeat(np.maximum.accumulate(late_s), 40),
    }
    for name, times_s in patterns.items():
        timeline, parts = EvenTimestamps(rate_hz), np.split(times_s, n_blocks)
        cost_s = cpu_s(lambda t=timeline, p=parts: [len(t.feed(Chunk(samples, s))) for s in p])
        print(f"EvenTimestamps, {name}: {cost_s / pass_s:.2f} passes of {pass_s:.2f} s")


def inlet_shares(seconds):
    def share(pull):
        pull()
        n_samples, start_s, until_s = 0, time.process_time(), time.monotonic() + seconds
        while time.monotonic() < until_s:
            n_samples += pull()
            time.sleep(0.02)
        return (time.process_time() - start_s) / (n_samples / 4000)

    with subprocess.Popen([sys.executable, "-c", SENDER]) as sender:
        try:
            plain = load_pylsl().StreamInlet(find("Wide").handle, max_buflen=10, as_numpy=True)
            plain.open_stream(TIMEOUT_S)
            buffer = np.empty((1024, 1024), "f4")
            least = share(lambda: len(plain.pull_chunk(0.0, 1024, buffer)[1]))
            plain.close_stream()
            with Inlet(find("Wide"), TIMEOUT_S) as inlet:
                ours = share(lambda: len(inlet.pull()))
        finally:
            sender.kill()
    print(f"1024 channels at 4 kHz: Inlet {ours:.1%} of a core, liblsl alone {least:.1%}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=20.0)
    args = parser.parse_args()
    confine()
    timeline_passes()
    if args.seconds:
        inlet_shares(args.seconds)


if __name__ == "__main__":
    main()
