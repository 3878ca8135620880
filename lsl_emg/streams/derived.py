"""The streams on which an analyzer publishes its findings."""

import json
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from typing import Any

import numpy as np

from lsl_emg.model.channels.units import has_arbitrary_units
from lsl_emg.model.findings import (
    BURST_COLUMNS,
    TREND_COLUMNS,
    TREND_RATE_HZ,
    Findings,
    burst_values,
)
from lsl_emg.model.signals import DERIVED_FROM, Channel, Chunk, SignalInfo
from lsl_emg.streams.outlet import Outlet, marker_info

# A column's name ends with its unit.
_UNITS = {
    "_s": "seconds",
    "_hz": "Hz",
    "_uv": "microvolts",
    "_uvs": "microvolt-seconds",
    "_j": "joules",
    "_w": "watts",
    "_pct_mvc": "% MVC",
    "fatigue_index": "%",
    "_percent": "%",
    "_per_s": None,  # of the force, whose own unit is known only once its stream has come
}
_AMPLITUDES = ("_uv", "_uvs")


class DerivedOutlets:
    """`<name>-Bursts`, `-Triggers`, `-Fatigue`, `-Trend`, `-Envelope` and `-Task`."""

    def __init__(
        self,
        name: str,
        source: SignalInfo,
        *,
        settings: Mapping[str, Any],
        parameter_names: Sequence[str],
        envelope_rate_hz: float,
        envelope_unit: str | None,
    ) -> None:
        self._parameter_names = parameter_names
        is_arbitrary = has_arbitrary_units(source)
        metadata = {
            DERIVED_FROM: source.name,
            "settings": json.dumps(settings),
            "labels": json.dumps(source.labels),
        }

        def column(label: str, column_name: str) -> Channel:
            endings = [ending for ending in _UNITS if column_name.endswith(ending)]
            is_known = endings and not (is_arbitrary and column_name.endswith(_AMPLITUDES))
            return Channel(label, _UNITS[endings[-1]] if is_known else None, "Fatigue")

        def numbers(suffix: str, rate_hz: float, channels: Sequence[Channel]) -> Outlet:
            is_envelope = suffix == "Envelope"
            info = SignalInfo(
                name=f"{name}-{suffix}",
                type=channels[0].type,
                rate_hz=rate_hz,
                channels=tuple(channels),
                sample_format="float32" if is_envelope else "double64",
                metadata=metadata,
            )
            return stack.enter_context(Outlet(info))

        def markers(suffix: str) -> Outlet:
            return stack.enter_context(Outlet(marker_info(f"{name}-{suffix}", metadata=metadata)))

        per_burst = [column(each, each) for each in (*BURST_COLUMNS, *parameter_names)]
        per_time = [
            column(f"{label}/{each}", each) for label in source.labels for each in TREND_COLUMNS
        ]
        envelopes = [Channel(label, envelope_unit, "Envelope") for label in source.labels]
        with ExitStack() as stack:
            self._edges = markers("Bursts")
            self._triggers = markers("Triggers")
            self._fatigue = numbers("Fatigue", 0.0, per_burst)
            self._trend = numbers("Trend", TREND_RATE_HZ, per_time)
            self._envelope = numbers("Envelope", envelope_rate_hz, envelopes)
            self._task = markers("Task")
            self._outlets = stack.pop_all()

    def push(self, findings: Findings) -> None:
        self._triggers.push_markers(findings.triggers)  # first, for they are in a hurry
        self._edges.push_markers(findings.edges)
        self._task.push_markers([*findings.alerts, *findings.failures])
        if bursts := findings.bursts:
            rows = [burst_values(burst, self._parameter_names) for burst in bursts]
            offsets_s = np.array([burst.offset_s for burst in bursts])
            self._fatigue.push(Chunk(np.array(rows, dtype=np.float64), offsets_s))
        if points := findings.trend:
            values = np.array([point.values.ravel() for point in points])
            self._trend.push(Chunk(values, np.array([point.time_s for point in points])))
        for chunk in findings.envelope:
            self._envelope.push(chunk)

    def close(self) -> None:
        self._outlets.close()
