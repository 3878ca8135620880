"""Tells glibc what to do with freed memory. Other systems' allocators are left as they are."""

import ctypes
import sys
from contextlib import suppress

_TRIM_THRESHOLD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -3, -8


def keep_no_freed_memory() -> None:
    """glibc would keep a closed inlet's queue, some 12 MB, for each of its threads' heaps.

    Every restart of a sender brings a new thread. With few heaps and fixed thresholds, such
    blocks go back.
    """
    _set({_TRIM_THRESHOLD: 1 << 21, _MMAP_THRESHOLD: 1 << 21, _ARENA_MAX: 2})


def reuse_freed_memory() -> None:
    """An analysis makes like arrays again and again. Fresh pages for each cost it a tenth."""
    _set({_TRIM_THRESHOLD: 1 << 28, _MMAP_THRESHOLD: 1 << 25, _ARENA_MAX: 1})


def _set(options: dict[int, int]) -> None:
    if sys.platform == "linux":
        with suppress(AttributeError, OSError):  # other C libraries
            for option, value in options.items():
                ctypes.CDLL(None).mallopt(option, value)
