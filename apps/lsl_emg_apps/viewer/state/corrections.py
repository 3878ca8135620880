"""The edits that can be made to bursts, and their history.

A channel's bursts are rows of onset and offset, in order and apart. No edit changes its input.
"""

from collections.abc import Mapping
from typing import TypeAlias

import numpy as np

from lsl_emg.model.findings import Span
from lsl_emg.model.signals import Floats

Place: TypeAlias = tuple[str, str]  # a signal's name, and a channel's label
Bursts: TypeAlias = Mapping[Place, Floats]

SHORTEST_S = 0.01

_MAX_STEPS = 1000
_APART_S = 0.002


def index_at(spans_s: Floats, time_s: float) -> int | None:
    index = int(spans_s[:, 0].searchsorted(time_s, "right")) - 1
    return index if index >= 0 and time_s <= spans_s[index, 1] else None


def moved(spans_s: Floats, index: int, side: int, time_s: float) -> Floats:
    """With the onset (`side` 0) or the offset (1) moved, at most up to its neighbours.

    >>> moved(np.array([[1.0, 2.0], [3.0, 4.0]]), 0, 1, 9.0).tolist()
    [[1.0, 2.998], [3.0, 4.0]]
    """
    edges_s = np.concatenate([[-np.inf], spans_s.ravel(), [np.inf]])
    at = 1 + 2 * index + side
    before_s, after_s = (SHORTEST_S, _APART_S) if side else (_APART_S, SHORTEST_S)
    least_s, most_s = edges_s[at - 1] + before_s, edges_s[at + 1] - after_s
    edges_s[at] = np.clip(time_s, min(least_s, edges_s[at]), max(most_s, edges_s[at]))
    return edges_s[1:-1].reshape(-1, 2)


def added(spans_s: Floats, start_s: float, stop_s: float) -> Floats:
    """With one more burst, which takes in those that it touches."""
    if stop_s - start_s < SHORTEST_S:
        return spans_s
    before, after = spans_s[:, 1] < start_s - _APART_S, spans_s[:, 0] > stop_s + _APART_S
    edges_s = [start_s, stop_s, *spans_s[~before & ~after].ravel()]
    return np.vstack([spans_s[before], [min(edges_s), max(edges_s)], spans_s[after]])


def removed(spans_s: Floats, start_s: float, stop_s: float) -> Floats:
    """Without the bursts that reach into that time."""
    return spans_s[(spans_s[:, 1] <= start_s) | (spans_s[:, 0] >= stop_s)]


def split(spans_s: Floats, time_s: float) -> Floats:
    index = index_at(spans_s, time_s)
    if index is None or np.abs(spans_s[index] - time_s).min() < SHORTEST_S + _APART_S:
        return spans_s
    return np.insert(spans_s.ravel(), 2 * index + 1, [time_s, time_s + _APART_S]).reshape(-1, 2)


def joined(spans_s: Floats, index: int) -> Floats:
    """With that burst and the next as one."""
    if index + 1 >= len(spans_s):
        return spans_s
    return np.delete(spans_s.ravel(), [2 * index + 1, 2 * index + 2]).reshape(-1, 2)


def as_spans(bursts: Bursts) -> list[Span]:
    names_signals = len({name for name, _ in bursts}) > 1
    return [
        Span(label, onset_s, offset_s, name if names_signals else "")
        for (name, label), spans_s in bursts.items()
        for onset_s, offset_s in spans_s.tolist()
    ]


class History:
    """`current` is None while the bursts are the detector's."""

    def __init__(self) -> None:
        self._steps: list[Bursts | None] = [None]
        self._at = 0
        self._saved: Bursts | None = None

    @property
    def current(self) -> Bursts | None:
        return self._steps[self._at]

    @property
    def is_saved(self) -> bool:
        return self.current is None or self.current is self._saved

    def can_step(self, step: int) -> bool:
        return 0 <= self._at + step < len(self._steps)

    def step(self, step: int) -> None:
        """-1 undoes, and 1 does again."""
        self._at += step * self.can_step(step)

    def add(self, bursts: Bursts | None) -> None:
        self._steps = [*self._steps[: self._at + 1], bursts][-_MAX_STEPS:]
        self._at = len(self._steps) - 1

    def shift(self, by_s: float) -> None:
        """Move the bursts of every step, as their EMG has moved."""
        self._steps = [
            None if step is None else {place: spans_s + by_s for place, spans_s in step.items()}
            for step in self._steps
        ]

    def mark_saved(self) -> None:
        self._saved = self.current
