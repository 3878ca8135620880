"""One table and one page for a folder of runs."""

import csv
import os
from collections.abc import Iterable
from contextlib import closing, suppress
from pathlib import Path
from typing import Any, Final
from urllib.parse import quote

from lsl_emg.files.replacing import Replacement
from lsl_emg.files.results_writer import SUMMARY_FILE
from lsl_emg.files.safe_text import spreadsheet_text
from lsl_emg.files.summaries import read_summary
from lsl_emg.model.summary import ChannelSummary, Summary
from lsl_emg.model.wording import count_of
from lsl_emg.reports.html import run_plots
from lsl_emg.reports.html.markup import Html, join, note, number, table, tag, write_page
from lsl_emg.reports.html.svg import grid
from lsl_emg.reports.html.tables import index_cell, reading_cell, slope_cell
from lsl_emg.reports.task_sentences import amplitude_unit, level_text, working_first

_MEASURES = ("mdf", "mnf", "rms")
_SLOPE_PARTS: Final = ("percent_per_min", "low", "high")
_CHANNEL_COLUMNS: Final = ("n_bursts", "n_artifact", "active_s", "fatigue_index", "reading")
_AMPLITUDES: tuple[str, ...] = ("rms_uv", "peak_uv", "rms_pct_mvc", "mdf_initial_hz")
_AMPLITUDES += ("apdf_10", "apdf_50", "apdf_90")
RUN_COLUMNS = (
    "run",
    "channel",
    "duration_s",
    *_CHANNEL_COLUMNS,
    *(f"{measure}_slope_{part}" for measure in _MEASURES for part in _SLOPE_PARTS),
    "failure_s",
    "fatigue_index_low",
    "fatigue_index_high",
    "n_sets",
    "main_set",
    *_AMPLITUDES,
    "task_s",
    "problems",
    "rms_with_rest_uv",
)
RUNS_FILE = "runs.csv"
_MOST_CHANNELS_ON_PAGE = 16
_MOST_PLOTTED_RUNS = 200


def is_table_of_runs(path: Path) -> bool:
    """Whether `write_index` wrote this file."""
    if path.name != RUNS_FILE:
        return False
    with path.open("rb") as file:
        return file.read(200).startswith(",".join(RUN_COLUMNS[:4]).encode())


def refresh_indexes(result_folders: Iterable[Path]) -> None:
    """Write anew each index above these folders that lists one of them."""
    changed = {folder.resolve() for folder in result_folders}
    for out_dir in {parent for folder in changed for parent in folder.parents}:
        listed = []
        with suppress(OSError, csv.Error):
            listed = _listed_folders(out_dir)
        if changed.intersection(listed):
            write_index(out_dir, [each for each in listed if (each / SUMMARY_FILE).is_file()])


def _listed_folders(out_dir: Path) -> list[Path]:
    if not is_table_of_runs(path := out_dir / RUNS_FILE):
        return []
    with path.open(encoding="utf-8", errors="replace", newline="") as file:
        names = dict.fromkeys(row["run"] for row in csv.DictReader(file))
    # A name that a spreadsheet would take for a formula has got an apostrophe.
    return [out_dir / (name[1:] if spreadsheet_text(name[1:]) == name else name) for name in names]


def write_index(out_dir: Path, result_folders: Iterable[Path]) -> None:
    """Write runs.csv, a row for each run and channel, and index.html, which links the reports."""
    with closing(Replacement(out_dir)) as replacement:
        _write_index(replacement.draft, out_dir, result_folders)
        replacement.commit(RUNS_FILE)


