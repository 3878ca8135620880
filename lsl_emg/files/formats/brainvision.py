"""BrainVision: a header, which names a file of samples and one of markers."""

import re
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from lsl_emg.errors import InputError, import_optional
from lsl_emg.files.tables.table import Column, Contents, Table
from lsl_emg.files.text.decoding import decode
from lsl_emg.model.channels.selection import distinct_labels
from lsl_emg.model.signals import Marker

_MAX_HEADER_BYTES = 4 << 20
_CHANNEL = re.compile(r"(?mi)^(Ch\d+=)([^,\r\n]*)")


def read_brainvision(path: Path) -> Contents:
    # Neo is lighter, but it ignores the resolution of samples that are floats.
    mne = import_optional("mne", extra="formats", purpose="Reading BrainVision")
    with path.open("rb") as file:
        header = file.read(_MAX_HEADER_BYTES)
    data, marks = (_named_file(path, decode(header), key) for key in ("DataFile", "MarkerFile"))
    if not (data and data.is_file()):
        raise InputError(
            f"it names {data.name if data else 'no data file'}, which is not beside it. "
            "Copy that file too."
        )
    overrides = {"data_fname": data.absolute(), "marker_fname": False}
    with (
        tempfile.TemporaryDirectory() as folder,
        warnings.catch_warnings(action="ignore"),
        mne.use_log_level("error"),
    ):
        (copy := Path(folder, "header.vhdr")).write_bytes(_with_distinct_labels(header))
        raw = mne.io.read_raw_brainvision(copy, eog=(), overrides=overrides)
        rate_hz = float(f"{raw.info['sfreq']:.9g}")
        notes: list[str] = []
        markers = _markers(mne, marks, rate_hz, notes) if marks else []
    units = {name: unit for name, unit in raw._orig_units.items() if unit != "n/a"}
    columns = [Column(name, units.get(name), rate_hz=rate_hz) for name in raw.ch_names]
    to_si = np.array([channel["range"] for channel in raw.info["chs"]])

    def fetch(start: int, stop: int) -> Any:
        if stop <= start:
            return np.zeros((0, len(columns)))
        return raw.get_data(start=start, stop=stop, verbose="error").T / to_si

    return Contents("BrainVision", [Table(columns, raw.n_times, fetch)], notes, markers)


def _with_distinct_labels(header: bytes) -> bytes:
    """MNE refuses a header that has a label twice."""
    before, title, rest = header.decode("latin-1").partition("[Channel Infos]")
    listed, joint, after = rest.partition("\n[")
    labels = iter(distinct_labels([match[2] for match in _CHANNEL.finditer(listed)]))
    listed = _CHANNEL.sub(lambda match: match[1] + next(labels), listed)
    return "".join((before, title, listed, joint, after)).encode("latin-1")


def _named_file(path: Path, header: str, key: str) -> Path | None:
    """A set of files that was renamed still names the old ones."""
    if not (match := re.search(rf"(?mi)^{key} *= *(?:.*[/\\])?(\S.*?)\s*$", header)):
        return None
    named = path.parent / match[1]
    renamed = path.parent / (path.stem + named.suffix)
    return renamed if renamed.is_file() and not named.is_file() else named


def _markers(mne: Any, path: Path, rate_hz: float, notes: list[str]) -> list[Marker]:
    if not path.is_file():
        notes.append(f"The header names {path.name}, which is not beside it, so it has no markers.")
        return []
    found = mne.read_annotations(path, sfreq=rate_hz)
    # A marker is `type/description`, and only some have the description.
    markers = [
        Marker(round(onset_s * rate_hz) / rate_hz, re.sub(r"^[^/]*/(?=.)|/$", "", str(text)))
        for onset_s, text in zip(found.onset, found.description, strict=True)
    ]
    if n_pauses := sum(marker.text == "New Segment" and marker.time_s > 0 for marker in markers):
        notes.append(
            f"The recording starts a new segment {n_pauses} time(s). Its parts are read end to "
            "end, with the marker 'New Segment' at each joint."
        )
    return markers
