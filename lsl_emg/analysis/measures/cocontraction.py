"""The co-contraction of two muscles in each trial or cycle (Falconer and Winter, 1985).

    co-contraction = 200 · ∫ min(A, B) dt / (∫ A dt + ∫ B dt)

A and B are the muscles' envelopes, as shares of their MVC or of their peaks in the task.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from lsl_emg.analysis.measures.measure import Measure, MeasureSettings, Run
from lsl_emg.errors import InputError
from lsl_emg.model.declared_settings import TRIALS, Names, as_names, setting
from lsl_emg.model.lazy import np
from lsl_emg.model.results import Chart, RunResults, Series
from lsl_emg.model.tables import Column, TableSpec, time_column
from lsl_emg.model.wording import listing

if TYPE_CHECKING:
    from lsl_emg.model.signals import Floats

TABLE = TableSpec(
    "cocontraction",
    "Co-contraction",
    (
        Column("kind", "Trial or cycle", kind="text"),
        Column("number", "Number", kind="whole"),
        time_column("start_s", "Start"),
        time_column("end_s", "End"),
        Column("cocontraction_percent", "Co-contraction", "%"),
    ),
)

# Of the trials' or cycles' own peaks, the one that counts as the task's: no lone artefact does.
_PEAK_PERCENTILE = 95


@dataclass(frozen=True, kw_only=True)
class CocontractionSettings(MeasureSettings):
    cocontraction: Names = setting(
        (),
        "Co-contraction",
        "two channels to compare in each trial or cycle",
        flag="--cocontraction",
        metavar="A,B",
        section=TRIALS,
        when_empty="two channels",
    )

    def __post_init__(self) -> None:
        if len(pair := as_names(self.cocontraction)) not in (0, 2):
            raise InputError(f"cocontraction is {list(pair)}. Name two channels, as in TA,SOL.")

    def _start(self, run: Run) -> Measure | None:
        return Cocontraction(run) if self.cocontraction else None


class Cocontraction(Measure):
    tables = (TABLE,)

    def __init__(self, run: Run) -> None:
        self._record = run.record
        names = as_names(run.settings.cocontraction)
        self._pair = [run.record.channel("--cocontraction", name) for name in names]
        if len(set(self._pair)) < len(self._pair):
            raise InputError("--cocontraction names one channel twice. Name two muscles.")
        self._labels = [run.info.labels[channel] for channel in self._pair]
        self._maxima_uv = run.mvc and run.mvc.rms_for(run.info.labels)[self._pair]

    def conclude(self, results: RunResults) -> None:
        if not results.periods:
            results.warnings.append("--cocontraction needs --cue or --cycle.")
            return
        has_mvc, pair, parts = self._maxima_uv is not None, listing(self._labels), []
        summary: dict[str, object] = {"channels": self._labels}
        self._record.summarise(results, cocontraction=summary)
        summary["normalised_to"] = "mvc" if has_mvc else "peak"
        for kind, (starts_s, ends_s) in results.periods.items():
            percent, numbers = self._percent(starts_s, ends_s), np.arange(1, len(starts_s) + 1)
            parts.append((np.full(len(numbers), kind, object), numbers, starts_s, ends_s, percent))
            known = percent[np.isfinite(percent)]
            mean = summary[f"{kind}_mean_percent"] = float(known.mean()) if len(known) else None
            sd = summary[f"{kind}_sd_percent"] = (
                float(known.std(ddof=1)) if known[1:].size else None
            )
            if mean is not None:
                results.findings.append(
                    f"The co-contraction of {pair} was {mean:.0f} % in a {kind}"
                    f"{'' if sd is None else f' (SD {sd:.0f})'}."
                )
                results.charts.append(_chart(kind, pair, numbers.astype(float), percent, mean))
        columns = map(np.concatenate, zip(*parts, strict=True))
        results.tables[TABLE.name] = dict(zip(TABLE.names, columns, strict=True))
        results.methods.append(
            f"The co-contraction of {pair} is 200 times the area that their envelopes share over "
            "the sum of their areas (Falconer and Winter, 1985), after normalising to "
            + ("the MVC." if has_mvc else "each muscle's peak in the task.")
        )

    def _percent(self, starts_s: Floats, ends_s: Floats) -> Floats:
        """For each period, and NaN for one with a gap."""
        envelope = self._record.envelope()
        edges = envelope.times_s.searchsorted(np.column_stack([starts_s, ends_s]))
        values = np.vstack([envelope.values_uv[:, self._pair], [np.nan, np.nan]]).astype(float)
        values[:-2][np.diff(envelope.times_s) > envelope.hole_s] = np.nan
        percent = np.full(len(edges), np.nan)
        peaks = np.maximum.reduceat(values, edges.ravel())[::2]
        is_whole = (edges[:, 1] > edges[:, 0]) & np.isfinite(peaks).all(axis=1)
        if is_whole.any():
            if (maxima_uv := self._maxima_uv) is None:
                maxima_uv = np.percentile(peaks[is_whole], _PEAK_PERCENTILE, axis=0)
            with np.errstate(divide="ignore", invalid="ignore"):
                values /= maxima_uv
                parts = np.column_stack([values.min(axis=1), values.sum(axis=1)])
                shared, both = np.add.reduceat(parts, edges.ravel())[::2][is_whole].T
                percent[is_whole] = 200 * shared / both
        return percent


def _chart(kind: str, pair: str, numbers: Floats, percent: Floats, mean: float) -> Chart:
    return Chart(
        section=f"{kind.title()}s",
        x=Column("number", kind.title(), kind="whole"),
        y=Column("cocontraction_percent", f"Co-contraction of {pair}", "%"),
        series=[
            Series(x=numbers, y=percent, style="dots"),
            Series(x=numbers[:1], y=np.array([mean]), name="mean", style="level"),
        ],
        y_range=(0.0, 100.0),
    )
