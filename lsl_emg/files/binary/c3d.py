"""The analogue channels of a C3D file."""

import warnings
from pathlib import Path
from typing import Any

from lsl_emg.errors import InputError, import_optional
from lsl_emg.files.tables.table import Column, Contents, Spool, Table
from lsl_emg.files.text.decoding import decode


def read_c3d(path: Path) -> Contents:
    c3d = import_optional("c3d", extra="formats", purpose="Reading C3D")
    with path.open("rb") as file, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        reader = c3d.Reader(file)
        width, rate_hz = int(reader.analog_used), float(f"{reader.analog_rate:.7g}")
        if not width:
            raise InputError("it has no analogue channels, so no EMG. Export it with them.")
        texts = (_texts(reader, name, width) for name in ("LABELS", "UNITS", "DESCRIPTIONS"))
        plates = reader.get("FORCE_PLATFORM:CHANNEL")
        of_plates = set(plates.int16_array.ravel()) if plates and plates.num_elements else set()
        columns = [
            Column(
                label, unit or None, "ForcePlate" if number in of_plates else None, group, rate_hz
            )
            for number, (label, unit, group) in enumerate(zip(*texts, strict=True), 1)
        ]
        spool = Spool(width)
        for _, _, analog in reader.read_frames(copy=False):
            spool.append(analog.T)
    is_cut = any("end of file" in str(warning.message) for warning in caught)
    notes = ["The file is cut short; the frames that it has are read."] if is_cut else []
    return Contents("C3D", [Table(columns, spool.n_rows, spool.fetch)], notes)


def _texts(reader: Any, name: str, count: int) -> list[str]:
    """A text for each channel. Past 255 channels, the list goes on in LABELS2 and so forth."""
    texts: list[str] = []
    for suffix in ("", *map(str, range(2, 18))):
        parameter = reader.get(f"ANALOG:{name}{suffix}")
        if parameter is None or not parameter.num_elements:
            break
        data, size = parameter.bytes_value, parameter.dimensions[0]
        texts += [decode(data[at : at + size]).strip(" \0") for at in range(0, len(data), size)]
    return (texts + [""] * count)[:count]
