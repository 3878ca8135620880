"""How active each muscle was, in each set and in the run.

The amplitude probability distribution (APDF) is the envelope's 10th, 50th and 90th percentile over
the whole task, rest included, in % MVC: Jonsson's static, median and peak load.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import groupby
from operator import itemgetter
from typing import TYPE_CHECKING, Any

from lsl_emg.analysis.measures.measure import Arrivals, Measure, MeasureSettings, Run
from lsl_emg.model.lazy import np
from lsl_emg.model.tables import MICROVOLTS, Column
from lsl_emg.model.wording import some_of

if TYPE_CHECKING:
    from lsl_emg.analysis.measures.amplitude_record import Stretches
    from lsl_emg.model.findings import Findings
    from lsl_emg.model.results import RunResults

_APDF = {f"apdf_{percent}": percent for percent in (10, 50, 90)}
COLUMNS = (
    Column("rms_uv", "RMS", MICROVOLTS),
    Column("peak_uv", "Peak", MICROVOLTS),
    Column("rms_pct_mvc", "RMS", "% MVC"),
    *(Column(name, f"APDF, {percent}th percentile", "% MVC") for name, percent in _APDF.items()),
    Column("rms_with_rest_uv", "RMS with rest", MICROVOLTS),
)

# Fast movements and fatigue take a muscle somewhat past a true isometric maximum, but not so far.
_FAR_OVER_MVC_PERCENT = 150.0


@dataclass(frozen=True, kw_only=True)
class AmplitudeSettings(MeasureSettings):
    def _start(self, run: Run) -> Measure:
        return Amplitudes(run)


class Amplitudes(Measure):
    """A channel's values for the run are those of its main set, but its APDF is over all sets."""

    added_columns = {"sets": COLUMNS}  # noqa: RUF012

    def __init__(self, run: Run) -> None:
        from lsl_emg.analysis.conditioning.envelope import Envelope
        from lsl_emg.analysis.measures.amplitude_record import AmplitudeRecord

        self._labels = labels = run.info.labels
        window = Envelope(run.info.rate_hz, 1, run.settings.envelope_hz).window_samples
        self._record = AmplitudeRecord(len(labels), window)
        self._maxima = run.mvc.channels_for(labels) if run.mvc else []
        self._mvc_uv = run.mvc.rms_for(labels) if run.mvc else np.full(len(labels), np.nan)

    def feed(self, new: Arrivals, findings: Findings) -> None:
        for block in new.blocks:
            self._record.add(block)
        if new.is_cut:
            self._record.cut()

    def conclude(self, results: RunResults) -> None:
        stretches, rows = self._record.stretches(), results.summary["sets"]
        of_sets: dict[int, list[dict[str, Any]]] = {}
        for number, group in groupby(rows, itemgetter("set")):
            own = list(group)
            of_sets[number] = self._values(_work(stretches, own[0]["start_s"], own[0]["end_s"]))
            for row, values in zip(own, of_sets[number], strict=True):
                row.update(values)
        for each in COLUMNS:
            results.tables["sets"][each.name] = np.array([row[each.name] for row in rows], float)
        if rows:
            stretches = _work(stretches, rows[0]["start_s"], rows[-1]["end_s"])
        of_run = self._values(stretches)
        for place, (channel, whole) in enumerate(zip(results.channels, of_run, strict=True)):
            main = of_sets.get(channel["main_set"], of_run)[place]
            channel["amplitude"] = main | {name: whole[name] for name in _APDF}
            channel["mvc"] = None
        for channel, maximum in zip(results.channels, self._maxima, strict=False):
            channel["mvc"] = {"rms_uv": _number(maximum.rms_uv), "source": maximum.source}
        results.warnings += self._far_over_mvc([of_run, *of_sets.values()])
        results.methods.append(
            "A set's RMS was taken over the samples in its bursts, leaving out artefacts other "
            "than mild clipping."
            + " The amplitude probability distribution (APDF) is the envelope's 10th, 50th and "
            "90th percentile from the start of the work to its end, rest included."
            * bool(self._maxima)
        )

    def _values(self, stretches: Stretches) -> list[dict[str, Any]]:
        """For each channel, by the names of `COLUMNS`."""
        from lsl_emg.analysis.measures.amplitude_record import trusted

        kept = trusted(stretches)
        with np.errstate(divide="ignore", invalid="ignore"):
            with_rest_uv = np.sqrt(kept["squares_uv2"].sum(axis=0) / kept["n_usable"].sum(axis=0))
            in_bursts_uv2 = kept["active_squares_uv2"].sum(axis=0) / kept["n_active"].sum(axis=0)
        has_bursts = stretches["n_active"].any(axis=(0, 1))
        rms_uv = np.where(has_bursts, np.sqrt(in_bursts_uv2), with_rest_uv)
        peak_uv = np.where(np.isnan(rms_uv), np.nan, kept["peak_uv"].max(axis=0, initial=0))
        apdf_uv = np.full((len(_APDF), len(rms_uv)), np.nan)
        for channel in np.flatnonzero(np.isfinite(self._mvc_uv)):
            envelope_uv = kept["envelope_uv"][:, channel]
            if len(known_uv := envelope_uv[np.isfinite(envelope_uv)]):
                apdf_uv[:, channel] = np.percentile(known_uv, list(_APDF.values()))
        percents = 100 * np.vstack([rms_uv, apdf_uv]) / self._mvc_uv
        return [
            {each.name: _number(value) for each, value in zip(COLUMNS, values, strict=True)}
            for values in np.vstack([rms_uv, peak_uv, percents, with_rest_uv]).T.tolist()
        ]

    def _far_over_mvc(self, parts: list[list[dict[str, Any]]]) -> list[str]:
        percents = [
            max(each[name] or 0.0 for each in values for name in ("rms_pct_mvc", "apdf_90"))
            for values in zip(*parts, strict=True)
        ]
        over = [
            f"{label} ({percent:.0f} %)"
            for label, percent in zip(self._labels, percents, strict=True)
            if percent > _FAR_OVER_MVC_PERCENT
        ]
        return [
            f"The work is far over 100 % MVC in {some_of(over)}. So the MVC was not that muscle's "
            "maximum, or the gain or the electrodes have changed since. Add the muscle's own "
            "test with another --mvc."
        ] * bool(over)


def _work(stretches: Stretches, start_s: float, end_s: float) -> Stretches:
    """Those between these times, without the rest that a set's half seconds have at both ends."""
    first = stretches["end_s"].searchsorted(start_s, "right")
    within = stretches[first : stretches["start_s"].searchsorted(end_s)]
    working = np.flatnonzero(within["n_active"].any(axis=(1, 2)))
    return within[working[0] : working[-1] + 1] if len(working) else within


def _number(value: float) -> float | None:
    """To the digits that the record holds."""
    return float(f"{value:.6g}") if math.isfinite(value) else None
