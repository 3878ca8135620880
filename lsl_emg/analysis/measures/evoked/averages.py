"""Each stimulus text's mean response, and the recruitment curves, as tables and charts."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from lsl_emg.analysis.measures.evoked.columns import (
    AVERAGED,
    EVOKED_TABLE,
    INTENSITY,
    MEANS_TABLE,
    RECRUITMENT_TABLE,
)
from lsl_emg.analysis.measures.evoked.recruitment import (
    LEAST_INTENSITIES,
    fit_sigmoid,
    split_intensity,
)
from lsl_emg.model.results import Chart, RunResults, Series
from lsl_emg.model.signals import Floats
from lsl_emg.model.tables import MICROVOLTS, Column, Table

SECTION = "Evoked responses"
MOST_TEXTS = 1000

_SUMMED = ("present", "active_before", *AVERAGED)
_MOST_WAVE_VALUES = 1 << 23
_MOST_PLOTTED_TEXTS = 8
_NOTE = (
    f"The mean sweeps of up to {_MOST_PLOTTED_TEXTS} stimulus texts and, where the texts carry "
    "intensities, the recruitment curve. Their figures are in evoked_means.csv and recruitment.csv."
)


class _Sums:
    """Over the sweeps of one text. `moments` holds the counts, the sums and the sums of squares."""

    def __init__(self, n_channels: int, n_samples: int) -> None:
        self.n_sweeps = 0
        self.moments = np.zeros((3, len(_SUMMED), n_channels))
        self.waves = np.zeros((2, n_channels, n_samples))  # counts and sums

    def of(self, name: str, channel: int) -> tuple[int, float, float]:
        """The count, mean and SD."""
        n, total, squares = self.moments[:, _SUMMED.index(name), channel].tolist()
        sd = math.sqrt(max(squares - total**2 / n, 0) / (n - 1)) if n > 1 else math.nan
        return round(n), total / n if n else math.nan, sd

    def count(self, name: str, channel: int) -> int:
        return round(self.moments[1, _SUMMED.index(name), channel])


class Averages:
    def __init__(self, labels: Sequence[str]) -> None:
        self._labels = labels
        self._texts: dict[str, _Sums] = {}
        self._axis_ms = np.empty(0)
        self._is_full = False

    def add(self, text: str, rows: Table, axis_s: Floats, waves_uv: Floats) -> None:
        if text not in self._texts:
            if len(self._texts) >= min(MOST_TEXTS, _MOST_WAVE_VALUES / waves_uv.size):
                self._is_full = True
                return
            self._texts[text], self._axis_ms = _Sums(*waves_uv.shape), 1000 * axis_s
        sums, values = self._texts[text], np.array([rows[name] for name in _SUMMED])
        sums.n_sweeps += 1
        sums.moments += [np.isfinite(values), *np.nan_to_num([values, values**2])]
        sums.waves += [np.isfinite(waves_uv), np.nan_to_num(waves_uv)]

    def conclude(self, results: RunResults) -> None:
        texts = sorted(self._texts, key=split_intensity)
        channels = range(len(self._labels))
        means = {(text, c): self._mean_row(text, c) for text in texts for c in channels}
        results.tables[MEANS_TABLE.name] = MEANS_TABLE.of_rows(list(means.values()))
        results.charts += [self._wave_chart(texts, channel) for channel in channels if texts]
        curves = [
            self._recruitment(pattern, c, [means[text, c] for text in own], results)
            for pattern, own in self._graded(texts).items()
            for c in channels
        ]
        if curves:
            results.tables[RECRUITMENT_TABLE.name] = RECRUITMENT_TABLE.of_rows(curves)
            results.methods.append(
                "The recruitment curve is a Boltzmann sigmoid, fitted by least squares to the "
                "peak-to-peak amplitudes. The threshold is the lowest intensity at which at least "
                "half of the stimuli gave a response."
            )
        if self._is_full:
            results.warnings.append(
                f"Only the first {len(texts)} stimulus texts have a mean response. evoked.csv has "
                "every sweep."
            )

    def _mean_row(self, text: str, channel: int) -> dict[str, Any]:
        sums = self._texts[text]
        row = {
            "stimulus": text,
            "channel": self._labels[channel],
            "intensity": split_intensity(text)[1],
            "n_sweeps": sums.of("present", channel)[0],
            "n_present": sums.count("present", channel),
            "n_active_before": sums.count("active_before", channel),
        }
        for name in AVERAGED:
            _, row[f"{name}_mean"], row[f"{name}_sd"] = sums.of(name, channel)
        return row

    def _graded(self, texts: Sequence[str]) -> dict[str, list[str]]:
        """The texts that differ only in an intensity. Numbers that count the stimuli are none."""
        groups: dict[str, list[str]] = {}
        for text in texts:
            groups.setdefault(split_intensity(text)[0], []).append(text)

        def is_graded(own: list[str]) -> bool:
            numbers = [split_intensity(text)[1] for text in own]
            is_count = numbers[0] <= 1 and (np.diff(numbers) == 1).all()
            is_count &= all(self._texts[text].n_sweeps == 1 for text in own)
            return len(set(numbers)) >= LEAST_INTENSITIES - 1 and not is_count

        return {pattern: own for pattern, own in groups.items() if is_graded(own)}

    def _recruitment(
        self, pattern: str, channel: int, means: list[dict[str, Any]], results: RunResults
    ) -> dict[str, Any]:
        names = ("intensity", "n_sweeps", "n_present", "peak_to_peak_uv_mean")
        known = [[row[name] for name in names] for row in means if row["n_sweeps"]]
        intensities, counts, n_present, sizes_uv = np.array(known, float).reshape(-1, 4).T
        row: dict[str, Any] = dict.fromkeys(RECRUITMENT_TABLE.names)
        row |= {"stimulus": pattern, "channel": self._labels[channel]}
        row["threshold"] = next(iter(intensities[n_present >= counts / 2]), None)
        series = [Series(x=intensities, y=sizes_uv, name="mean", style="dots")]
        if n_present.any() and (fit := fit_sigmoid(intensities, sizes_uv, counts)):
            row["r_squared"] = fit.r_squared
            if fit.has_levelled_off(intensities[-1]):
                row |= {"plateau_uv": fit.plateau_uv, "half_intensity": fit.half_intensity}
                row["peak_slope_uv"] = fit.plateau_uv / (4 * fit.width)
            fine = np.linspace(intensities[0], intensities[-1], 80)
            series.append(Series(x=fine, y=fit.at(fine), name="sigmoid"))
        size = EVOKED_TABLE["peak_to_peak_uv"]
        results.charts.append(
            Chart(
                section=SECTION,
                x=Column(INTENSITY.name, f"Intensity in “{pattern}”"),
                y=Column(size.name, f"{self._labels[channel]}: peak to peak", size.unit),
                series=series,
                channel=channel,
                note=_NOTE,
            )
        )
        return row

    def _wave_chart(self, texts: Sequence[str], channel: int) -> Chart:
        places = np.linspace(0, len(texts) - 1, min(len(texts), _MOST_PLOTTED_TEXTS)).round()
        series = []
        for text in (texts[int(place)] for place in places):
            counts, sums = self._texts[text].waves[:, channel]
            series.append(
                Series(x=self._axis_ms, y=sums / np.where(counts, counts, np.nan), name=text)
            )
        lowest_uv = np.fmin.reduce(np.concatenate([each.y for each in series]), initial=0.0)
        return Chart(
            section=SECTION,
            x=Column("time_ms", "Time from the stimulus", "ms"),
            y=Column("mean_uv", f"{self._labels[channel]}: mean response", MICROVOLTS),
            series=series,
            channel=channel,
            y_range=(float(lowest_uv),),
            note=_NOTE,
        )
