"""What one analysis leaves behind: its tables, summary and report."""

import os
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import Any, cast

from lsl_emg.analysis.analyzer import Analyzer
from lsl_emg.files.replacing import Replacement
from lsl_emg.files.results_writer import REPORT_FILE, SUMMARY_FILE, ResultsWriter, result_files
from lsl_emg.model.findings import Findings
from lsl_emg.model.summary import Summary


class RunEnding:
    """What can only be written at the end. Give it all findings of `analyzer` in order."""

    def __init__(self, analyzer: Analyzer, *, with_report: bool) -> None:
        self._analyzer = analyzer
        self._report = None
        if with_report:
            from lsl_emg.reports.html.report import ReportBuilder

            self._report = ReportBuilder(analyzer.layout, analyzer.clock)

    def add(self, findings: Findings) -> None:
        if self._report is not None:
            self._report.add(findings)

    def write(self, writer: ResultsWriter, summary: dict[str, Any]) -> None:
        writer.write_tables(self._analyzer.tables())
        writer.write_summary(summary)
        if self._report is not None:
            path = writer.folder / REPORT_FILE
            self._report.write(path, cast(Summary, summary), self._analyzer.results())


class ResultsFolder:
    """Give it all findings of `analyzer` in order, and then the summary.

    Earlier results stay as they are until `finish` has written all the new ones.
    """

    def __init__(self, folder: Path, analyzer: Analyzer, *, with_report: bool) -> None:
        self.folder = folder
        self._ending = RunEnding(analyzer, with_report=with_report)
        with ExitStack() as stack:
            self._replacement = stack.enter_context(closing(Replacement(folder)))
            self._tables = ResultsWriter(self._replacement.draft, analyzer.layout)
            stack.pop_all()

    def add(self, findings: Findings) -> None:
        self._tables.add(findings)
        self._ending.add(findings)

    def finish(self, summary: dict[str, Any], recording: Path | None = None) -> None:
        """The summary gets the way from here to the `recording`, which tells namesakes apart."""
        if recording is not None:
            path = recording.resolve()
            with suppress(ValueError):  # on another drive
                path = Path(os.path.relpath(path, self.folder.resolve()))
            summary["source"]["path"] = path.as_posix()
        self._ending.write(self._tables, summary)
        self._tables.close()
        self._replacement.commit(SUMMARY_FILE, lambda: result_files(self.folder))

    def close(self) -> None:
        with closing(self._replacement), suppress(OSError):  # a full disk has been told of
            self._tables.close()
