"""Plain EMG with known bursts, and the results that come of it."""

import csv

import numpy as np
from scipy.signal import butter, sosfilt

from lsl_emg import Analyzer, Channel, SignalInfo
from lsl_emg.model.findings import Findings

RATE_HZ = 1000.0
ONSETS_S = (2.0, 5.0, 8.0)
LENGTH_S = 1.0


def squeezes(n_channels=2, seconds=11.0):
    """200 µV in each burst, and 5 µV between them."""
    rng = np.random.default_rng(1)
    times_s = np.arange(round(seconds * RATE_HZ)) / RATE_HZ
    band = butter(2, (30, 200), "bandpass", fs=RATE_HZ, output="sos")
    muscle = sosfilt(band, rng.normal(size=(len(times_s), n_channels)), axis=0)
    is_on = (times_s >= ONSETS_S[0]) & ((times_s - ONSETS_S[0]) % 3 < LENGTH_S)
    emg_uv = 200 * muscle / muscle.std() * is_on[:, None] + rng.normal(0, 5, muscle.shape)
    return emg_uv.astype(np.float32)


def describe(name="S", labels=("a", "b"), unit="uV", **other):
    channels = tuple(Channel(label, unit) for label in labels)
    return SignalInfo(**{"name": name, "rate_hz": RATE_HZ, "channels": channels} | other)


def analyse(samples, times_s=None, cuts=(), info=None, **options):
    """All findings, and the summary."""
    analyzer, findings = Analyzer(info or describe(), **options), Findings()
    for part in np.split(np.arange(len(samples)), cuts):
        findings.extend(analyzer.feed(samples[part], None if times_s is None else times_s[part]))
    findings.extend(analyzer.finish())
    return findings, analyzer.summary()


def read_rows(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))
