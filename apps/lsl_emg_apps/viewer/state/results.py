"""What one analyzer has found, whether it came over LSL or from a file."""

import copy
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lsl_emg.analysis.measures.trend.columns import TREND_COLUMNS
from lsl_emg.model.findings import LEVEL_NAMES, Findings
from lsl_emg.model.layout import BURSTS, TREND, ResultLayout
from lsl_emg.model.signals import Chunk, Floats, Marker
from lsl_emg.model.tables import Column, TableSpec
from lsl_emg_apps.viewer.state.bounded_logs import MAX_FILE_ROWS, MarkerLog, Table
from lsl_emg_apps.viewer.state.electrode_map import Electrode

# Shared by the channels of a live analysis, which so stays under 50 MB.
LIVE_BURSTS = 80_000
_TREND_ROWS_A_BURST = 3
_FEWEST_BURSTS = 64

# The live tables that have a page of plots. Each one's stream has its name, with a capital.
PLOTTED_TABLES = ("velocity", "evoked")
_MOST_MEASURE_ROWS = 200_000
_NO_ROWS = Table((), 0)


class ChannelResults:
    def __init__(self, max_bursts: int = MAX_FILE_ROWS) -> None:
        self.n_starts = self.n_stops = 0
        self.open_since_s: float | None = None
        self.levels: dict[str, float] = {}  # those of `LEVEL_NAMES` that it has
        self.spans = Table(("onset_s", "offset_s"), max_bursts)
        self.artifacts = Table(("onset_s", "offset_s"), max_bursts)
        self.bursts = Table((), max_bursts)
        self.trend = Table(("time_s", *TREND_COLUMNS), _TREND_ROWS_A_BURST * max_bursts)

    def add_burst(self, columns: Sequence[str], row: ArrayLike) -> None:
        self.bursts = self.bursts.with_columns(columns)
        self.bursts.append(row)
        if (burst := self.bursts.record(-1))["artifact"]:
            self.artifacts.append((burst["onset_s"], burst["offset_s"]))

    def add_trend(self, columns: Sequence[str], row: ArrayLike) -> None:
        self.trend = self.trend.with_columns(columns)
        self.trend.append(row)

    def with_spans(self, spans_s: Floats) -> "ChannelResults":
        """A copy with these bursts. One that is new or has moved has no parameters yet."""
        result = copy.copy(self)
        result.n_starts = result.n_stops = len(spans_s)
        result.open_since_s = None
        columns = self.bursts.columns or (
            "onset_s",
            "offset_s",
            "duration_s",
            "complete",
            "artifact",
        )
        rows = np.full((len(spans_s), len(columns)), np.nan)
        onsets_s, offsets_s = spans_s.T
        edges = {"onset_s": onsets_s, "offset_s": offsets_s, "duration_s": offsets_s - onsets_s}
        for name, values in edges.items():
            rows[:, columns.index(name)] = values
        known_spans_s = zip(*self.bursts.read("onset_s", "offset_s"), strict=True)
        known = dict(zip(known_spans_s, self.bursts.rows, strict=True))
        for row, span_s in zip(rows, map(tuple, spans_s), strict=True):
            row[:] = known.get(span_s, row)
        result.bursts = Table.holding(columns, rows)
        result.spans = Table.holding(self.spans.columns, spans_s)
        result.artifacts = Table.holding(
            self.spans.columns, spans_s[rows[:, columns.index("artifact")] == 1]
        )
        return result

    def burst_before(self, time_s: float) -> dict[str, float] | None:
        """The last burst that began by then."""
        (onsets_s,) = self.bursts.read("onset_s")
        if (count := int(onsets_s.searchsorted(time_s, "right"))) == 0:
            return None
        return self.bursts.record(count - 1) | {
            "number": self.bursts.n_added - len(onsets_s) + count
        }

    def trend_at(self, time_s: float) -> dict[str, float] | None:
        count = int(self.trend.read("time_s")[0].searchsorted(time_s, "right"))
        return self.trend.record(count - 1) if count else None


