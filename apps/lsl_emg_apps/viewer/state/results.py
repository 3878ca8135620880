"""What one analyzer has found, whether it came over LSL or from a file."""

from collections.abc import Mapping, Sequence
from typing import Any

from numpy.typing import ArrayLike

from lsl_emg.model.findings import TREND_COLUMNS, Findings
from lsl_emg_apps.viewer.state.signals.bounded_logs import MarkerLog, Table

_MAX_BURSTS = 40_000
_MAX_TREND_ROWS = 2 * 3600 * 8


class ChannelResults:
    def __init__(self) -> None:
        self.n_starts = self.n_stops = 0
        self.open_since_s: float | None = None
        self.spans = Table(("onset_s", "offset_s"), _MAX_BURSTS)
        self.artifacts = Table(("onset_s", "offset_s"), _MAX_BURSTS)
        self.bursts = Table((), _MAX_BURSTS)
        self.trend = Table(("time_s", *TREND_COLUMNS), _MAX_TREND_ROWS)

    def add_burst(self, columns: Sequence[str], row: ArrayLike) -> None:
        if tuple(columns) != self.bursts.columns:  # the first, or from a restarted analyzer
            table = Table(columns, _MAX_BURSTS)
            for earlier in zip(*self.bursts.read(*columns), strict=True):
                table.append(earlier)
            self.bursts = table
        self.bursts.append(row)
        if (burst := self.bursts.record(-1))["artifact"]:
            self.artifacts.append((burst["onset_s"], burst["offset_s"]))

    def burst_before(self, time_s: float) -> dict[str, float] | None:
        """The last burst that began by then."""
        (onsets_s,) = self.bursts.read("onset_s")
        if (count := int(onsets_s.searchsorted(time_s, "right"))) == 0:
            return None
        return self.bursts.record(count - 1) | {
            "number": self.bursts.n_added - len(onsets_s) + count
        }

    def trend_at(self, time_s: float) -> dict[str, float] | None:
        count = int(self.trend.rows[:, 0].searchsorted(time_s, "right"))
        return self.trend.record(count - 1) if count else None


class Analysis:
    """`source` names the analysed stream. `labels` are its analysed channels, once known."""

    def __init__(self, source: str, settings: Mapping[str, Any]) -> None:
        self.source, self.settings = source, settings
        self.is_running = True
        self.failures = MarkerLog()
        self.channels: dict[str, ChannelResults] = {}

    def channel(self, label: str) -> ChannelResults:
        return self.channels.get(label) or self.channels.setdefault(label, ChannelResults())

    def clear(self) -> None:
        self.failures = MarkerLog()
        self.channels = {label: ChannelResults() for label in list(self.channels)}

    def add_failure(self, time_s: float, text: str) -> None:
        self.failures.add(time_s, text)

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

    def add_findings(self, findings: Findings, labels: Sequence[str]) -> None:
        for edge in findings.edges:
            self.add_edge(edge.time_s, edge.text)
        for failure in findings.failures:
            self.add_failure(failure.time_s, failure.text)
        for burst in findings.bursts:
            row = {
                "onset_s": burst.onset_s,
                "offset_s": burst.offset_s,
                "duration_s": burst.duration_s,
                "complete": burst.complete,
                "artifact": burst.artifact,
                **burst.parameters,
            }
            self.channel(burst.label).add_burst(tuple(row), list(row.values()))
        for point in findings.trend:
            for label, values in zip(labels, point.values, strict=True):
                self.channel(label).trend.append((point.time_s, *values))
