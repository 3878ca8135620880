"""Arithmetic on many rows of unequal length at once, laid end to end in one array."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Integers: TypeAlias = NDArray[np.int64]


class Ragged:
    """The layout of rows of `counts` values each, none empty.

    What is computed for one row never depends on the others, not even in its rounding.

    >>> rows = Ragged(np.array([2, 3]))
    >>> rows.sum(np.array([1, 2, 10, 20, 30])), rows.count_from(np.array([5, 0]))
    (array([ 3, 60]), array([5, 6, 0, 1, 2]))
    """

    def __init__(self, counts: Integers) -> None:
        self.counts = counts
        self.stops = counts.cumsum()
        self.starts = self.stops - counts

    def sum(self, values: NDArray[Any]) -> NDArray[Any]:
        return np.add.reduceat(values, self.starts, axis=-1)

    def max(self, values: NDArray[Any]) -> NDArray[Any]:
        return np.maximum.reduceat(values, self.starts)

    def spread(self, one_per_row: NDArray[Any]) -> NDArray[Any]:
        """Each row's value, at each of its places."""
        return one_per_row.repeat(self.counts)

    def count_from(self, firsts: Integers) -> Integers:
        """Consecutive numbers along each row, from that row's first."""
        return np.arange(self.stops[-1]) + self.spread(firsts - self.starts)
