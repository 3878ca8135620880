"""What an analysis finds. Channels are counted from 0, and times are on the input's axis."""

from dataclasses import dataclass, field
from typing import NamedTuple

from lsl_emg.model.signals import Bools, Chunk, Floats, Gap, Marker
from lsl_emg.model.tables import Table

LEVEL_NAMES = ("threshold_uv", "trigger_level_uv")


@dataclass(frozen=True, kw_only=True, eq=False)
class Burst:
    """One contraction in one channel.

    Samples are counted as they were fed, from 0, with the stop excluded. `parameters` maps
    column names to values, NaN where there is none. `samples_uv` is the conditioned EMG
    without the samples that are missing; of a burst too long to keep, only its start. `has_onset`
    is false if a gap or the start hides the true onset.
    """

    channel: int
    label: str
    onset_s: float
    offset_s: float
    start_sample: int
    stop_sample: int
    complete: bool
    artifact: bool
    parameters: dict[str, float]
    samples_uv: Floats = field(repr=False)
    has_onset: bool = True
    is_kept_whole: bool = field(default=True, repr=False)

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


@dataclass(frozen=True, kw_only=True, eq=False)
class Block:
    """A stretch of EMG, without a break, that is conditioned and on which detection is final.

    The arrays are (n_samples, n_channels). `samples_uv` is the conditioned signal. `active` is
    true inside bursts and `artifact` where the signal is not to be trusted. Missing samples are
    NaN. `times_s` are on the steady clock, which never jumps. A burst goes on across a brief gap,
    so `active` may be true at NaN, and a block may follow lost samples without a cut.
    """

    start_sample: int
    times_s: Floats
    raw_uv: Floats
    samples_uv: Floats
    active: Bools
    artifact: Bools
    rectified: Bools | None = None  # where the signal is rectified or an envelope, if anywhere
    gap_s: Floats | None = None  # how long the NaN around a sample last: 0, brief, or infinity
    heartbeats_uv: Floats | None = None  # what was subtracted for them, if anything
    n_lost_before: int = 0  # in a brief gap of the timestamps
    # The (sample, channel) at which a burst shows that has been under way since the start.
    late_onsets: frozenset[tuple[int, int]] = frozenset()


@dataclass(frozen=True, eq=False)
class TrendPoint:
    """The trend at one time. `values` is (n_channels, n_columns), NaN for no value.

    Its columns are those of trend.csv, after the time and the channel.
    """

    time_s: float
    values: Floats


class Rows(NamedTuple):
    """New rows of the table called `name`. A column of channels holds their numbers from 0."""

    name: str
    table: Table


@dataclass(kw_only=True)
class Findings:
    """What became known through one piece of input. Each list is in the order of finding."""

    bursts: list[Burst] = field(default_factory=list)
    edges: list[Marker] = field(default_factory=list)  # onset/<label>, offset/<label>
    triggers: list[Marker] = field(default_factory=list)  # trigger/<label>, release/<label>
    failures: list[Marker] = field(default_factory=list)  # task_failure/<reason>
    alerts: list[Marker] = field(default_factory=list)  # failure_near
    envelope: list[Chunk] = field(default_factory=list)
    trend: list[TrendPoint] = field(default_factory=list)
    gaps: list[Gap] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    # These are not part of the public API. Blocks and force stay on the steady clock.
    rows: list[Rows] = field(default_factory=list, repr=False)
    blocks: list[Block] = field(default_factory=list, repr=False)
    force: list[Chunk] = field(default_factory=list, repr=False)
    levels: list[Chunk] = field(default_factory=list, repr=False)  # see `envelope_levels`

    def extend(self, later: "Findings") -> None:
        for name, items in vars(later).items():
            if items:
                getattr(self, name).extend(items)
