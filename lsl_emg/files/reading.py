"""Opens a recording of any format, chosen by its content."""

import os
import re
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from lsl_emg.errors import InputError, LslEmgError
from lsl_emg.files.binary.arrays import read_gforce_capture, read_npy, read_wav
from lsl_emg.files.binary.c3d import read_c3d
from lsl_emg.files.binary.edf import read_edf
from lsl_emg.files.binary.tdms import read_tdms
from lsl_emg.files.binary.variables.hdf5 import read_hdf5
from lsl_emg.files.binary.variables.matlab import assume_uhd_rate, read_matlab, read_npz
from lsl_emg.files.binary.workbook import read_workbook
from lsl_emg.files.results.writer import BURSTS_FILE, SUMMARY_FILE, TREND_FILE
from lsl_emg.files.stream_choice import choose_streams
from lsl_emg.files.tables.signals import Flags, make_signals
from lsl_emg.files.tables.table import Contents
from lsl_emg.files.text.decoding import looks_like_text
from lsl_emg.files.text.reader import read_text
from lsl_emg.files.xdf.reader import read_xdf
from lsl_emg.model.channels.selection import check_flags
from lsl_emg.model.markers import has_markers, marker_signal, markers_of
from lsl_emg.model.signals import Chunk, Recording, Signal

_SUFFIXES = re.compile(
    r".*\.(asc|bdf|c3d|csv|dat|edf|emt|h5|hdf5?|hex|lvm|mat|np[yz]|tdms|tsv|txt|wav|xls[xm]"
    r"|xdf(z|\.gz)?)",
    re.IGNORECASE | re.DOTALL,
)
_NOT_RECORDINGS = re.compile(
    r"[.~].*|(readme|licen[cs]e|changes|requirements)\b.*|(participants|.*_(channels|events"
    r"|electrodes|scans|sessions))\.tsv",
    re.IGNORECASE,
)
_RESULT_TABLES = (BURSTS_FILE, TREND_FILE)
_HDF5 = b"\x89HDF\r\n\x1a\n"
_READERS = (
    (re.compile(rb"\x93NUMPY"), read_npy),
    (re.compile(rb"(RIFF|RIFX|RF64)....WAVE", re.DOTALL), read_wav),
    (re.compile(rb"(0 {7}|\xffBIOSEMI)[^\n]{160}[ \d]\d.[ \d]\d.\d\d"), read_edf),
    (re.compile(rb"TDSm"), read_tdms),
    (re.compile(rb"(.{512})?" + re.escape(_HDF5), re.DOTALL), read_hdf5),
    (re.compile(rb".{124}(\x00\x01IM|\x01\x00MI)", re.DOTALL), read_matlab),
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

    `rate_hz`, `unit` and `channels` (labels, or numbers from 1) describe the EMG, and win over
    what the file says. Raises `InputError` if the file cannot be read without a guess.
    """
    path = Path(path)
    check_flags(rate_hz, unit)
    flags = Flags(rate_hz, unit, channels, streams)
    start = _first_bytes(path)
    if start.startswith(b"XDF:") or (start.startswith(b"\x1f\x8b") and ".xdf" in path.name.lower()):
        return choose_streams(read_xdf(path), flags)
    with _blaming(path):
        contents = _read_contents(path, start)
        if not rate_hz:
            assume_uhd_rate(path, contents)
        name = recording_name(path)
        faults = " ".join(contents.warnings[:3])  # these may be why no signal can be made
        try:
            signals = make_signals(contents.tables, name, flags, contents.warnings)
        except InputError as error:
            error.args = (f"{error} {faults}".rstrip(),)
            raise
    if markers := contents.markers:
        signals.append(replace(markers, info=replace(markers.info, name=f"{name}-Annotations")))
    for signal in [each for each in signals if not each.info.is_text and has_markers(each.info)]:
        with _blaming(path):
            if codes := markers_of(signal):
                signals.append(marker_signal(f"{name}-Codes", codes))
    guarded = tuple(_guarded(signal, path) for signal in signals)
    return Recording(path, contents.format, guarded, tuple(dict.fromkeys(contents.warnings)))


def recording_name(path: Path) -> str:
    """A file's name without its extensions.

    >>> [recording_name(Path(name)) for name in ("a.xdf.gz", "load 2.5kg.csv")]
    ['a', 'load 2.5kg']
    """
    return Path(re.sub(r"\.gz$", "", path.name, flags=re.IGNORECASE)).stem


def find_recordings(folder: str | os.PathLike[str]) -> list[Path]:
    """The files in and below `folder` that are named like recordings, in a stable order."""
    found = []
    for parent, folders, names in os.walk(folder):
        folders[:] = [name for name in folders if not name.startswith((".", "__"))]
        for name in names:
            is_result = name in _RESULT_TABLES and SUMMARY_FILE in names
            if _SUFFIXES.fullmatch(name) and not is_result and not _NOT_RECORDINGS.fullmatch(name):
                found.append(Path(parent, name))
    return sorted(found)


def _first_bytes(path: Path) -> bytes:
    try:
        if path.exists() and not path.is_file():
            what = "a folder" if path.is_dir() else "a pipe or a device"
            raise InputError(f"{path} is {what}. Name one file.")
        with path.open("rb") as file:
            start = file.read(4096)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    if not start:
        raise InputError(f"{path} is empty. Check that the export or the recording finished.")
    return start


def _read_contents(path: Path, start: bytes) -> Contents:
    for signature, read in _READERS:
        if signature.match(start):
            return read(path)
    if start.startswith(b"PK\x03\x04"):
        with zipfile.ZipFile(path) as archive:
            names = archive.namelist()
        if "xl/workbook.xml" in names:
            return read_workbook(path)
        if all(name.endswith(".npy") for name in names):
            return read_npz(path)
    # A capture has no signature, and its bytes lie around 128, where text has none.
    if path.suffix.lower() == ".hex" and not (start.isascii() and b"\n" in start):
        return read_gforce_capture(path)
    if looks_like_text(start):
        with path.open("rb") as file:
            return read_text(file, path.stat().st_size)
    if start[1:2] == b"P" and start[0]:
        return read_c3d(path)
    if path.suffix.lower() == ".mat":  # version 4 has no signature
        return read_matlab(path)
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("it is in Excel's old format, or encrypted. Save it as .xlsx or CSV.")
    if start.startswith((b"PK", b"\x1f\x8b", b"7z", b"Rar!")):
        raise InputError("it is an archive. Unpack it first.")
    raise InputError(
        "it is in no known format. Export it as text, EDF, BDF, C3D, MATLAB, HDF5, TDMS, "
        ".xlsx, WAV, .npy or XDF."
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
    except Exception as error:
        raise InputError(
            f"Cannot read {path}: it is damaged, or of a kind that is not supported "
            f"({type(error).__name__}: {str(error)[:200]}). Copy or export it again."
        ) from error


def _guarded(signal: Signal, path: Path) -> Signal:
    def chunks() -> Iterator[Chunk]:
        with _blaming(path):
            yield from signal.chunks()

    return replace(signal, chunks=chunks)
