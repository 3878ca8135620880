"""Turn a study's recordings into its tables and figures.

SHEET is a CSV or .xlsx file with a row for each recording. It needs the columns file and
participant. It may have session, condition, side, group, muscles (a name for each analysed
channel) and any flag of `analyze`, such as rate or mvc. Several paths in a cell are joined by |,
and count from the sheet's folder. A second run analyses only what has changed.
"""

import argparse
from pathlib import Path

from lsl_emg.errors import InputError
from lsl_emg_apps.console import say, show_result, warn
from lsl_emg_apps.flags.analysis import add_jobs_flag

EXAMPLE = """
    lsl-emg study --init recordings
    lsl-emg study recordings/sheet.csv --out results
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    what = parser.add_mutually_exclusive_group(required=True)
    what.add_argument("sheet", nargs="?", type=Path, metavar="SHEET", help="the study's sheet")
    what.add_argument(
        "--init",
        type=Path,
        metavar="FOLDER",
        help="draft FOLDER/sheet.csv from the names of its folders and files",
    )
    parser.add_argument(
        "--out",
        type=Path,
        metavar="DIR",
        help="where results go (default: SHEET-results, beside it); with --init, the sheet's path",
    )
    parser.add_argument(
        "--no-report", action="store_true", help="write no report.html for each recording"
    )
    add_jobs_flag(parser)


def run(args: argparse.Namespace) -> int:
    if args.init:
        _draft(args.init, args.out or args.init)
        return 0
    from lsl_emg_apps.study.running import run_study

    return run_study(args.sheet, args.out, args.jobs, args.no_report)


def _draft(folder: Path, out: Path) -> None:
    from lsl_emg.files.study_sheet import write_sheet
    from lsl_emg.model.wording import count_of
    from lsl_emg_apps.study.drafting import SHEET_FILE, draft_sheet

    path = out if out.suffix.lower() == ".csv" else out / SHEET_FILE
    if path.suffix != out.suffix and out.suffix.lower() in (".xlsx", ".tsv", ".txt"):
        raise InputError(f"A draft is a CSV file. Give --out {out.with_suffix('.csv')}.")
    if path.exists():
        raise InputError(f"{path} exists, and is left as it is. Give --out another name.")
    sheet = draft_sheet(folder, path, warn)
    path.parent.mkdir(parents=True, exist_ok=True)
    write_sheet(sheet)
    show_result(f"{count_of(len(sheet.rows), 'recording')} listed in {path}")
    say("Check each row in a spreadsheet, name the muscles, and give the sheet to `lsl-emg study`.")
