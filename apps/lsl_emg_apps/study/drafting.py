"""Drafts a sheet from a folder: from its names, and from what `run` and the viewer have stored."""

import contextlib
import os
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping
from pathlib import Path

from lsl_emg.errors import InputError
from lsl_emg.files.reading import find_recordings, recording_name
from lsl_emg.files.study_sheet import Sheet, is_sheet
from lsl_emg.model.wording import some_of
from lsl_emg.reports.runs_index import is_table_of_runs
from lsl_emg_apps.study.flag_columns import flag_actions
from lsl_emg_apps.study.names import read_names
from lsl_emg_apps.study.plan import OWN_COLUMNS
from lsl_emg_apps.study.stored_flags import (
    RUN_RECORD,
    Row,
    noted_by_viewer,
    saved_by_viewer,
    stored_by_run,
)

SHEET_FILE = "sheet.csv"

_MARKERS = re.compile(r"(.*?)[_ .-]?(events|markers)\.[ct]sv", re.IGNORECASE)
_BURSTS = re.compile(r"(.*?)[_ .-]?(corrected[_ -])?bursts\.csv", re.IGNORECASE)
_SESSION_ORDER = ("baseline", "pre", "test", "post", "retest", "followup")


def draft_sheet(folder: Path, path: Path, warn: Callable[[str], None]) -> Sheet:
    """The sheet that would lie at `path`. Nothing is written."""
    if not folder.is_dir():
        raise InputError(f"{folder} is no folder. Name the one that holds the recordings.")
    rows = _rows(folder.resolve(), warn)
    header = [*OWN_COLUMNS, *(key for key in flag_actions() if any(row.get(key) for row in rows))]
    here = path.parent.resolve()
    cells = [
        ["|".join(path_text(x, here) for x in row.get(key, ())) for key in header] for row in rows
    ]
    if not all(row[1] for row in cells):
        warn("Not every name shows whose recording it is. Fill in the column participant.")
    cells.sort(key=lambda row: [_in_natural_order(cell) for cell in (*row[1:3], row[0])])
    return Sheet(path, header, dict(enumerate(cells, start=2)))


def _rows(folder: Path, warn: Callable[[str], None]) -> list[Row]:
    files = [each for each in find_recordings(folder) if _is_recording(each, folder)]
    files += [each for each in sorted(folder.rglob("*.json")) if _is_mvc_file(each)]
    files.sort(key=lambda each: each.as_posix().casefold())  # as on Windows, so on every system
    found = dict(zip(files, read_names([each.relative_to(folder) for each in files]), strict=True))
    maxima = {file: each for file, each in found.items() if "mvc" in each or file.suffix == ".json"}
    if not (trials := [file for file in files if file not in maxima]):
        raise InputError(f"There are no recordings in {folder}, or only MVCs. Check the path.")
    saved, n_in_folder = saved_by_viewer(folder, trials), Counter(each.parent for each in trials)
    rows: list[Row] = []
    for file in trials:
        row: Row = {key: [found[file][key]] for key in OWN_COLUMNS if found[file].get(key)}
        row |= {"file": [file], "mvc": [*_maxima_for(found[file], maxima)]}
        row |= _beside(file, is_alone=n_in_folder[file.parent] == 1) | noted_by_viewer(file, warn)
        rows += [row | stored | saved.get(file, {}) for stored in stored_by_run(file, warn)]
    used = {value for row in rows for key in row if key != "file" for value in row[key]}
    names = {value.name for value in used if isinstance(value, Path)}  # a run has its own copy
    if unused := [file.name for file in maxima if file.name not in names]:
        warn(f"No row has the MVC {some_of(unused)}. Put it in the column mvc where it belongs.")
    return [row for row in rows if row["file"][0] not in used]


def _is_recording(file: Path, folder: Path) -> bool:
    """A run's folder also holds its results, and copies of its settings."""
    parents = (each for each in file.parents[1:] if each.is_relative_to(folder))
    if any((each / RUN_RECORD).is_file() for each in parents):
        return False
    return not (_BURSTS.fullmatch(file.name) or is_table_of_runs(file) or is_sheet(file))


def _is_mvc_file(file: Path) -> bool:
    if file.name.startswith(".") or (file.parent.parent / RUN_RECORD).is_file():
        return False
    with contextlib.suppress(OSError), file.open("rb") as opened:
        return b'"lsl_emg mvc"' in opened.read(200)
    return False


def _maxima_for(trial: Mapping[str, str], maxima: Mapping[Path, Mapping[str, str]]) -> list[Path]:
    """The same person's, unless they are of another session, side or group."""

    def agrees(key: str, mvc: Mapping[str, str]) -> bool:
        return key not in mvc or key not in trial or mvc[key].casefold() == trial[key].casefold()

    keys = ("participant", "session", "side", "group")
    return [file for file, mvc in maxima.items() if all(agrees(key, mvc) for key in keys)]


def _beside(file: Path, *, is_alone: bool) -> Row:
    """The tables named after it, and plain events.csv if no other recording is in its folder."""
    name = recording_name(file).casefold()
    owners = {name, re.sub(r"_(emg|eeg)$", "", name)}  # BIDS has _events for _emg
    row: Row = defaultdict(list)
    for each in sorted(file.parent.glob("*.[cCtT][sS][vV]")):
        for key, pattern in (("markers", _MARKERS), ("bursts", _BURSTS)):
            match = pattern.fullmatch(each.name)
            if match and (
                match[1].casefold() in owners if match[1] else is_alone and key == "markers"
            ):
                row[key].append(each)
    return row


def path_text(value: str | Path, folder: Path) -> str:
    if isinstance(value, str):
        return value
    try:
        text = Path(os.path.relpath(value, folder)).as_posix()
    except ValueError:  # on another drive
        return str(value)
    return f"./{text}" if text.startswith(("#", "~")) else text


def _in_natural_order(text: str) -> tuple[int, list[tuple[int, str]]]:
    """P2 comes before P10, and pre before post."""
    text = text.casefold()
    parts = [(int(x), "") if x.isdecimal() else (-1, x) for x in re.findall(r"\d+|\D+", text)]
    return _SESSION_ORDER.index(text) if text in _SESSION_ORDER else len(_SESSION_ORDER), parts
