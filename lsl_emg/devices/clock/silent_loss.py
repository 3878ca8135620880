"""Tells lost packets from late ones, for a device that does not number its packets.

A late packet is followed by punctual ones. After a lost packet, all that follow seem late by its
duration. So the least lateness from a packet onwards says how many were lost before it.
"""

import numpy as np
from numpy.typing import NDArray

from lsl_emg.model.signals import Floats

# A packet this close behind a loss may in truth have been a late one before it.
N_DOUBTFUL = 8

_LINE_ERROR_S = 0.0005
_MAX_SHARE_LOST = 0.2
# Explanations of the first seconds are costed in packet durations of lasting lateness.
_STRETCH_S = 0.35
_COST_OF_A_GAP, _COST_OF_A_LOST_PACKET = 0.4, 0.1
_COSTS_OF_ANOTHER_RATE = ((0.0, 1e-4, 0.02, 0.04), (0.0, 1.0, 1.0, 3.0))  # by its relative error


def tolerance_s(packet_s: float) -> float:
    """How far below a whole packet's duration a step may fall and still be a loss."""
    return min(packet_s / 4, 0.004)


def count_lost(late_s: Floats, packet_s: float) -> NDArray[np.int64]:
    """The packets lost before each one, in all, if the lateness never falls again.

    >>> count_lost(np.array([0.030, 0.002, 0.014, 0.017, 0.035, 0.016]), 0.016)
    array([0, 0, 0, 1, 1, 1])
    """
    n_lost = np.maximum(_count_steps(late_s, packet_s), 0)
    for start in np.flatnonzero(np.diff(n_lost, prepend=0)):
        # The tolerance is for a step that all later packets show, not for one packet before it.
        level = n_lost[start]
        rest_s = late_s[n_lost == level] - level * packet_s
        floor_s = rest_s[N_DOUBTFUL:].min(initial=0.0) - _LINE_ERROR_S
        if len(too_early := np.flatnonzero(rest_s < floor_s)):
            n_lost[start : start + too_early[-1] + 1] -= 1
    return n_lost


def _count_steps(late_s: Floats, packet_s: float | Floats) -> NDArray[np.int64]:
    lasting_s = _least_from_here_on(late_s) + tolerance_s(float(np.min(packet_s)))
    return np.floor(lasting_s / packet_s).astype(np.int64)


def count_settled(arrivals_s: Floats, late_s: Floats, packet_s: float, watch_s: float) -> int:
    """How many of these packets have been watched long enough to know their lateness lasts."""
    quarters = np.searchsorted(
        arrivals_s, arrivals_s[-1] - np.array([1, 0.75, 0.5, 0.25]) * watch_s
    )
    if quarters[0] == 0 or np.diff(quarters).min() < 0.25 * watch_s / 4 / packet_s:
        return 0  # too soon, or stalled
    is_catching_up = np.diff(np.minimum.reduceat(late_s, quarters)).min() < -packet_s / 2
    return 0 if is_catching_up else int(quarters[0])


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
    costs += np.interp(np.abs(durations_s / stated_s - 1), *_COSTS_OF_ANOTHER_RATE)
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
    n_lost = _count_steps(late_s, packet_s)
    unexplained = late_s / packet_s - n_lost
    is_doubtful = n_lost > n_lost[..., np.maximum(np.arange(len(numbers)) - N_DOUBTFUL, 0)]
    unexplained[is_doubtful] = np.maximum(unexplained[is_doubtful], 0.0)
    n_lost -= n_lost[..., :1]
    # Only the most punctual packet of each stretch counts. Bluetooth's own rhythm, taken for the
    # device's, would explain all the others better, at the price of regular losses.
    stretches = (arrivals_s - arrivals_s[0]) // _STRETCH_S
    starts = np.flatnonzero(np.diff(stretches, prepend=-1))
    lasting = np.minimum.reduceat(unexplained, starts, axis=-1)
    lasting -= lasting.min(axis=-1, keepdims=True)
    # The last packets have too few after them to be judged.
    steps = np.diff(n_lost[..., : max(1, len(numbers) - N_DOUBTFUL)])
    costs = (
        np.minimum(lasting, 1.0).sum(axis=-1)
        + _COST_OF_A_GAP * np.count_nonzero(steps, axis=-1)
        + _COST_OF_A_LOST_PACKET * steps.sum(axis=-1)
    )
    best = (costs.argmin(axis=0), np.arange(len(durations_s)))
    return costs[best], n_lost[best]


def _least_from_here_on(late_s: Floats) -> Floats:
    return np.minimum.accumulate(late_s[..., ::-1], axis=-1)[..., ::-1]
