"""Gathers what a table shows of each column, and finds its times and counters."""

from dataclasses import dataclass

import numpy as np

from lsl_emg.files.tables.table import Column, Table
from lsl_emg.model.channels.kinds import kind_of
from lsl_emg.model.channels.rule import Evidence
from lsl_emg.model.channels.sample_patterns import Looks
from lsl_emg.model.channels.units import microvolts_per
from lsl_emg.model.signals import Floats

_N_EXCERPTS = 12
_EXCERPT_ROWS = 2048


@dataclass(eq=False, kw_only=True)
class Role(Evidence):
    """A column that holds values, in `n_rows` up to its last one."""

    table: Table
    index: int
    minus: "Role | None" = None  # the other half of a bipolar pair

    @property
    def column(self) -> Column:
        return self.table.columns[self.index]

    def read(self, start: int, stop: int) -> Floats:
        values = self.table.read(start, min(stop, self.n_rows))[:, self.index]
        return values.astype(np.float64, copy=False)


def find_roles(table: Table, part: int = 0) -> list[Role]:
    """A role for each column that is not empty."""
    lengths = column_lengths(table)
    n_rows = int(lengths.max(initial=0))
    size = min(_EXCERPT_ROWS, (1 << 18) // len(table.columns))
    starts = np.linspace(0, max(n_rows - size, 0), max(1, min(_N_EXCERPTS, n_rows // size)))
    blocks = [table.read(int(at), int(at) + size).T.astype(np.float64, order="C") for at in starts]
    sheet = table.name if kind_of(table.name) == "EMG" else ""
    roles = []
    for index, column in enumerate(table.columns):
        if not lengths[index]:
            continue
        kind = "Time" if column.is_clock else column.type or kind_of(column.label, column.unit)
        if kind == "EMG" and not column.type and kind_of(column.group) == "ECG":
            kind = "ECG"  # Delsys calls the channel of its EKG sensor "EMG 1"
        looks = Looks([block[index] for block in blocks])
        # A script's column "sample" may hold the samples rather than their numbers.
        if kind == "Counter" and not (column.type or column.unit) and looks.is_restless():
            kind = None
        roles.append(
            Role(
                table=table,
                index=index,
                label=column.label,
                unit=column.unit,
                type=kind,
                group=column.group if kind_of(column.group) else sheet,
                part=part,
                rate_hz=column.rate_hz,
                n_rows=int(lengths[index]),
                is_named=bool(column.label),
                looks=looks,
            )
        )
    n_candidates = sum(role.type not in ("Time", "Counter") for role in roles)
    for role in roles:
        is_named_voltage = role.is_named and microvolts_per(role.unit)
        if role.type is None and n_candidates > 1 and not is_named_voltage:
            if role.looks.counts_samples():
                role.type = "Counter"
            elif role.looks.rises_steadily():
                role.type = "Time"
            n_candidates -= role.type is not None
    return roles


def column_lengths(table: Table, filler: float = np.nan) -> np.typing.NDArray[np.int64]:
    """Each column's rows up to its last value that is neither missing nor `filler`."""
    lengths = np.zeros(len(table.columns), dtype=np.int64)
    for start, stop in reversed(list(table.spans(table.n_rows))):
        is_present = ~np.isnan(rows := table.read(start, stop)) & (rows != filler)
        if is_present[-1:].all() and len(is_present):
            return np.where(lengths, lengths, stop)
        ends_here = (lengths == 0) & is_present.any(axis=0)
        lengths[ends_here] = stop - is_present[::-1, ends_here].argmax(axis=0)
        if lengths.all():
            break
    return lengths
