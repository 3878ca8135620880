"""Reads back the summary.json of an earlier analysis."""

import json
from pathlib import Path
from typing import Any

from lsl_emg.errors import InputError

SUMMARY_NAME = "summary.json"
_LATEST_FORMAT = 1
_MAX_BYTES = 64 << 20


def read_summary(folder: Path) -> dict[str, Any]:
    path = folder / SUMMARY_NAME
    remedy = "Make it anew with `lsl-emg analyze`."
    try:
        with path.open("rb") as file:
            content = file.read(_MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    if len(content) > _MAX_BYTES:
        raise InputError(f"{path} is over 64 MiB, too large for a summary. {remedy}")
    try:
        summary = json.loads(_decode(content).rstrip("\x1a"))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON: {error}. {remedy}") from error
    version = summary.get("format_version") if isinstance(summary, dict) else None
    if not isinstance(version, int):
        raise InputError(f"{path} is not the summary of an analysis. {remedy}")
    if version > _LATEST_FORMAT:
        raise InputError(f"{path} has format {version}, from a later version. Update lsl_emg.")
    return summary


def _decode(content: bytes) -> str:
    try:
        return content.decode(json.detect_encoding(content))
    except UnicodeDecodeError:
        return content.decode("cp1252")
