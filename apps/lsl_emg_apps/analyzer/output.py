"""What one analysis leaves behind: its results folder, and its finding in words."""

from pathlib import Path
from typing import Any

from lsl_emg.analysis.analyzer import Analyzer
from lsl_emg.files.results.writer import REPORT_FILE, ResultsWriter
from lsl_emg.model.findings import Findings
from lsl_emg.reports.result_sentences import describe_channel

_CHANNELS_SHOWN = 16


class Output:
    """The tables, the summary and the report of one analyzer."""

    def __init__(self, folder: Path, analyzer: Analyzer, *, with_report: bool) -> None:
        self.folder = folder
        self._analyzer = analyzer
        self._report = None
        if with_report:
            from lsl_emg.reports.html.report import ReportBuilder

            self._report = ReportBuilder(analyzer.info)
        self._tables = ResultsWriter(folder, analyzer.info.labels, analyzer.parameter_names)

    def add(self, findings: Findings) -> None:
        self._tables.add(findings)
        if self._report is not None:
            self._report.add(findings)

    def finish(self, summary: dict[str, Any]) -> None:
        self._tables.write_tables(self._analyzer.tables())
        self._tables.write_summary(summary)
        if self._report is not None:
            self._report.write(self.folder / REPORT_FILE, summary)

    def close(self) -> None:
        self._tables.close()


def describe_summary(title: str, summary: dict[str, Any], folder: Path | None) -> str:
    channels = summary["channels"]
    n_bursts = sum(channel["n_bursts"] for channel in channels)
    where = f" Results are in {folder}" if folder else ""
    lines = [f"{title}: {n_bursts} burst{'s' * (n_bursts != 1)}.{where}"]
    lines += [describe_channel(channel) for channel in channels[:_CHANNELS_SHOWN]]
    if len(channels) > _CHANNELS_SHOWN:
        lines.append(f"and {len(channels) - _CHANNELS_SHOWN} more channels")
    return "\n  ".join(lines)
