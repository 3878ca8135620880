"""EMG with bursts exactly where they are asked for, and markers to go with it."""

import numpy as np
from scipy.signal import butter, sosfilt

from lsl_emg import Marker

RATE_HZ = 1000.0


def emg_with(bursts, seconds, n_channels=2):
    """200 µV in each (channel, onset_s, offset_s), and 5 µV between them."""
    rng = np.random.default_rng(3)
    band = butter(2, (30, 300), "bandpass", fs=RATE_HZ, output="sos")
    muscle = sosfilt(band, rng.normal(size=(round(seconds * RATE_HZ), n_channels)), axis=0)
    gains = np.zeros_like(muscle)
    for channel, onset_s, offset_s in bursts:
        gains[round(onset_s * RATE_HZ) : round(offset_s * RATE_HZ), channel] = 200
    return gains * muscle / muscle.std() + rng.normal(0, 5, muscle.shape)


def choice_task(n_trials=12):
    """EMG, markers and true premotor times. Hands take turns, and every third has a false start."""
    premotor_s = np.random.default_rng(4).uniform(0.3, 0.45, n_trials).round(3)
    bursts, markers = [], []
    for trial, delay_s in enumerate(premotor_s):
        cue_s, hand = 2.0 + 1.5 * trial, trial % 2
        bursts.append((hand, cue_s + delay_s, cue_s + delay_s + 0.2))
        bursts += [(1 - hand, cue_s + 0.12, cue_s + 0.22)] * (trial % 3 == 0)
        markers += [Marker(cue_s, f"go/{'ab'[hand]}"), Marker(cue_s + delay_s + 0.1, "press")]
    return emg_with(bursts, 2.0 + 1.5 * n_trials), markers, premotor_s


def save_emg(path, emg_uv, start_s=0.0):
    path.parent.mkdir(parents=True, exist_ok=True)
    columns = np.column_stack([start_s + np.arange(len(emg_uv)) / RATE_HZ, emg_uv])
    np.savetxt(path, columns, "%.3f", ",", header="time,a (uV),b (uV)", comments="")
    return path
