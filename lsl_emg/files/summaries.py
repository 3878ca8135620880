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
