"""What one analysis leaves behind: its tables, summary and report."""

from pathlib import Path
from typing import Any, cast

from lsl_emg.analysis.analyzer import Analyzer
from lsl_emg.files.results_writer import REPORT_FILE, ResultsWriter
from lsl_emg.model.findings import Findings
from lsl_emg.model.summary import Summary


class ResultsFolder:
    """Give it all findings of `analyzer` in order, and then the summary."""

    def __init__(self, folder: Path, analyzer: Analyzer, *, with_report: bool) -> None:
        self.folder = folder
        self._analyzer = analyzer
        self._report = None
        if with_report:
            from lsl_emg.reports.html.report import ReportBuilder

            self._report = ReportBuilder(analyzer.layout, analyzer.clock)
        self._tables = ResultsWriter(folder, analyzer.layout)

    def add(self, findings: Findings) -> None:
        self._tables.add(findings)
        if self._report is not None:
            self._report.add(findings)

    def finish(self, summary: dict[str, Any]) -> None:
        self._tables.write_tables(self._analyzer.tables())
        self._tables.write_summary(summary)
        if self._report is not None:
            self._report.write(
                self.folder / REPORT_FILE, cast(Summary, summary), self._analyzer.results()
            )

    def close(self) -> None:
        self._tables.close()
