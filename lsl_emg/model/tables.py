"""A table of results is declared once. Its file, its stream, its DataFrame and its axes follow."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

from lsl_emg.model.lazy import np

if TYPE_CHECKING:
    from numpy.typing import NDArray

# Columns of one length, by name and in order. Text is an array of objects; NaN is no value.
Table: TypeAlias = "dict[str, NDArray[Any]]"

MICROVOLTS = "µV"


@dataclass(frozen=True)
class Column:
    """A column of the kind "time" holds instants on the input's clock.

    A "channel" is its label in a file, and its number from 1 on a stream. A stream has NaN for
    "text" that has no stand-in.
    """

    name: str
    title: str
    unit: str | None = None
    kind: Literal["number", "whole", "time", "channel", "text"] = "number"

    @property
    def is_amplitude(self) -> bool:
        return MICROVOLTS in (self.unit or "")

    def heading(self, amplitude_unit: str = MICROVOLTS) -> str:
        """
        >>> Column("iemg_uvs", "Integrated EMG", "µV·s").heading("a.u.")
        'Integrated EMG (a.u.·s)'
        """
        unit = f" ({self.unit.replace(MICROVOLTS, amplitude_unit)})" if self.unit else ""
        return self.title + unit


CHANNEL = Column("channel", "Channel", kind="channel")


def time_column(name: str, title: str) -> Column:
    return Column(name, title, "s", "time")


@dataclass(frozen=True)
class TableSpec:
    """The table is the file `<name>.csv`. `added` are the columns that other measures give it.

    With a `stream`, its rows come as the run goes on, and go out on `<source>-<stream>`, stamped
    with the column `stamp`. With a `rate_hz` too, the rows of all channels at one time are one
    sample there. `stand_ins` name, for a column of text, the numbers that go out in its place.
    """

    name: str
    title: str
    own: tuple[Column, ...]
    added: tuple[Column, ...] = ()
    stream: str = ""
    stream_type: str = "Fatigue"
    stamp: str = "time_s"
    rate_hz: float = 0.0
    stand_ins: Mapping[str, str] = field(default_factory=dict, hash=False)

    @property
    def columns(self) -> tuple[Column, ...]:
        return self.own + self.added

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(column.name for column in self.columns)

    def __getitem__(self, name: str) -> Column:
        return self.columns[self.names.index(name)]

    def of(self, **values: NDArray[Any]) -> Table:
        """The table with these columns, in the declared order."""
        return {name: values[name] for name in self.names}

    def of_rows(self, rows: Sequence[Mapping[str, Any]]) -> Table:
        """
        >>> spec = TableSpec("t", "T", (Column("a", "A", kind="text"), Column("b", "B")))
        >>> spec.of_rows([{"a": "x", "b": None}, {"a": None, "b": 2}])
        {'a': array(['x', ''], dtype=object), 'b': array([nan,  2.])}
        """
        table: Table = {}
        for column in self.columns:
            values = [row[column.name] for row in rows]
            if column.kind in ("text", "channel"):
                table[column.name] = np.array([value or "" for value in values], dtype=object)
            else:
                table[column.name] = np.array([np.nan if x is None else x for x in values])
        return table
