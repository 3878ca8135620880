"""Cycle profiles: each cycle's envelope resampled to 0 to 100 %, then the mean and SD of those."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from lsl_emg.analysis.measures.measure import Arrivals, Measure, MeasureSettings, Run
from lsl_emg.model.declared_settings import TRIALS, Names, as_names, setting
from lsl_emg.model.lazy import np
from lsl_emg.model.results import RunResults
from lsl_emg.model.tables import CHANNEL, MICROVOLTS, Column, Table, TableSpec, time_column
from lsl_emg.model.wording import count_of

if TYPE_CHECKING:
    from lsl_emg.analysis.measures.strides import CycleTimes
    from lsl_emg.model.findings import Findings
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
        Column("mean_pct_mvc", "Mean", "% MVC"),
        Column("sd_pct_mvc", "SD", "% MVC"),
        Column("mean_pct_peak", "Mean", "% of its peak"),
        Column("sd_pct_peak", "SD", "% of its peak"),
        Column("on_percent", "Cycles in a burst", "%"),
    ),
)
STRIDE_TABLE = TableSpec(
    "strides",
    "Strides",
    (
        Column("cycle", "Cycle", kind="whole"),
        CHANNEL,
        time_column("start_s", "Start"),
        time_column("end_s", "End"),
        Column("phase_percent", "Phase", "%"),
        Column("n_bursts", "Bursts", kind="whole"),
        Column("onset_percent", "Onset", "%"),
        Column("offset_percent", "Offset", "%"),
        Column("peak_percent", "Peak at", "%"),
        Column("rms_uv", "RMS", MICROVOLTS),
        Column("rms_before_uv", "RMS before the phase", MICROVOLTS),
        Column("rms_after_uv", "RMS after it", MICROVOLTS),
    ),
)

LIFT_OFF = "/off"  # after a channel's label, the marker of the end of its contact
ON_FROM_PERCENT = 50.0  # of the cycles in a burst, for a muscle to be drawn as on

# Against the median cycle. Longer ones hold a pause or a missed marker, shorter ones a bounce.
_LENGTH_RANGE = (0.5, 1.75)
_N_POINTS = 101


@dataclass(frozen=True, kw_only=True)
class CycleSettings(MeasureSettings):
    cycle: Names = setting(
        (),
        "Cycle",
        "the markers that start a cycle, or the label of a foot switch or a force plate's channel",
        flag="--cycle",
        metavar="P",
        section=TRIALS,
        when_empty="none",
    )
    phase: Names = setting(
        (),
        "Phase",
        "the markers that part a cycle, such as the foot's lift-off",
        flag="--phase",
        metavar="P",
        section=TRIALS,
        when_empty="none",
    )

    def _start(self, run: Run) -> Measure | None:
        if self.phase and not self.cycle:
            return _PhaseAlone()
        return Cycles(run) if self.cycle else None


class _PhaseAlone(Measure):
    def conclude(self, results: RunResults) -> None:
        results.warnings.append("--phase needs --cycle.")


class Cycles(Measure):
    tables = (TABLE, STRIDE_TABLE)

    def __init__(self, run: Run) -> None:
        from lsl_emg.analysis.measures.strides import FrameRecord

        labels, patterns = run.info.labels, as_names(run.settings.cycle)
        self._record, self._labels = run.record, np.array(labels, dtype=object)
        self._frames = FrameRecord(run.info.rate_hz, len(labels))
        self._mvc_uv = run.mvc.rms_for(labels) if run.mvc else np.full(len(labels), np.nan)
        run.record.watch("cycle", patterns)
        lift_offs = [pattern + LIFT_OFF for pattern in patterns]
        run.record.watch("phase", as_names(run.settings.phase), otherwise=lift_offs)

    def feed(self, new: Arrivals, findings: Findings) -> None:
        self._frames.add(new)

    def conclude(self, results: RunResults) -> None:
        from lsl_emg.analysis.measures.strides import CycleTimes

        starts_s, ends_s = results.periods["cycle"] = self._cycles(results.warnings)
        marked_s = self._record.markers("phase", results.warnings).times_s
        phases_s = np.append(marked_s, np.inf)[marked_s.searchsorted(starts_s, "right")]
        cycles = CycleTimes(starts_s, np.where(phases_s < ends_s, phases_s, np.nan), ends_s)
        results.tables[TABLE.name], results.tables[STRIDE_TABLE.name] = self._tables(cycles)
        n_cycles = int(results.tables[TABLE.name]["n_cycles"].max())
        cycle_s = float(np.median(ends_s - starts_s)) if len(starts_s) else None
        self._record.summarise(results, n_cycles=n_cycles, cycle_s=cycle_s)
        counted = count_of(n_cycles, "cycle")
        results.findings.append(
            f"{counted} of {cycle_s:.2f} s at the median." if n_cycles else f"{counted}."
        )
        results.methods.append(
            f"A cycle lasted from a marker {self._record.quoted('cycle')} until the next; those "
            f"under {_LENGTH_RANGE[0]:g} or over {_LENGTH_RANGE[1]:g} times the median length were "
            f"left out. Each cycle's envelope was resampled to {_N_POINTS} points before averaging."
        )
        if self._record.is_wanted("phase"):
            self._tell_of_phase(results, cycles.percent(cycles.phases_s))

    def _tables(self, cycles: CycleTimes) -> tuple[Table, Table]:
        """The profiles and the strides."""
        from lsl_emg.analysis.measures.strides import burst_columns, on_percent, peak_places

        percent, n_channels = np.arange(_N_POINTS, dtype=np.float64), len(self._labels)
        times_s, envelope = cycles.times_s(percent), self._record.envelope()
        profile, counts = envelope.profile(percent, times_s, whole=True)
        places, bursts = peak_places(envelope, times_s), self._record.bursts()
        starts_s = np.array([cycles.starts_s, cycles.starts_s, cycles.phases_s])
        ends_s = np.array([cycles.ends_s, cycles.phases_s, cycles.ends_s])
        shares_on, of_channels = [], []
        for channel in range(n_channels):
            own, is_whole = bursts[bursts["channel"] == channel], np.isfinite(places[:, channel])
            shares_on.append(on_percent(own, times_s, is_whole))
            of_bursts = burst_columns(own, cycles, self._record.last_s)
            rms_uv = self._frames.rms_uv(channel, starts_s, ends_s)
            of_channels.append(
                {name: np.where(is_whole, values, np.nan) for name, values in of_bursts.items()}
                | dict(zip(("rms_uv", "rms_before_uv", "rms_after_uv"), rms_uv, strict=True))
            )
        peaks_uv = profile.mean_uv.max(axis=0)
        scales = {
            "uv": 1.0,
            "pct_mvc": 100 / self._mvc_uv,
            "pct_peak": 100 / np.where(peaks_uv > 0, peaks_uv, np.nan),
        }
        profiles = TABLE.of(
            channel=np.repeat(self._labels, _N_POINTS),
            percent=np.tile(np.arange(_N_POINTS), n_channels),
            n_cycles=counts.T.ravel().astype(int),
            on_percent=np.ravel(shares_on),
            **{f"mean_{unit}": (profile.mean_uv * by).T.ravel() for unit, by in scales.items()},
            **{f"sd_{unit}": (profile.sd_uv * by).T.ravel() for unit, by in scales.items()},
        )
        strides = STRIDE_TABLE.of(
            cycle=np.repeat(np.arange(1, len(times_s) + 1), n_channels),
            channel=np.tile(self._labels, len(times_s)),
            start_s=np.repeat(cycles.starts_s, n_channels),
            end_s=np.repeat(cycles.ends_s, n_channels),
            phase_percent=np.repeat(cycles.percent(cycles.phases_s), n_channels),
            peak_percent=places.ravel(),
            **{
                x: np.column_stack([each[x] for each in of_channels]).ravel()
                for x in of_channels[0]
            },
        )
        return profiles, strides

    def _tell_of_phase(self, results: RunResults, percent: Floats) -> None:
        known, marker = percent[np.isfinite(percent)], self._record.quoted("phase")
        mean = float(known.mean()) if len(known) else None
        sd = float(known.std(ddof=1)) if len(known) > 1 else None
        self._record.summarise(results, phase_percent=mean, phase_sd_percent=sd)
        if mean is not None:
            spread = "" if sd is None else f" (SD {sd:.1f})"
            name = " or ".join(self._record.patterns["phase"])
            results.findings.append(f"The marker {name} came at {mean:.0f} % of a cycle{spread}.")
        if 0 < len(known) < len(percent):
            results.warnings.append(
                f"{len(percent) - len(known)} of {len(percent)} cycles have no marker of --phase."
            )
        results.methods.append(f"The first marker {marker} in a cycle parted it into two phases.")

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
