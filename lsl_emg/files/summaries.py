"""Reads back the summary.json of an earlier analysis."""

import json
from pathlib import Path
from typing import cast

from lsl_emg.errors import InputError
from lsl_emg.files.results_writer import SUMMARY_FILE
from lsl_emg.model.settings_file import read_small_text
from lsl_emg.model.summary import SUMMARY_FORMAT_VERSION, Summary


def read_summary(folder: Path) -> Summary:
    path = folder / SUMMARY_FILE
    remedy = "Make it anew with `lsl-emg analyze`."
    text = read_small_text(path, max_mib=64, kind="a summary")
    try:
        summary = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON: {error}. {remedy}") from error
    version = summary.get("format_version") if isinstance(summary, dict) else None
    if not isinstance(version, int):
        raise InputError(f"{path} is not the summary of an analysis. {remedy}")
    if version > SUMMARY_FORMAT_VERSION:
        raise InputError(f"{path} has format {version}, from a later version. Update lsl_emg.")
    return cast(Summary, summary)


def holds_results_of_another(folder: Path, recording: Path) -> bool:
    """Whether `folder` has the results of another recording, or of a live analysis.

    Summaries of earlier releases name only the file, and so cannot tell namesakes apart.
    """
    # A recording of several signals has its results one folder further down.
    for place in (folder, *(path.parent for path in folder.glob(f"*/{SUMMARY_FILE}"))):
        try:
            source = read_summary(place)["source"]
            is_namesake = source["file"] == recording.name
            is_same = is_namesake and (
                "path" not in source or (place / source["path"]).resolve() == recording.resolve()
            )
        except (InputError, OSError, LookupError, TypeError, ValueError):
            continue
        if not is_same and (is_namesake or place == folder):
            return True
    return False
