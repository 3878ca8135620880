"""The force of one contraction: its peak, its plateau, its onset and its rise."""

import math

import numpy as np

from lsl_emg.analysis.conditioning.filters import centred_means
from lsl_emg.analysis.measures.bursts.columns import FORCE_COLUMNS
from lsl_emg.model.signals import Floats

FORCE_NAMES = tuple(column.name for column in FORCE_COLUMNS)
BEFORE_ONSET_S = 0.2  # the force's resting level is taken from this
AFTER_OFFSET_S = 0.2  # a twitch peaks after its EMG has ended

_SMOOTHING_S = 0.02  # a mean over this also removes 50 Hz hum
RISE_S = 0.1
_SHORTEST_STEADY_S = 0.5
_FOOT_SHARE = 0.05  # the part of the rise from which its onset is found
_MOST_FOOT_POINTS = 160
_N_KNEES = 40


def force_parameters(times_s: Floats, force: Floats, onset_s: float) -> dict[str, float]:
    """FORCE_COLUMNS of the burst at `onset_s`. The samples begin at rest, if they can.

    >>> times_s = np.arange(3000) / 1000  # 20 kg, reached in 0.4 s from 0.25 s on
    >>> force_kg = np.interp(times_s, [0.25, 0.65, 2.6, 2.9], [0, 20, 20, 0])
    >>> found = force_parameters(times_s, force_kg, 0.2)
    >>> [f"{value:.2g}" for name, value in found.items() if name != "force_cv_percent"]
    ['20', '20', '50', '0.05']
    """
    first = min(int(times_s.searchsorted(onset_s)), len(times_s) - 1)
    if -force[first:].min() > force[first:].max():  # a pull, or a load cell wired the other way
        force = -force
    rate_hz = len(force) / max(times_s[-1] - times_s[0], _SMOOTHING_S)
    n_smoothed = int(_SMOOTHING_S * rate_hz) | 1  # odd, so that it is centred
    smooth = centred_means(force, n_smoothed)
    peak = float(smooth[first:].max())
    rest = float(np.median(force[: first + 1]))
    # The noise of a mean, from the steps between means: a slope does not count as noise.
    steps = np.diff(smooth[: first + 1 : n_smoothed])
    noise = float(steps.std()) / math.sqrt(2) if len(steps) > 1 else 0.0
    has_risen = first >= 2 and peak - rest > max(8 * noise, 0.1 * abs(peak))

    half = (rest + peak) / 2 if has_risen else peak / 2
    plateau = _plateau(smooth, first, half)
    mean = float(force[plateau].mean())
    is_steady = times_s[plateau][-1] - times_s[plateau][0] >= _SHORTEST_STEADY_S and mean > 0
    cv_percent = 100 * float(force[plateau].std(ddof=1)) / mean if is_steady else math.nan

    rise_per_s = delay_s = math.nan
    if has_risen:
        foot = min(rest + max(_FOOT_SHARE * (peak - rest), 25 * noise), half)
        # Back from half the rise, so that a twitch before it is not taken for the onset.
        risen = first + int(np.argmax(smooth[first:] >= half))
        stop = risen - int(np.argmax(smooth[risen::-1] <= foot)) + 2
        rise_s, level = _onset(times_s[:stop], force[:stop])
        delay_s = rise_s - onset_s
        if rise_s + RISE_S <= times_s[-1]:
            rise_per_s = (float(np.interp(rise_s + RISE_S, times_s, smooth)) - level) / RISE_S
    return dict(zip(FORCE_NAMES, (peak, mean, cv_percent, rise_per_s, delay_s), strict=True))


def _plateau(smooth: Floats, first: int, half: float) -> slice:
    """From when the force first reaches its early level until it last is at its late one."""
    above = first + np.flatnonzero(smooth[first:] >= half)
    if len(above) < 6:
        return slice(above[0], above[-1] + 1) if len(above) else slice(first, None)
    effort = smooth[above[0] : above[-1] + 1]
    third = len(effort) // 3
    n_rising, n_falling = (
        int(np.argmax(end >= np.median(end) * (1 - 1e-9)))
        for end in (effort[:third], effort[::-1][:third])
    )
    return slice(above[0] + n_rising, above[-1] + 1 - n_falling)


def _onset(times_s: Floats, force: Floats) -> tuple[float, float]:
    """The time and level at which the force leaves a line, straight or along a parabola.

    A threshold would be late by as long as the force takes to climb out of the noise.
    """
    n_merged = -(-len(force) // _MOST_FOOT_POINTS)
    skipped = len(force) % n_merged
    x, y = (each[skipped:].reshape(-1, n_merged).mean(axis=1) for each in (times_s, force))
    origin_s, x = x[0], x - x[0]
    if len(x) < 5 or x[-1] <= 0:
        return math.nan, math.nan
    line = np.linalg.qr(np.column_stack([np.ones(len(x)), x]))[0]
    knees = np.linspace(0, x[-2], _N_KNEES)
    for _ in range(2):  # over the whole time, and then around the best
        ramps = np.maximum(x - knees[:, None], 0)
        rises = np.concatenate([ramps, ramps**2])
        curved = rises - (rises @ line) @ line.T
        sizes = (curved @ y) / ((curved**2).sum(axis=1) + 1e-18)
        best = int(np.argmax(np.maximum(sizes, 0) * (curved @ y)))
        knee, reach = knees[best % _N_KNEES], 2 * (knees[1] - knees[0])
        knees = np.linspace(max(0, knee - reach), min(knee + reach, x[-2]), _N_KNEES)
    if sizes[best] <= 0 or knee < x[1]:  # it was rising already
        return math.nan, math.nan
    resting = line @ (line.T @ (y - sizes[best] * rises[best]))
    return float(origin_s + knee), float(np.interp(knee, x, resting))
