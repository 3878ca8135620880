"""Evoked responses against two laboratories' own values, as recorded and with noise and hum added.

python -m tests.benchmarks.analysis.evoked FOLDER_OF_RECORDINGS
"""

import csv
import sys
from pathlib import Path

import numpy as np

from lsl_emg import Marker
from tests.support.signals.arrays import analyse


def measured(samples_uv, rate_hz, markers):
    return analyse(samples_uv.reshape(-1, 1), rate_hz=rate_hz, markers=markers, stimulus="*")[0][
        "evoked"
    ]


def continuous(folder):
    samples_uv = 1000.0 * np.load(folder / "tms.npz")["emg"]
    pulses = list(csv.DictReader((folder / "pulses.csv").read_text().splitlines()))
    markers = [Marker(float(row["time_s"]), row["event"]) for row in pulses]
    true_uv = np.array([1000 * float(row["amplitude_mv"]) for row in pulses])
    phase, has_one = 2 * np.pi * 50.13 * np.arange(len(samples_uv)) / 2500, true_uv > 0
    for name, added_uv in {
        "as recorded": 0.0,
        "with 300 µV of hum": 300 * np.sin(phase) + 80 * np.sin(3 * phase),
        "with 20 µV of noise": np.random.default_rng(0).normal(0, 20, len(samples_uv)),
    }.items():
        rows = measured(samples_uv + added_uv, 2500, markers)
        errors = abs(rows["peak_to_peak_uv"][has_one] / true_uv[has_one] - 1)
        latencies_ms = 1000 * rows["latency_s"][rows["present"] == 1]
        print(
            f"{name}: of {has_one.sum()} responses, {rows['present'][has_one].sum():.0f} are "
            f"present and {(errors <= 0.05).sum()} within 5 %; of {(~has_one).sum()} pulses with "
            f"none, {rows['present'][~has_one].sum():.0f} are called one. Latencies run from "
            f"{latencies_ms.min():.1f} to {latencies_ms.max():.1f} ms."
        )


def sweeps(folder):
    real = np.load(folder / "epochs.npz")
    n_samples, n_sweeps = real["epochs_uv"].shape
    markers = [Marker((n_samples * number + 150) / 3000, "pulse") for number in range(n_sweeps)]
    rows = measured(real["epochs_uv"].T, 3000, markers)
    errors = abs(rows["peak_to_peak_uv"] / real["amplitude_uv"] - 1)
    print(f"sweeps: amplitudes differ by {100 * errors.max():.1f} % at most, and latencies (ms) by")
    print(np.sort(1000 * rows["latency_s"] - real["latency_ms"]).round(1))


if __name__ == "__main__":
    continuous(Path(sys.argv[1]))
    sweeps(Path(sys.argv[1]))
