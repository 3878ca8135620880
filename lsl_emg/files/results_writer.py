"""A results folder: bursts.csv and trend.csv row by row, and the rest at the end."""

import json
import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from lsl_emg.errors import InputError
from lsl_emg.files.safe_text import spreadsheet_text
from lsl_emg.model.events import Table
from lsl_emg.model.findings import BURST_COLUMNS, TREND_COLUMNS, Findings, burst_values
from lsl_emg.model.signals import Floats

BURSTS_FILE = "bursts.csv"
TREND_FILE = "trend.csv"
SUMMARY_FILE = "summary.json"
REPORT_FILE = "report.html"
TABLE_FILES = (
    *(BURSTS_FILE, TREND_FILE, "sets.csv", "trials.csv"),
    *("conditions.csv", "cycles.csv", "cocontraction.csv"),
)

_SECONDS, _NUMBER, _WHOLE = "%.6f", "%.9g", "%d"


def check_not_replaced(files: Iterable[Path], folders: Iterable[Path]) -> None:
    """Refuse to write results over what they are made from."""
    written = {folder.resolve() for folder in folders}
    for file in files:
        # A recording of several signals has its tables one folder further down.
        if file.name.casefold() in TABLE_FILES and written & set(file.resolve().parents[:2]):
            raise would_replace(file)


def would_replace(file: Path) -> InputError:
    return InputError(f"The results would replace {file}. Rename it, or give --out another folder.")


class ResultsWriter:
    """Replaces the results in `folder`. Each row reaches the system as soon as it is added."""

    def __init__(self, folder: Path, labels: Sequence[str], parameter_names: Sequence[str]) -> None:
        self.folder = folder
        self._labels = [_cell(label) for label in labels]
        self._parameter_names = parameter_names
        self._burst_forms = [_SECONDS] * 3 + [_WHOLE] * 4 + [_NUMBER] * len(parameter_names)
        folder.mkdir(parents=True, exist_ok=True)
        is_ours = (folder / BURSTS_FILE).exists() and (folder / TREND_FILE).exists()
        with ExitStack() as stack:
            self._bursts, self._trend = (
                stack.enter_context(_open(folder / name)) for name in (BURSTS_FILE, TREND_FILE)
            )
            # An earlier analysis must not seem to describe the new tables.
            for name in (SUMMARY_FILE, REPORT_FILE, *(TABLE_FILES[2:] if is_ours else ())):
                (folder / name).unlink(missing_ok=True)
            _append(self._bursts, [[*BURST_COLUMNS, *parameter_names]])
            _append(self._trend, [["time_s", "channel", *TREND_COLUMNS]])
            self._files = stack.pop_all()

    def add(self, findings: Findings) -> None:
        if bursts := findings.bursts:
            values = np.array([burst_values(burst, self._parameter_names)[1:] for burst in bursts])
            labels = [self._labels[burst.channel] for burst in bursts]
            _append(self._bursts, zip(labels, _lines(values, self._burst_forms), strict=True))
        if points := findings.trend:
            values = np.concatenate([point.values for point in points])
            times = [
                text for point in points for text in [_SECONDS % point.time_s] * len(self._labels)
            ]
            numbers = _lines(values, [_NUMBER] * len(TREND_COLUMNS))
            _append(self._trend, zip(times, self._labels * len(points), numbers, strict=True))

    def write_tables(self, tables: Mapping[str, Table]) -> None:
        for name, table in tables.items():
            with _open(self.folder / f"{name}.csv") as file:
                _append(file, [table])
                _append(file, zip(*map(_cells, table, table.values()), strict=True))

    def write_summary(self, summary: Mapping[str, Any]) -> None:
        text = json.dumps(_without_nan(summary), indent=2, allow_nan=False)
        partial = self.folder / f"{SUMMARY_FILE}.partial"
        partial.write_text(f"{text}\n", encoding="utf-8")
        partial.replace(self.folder / SUMMARY_FILE)

    def close(self) -> None:
        self._files.close()


def _open(path: Path) -> IO[str]:
    return path.open("w", encoding="utf-8", errors="replace", newline="")


def _append(file: IO[str], rows: Iterable[Iterable[str]]) -> None:
    if text := "\n".join(map(",".join, rows)):
        file.write(f"{text}\n")
        file.flush()


def _lines(values: Floats, forms: Sequence[str]) -> list[str]:
    """One formatting for all rows is several times as fast as the csv module."""
    flat = np.where(np.isfinite(values), values, np.nan).ravel().tolist()
    return (f"{','.join(forms)}\n" * len(values) % tuple(flat)).replace("nan", "").splitlines()


def _cells(name: str, column: NDArray[Any]) -> list[str]:
    if column.dtype == object:
        cells = {text: _cell(text) for text in set(column)}
        return list(map(cells.__getitem__, column))
    # Most of a table of trials repeats for each channel.
    values, places = np.unique(column.astype(np.float64), return_inverse=True)
    texts = _lines(values, [_SECONDS if name.endswith("_s") else _NUMBER])
    return np.array(texts, dtype=object)[places].tolist()


def _cell(text: str) -> str:
    """
    >>> print(*map(_cell, ("biceps", 'say "go", now', "=1")))
    biceps "say ""go"", now" '=1
    """
    text = spreadsheet_text(text)
    return '"' + text.replace('"', '""') + '"' if set(text) & set(',"\r\n') else text


def _without_nan(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _without_nan(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_without_nan(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
