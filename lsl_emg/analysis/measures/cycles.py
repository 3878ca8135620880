"""Cycle profiles: each cycle's envelope resampled to 0 to 100 %, then the mean and SD of those."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from lsl_emg.analysis.measures.measure import Measure, MeasureSettings, Run
from lsl_emg.model.declared_settings import TRIALS, Names, as_names, setting
from lsl_emg.model.lazy import np
from lsl_emg.model.results import Chart, RunResults, Series
from lsl_emg.model.tables import CHANNEL, MICROVOLTS, Column, TableSpec
from lsl_emg.model.wording import count_of

if TYPE_CHECKING:
    from lsl_emg.model.signals import Floats

TABLE = TableSpec(
    "cycles",
    "Cycle profiles",
    (
        CHANNEL,
        Column("percent", "Cycle", "%", "whole"),
        Column("mean_uv", "Mean", MICROVOLTS),
        Column("sd_uv", "SD", MICROVOLTS),
        Column("n_cycles", "Cycles", kind="whole"),
    ),
)

# Against the median cycle. Longer ones hold a pause or a missed marker, shorter ones a bounce.
_LENGTH_RANGE = (0.5, 1.75)
_N_POINTS = 101


@dataclass(frozen=True, kw_only=True)
class CycleSettings(MeasureSettings):
    cycle: Names = setting(
        (),
        "Cycle",
        "the markers that start a cycle",
        flag="--cycle",
        metavar="P",
        section=TRIALS,
        when_empty="none",
    )

    def _start(self, run: Run) -> Measure | None:
        return Cycles(run) if self.cycle else None


class Cycles(Measure):
    tables = (TABLE,)

    def __init__(self, run: Run) -> None:
        self._record, self._labels = run.record, np.array(run.info.labels, dtype=object)
        run.record.watch("cycle", as_names(run.settings.cycle))

    def conclude(self, results: RunResults) -> None:
        starts_s, ends_s = results.periods["cycle"] = self._cycles(results.warnings)
        percent = np.arange(_N_POINTS, dtype=np.float64)
        times_s = starts_s[:, None] + (ends_s - starts_s)[:, None] * percent / 100
        profile, counts = self._record.envelope().profile(percent, times_s, whole=True)
        results.tables[TABLE.name] = TABLE.of(
            channel=np.repeat(self._labels, _N_POINTS),
            percent=np.tile(np.arange(_N_POINTS), len(self._labels)),
            mean_uv=profile.mean_uv.T.ravel(),
            sd_uv=profile.sd_uv.T.ravel(),
            n_cycles=counts.T.ravel().astype(int),
        )
        cycle_s = float(np.median(ends_s - starts_s)) if len(starts_s) else None
        self._record.summarise(results, n_cycles=profile.n, cycle_s=cycle_s)
        n_cycles = count_of(profile.n, "cycle")
        results.findings.append(
            f"{n_cycles} of {cycle_s:.2f} s at the median." if profile.n else f"{n_cycles}."
        )
        results.charts += [
            Chart(
                section="Cycles",
                channel=channel,
                x=TABLE["percent"],
                y=Column("mean_uv", label, MICROVOLTS),
                series=[Series(x=percent, y=mean_uv, spread=sd_uv)],
                note=f"The envelope's mean ± SD over {n_cycles}.",
            )
            for channel, (label, mean_uv, sd_uv) in enumerate(
                zip(self._labels, profile.mean_uv.T, profile.sd_uv.T, strict=True)
            )
            if profile.n
        ]
        results.methods.append(
            f"A cycle lasted from a marker {self._record.quoted('cycle')} until the next; those "
            f"under {_LENGTH_RANGE[0]:g} or over {_LENGTH_RANGE[1]:g} times the median length were "
            f"left out. Each cycle's envelope was resampled to {_N_POINTS} points before averaging."
        )

    def _cycles(self, warnings: list[str]) -> tuple[Floats, Floats]:
        edges_s = np.unique(self._record.markers("cycle", warnings).times_s)
        if len(edges_s) == 1:
            warnings.append("--cycle matches one marker, and a cycle runs from one to the next.")
        if len(durations_s := np.diff(edges_s)) == 0:
            return durations_s, durations_s
        usual_s = np.quantile(durations_s, 0.5, method="lower")
        least_s, most_s = np.multiply(_LENGTH_RANGE, usual_s)
        is_usual = (least_s <= durations_s) & (durations_s <= most_s)
        if not is_usual.all():
            warnings.append(
                f"{(~is_usual).sum()} of {len(is_usual)} cycles are left out, since they last "
                f"under {least_s:.2f} or over {most_s:.2f} s, where the usual one has "
                f"{usual_s:.2f} s."
            )
        return edges_s[:-1][is_usual], edges_s[1:][is_usual]
