"""What is asked of an analysis, once the files that its `Choices` name have been read."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from lsl_emg.analysis.measures.custom import Function
from lsl_emg.analysis.measures.trend.forecast import Reference
from lsl_emg.analysis.mvc.calibration import Mvc
from lsl_emg.analysis.settings import Settings
from lsl_emg.errors import InputError
from lsl_emg.model.findings import Burst, Span
from lsl_emg.model.signals import Marker
from lsl_emg.workflows.choices import PathLike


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
    measures: Sequence[Function] = ()
    markers: Sequence[PathLike | Marker] = ()
    mechanics: PathLike | None = None
    bursts: PathLike | Sequence[Span | Burst] | None = None
    found: Sequence[Span | Burst] | None = None
    start_s: float | None = None
    stop_s: float | None = None
    jobs: int | None = None

    def __post_init__(self) -> None:
        if self.start_s is not None and self.stop_s is not None and not self.start_s < self.stop_s:
            raise InputError(
                f"--start is {self.start_s:g} and --stop {self.stop_s:g}. Stop after starting."
            )
