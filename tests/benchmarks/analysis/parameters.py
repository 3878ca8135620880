"""The cost of every burst parameter, in passes of a 7-section `sosfilt` over the recording."""

import time

import numpy as np
from scipy import signal

from lsl_emg.analysis.measures.bursts.meter import BurstMeter
from lsl_emg.analysis.measures.bursts.settings import Bands

RATE_HZ = 2000
N_CHANNELS = 8
SECONDS = 240
# Each pace has its bursts' mean length and their period, in seconds.
PACES = {"20 a minute, 1.5 s each": (1.5, 3.0), "3 a second, 0.1 s each": (0.1, 1 / 3)}


def least_cpu_s(work):
    costs_s = []
    for _ in range(3):
        start_s = time.process_time()
        work()
        costs_s.append(time.process_time() - start_s)
    return min(costs_s)


def main():
    rng = np.random.default_rng(0)
    noise = rng.normal(size=(SECONDS * RATE_HZ, N_CHANNELS))
    sections = signal.butter(7, [20, 600], "bandpass", fs=RATE_HZ, output="sos")
    pass_s = least_cpu_s(lambda: signal.sosfilt(sections, noise, axis=0))
    shape = signal.butter(2, [30, 130], "bandpass", fs=RATE_HZ, output="sos")
    emg = signal.sosfilt(shape, noise.ravel())
    meter = BurstMeter([str(n) for n in range(N_CHANNELS)], RATE_HZ, Bands())
    print(f"one pass over {SECONDS} s of {N_CHANNELS} channels at {RATE_HZ} Hz: {pass_s:.3f} s")
    for pace, (length_s, period_s) in PACES.items():
        starts = np.arange(0, len(emg) - period_s * RATE_HZ, period_s * RATE_HZ).astype(int)
        lengths = (length_s * RATE_HZ * rng.uniform(0.7, 1.3, len(starts))).astype(int)
        bursts = [(0, emg[start : start + n]) for start, n in zip(starts, lengths, strict=True)]
        all_s = least_cpu_s(lambda bursts=bursts: meter.measure(bursts))
        alone_s = least_cpu_s(lambda bursts=bursts: [meter.measure([one]) for one in bursts[:100]])
        print(
            f"{pace}: {all_s / pass_s:.1f} passes; {1e6 * all_s / len(bursts):.0f} µs a burst, "
            f"{1e6 * alone_s / 100:.0f} µs for one alone"
        )


if __name__ == "__main__":
    main()