def _write_index(draft: Path, out_dir: Path, result_folders: Iterable[Path]) -> None:
    page_rows: list[list[str]] = []
    plotted: dict[str, list[ChannelSummary]] = {}
    n_runs, units = 0, set()
    with (draft / RUNS_FILE).open("w", encoding="utf-8", errors="replace", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(RUN_COLUMNS)
        for folder in result_folders:
            summary = read_summary(folder)
            run = Path(os.path.relpath(folder, out_dir)).as_posix()
            writer.writerows(run_row(run, summary, each) for each in summary["channels"])
            page_rows += _page_rows(run, summary, has_report=(folder / "report.html").is_file())
            if n_runs < _MOST_PLOTTED_RUNS:
                plotted[run] = summary["channels"][: run_plots.MOST_CHANNELS]
                units.add(amplitude_unit(summary))
            n_runs += 1
    header = ["Run", "Length (s)", "Channel", "Bursts", "RMS", "Fatigue reading"]
    header += ["Fatigue index (%)", "MDF (% a minute)", "RMS (% a minute)"]
    write_page(
        draft / "index.html",
        f"EMG reports: {count_of(n_runs, 'run')}",
        _side_by_side(plotted, units),
        tag("h2", "Runs"),
        table(header, page_rows),
        note("Under each value is its 95 % confidence interval. runs.csv has the full table."),
    )


def _side_by_side(runs: run_plots.Runs, units: set[str]) -> Html:
    plots = (run_plots.indices, run_plots.slopes, lambda each: run_plots.amplitudes(each, units))
    if not (runs and any(intervals := [plot(runs) for plot in plots])):
        return Html()
    parts = [
        tag("h2", "Side by side"),
        run_plots.legend(runs),
        grid(*intervals),
        note(
            "Lines are 95 % confidence intervals; an index without one is from release 1.0, whose "
            "estimator differs. Plots hold up to "
            f"{run_plots.MOST_CHANNELS} channels of each of the first {_MOST_PLOTTED_RUNS} runs."
        ),
    ]
    if courses := run_plots.courses(runs):
        parts += [tag("h2", "The course of the fatigue index (%)"), grid(*courses)]
    return join(parts)


def run_row(run: str, summary: Summary, channel: ChannelSummary) -> list[Any]:
    slopes, task = channel["slopes"], channel["task"]
    own = (channel.get("main_set"), channel["label"])
    rows = (row for row in summary.get("sets", ()) if (row["set"], row["channel"]) == own)
    amplitude: dict[str, Any] = {**next(rows, dict[str, Any]()), **channel.get("amplitude", {})}
    return [
        spreadsheet_text(run),
        spreadsheet_text(channel["label"]),
        summary["source"]["duration_s"],
        *(channel[column] for column in _CHANNEL_COLUMNS),
        *(
            slope and round(slope[part], 4)
            for slope in map(slopes.get, _MEASURES)
            for part in _SLOPE_PARTS
        ),
        task["end_s"] if task and task["failed"] else None,
        # Results of release 1.0 have none of these.
        channel.get("fatigue_index_low"),
        channel.get("fatigue_index_high"),
        len({row["set"] for row in summary["sets"]}) if "sets" in summary else None,
        channel.get("main_set"),
        *map(amplitude.get, _AMPLITUDES),
        task and round(task["end_s"] - task["start_s"], 6),
        "|".join(channel["quality"]["problems"]),
        amplitude.get("rms_with_rest_uv"),
    ]


def _page_rows(run: str, summary: Summary, *, has_report: bool) -> list[list[str]]:
    channels = [summary["channels"][place] for place in working_first(summary)]
    rows = [
        [
            "",
            "",
            channel["label"],
            str(channel["n_bursts"]),
            level_text(summary, channel),
            reading_cell(channel),
            index_cell(channel),
            *(slope_cell(channel["slopes"][name]) for name in ("mdf", "rms")),
        ]
        for channel in channels[:_MOST_CHANNELS_ON_PAGE]
    ]
    if len(channels) > len(rows):
        rows.append(["", "", f"and {len(channels) - len(rows)} more", *[""] * 6])
    link = f"{quote(os.fsencode(run))}/report.html"
    rows[0][0] = tag("a", run, href=link) if has_report else run
    rows[0][1] = number(summary["source"]["duration_s"], 0)
    return rows
