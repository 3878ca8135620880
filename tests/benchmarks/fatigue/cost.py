"""What the trend and the hum tracker cost, in passes of a sosfilt of 7 sections, and live.

python -m tests.benchmarks.fatigue.cost
"""

import os
import time

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from scipy import signal

from lsl_emg.analysis.conditioning.hum import HumTracker
from lsl_emg.analysis.settings import Settings
from lsl_emg.model.findings import Block, Findings
from tests.support.analysis.trend import Trend
from tests.support.signals.tiring import tiring_run


def cost(n_channels, rate_hz, duration_s, piece_s, hum_uv=30.0):
    """One made minute is played over and over, in the analyzer's layout."""
    run = tiring_run(duration_s=min(64, duration_s / 2), n_channels=8, rate_hz=rate_hz)
    samples_uv, active = (
        np.tile(each.T, (n_channels // 8, 1)) for each in (run.samples_uv, run.active)
    )
    n_piece = round(piece_s * rate_hz)
    trend = Trend([f"m{number}" for number in range(n_channels)], rate_hz, Settings())
    tracker = HumTracker(rate_hz, n_channels, "auto")
    sections = signal.butter(7, (20, 450), "bandpass", fs=rate_hz, output="sos")
    spent_s = dict.fromkeys(("filter", "trend", "hum"), 0.0)

    def timed(name, function, *arguments):
        start_s = time.process_time()
        function(*arguments)
        spent_s[name] += time.process_time() - start_s

    for start in range(0, round(duration_s * rate_hz), n_piece):
        first = start % (samples_uv.shape[1] // n_piece * n_piece)
        part = slice(first, first + n_piece)
        times_s = (start + np.arange(n_piece)) / rate_hz
        piece_uv = samples_uv[:, part].copy()
        piece = Block(
            start_sample=start,
            times_s=times_s,
            raw_uv=piece_uv.T,
            samples_uv=piece_uv.T,
            active=active[:, part].copy().T,
            artifact=np.zeros(piece_uv.shape, dtype=bool).T,
        )
        timed("trend", trend.feed, Findings(blocks=[piece]))
        timed("hum", tracker.feed, piece_uv + hum_uv * np.sin(100 * np.pi * times_s))
        timed("filter", signal.sosfilt, sections, piece_uv)
    timed("trend", trend.summary)
    timed("trend", trend.sets)
    print(
        f"{n_channels} channels at {rate_hz:g} Hz for {duration_s:g} s, in pieces of {piece_s:g} s"
    )
    for name in ("trend", "hum"):
        passes, share = spent_s[name] / spent_s["filter"], spent_s[name] / duration_s
        print(f"  {name:6}{passes:.2f} passes, {spent_s[name]:.2f} s, {share:.1%} of a core")


if __name__ == "__main__":
    cost(8, 2000.0, 3600.0, 32.0)
    cost(1024, 4000.0, 24.0, 0.1)
