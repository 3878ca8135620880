"""Loads the same person's earlier run to failure, for the forecast."""

import itertools
import os
from pathlib import Path

from lsl_emg.analysis.measures.trend.forecast import Reference
from lsl_emg.errors import InputError
from lsl_emg.files.results_writer import SUMMARY_FILE
from lsl_emg.files.summaries import read_summary

_SHORTEST_RUN_S = 5.0
_LONGEST_RUN_S = 1e6


def load_reference(folder: str | os.PathLike[str]) -> Reference:
    """The run whose results are in `folder`, or in its only sub-folder, or its `results`.

    It is taken to have failed at its marker of task failure, or else when its activity ended.
    """
    folder = _results_folder(Path(folder))
    summary = read_summary(folder)
    try:
        task = summary["channels"][0]["task"]  # the same in every channel
        duration_s = float(task["end_s"] - task["start_s"]) if task else 0.0
    except (LookupError, TypeError, OverflowError) as error:
        raise InputError(
            f"{folder / SUMMARY_FILE} is damaged. Make it anew with `lsl-emg analyze`."
        ) from error
    if not _SHORTEST_RUN_S <= duration_s <= _LONGEST_RUN_S:
        raise InputError(
            f"The run in {folder} holds {duration_s:g} s of work, which is no run to failure. "
            f"Give --reference the results of one that lasted {_SHORTEST_RUN_S:g} s or more."
        )
    return Reference(duration_s=duration_s)


def _results_folder(path: Path) -> Path:
    if path.name == SUMMARY_FILE and path.is_file():
        return path.parent
    if (path / SUMMARY_FILE).is_file():
        return path
    if (path / "results").is_dir():  # the folder that `lsl-emg run` leaves
        path /= "results"
    found = list(itertools.islice(path.glob(f"*/{SUMMARY_FILE}"), 2)) if path.is_dir() else []
    if len(found) == 1:
        return found[0].parent
    if found:
        raise InputError(
            f"{path} holds the results of several runs. Give --reference one of them, "
            f"such as {found[0].parent}."
        )
    raise InputError(
        f"{path} is not a folder of results: it has no {SUMMARY_FILE}. Run `lsl-emg analyze` on "
        "the earlier recording, and give --reference the folder that it writes."
    )
