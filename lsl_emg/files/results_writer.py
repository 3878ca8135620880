"""A results folder: the live tables row by row, and the rest at the end."""

import json
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from itertools import groupby
from pathlib import Path
from typing import IO, Any

import numpy as np

from lsl_emg.errors import InputError
from lsl_emg.files.safe_text import spreadsheet_text
from lsl_emg.model.findings import Findings, Rows
from lsl_emg.model.layout import ResultLayout
from lsl_emg.model.signals import Floats
from lsl_emg.model.tables import Column, Table, TableSpec

BURSTS_FILE = "bursts.csv"
TREND_FILE = "trend.csv"
SUMMARY_FILE = "summary.json"
REPORT_FILE = "report.html"
# The tables of the releases whose summaries do not list them.
TABLE_FILES = (
    *(BURSTS_FILE, TREND_FILE, "sets.csv", "trials.csv"),
    *("conditions.csv", "cycles.csv", "cocontraction.csv"),
)
_LATER_TABLE_FILES = ("strides.csv", "velocity.csv", "evoked.csv")
_OWN_HEADINGS = re.compile(rb"(^|,)(channel(_a)?|velocity_m_per_s),")

_SECONDS, _NUMBER, _WHOLE = "%.6f", "%.9g", "%.0f"


def table_files(folder: Path) -> set[str]:
    """The names that the tables of an earlier analysis in `folder` may have."""
    try:
        listed = json.loads((folder / SUMMARY_FILE).read_bytes())["tables"]
        return {*TABLE_FILES, *(f"{name}.csv" for name in listed if name.isidentifier())}
    except (OSError, ValueError, LookupError, TypeError, AttributeError, RecursionError):
        return set(TABLE_FILES)


def result_files(folder: Path) -> set[str]:
    """All that an earlier analysis in `folder` may have written."""
    is_ours = (folder / BURSTS_FILE).exists() and (folder / TREND_FILE).exists()
    return {SUMMARY_FILE, REPORT_FILE, *(table_files(folder) if is_ours else ())}


def is_result_table(path: Path) -> bool:
    """By its name and headings, for an analysis that was cut off before its summary."""
    if path.name not in (*TABLE_FILES, *_LATER_TABLE_FILES):
        return False
    try:
        with path.open("rb") as file:
            headings = file.readline(4096)
    except OSError:
        return False
    return not headings or bool(_OWN_HEADINGS.search(headings))


def check_not_replaced(files: Iterable[Path], folders: Iterable[Path]) -> None:
    """Refuse to write results over what they are made from."""
    written = {folder.resolve() for folder in folders}
    for file in files:
        # A recording of several signals has its tables one folder further down.
        is_among_results = written & set(file.resolve().parents[:2])
        if is_among_results and file.name.casefold() in table_files(file.parent):
            raise would_replace(file)


def would_replace(file: Path) -> InputError:
    return InputError(f"The results would replace {file}. Rename it, or give --out another folder.")


class ResultsWriter:
    """Writes into `folder`, which has no results. Each row reaches the system as it is added."""

    def __init__(self, folder: Path, layout: ResultLayout) -> None:
        self.folder, self._layout = folder, layout
        with ExitStack() as stack:
            self._live = {
                spec.name: stack.enter_context(_open(folder / f"{spec.name}.csv"))
                for spec in layout.live_tables
            }
            for name, file in self._live.items():
                _append(file, [layout.tables[name].names])
            self._files = stack.pop_all()

    def add(self, findings: Findings) -> None:
        for rows in self._layout.rows(findings):
            self.add_rows(rows)

    def add_rows(self, rows: Rows) -> None:
        spec = self._layout.tables[rows.name]
        _append(self._live[rows.name], _cells(spec, self._layout.labelled(rows)))

    def write_tables(self, tables: Mapping[str, Table]) -> None:
        for name, table in tables.items():
            with _open(self.folder / f"{name}.csv") as file:
                _append(file, [table])
                _append(file, _cells(self._layout.tables[name], table))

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


def _cells(spec: TableSpec, table: Table) -> Iterable[tuple[str, ...]]:
    """Each row's cells, with neighbouring numbers already joined."""
    parts = []
    for is_text, group in groupby(spec.columns, lambda each: each.kind in ("text", "channel")):
        columns = list(group)
        if is_text:
            for texts in (table[each.name] for each in columns):
                cells = {text: _cell(text) for text in set(texts)}
                parts.append(list(map(cells.__getitem__, texts)))
        else:
            values = np.column_stack([table[each.name] for each in columns])
            parts.append(_lines(values, list(map(_form, columns))))
    return zip(*parts, strict=True)


def _form(column: Column) -> str:
    return _WHOLE if column.kind == "whole" else _SECONDS if column.unit == "s" else _NUMBER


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
