"""BrainVision: a header, which names a file of samples and one of markers."""

import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from lsl_emg.errors import InputError, import_optional
from lsl_emg.files.tables.table import Column, Contents, Table
from lsl_emg.model.signals import Marker


def read_brainvision(path: Path) -> Contents:
    # Neo is lighter, but it ignores the resolution of samples that are floats.
    mne = import_optional("mne", extra="formats", purpose="Reading BrainVision")
    if path.suffix not in (".vhdr", ".ahdr"):
        raise InputError("it is a BrainVision header. Give it the extension .vhdr.")
    with warnings.catch_warnings(action="ignore"):
        try:
            raw = mne.io.read_raw_brainvision(path, eog=(), verbose="error")
        except FileNotFoundError as error:
            raise InputError(
                f"it names {Path(error.filename or 'a file').name}, which is not beside it. Copy "
                "that file too or, if it was renamed, put its new name in the header."
            ) from error
    rate_hz = float(f"{raw.info['sfreq']:.9g}")
    units = getattr(raw, "_orig_units", {})
    columns = [
        Column(name, unit if (unit := units.get(name)) != "n/a" else None, rate_hz=rate_hz)
        for name in raw.ch_names
    ]
    to_si = np.array([channel["range"] for channel in raw.info["chs"]])

    def fetch(start: int, stop: int) -> Any:
        if stop <= start:
            return np.zeros((0, len(columns)))
        return raw.get_data(start=start, stop=stop, verbose="error").T / to_si

    # A marker is `type/description`, and only some have the description.
    markers = [
        Marker(round(onset_s * rate_hz) / rate_hz, re.sub(r"^[^/]*/(?=.)|/$", "", str(text)))
        for onset_s, text in zip(raw.annotations.onset, raw.annotations.description, strict=True)
    ]
    n_pauses = sum(marker.text == "New Segment" and marker.time_s > 0 for marker in markers)
    notes = [
        f"The recording starts a new segment {n_pauses} time(s). Its parts are read end to end, "
        "with the marker 'New Segment' at each joint."
    ] * bool(n_pauses)
    return Contents("BrainVision", [Table(columns, raw.n_times, fetch)], notes, markers)
