"""One table and one page for a folder of runs."""

import csv
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any
from urllib.parse import quote

from lsl_emg.files.results.summaries import read_summary
from lsl_emg.files.safe_text import spreadsheet_text
from lsl_emg.reports.html.page import note, number, table, tag, write_page
from lsl_emg.reports.result_sentences import slope_cell

_MEASURES = ("mdf", "mnf", "rms")
_SLOPE_PARTS = ("percent_per_min", "low", "high")
_CHANNEL_COLUMNS = ("n_bursts", "n_artifact", "active_s", "fatigue_index", "reading")
RUN_COLUMNS = (
    "run",
    "channel",
    "duration_s",
    *_CHANNEL_COLUMNS,
    *(f"{measure}_slope_{part}" for measure in _MEASURES for part in _SLOPE_PARTS),
    "failure_s",
)
RUNS_FILE = "runs.csv"
_MOST_CHANNELS_ON_PAGE = 16


def is_table_of_runs(path: Path) -> bool:
    """Whether `write_index` wrote this file."""
    if path.name != RUNS_FILE:
        return False
    with path.open("rb") as file:
        return file.read(200).startswith(",".join(RUN_COLUMNS[:4]).encode())


def write_index(out_dir: Path, result_folders: Iterable[Path]) -> None:
    """Write runs.csv, a row for each run and channel, and index.html, which links the reports."""
    page_rows: list[list[str]] = []
    n_runs = 0
    with (out_dir / RUNS_FILE).open("w", encoding="utf-8", errors="replace", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(RUN_COLUMNS)
        for folder in result_folders:
            summary = read_summary(folder)
            run = Path(os.path.relpath(folder, out_dir)).as_posix()
            writer.writerows(_table_row(run, summary, each) for each in summary["channels"])
            page_rows += _page_rows(run, summary, has_report=(folder / "report.html").is_file())
            n_runs += 1
    header = ["Run", "Length (s)", "Channel", "Reading", "Bursts", "Fatigue index (%)"]
    header += ["MDF (% a minute)", "RMS (% a minute)"]
    write_page(
        out_dir / "index.html",
        f"EMG reports: {n_runs} run{'s' * (n_runs != 1)}",
        note("Under each slope is its 95 % confidence interval. runs.csv has the full table."),
        table(header, page_rows),
    )


def _table_row(run: str, summary: Mapping[str, Any], channel: Mapping[str, Any]) -> list[Any]:
    slopes, task = channel["slopes"], channel["task"]
    return [
        spreadsheet_text(run),
        spreadsheet_text(channel["label"]),
        summary["source"]["duration_s"],
        *(channel[column] for column in _CHANNEL_COLUMNS),
        *(
            slopes[name] and round(slopes[name][part], 4)
            for name in _MEASURES
            for part in _SLOPE_PARTS
        ),
        task["end_s"] if task and task["failed"] else None,
    ]


def _page_rows(run: str, summary: Mapping[str, Any], *, has_report: bool) -> list[list[str]]:
    channels = summary["channels"]
    rows = [
        [
            "",
            "",
            channel["label"],
            channel["reading"],
            str(channel["n_bursts"]),
            number(channel["fatigue_index"], 0),
            *(slope_cell(channel["slopes"][name]) for name in ("mdf", "rms")),
        ]
        for channel in channels[:_MOST_CHANNELS_ON_PAGE]
    ]
    if len(channels) > len(rows):
        rows.append(["", "", f"and {len(channels) - len(rows)} more", *[""] * 5])
    link = f"{quote(os.fsencode(run))}/report.html"
    rows[0][0] = tag("a", run, href=link) if has_report else run
    rows[0][1] = number(summary["source"]["duration_s"], 0)
    return rows
