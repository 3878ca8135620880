"""What the viewer notes beside a recording: its MVC, and its channels' names."""

import dataclasses
import json
from dataclasses import dataclass, field
from pathlib import Path

from lsl_emg.errors import InputError
from lsl_emg.model.settings_file import build_settings, read_small_text

NOTES_FORMAT_VERSION = 1

_KIND = "lsl_emg recording notes"


@dataclass(frozen=True, kw_only=True)
class RecordingNotes:
    """The paths in `mvc` count from the recording's folder. `muscles` are names by label."""

    mvc: tuple[str, ...] = ()
    muscles: dict[str, str] = field(default_factory=dict)


def notes_path(recording: Path) -> Path:
    return recording.with_name(f"{recording.stem}_notes.json")


def write_notes(recording: Path, notes: RecordingNotes) -> None:
    table = {"format_version": NOTES_FORMAT_VERSION, "kind": _KIND} | dataclasses.asdict(notes)
    notes_path(recording).write_text(json.dumps(table, indent=2) + "\n", encoding="utf-8")


def read_notes(recording: Path) -> RecordingNotes:
    """Empty ones if it has none."""
    if not (path := notes_path(recording)).is_file():
        return RecordingNotes()
    try:
        table = json.loads(read_small_text(path))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON. Mend it, or delete it.") from error
    if not isinstance(table, dict) or table.pop("kind", None) != _KIND:
        return RecordingNotes()  # somebody's own
    if str(version := table.pop("format_version", None)) != str(NOTES_FORMAT_VERSION):
        raise InputError(
            f"{path} has format_version {version!r}, and this lsl_emg reads only "
            f"{NOTES_FORMAT_VERSION}. Update lsl_emg."
        )
    return build_settings(RecordingNotes, table, str(path))