class Analysis:
    """`source` names the analysed stream. `task` has its warnings of failure, and its failures.

    Only a file's analysis gets a `summary`, and the `tables` of the whole run. `columns` are
    those of its bursts and trend, by name. `max_bursts` is for each channel.
    """

    def __init__(
        self, source: str, settings: Mapping[str, Any], max_bursts: int = MAX_FILE_ROWS
    ) -> None:
        self._max_bursts = max(_FEWEST_BURSTS, max_bursts)
        self.source, self.settings = source, settings
        self.is_running = True
        self.task = MarkerLog()
        self.channels: dict[str, ChannelResults] = {}
        self.summary: Mapping[str, Any] = {}
        self.tables: Mapping[str, tuple[TableSpec, Mapping[str, NDArray[Any]]]] = {}
        self.columns: dict[str, Column] = {}
        self.labels: Sequence[str] = ()
        self.electrodes: Sequence[Electrode] = ()  # of an array, live
        self._rows: dict[str, Table] = {}

    def rows(self, name: str) -> Table:
        """Those of a measure's live table. Its channels are numbers, as `number_of` gives them."""
        return self._rows.get(name, _NO_ROWS)

    def add_rows(self, name: str, columns: Sequence[str], rows: Floats) -> None:
        table = self._rows.get(name) or Table(columns, _MOST_MEASURE_ROWS)
        self._rows[name] = table = table.with_columns(columns)
        for row in rows:
            table.append(row)

    def number_of(self, label: str) -> int:
        return self.labels.index(label) + 1 if label in self.labels else 0

    def channel(self, label: str) -> ChannelResults:
        return self.channels.get(label) or self.channels.setdefault(
            label, ChannelResults(self._max_bursts)
        )

    def with_channel(self, label: str, results: ChannelResults) -> "Analysis":
        analysis = copy.copy(self)
        analysis.channels = self.channels | {label: results}
        return analysis

    def clear(self) -> None:
        self._rows = {}
        self.task = MarkerLog()
        self.channels = {label: ChannelResults(self._max_bursts) for label in list(self.channels)}

    def add_task_marker(self, time_s: float, text: str) -> None:
        self.task.add(time_s, text)

    def task_markers(self, kind: str, stop_s: float = np.inf) -> list[Marker]:
        return [each for each in self.task.between(stop_s=stop_s) if each.text.startswith(kind)]

    def summary_of(self, label: str) -> Mapping[str, Any]:
        channels = self.summary.get("channels", ())
        return next((channel for channel in channels if channel["label"] == label), {})

    def add_edge(self, time_s: float, text: str) -> None:
        kind, _, label = text.partition("/")
        if kind == "onset":
            channel = self.channel(label)
            channel.n_starts += 1
            channel.open_since_s = time_s
        elif kind == "offset":
            channel = self.channel(label)
            channel.n_stops += 1
            if channel.open_since_s is not None:
                channel.spans.append((channel.open_since_s, time_s))
            channel.open_since_s = None

    def set_levels(self, labels: Sequence[str], chunk: Chunk) -> None:
        """The newest sample counts. It has all channels for each of `LEVEL_NAMES` in turn."""
        for sample in chunk.samples[-1:]:
            for label, values in zip(labels, sample.reshape(-1, len(labels)).T, strict=True):
                named = zip(LEVEL_NAMES, values.tolist(), strict=False)
                self.channel(label).levels = {name: x for name, x in named if np.isfinite(x)}

    def add_findings(self, findings: Findings, layout: ResultLayout) -> None:
        for chunk in findings.levels[-1:]:
            self.set_levels(layout.labels, chunk)
        for edge in findings.edges:
            self.add_edge(edge.time_s, edge.text)
        for marker in (*findings.alerts, *findings.failures):
            self.add_task_marker(marker.time_s, marker.text)
        for name, table in layout.rows(findings):
            if add := {BURSTS: ChannelResults.add_burst, TREND: ChannelResults.add_trend}.get(name):
                names = tuple(each for each in table if each != "channel")
                rows = np.column_stack([table[each] for each in names])
                for channel, row in zip(table["channel"].tolist(), rows, strict=True):
                    add(self.channel(layout.labels[channel]), names, row)
            elif name in PLOTTED_TABLES:
                self.labels, columns = layout.labels, layout.tables[name].columns
                numbers = {
                    c.name: table[c.name] + (c.kind == "channel")
                    for c in columns
                    if c.kind != "text"
                }
                self.add_rows(name, tuple(numbers), np.column_stack(list(numbers.values())))
