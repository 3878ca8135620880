"""The recent past of a signal, addressed by sample number."""

from bisect import bisect_left, bisect_right
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import DTypeLike, NDArray

_LEAST_FREE_VALUES = 1 << 10


class SampleBuffer:
    """Holds columns `start` to `stop` of an endless (n_rows, n_samples) array.

    Nothing is overwritten, so a view stays right for as long as it is kept.
    """

    def __init__(self, n_rows: int, dtype: DTypeLike = np.float64, start: int = 0) -> None:
        self.start = self.stop = self._origin = start
        self._store = np.empty((n_rows, 0), dtype)

    def append(self, columns: NDArray[Any]) -> None:
        n_new = columns.shape[1]
        if self.stop + n_new - self._origin > self._store.shape[1]:
            kept = self.view(self.start, self.stop)
            n_rows, n_kept = kept.shape
            n_free = max(n_kept, n_new, _LEAST_FREE_VALUES // n_rows)
            self._store = np.empty((n_rows, n_kept + n_free), kept.dtype)
            self._store[:, :n_kept] = kept
            self._origin = self.start
        at = self.stop - self._origin
        self._store[:, at : at + n_new] = columns
        self.stop += n_new

    def view(self, start: int, stop: int) -> NDArray[Any]:
        assert self.start <= start <= stop <= self.stop
        return self._store[:, start - self._origin : stop - self._origin]

    def windows(self, rows: NDArray[np.intp], starts: NDArray[np.intp], size: int) -> NDArray[Any]:
        """A copy of `size` columns from each of these rows, each from its own start."""
        kept = self.view(self.start, self.stop)
        return sliding_window_view(kept, size, axis=1)[rows, starts - self.start]

    def forget_before(self, sample: int) -> None:
        self.start = min(max(self.start, sample), self.stop)

    def take(self, n_samples: int) -> NDArray[Any]:
        """Remove the oldest columns and return them."""
        taken = self.view(self.start, self.start + n_samples)
        self.start += n_samples
        return taken

    def regroup(self, columns: NDArray[Any], size: int) -> NDArray[Any]:
        """Add columns, then remove and return as many whole groups of `size` as there are."""
        if self.start == self.stop and columns.shape[1] % size == 0:
            self.start = self.stop = self.stop + columns.shape[1]
            self._origin += columns.shape[1]
            return columns
        self.append(columns)
        return self.take((self.stop - self.start) // size * size)

    def __len__(self) -> int:
        return self.stop - self.start


class PieceBuffer:
    """A `SampleBuffer` that keeps the arrays themselves, so the caller must not write to them.

    Columns are copied only when they are asked for across two pieces.
    """

    def __init__(self, n_rows: int, dtype: DTypeLike = np.float64) -> None:
        self.start = self.stop = 0
        self._none = np.empty((n_rows, 0), dtype)
        self._pieces: list[NDArray[Any]] = []
        self._starts: list[int] = []

    def append(self, columns: NDArray[Any]) -> None:
        if columns.shape[1] == 0:
            return
        if columns.dtype != self._none.dtype or columns.strides[1] != columns.itemsize:
            columns = np.ascontiguousarray(columns, self._none.dtype)
        self._pieces.append(columns)
        self._starts.append(self.stop)
        self.stop += columns.shape[1]

    def view(self, start: int, stop: int) -> NDArray[Any]:
        if len(parts := self.parts(start, stop)) == 1:
            return parts[0]
        joined = np.empty((len(self._none), stop - start), self._none.dtype)
        return np.concatenate(parts, axis=1, out=joined)

    def row(self, row: int, start: int, stop: int) -> NDArray[Any]:
        return np.concatenate([part[row] for part in self.parts(start, stop)])

    def parts(self, start: int, stop: int) -> list[NDArray[Any]]:
        """These columns as they lie in the pieces."""
        assert self.start <= start <= stop <= self.stop
        if start == stop:
            return [self._none]
        first, end = bisect_right(self._starts, start) - 1, bisect_left(self._starts, stop)
        parts = self._pieces[first:end]
        parts[-1] = parts[-1][:, : stop - self._starts[end - 1]]
        parts[0] = parts[0][:, start - self._starts[first] :]
        return parts

    def forget_before(self, sample: int) -> None:
        self.start = min(max(self.start, sample), self.stop)
        n_old = bisect_right(self._starts, self.start) - (self.start < self.stop)
        del self._pieces[:n_old], self._starts[:n_old]

    def take(self, n_samples: int) -> NDArray[Any]:
        taken = self.view(self.start, self.start + n_samples)
        self.forget_before(self.start + n_samples)
        return taken

    def __len__(self) -> int:
        return self.stop - self.start


class SparseBuffer:
    """Columns of an endless array that is mostly 0, and costs nothing while it is."""

    def __init__(self) -> None:
        self._pieces: list[tuple[int, NDArray[Any]]] = []

    def add(self, start: int, columns: NDArray[Any] | None) -> None:
        if columns is not None:
            self._pieces.append((start, columns))

    def take(self, start: int, stop: int) -> NDArray[Any] | None:
        """These columns, or None if nothing was added there. All before `stop` are forgotten."""
        taken = None
        for first, columns in self._pieces:
            if (since := max(first, start)) < (until := min(first + columns.shape[1], stop)):
                if taken is None:
                    taken = np.zeros((len(columns), stop - start), columns.dtype)
                taken[:, since - start : until - start] = columns[:, since - first : until - first]
        self._pieces = [each for each in self._pieces if each[0] + each[1].shape[1] > stop]
        return taken
