"""How much of a hold the pacer's bar of % MVC spends within 10 % of the hold's level.

    python -m tests.benchmarks.devices.steady_bar HOLDS.npz RATE_HZ

Each array has EMG in its first column, and a last one that is above 0 during the hold. The level
is the envelope's mean over the 10 s around each moment, since the EMG rises as the muscle tires.
"""

import sys

import numpy as np
from scipy.ndimage import uniform_filter1d

from lsl_emg.analysis.front_end import FrontEnd
from lsl_emg.analysis.settings import Settings
from lsl_emg_apps.pacer.steady_level import SteadyLevel

ENVELOPE_HZ = 50
EDGE_S = 3  # taking up and dropping the load


def envelope_of(samples_uv, rate_hz):
    times_s = np.arange(len(samples_uv)) / rate_hz
    chunks = FrontEnd(["a"], rate_hz, Settings()).feed(samples_uv[:, None], times_s).envelope
    return np.hstack([c.times_s for c in chunks]), np.hstack([c.samples[:, 0] for c in chunks])


def levels_of(envelope):
    level = SteadyLevel(ENVELOPE_HZ)
    return np.array([level.feed(value) for value in envelope[:, None]])


def shares_in_band(times_s, envelope, hold_s):
    """Of the envelope itself, and of the bar."""
    is_held = (times_s > hold_s[0] + EDGE_S) & (times_s < hold_s[1] - EDGE_S)
    level = uniform_filter1d(envelope[is_held], 10 * ENVELOPE_HZ)
    return [np.mean(abs(x[is_held] / level - 1) <= 0.1) for x in (envelope, levels_of(envelope))]


if __name__ == "__main__":
    rate_hz, shares = float(sys.argv[2]), []
    for hold in np.load(sys.argv[1]).values():
        hold_s = np.flatnonzero(hold[:, -1] > 0)[[0, -1]] / rate_hz
        shares.append(shares_in_band(*envelope_of(hold[:, 0].astype(float), rate_hz), hold_s))
    for name, own in zip(("envelope", "bar"), np.transpose(shares), strict=True):
        print(f"{name}: {own.mean():.0%} of the time in {len(own)} holds, {own.min():.0%} at worst")
