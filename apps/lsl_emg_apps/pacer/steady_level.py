"""Smooths an EMG envelope until a subject can hold it, yet follows a squeeze and a release.

At a constant force, the RMS over 0.1 s scatters by about a fifth. The level is its exponential
mean, y += (x - y) dt / τ. Whenever a quick mean of the envelope is over twice or under half the
level, the effort has changed: the level jumps there, and τ starts short and grows to one second.
"""

from lsl_emg.model.signals import Floats

_QUICK_S = 0.15
_CHANGE_RATIO = 2.0
_SHORTEST_S, _LONGEST_S = 0.06, 1.0
_GROWTH = 0.3  # seconds of τ for each second since the change


class SteadyLevel:
    def __init__(self, rate_hz: float) -> None:
        self._step_s = 1 / rate_hz
        self._level = self._quick = self._since_change_s = 0.0

    def feed(self, envelope: Floats) -> float:
        """Take the next finite values, and return the level after them."""
        step_s = self._step_s
        for value in envelope.tolist():
            self._quick += (value - self._quick) * min(1.0, step_s / _QUICK_S)
            self._since_change_s += step_s
            if not self._level / _CHANGE_RATIO <= self._quick <= self._level * _CHANGE_RATIO:
                self._level, self._since_change_s = self._quick, 0.0
            tau_s = min(_LONGEST_S, _SHORTEST_S + _GROWTH * self._since_change_s)
            self._level += (value - self._level) * min(1.0, step_s / tau_s)
        return self._level
