"""What an analysis finds. Channels are counted from 0, and times are on the input's axis."""

import operator
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from lsl_emg.model.signals import Bools, Chunk, Floats, Gap, Marker

SUMMARY_FORMAT_VERSION = 1
# The first columns of bursts.csv and S-Fatigue; the parameters follow them.
BURST_COLUMNS = (
    "channel",
    "onset_s",
    "offset_s",
    "duration_s",
    "start_sample",
    "stop_sample",
    "complete",
    "artifact",
)
TREND_RATE_HZ = 2.0
# What trend.csv and S-Trend hold for each time and channel.
TREND_COLUMNS = (
    "active",
    "rms_uv",
    "mnf_hz",
    "mdf_hz",
    "fatigue_index",
    "failure_in_s",
    "failure_in_low_s",
    "failure_in_high_s",
)


@dataclass(frozen=True, kw_only=True, eq=False)
class Burst:
    """One contraction in one channel.

    Samples are counted as they were fed, from 0, with the stop excluded. `parameters` maps
    column names to values, NaN where there is none. `samples_uv` is the conditioned EMG; of a
    burst too long to keep, only its start.
    """

    channel: int
    label: str
    onset_s: float
    offset_s: float
    start_sample: int
    stop_sample: int
    complete: bool
    artifact: bool
    parameters: Mapping[str, float]
    samples_uv: Floats = field(repr=False)

    @property
    def duration_s(self) -> float:
        return self.offset_s - self.onset_s


class Span(NamedTuple):
    """A burst that is given and not found: its channel's label and its edges.

    `signal` is needed only where two EMG signals of a file have that label.
    """

    label: str
    onset_s: float
    offset_s: float
    signal: str = ""


_own_values = operator.attrgetter(*BURST_COLUMNS[1:])


def burst_values(burst: Burst, parameter_names: Sequence[str]) -> list[float]:
    """The numbers under BURST_COLUMNS and then `parameter_names`, with the channel from 1."""
    return [
        burst.channel + 1,
        *_own_values(burst),
        *map(burst.parameters.__getitem__, parameter_names),
    ]


@dataclass(frozen=True, kw_only=True, eq=False)
class Conditioned:
    """A stretch of conditioned EMG, without a break, on which the detector's word is final.

    The arrays are (n_samples, n_channels). `active` is true inside bursts and `artifact` where
    the signal is not to be trusted. Missing samples are NaN.
    """

    start_sample: int
    times_s: Floats
    samples_uv: Floats
    active: Bools
    artifact: Bools
    rectified: Bools | None = None  # where the signal is rectified or an envelope, if anywhere


@dataclass(frozen=True, eq=False)
class TrendPoint:
    """The trend at one time. `values` is (n_channels, len(TREND_COLUMNS)), NaN for no value."""

    time_s: float
    values: Floats


@dataclass(kw_only=True)
class Findings:
    """What became known through one piece of input. Each list is in the order of finding."""

    bursts: list[Burst] = field(default_factory=list)
    edges: list[Marker] = field(default_factory=list)  # onset/<label>, offset/<label>
    triggers: list[Marker] = field(default_factory=list)  # trigger/<label>
    failures: list[Marker] = field(default_factory=list)  # task_failure/<reason>
    alerts: list[Marker] = field(default_factory=list)  # failure_near
    envelope: list[Chunk] = field(default_factory=list)
    trend: list[TrendPoint] = field(default_factory=list)
    gaps: list[Gap] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    # For our own trend and report; not part of the public API.
    conditioned: list[Conditioned] = field(default_factory=list, repr=False)
    force: list[Chunk] = field(default_factory=list, repr=False)

    def extend(self, later: "Findings") -> None:
        for name, items in vars(later).items():
            if items:
                getattr(self, name).extend(items)
