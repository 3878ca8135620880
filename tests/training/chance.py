"""The simulator's random draws, all from one seed."""

import random

import numpy as np
from scipy.signal import lfilter

from lsl_emg.analysis.conditioning.filters import FRAME_S

_values, _arrays = random.Random(), [np.random.default_rng()]
uniform = _values.uniform


def seed(*numbers):
    _values.seed(str(numbers))
    _arrays[0] = np.random.default_rng(numbers)


def arrays():
    return _arrays[0]


def spread(low, high):
    return low * (high / low) ** _values.random()


def chance(probability):
    return _values.random() < probability


def pick(*options):
    return _values.choice(options)


def wavering(n_frames, span_s):
    """Smooth noise with a standard deviation of 1, that keeps its value for about `span_s`."""
    kept, n_early = np.exp(-2 * FRAME_S / span_s), int(2 * span_s / FRAME_S)
    gain = np.sqrt((1 - kept**2) ** 3 / (1 + kept**2))
    noise = arrays().standard_normal(n_early + n_frames)
    return lfilter([gain], [1, -2 * kept, kept**2], noise)[n_early:]
