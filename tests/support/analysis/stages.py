"""Runs whole signals through the stages of an analysis."""

import numpy as np


def through(stage, samples, cuts=()):
    """All that a conditioner or a detector makes of `samples`, fed in pieces and then flushed."""
    samples = samples.reshape(len(samples), -1)
    return np.concatenate([*map(stage.feed, np.split(samples, cuts)), stage.flush()])


def runs_s(active, rate_hz):
    """The onset and offset of each run of true values."""
    edges = np.flatnonzero(np.diff(active.ravel(), prepend=False, append=False))
    return edges.reshape(-1, 2) / rate_hz


def noise_with_levels(levels_uv, seconds, rate_hz, *, rest_uv=5.0, n_channels=1, seed=0):
    """White noise whose RMS is `rest_uv`, but for each `{(onset_s, offset_s): level_uv}`."""
    rms_uv = np.full((round(seconds * rate_hz), n_channels), rest_uv)
    for (onset_s, offset_s), level_uv in levels_uv.items():
        rms_uv[round(onset_s * rate_hz) : round(offset_s * rate_hz)] = level_uv
    return rms_uv * np.random.default_rng(seed).normal(size=rms_uv.shape)
