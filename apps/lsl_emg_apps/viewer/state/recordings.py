"""Whose recordings the window makes: their names, and the MVC and muscles that belong to each."""

import os
import re
from collections import deque
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from lsl_emg.errors import InputError
from lsl_emg.files.recording_notes import RecordingNotes, notes_path, read_notes, write_notes
from lsl_emg.workflows.choices import Choices
from lsl_emg_apps.failures import explain
from lsl_emg_apps.viewer.state.output_names import dated_path, numbered_path

MAX_LABEL_LENGTH = 30

_LABEL = re.compile(f"[A-Za-z0-9]{{0,{MAX_LABEL_LENGTH}}}")


@dataclass(frozen=True)
class RecordingName:
    """Each part is a label as BIDS has it. Without a participant, files go by the time."""

    participant: str = ""
    session: str = ""
    condition: str = ""

    def __post_init__(self) -> None:
        for part, label in asdict(self).items():
            if not _LABEL.fullmatch(label):
                raise InputError(
                    f"Write the {part} with the letters A to Z and digits alone, as in "
                    "P01 or leftLeg. It becomes a part of the file's name."
                )
        if not self.participant and (self.session or self.condition):
            raise InputError("Give the participant too, such as P01.")

    @property
    def stem(self) -> str:
        """
        >>> RecordingName("P01", "1", "hold").stem, RecordingName("P01").stem
        ('sub-P01_ses-1_task-hold', 'sub-P01')
        """
        parts = {"sub": self.participant, "ses": self.session, "task": self.condition}
        return "_".join(f"{key}-{label}" for key, label in parts.items() if label)

    @property
    def visit(self) -> "RecordingName":
        """What one MVC holds for: a participant in one session."""
        return replace(self, condition="")

    def new_recording(self, folder: Path) -> Path:
        if not self.participant:
            return dated_path(folder, "emg", ".xdf")
        return numbered_path(folder, self.stem, ".xdf")

    def new_mvc(self, folder: Path) -> Path:
        if not self.participant:
            return dated_path(folder, "mvc", ".json")
        return numbered_path(folder, self.visit.stem, "_mvc.json")


@dataclass
class _Made:
    path: Path
    name: RecordingName
    choices: Choices


class Recordings:
    """`name` is that of the next recording. It is None until the user has been asked."""

    def __init__(self, notices: deque[str]) -> None:
        self.name: RecordingName | None = None
        self._made: deque[_Made] = deque(maxlen=1000)
        self._notices = notices

    @property
    def latest(self) -> tuple[Path, Choices] | None:
        """Its file, and the choices that it was made with."""
        return (self._made[-1].path, self._made[-1].choices) if self._made else None

    def begins_visit(self, name: RecordingName) -> bool:
        """Whether that is another participant or session than the one that was named."""
        return bool(self.name and self.name.participant and self.name.visit != name.visit)

    def choices_for(self, name: RecordingName, choices: Choices) -> Choices:
        """For a visit that begins. One person's MVC must not measure the next."""
        before = self.name or RecordingName()
        own = (each.choices.mvc for each in reversed(self._made) if each.name.visit == name.visit)
        mvc = next(own, None) if name.participant else None
        if choices.mvc and not mvc:
            self._notices.append(
                f"The MVC of {before.visit.stem} is no longer used. Measure a new one with “MVC…”."
            )
        reference = choices.reference if before.participant == name.participant else None
        return replace(choices, mvc=mvc, reference=reference)

    def begin(self, path: Path, choices: Choices) -> None:
        self._made.append(made := _Made(path, self.name or RecordingName(), choices))
        self._write(made)

    def follow(self, choices: Choices, *, is_recording: bool) -> None:
        """A running recording takes new choices. Earlier ones of this visit take what they lack."""
        visit = self.name.visit if self.name and self.name.participant else None
        for made in self._made:
            if is_recording and made is self._made[-1]:
                new = choices
            elif made.name.visit == visit:
                muscles = choices.settings.electrodes.muscles | _muscles(made.choices)
                new = with_muscles(made.choices, muscles)
                new = replace(new, mvc=new.mvc or choices.mvc)
            else:
                continue
            if new != made.choices:
                made.choices = new
                self._write(made)

    def _write(self, made: _Made) -> None:
        folder = made.path.parent
        paths = [path.absolute() for path in mvc_paths(made.choices)]
        # So that the folder can be moved as a whole.
        near = (path.relative_to(folder) if path.is_relative_to(folder) else path for path in paths)
        notes = RecordingNotes(
            mvc=tuple(path.as_posix() for path in near), muscles=_muscles(made.choices)
        )
        try:
            if notes != RecordingNotes() or notes_path(made.path).exists():
                write_notes(made.path, notes)
        except OSError as error:
            self._notices.append(f"The MVC and the names are not noted. {explain(error)[0]}")


def with_notes(recording: Path, choices: Choices) -> tuple[Choices, list[str]]:
    """The choices with the MVC and the names that are noted beside it, and what to tell of that."""
    try:
        notes = read_notes(recording)
    except (InputError, OSError) as error:
        return choices, [f"The recording's notes are passed over. {explain(error)[0]}"]
    if notes.muscles:
        choices = with_muscles(choices, notes.muscles)
    if choices.mvc or not notes.mvc:
        return choices, []
    paths = tuple(recording.absolute().parent / each for each in notes.mvc)
    if lost := [path for path in paths if not os.path.exists(path)]:  # noqa: PTH110 - never raises
        return choices, [f"This recording's MVC, {lost[0]}, is gone. Give it with --mvc."]
    told = f"Its MVC is {', '.join(path.name for path in paths)}, as noted when it was recorded."
    return with_mvc(choices, *paths), [told]


def mvc_paths(choices: Choices) -> list[Path]:
    given = choices.mvc or ()
    return list(map(Path, [given] if isinstance(given, str | os.PathLike) else given))


def with_mvc(choices: Choices, *paths: Path) -> Choices:
    return replace(choices, mvc=paths)


def with_muscles(choices: Choices, muscles: dict[str, str]) -> Choices:
    electrodes = replace(choices.settings.electrodes, muscles=muscles)
    return replace(choices, settings=replace(choices.settings, electrodes=electrodes))


def _muscles(choices: Choices) -> dict[str, str]:
    return choices.settings.electrodes.muscles
