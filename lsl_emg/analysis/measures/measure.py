"""What a measure is given, and what it states. docs/architecture.md shows how to add one."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol

if TYPE_CHECKING:
    from lsl_emg.analysis.measures.run_record import RunRecord
    from lsl_emg.analysis.measures.trend.forecast import Reference
    from lsl_emg.analysis.mvc.calibration import Mvc
    from lsl_emg.analysis.settings import Settings
    from lsl_emg.model.findings import Block, Findings
    from lsl_emg.model.results import RunResults
    from lsl_emg.model.signals import Bools, Chunk, ElectrodeArray, Marker, SignalInfo
    from lsl_emg.model.tables import Column, TableSpec


@dataclass(frozen=True, kw_only=True, eq=False)
class Run:
    """What is known before the first sample, and the `record` that is kept from then on."""

    info: SignalInfo
    settings: Settings
    record: RunRecord
    mvc: Mvc | None = None
    reference: Reference | None = None
    has_given_bursts: bool = False
    array: ElectrodeArray | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class Arrivals:
    """What is new, all on the steady clock, which is the input's without its jumps.

    `raw` (in µV), `mechanics` and `markers` reach up to `now_s`, the time of the newest sample.
    A marker that was fed late comes late. `blocks` lie up to a second behind.
    """

    now_s: float
    raw: Sequence[Chunk] = ()
    blocks: Sequence[Block] = ()
    mechanics: Sequence[Chunk] = ()
    markers: Sequence[Marker] = ()
    has_gap: bool = False  # samples are lost after `raw`, however few
    is_cut: bool = False  # a long gap or the end follows the blocks
    may_be_last: bool = False  # only later samples can tell whether this was the end
    is_last: bool = False


class Screen(Protocol):
    """Stands before the front end, and blanks samples that must not be analysed."""

    def add_markers(self, markers: Sequence[Marker]) -> None: ...

    def feed(self, chunk: Chunk | None) -> tuple[Chunk, Bools] | None:
        """The samples that are due, and which of them it has made NaN. None asks for the rest."""


class Measure:
    """`tables` are its own, and `added_columns` go after those of another measure's table.

    Its findings must not depend on how the input was cut into pieces, and its memory must be
    bounded. It gives every time on the steady clock.
    """

    tables: Sequence[TableSpec] = ()
    added_columns: Mapping[str, Sequence[Column]] = {}
    screen: Screen | None = None  # of one measure at most

    def add_mechanics(self, info: SignalInfo) -> None:
        """From now on, arrivals hold such mechanics."""

    def feed(self, new: Arrivals, findings: Findings) -> None:
        """Add to `findings`, which hold what the earlier measures have made of `new`."""

    def conclude(self, results: RunResults) -> None:
        """Add what there is to say of the run so far. Asking changes nothing that follows."""


@dataclass(frozen=True, kw_only=True)
class MeasureSettings:
    """A measure's part of `Settings`."""

    def _start(self, run: Run) -> Measure | None:
        """The measure, or None if these settings do not ask for it."""
        raise NotImplementedError
