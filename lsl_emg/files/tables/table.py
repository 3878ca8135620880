"""Columns of numbers as a reader finds them, before anyone knows which are EMG."""

import tempfile
import threading
import weakref
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lsl_emg.errors import InputError, LslEmgError
from lsl_emg.model.signals import Floats, Marker

MAX_COLUMNS = 4096
_BLOCK_VALUES = 1 << 19
_MAX_BLOCK_ROWS = 1 << 16
_SPOOL_MEMORY_BYTES = 8 << 20
_MAX_MAGNITUDE = 1e30  # programs write such values to mean "missing"


@dataclass(frozen=True)
class Column:
    """What the file states of a column. `group` is the device or sensor that it belongs to."""

    label: str = ""
    unit: str | None = None
    type: str | None = None
    group: str = ""
    rate_hz: float | None = None
    is_clock: bool = False  # its cells were times of day, and are now seconds


@dataclass(frozen=True, eq=False)
class Table:
    """Columns side by side. `fetch(start, stop)` gives those rows, in any type of number."""

    columns: Sequence[Column]
    n_rows: int
    fetch: Callable[[int, int], Any]
    name: str = ""
    start_s: float = 0.0
    pauses: Mapping[int, float] = field(default_factory=dict)  # sample periods before a row
    metadata: Mapping[str, str] = field(default_factory=dict)  # for its signals

    def __post_init__(self) -> None:
        check_width(len(self.columns))

    def read(self, start: int, stop: int) -> NDArray[np.floating[Any]]:
        """Rows as floats that hold them exactly, with NaN for whatever is missing or infinite."""
        rows = np.asarray(self.fetch(max(start, 0), min(stop, self.n_rows)))
        is_whole = rows.dtype.kind in "iub"
        is_short = rows.dtype.itemsize <= (2 if is_whole else 4)
        with np.errstate(invalid="ignore", over="ignore"):
            rows = rows.astype(np.float32 if is_short else np.float64, copy=False)
            is_sound = is_whole or not rows.size
            if not (is_sound or -_MAX_MAGNITUDE < rows.min() <= rows.max() < _MAX_MAGNITUDE):
                rows = np.where(np.abs(rows) < _MAX_MAGNITUDE, rows, np.nan)
        return rows.reshape(-1, len(self.columns))

    def spans(self, n_rows: int) -> Iterator[tuple[int, int]]:
        """Starts and stops that cover the first `n_rows` in blocks of bounded size."""
        step = min(_MAX_BLOCK_ROWS, _BLOCK_VALUES // len(self.columns))
        return ((start, min(start + step, n_rows)) for start in range(0, n_rows, step))


@dataclass
class Contents:
    """All that a reader found in a file."""

    format: str
    tables: list[Table]
    warnings: list[str] = field(default_factory=list)
    markers: list[Marker] = field(default_factory=list)


def check_width(n_columns: int) -> None:
    if n_columns > MAX_COLUMNS:
        raise InputError(
            f"it has {n_columns} columns, and the limit is {MAX_COLUMNS}. Save the EMG alone."
        )


def array_table(rows: Any, columns: Sequence[Column], name: str = "") -> Table:
    return Table(columns, len(rows), lambda start, stop: rows[start:stop], name)


class Spool:
    """Rows that were costly to parse, kept in a temporary file once they outgrow 8 MiB."""

    def __init__(self, n_columns: int) -> None:
        self.n_rows = 0
        self._n_columns = n_columns
        self._lock = threading.Lock()
        self._file = tempfile.SpooledTemporaryFile(_SPOOL_MEMORY_BYTES)  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def append(self, rows: Floats) -> None:
        if not rows.size:
            return
        try:
            self._file.write(np.ascontiguousarray(rows, dtype=np.float64).data.cast("B"))
        except OSError as error:
            raise LslEmgError(
                f"Cannot write to the temporary folder {tempfile.gettempdir()}: {error.strerror}. "
                "Free some space there, or name another folder in the variable TMPDIR."
            ) from error
        self.n_rows += len(rows)

    def fetch(self, start: int, stop: int) -> Floats:
        rows = np.empty((max(stop - start, 0), self._n_columns))
        if rows.size:
            with self._lock:
                self._file.seek(start * self._n_columns * rows.itemsize)
                self._file.readinto(rows.data.cast("B"))
        return rows
