"""Opens a recording of any format, chosen by its content."""

import importlib
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from lsl_emg.errors import InputError, LslEmgError
from lsl_emg.files.markers import trigger_markers
from lsl_emg.files.recording_parts import continuations, read_parts, without_continuations
from lsl_emg.files.tables.signals import Flags, make_signals
from lsl_emg.files.tables.table import Contents
from lsl_emg.files.text.decoding import decode, looks_like_text
from lsl_emg.model.channels.selection import check_flags, distinct_labels
from lsl_emg.model.markers import marker_signal
from lsl_emg.model.signals import DERIVED_FROM, Chunk, Recording, Signal
from lsl_emg.model.study import STUDY_TABLES

_SUFFIXES = re.compile(
    r".*\.(acq|anc|asc|bdf|c3d|csv|dat|edf|emt|h5|hdf5?|hea|hex|lvm|mat|np[yz]|otb\+|smr|tdms|tsv"
    r"|txt|vhdr|wav|xls[xm]|xdf(z|\.gz)?)",
    re.IGNORECASE | re.DOTALL,
)
_NOT_RECORDINGS = re.compile(
    r"[.~].*|(readme|licen[cs]e|changes|requirements|sha\d*sums|md5sums)\b.*"
    r"|(participants|.*_(channels|electrodes|scans|sessions))\.tsv|sheet\.csv"
    r"|(.*(?<!with)(?<!and)[_ -])?(events|markers)\.[ct]sv",
    re.IGNORECASE,
)
_SAVED_BY_VIEWER = ("corrected_bursts.csv", "command.txt")
_HEADERS = (".vhdr", ".hea")
_HDF5 = b"\x89HDF\r\n\x1a\n"
# Each reader is named as `module:function` below lsl_emg.files, and loaded only when needed.
_READERS = (
    (rb"\x93NUMPY", "formats.arrays:read_npy"),
    (rb"(RIFF|RIFX|RF64)....WAVE", "formats.arrays:read_wav"),
    (rb"(0 {7}|\xffBIOSEMI)[^\n]{160}[ \d]\d.[ \d]\d.\d\d", "formats.edf:read_edf"),
    (rb"TDSm", "formats.tdms:read_tdms"),
    (rb"(.{512})?" + re.escape(_HDF5), "formats.hdf5:read_hdf5"),
    (rb".{124}(\x00\x01IM|\x01\x00MI)", "formats.matlab:read_matlab"),
    (rb"[^\0].{98}\0[ 0-7]{6}[ 0-7\0]{50}", "formats.otb:read_otb"),  # a tar archive
    (rb"..\(C\) CED 87", "formats.spike2:read_spike2"),
    (
        rb"(\xef\xbb\xbf)?Brain ?Vision[ \w-]* Header File",
        "formats.brainvision:read_brainvision",
    ),
)


def read_file(
    path: str | os.PathLike[str],
    *,
    rate_hz: float | None = None,
    unit: str | None = None,
    channels: Sequence[str | int] | None = None,
    streams: Sequence[str] | None = None,
) -> Recording:
    """Open a recording. Its EMG signals come first, and its `warnings` name every doubt.

    `rate_hz`, `unit` and `channels` (labels, numbers from 1, or pairs `A-B`) describe the EMG,
    and win over what the file says. `streams` names the streams or sheets that hold it.
    Annotations, events and trigger codes are text signals of the type `Markers`. Raises
    `InputError` if the file cannot be read without a guess.
    """
    path = Path(path)
    check_flags(rate_hz, unit)
    flags = Flags(rate_hz, unit, channels, streams)
    start = _first_bytes(path)
    if start.startswith(b"XDF:") or (start.startswith(b"\x1f\x8b") and ".xdf" in path.name.lower()):
        from lsl_emg.files.stream_choice import choose_streams
        from lsl_emg.files.xdf.reader import read_xdf

        whole = read_parts(path, read_xdf)
        return _with_codes(choose_streams(whole, flags), whole.signals)
    name = recording_name(path)
    notes: list[str] = []
    if header := _header_of(path):
        start = _first_bytes(header)
    with _blaming(path):
        module, function = _reader_of(header or path, start).split(":")
        read = getattr(importlib.import_module(f"lsl_emg.files.{module}"), function)
        contents: Contents = read(header or path)
        if not rate_hz and contents.format.startswith("MATLAB"):
            from lsl_emg.files.formats.matlab import assume_uhd_rate

            assume_uhd_rate(path, contents)
        faults = " ".join(contents.warnings[:3])  # these may be why no signal can be made
        try:
            signals = make_signals(contents.tables, name, flags, contents.warnings, notes)
        except InputError as error:
            error.args = (f"{error} {faults}".rstrip(),)
            raise
    if contents.markers:
        signals.append(marker_signal(f"{name}-Annotations", contents.markers))
    guarded = tuple(_guarded(signal, path) for signal in signals)
    warnings = tuple(dict.fromkeys(contents.warnings))
    return _with_codes(Recording(path, contents.format, guarded, warnings, tuple(notes)), guarded)


