"""The board's stream of blocks. No I/O.

A block is a 16-byte header with a counter, then nine rows of int32: status words and channels 1-8.
"""

import re
from dataclasses import dataclass

import numpy as np

from lsl_emg.errors import InputError
from lsl_emg.model.signals import Floats

MAGIC = b"EMG8x\0\0\0"
HEADER_BYTES = 16
N_ROWS = 9
QUEUE_BLOCKS = 4
MAX_BLOCK_SIZE = 1024
FULL_SCALE = 1 << 23
RATES_HZ = tuple(16000 / 2**k for k in range(7))

_HEADER = re.compile(MAGIC + b"(....)\0\0\0\0", re.DOTALL)
_SAMPLE_BYTES = 4 * N_ROWS
_MAX_SEARCH_BYTES = 4 * (HEADER_BYTES + MAX_BLOCK_SIZE * _SAMPLE_BYTES)
_MAX_HEADERS_TRIED = 32


@dataclass(frozen=True, eq=False)
class Block:
    """`words` is (n_samples, 9): the status word, then the codes. A damaged code is NaN."""

    counter: int
    words: Floats


def blocks_between(earlier: int, later: int) -> int:
    """How many blocks were skipped between two counters; below 0 if the counter went back.

    >>> blocks_between(7, 10), blocks_between(2**32 - 1, 0), blocks_between(7, 0)
    (2, 0, -8)
    """
    return (later - earlier - 1 + 2**31) % 2**32 - 2**31


class BlockDecoder:
    """Cuts bytes into blocks, however they are split, and skips whatever is not a block.

    The block size is learnt from the spacing of the first headers. A `block_size` that is given
    needs fewer of them, and raises `InputError` if they show another: it would mix up channels.
    """

    def __init__(self, block_size: int | None = None) -> None:
        self._given_size = block_size
        self._block_bytes = 0
        self._buffer = bytearray()
        self._last_counter: int | None = None

    def feed(self, data: bytes) -> list[Block]:
        self._buffer += data
        if not self._block_bytes and not self._learn_size():
            del self._buffer[:-_MAX_SEARCH_BYTES]
            return []
        blocks: list[Block] = []
        while (start := self._buffer.find(MAGIC)) >= 0:
            del self._buffer[:start]
            if len(self._buffer) < self._block_bytes:
                return blocks
            if (counter := self._counter_at(0)) is None:
                del self._buffer[:1]
                continue
            block = Block(counter, self._first_words())
            is_sound = self._judge(block)
            if is_sound is None:
                return blocks
            if is_sound:
                blocks.append(block)
                self._last_counter = block.counter
            del self._buffer[: self._block_bytes if is_sound else 1]
        del self._buffer[: -len(MAGIC)]
        return blocks

    def _learn_size(self) -> bool:
        starts = [match.start() for match in _HEADER.finditer(self._buffer)]
        if len(starts) > 2 * _MAX_HEADERS_TRIED:
            starts = starts[:_MAX_HEADERS_TRIED] + starts[-_MAX_HEADERS_TRIED:]
        for index, first in enumerate(starts):
            for second in starts[index + 1 :]:
                size, rest = divmod(second - first - HEADER_BYTES, _SAMPLE_BYTES)
                # Ten blocks are as long as one of another size, so the counters must be neighbours.
                if rest or not 0 < size <= MAX_BLOCK_SIZE or self._skipped(first, second) != 0:
                    continue
                if size == self._given_size or self._skipped(second, 2 * second - first) >= 0:
                    if self._given_size not in (None, size):
                        raise InputError(
                            f"--block-size is {self._given_size}, but the board sends blocks of "
                            f"{size} samples. Leave the flag out."
                        )
                    self._block_bytes = second - first
                    return True
        return False

    def _first_words(self) -> Floats:
        rows = np.frombuffer(self._buffer[HEADER_BYTES : self._block_bytes], "<i4")
        words = rows.reshape(N_ROWS, -1).T.astype(np.float64, order="C")
        codes = words[:, 1:]
        codes[(codes < -FULL_SCALE) | (codes >= FULL_SCALE)] = np.nan
        return words

    def _judge(self, block: Block) -> bool | None:
        """Whether the block at the buffer's start is one. None until the next header can tell."""
        # A block that was cut short holds the next header, which no 24-bit codes can spell.
        is_clean = not np.isnan(block.words).any() and (
            self._buffer.find(MAGIC, 1, self._block_bytes) < 0
        )
        last = self._last_counter
        if is_clean and last is not None and blocks_between(last, block.counter) == 0:
            return True
        if len(self._buffer) < self._block_bytes + HEADER_BYTES:
            return None
        following = self._counter_at(self._block_bytes)
        if last is not None and following is not None and blocks_between(last, following) == 1:
            return blocks_between(last, block.counter) == 0  # or else its counter is damaged
        return is_clean or self._skipped(0, self._block_bytes) >= 0

    def _skipped(self, first: int, second: int) -> int:
        """The blocks between the headers at two places; below 0 if those are no such pair."""
        earlier, later = self._counter_at(first), self._counter_at(second)
        return -1 if earlier is None or later is None else blocks_between(earlier, later)

    def _counter_at(self, start: int) -> int | None:
        header = _HEADER.match(self._buffer, start)
        return int.from_bytes(header[1], "little") if header else None
