"""The recordings' own tables, such as sets.csv, one under another and with the sheet's factors."""

import csv
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from lsl_emg.files.exports.spreadsheets import write_csv
from lsl_emg.files.safe_text import spreadsheet_text
from lsl_emg.reports.study.observations import Observation, Study

_TOO_LONG = ("bursts", "trend")


def read_rows(path: Path) -> list[dict[str, str]]:
    """Of a table that an analysis has written."""
    with path.open(encoding="utf-8", errors="replace", newline="") as file:
        return list(csv.DictReader(file, restval=""))


def folders_by_table(study: Study) -> dict[str, dict[Path, list[Observation]]]:
    """For each table's name, the folders that have it, with their reliable observations."""
    found: dict[str, dict[Path, list[Observation]]] = defaultdict(lambda: defaultdict(list))
    for each in study.observations:
        for name in each.summary.get("tables", ()):
            if each.is_reliable and name not in _TOO_LONG:
                found[name][each.folder].append(each)
    return dict(found)


def write_stacked(study: Study, name: str, of: dict[Path, list[Observation]], path: Path) -> None:
    levels = ("participant", *study.factors, "muscle")
    columns: dict[str, None] = {}
    for folder in of:
        with (folder / f"{name}.csv").open(encoding="utf-8", errors="replace") as file:
            columns |= dict.fromkeys(next(csv.reader(file), ()))

    def rows() -> Iterator[list[str]]:
        for folder, own in of.items():
            by_label = {spreadsheet_text(each.channel["label"]): each.levels for each in own}
            of_all = {**own[0].entry.factors, "muscle": ""}
            is_whole = len(own) == len(own[0].summary["channels"])
            for row in read_rows(folder / f"{name}.csv"):
                # A row that is of no one channel may rest on an unreliable one.
                if (
                    found := by_label.get(row["channel"])
                    if "channel" in row
                    else is_whole and of_all
                ):
                    start = [*(found[level] for level in levels), own[0].values["run"]]
                    yield [*start, *(row.get(column, "") for column in columns)]

    own_names = [f"{name}_{column}" if column in levels else column for column in columns]
    write_csv(path, (*levels, "run", *own_names), rows())
