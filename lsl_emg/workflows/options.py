"""All that can be asked of an analysis, by flags, in the viewer or from Python."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

from lsl_emg.analysis.fatigue.forecast import Reference
from lsl_emg.analysis.mvc.calibration import Mvc
from lsl_emg.analysis.settings import Settings
from lsl_emg.errors import InputError
from lsl_emg.model.findings import Burst, Span
from lsl_emg.model.signals import Marker

PathLike: TypeAlias = str | os.PathLike[str]


@dataclass(frozen=True, kw_only=True, eq=False)
class Options:
    """The flags of `analyze`, but for those that describe the file: they are `read_file`'s.

    `markers` holds tables' paths, streams' names or markers. `bursts` take the place of
    detection. To count the edits, they are compared with those `found`, which are detected once
    more if they are not given.
    """

    settings: Settings = field(default_factory=Settings)
    mvc: Mvc | None = None
    reference: Reference | None = None
    markers: Sequence[PathLike | Marker] = ()
    mechanics: PathLike | None = None
    bursts: PathLike | Sequence[Span | Burst] | None = None
    found: Sequence[Span | Burst] | None = None
    start_s: float | None = None
    stop_s: float | None = None
    jobs: int | None = None

    def __post_init__(self) -> None:
        if self.jobs is not None and self.jobs < 1:
            raise InputError(f"jobs is {self.jobs}. Give 1 or more, or None for all cores.")
        if self.start_s is not None and self.stop_s is not None and not self.start_s < self.stop_s:
            raise InputError(
                f"--start is {self.start_s:g} and --stop {self.stop_s:g}. Stop after starting."
            )
