"""The burst detector of P. Kuehl's thesis (Kansas State University, 2015)."""

import bisect
from collections import deque

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d, rank_filter

from lsl_emg.analysis.front_end_settings import KuehlSettings
from lsl_emg.analysis.presets.centred_filter import CentredFilter, mirrored, moving_average
from lsl_emg.model.signals import Bools, Floats

_FILTER_S = 0.05  # 50 samples at the thesis's 1 kHz
_BASELINE_FACTOR = 1.5
_MEDIAN_STEP_S = 0.01  # the envelope is smooth over ten times this


class KuehlDetector:
    def __init__(self, settings: KuehlSettings, rate_hz: float, n_channels: int) -> None:
        self._settings = settings
        self._envelope = envelope_filter(rate_hz, n_channels)
        self._channels = [_Channel(settings, rate_hz) for _ in range(n_channels)]
        self._long_enough = _length_filter(round(settings.min_burst_s * rate_hz), n_channels)

    def feed(self, conditioned_uv: Floats) -> Bools:
        return self._decide(self._envelope.feed(np.abs(conditioned_uv)))

    def flush(self) -> Bools:
        rest = np.concatenate([self._decide(self._envelope.flush()), self._long_enough.flush() > 0])
        for channel in self._channels:
            channel.end_burst()
        return rest

    def describe(self, scope: str) -> str:
        settings, filter_ms = self._settings, f"{1000 * _FILTER_S:g} ms"
        return (
            f"Contractions were detected {scope} after Kuehl (2015): the rectified signal, "
            f"smoothed by a {filter_ms} median and a {filter_ms} mean, was compared at points "
            f"{settings.edge_window_s:g} s apart with its median over the last "
            f"{settings.median_window_s:g} s plus {_BASELINE_FACTOR:g} times its "
            f"{settings.baseline} over the first {settings.settling_s:g} s, and bursts under "
            f"{settings.min_burst_s:g} s were dropped."
        )

    def _decide(self, envelope_uv: Floats) -> Bools:
        candidates = np.zeros(envelope_uv.T.shape)
        for channel, row_uv, row in zip(self._channels, envelope_uv.T, candidates, strict=True):
            has_signal = row_uv > 0  # neither NaN nor a flat line says anything of the baseline
            if has_signal.any():
                row[has_signal] = channel.feed(row_uv[has_signal])
        return self._long_enough.feed(candidates.T) > 0


def envelope_filter(rate_hz: float, n_channels: int) -> CentredFilter:
    """A sliding median and then a moving average, for the rectified signal.

    The thesis's live program rectifies between the two. In real recordings, that keeps only 21 to
    60 % of the envelope's level.
    """
    width = max(1, round(_FILTER_S * rate_hz))
    average = moving_average(width)

    def apply(row_uv: Floats) -> Floats:
        middles = [rank_filter(row_uv, rank, width) for rank in {(width - 1) // 2, width // 2}]
        return average(np.mean(middles, axis=0)[width // 2 : len(row_uv) - (width - 1) // 2])

    return CentredFilter(2 * width - 1, n_channels, apply, mirrored)


def _length_filter(n_least: int, n_channels: int) -> CentredFilter:
    """Keeps the runs of ones that are at least `n_least` long."""
    width = max(1, n_least)

    def apply(row: Floats) -> Floats:
        starts_run = minimum_filter1d(row, width, origin=-(width // 2))
        in_run = maximum_filter1d(starts_run, width, origin=(width - 1) // 2)
        return in_run[width - 1 : len(row) - width + 1]

    return CentredFilter(2 * width - 1, n_channels, apply, lambda run, *n: np.pad(run, n))


class _Channel:
    """One channel's baseline, threshold and candidate bursts."""

    def __init__(self, settings: KuehlSettings, rate_hz: float) -> None:
        self._n_to_settle = max(1, round(settings.settling_s * rate_hz))
        self._settling_uv: list[Floats] = []
        self._baseline_uv = np.nan
        # The thesis's mean lets one early twitch raise the threshold for the whole run.
        self._takes_mean = settings.baseline == "mean"
        step = max(1, round(_MEDIAN_STEP_S * rate_hz))
        self._median = _RunningMedian(round(settings.median_window_s * rate_hz / step), step)
        self._was_above = np.zeros(max(2, round(settings.edge_window_s * rate_hz)) - 1, dtype=bool)
        self._is_active = False

    def feed(self, envelope_uv: Floats) -> Bools:
        settling_uv, envelope_uv = np.split(envelope_uv, [self._n_to_settle])
        if len(settling_uv):
            self._settle(settling_uv)
        threshold_uv = self._median.feed(envelope_uv) + _BASELINE_FACTOR * self._baseline_uv
        last = np.concatenate([np.zeros(len(settling_uv), bool), envelope_uv > threshold_uv])
        first, self._was_above = np.split(np.concatenate([self._was_above, last]), [len(last)])
        # A window whose ends differ starts or stops a burst at its last point.
        latest_edge = np.maximum.accumulate(np.where(first != last, np.arange(len(last)), -1))
        active = np.where(latest_edge < 0, self._is_active, last[latest_edge])
        self._is_active = bool(active[-1])
        return active

    def end_burst(self) -> None:
        self._was_above, self._is_active = np.zeros_like(self._was_above), False

    def _settle(self, envelope_uv: Floats) -> None:
        self._settling_uv.append(envelope_uv)
        self._n_to_settle -= len(envelope_uv)
        if self._n_to_settle == 0:
            all_uv = np.concatenate(self._settling_uv)
            self._baseline_uv = float(np.mean(all_uv) if self._takes_mean else np.median(all_uv))
            self._settling_uv = []
            self._median.fill(self._baseline_uv)


class _RunningMedian:
    """The median of the last `n_points` of every `step`-th value."""

    def __init__(self, n_points: int, step: int) -> None:
        self._n_points, self._step = max(1, n_points), step
        self._by_age: deque[float] = deque()
        self._by_size: list[float] = []
        self._n_to_skip = 0
        self._median = np.nan

    def fill(self, value: float) -> None:
        """Start as if there had been nothing but `value`."""
        self._by_size = [value] * self._n_points
        self._by_age = deque(self._by_size)

    def feed(self, values: Floats) -> Floats:
        by_age, by_size, medians = self._by_age, self._by_size, [self._median]
        for value in values[self._n_to_skip :: self._step].tolist():
            by_age.append(value)
            bisect.insort(by_size, value)
            del by_size[bisect.bisect_left(by_size, by_age.popleft())]
            medians.append((by_size[(len(by_size) - 1) // 2] + by_size[len(by_size) // 2]) / 2)
        latest = (np.arange(len(values)) - self._n_to_skip) // self._step + 1
        self._n_to_skip, self._median = (self._n_to_skip - len(values)) % self._step, medians[-1]
        return np.array(medians)[latest]
