"""The sampling rate, which the board does not send, from the pace of its counter."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lsl_emg.devices.emg8x.protocol import Block, blocks_between

_MIN_SPAN_S = 1.4
_MIN_POINTS = 4
_MAX_POINTS = 100
_BUNCH_S = 0.02
_MAX_SCATTER = 0.03


class Arrival(NamedTuple):
    block: Block
    time_s: float


def measure_rate_hz(arrivals: Sequence[Arrival]) -> float | None:
    """None until the pace is clear. Old blocks at the start and stalls do not mislead it."""
    # Of blocks that come in a bunch, only the last can be fresh.
    by_moment = {int(arrival.time_s / _BUNCH_S): arrival for arrival in arrivals}
    points = list(by_moment.values())[1:]
    if len(points) < _MIN_POINTS or points[-1].time_s - points[0].time_s < _MIN_SPAN_S:
        return None
    points = points[:: 1 + len(points) // _MAX_POINTS]
    first_block = points[0].block
    counts = np.array([blocks_between(first_block.counter, each.block.counter) for each in points])
    times_s = np.array([each.time_s for each in points])
    earlier, later = np.triu_indices(len(points), 1)
    paces = (counts[later] - counts[earlier]) / (times_s[later] - times_s[earlier])
    blocks_per_s = float(np.median(paces))
    if blocks_per_s <= 0:
        return None
    late_s = times_s - counts / blocks_per_s
    scatter_s = np.percentile(np.abs(late_s - np.median(late_s)), 75)
    if scatter_s > _MAX_SCATTER * (times_s[-1] - times_s[0]):
        return None
    return blocks_per_s * len(first_block.words)
