"""Mechanical work, from force and displacement."""

from collections.abc import Iterator

import numpy as np

from lsl_emg.model.signals import Floats

GRAVITY_M_S2 = 9.80665

_MAX_SMOOTHING_S = 0.04
_TURN_SHARE = 0.2  # a smaller reversal is tremor within one stroke


def closing_work(times_s: Floats, force_kg: Floats, closure_cm: Floats) -> tuple[float, float]:
    """The work in J and the travel in cm of all closing strokes. `closure_cm` rises in them.

    Each stroke is integrated whole. Summing only the rising steps would count noise as travel.

    >>> times_s, closure_cm = np.arange(5.0), np.array([0.0, 2.0, 4.0, 2.0, 0.0])
    >>> np.round(closing_work(times_s, np.full(5, 10.0), closure_cm), 3)  # 98.07 N over 0.04 m
    array([3.923, 4.   ])
    """
    closure_cm, noise_cm = _smooth(times_s, closure_cm)
    turn_cm = max(_TURN_SHARE * np.ptp(closure_cm), 10 * noise_cm)
    work_kg_cm = travel_cm = 0.0
    for stroke in _rises(closure_cm, turn_cm):
        # A load cell may be wired either way round.
        work_kg_cm += abs(float(np.trapezoid(force_kg[stroke], closure_cm[stroke])))
        travel_cm += float(np.ptp(closure_cm[stroke]))
    return work_kg_cm * GRAVITY_M_S2 / 100, travel_cm


def closing_sign(force: Floats, displacement: Floats) -> int:
    """1 if displacement rises as the grip closes, -1 if it falls, 0 if the force does not tell.

    The force is higher at the closed end, or at least on the way there.
    """
    is_known = np.isfinite(force) & np.isfinite(displacement)
    force, displacement = force[is_known], displacement[is_known]
    if len(force) < 8 or np.ptp(force) <= 0.1 * np.abs(force).max():
        return 0
    if -force.min() > force.max():
        force = -force
    for course, convincing in ((displacement, 0.5), (np.gradient(displacement), 0.3)):
        spread = force.std() * course.std()
        covariance = np.mean((force - force.mean()) * (course - course.mean()))
        if spread > 0 and abs(covariance) > convincing * spread:
            return 1 if covariance > 0 else -1
    return 0


def _smooth(times_s: Floats, values: Floats) -> tuple[Floats, float]:
    """Average just enough to bring the noise to 0.1 % of the range. Also return what is left."""
    if len(values) < 16 or np.ptp(values) == 0 or times_s[-1] <= times_s[0]:
        return values, 0.0
    # The median of |second differences| of white noise is 1.65 standard deviations.
    noise = float(np.median(np.abs(np.diff(values, 2)))) / 1.65
    widest = _MAX_SMOOTHING_S * len(values) / (times_s[-1] - times_s[0])
    n_half = int(min((1000 * noise / np.ptp(values)) ** 2, widest, len(values) / 4) / 2)
    if n_half == 0:
        return values, noise
    width = 2 * n_half + 1
    sums = np.cumsum(np.pad(values, (n_half + 1, n_half), mode="reflect"))
    return (sums[width:] - sums[:-width]) / width, noise / width**0.5


def _rises(values: Floats, turn: float) -> Iterator[slice]:
    """From each trough to the next peak, where both stand out by more than `turn`."""
    peak = 0
    while (is_rising := values[peak:] - np.minimum.accumulate(values[peak:]) > turn).any():
        risen = peak + int(is_rising.argmax())
        trough = peak + int(values[peak:risen].argmin())
        is_falling = np.maximum.accumulate(values[risen:]) - values[risen:] > turn
        fallen = risen + int(is_falling.argmax()) if is_falling.any() else len(values)
        peak = risen + int(values[risen:fallen].argmax())
        yield slice(trough, peak + 1)
