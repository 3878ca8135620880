"""Real walks and knee exercises. Nobody marked their bursts, so the signals give the truth.

The folder's `gait/walks.npz` has one array of muscles for each walk, named KIND..._RATE. Each
array of `gait/knee.npz` is the prime mover and the knee's angle, at 1 kHz.
"""

from itertools import pairwise

import numpy as np
from scipy.signal import butter, fftconvolve, find_peaks, sosfiltfilt

from tests.support.analysis.finding import find, spans_s

_KNEE_RATE_HZ = 1000


def score_walks(folder, kind, **settings):
    """Clear activations with a burst of their own, and bursts with no peak, as shares of the first.

    A clear activation stands 12 dB over its valleys, and within 10 dB of the strongest.
    """
    counts = np.zeros(3)
    for name, muscles in np.load(folder / "gait" / "walks.npz").items():
        if not name.startswith(kind):
            continue
        rate_hz = float(name.rpartition("_")[2])
        findings = find(muscles, rate_hz, **settings)
        for channel, samples in enumerate(muscles.T):
            level_db, found_s = _level_db(samples, rate_hz, 0.16), spans_s(findings, channel)
            top_db = np.percentile(level_db, 98)
            clear, _ = find_peaks(level_db, top_db - 10, prominence=12, wlen=round(2 * rate_hz))
            slight, _ = find_peaks(
                np.pad(level_db, 1, constant_values=-999), top_db - 20, prominence=6
            )
            n_own = _n_within(found_s, clear / rate_hz).count(1)
            counts += n_own, _n_within(found_s, slight / rate_hz).count(0), len(clear)
    return counts[:2] / counts[2]


def score_exercises(folder, **settings):
    """The share of repetitions that have one burst, which they share with no other."""
    are_right = []
    for array in np.load(folder / "gait" / "knee.npz").values():
        found_s = spans_s(find(array[:, 0], _KNEE_RATE_HZ, **settings))
        tops_s, turns_s = _repetitions_s(*array.T)
        joined_s = [
            span for span, n in zip(found_s, _n_within(found_s, tops_s), strict=True) if n > 1
        ]
        n_bursts = _n_within(pairwise(turns_s), np.reshape(found_s, (-1, 2)).mean(axis=1))
        are_right += [
            n == 1 and not any(_n_within(joined_s, [top_s]))
            for n, top_s in zip(n_bursts, tops_s, strict=True)
        ]
    return np.mean(are_right)


def _repetitions_s(samples, angle):
    """The far end of each movement, and the turns before, between and after them."""
    angle = sosfiltfilt(butter(2, 2, fs=_KNEE_RATE_HZ, output="sos"), angle)
    if np.cov(angle, _level_db(samples, _KNEE_RATE_HZ, 0.5))[0, 1] < 0:
        angle = -angle
    tops, _ = find_peaks(angle, prominence=0.4 * np.ptp(angle))
    turns = [0, *(top + np.argmin(angle[top:after]) for top, after in pairwise(tops)), len(angle)]
    return tops / _KNEE_RATE_HZ, np.divide(turns, _KNEE_RATE_HZ)


def _level_db(samples, rate_hz, window_s):
    band_pass = butter(3, (60, 400), "bandpass", fs=rate_hz, output="sos")
    squares, weights = (
        sosfiltfilt(band_pass, 1.0 * samples) ** 2,
        np.hanning(round(window_s * rate_hz)),
    )
    return 10 * np.log10(np.maximum(fftconvolve(squares, weights, "same"), 1e-30))


def _n_within(spans, times_s):
    return [sum(start <= time_s <= end for time_s in times_s) for start, end in spans]
