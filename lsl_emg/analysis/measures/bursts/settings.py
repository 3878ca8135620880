"""The settings of the bursts' parameters."""

import dataclasses
import math
from dataclasses import dataclass

from lsl_emg.analysis.measures.measure import Measure, MeasureSettings, Run
from lsl_emg.errors import InputError
from lsl_emg.model.declared_settings import Band, setting


@dataclass(frozen=True, kw_only=True)
class Bands:
    """The bands of the spectral parameters. Each includes both of its edges."""

    full_hz: Band = setting((5.0, 500.0), "Full, Hz", "of the mean and median frequency")
    low_hz: Band = setting((5.0, 30.0), "Low, Hz", "of the columns with `low` in their names")
    high_hz: Band = setting((95.0, 500.0), "High, Hz", "of the columns with `high` in their names")

    def __post_init__(self) -> None:
        for name, band in dataclasses.asdict(self).items():
            if not (len(band) == 2 and 0 <= band[0] < band[1] < math.inf):
                raise InputError(
                    f"{name} is {list(band)}, which is no band. Give a lower edge of 0 Hz or "
                    "more and a higher one, as in [5, 500]."
                )


@dataclass(frozen=True, kw_only=True)
class BurstSettings(MeasureSettings):
    bands: Bands = setting(Bands, "Spectral bands")

    def _start(self, run: Run) -> Measure:
        from lsl_emg.analysis.measures.bursts.measure import Bursts

        return Bursts(run)
