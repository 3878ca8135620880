"""The fatigue trend: a row twice a second from the past alone, and a summary of the whole run."""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lsl_emg.analysis.fatigue.forecast import Population, Reference, forecast_failure, shows_fatigue
from lsl_emg.analysis.fatigue.index import FatigueIndex
from lsl_emg.analysis.fatigue.sets import SET_COLUMNS
from lsl_emg.analysis.fatigue.slopes import History, joint_reading
from lsl_emg.analysis.fatigue.task_progress import TaskProgress
from lsl_emg.analysis.fatigue.weights import WindowWeights
from lsl_emg.analysis.fatigue.windows import WINDOW_S, ForwardClock, WindowMeter, Windows
from lsl_emg.analysis.settings import Settings
from lsl_emg.model.findings import TREND_COLUMNS, Findings, TrendPoint
from lsl_emg.model.signals import Bools, Floats, Marker

_LEAST_WORK_WEIGHT = 0.25  # of its share; a fainter window does not prolong a set
_LOWEST_MUSCLE_HZ = 20.0  # a median frequency under this is motion
FRESH_SPECTRUM_WINDOWS = 10


@dataclass(frozen=True, eq=False)
class SpectralPoint(TrendPoint):
    """A point with its window's power, (n_channels, n_frequencies), for the report.

    `is_fresh` marks the channels for which the window is among the fresh muscle's first.
    """

    is_fresh: Bools = field(repr=False)
    frequencies_hz: Floats = field(repr=False)
    power: Floats = field(repr=False)


