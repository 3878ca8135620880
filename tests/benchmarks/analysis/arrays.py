"""Conduction velocity on exact truth and on real arrays, and what it costs live.

python -m tests.benchmarks.analysis.arrays FOLDER_OF_RECORDINGS
"""

import os
import sys
import time
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

from lsl_emg.analysis.measures.array.measure import Array
from lsl_emg.files.array_layout import read_layout
from tests.support.signals.arrays import RATE_HZ, analyse, columns_layout, travelling


def exact():
    errors, zone_errors, rng = [], [], np.random.default_rng(0)
    for seed in range(30):
        velocity, zone_row = rng.uniform(2.5, 6.5), rng.uniform(4, 10)
        spacing_mm = float(rng.choice([5, 8, 10]))
        how = {"zone_width_mm": rng.uniform(0, 15), "far_uv": rng.uniform(100, 400), "seed": seed}
        samples_uv = travelling(velocity, zone_row=zone_row, spacing_mm=spacing_mm, **how)
        array = analyse(samples_uv, array="line", spacing_mm=spacing_mm)[1]["array"]
        errors.append(100 * abs((array["velocity_m_per_s"] or np.nan) / velocity - 1))
        zone_errors.append(abs((array["innervation_row"] or np.nan) - zone_row))
    print(f"exact: error {np.median(errors):.2f} % (median), {np.max(errors):.2f} % (worst)")
    print(
        f"  zone: found in {np.isfinite(zone_errors).sum()} of 30, "
        f"{np.nanmax(zone_errors):.1f} rows off at worst"
    )


def real(folder):
    grid_uv = np.load(folder / "grid.npz")["emg"].astype(float)
    for name, samples_uv, layout, spacing_mm in (
        ("grid", grid_uv, read_layout(folder / "grid_layout.csv"), 8),
        ("biceps", 1000 * np.load(folder / "biceps.npz")["emg"], "line", 5),
    ):
        tables, summary, _ = analyse(samples_uv, array=layout, spacing_mm=spacing_mm)
        values = tables["velocity"]["velocity_m_per_s"]
        print(
            f"{name}: {np.nanpercentile(values, [5, 50, 95]).round(2)} m/s (5, 50 and 95 %) in "
            f"{np.isfinite(values).sum()} of {len(values)} windows, correlation "
            f"{np.nanmedian(tables['velocity']['correlation']):.2f}.",
            *summary["findings"],
        )


def cost(seconds=20):
    spent_s, feed = [], Array.feed

    def timed(*arguments):
        start_s = time.process_time()
        feed(*arguments)
        spent_s.append(time.process_time() - start_s)

    Array.feed = timed
    samples_uv = travelling(n_rows=16, n_columns=4, seconds=seconds)
    cuts = np.arange(0, len(samples_uv), RATE_HZ // 50)
    analyse(samples_uv, cuts=cuts, array=columns_layout(16, 4), spacing_mm=8)
    print(f"64 electrodes in pieces of 20 ms: {100 * sum(spent_s) / seconds:.1f} % of a core")


if __name__ == "__main__":
    exact()
    for path in sys.argv[1:]:
        real(Path(path))
    cost()