def recording_name(path: Path) -> str:
    """A file's name without its extensions.

    >>> [recording_name(Path(name)) for name in ("a.xdf.gz", "load 2.5kg.csv")]
    ['a', 'load 2.5kg']
    """
    return Path(re.sub(r"\.gz$", "", path.name, flags=re.IGNORECASE)).stem


def find_recordings(folder: str | os.PathLike[str]) -> list[Path]:
    """The files in and below `folder` that are named like recordings, in a stable order.

    A header stands for the files that it names, and a recording's first part for the others.
    """
    from lsl_emg.files.results_writer import SUMMARY_FILE, is_result_table, table_files

    found = []
    for parent, folders, names in os.walk(folder):
        folders[:] = [name for name in folders if not name.startswith((".", "__"))]
        passed_over = table_files(Path(parent)) if SUMMARY_FILE in names else set()
        if {"index.html", "study.csv", "groups.csv"} <= set(names):  # a study's results
            folders[:] = [name for name in folders if name != "tables"]
            passed_over.update(STUDY_TABLES)
        passed_over.update(_SAVED_BY_VIEWER if "settings.toml" in names else ())
        for name in names:
            if name.lower().endswith(_HEADERS):
                passed_over |= _named_in(Path(parent, name))
        found += [
            Path(parent, name)
            for name in set(names) - passed_over
            if _SUFFIXES.fullmatch(name) and not _NOT_RECORDINGS.fullmatch(name)
            if not is_result_table(Path(parent, name))
        ]
    return without_continuations(sorted(found))


def files_of(path: Path) -> list[Path]:
    """The file and all that may be read with it: its header, its samples and its later parts."""
    header = path if path.suffix.lower() in _HEADERS else _header_of(path)
    named = {header, *(header.parent / name for name in _named_in(header))} if header else set()
    segments = [each for each in named if each.suffix == ".hea"]
    named |= {each.parent / name for each in segments for name in _named_in(each)}
    return [path, *sorted(filter(Path.is_file, named - {path})), *continuations(path)]


def _with_codes(recording: Recording, sampled: Sequence[Signal]) -> Recording:
    """The recording with a text signal for the trigger channels of each of `sampled`."""
    codes = [
        (f"{signal.info.name.removesuffix('-Other')}-Codes", markers)
        for signal in sampled
        if DERIVED_FROM not in signal.info.metadata and (markers := trigger_markers(signal))
    ]
    taken = [signal.info.name for signal in recording.signals]
    names = distinct_labels([*taken, *(name for name, _ in codes)])[len(taken) :]
    added = map(marker_signal, names, (markers for _, markers in codes))
    return replace(recording, signals=(*recording.signals, *added))


def _header_of(path: Path) -> Path | None:
    """The header beside a file of BrainVision or WFDB samples."""
    headers = (path.with_suffix(suffix) for suffix in _HEADERS)
    return next((each for each in headers if each.is_file() and path.name in _named_in(each)), None)


