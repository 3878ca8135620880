"""A live analysis's results folder, written in a thread so that publishing waits for no disk."""

import queue
import threading
from contextlib import closing
from pathlib import Path
from typing import Any

from lsl_emg.analysis.analyzer import Analyzer
from lsl_emg.errors import LslEmgError
from lsl_emg.files.results_writer import BURSTS_FILE, ResultsWriter
from lsl_emg.model.findings import Findings, Rows
from lsl_emg.workflows.results_folder import RunEnding
from lsl_emg_apps.analyzer.folders import unused
from lsl_emg_apps.console import warn

_MAX_WAITING_ROWS = 500_000
_DISK_PATIENCE_S = 100.0


class LiveResults:
    """Rows reach the disk as they come. `add` and `finish` raise what has gone wrong with it.

    Live results may be the only ones there are, so earlier ones in `wanted` are kept.
    """

    def __init__(self, wanted: Path, analyzer: Analyzer, *, with_report: bool) -> None:
        self.folder, self._layout = wanted, analyzer.layout
        self._ending = RunEnding(analyzer, with_report=with_report)
        self._waiting: queue.SimpleQueue[Rows | dict[str, Any] | None] = queue.SimpleQueue()
        self._n_added = self._n_written = 0
        self._failure: Exception | None = None
        self._thread = threading.Thread(target=self._write, name="results", daemon=True)
        self._thread.start()

    def add(self, findings: Findings) -> None:
        self._check(is_stalled=self._n_added - self._n_written > _MAX_WAITING_ROWS)
        self._ending.add(findings)
        for rows in self._layout.rows(findings):
            self._n_added += _count(rows)
            self._waiting.put(rows)

    def finish(self, summary: dict[str, Any]) -> None:
        self._waiting.put(summary)
        self._thread.join(_DISK_PATIENCE_S)
        self._check(is_stalled=self._thread.is_alive())

    def close(self) -> None:
        self._waiting.put(None)

    def _check(self, *, is_stalled: bool) -> None:
        if self._failure:
            raise self._failure
        if is_stalled:
            raise LslEmgError(f"The disk of {self.folder} has stopped answering.")

    def _write(self) -> None:
        try:
            self._claim_folder()
            with closing(ResultsWriter(self.folder, self._layout)) as writer:
                while isinstance(item := self._waiting.get(), Rows):
                    writer.add_rows(item)
                    self._n_written += _count(item)
                if item is not None:
                    self._ending.write(writer, item)
        except Exception as error:
            self._failure = error

    def _claim_folder(self) -> None:
        wanted, taken = self.folder, set[str]()
        while True:
            (folder := unused(wanted, taken)).mkdir(parents=True, exist_ok=True)
            try:
                (folder / BURSTS_FILE).touch(exist_ok=False)
            except FileExistsError:
                continue
            if folder != wanted:
                warn(f"{wanted} holds earlier results, so these go to {folder}.")
            self.folder = folder
            return


def _count(rows: Rows) -> int:
    return len(next(iter(rows.table.values())))
