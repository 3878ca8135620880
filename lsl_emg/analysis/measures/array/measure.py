"""The measure of an electrode array: its velocity twice a second, and its electrodes' state."""

import math
from array import array as growing_array
from typing import Any

import numpy as np

from lsl_emg.analysis.conditioning.hum import mains_candidates_hz
from lsl_emg.analysis.measures.array import wording
from lsl_emg.analysis.measures.array.electrodes import FAULTS, ElectrodeJudge
from lsl_emg.analysis.measures.array.layout import places_of
from lsl_emg.analysis.measures.array.one_muscle import share_answer, share_index
from lsl_emg.analysis.measures.array.settings import SECTION
from lsl_emg.analysis.measures.array.slope import fit_slope
from lsl_emg.analysis.measures.array.spectra import WINDOW_S, ArraySpectra
from lsl_emg.analysis.measures.array.velocity import Estimate, Propagation
from lsl_emg.analysis.measures.measure import Arrivals, Measure, Run
from lsl_emg.analysis.measures.trend.columns import TREND_TABLE
from lsl_emg.analysis.sample_buffer import SampleBuffer
from lsl_emg.model.findings import Findings, Rows
from lsl_emg.model.results import Chart, RunResults, Series
from lsl_emg.model.signals import Bools, ElectrodeArray, Floats
from lsl_emg.model.summary import ArraySummary
from lsl_emg.model.tables import CHANNEL, MICROVOLTS, Column, TableSpec, time_column

VELOCITY_TABLE = TableSpec(
    "velocity",
    "Velocities",
    (
        time_column("time_s", "Time"),
        Column("velocity_m_per_s", "Conduction velocity", "m/s"),
        Column("correlation", "Correlation"),
        Column("innervation_row", "Innervation zone's row"),
    ),
    stream="Velocity",
    stream_type="Velocity",
    rate_hz=1 / WINDOW_S,
)
_WINDOWS_A_MAP = 4
ELECTRODE_TABLE = TableSpec(
    "electrodes",
    "Electrodes",
    (
        time_column("time_s", "Time"),
        CHANNEL,
        Column("rms_uv", "RMS", MICROVOLTS),
        Column("fault", "Fault", kind="whole"),
        Column("row", "Row", kind="whole"),
        Column("column", "Column", kind="whole"),
    ),
    stream="Electrodes",
    stream_type="Electrodes",
    rate_hz=1 / (WINDOW_S * _WINDOWS_A_MAP),
)

_FAULT_MEMORY_WINDOWS = 8
_LEAST_FAULTY_SHARE = 0.25  # of the working windows, for the summary
_LEAST_WINDOWS = 4
_PATIENCE_WINDOWS = 20  # of work without a velocity, before the user is told
_MOST_KEPT_WINDOWS = 1 << 20  # six days


class _Tally:
    """Sums over windows: their number, and each channel's power and faults."""

    def __init__(self, n_channels: int) -> None:
        self.n_windows = 0.0
        self.power = np.zeros(n_channels)
        self.faults = np.zeros((n_channels, len(FAULTS)))

    def add(self, power: Floats, faults: np.ndarray, kept_share: float = 1.0) -> None:
        self.n_windows = kept_share * self.n_windows + 1
        self.power = kept_share * self.power + power
        self.faults = kept_share * self.faults + np.eye(len(FAULTS))[faults]

    def verdicts(self, least_share: float) -> np.ndarray:
        is_bad = self.faults[:, 1:].sum(axis=1) > least_share * self.n_windows
        return np.where(is_bad, 1 + self.faults[:, 1:].argmax(axis=1), 0)


