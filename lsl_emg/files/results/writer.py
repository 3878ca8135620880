"""A results folder: bursts.csv and trend.csv row by row, and summary.json."""

import csv
import json
import math
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any, Self

from lsl_emg.files.safe_text import spreadsheet_text
from lsl_emg.model.findings import BURST_COLUMNS, TREND_COLUMNS, Findings, burst_values

BURSTS_FILE = "bursts.csv"
TREND_FILE = "trend.csv"
SUMMARY_FILE = "summary.json"
REPORT_FILE = "report.html"


class ResultsWriter:
    """Replaces the results in `folder`. Each row reaches the system as soon as it is added."""

    def __init__(self, folder: Path, labels: Sequence[str], parameter_names: Sequence[str]) -> None:
        self.folder = folder
        self._labels = [spreadsheet_text(label) for label in labels]
        self._parameter_names = parameter_names
        folder.mkdir(parents=True, exist_ok=True)
        with ExitStack() as stack:
            self._bursts, self._trend = (
                stack.enter_context((folder / name).open("w", encoding="utf-8", newline=""))
                for name in (BURSTS_FILE, TREND_FILE)
            )
            # An earlier analysis must not seem to describe the new tables.
            for name in (SUMMARY_FILE, REPORT_FILE):
                (folder / name).unlink(missing_ok=True)
            _append(self._bursts, [[*BURST_COLUMNS, *parameter_names]])
            _append(self._trend, [["time_s", "channel", *TREND_COLUMNS]])
            self._files = stack.pop_all()

    def add(self, findings: Findings) -> None:
        burst_rows = []
        for burst in findings.bursts:
            values = burst_values(burst, self._parameter_names)
            times_s, whole, parameters = values[1:4], values[4:8], values[8:]
            burst_rows.append(
                [
                    self._labels[burst.channel],
                    *map(_seconds, times_s),
                    *map(int, whole),
                    *map(_number, parameters),
                ]
            )
        _append(self._bursts, burst_rows)
        trend_rows = [
            [_seconds(point.time_s), label, *map(_number, values)]
            for point in findings.trend
            for label, values in zip(self._labels, point.values.tolist(), strict=True)
        ]
        _append(self._trend, trend_rows)

    def write_summary(self, summary: Mapping[str, Any]) -> None:
        text = json.dumps(_without_nan(summary), indent=2, allow_nan=False)
        partial = self.folder / f"{SUMMARY_FILE}.partial"
        partial.write_text(f"{text}\n", encoding="utf-8")
        partial.replace(self.folder / SUMMARY_FILE)

    def close(self) -> None:
        self._files.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _append(file: IO[str], rows: Sequence[Sequence[object]]) -> None:
    if rows:
        csv.writer(file, lineterminator="\n").writerows(rows)
        file.flush()


def _seconds(value: float) -> str:
    return f"{value:.6f}"


def _number(value: float) -> str:
    return f"{value:.9g}" if math.isfinite(value) else ""


def _without_nan(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _without_nan(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_without_nan(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
