"""When to warn that task failure is near. See docs/fatigue.md for how often that is right."""

import numpy as np

from lsl_emg.model.signals import Bools, Floats

NEAR_SHARE = 0.3  # the time left, over the time so far

_LEAST_ELAPSED_S = 10.0
_LEAST_CHANNELS_SHARE = 0.25


def is_failure_near(
    elapsed_s: Floats, left_s: Floats, index: Floats, near_share: float = NEAR_SHARE
) -> Bools:
    """For each time. The forecast and the index are (n_times, n_channels), NaN for none."""
    n_near = (left_s <= near_share * elapsed_s[:, None]).sum(axis=1)
    n_needed = np.maximum(_LEAST_CHANNELS_SHARE * np.isfinite(index).sum(axis=1), 1)
    is_near: Bools = (elapsed_s >= _LEAST_ELAPSED_S) & (n_near >= n_needed)
    return is_near
