"""What markers make of a run: its trials and cycles. Times are on the input's axis."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from lsl_emg.model.signals import Floats

# Columns of one length, by name and in order. Text is an array of objects; NaN is no value.
Table: TypeAlias = dict[str, NDArray[Any]]


def table_of(rows: Sequence[Mapping[str, Any]], names: Sequence[str]) -> Table:
    """
    >>> table_of([{"a": "x", "b": None}, {"a": None, "b": 2}], "ab")
    {'a': array(['x', ''], dtype=object), 'b': array([nan,  2.])}
    """
    table: Table = {}
    for name in names:
        values = [row[name] for row in rows]
        if any(isinstance(value, str) for value in values):
            table[name] = np.array([value or "" for value in values], dtype=object)
        else:
            table[name] = np.array([np.nan if value is None else value for value in values])
    return table


@dataclass(frozen=True, kw_only=True, eq=False)
class Profile:
    """The envelope over `n` trials or cycles. `mean_uv` and `sd_uv` are (len(axis), n_channels).

    `axis` is the seconds from the cue, or the percent of the cycle.
    """

    axis: Floats
    mean_uv: Floats
    sd_uv: Floats
    n: int


@dataclass(frozen=True, kw_only=True, eq=False)
class Events:
    """`tables` has those of trials, conditions, cycles and cocontraction that were asked for.

    `around_cue` has a profile for each cue text, and `summary` goes into summary.json.
    """

    tables: dict[str, Table] = field(default_factory=dict)
    around_cue: dict[str, Profile] = field(default_factory=dict)
    cycle: Profile | None = None
    summary: dict[str, Any] | None = None
    warnings: tuple[str, ...] = ()
