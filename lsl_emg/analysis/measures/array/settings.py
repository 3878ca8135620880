"""The settings of an electrode array."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

from lsl_emg.analysis.measures.measure import Measure, MeasureSettings, Run
from lsl_emg.model.declared_settings import check_range, setting

# Channel labels or numbers from 1, as the electrodes lie.
LayoutRows: TypeAlias = tuple[tuple[str | int, ...], ...]

LINE, OFF = "line", "off"

SECTION = "Electrode array"


@dataclass(frozen=True, kw_only=True)
class ArraySettings(MeasureSettings):
    array: str | LayoutRows | None = setting(
        None,
        "Layout",
        "an electrode array: its channels lie in a line along the fibres, or as in a table with "
        "the fibres running down its columns (default: as the source states; or off)",
        flag="--array",
        metavar="line|LAYOUT.csv",
        section=SECTION,
        when_empty="line, or a table's path",
    )
    spacing_mm: float | None = setting(
        None,
        "Spacing, mm",
        "from one electrode of the array to the next along the fibres",
        flag="--spacing-mm",
        metavar="D",
        section=SECTION,
        when_empty="the source's",
    )

    def __post_init__(self) -> None:
        check_range("spacing_mm", self.spacing_mm, 1, 30, "millimetres")
        # These settings may be saved in another folder, from which a relative path would count.
        if isinstance(self.array, os.PathLike) or names_a_file(self.array):
            object.__setattr__(self, "array", str(Path(str(self.array)).absolute()))
        elif isinstance(self.array, list):
            object.__setattr__(self, "array", tuple(map(tuple, self.array)))

    def _start(self, run: Run) -> Measure | None:
        if run.array is None:
            return None
        from lsl_emg.analysis.measures.array.measure import Array

        return Array(run, run.array)


def names_a_file(array: object) -> bool:
    return isinstance(array, str) and array not in ("", LINE, OFF)
