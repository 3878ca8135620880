"""What `run` and the viewer have stored of a recording, as the cells of its row."""

import contextlib
import json
import re
import shlex
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path, PureWindowsPath
from typing import TypeAlias

from lsl_emg.errors import InputError
from lsl_emg.files.reading import read_file
from lsl_emg.files.recording_notes import read_notes
from lsl_emg.files.study_sheet import column_key
from lsl_emg.model.settings_file import read_small_text
from lsl_emg.model.study import FACTORS
from lsl_emg_apps.failures import explain
from lsl_emg_apps.study.flag_columns import flag_actions, kind_of

# Each cell's values. A path stays one until the sheet's place is known.
Row: TypeAlias = dict[str, list[str | Path]]

RUN_RECORD = "run.json"

_NOT_KEPT = ("jobs", "local", "no_report")
_UNREADABLE = (InputError, OSError, ValueError, LookupError, TypeError, AttributeError)


def stored_by_run(file: Path, warn: Callable[[str], None]) -> list[Row]:
    """One for each of the run's analyzers, or an empty one for a file that is of no run."""
    if not (record := file.with_name(RUN_RECORD)).is_file():
        return [{}]
    try:
        content = json.loads(read_small_text(record, max_mib=16))
        who: Row = {key: [str(content[key])] for key in ("participant", *FACTORS) if key in content}
        copies = {old: file.parent / new for old, new in content["copies"].items()}
        lines = [line[2:] for line in content["commands"] if line[1] == "analyze"]
        rows = [who | _cells(line, copies, is_live=True) for line in lines]
    except _UNREADABLE:
        warn(f"{record} cannot be read, so this run's row has only what its name says.")
        return [{}]
    if (file.parent / "results-part").is_dir():
        warn(f"{file.name}: for its part, add the start and stop that run.log has near its end.")
    return rows or [who]


def noted_by_viewer(file: Path, warn: Callable[[str], None]) -> Row:
    """The MVC and the muscles' names that it was recorded with."""
    row: Row = {}
    try:
        notes = read_notes(file)
        if notes.mvc:
            row["mvc"] = [file.parent / each for each in notes.mvc]
        if notes.muscles:
            emg = [x.info for x in read_file(file).signals if x.info.is_emg and x.n_samples]
            row["muscles"] = [notes.muscles.get(x, x) for info in emg for x in info.labels]
    except (InputError, OSError) as error:
        warn(f"The notes of {file.name} are passed over. {explain(error)[0]}")
    return row


def saved_by_viewer(folder: Path, recordings: Sequence[Path]) -> dict[Path, Row]:
    """The flags and the corrections that the viewer has last saved for each recording."""
    saved: dict[Path, Row] = {}
    for command in sorted(folder.rglob("command.txt"), key=lambda each: each.parent.name):
        with contextlib.suppress(*_UNREADABLE):
            text = read_small_text(command)
            is_windows = re.search(r"[A-Za-z]:\\|\\\\", text)
            *flags, named = shlex.split(text.replace("\\", "/") if is_windows else text)[2:]
            paths = (flag.partition("=")[2] for flag in flags)
            here = {path: command.parent / Path(path).name for path in paths if Path(path).suffix}
            if file := _same_file(Path(named), recordings):
                # Its settings name the muscles, of just those channels that were chosen.
                saved[file] = {"muscles": [], **_cells(flags, here, is_live=False)}
    return saved


def _same_file(stated: Path, files: Sequence[Path]) -> Path | None:
    """The one whose path ends most alike, since the folder may have been moved."""
    lengths = range(1, len(stated.parts) + 1)
    depths = [sum(file.parts[-n:] == stated.parts[-n:] for n in lengths) for file in files]
    most = max(depths)
    return files[depths.index(most)] if most and depths.count(most) == 1 else None


def _cells(arguments: Iterable[str], copies: Mapping[str, Path], *, is_live: bool) -> Row:
    """A live run's streams of markers are in its recording, where they count unnamed."""
    row: Row = defaultdict(list)
    for flag, has_value, text in (argument.partition("=") for argument in arguments):
        if (key := column_key(flag)) not in flag_actions() or key in _NOT_KEPT:
            continue
        may_be_path = kind_of(key) in ("file", "source")
        if may_be_path and (copy := copies.get(text)) and copy.exists():
            row[key].append(copy)
        elif may_be_path and (Path(text).is_absolute() or PureWindowsPath(text).is_absolute()):
            row[key].append(Path(text) if Path(text).exists() else text)
        elif key == "channels" or kind_of(key) in ("band", "names"):
            row[key] += [text] if key == "cocontraction" else text.split(",")  # 1,2 is no number
        elif not (key == "markers" and is_live) and not (key == "measure" and ":" in text):
            row[key].append(text if has_value else "yes")
    return row
