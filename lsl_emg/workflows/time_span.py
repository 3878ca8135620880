"""The part of a file's signal that --start and --stop leave."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lsl_emg.errors import InputError
from lsl_emg.model.signals import Chunk, Signal


def time_range_s(signal: Signal) -> tuple[float, float]:
    first_s, last_s = math.inf, -math.inf
    for chunk in signal.chunks():
        first_s = min(first_s, chunk.times_s.min(initial=math.inf))
        last_s = max(last_s, chunk.times_s.max(initial=-math.inf))
    return float(first_s), float(last_s)


def cut(signal: Signal, start_s: float | None, stop_s: float | None) -> tuple[Signal, int]:
    """The samples from `start_s` to before `stop_s`, and how many come before them."""
    if start_s is None and stop_s is None:
        return signal, 0
    slack_s = 1e-3 / (signal.info.rate_hz or 1000)  # for times that were rounded
    least_s = -math.inf if start_s is None else start_s - slack_s
    most_s = math.inf if stop_s is None else stop_s - slack_s
    first, stop, n_read = None, 0, 0
    for chunk in signal.chunks():
        inside = np.flatnonzero((least_s <= chunk.times_s) & (chunk.times_s < most_s))
        if len(inside):
            first = n_read + int(inside[0]) if first is None else first
            stop = n_read + int(inside[-1]) + 1
        n_read += len(chunk)
        if len(chunk) and first is not None and chunk.times_s[-1] >= most_s:
            break
    if first is None:
        first_s, last_s = time_range_s(signal)
        raise InputError(
            f"--start and --stop leave nothing of {signal.info.name}, which runs from "
            f"{first_s:.2f} to {last_s:.2f} s. Give times on that axis."
        )

    def chunks() -> Iterator[Chunk]:
        n_before = 0
        for chunk in signal.chunks():
            rows = slice(max(first - n_before, 0), stop - n_before)
            if rows.start < len(chunk):
                yield Chunk(chunk.samples[rows], chunk.times_s[rows])
            if (n_before := n_before + len(chunk)) >= stop:
                return

    return replace(signal, n_samples=stop - first, chunks=chunks), first


def describe_part(start_s: float | None, stop_s: float | None) -> str:
    edges = (("from", start_s), ("up to", stop_s))
    span = " ".join(f"{word} {time_s:.12g} s" for word, time_s in edges if time_s is not None)
    return f"Only the recording {span} was analysed."
