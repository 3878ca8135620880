"""Finds the block that a stall has spoilt.

The board frees a block's place in its queue of four before it has sent it. If sending blocks for
three more blocks' time, the fourth block after it is sampled into the part that is still unsent.
"""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from lsl_emg.devices.emg8x.pace import Arrival
from lsl_emg.devices.emg8x.protocol import QUEUE_BLOCKS, Block, blocks_between

_SUSPECT_BLOCKS_LATE = QUEUE_BLOCKS - 1.5
_MAX_CLOCK_ERROR = 0.02
_TELLING_RUN = 6  # of equal samples; the noise of a quiet input repeats fewer by chance


class SpoiltBlockFilter:
    """For one connection. A punctual block passes at once; a late one waits for the next four."""

    def __init__(self, block_s: float) -> None:
        self._block_s = block_s
        self._waiting: deque[tuple[Arrival, bool]] = deque()  # each with whether it is suspect
        self._last_counter: int | None = None
        self._due_s = math.inf
        self._n_seen = 0

    def feed(self, arrivals: Sequence[Arrival]) -> list[Arrival]:
        """Return the blocks that are known to be sound, in order."""
        sound = []
        for arrival in arrivals:
            self._waiting.append((arrival, self._is_suspect(arrival)))
            while self._waiting and (not self._waiting[0][1] or len(self._waiting) > QUEUE_BLOCKS):
                first, is_suspect = self._waiting.popleft()
                later = [each.block for each, _ in self._waiting]
                if not (is_suspect and _is_spoilt(first.block, *later[-2:])):
                    sound.append(first)
        return sound

    def _is_suspect(self, arrival: Arrival) -> bool:
        counter, last = arrival.block.counter, self._last_counter
        n_blocks = 0 if last is None else blocks_between(last, counter) + 1
        due_s = self._due_s + n_blocks * self._block_s * (1 + _MAX_CLOCK_ERROR)
        self._due_s = min(due_s, arrival.time_s) if n_blocks > 0 else arrival.time_s
        self._last_counter = counter
        self._n_seen += 1
        # The first ones may have waited in the queue for us, where nothing overwrites them.
        is_late = arrival.time_s - self._due_s > _SUSPECT_BLOCKS_LATE * self._block_s
        return is_late and self._n_seen > QUEUE_BLOCKS


def _is_spoilt(block: Block, third: Block, fourth: Block) -> bool:
    if blocks_between(third.counter, fourth.counter) > 0:
        return True  # what overwrote it was dropped
    codes = block.words[:, 1:]
    is_copied = (codes == fourth.words[:, 1:]) & (np.diff(codes, axis=0, append=codes[:1]) != 0)
    if is_copied[0, -2:].all():  # it begins with each late channel's first sample
        return True
    n_copied = np.cumsum(np.pad(is_copied, ((1, 0), (0, 0))), axis=0)
    return bool((n_copied[_TELLING_RUN:] - n_copied[:-_TELLING_RUN] == _TELLING_RUN).any())