def _named_in(header: Path) -> set[str]:
    """The files of samples and markers, and the headers of segments, that a header names."""
    with suppress(OSError, InputError):
        text = decode(_first_bytes(header, 1 << 20))
        if header.suffix.lower() == ".vhdr":
            named = re.findall(r"(?m)^(?:Data|Marker)File=(.*?)\s*$", text)
            # A set of files that was renamed still names the old ones.
            return {*named, *(header.stem + Path(name).suffix for name in named)}
        words = re.findall(r"(?m)^\s*([^#\s]\S*)", text)[1:]
        return {*words, *(f"{word}.hea" for word in words)} - {header.name}
    return set()


def _first_bytes(path: Path, count: int = 4096) -> bytes:
    try:
        if path.exists() and not path.is_file():
            what = "a folder" if path.is_dir() else "a pipe or a device"
            raise InputError(f"{path} is {what}. Name one file.")
        with path.open("rb") as file:
            start = file.read(count)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    if not start:
        raise InputError(f"{path} is empty. Check that the export or the recording finished.")
    return start


def _reader_of(path: Path, start: bytes) -> str:
    for signature, reader in _READERS:
        if re.match(signature, start, re.DOTALL):
            return reader
    suffix = path.suffix.lower()
    if start.startswith(b"PK\x03\x04"):
        import zipfile

        with zipfile.ZipFile(path) as archive:
            names = archive.namelist()
        if "xl/workbook.xml" in names:
            return "formats.workbook:read_workbook"
        if all(name.endswith(".npy") for name in names):
            return "formats.matlab:read_npz"
    # A capture has no signature, and its bytes lie around 128, where text has none.
    if suffix == ".hex" and not (start.isascii() and b"\n" in start):
        return "formats.arrays:read_gforce_capture"
    if suffix == ".hea":
        return "formats.wfdb:read_wfdb"
    if suffix == ".vmrk":
        raise InputError("it holds a BrainVision recording's markers. Open the .vhdr beside it.")
    if looks_like_text(start):
        return "text.reader:read_text_file"
    if suffix == ".acq":
        return "formats.biopac:read_biopac"
    if suffix in (".eeg", ".dat") and not start.startswith(b"\x02P"):
        raise InputError(
            "it is in no known format. If it holds BrainVision or WFDB samples, copy its .vhdr or "
            ".hea beside it."
        )
    if start[1:2] == b"P" and start[0]:
        return "formats.c3d:read_c3d"
    if suffix == ".mat":  # version 4 has no signature
        return "formats.matlab:read_matlab"
    if suffix == ".smrx":
        raise InputError("it is in Spike2's 64-bit format. Export it as a 32-bit .smr file.")
    if suffix == ".otb":
        raise InputError("it is in OT BioLab's older format. Export it as .mat or CSV.")
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("it is in Excel's old format, or encrypted. Save it as .xlsx or CSV.")
    if start.startswith((b"PK", b"\x1f\x8b", b"7z", b"Rar!")):
        raise InputError("it is an archive. Unpack it first.")
    raise InputError(
        "it is in no known format. Export it as text, EDF, BDF, C3D, MATLAB, HDF5, TDMS, "
        ".xlsx, WAV, .npy, XDF, BrainVision, WFDB, .acq, .smr or .otb+."
    )


@contextmanager
def _blaming(path: Path) -> Iterator[None]:
    """Name the file in each error. On a damaged file, libraries raise errors of every kind."""
    try:
        yield
    except InputError as error:
        error.args = (f"Cannot read {path}: {error}",)  # its class may tell which flag is missing
        raise
    except LslEmgError:
        raise
    except OSError as error:
        why = error.strerror or "it is damaged"
        raise InputError(f"Cannot read {path}: {why}. Copy or export it again.") from error
    except Exception as error:
        raise InputError(
            f"Cannot read {path}: it is damaged, cut short, or of a kind that is not supported. "
            "Copy or export it again."
        ) from error


def _guarded(signal: Signal, path: Path) -> Signal:
    def chunks() -> Iterator[Chunk]:
        with _blaming(path):
            yield from signal.chunks()

    return replace(signal, chunks=chunks)