class Array(Measure):
    tables = (VELOCITY_TABLE, ELECTRODE_TABLE)

    def __init__(self, run: Run, array: ElectrodeArray) -> None:
        self._array, self._labels, rate_hz = array, run.info.labels, run.info.rate_hz
        places, n_channels = places_of(array, run.info), len(self._labels)
        self._channels: list[int] = sorted(places[places >= 0].tolist())
        self._rows_and_columns = np.full((2, n_channels), np.nan)
        self._rows_and_columns[:, places[places >= 0]] = np.add(np.nonzero(places >= 0), 1)
        settings = run.settings
        removes_hum = settings.filter and settings.mains != "off"
        self._spectra = ArraySpectra(
            rate_hz, mains_candidates_hz(settings.mains) * removes_hum, self._channels
        )
        self._propagation = Propagation(places, array.spacing_mm, self._spectra.frequencies_hz)
        self._judge = ElectrodeJudge(places, self._propagation.turns[:, ::4])
        self._samples, self._times = SampleBuffer(n_channels), SampleBuffer(1)
        self._active = SampleBuffer(1, bool)
        self._all, self._working, self._recent = (_Tally(n_channels) for _ in range(3))
        self._map = _Tally(n_channels)
        self._found = growing_array("d")  # the time, velocity and zone of each window that has one
        self._indices = growing_array("d")  # times and fatigue indices
        self._told_of: set[int] = set()
        self._has_told_why = False

    def feed(self, new: Arrivals, findings: Findings) -> None:
        for point in findings.trend:
            index = share_index(point, self._channels)
            if len(self._indices) < 2 * _MOST_KEPT_WINDOWS:
                self._indices.extend((point.time_s, index))
        buffers = self._samples, self._times, self._active
        for block in new.blocks:
            for each in buffers if block.n_lost_before else ():
                each.take(len(each))
            self._samples.append(np.where(np.isnan(block.samples_uv), np.nan, block.raw_uv).T)
            self._times.append(block.times_s[None])
            self._active.append(np.atleast_2d(block.active[:, self._channels].any(axis=1)))
            while len(self._times) >= self._spectra.size:
                self._take_window(
                    *(each.take(self._spectra.size) for each in buffers), findings=findings
                )
        for each in buffers if new.is_cut else ():
            each.take(len(each))

    def conclude(self, results: RunResults) -> None:
        tally = self._working if self._working.n_windows >= _LEAST_WINDOWS else self._all
        faults = tally.verdicts(_LEAST_FAULTY_SHARE)
        good = [channel for channel in self._channels if not faults[channel]]
        found = np.array(self._found).reshape(-1, 3)
        # A few windows may pass by chance.
        times_s, velocities, zones = (found if len(found) >= _LEAST_WINDOWS else found[:0]).T
        course = self._propagation.relative_course()[: len(times_s)]
        course_s = times_s[: len(course)]
        in_set = _in_main_set(course_s, results, self._channels[0]) & np.isfinite(course)
        median = float(np.median(velocities)) if len(velocities) else None
        slope = fit_slope(course_s[in_set], median * course[in_set]) if median else None
        zones = zones[np.isfinite(zones)]
        rms_uv = np.sqrt(tally.power / max(tally.n_windows, 1))
        summary: ArraySummary = {
            "velocity_m_per_s": median,
            "slope_percent_per_min": slope.percent_per_min if slope else None,
            "slope_low": slope.low if slope else None,
            "slope_high": slope.high if slope else None,
            "initial_m_per_s": slope.initial if slope else None,
            "slope_span_s": course_s[in_set][[0, -1]].tolist() if slope else None,
            "innervation_row": float(np.median(zones)) if 2 * len(zones) > len(times_s) else None,
            "bad_channels": [self._labels[c] for c in self._channels if faults[c]],
            "faults": {self._labels[c]: FAULTS[faults[c]] for c in self._channels if faults[c]},
            "rms_uv": {self._labels[c]: float(f"{rms_uv[c]:.4g}") for c in self._channels},
            "layout": [list(row) for row in self._array.layout],
            "spacing_mm": self._array.spacing_mm,
            "fatigue_channel": share_answer(results, self._channels, good),
            "note": None if len(velocities) else self._why_none(),
        }
        results.summary["array"] = summary
        for channel in np.flatnonzero(faults):
            quality = results.channels[channel]["quality"]
            quality["problems"] = list(
                dict.fromkeys([*quality["problems"], FAULTS[faults[channel]]])
            )
        if len(velocities):
            results.charts += _charts(
                summary, times_s, velocities, np.reshape(self._indices, (-1, 2))
            )
        results.findings += wording.describe_findings(summary, self._propagation.direction)
        results.methods += wording.describe_method(summary, self._spectra.band_hz, WINDOW_S)
        if summary["note"] and not self._has_told_why:
            results.warnings.append(summary["note"])
        if others := [x for x in self._labels if x not in summary["rms_uv"]]:
            results.warnings.append(wording.describe_others(others))

    def _take_window(
        self, samples_uv: Floats, times_s: Floats, active: Bools, *, findings: Findings
    ) -> None:
        time_s, estimate = float(times_s.mean()), Estimate()
        if (spectra := self._spectra.of(samples_uv)) is not None:
            faults = self._judge.judge(spectra)
            power = (abs(spectra[:-1]) ** 2).sum(axis=1)
            spectra[:-1][faults > 0] = np.nan
            is_active = bool(active.mean() >= 0.5)
            estimate = self._propagation.estimate(spectra, is_active=is_active)
            self._all.add(power, faults)
            self._map.add(power, faults)
            if is_active or math.isfinite(estimate.velocity_m_per_s):
                self._working.add(power, faults)
                self._recent.add(power, faults, 1 - 1 / _FAULT_MEMORY_WINDOWS)
                findings.warnings += self._new_warnings()
        zone = self._propagation.zone_row
        if math.isfinite(estimate.velocity_m_per_s) and len(self._found) < 3 * _MOST_KEPT_WINDOWS:
            self._found.extend((time_s, estimate.velocity_m_per_s, zone))
        row = np.array([time_s, *estimate, zone])[:, None]
        findings.rows.append(
            Rows(VELOCITY_TABLE.name, dict(zip(VELOCITY_TABLE.names, row, strict=True)))
        )
        if self._map.n_windows == _WINDOWS_A_MAP:
            findings.rows.append(self._take_map(time_s - (_WINDOWS_A_MAP - 1) * WINDOW_S / 2))

    def _take_map(self, time_s: float) -> Rows:
        tally, self._map = self._map, _Tally(n_channels := len(self._labels))
        table = ELECTRODE_TABLE.of(
            time_s=np.full(n_channels, time_s),
            channel=np.arange(n_channels),
            rms_uv=np.sqrt(tally.power / tally.n_windows),
            fault=(self._recent if self._recent.n_windows else tally).verdicts(0.5),
            row=self._rows_and_columns[0],
            column=self._rows_and_columns[1],
        )
        return Rows(ELECTRODE_TABLE.name, table)

    def _new_warnings(self) -> list[str]:
        warnings, n_working = [], self._working.n_windows
        faults = self._recent.verdicts(0.75) * (n_working >= _FAULT_MEMORY_WINDOWS)
        if new := [c for c in np.flatnonzero(faults).tolist() if c not in self._told_of]:
            self._told_of.update(new)
            warnings += wording.describe_faults({self._labels[c]: FAULTS[faults[c]] for c in new})
        if n_working == _PATIENCE_WINDOWS and not self._found:
            self._has_told_why = True
            warnings.append(self._why_none())
        return warnings

    def _why_none(self) -> str:
        return wording.explain_no_velocity(
            self._propagation.clearest(),
            has_worked=bool(self._working.n_windows),
            has_faults=bool(self._all.verdicts(_LEAST_FAULTY_SHARE).any()),
        )


