"""The tables of one analysis, and how its findings fill those that grow as the run goes on."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from lsl_emg.model.findings import Burst, Findings, Rows, TrendPoint
from lsl_emg.model.tables import Table, TableSpec

BURSTS, TREND = "bursts", "trend"


@dataclass(frozen=True, kw_only=True, eq=False)
class ResultLayout:
    """`envelope_unit` is None, and so is that of each amplitude, with `arbitrary_units`."""

    labels: tuple[str, ...]
    tables: Mapping[str, TableSpec]
    arbitrary_units: bool
    envelope_rate_hz: float
    envelope_unit: str | None
    has_levels: bool = False  # a threshold or a trigger's level
    is_one_muscle: bool = False  # the channels are the electrodes of an array

    @property
    def live_tables(self) -> list[TableSpec]:
        return [spec for spec in self.tables.values() if spec.stream]

    def rows(self, findings: Findings) -> Iterator[Rows]:
        """All that `findings` add to the live tables."""
        if findings.bursts:
            yield Rows(BURSTS, self._burst_table(findings.bursts))
        if findings.trend:
            yield Rows(TREND, self._trend_table(findings.trend))
        yield from findings.rows

    def labelled(self, rows: Rows) -> Table:
        """With each channel's label for its number."""
        labels = np.array(self.labels, dtype=object)
        return {
            each.name: labels[values] if each.kind == "channel" else values
            for each, values in zip(
                self.tables[rows.name].columns, rows.table.values(), strict=True
            )
        }

    def whole_tables(self, findings: Findings) -> dict[str, Table]:
        """The live tables of a run, from all its findings."""
        parts: dict[str, list[Table]] = {spec.name: [] for spec in self.live_tables}
        for rows in self.rows(findings):
            parts[rows.name].append(self.labelled(rows))
        return {
            name: {
                column: np.concatenate([each[column] for each in tables]) for column in tables[0]
            }
            if tables
            else self.tables[name].of_rows([])
            for name, tables in parts.items()
        }

    def _burst_table(self, bursts: Sequence[Burst]) -> Table:
        return {
            name: np.array(
                [burst.parameters[name] for burst in bursts]
                if name in bursts[0].parameters
                else [getattr(burst, name) for burst in bursts]
            )
            for name in self.tables[BURSTS].names
        }

    def _trend_table(self, points: Sequence[TrendPoint]) -> Table:
        n_channels = len(self.labels)
        columns = (
            np.repeat([point.time_s for point in points], n_channels),
            np.tile(np.arange(n_channels), len(points)),
            *np.concatenate([point.values for point in points]).T,
        )
        return dict(zip(self.tables[TREND].names, columns, strict=True))
