"""The file names that LabRecorder's `filename` command asks for, kept inside one folder."""

import itertools
import os
import re
from pathlib import Path, PureWindowsPath

from lsl_emg.files.safe_text import safe_file_name
from lsl_emg_apps.console import warn

_OPTION = re.compile(r"\{(\w+):([^{}]*)\}")
_PLACEHOLDERS = {
    "%p": "participant",
    "%s": "session",
    "%b": "task",
    "%a": "acquisition",
    "%m": "modality",
    "%n": "run",
    "%r": "run",
}
_DEFAULTS = {
    "participant": "P001",
    "session": "S001",
    "task": "Default",
    "acquisition": "",
    "modality": "eeg",
    "run": "1",
}
_MAX_DEPTH = 16


class FileNames:
    """`target` is the allowed folder, or a file in it that is used until a script names another."""

    def __init__(self, target: Path) -> None:
        is_file = target.suffix.lower() == ".xdf" and not target.is_dir()
        self.folder = (target.parent if is_file else target).resolve()
        self._default_name = target.name if is_file else None
        self._root = self.folder
        self._options: dict[str, str] = {}

    def update(self, command: str) -> None:
        """Take the `{key:value}` pairs of a `filename` command. They hold until changed."""
        for key, value in _OPTION.findall(command):
            key = key.lower()
            if key == "root":
                self._root = self._allowed_root(value)
            elif key in ("template", "modality"):
                self._options[key] = value.lower()  # as LabRecorder does
            elif key in _DEFAULTS:
                self._options[key] = value
            else:
                warn(f"Remote control: `filename` has no key {key!r}. It is ignored.")

    def next_path(self) -> Path:
        """A path that does not exist yet: a name that is taken gets _2, _3 and so on."""
        *folders, name = self._parts()
        wanted = self._root.joinpath(*folders, name)
        if not self._is_inside(wanted.parent):
            warn(f"Remote control: {wanted.parent} leads out of {self.folder}, so it is not used.")
            wanted = self.folder / name
        numbered = (wanted.with_stem(f"{wanted.stem}_{number}") for number in itertools.count(2))
        path = next(
            path for path in itertools.chain([wanted], numbered) if not os.path.lexists(path)
        )
        if path != wanted:
            warn(f"{wanted} already exists and is kept. This recording goes to {path.name}.")
        return path

    def fallback_path(self) -> Path:
        """For when the name that was asked for cannot be created."""
        return FileNames(self.folder / (self._default_name or "recording.xdf")).next_path()

    def _parts(self) -> list[str]:
        if self._default_name and not self._options:
            return [self._default_name]
        values = _DEFAULTS | {key: value for key, value in self._options.items() if value}
        run = values["run"].strip()
        values["run"] = run.zfill(3) if run.isdecimal() else run
        acquisition = "_acq-%a" if values["acquisition"] else ""
        template = values.get(
            "template", f"sub-%p/ses-%s/%m/sub-%p_ses-%s_task-%b{acquisition}_run-%r_%m.xdf"
        )
        template = template.strip().removeprefix(PureWindowsPath(template.strip()).drive)
        parts = [part for part in re.split(r"[/\\]", template) if part.strip(". ")]
        *folders, name = (
            re.sub("%[psbamnr]", lambda match: values[_PLACEHOLDERS[match[0]]], part)
            for part in parts[-_MAX_DEPTH:] or ["recording"]
        )
        return [*map(safe_file_name, folders), f"{safe_file_name(name.removesuffix('.xdf'))}.xdf"]

    def _allowed_root(self, text: str) -> Path:
        # Judged by its text first: on Windows, merely resolving \\host\share contacts that host.
        path = text.strip().strip('"').replace("\\", "/")  # the script may run on Windows
        is_foreign = bool(PureWindowsPath(path).drive) and not Path(path).drive
        root = Path(os.path.normpath(self.folder / path))
        if not is_foreign and root.anchor == self.folder.anchor and self._is_inside(root):
            return root
        cause = "a Windows path" if is_foreign else f"outside {self.folder}"
        warn(
            f"Remote control: the root {text!r} is {cause}, so recordings go to {self.folder} "
            "instead. Give a root inside that folder, or start `lsl-emg record` with another."
        )
        return self.folder

    def _is_inside(self, path: Path) -> bool:
        try:
            return path.resolve().is_relative_to(self.folder)
        except (OSError, ValueError, RuntimeError):
            return False
