"""Each results folder is stamped with what it was made from, so that a second run can keep it."""

import contextlib
import hashlib
import json
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from importlib.metadata import entry_points
from pathlib import Path

from lsl_emg.files.reading import files_of
from lsl_emg.files.results_writer import REPORT_FILE, SUMMARY_FILE
from lsl_emg.version import __version__
from lsl_emg.workflows.measure_loading import GROUP
from lsl_emg_apps.study.flag_columns import named_files
from lsl_emg_apps.study.plan import Planned

STAMP_FILE = "made-from.json"
STAMP_FORMAT_VERSION = 1

_OF_NO_EFFECT = ("--jobs=", "--no-report", "--local")


@dataclass(frozen=True)
class Stamp:
    """`results` has the files that were written, counted from `folder`."""

    folder: Path
    results: Sequence[str]

    @property
    def folders(self) -> list[Path]:
        """One for each of the recording's signals."""
        paths = (self.folder / name for name in self.results)
        return [path.parent for path in paths if path.name == SUMMARY_FILE]

    @property
    def has_reports(self) -> bool:
        return all((folder / REPORT_FILE).is_file() for folder in self.folders)


class Stamps:
    """Those under `folder`. Files are compared by their content, so a study may be moved.

    `whole` has the stamps whose results are all there, by their fingerprints.
    """

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._digests: dict[str, str] = {}  # by a file's path, size and times
        self._inputs: dict[str, list[str]] = {}
        self.whole: dict[str, Stamp] = {}
        for path in sorted(folder.rglob(STAMP_FILE)):
            # One that cannot be read costs only a new analysis.
            with contextlib.suppress(OSError, ValueError, LookupError, TypeError, RecursionError):
                self._read(path)

    def fingerprint(self, planned: Planned) -> str:
        """Of the release, the flags, and the content of every file that is read."""
        line = planned.line
        read = {path: list(self._files(path)) for path in (planned.file, *named_files(line))}
        flags = [
            (flag, Path(text).name if Path(text) in read else text)
            for argument in line.arguments
            if not argument.startswith(_OF_NO_EFFECT)
            for flag, _, text in [argument.partition("=")]
        ]
        versions = [
            each.dist and each.dist.version
            for name in line.args.measures or ()
            for each in entry_points(group=GROUP, name=name)
        ]
        contents = [[self._digest(file) for file in files] for files in read.values()]
        described = json.dumps([__version__, versions, planned.file.name, flags, contents])
        fingerprint = hashlib.sha256(described.encode()).hexdigest()
        self._inputs[fingerprint] = [_state(file) for files in read.values() for file in files]
        return fingerprint

    def stamp(self, folder: Path, fingerprint: str, folders: Iterable[Path]) -> None:
        results = [path for each in folders for path in _results_in(each)]
        stamp = Stamp(folder, [path.relative_to(folder).as_posix() for path in results])
        inputs = [state for state in self._inputs[fingerprint] if state in self._digests]
        content = {
            "format_version": STAMP_FORMAT_VERSION,
            "fingerprint": fingerprint,
            "inputs": {state: self._digests[state] for state in inputs},
            "results": stamp.results,
            "summaries": [_sha256(each / SUMMARY_FILE) for each in stamp.folders],
        }
        (folder / STAMP_FILE).write_text(f"{json.dumps(content, indent=2)}\n", encoding="utf-8")

    def _read(self, path: Path) -> None:
        content = json.loads(path.read_bytes())
        if content["format_version"] != STAMP_FORMAT_VERSION:
            return
        self._digests |= content["inputs"]
        stamp = Stamp(path.parent, content["results"])
        summaries = [_sha256(each / SUMMARY_FILE) for each in stamp.folders]
        is_there = all((stamp.folder / name).is_file() for name in stamp.results)
        if summaries and summaries == content["summaries"] and is_there:
            self.whole[content["fingerprint"]] = stamp

    def _files(self, path: Path) -> Iterator[Path]:
        if not path.is_dir():
            yield from files_of(path)
            return
        ours = self._folder.absolute().parent
        for file in sorted(path.rglob("*")):
            is_ours = file.is_relative_to(ours) and not path.is_relative_to(ours)
            if file.is_file() and not (is_ours or file.name[0] == "." or file.name == STAMP_FILE):
                yield file

    def _digest(self, file: Path) -> str:
        """A file that has not been touched is not read again."""
        if (state := _state(file)) not in self._digests:
            try:
                self._digests[state] = _sha256(file) if file.is_file() else ""
            except OSError:
                return f"unread: {file}"  # its reader says what is wrong
        return self._digests[state]


def _results_in(folder: Path) -> list[Path]:
    tables = json.loads((folder / SUMMARY_FILE).read_bytes())["tables"]
    return [folder / SUMMARY_FILE, *(folder / f"{name}.csv" for name in tables)]


def _state(file: Path) -> str:
    try:
        stat = file.stat()
    except OSError:
        return str(file)
    return f"{file}, {stat.st_size} bytes, {stat.st_mtime_ns}, {stat.st_ctime_ns}"


def _sha256(file: Path) -> str:
    with file.open("rb") as opened:
        return hashlib.file_digest(opened, "sha256").hexdigest()
