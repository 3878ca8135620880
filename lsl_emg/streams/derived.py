"""The streams on which an analyzer publishes its findings."""

import dataclasses
import json
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from typing import Any

import numpy as np

from lsl_emg.model.cues import HAS_WATCH, WATCH_SUFFIX
from lsl_emg.model.findings import LEVEL_NAMES, Findings
from lsl_emg.model.layout import ResultLayout
from lsl_emg.model.signals import DERIVED_FROM, Channel, Chunk, Floats, SignalInfo
from lsl_emg.model.tables import MICROVOLTS, Column, Table, TableSpec
from lsl_emg.streams.clock import now_s
from lsl_emg.streams.outlet import Outlet, marker_info

WATCH_TYPE = "Watch"

# As XDF's conventions spell them.
_UNITS = {
    "s": "seconds",
    "µV": "microvolts",
    "µV·s": "microvolt-seconds",
    "J": "joules",
    "W": "watts",
}


class DerivedOutlets:
    """`<name>-Bursts`, `-Triggers`, `-Envelope` and `-Task`, and a stream for each live table.

    An analysis with a threshold or a trigger's level also has `-Levels`.
    """

    def __init__(
        self, name: str, source: str, layout: ResultLayout, settings: Mapping[str, Any]
    ) -> None:
        self._layout = layout
        metadata = {
            DERIVED_FROM: source,
            "settings": json.dumps(settings),
            "labels": json.dumps(layout.labels),
        }

        def numbers(
            suffix: str, rate_hz: float, channels: Sequence[Channel], **more: str
        ) -> Outlet:
            info = SignalInfo(
                name=f"{name}-{suffix}",
                type=channels[0].type,
                rate_hz=rate_hz,
                channels=tuple(channels),
                sample_format="float32" if suffix == "Envelope" else "double64",
                metadata=metadata | more,
            )
            return stack.enter_context(Outlet(info))

        def markers(suffix: str, **more: str) -> Outlet:
            info = marker_info(f"{name}-{suffix}", metadata=metadata | more)
            return stack.enter_context(Outlet(info))

        envelopes = [
            Channel(each, _spelt(layout.envelope_unit), "Envelope") for each in layout.labels
        ]
        unit = None if layout.arbitrary_units else _spelt(MICROVOLTS)
        levels = [Channel(f"{x}/{n}", unit, "Levels") for n in LEVEL_NAMES for x in layout.labels]
        with ExitStack() as stack:
            self._edges = markers("Bursts")
            self._triggers = markers("Triggers")
            self._tables = {
                spec.name: numbers(
                    spec.stream, spec.rate_hz, self._channels(spec), columns=_json(spec)
                )
                for spec in layout.live_tables
            }
            self._envelope = numbers("Envelope", layout.envelope_rate_hz, envelopes)
            self._task = markers("Task", **{HAS_WATCH: "true"})
            self._levels = numbers("Levels", 0.0, levels) if layout.has_levels else None
            self._outlets = stack.pop_all()
        self._watch: Outlet | None = None
        self._watch_info = SignalInfo(
            name=name + WATCH_SUFFIX,
            type=WATCH_TYPE,
            rate_hz=0.0,
            channels=tuple(Channel(label, None, WATCH_TYPE) for label in ("armed", "at_rest")),
            metadata=metadata,
        )

    def push(self, findings: Findings) -> None:
        self._triggers.push_markers(findings.triggers)  # first, for they are in a hurry
        self._edges.push_markers(findings.edges)
        self._task.push_markers([*findings.alerts, *findings.failures])
        for name, table in self._layout.rows(findings):
            self._tables[name].push(self._chunk(self._layout.tables[name], table))
        for chunk in findings.envelope:
            self._envelope.push(chunk)
        if self._levels is not None:
            for chunk in findings.levels:
                self._levels.push(chunk)

    def push_watch(self, *, is_armed: bool, is_at_rest: bool) -> None:
        """`<name>-Watch` opens at the first call, since only mechanics give it a meaning."""
        self._watch = self._watch or self._outlets.enter_context(Outlet(self._watch_info))
        self._watch.push(Chunk(np.array([[is_armed, is_at_rest]], np.float32), np.array([now_s()])))

    def close(self) -> None:
        self._outlets.close()

    def _channels(self, spec: TableSpec) -> list[Channel]:
        if groups := _channel_groups(spec):
            labels = self._layout.labels
            named = [(f"{x}/{each.name}", each) for g in groups for x in labels for each in g]
        else:
            named = [(each.name, each) for each in spec.columns]
        hides_amplitudes = self._layout.arbitrary_units
        return [
            Channel(
                label,
                None if hides_amplitudes and each.is_amplitude else _spelt(each.unit),
                spec.stream_type,
            )
            for label, each in named
        ]

    def _chunk(self, spec: TableSpec, table: Table) -> Chunk:
        if not (groups := _channel_groups(spec)):
            columns = [spec[spec.stand_ins.get(name, name)] for name in spec.names]
            return Chunk(_numbers(table, columns), table[spec.stamp])
        times_s = table[spec.stamp][:: len(self._layout.labels)]
        return Chunk(
            np.hstack([_numbers(table, g).reshape(len(times_s), -1) for g in groups]), times_s
        )


def _channel_groups(spec: TableSpec) -> list[list[Column]]:
    """The columns that each channel has in a sample, if the stream has all channels in one.

    Each added column is a group of its own, so that it moves no other.
    """
    if not (spec.rate_hz and "channel" in spec.names):
        return []
    own = [each for each in spec.own if each.name not in ("channel", spec.stamp)]
    return [own, *([each] for each in spec.added)]


def _numbers(table: Table, columns: Sequence[Column]) -> Floats:
    values = np.full((len(table[columns[0].name]), len(columns)), np.nan)
    for place, each in enumerate(columns):
        if each.kind != "text":
            values[:, place] = table[each.name] + (each.kind == "channel")
    return values


def _spelt(unit: str | None) -> str | None:
    return _UNITS.get(unit or "", unit)


def _json(spec: TableSpec) -> str:
    return json.dumps([dataclasses.asdict(each) for each in spec.columns])
