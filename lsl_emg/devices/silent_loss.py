"""Tells lost packets from late ones, for a device that does not number its packets.

A late packet is followed by punctual ones. After a lost packet, all that follow seem late by its
duration. So the least lateness from a packet onwards says how many were lost before it.
"""

import numpy as np
from numpy.typing import NDArray

from lsl_emg.model import Floats

_WATCH_S = 0.6
_MIN_PACKETS_WATCHED = 6
# A loss is assumed only where it explains this many packet durations of lateness.
_COST_OF_A_LOSS = 3.0
_MAX_SHARE_LOST = 0.2
_PREFERENCE_FOR_STATED_RATE = 6.0


def tolerance_s(packet_s: float) -> float:
    """How far below a whole packet's duration a step may fall and still be a loss."""
    return min(packet_s / 4, 0.004)


def count_lost(late_s: Floats, packet_s: float | Floats) -> NDArray[np.int64]:
    """The packets lost before each one, in all, if the lateness never falls again.

    >>> count_lost(np.array([0.001, 0.030, 0.002, 0.017, 0.035, 0.016]), 0.016)
    array([0, 0, 0, 1, 1, 1])
    """
    lasting_s = _least_from_here_on(late_s) + tolerance_s(float(np.min(packet_s)))
    return np.floor(lasting_s / packet_s).astype(np.int64)


def count_settled(arrivals_s: Floats, late_s: Floats, packet_s: float) -> int:
    """How many of these packets have been watched long enough to know their lateness lasts."""
    watch_s = max(_WATCH_S, _MIN_PACKETS_WATCHED * packet_s)
    start, middle = np.searchsorted(arrivals_s, arrivals_s[-1] - np.array([1, 0.5]) * watch_s)
    is_stalled = middle - start < 0.25 * watch_s / packet_s
    if is_stalled or late_s[middle:].min() < late_s[start:middle].min() - packet_s / 2:
        return 0  # the link may yet catch up
    return int(start)


def find_packet_duration_s(numbers: Floats, arrivals_s: Floats, stated_s: float) -> float:
    """The duration that best explains a first few seconds of arrivals, losses and all."""
    half = len(numbers) // 2
    if half < 2:
        return stated_s
    paces_s = (arrivals_s[-half:] - arrivals_s[:half]) / (numbers[-half:] - numbers[:half])
    slowest_s = 1.05 * max(float(np.median(paces_s)), stated_s / 10)
    durations_s = slowest_s * np.linspace(1 - _MAX_SHARE_LOST - 0.05, 1.0, 1000)
    durations_s = np.append(durations_s, stated_s)
    costs = _explain(numbers, arrivals_s, durations_s)[0]
    costs[-1] -= _PREFERENCE_FOR_STATED_RATE
    return float(durations_s[np.argmin(costs)])


def count_lost_at_start(numbers: Floats, arrivals_s: Floats, packet_s: float) -> NDArray[np.int64]:
    """Like `count_lost`, before there is a line to be late against."""
    return _explain(numbers, arrivals_s, np.array([packet_s]))[1][0]


def _explain(
    numbers: Floats, arrivals_s: Floats, durations_s: Floats
) -> tuple[Floats, NDArray[np.int64]]:
    """For each duration, the cost of its best story and that story's losses."""
    packet_s = durations_s[:, None]
    late_s = arrivals_s - packet_s * numbers
    # A stretch between two losses may be too short to show the line, so several are tried.
    guesses_s = _least_from_here_on(late_s)[:, np.arange(4) * len(numbers) // 4]
    late_s = late_s - guesses_s.T[:, :, None]
    n_lost = count_lost(late_s, packet_s)
    # The last packets have too few after them to be judged.
    n_lost = np.minimum(n_lost, n_lost[..., [max(0, len(numbers) - _MIN_PACKETS_WATCHED)]])
    unexplained = late_s / packet_s - n_lost
    unexplained -= unexplained.min(axis=-1, keepdims=True)
    n_lost -= n_lost[..., :1]
    costs = unexplained.sum(axis=-1) + _COST_OF_A_LOSS * n_lost[..., -1]
    best = (costs.argmin(axis=0), np.arange(len(durations_s)))
    return costs[best], n_lost[best]


def _least_from_here_on(late_s: Floats) -> Floats:
    return np.minimum.accumulate(late_s[..., ::-1], axis=-1)[..., ::-1]
