"""Runs a BurstFinder over an array."""

import numpy as np

from lsl_emg.analysis.bursts.finder import BurstFinder
from lsl_emg.analysis.settings import Settings
from lsl_emg.model.findings import Findings


def new_finder(samples_uv, rate_hz, **settings):
    n_channels = 1 if samples_uv.ndim == 1 else samples_uv.shape[1]
    return BurstFinder([f"m{k}" for k in range(n_channels)], rate_hz, Settings(**settings))


def find(samples_uv, rate_hz, *, cuts=(), finder=None, **settings):
    """All findings in one or more channels, fed in pieces that end at `cuts`."""
    finder = finder or new_finder(samples_uv, rate_hz, **settings)
    samples_uv = np.asarray(samples_uv, dtype=float).reshape(len(samples_uv), -1)
    times_s = np.arange(len(samples_uv)) / rate_hz
    findings = Findings()
    for piece in zip(np.split(samples_uv, cuts), np.split(times_s, cuts), strict=True):
        findings.extend(finder.feed(*piece))
    findings.extend(finder.finish())
    return findings


def spans_s(findings, channel=0):
    return [(b.onset_s, b.offset_s) for b in findings.bursts if b.channel == channel]
