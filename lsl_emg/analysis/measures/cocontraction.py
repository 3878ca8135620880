"""The co-contraction of two muscles in each trial or cycle (Falconer and Winter, 1985).

    co-contraction = 200 · ∫ min(A, B) dt / (∫ A dt + ∫ B dt)

A and B are the muscles' envelopes, as shares of their MVC or of their peaks in the task.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from lsl_emg.analysis.measures.measure import Measure, MeasureSettings, Run
from lsl_emg.errors import InputError
from lsl_emg.model.declared_settings import TRIALS, Names, as_names, setting
from lsl_emg.model.lazy import np
from lsl_emg.model.results import Chart, RunResults, Series
from lsl_emg.model.tables import Column, TableSpec, time_column
from lsl_emg.model.wording import listing

if TYPE_CHECKING:
    from lsl_emg.analysis.measures.envelope_record import EnvelopeRecord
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
        Column("channel_a", "One muscle", kind="text"),
        Column("channel_b", "The other", kind="text"),
    ),
)

# Of the trials' or cycles' own peaks, the one that counts as the task's: no lone artefact does.
_PEAK_PERCENTILE = 95


@dataclass(frozen=True, kw_only=True)
class CocontractionSettings(MeasureSettings):
    cocontraction: Names = setting(
        (),
        "Co-contraction",
        "two channels to compare in each trial or cycle; repeat it for more pairs",
        flag="--cocontraction",
        metavar="A,B",
        section=TRIALS,
        when_empty="channels, two by two",
    )

    def __post_init__(self) -> None:
        if len(names := as_names(self.cocontraction)) % 2 and "," not in "".join(names):
            raise _not_in_pairs(names)

    def _start(self, run: Run) -> Measure | None:
        return Cocontraction(run) if self.cocontraction else None


class Cocontraction(Measure):
    tables = (TABLE,)

    def __init__(self, run: Run) -> None:
        self._record, self._labels = run.record, run.info.labels
        # In a list, "TA,SOL" is a pair unless a channel has that label.
        names = [
            name
            for text in as_names(run.settings.cocontraction)
            for name in ([text] if text in self._labels else as_names(text))
        ]
        if len(names) % 2:
            raise _not_in_pairs(names)
        channels = [run.record.channel("--cocontraction", name) for name in names]
        self._pairs = list(dict.fromkeys(zip(channels[::2], channels[1::2], strict=True)))
        if any(one == other for one, other in self._pairs):
            raise InputError("--cocontraction names one channel twice. Name two muscles.")
        self._maxima_uv = run.mvc.rms_for(run.info.labels) if run.mvc else None

    def conclude(self, results: RunResults) -> None:
        if not results.periods:
            results.warnings.append("--cocontraction needs --cue or --cycle.")
            return
        envelope, has_mvc = self._record.envelope(), self._maxima_uv is not None
        parts, summaries = [], []
        for pair in self._pairs:
            labels = [self._labels[channel] for channel in pair]
            summary = {"channels": labels, "normalised_to": "mvc" if has_mvc else "peak"}
            for kind, (starts_s, ends_s) in results.periods.items():
                percent = self._percent(envelope, list(pair), starts_s, ends_s)
                numbers = np.arange(1, len(percent) + 1)
                kinds, *named = (np.full(len(numbers), text, object) for text in (kind, *labels))
                parts.append((kinds, numbers, starts_s, ends_s, percent, *named))
                summary |= _tell(results, kind, listing(labels), percent)
            summaries.append(summary)
        self._record.summarise(results, cocontraction=summaries[0], cocontractions=summaries)
        columns = map(np.concatenate, zip(*parts, strict=True))
        results.tables[TABLE.name] = dict(zip(TABLE.names, columns, strict=True))
        muscles = listing(labels) if len(summaries) == 1 else "two muscles"
        results.methods.append(
            f"The co-contraction of {muscles} is 200 times the area that their envelopes share "
            "over the sum of their areas (Falconer and Winter, 1985), after normalising to "
            + ("the MVC." if has_mvc else "each muscle's peak in the task.")
        )

    def _percent(
        self, envelope: EnvelopeRecord, pair: list[int], starts_s: Floats, ends_s: Floats
    ) -> Floats:
        """For each period, and NaN for one with a gap."""
        edges = envelope.times_s.searchsorted(np.column_stack([starts_s, ends_s]))
        values = np.vstack([envelope.values_uv[:, pair], [np.nan, np.nan]]).astype(float)
        values[:-2][np.diff(envelope.times_s) > envelope.hole_s] = np.nan
        percent = np.full(len(edges), np.nan)
        peaks = np.maximum.reduceat(values, edges.ravel())[::2]
        is_whole = (edges[:, 1] > edges[:, 0]) & np.isfinite(peaks).all(axis=1)
        if is_whole.any():
            if self._maxima_uv is None:
                maxima_uv = np.percentile(peaks[is_whole], _PEAK_PERCENTILE, axis=0)
            else:
                maxima_uv = self._maxima_uv[pair]
            with np.errstate(divide="ignore", invalid="ignore"):
                values /= maxima_uv
                parts = np.column_stack([values.min(axis=1), values.sum(axis=1)])
                shared, both = np.add.reduceat(parts, edges.ravel())[::2][is_whole].T
                percent[is_whole] = 200 * shared / both
        return percent


def _not_in_pairs(names: Sequence[str]) -> InputError:
    return InputError(f"cocontraction is {list(names)}. Name two channels a pair, as in TA,SOL.")


def _tell(results: RunResults, kind: str, pair: str, percent: Floats) -> dict[str, Any]:
    """Add a sentence and a chart, and return the summary's entries."""
    known = percent[np.isfinite(percent)]
    mean = float(known.mean()) if len(known) else None
    sd = float(known.std(ddof=1)) if len(known) > 1 else None
    if mean is not None:
        results.findings.append(
            f"The co-contraction of {pair} was {mean:.0f} % in a {kind}"
            f"{'' if sd is None else f' (SD {sd:.0f})'}."
        )
        results.charts.append(_chart(kind, pair, np.arange(1.0, len(percent) + 1), percent, mean))
    return {f"{kind}_mean_percent": mean, f"{kind}_sd_percent": sd}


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
