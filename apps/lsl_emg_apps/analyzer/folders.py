"""Which files to analyse, and a results folder of its own for each."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from lsl_emg.errors import InputError
from lsl_emg.files.reading import find_recordings, recording_name
from lsl_emg.files.recording_parts import without_continuations
from lsl_emg.files.results_writer import check_not_replaced, would_replace
from lsl_emg.files.safe_text import safe_file_name
from lsl_emg.files.summaries import holds_results_of_another
from lsl_emg.reports.runs_index import RUNS_FILE, is_table_of_runs
from lsl_emg_apps.console import warn


def plan_folders(paths: Sequence[Path], out: Path, others: Sequence[Path] = ()) -> dict[Path, Path]:
    """Each file under `paths`, and where its results go. `others` are read but not analysed."""
    resolved_others = {other.resolve() for other in others}
    places: dict[Path, Path] = {}  # a file, and its parent's place under `out`
    for path in without_continuations(paths):
        if not path.is_dir():
            places[path] = Path()
            continue
        # Our own results may lie among the recordings.
        is_around_out = path.resolve() in out.resolve().parents
        files = [
            file
            for file in find_recordings(path)
            if not (is_around_out and file.resolve().is_relative_to(out.resolve()))
            and not is_table_of_runs(file)
            and file.resolve() not in resolved_others
        ]
        if not files:
            raise InputError(f"There are no recordings in {path}. Check the path, or name a file.")
        places |= {file: file.parent.relative_to(path) for file in files}
    once = {file.parent.resolve() / file.name: file for file in reversed(places)}
    places = {file: places[file] for file in reversed(once.values())}
    folders = {file: place / safe_file_name(recording_name(file)) for file, place in places.items()}
    n_users = Counter(_key(folder) for folder in folders.values())
    n_namesakes = Counter(_key(place / file.name) for file, place in places.items())
    taken = {key for key, count in n_users.items() if count == 1}
    for file, folder in folders.items():
        if n_users[_key(folder)] > 1:
            if n_namesakes[_key(places[file] / file.name)] > 1:
                folder = (
                    safe_file_name(file.resolve().parents[len(places[file].parts)].name) / folder
                )
            else:
                folder = folder.with_name(safe_file_name(f"{folder.name}_{file.suffix[1:]}"))
            folders[file] = unused(folder, taken)
    for file, folder in folders.items():
        folders[file] = _beside_earlier_results(file, folder, out, taken)
    check_not_replaced([*folders, *others], [out / folder for folder in folders.values()])
    for file in (*folders, *others):
        if file.resolve() == (out / RUNS_FILE).resolve():
            raise would_replace(file)
    return {file: out / folder for file, folder in folders.items()}


def _beside_earlier_results(file: Path, wanted: Path, out: Path, taken: set[str]) -> Path:
    """`P02/run.csv` must not replace the results of `P01/run.csv`."""
    folder = wanted
    while holds_results_of_another(out / folder, file):
        parents = file.resolve().parents
        parent = parents[min(len(wanted.parts) - 1, len(parents) - 1)]
        folder = unused(safe_file_name(parent.name) / wanted, taken)
    if folder != wanted:
        warn(
            f"{out / wanted} holds another recording's results. Those of {file} go to "
            f"{out / folder}."
        )
    return folder


def unused(folder: Path, taken: set[str]) -> Path:
    """`folder`, numbered if `taken` has it already. It is added to `taken`."""
    free, number = folder, 1
    while _key(free) in taken:
        number += 1
        free = folder.with_name(f"{folder.name}-{number}")
    taken.add(_key(free))
    return free


def _key(folder: Path) -> str:
    return folder.as_posix().casefold()  # Windows and macOS ignore case
