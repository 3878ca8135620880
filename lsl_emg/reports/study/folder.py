"""Writes all that is said of a whole study, in place of what an earlier run said."""

import functools
from collections.abc import Callable
from pathlib import Path

from lsl_emg.files.exports.spreadsheets import write_csv, write_workbook
from lsl_emg.reports.study.curves import curves_table, study_curves
from lsl_emg.reports.study.observations import Study
from lsl_emg.reports.study.page import FIGURES_FOLDER, write_study_page
from lsl_emg.reports.study.questions import FIGURE_NAMES, study_questions
from lsl_emg.reports.study.stacked import folders_by_table, write_stacked
from lsl_emg.reports.study.tables import study_tables

_STACKED_FOLDER = "tables"


def write_study(study: Study) -> list[OSError]:
    """Return what failed. A file that a spreadsheet holds open must not cost the others."""
    curves = study_curves(study)
    tables = study_tables(study) | {"curves": curves_table(study, curves)}
    filled = {name: table for name, table in tables.items() if table.rows or name == "study"}
    questions = study_questions(study, curves)
    writers: dict[str, Callable[[Path], object]] = {
        "study.xlsx": functools.partial(write_workbook, tables=filled)
    }
    for name, (header, rows) in tables.items():
        writers[f"{name}.csv"] = functools.partial(write_csv, header=header, rows=rows)
    for name, of in folders_by_table(study).items():
        writers[f"{_STACKED_FOLDER}/{name}.csv"] = functools.partial(write_stacked, study, name, of)
    linked = [name for name in writers if name.removesuffix(".csv") not in tables.keys() - filled]
    for figure, _ in (answer for question in questions for answer in question.answers):
        writers[f"{FIGURES_FOLDER}/{figure.name}.svg"] = functools.partial(
            Path.write_text, data=figure.svg, encoding="utf-8"
        )
    for path in _written_earlier(study.folder):
        if path.relative_to(study.folder).as_posix() not in writers:
            writers[path.relative_to(study.folder).as_posix()] = Path.unlink
    failures = []
    for name, write in writers.items():
        try:
            (study.folder / name).parent.mkdir(parents=True, exist_ok=True)
            write(study.folder / name)
        except OSError as error:
            failures.append(error)
    write_study_page(study.folder / "index.html", study, questions, linked)
    return failures


def _written_earlier(folder: Path) -> list[Path]:
    """A user's own files in the same folders are not among them."""

    def is_stacked(path: Path) -> bool:
        with path.open("rb") as file:
            start = file.readline(1000)
        return start.startswith(b"participant,") and b",muscle,run," in start

    figures = (folder / FIGURES_FOLDER / f"{name}.svg" for name in FIGURE_NAMES)
    stacked = filter(is_stacked, filter(Path.is_file, (folder / _STACKED_FOLDER).glob("*.csv")))
    return [*filter(Path.is_file, figures), *stacked]