def _charts(
    summary: ArraySummary, times_s: Floats, velocities: Floats, indices: Floats
) -> list[Chart]:
    series = [Series(x=times_s, y=velocities, style="dots")]
    span_s, first, slope = (
        summary["slope_span_s"],
        summary["initial_m_per_s"],
        summary["slope_percent_per_min"],
    )
    if span_s and first and slope is not None:
        last = first * (1 + slope / 100 * (span_s[1] - span_s[0]) / 60)
        series.append(Series(x=np.array(span_s), y=np.array([first, last]), name="fitted line"))
    time, middle = VELOCITY_TABLE["time_s"], float(np.median(velocities))
    shared: dict[str, Any] = {
        "section": SECTION,
        "x": time,
        "note": "Fibres that tire conduct more slowly, which the index infers from the spectrum. "
        "Velocity also rises with force.",
    }
    charts = [
        Chart(
            y=VELOCITY_TABLE["velocity_m_per_s"],
            series=series,
            y_range=(0.9 * middle, 1.1 * middle),
            **shared,
        )
    ]
    index = indices[(times_s[0] <= indices[:, 0]) & (indices[:, 0] <= times_s[-1])]
    if np.isfinite(index[:, 1]).any():
        series = [Series(x=index[:, 0], y=index[:, 1])]
        charts.append(
            Chart(y=TREND_TABLE["fatigue_index"], series=series, y_range=(0.0, 10.0), **shared)
        )
    return charts


def _in_main_set(times_s: Floats, results: RunResults, channel: int) -> Bools:
    """The velocity recovers between sets, so a slope holds for one."""
    number = results.channels[channel]["main_set"]
    spans_s = {row["set"]: (row["start_s"], row["end_s"]) for row in results.summary["sets"]}
    start_s, end_s = spans_s[number] if len(spans_s) > 1 else (-math.inf, math.inf)
    return (start_s <= times_s) & (times_s <= end_s)
