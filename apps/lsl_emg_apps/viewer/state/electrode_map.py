"""What the map of an electrode array shows: a file's whole run, or the newest seconds live."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from lsl_emg.analysis.measures.array.electrodes import FAULTS
from lsl_emg.analysis.measures.array.layout import MOST_PLACES
from lsl_emg.model.signals import Floats


class Electrode(NamedTuple):
    """Rows and columns count from 1."""

    label: str
    row: int
    column: int
    rms_uv: float
    fault: str


def electrodes_of_summary(array: Mapping[str, Any]) -> list[Electrode]:
    return [
        Electrode(label, row, column, array["rms_uv"][label], array["faults"].get(label, ""))
        for row, labels in enumerate(array["layout"], 1)
        for column, label in enumerate(labels, 1)
        if label
    ]


def electrodes_of_sample(names: Sequence[str], sample: Floats) -> list[Electrode]:
    """From one sample of the analyzer's stream, whose channels are named `<label>/<column>`."""
    values = dict(zip(names, sample.tolist(), strict=True))
    electrodes = []
    for label in (name.removesuffix("/row") for name in names if name.endswith("/row")):
        row, column, rms_uv, code = (
            values.get(f"{label}/{name}", np.nan) for name in ("row", "column", "rms_uv", "fault")
        )
        if 1 <= row <= MOST_PLACES and 1 <= column <= MOST_PLACES and 0 <= code < len(FAULTS):
            electrodes.append(Electrode(label, int(row), int(column), rms_uv, FAULTS[int(code)]))
    return electrodes