class Trend:
    """Its points do not depend on how the input was cut into pieces, or on where it ends."""

    def __init__(
        self,
        labels: Sequence[str],
        rate_hz: float,
        settings: Settings,
        reference: Reference | None = None,
    ) -> None:
        n_channels = self._n_channels = len(labels)
        self._labels = labels
        self._lowest_hz = min(_LOWEST_MUSCLE_HZ, settings.bands.full_hz[1] / 4)
        self._meter = WindowMeter(n_channels, rate_hz, settings.bands.full_hz)
        self._index = FatigueIndex(n_channels)
        self._history = History(n_channels)
        self._weights = WindowWeights(n_channels)
        self._last_artifact_s = np.full(n_channels, -np.inf)
        self._active_s = np.zeros(n_channels)
        self._first_active_s = np.full(n_channels, np.nan)
        self._last_active_s = np.full(n_channels, np.nan)
        self._is_tiring = np.zeros(n_channels, dtype=bool)
        self._reference_s = reference.duration_s if reference else None
        self._task = TaskProgress(n_channels, settings.mechanics)
        self._clock = ForwardClock(WINDOW_S)

    def feed(self, findings: Findings) -> list[TrendPoint]:
        self._task.expect(findings, self._clock.shift_s)
        points: list[TrendPoint] = []
        for piece in findings.conditioned:
            for windows in self._meter.feed(piece):
                points += self._points(windows)
        return points

    def finish(self, findings: Findings) -> None:
        """Take in what the end flushed out.

        That gives no rows: a longer recording might have judged its last second otherwise.
        """
        self._task.expect(findings, self._clock.shift_s)
        self._task.take_in_failures(math.inf)

    def summary(self) -> list[dict[str, Any]]:
        return [self._summarise(channel) for channel in range(self._n_channels)]

    def sets(self) -> list[dict[str, Any]]:
        """The rows of sets.csv."""
        if (task := self._task.summary()) is None:
            return []
        return [
            dict.fromkeys(SET_COLUMNS)
            | {"set": 1, "channel": label, **task, "start_index": 0.0, "reading": each["reading"]}
            | {"end_index": each["fatigue_index"], "fall_percent": each["fatigue_index"]}
            | {"fall_low": each["fatigue_index_low"], "fall_high": each["fatigue_index_high"]}
            for label, each in zip(self._labels, self.summary(), strict=True)
        ]

    def feed_markers(self, markers: Sequence[Marker]) -> None:
        """Take the run's markers."""

    def take_alerts(self) -> list[Marker]:
        return []

    def take_warnings(self) -> list[str]:
        return []

    def _points(self, windows: Windows) -> list[TrendPoint]:
        measures = np.stack([windows.rms_uv, windows.mnf_hz, windows.mdf_hz], axis=2)
        active = windows.mdf_hz >= self._lowest_hz
        has_artifact = windows.has_artifact | (windows.mdf_hz < self._lowest_hz)
        index, error, decay_ends_s = np.empty((3, *active.shape))
        elapsed_s = np.empty(len(active))
        is_tiring, is_fresh = np.empty((2, *active.shape), dtype=bool)
        times_s = np.array([self._clock.advance(time_s) for time_s in windows.times_s])
        for row, time_s in enumerate(times_s.tolist()):
            self._last_artifact_s[has_artifact[row]] = time_s
            if active[row].any():
                weight = self._take_in(time_s, windows, row, active[row])
                self._history.add(time_s - WINDOW_S / 2, weight, measures[row])
                active[row] = weight > 0
            elapsed_s[row] = self._task.advance(time_s)
            index[row], error[row] = self._index.percent, self._index.error
            is_fresh[row] = self._index.n_seen <= FRESH_SPECTRUM_WINDOWS
            is_tiring[row], decay_ends_s[row] = self._is_tiring, self._task.decay_ends_s
        self._count_activity(times_s, windows.share * active)

        measures[~active] = np.nan
        values = np.full((*active.shape, len(TREND_COLUMNS)), np.nan)
        values[..., 0], values[..., 1:4], values[..., 4] = active, measures, index
        has_grounds = is_tiring | np.isfinite(decay_ends_s) | (self._reference_s is not None)
        rows, channels = (has_grounds & np.isfinite(index + elapsed_s[:, None])).nonzero()
        if len(rows):
            values[rows, channels, 5:] = forecast_failure(
                elapsed_s=elapsed_s[rows],
                index=index[rows, channels],
                index_error=error[rows, channels],
                mechanics_left_s=decay_ends_s[rows, channels] - times_s[rows],
                reference_s=self._reference_s,
                population=Population(),
            )
        return [
            SpectralPoint(
                time_s, values[row], is_fresh[row], self._meter.frequencies_hz, windows.power[row]
            )
            for row, time_s in enumerate(windows.times_s.tolist())
        ]

    def _take_in(self, time_s: float, windows: Windows, row: int, active: Bools) -> Floats:
        """Update the index with one window. Return each channel's weight."""
        share = windows.share[row] * active
        weight, begins = self._weights.weigh(
            windows.rms_uv[row], share, time_s - self._last_artifact_s
        )
        if is_beginning := bool(begins.any()):
            self._index.restart(begins)
        if (weight > _LEAST_WORK_WEIGHT * share).any():
            was_prelude = is_beginning and self._weights.is_prelude.all()
            self._task.work(time_s - WINDOW_S, time_s, forget_earlier=bool(was_prelude))
        self._index.update(time_s, windows.centre_hz[row], weight)
        self._is_tiring = shows_fatigue(self._index, self._is_tiring)
        return weight

    def _count_activity(self, times_s: Floats, share: Floats) -> None:
        self._active_s += share.sum(axis=0) * WINDOW_S
        ends_s = np.where(share > 0, times_s[:, None], np.nan)
        self._first_active_s = np.fmin(self._first_active_s, np.fmin.reduce(ends_s) - WINDOW_S)
        self._last_active_s = np.fmax(self._last_active_s, np.fmax.reduce(ends_s))

    def _summarise(self, channel: int) -> dict[str, Any]:
        first_s, last_s = self._first_active_s[channel], self._last_active_s[channel]
        slopes = self._history.slopes(channel, first_s)
        index, error = self._index.percent[channel], self._index.error[channel]
        return {
            "active_s": _number(self._active_s[channel]),
            "first_active_s": _number(first_s),
            "last_active_s": _number(last_s),
            "fatigue_index": _number(self._index.percent[channel]),
            "reading": joint_reading(slopes, last_s - first_s, has_fallen=self._is_tiring[channel]),
            "slopes": {name: slope and dataclasses.asdict(slope) for name, slope in slopes.items()},
            "task": self._task.summary(),
            "fatigue_index_low": _number(index - 2 * error),
            "fatigue_index_high": _number(index + 2 * error),
            "note": None,
            "main_set": self._task.summary() and 1,
            "slopes_start_s": _number(first_s) if slopes["rms"] else None,
            "slopes_end_s": _number(last_s) if slopes["rms"] else None,
            "index_course": None,
        }


def _number(value: float) -> float | None:
    return round(float(value), 6) if math.isfinite(value) else None
