"""What is said of a whole run. Each measure adds its part."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

from lsl_emg.model.tables import Column, Table

if TYPE_CHECKING:
    from lsl_emg.model.signals import Floats


@dataclass(frozen=True, kw_only=True, eq=False)
class Profile:
    """The envelope over `n` trials or cycles. `mean_uv` and `sd_uv` are (len(axis), n_channels).

    `axis` is the seconds from the cue, or the percent of the cycle.
    """

    axis: Floats
    mean_uv: Floats
    sd_uv: Floats
    n: int


@dataclass(frozen=True, kw_only=True, eq=False)
class Series:
    """`spread` is drawn as a band to either side of `y`."""

    x: Floats
    y: Floats
    name: str = ""
    style: Literal["line", "dots", "level"] = "line"
    spread: Floats | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class Chart:
    """A plot under the report's heading `section`. `y` gives its title and unit.

    One that is of a `channel` is drawn only if that channel is. `y_range` holds values that its
    axis must include.
    """

    section: str
    x: Column
    y: Column
    series: Sequence[Series]
    channel: int | None = None
    y_range: tuple[float, ...] = (0.0,)
    note: str = ""


@dataclass(kw_only=True, eq=False)
class RunResults:
    """`summary` and `channels` go into summary.json. `findings` and `methods` are sentences.

    `periods` holds the starts and ends of trials and of cycles, for the measures that follow.
    """

    channels: list[dict[str, Any]]
    summary: dict[str, Any] = field(default_factory=dict)
    tables: dict[str, Table] = field(default_factory=dict)
    findings: list[str] = field(default_factory=list)
    methods: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    charts: list[Chart] = field(default_factory=list)
    periods: dict[str, tuple[Floats, Floats]] = field(default_factory=dict)
    around_cue: dict[str, Profile] = field(default_factory=dict)
