"""Follows how far each channel's spectrum has fallen from the fresh muscle's.

One window's spectrum scatters by some 5 %, as much as early fatigue moves it. Averaging would lag,
and a fresh value that is averaged over the first seconds would hide the fall within them. So
Kalman filters estimate the fresh value, the change since and its rate, all in log frequency. Each
expects another course, and each counts by how well it has foretold the recent windows.
"""

import numpy as np

from lsl_emg.model.signals import Bools, Floats

# The first three are standard deviations, as multiples of one window's scatter: of the rate at the
# start (per s), of the rate's drift (per s^1.5) and of the level's drift (per s^0.5). Then come
# the rate's decay (per s), the deviation of the step over a long rest, and the odds beforehand.
_COURSES = np.array(
    [
        (0.0, 0.0, 0.01, 0.0, 0.0, 3.0),  # no change
        (0.12, 0.0005, 0.0, 0.0, 0.0, 2.0),  # a straight line
        (0.12, 0.004, 0.0, 0.0, 0.5, 1.0),  # a gentle curve
        (0.02, 0.01, 0.0, 0.0, 2.0, 1.0),  # a fall that gathers pace
        (0.25, 0.004, 0.0, 0.04, 2.0, 1.0),  # a quick fall that levels off
        (0.0, 0.025, 0.0, 0.06, 2.0, 1.0),  # falls that come and go
        (0.0, 0.0, 0.15, 0.0, 2.0, 1.0),  # small steps
        (0.0, 0.0, 0.45, 0.0, 2.0, 1.0),  # large steps
    ]
).T[:, :, None]
_START_RATE_VARIANCE, _RATE_DRIFT, _LEVEL_DRIFT, _REST_VARIANCE = _COURSES[[0, 1, 2, 4]] ** 2
_RATE_DECAY_PER_S, _ODDS = _COURSES[[3, 5]]
_USUAL_SCATTER = 0.06
_OUTLIER_Z2 = 6.0  # further out, a window counts for less and less
_MEMORY_WINDOWS = 200  # of the courses' records, and of the scatter
_STEADY_WINDOWS = 6  # no step is believed this early, so one odd window cannot be the fresh value
_STARTING_WINDOWS = 30
_EARLY_RISE_PERCENT = 6.0
_FRESH_WINDOWS = 240  # later ones say nothing more about the start
_LONGEST_STRIDE_S = 5.0  # a fall is not carried on through a longer rest
_LONG_REST_S = 10.0


class FatigueIndex:
    """`percent` and its standard `error` are NaN until a channel's first activity.

    `n_windows` is the weight taken in since a channel's start, and `n_seen` their number.
    """

    def __init__(self, n_channels: int) -> None:
        shape = (len(_ODDS), n_channels)
        self._state = np.empty((3, *shape))  # fresh value, change since, rate
        self._covariance = np.empty((3, 3, *shape))  # in units of the scatter's variance
        self._record, self._trust = np.empty((2, *shape))
        self._variance = np.full(n_channels, _USUAL_SCATTER**2)
        self._fresh, self._last_s, self._discarded_windows, self.n_windows = np.zeros(
            (4, n_channels)
        )
        self.n_seen = np.zeros(n_channels, dtype=int)
        self.percent, self.error = np.full((2, n_channels), np.nan)
        self.restart(np.ones(n_channels, dtype=bool))

    def restart(self, channels: Bools) -> None:
        """Take the fresh value of these channels from their next windows."""
        self._discarded_windows[channels] += self.n_windows[channels]
        for values in (self._state, self._covariance, self._record, self.n_windows, self.n_seen):
            values[..., channels] = 0
        self._covariance[0, 0][:, channels] = 1e6
        self._covariance[2, 2][:, channels] = _START_RATE_VARIANCE
        self._trust[:, channels] = _ODDS / _ODDS.sum()
        self._last_s[channels] = np.inf

    def update(self, time_s: float, centre_hz: Floats, weight: Floats) -> None:
        """Take in one window. `weight` is 1 for a whole one, and 0 leaves a channel as it is."""
        seen = weight > 0
        if (is_starting := self._discarded_windows + self.n_windows < _STARTING_WINDOWS).any():
            # Fatigue does not raise the spectrum: what came before was taking up the load.
            has_risen = self.percent < -np.maximum(_EARLY_RISE_PERCENT, self.error)
            if (anew := seen & is_starting & has_risen).any():
                self.restart(anew)
        self._advance(np.maximum(time_s - self._last_s, 0.0) * seen)
        self._last_s[seen] = time_s
        self._correct(np.log(centre_hz, where=seen, out=np.zeros(len(seen))), weight, seen)
        self.n_windows += weight
        self.n_seen += seen

        change = self._state[1]
        mean_fresh, mean_change = (self._trust * self._state[:2]).sum(axis=1)
        np.copyto(self._fresh, mean_fresh, where=self.n_windows <= _FRESH_WINDOWS)
        level = mean_fresh + mean_change
        left = np.exp(level - self._fresh)
        variance = self._covariance[1, 1] * self._variance + (change - mean_change) ** 2
        np.multiply(100, 1 - left, out=self.percent, where=seen)
        deviation = np.sqrt((self._trust * variance).sum(axis=0))
        np.multiply(100 * left, deviation, out=self.error, where=seen)

    def _advance(self, pause_s: Floats) -> None:
        stride_s = np.minimum(pause_s, _LONGEST_STRIDE_S)
        state, covariance = self._state, self._covariance
        state[1] += stride_s * state[2]
        covariance[1] += stride_s * covariance[2]
        covariance[:, 1] += stride_s * covariance[:, 2]
        rate_kept = 1 - _RATE_DECAY_PER_S * stride_s
        state[2] *= rate_kept
        covariance[2] *= rate_kept
        covariance[:, 2] *= rate_kept
        covariance[1, 1] += _LEVEL_DRIFT * (stride_s * (self.n_windows > _STEADY_WINDOWS))
        covariance[2, 2] += _RATE_DRIFT * stride_s
        if (has_rested := pause_s > _LONG_REST_S).any():
            covariance[1, 1] += _REST_VARIANCE * has_rested

    def _correct(self, log_hz: Floats, weight: Floats, seen: Bools) -> None:
        state, covariance = self._state, self._covariance
        shared = covariance[0] + covariance[1]
        doubt = shared[0] + shared[1]
        surprise = log_hz - state[0] - state[1]
        widening = weight * doubt + 1
        z2 = surprise**2 / widening * (weight / self._variance)
        robust_weight = weight * _OUTLIER_Z2 / np.maximum(z2, _OUTLIER_Z2)
        gain = shared * (robust_weight / (robust_weight * doubt + 1))
        state += gain * surprise
        covariance -= gain[:, None] * shared

        typical_z2 = np.minimum((self._trust * z2).sum(axis=0), 9.0)
        pace = weight / (np.minimum(self.n_windows, _MEMORY_WINDOWS) + 6)
        self._variance *= 1 + pace * (typical_z2 - 1)
        np.maximum(self._variance, 1e-5, out=self._variance)  # a test tone has no scatter

        # The log likelihood under Student's t with 7 degrees of freedom.
        self._record *= 1 - seen / _MEMORY_WINDOWS
        self._record -= 4 * np.log1p(z2 / 7) + 0.5 * np.log(widening)
        trust = _ODDS * np.exp(self._record - self._record.max(axis=0))
        self._trust = trust / trust.sum(axis=0)
