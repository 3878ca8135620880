"""Puts what the measures have found back on the input's clock, as it leaves the analyzer."""

from dataclasses import replace

from lsl_emg.analysis.timeline.steady_clock import SteadyClock
from lsl_emg.model.findings import Findings, Rows, TrendPoint
from lsl_emg.model.layout import ResultLayout
from lsl_emg.model.results import RunResults
from lsl_emg.model.signals import Chunk, Marker
from lsl_emg.model.tables import Table, TableSpec


def findings_on_input_clock(found: Findings, layout: ResultLayout, clock: SteadyClock) -> Findings:
    if clock.is_input_clock:
        return found

    def at(steady_s: float, *, is_end: bool = False) -> float:
        return float(clock.to_input(steady_s, is_end=is_end))

    def markers(given: list[Marker]) -> list[Marker]:
        return [replace(m, time_s=at(m.time_s, is_end=m.text.startswith("offset/"))) for m in given]

    return replace(
        found,
        bursts=[
            replace(each, onset_s=at(each.onset_s), offset_s=at(each.offset_s, is_end=True))
            for each in found.bursts
        ],
        edges=markers(found.edges),
        triggers=markers(found.triggers),
        failures=markers(found.failures),
        alerts=markers(found.alerts),
        envelope=[Chunk(each.samples, clock.to_input(each.times_s)) for each in found.envelope],
        levels=[Chunk(each.samples, clock.to_input(each.times_s)) for each in found.levels],
        trend=[TrendPoint(at(each.time_s, is_end=True), each.values) for each in found.trend],
        rows=[Rows(name, _table(table, layout.tables[name], clock)) for name, table in found.rows],
    )


def results_on_input_clock(
    results: RunResults, layout: ResultLayout, clock: SteadyClock
) -> RunResults:
    results.tables = {
        name: _table(table, layout.tables[name], clock) for name, table in results.tables.items()
    }
    if (mechanics := results.summary.get("mechanics")) and mechanics["failures"]:
        for failure in mechanics["failures"]:
            failure["time_s"] = mechanics["failure_s"] = float(clock.to_input(failure["time_s"]))
    return results


def _table(table: Table, spec: TableSpec, clock: SteadyClock) -> Table:
    return {
        name: clock.to_input(values) if spec[name].kind == "time" else values
        for name, values in table.items()
    }
